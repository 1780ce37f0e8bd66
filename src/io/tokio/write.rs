//! Adapters over tokio's writers.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use pin_project_lite::pin_project;
use tokio::io::AsyncWrite;

use super::Async;
use crate::io::driver::WriteDriver;
use crate::{DecodeOptions, Decoder, Encoder, Options};

pin_project! {
    /// Compresses what is written to it. A flush lets the peer decode everything so far.
    #[derive(Debug)]
    pub struct EncodeWriter<W> {
        #[pin]
        inner: W,
        driver: WriteDriver<Encoder>,
    }
}

impl<W> EncodeWriter<W> {
    /// Wraps `inner`, with the default options.
    pub fn new(inner: W) -> Self {
        Self::with_options(inner, &Options::default())
    }

    /// Wraps `inner`.
    pub fn with_options(inner: W, options: &Options) -> Self {
        Self { inner, driver: WriteDriver::new(Encoder::new(options)) }
    }

    /// The inner writer.
    pub fn get_ref(&self) -> &W {
        &self.inner
    }

    /// The inner writer. Using it in mid-stream damages the stream.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.inner
    }

    /// Unwraps the inner writer. Output that has not been written is lost, so finish first.
    pub fn into_inner(self) -> W {
        self.inner
    }
}

impl<W: AsyncWrite> EncodeWriter<W> {
    /// Writes the end of the stream and flushes the inner writer, which stays open.
    /// `shutdown` does this and then shuts the inner writer down. Both may be cancelled and repeated.
    pub async fn finish(&mut self) -> io::Result<()>
    where
        W: Unpin,
    {
        poll_fn(|cx| Pin::new(&mut *self).poll_finish(cx)).await
    }

    /// [`finish`](Self::finish) as a poll.
    pub fn poll_finish(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.project();
        this.driver.poll_finish(&mut Async(this.inner, cx))
    }
}

impl<W: AsyncWrite> AsyncWrite for EncodeWriter<W> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let this = self.project();
        this.driver.poll_write(&mut Async(this.inner, cx), bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.project();
        this.driver.poll_flush(&mut Async(this.inner, cx))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.as_mut().poll_finish(cx))?;
        self.project().inner.poll_shutdown(cx)
    }
}

pin_project! {
    /// Decompresses what is written to it.
    #[derive(Debug)]
    pub struct DecodeWriter<W> {
        #[pin]
        inner: W,
        driver: WriteDriver<Decoder>,
    }
}

impl<W> DecodeWriter<W> {
    /// Wraps `inner`, with the default options.
    pub fn new(inner: W) -> Self {
        Self::with_options(inner, &DecodeOptions::default())
    }

    /// Wraps `inner`.
    pub fn with_options(inner: W, options: &DecodeOptions) -> Self {
        Self { inner, driver: WriteDriver::new(Decoder::new(options)) }
    }

    /// The inner writer.
    pub fn get_ref(&self) -> &W {
        &self.inner
    }

    /// The inner writer. Using it in mid-stream damages the stream.
    pub fn get_mut(&mut self) -> &mut W {
        &mut self.inner
    }

    /// Unwraps the inner writer. Output that has not been written is lost, so finish first.
    pub fn into_inner(self) -> W {
        self.inner
    }
}

impl<W: AsyncWrite> DecodeWriter<W> {
    /// Checks that the stream is whole and flushes the inner writer, which stays open.
    /// `shutdown` does this and then shuts the inner writer down. Both may be cancelled and repeated.
    pub async fn finish(&mut self) -> io::Result<()>
    where
        W: Unpin,
    {
        poll_fn(|cx| Pin::new(&mut *self).poll_finish(cx)).await
    }

    /// [`finish`](Self::finish) as a poll.
    pub fn poll_finish(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.project();
        this.driver.poll_finish(&mut Async(this.inner, cx))
    }
}

impl<W: AsyncWrite> AsyncWrite for DecodeWriter<W> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let this = self.project();
        this.driver.poll_write(&mut Async(this.inner, cx), bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.project();
        this.driver.poll_flush(&mut Async(this.inner, cx))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.as_mut().poll_finish(cx))?;
        self.project().inner.poll_shutdown(cx)
    }
}
