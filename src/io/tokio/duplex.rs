//! Both directions of a connection.

use std::future::poll_fn;
use std::io;
use std::marker::PhantomData;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use pin_project_lite::pin_project;
use tokio::io::{AsyncBufRead, AsyncRead, AsyncWrite, ReadBuf, ReadHalf, WriteHalf};

use super::delivery::Delivery;
use super::idle::ParkTimer;
use super::tcp::has_send_status;
use super::traits::{Async, DecodeReader, EncodeWriter, poll_append};
use super::unread::DiscardOnDrop;
use crate::io::driver::{AbruptEnd, ReadAhead, ReadDriver, WriteDriver};
use crate::{AfterEnd, DecodeOptions, Decoder, Encoder, Format, Options};

pin_project! {
    /// A connection that compresses what is written and decompresses what is read.
    ///
    /// Each direction is one stream, and they are independent: reading never writes, and `shutdown`
    /// is a half-close. Flush after each message that the peer is waiting for. Reading ends at the
    /// peer's end marker, and a connection that closes without one is an error.
    ///
    /// A flush of up to 64 KiB of coded bytes is one write to the transport. As on a plain socket, set
    /// `TCP_NODELAY` if you flush twice without reading a reply in between, or send longer messages.
    /// Otherwise Nagle's algorithm can hold the later bytes back for 40 ms.
    ///
    /// End with [`close`](Self::close). Closing a socket with unread input resets it, which discards
    /// what the system has yet to send, and even a peer with nothing to say sends a header and an end
    /// marker. A drop after `finish` or `shutdown` discards the input that has arrived, but only on
    /// Unix and over a `TcpStream` or a `Box` of one, and it cannot wait for input that is on its way.
    #[derive(Debug)]
    pub struct CompressedStream<S> {
        #[pin]
        inner: S,
        writer: WriteDriver<Encoder>,
        ahead: ReadAhead,
        reader: ReadDriver<Decoder>,
        unread: DiscardOnDrop,
        delivery: Delivery,
        timer: Option<Box<ParkTimer>>,
    }
}

impl<S> CompressedStream<S> {
    /// Wraps `inner`, with the default options.
    pub fn new(inner: S) -> Self {
        Self::with_options(inner, &Options::default(), &DecodeOptions::default())
    }

    /// Wraps `inner`. The peer may write with other options than ours. Only [`Format::Cut`] is
    /// read, unless `read` names another. Reading always stops at the peer's end marker, whatever
    /// [`after_end`](DecodeOptions::after_end) says.
    pub fn with_options(inner: S, write: &Options, read: &DecodeOptions) -> Self {
        // A detected .Z stream has no end marker, so a broken connection would read as a whole one.
        let read = read.clone().format(read.format.unwrap_or(Format::Cut));
        let mut reader = ReadDriver::new(&read.after_end(AfterEnd::Stop));
        reader.is_connection = true;
        let (writer, (ahead, unread, delivery)) = (WriteDriver::new(write), Default::default());
        Self { inner, writer, ahead, reader, unread, delivery, timer: None }
    }

    /// [Parks](Self::park) each direction once it has carried nothing for this long.
    ///
    /// The timer runs in reads and in `close`, so it acts only while one is waiting, as a read is on
    /// most idle connections. It needs a runtime with time enabled, and it does not pass to split halves.
    #[must_use]
    pub fn park_after(mut self, idle: Duration) -> Self {
        self.timer = Some(Box::new(ParkTimer::new(idle)));
        self
    }

    /// Shrinks both directions, each until its next byte. See [`Encoder::park`].
    pub fn park(&mut self) {
        self.writer.park();
        self.reader.park();
    }

    /// Parks the directions that have been idle for long enough, and sets the timer for the others. It
    /// is called after each read, because a read that is pending may still have woken the decoder.
    #[inline]
    fn park_if_idle(self: Pin<&mut Self>, cx: &mut Context<'_>) {
        let this = self.project();
        if let Some(timer) = this.timer {
            timer.advance((&mut this.writer.coder, &mut this.reader.coder), cx);
        }
    }

