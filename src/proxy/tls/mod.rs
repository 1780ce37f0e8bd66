//! Mutual TLS 1.3 on the link.
//!
//! `settings` names the files, `pem` reads them, and `credentials` holds what they gave and makes
//! handshakes with it. `verify` decides who is let in, and `fault` says why someone was not.

mod credentials;
mod error;
mod fault;
mod keys;
mod pem;
mod settings;
mod verify;

pub(super) use credentials::Credentials;
pub use error::TlsError;
pub(super) use fault::Fault;
pub use settings::Tls;
