//! Adapters over tokio's readers.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use pin_project_lite::pin_project;
use tokio::io::{AsyncBufRead, AsyncRead, ReadBuf};

use super::Async;
use crate::io::driver::ReadDriver;
use crate::{DecodeOptions, Decoder, Encoder, Options};

pin_project! {
    /// Reads plain bytes and gives a compressed stream. It flushes when its source stalls.
    #[derive(Debug)]
    pub struct EncodeReader<R> {
        #[pin]
        inner: R,
        driver: ReadDriver<Encoder>,
    }
}

impl<R> EncodeReader<R> {
    /// Wraps `inner`, with the default options.
    pub fn new(inner: R) -> Self {
        Self::with_options(inner, &Options::default())
    }

    /// Wraps `inner`.
    pub fn with_options(inner: R, options: &Options) -> Self {
        Self { inner, driver: ReadDriver::new(Encoder::new(options)) }
    }

    /// The inner reader.
    pub fn get_ref(&self) -> &R {
        &self.inner
    }

    /// The inner reader. Using it in mid-stream damages the stream.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.inner
    }

    /// Unwraps the inner reader. Bytes that were read ahead are lost.
    pub fn into_inner(self) -> R {
        self.inner
    }
}

impl<R: AsyncRead> AsyncRead for EncodeReader<R> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.project();
        let source = &mut Async(this.inner, cx);
        this.driver.poll_read(source, out.remaining(), |bytes| out.put_slice(bytes)).map_ok(drop)
    }
}

impl<R: AsyncRead> AsyncBufRead for EncodeReader<R> {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let this = self.project();
        this.driver.poll_fill(&mut Async(this.inner, cx))
    }

    fn consume(self: Pin<&mut Self>, len: usize) {
        self.project().driver.consume(len);
    }
}

pin_project! {
    /// Reads a compressed stream and gives plain bytes. After an error it keeps failing.
    #[derive(Debug)]
    pub struct DecodeReader<R> {
        #[pin]
        inner: R,
        driver: ReadDriver<Decoder>,
    }
}

impl<R> DecodeReader<R> {
    /// Wraps `inner`, with the default options.
    pub fn new(inner: R) -> Self {
        Self::with_options(inner, &DecodeOptions::default())
    }

    /// Wraps `inner`.
    pub fn with_options(inner: R, options: &DecodeOptions) -> Self {
        Self { inner, driver: ReadDriver::new(Decoder::new(options)) }
    }

    /// The inner reader.
    pub fn get_ref(&self) -> &R {
        &self.inner
    }

    /// The inner reader. Using it in mid-stream damages the stream.
    pub fn get_mut(&mut self) -> &mut R {
        &mut self.inner
    }

    /// Unwraps the inner reader. Bytes that were read ahead are lost; see [`surplus`](Self::surplus).
    pub fn into_inner(self) -> R {
        self.inner
    }

    /// The bytes that were read from the inner reader but are not part of the stream.
    pub fn surplus(&self) -> &[u8] {
        self.driver.surplus()
    }
}

impl<R: AsyncRead> AsyncRead for DecodeReader<R> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.project();
        let source = &mut Async(this.inner, cx);
        this.driver.poll_read(source, out.remaining(), |bytes| out.put_slice(bytes)).map_ok(drop)
    }
}

impl<R: AsyncRead> AsyncBufRead for DecodeReader<R> {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let this = self.project();
        this.driver.poll_fill(&mut Async(this.inner, cx))
    }

    fn consume(self: Pin<&mut Self>, len: usize) {
        self.project().driver.consume(len);
    }
}