    /// Restarts the idle time of our direction, if the latest call moved any of its bytes.
    #[inline]
    fn note_write(self: Pin<&mut Self>) {
        let this = self.project();
        if let Some(timer) = this.timer {
            timer.note_write(&this.writer.coder);
        }
    }

    /// Passes on the result of a call that flushes, after taking note of it.
    #[inline]
    fn after_flush(
        mut self: Pin<&mut Self>,
        flushed: Poll<io::Result<()>>,
    ) -> Poll<io::Result<()>> {
        let this = self.as_mut().project();
        if matches!(flushed, Poll::Ready(Ok(()))) || this.writer.is_closing() {
            this.delivery.note_flush(&this.writer.coder);
        }
        self.note_write();
        flushed
    }

    /// Splits into halves for separate tasks, at any point in the streams. They take turns at the
    /// transport, but code at the same time.
    pub fn split(self) -> (DecodeReader<ReadHalf<S>>, EncodeWriter<WriteHalf<S>>)
    where
        S: AsyncRead + AsyncWrite,
    {
        self.split_with(tokio::io::split)
    }

    /// Splits with the transport's own method, such as `TcpStream::into_split`, which needs no lock.
    ///
    /// ```
    /// # use cutpoint::io::tokio::CompressedStream;
    /// use tokio::io::AsyncWriteExt;
    /// use tokio::net::{TcpListener, TcpStream};
    ///
    /// # #[tokio::main] async fn main() -> std::io::Result<()> {
    /// # let listener = TcpListener::bind("127.0.0.1:0").await?;
    /// let stream = CompressedStream::new(TcpStream::connect(listener.local_addr()?).await?);
    /// let (reader, mut writer) = stream.split_with(TcpStream::into_split);
    /// tokio::spawn(async move { writer.shutdown().await }).await??;
    /// assert_eq!(reader.coder().total_in(), 0);
    /// # Ok(()) }
    /// ```
    pub fn split_with<R, W>(
        mut self,
        split: impl FnOnce(S) -> (R, W),
    ) -> (DecodeReader<R>, EncodeWriter<W>) {
        self.unread.disarm();
        let ((input, output), traits) = (split(self.inner), PhantomData);
        (
            DecodeReader { inner: input, ahead: self.ahead, driver: self.reader, traits },
            EncodeWriter { inner: output, driver: self.writer, traits },
        )
    }

    /// The encoder of our direction: `total_in` counts plain bytes, and `total_out` coded ones.
    pub fn encoder(&self) -> &Encoder {
        &self.writer.coder
    }

    /// The decoder of the peer's direction: `total_in` counts coded bytes, and `total_out` plain ones.
    pub fn decoder(&self) -> &Decoder {
        &self.reader.coder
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
    pub fn into_inner(mut self) -> S {
        self.unread.disarm();
        self.inner
    }

    /// The bytes that were read from the transport after the peer's end marker.
    pub fn surplus(&self) -> &[u8] {
        self.ahead.bytes()
    }
}

impl<S: AsyncWrite> CompressedStream<S> {
    /// Writes the end of our stream and flushes the transport, which stays open.
    /// `shutdown` does this and then shuts the transport down. Both may be cancelled and repeated.
    ///
    /// # Errors
    /// The transport failed, and the call may be retried.
    pub async fn finish(&mut self) -> io::Result<()>
    where
        S: Unpin,
    {
        poll_fn(|cx| Pin::new(&mut *self).poll_finish(cx)).await
    }

    /// [`finish`](Self::finish) as a poll.
    pub fn poll_finish(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.as_mut().project();
        this.unread.arm(&*this.inner, &this.reader.coder);
        let finished = this.writer.poll_finish(&mut Async(this.inner, cx));
        self.after_flush(finished)
    }

