//! The error of setting TLS up.

use std::fmt::Display;
use std::path::Path;

/// A certificate, key or name cannot be used. The message names the file and the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct TlsError(pub(super) String);

impl TlsError {
    pub(super) fn about(file: &Path, cause: impl Display) -> Self {
        Self(format!("{}: {cause}", file.display()))
    }

    pub(in crate::proxy) fn not_in_use() -> Self {
        Self("this proxy was made without TLS, and a reload cannot turn it on".into())
    }
}

/// What is odd about the files but does not keep them from being used.
pub(super) type Warnings = Vec<TlsError>;
