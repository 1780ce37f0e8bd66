//! A pair of TCP relays with a compressed link between them.
//!
//! Without `Proxy::tls` the link is neither authenticated nor encrypted, and even with it its sizes
//! can leak secrets: see `docs/proxy/security.md`. Each connection is logged with `tracing`, never
//! with its payload.
//!
//! ```
//! use std::future::pending;
//!
//! use cutpoint::proxy::{Address, Proxy, Role};
//! use tokio::io::{AsyncReadExt, AsyncWriteExt};
//! use tokio::net::TcpStream;
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let any_port: Address = "0".parse()?;
//! let service = any_port.listen().await?;
//! let mut next = service.local_addr()?;
//! for role in [Role::Server, Role::Client] {
//!     let listener = any_port.listen().await?;
//!     let proxy = Proxy::new(role, next.into());
//!     next = listener.local_addr()?;
//!     tokio::spawn(proxy.serve(listener, pending()));
//! }
//!
//! let mut application = TcpStream::connect(next).await?;
//! service.accept().await?.0.write_all(b"welcome").await?;
//! let mut greeting = String::new();
//! application.read_to_string(&mut greeting).await?;
//! assert_eq!(greeting, "welcome");
//! # Ok(()) }
//! ```

// Rustdoc lists methods in the order of their modules, and `new` should come before `serve`.
mod settings;

mod accept;
mod adapt;
mod alarm;
mod connection;
mod counters;
mod failure;
mod greeting;
mod lobby;
mod memory;
#[cfg(feature = "metrics")]
mod metrics;
#[cfg(feature = "multiplex")]
mod multiplex;
mod opening;
mod pacer;
mod parking;
mod pump;
mod reason;
mod record;
mod relay;
mod role;
mod sender;
mod shared;
#[cfg(feature = "tls")]
mod tls;
mod transport;
mod warnings;
mod watch;

#[cfg(feature = "metrics")]
pub use metrics::Metrics;
pub use role::Role;
pub use settings::Proxy;
#[cfg(feature = "tls")]
pub use tls::{Tls, TlsError};
pub use transport::{Address, AddressError, Listener};