    /// Finishes our stream, and shuts the transport down.
    fn poll_end(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.as_mut().project();
        let ended = this.writer.poll_close(&mut Async(this.inner, cx), Async::poll_shutdown);
        self.after_flush(ended)
    }
}

impl<S: AsyncRead + AsyncWrite> CompressedStream<S> {
    /// Finishes our stream, shuts the transport down, and reads it to its end. After that, dropping
    /// it loses nothing that was written.
    ///
    /// What the peer still sends is discarded, in constant memory and without being decoded or
    /// checked, so read any reply first: reading afterwards reports a truncated stream. It waits
    /// until the peer shuts down or closes, so put a timeout around it if the peer may do neither.
    /// It may be cancelled and repeated.
    ///
    /// # Errors
    /// The transport failed, or the peer reset it or had already gone, so what was written may not
    /// have arrived. The [guide](crate::io::guide#ending-a-connection) says how far each transport
    /// can tell.
    pub async fn close(&mut self) -> io::Result<()>
    where
        S: Unpin,
    {
        poll_fn(|cx| Pin::new(&mut *self).poll_close(cx)).await
    }

    /// [`close`](Self::close) as a poll.
    pub fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let closed = self.as_mut().poll_both_ends(cx);
        if closed.is_pending() {
            self.as_mut().park_if_idle(cx);
        }
        ready!(closed)?;
        let this = self.project();
        this.delivery.poll_confirm(&*this.inner, &this.writer.coder, cx)
    }

    /// Ends our direction, and reads the peer's to its end. The two go on together, because the peer
    /// may not read until it has written.
    fn poll_both_ends(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut this = self.as_mut().project();
        let has_unflushed = this.delivery.has_unflushed(&this.writer.coder);
        // A peer that has dropped its socket cannot get the bytes that we have yet to send.
        let abrupt_end = if has_unflushed { AbruptEnd::Refuse } else { AbruptEnd::Accept };
        let input = this.ahead.over(Async(this.inner.as_mut(), cx));
        let discarded = this.reader.poll_discard(input, abrupt_end);

        // A peer whose input has ended may be dead. A socket reports that only to a second write, so
        // where the system cannot be asked, the plain bytes and the end marker are written apart.
        let has_peer_ended = matches!(discarded, Poll::Ready(Ok(())));
        if has_unflushed && has_peer_ended && !has_send_status(&*this.inner) {
            ready!(self.as_mut().poll_flush(cx))?;
        }
        let ended = self.poll_end(cx)?;
        ready!(discarded)?;
        ended.map(Ok)
    }
}

impl<S: AsyncWrite> AsyncWrite for CompressedStream<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let this = self.as_mut().project();
        let written = this.writer.poll_write(&mut Async(this.inner, cx), bytes);
        self.note_write();
        written
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.as_mut().project();
        let flushed = this.writer.poll_flush(&mut Async(this.inner, cx));
        self.after_flush(flushed)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let this = self.as_mut().project();
        this.unread.arm(&*this.inner, &this.reader.coder);
        self.poll_end(cx)
    }
}

impl<S: AsyncRead> AsyncRead for CompressedStream<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.as_mut().project();
        let read = poll_append(this.reader, this.ahead.over(Async(this.inner, cx)), out);
        self.park_if_idle(cx);
        read
    }
}

impl<S: AsyncRead> AsyncBufRead for CompressedStream<S> {
    fn poll_fill_buf(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let this = self.as_mut().project();
        let filled = this.reader.poll_fill(this.ahead.over(Async(this.inner, cx))).map_ok(drop);
        self.as_mut().park_if_idle(cx);
        let reader = self.project().reader;
        ready!(filled)?;
        Poll::Ready(Ok(reader.ready()))
    }

    fn consume(self: Pin<&mut Self>, len: usize) {
        self.project().reader.consume(len);
    }
}
