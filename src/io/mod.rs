//! Adapters that put an [`Encoder`](crate::Encoder) or [`Decoder`](crate::Decoder) behind the I/O
//! traits. Those for `std::io` are here, and the modules `tokio` and `futures` have the same names.
//!
//! | | Wraps a writer | Wraps a reader | Wraps a buffered reader |
//! |---|---|---|---|
//! | Compresses | [`EncodeWriter`] | [`EncodeReader`] | |
//! | Decompresses | [`DecodeWriter`] | [`DecodeReader`] | [`BufDecodeReader`] |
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
#[doc(hidden)]
pub mod file;
#[cfg(feature = "futures")]
pub mod futures;
mod reader;
#[cfg(any(feature = "tokio", feature = "futures"))]
pub mod stream;
#[cfg(feature = "tokio")]
pub mod tokio;
mod writer;

pub use blocking::{BufDecodeReader, DecodeReader, DecodeWriter, EncodeReader, EncodeWriter};
pub use blocking::{FinishOnDrop, Std};
pub use driver::{AutoFlush, Coder};
pub use reader::{ExactReader, Reader};
pub use writer::Writer;
