//! Adapters for tokio.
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
mod read;
mod write;

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

pub use duplex::CompressedStream;
pub use read::{DecodeReader, EncodeReader};
pub use write::{DecodeWriter, EncodeWriter};

use super::driver::{Sink, Source, Transport};

/// A transport for the length of one poll.
struct Async<'a, 'b, T>(Pin<&'a mut T>, &'a mut Context<'b>);

impl<T> Transport for Async<'_, '_, T> {
    fn give_way(&mut self) -> Poll<()> {
        self.1.waker().wake_by_ref();
        Poll::Pending
    }
}

impl<W: AsyncWrite> Sink for Async<'_, '_, W> {
    fn poll_write(&mut self, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.0.as_mut().poll_write(self.1, bytes)
    }

    fn poll_flush(&mut self) -> Poll<io::Result<()>> {
        self.0.as_mut().poll_flush(self.1)
    }
}

impl<R: AsyncRead> Source for Async<'_, '_, R> {
    fn poll_read(&mut self, bytes: &mut [u8]) -> Poll<io::Result<usize>> {
        let mut buffer = ReadBuf::new(bytes);
        self.0.as_mut().poll_read(self.1, &mut buffer).map_ok(|()| buffer.filled().len())
    }
}
