//! Adapters that put an [`Encoder`](crate::Encoder) or [`Decoder`](crate::Decoder) behind the I/O
//! traits. Those for `std::io` are here, and the async ones are in the modules below.
//!
//! | | Wraps a writer | Wraps a reader |
//! |---|---|---|
//! | Compresses | [`EncodeWriter`] | [`EncodeReader`] |
//! | Decompresses | [`DecodeWriter`] | [`DecodeReader`] |
//!
//! A writer must be finished. One that is merely dropped leaves a stream that decoders report as
//! truncated.
//!
//! ```
//! use std::io::{Read, Write};
//! use cutpoint::io::{DecodeReader, EncodeWriter};
//!
//! let mut writer = EncodeWriter::new(Vec::new());
//! writer.write_all(b"hello, hello, hello")?;
//! writer.finish()?;
//!
//! let mut plain = String::new();
//! DecodeReader::new(&writer.into_inner()[..]).read_to_string(&mut plain)?;
//! assert_eq!(plain, "hello, hello, hello");
//! # Ok::<(), std::io::Error>(())
//! ```

mod blocking;
mod driver;
#[cfg(feature = "tokio")]
pub mod tokio;

pub use blocking::{DecodeReader, DecodeWriter, EncodeReader, EncodeWriter};
