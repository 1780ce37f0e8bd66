//! The two ends of a link.

/// Which end of the compressed link a proxy is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// Accepts plain connections, and makes compressed ones.
    Client,
    /// Accepts compressed connections, and makes plain ones.
    Server,
}
