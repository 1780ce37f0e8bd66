//! Both directions of a connection.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;
use tokio::io::{AsyncBufRead, AsyncRead, AsyncWrite, ReadBuf};

use super::Async;
use crate::io::driver::{ReadDriver, WriteDriver};
use crate::{AfterEnd, DecodeOptions, Decoder, Encoder, Options};

pin_project! {
    /// A connection that compresses what is written and decompresses what is read.
    ///
    /// Each direction is one stream, and they are independent: reading never writes, and `shutdown`
    /// is a half-close. Flush after each message that the peer is waiting for. Reading ends at the
    /// peer's end marker, and a connection that closes without one is an error.
    #[derive(Debug)]
    pub struct CompressedStream<S> {
        #[pin]
        inner: S,
        writer: WriteDriver<Encoder>,
        reader: ReadDriver<Decoder>,
    }
}

impl<S> CompressedStream<S> {
    /// Wraps `inner`, with the default options.
    pub fn new(inner: S) -> Self {
        Self::with_options(inner, &Options::default(), &DecodeOptions::default())
    }

    /// Wraps `inner`. The peer may write with other options than ours.
    pub fn with_options(inner: S, write: &Options, read: &DecodeOptions) -> Self {
        let reader = ReadDriver::new(Decoder::new(&read.clone().after_end(AfterEnd::Stop)));
        Self { inner, writer: WriteDriver::new(Encoder::new(write)), reader }
    }

    /// The encoder of our direction, for its byte counts.
    pub fn encoder(&self) -> &Encoder {
        &self.writer.machine
    }

    /// The decoder of the peer's direction, for its byte counts.
    pub fn decoder(&self) -> &Decoder {
        &self.reader.machine
    }

    /// The transport.
    pub fn get_ref(&self) -> &S {
        &self.inner
    }

    /// The transport. Using it in mid-stream damages the stream.
    pub fn get_mut(&mut self) -> &mut S {
        &mut self.inner
    }

    /// Unwraps the transport. Finish first, and take the [`surplus`](Self::surplus).
    pub fn into_inner(self) -> S {
        self.inner
    }

    /// The bytes that were read from the transport after the peer's end marker.
    pub fn surplus(&self) -> &[u8] {
        self.reader.surplus()
    }
}

impl<S: AsyncWrite> CompressedStream<S> {
    /// Writes the end of our stream and flushes the transport, which stays open.
    /// `shutdown` does this and then shuts the inner writer down. Both may be cancelled and repeated.
    pub async fn finish(&mut self) -> io::Result<()>
    where
        S: Unpin,
    {
        poll_fn(|cx| Pin::new(&mut *self).poll_finish(cx)).await
    }

    /// [`finish`](Self::finish) as a poll.
    pub fn poll_finish(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.project();
        this.writer.poll_finish(&mut Async(this.inner, cx))
    }
}

impl<S: AsyncWrite> AsyncWrite for CompressedStream<S> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let this = self.project();
        this.writer.poll_write(&mut Async(this.inner, cx), bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.project();
        this.writer.poll_flush(&mut Async(this.inner, cx))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.as_mut().poll_finish(cx))?;
        self.project().inner.poll_shutdown(cx)
    }
}

impl<S: AsyncRead> AsyncRead for CompressedStream<S> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.project();
        let source = &mut Async(this.inner, cx);
        this.reader.poll_read(source, out.remaining(), |bytes| out.put_slice(bytes)).map_ok(drop)
    }
}

impl<S: AsyncRead> AsyncBufRead for CompressedStream<S> {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let this = self.project();
        this.reader.poll_fill(&mut Async(this.inner, cx))
    }

    fn consume(self: Pin<&mut Self>, len: usize) {
        self.project().reader.consume(len);
    }
}
