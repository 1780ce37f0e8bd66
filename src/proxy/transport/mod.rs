//! TCP and Unix sockets: their addresses, listening, dialling, and what a relay needs of them.

mod address;
#[cfg(target_os = "linux")]
mod backlog;
mod dial;
mod listener;
pub(super) mod proxy_protocol;
mod sniff;
mod socket;
#[cfg(unix)]
mod unix;

pub use address::{Address, AddressError};
pub(super) use dial::dial;
pub(super) use listener::Accepted;
pub use listener::Listener;
pub(super) use sniff::Sniffed;
pub(super) use socket::{Backlog, Side, Socket, Tuning};
