//! The adapters for `std::io`.

use std::io::{self, BufRead, Read, Write};
use std::task::Poll;

use super::driver::{ReadDriver, Sink, Source, Transport, WriteDriver};
use crate::{DecodeOptions, Decoder, Encoder, Options};

struct Blocking<'a, T>(&'a mut T);

impl<T> Transport for Blocking<'_, T> {
    fn give_way(&mut self) -> Poll<()> {
        Poll::Ready(())
    }
}

impl<W: Write> Sink for Blocking<'_, W> {
    fn poll_write(&mut self, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(self.0.write(bytes))
    }

    fn poll_flush(&mut self) -> Poll<io::Result<()>> {
        Poll::Ready(self.0.flush())
    }
}

impl<R: Read> Source for Blocking<'_, R> {
    fn poll_read(&mut self, bytes: &mut [u8]) -> Poll<io::Result<usize>> {
        Poll::Ready(self.0.read(bytes))
    }
}

fn now<T>(poll: Poll<io::Result<T>>) -> io::Result<T> {
    match poll {
        Poll::Ready(result) => result,
        Poll::Pending => unreachable!("only a transport is pending, and a blocking one never"),
    }
}

/// Compresses what is written to it. A flush lets the peer decode everything so far.
#[derive(Debug)]
pub struct EncodeWriter<W> {
    inner: W,
    driver: WriteDriver<Encoder>,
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

impl<W: Write> EncodeWriter<W> {
    /// Writes the end of the stream and flushes the inner writer, which stays open.
    /// It may be repeated, and retried after an error of the inner writer.
    pub fn finish(&mut self) -> io::Result<()> {
        now(self.driver.poll_finish(&mut Blocking(&mut self.inner)))
    }
}

impl<W: Write> Write for EncodeWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        now(self.driver.poll_write(&mut Blocking(&mut self.inner), bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        now(self.driver.poll_flush(&mut Blocking(&mut self.inner)))
    }
}

/// Decompresses what is written to it.
#[derive(Debug)]
pub struct DecodeWriter<W> {
    inner: W,
    driver: WriteDriver<Decoder>,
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

impl<W: Write> DecodeWriter<W> {
    /// Checks that the stream is whole and flushes the inner writer, which stays open.
    /// It may be repeated, and retried after an error of the inner writer.
    pub fn finish(&mut self) -> io::Result<()> {
        now(self.driver.poll_finish(&mut Blocking(&mut self.inner)))
    }
}

impl<W: Write> Write for DecodeWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        now(self.driver.poll_write(&mut Blocking(&mut self.inner), bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        now(self.driver.poll_flush(&mut Blocking(&mut self.inner)))
    }
}

/// Reads plain bytes and gives a compressed stream. It flushes when its source stalls.
#[derive(Debug)]
pub struct EncodeReader<R> {
    inner: R,
    driver: ReadDriver<Encoder>,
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

impl<R: Read> Read for EncodeReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let source = &mut Blocking(&mut self.inner);
        now(self
            .driver
            .poll_read(source, out.len(), |bytes| out[..bytes.len()].copy_from_slice(bytes)))
    }
}

impl<R: Read> BufRead for EncodeReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        now(self.driver.poll_fill(&mut Blocking(&mut self.inner)))
    }

    fn consume(&mut self, len: usize) {
        self.driver.consume(len);
    }
}

/// Reads a compressed stream and gives plain bytes. After an error it keeps failing.
#[derive(Debug)]
pub struct DecodeReader<R> {
    inner: R,
    driver: ReadDriver<Decoder>,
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

impl<R: Read> Read for DecodeReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let source = &mut Blocking(&mut self.inner);
        now(self
            .driver
            .poll_read(source, out.len(), |bytes| out[..bytes.len()].copy_from_slice(bytes)))
    }
}

impl<R: Read> BufRead for DecodeReader<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        now(self.driver.poll_fill(&mut Blocking(&mut self.inner)))
    }

    fn consume(&mut self, len: usize) {
        self.driver.consume(len);
    }
}
