//! Adapters for tokio: readers and writers, a duplex connection, a framer and whole files.
//!
//! ```
//! use cutpoint::io::tokio::CompressedStream;
//! use tokio::io::{AsyncReadExt, AsyncWriteExt};
//!
//! # #[tokio::main] async fn main() -> std::io::Result<()> {
//! let (near, far) = tokio::io::duplex(1024);
//! let (mut client, mut server) = (CompressedStream::new(near), CompressedStream::new(far));
//! client.write_all(b"ping").await?;
//! client.flush().await?;
//!
//! let mut request = [0; 4];
//! server.read_exact(&mut request).await?;
//! assert_eq!(&request, b"ping");
//! # Ok(()) }
//! ```

mod duplex;
mod files;
mod framer;
mod traits;

pub use duplex::CompressedStream;
pub use files::{compress_file, decompress_file};
pub use framer::Framer;

use super::{ExactReader, Reader, Writer};
use crate::{Decoder, Encoder, Format, Options, OptionsError};

/// Gives an adapter the traits of `tokio::io`.
#[derive(Debug)]
pub enum Tokio {}

/// Compresses what is written to it. A flush lets the peer decode everything so far.
pub type EncodeWriter<W> = Writer<W, Encoder, Tokio>;
/// Decompresses what is written to it.
pub type DecodeWriter<W> = Writer<W, Decoder, Tokio>;
/// Reads plain bytes and gives a compressed stream.
pub type EncodeReader<R> = Reader<R, Encoder, Tokio>;
/// Reads a compressed stream and gives plain bytes.
pub type DecodeReader<R> = Reader<R, Decoder, Tokio>;
/// Decompresses from an [`AsyncBufRead`](tokio::io::AsyncBufRead), and consumes exactly the stream.
pub type BufDecodeReader<R> = ExactReader<R, Tokio>;

/// Refuses, in the name of `user`, a format that cannot mark a flush or show that it was cut.
pub(crate) fn require_cut(options: &Options, user: &str) -> Result<(), OptionsError> {
    match options.format() {
        Format::Cut => Ok(()),
        other => Err(OptionsError::new(format!(
            "{user} needs the cut format: the {} format marks neither messages nor its end",
            other.name()
        ))),
    }
}
