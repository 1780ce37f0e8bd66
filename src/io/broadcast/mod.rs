//! One feed for many subscribers: each message is compressed once, with history, and all of them
//! get the same [`Bytes`](bytes::Bytes). It works on any executor.
//!
//! The items of a [`Subscriber`], joined, are a `.cut` stream of the messages since it joined. Write
//! them to its connection, and read the other end with any decoder, adapter or framer.
//!
//! ```
//! use cutpoint::io::broadcast::{Join, Publisher};
//! use futures::TryStreamExt;
//!
//! # futures::executor::block_on(async {
//! let mut publisher = Publisher::new();
//! publisher.send(b"EUR/USD 1.0841\n")?;
//! let late = publisher.subscribe(Join::CatchUp);
//! publisher.send(b"EUR/USD 1.0843\n")?;
//! publisher.finish();
//!
//! let coded = late.try_collect::<Vec<_>>().await?.concat();
//! assert_eq!(cutpoint::decompress(&coded, &Default::default())?, b"EUR/USD 1.0843\n");
//! # Ok::<(), std::io::Error>(()) }).unwrap();
//! ```

pub(crate) mod backlog;
mod publisher;
mod subscriber;

pub use publisher::{Join, Publisher};
pub use subscriber::Subscriber;
