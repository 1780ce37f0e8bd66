//! permessage-deflate (RFC 7692) for any WebSocket library.
//!
//! A [`CompressedSocket`] goes between the library and its socket. It adds the extension to the
//! handshake and rewrites the frames, so the library sees only plain messages.
//!
//! ```
//! use cutpoint::websocket::CompressedSocket;
//! use futures::{SinkExt, StreamExt};
//! use tokio_tungstenite::{accept_async, client_async};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let (near, far) = tokio::io::duplex(4096);
//! let server = accept_async(CompressedSocket::server(far));
//! let client = client_async("ws://localhost/", CompressedSocket::client(near));
//! let (mut server, (mut client, _)) = tokio::try_join!(server, client)?;
//!
//! let text = "hello, ".repeat(100);
//! client.send(text.as_str().into()).await?;
//! assert_eq!(server.next().await.unwrap()?.to_text()?, text);
//! assert!(server.get_ref().control().received().coded < 30);
//! # Ok(()) }
//! ```
//!
//! | For | Use |
//! |---|---|
//! | A library that does the handshake on the socket | [`CompressedSocket::server`], [`CompressedSocket::client`] |
//! | A socket that hyper or axum has upgraded | [`Settings::accept`], then [`CompressedSocket::upgraded`] |
//! | Declining a connection, sending a secret, counting bytes | [`Control`] |
//! | One feed for many connections | [`Publisher`] |
//! | A WebSocket library of your own, with no I/O from us | [`Settings`], [`MessageEncoder`], [`MessageDecoder`] |
//!
//! **Compression can leak secrets through sizes**, even under TLS. The [`guide`] says when, and has
//! a server for each way in.

// With no I/O: `settings` and `parameters` go through `negotiation` to an `agreement`, under which an
// `encoder` and a `decoder` code messages. `inbound` and `outbound` apply those to a stream of
// `frame`s, and a `connection` joins them to the `handshake`. The `socket` is a shell over a `driver`,
// which runs a connection over a transport and may end it in a `refusal`. A `broadcast` compresses
// in `lanes`, and its `feed` reaches a connection through the `control`.
mod agreement;
mod broadcast;
mod connection;
mod control;
mod decoder;
mod driver;
mod encoder;
mod feed;
mod frame;
mod handshake;
mod inbound;
mod lanes;
mod negotiation;
mod outbound;
mod parameters;
mod refusal;
mod settings;
mod socket;
mod spare;

// The page has examples of both features, which are run as tests.
#[cfg(all(doc, any(not(doctest), feature = "http")))]
#[doc = include_str!("../../docs/web.md")]
pub mod guide {}

pub use agreement::Agreement;
pub use broadcast::{Publisher, Subscriber};
pub use control::{Control, Totals};
pub use decoder::MessageDecoder;
pub use encoder::MessageEncoder;
pub use settings::Settings;
pub use socket::CompressedSocket;
