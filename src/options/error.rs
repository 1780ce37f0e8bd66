//! The failure of settings that are checked.

/// Settings that do not go together, or a value out of range.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct OptionsError(String);

impl OptionsError {
    pub(crate) fn new(message: String) -> Self {
        Self(message)
    }
}
