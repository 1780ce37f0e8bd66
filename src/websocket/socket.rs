//! Drives a connection over a transport.

use std::fmt;
use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use pin_project_lite::pin_project;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::runtime::Handle;
use tokio::time::{Sleep, sleep};

use super::agreement::{Agreement, Role};
use super::connection::Connection;
use super::control::Control;
use super::settings::Settings;
use crate::io::driver::budget::{Budget, STEP_COST};
use crate::io::driver::{RawSource, poll_write_some};
use crate::io::tokio::Async;
use crate::io::tokio::idle::{ParkTimer, Parkable};

/// How long a refused peer has to read why, and to close. Closing first, with its input unread,
/// would reset the connection and could lose the reason.
const LINGER: Duration = Duration::from_secs(2);

pin_project! {
    /// A socket that speaks permessage-deflate to its peer, and plain WebSocket to the library that
    /// reads and writes it. Put it above TLS.
    ///
    /// - A write that completes a frame returns only when the transport has all of that frame, so a
    ///   library that never flushes loses nothing.
    /// - Cancelling a call loses and repeats nothing, and reading and writing do not wait for each
    ///   other. It holds at most a few hundred KiB of any message but a feed's, and yields during a long one.
    /// - A frame that inflates to more than 128 KiB reaches the library in fragments.
    /// - At a fault of the peer, a read first gives the messages before it. Then it closes the
    ///   connection with 1009 for a message over the limit, 1002 for anything else, or 431 for a
    ///   request of over 64 KiB. It waits up to two seconds for the peer to close too, and only
    ///   then does every call fail, with a [`cutpoint::Error`](crate::Error).
    /// - Each direction parks when it is idle, on a timer that runs while a read is waiting.
    ///
    /// In a tokio runtime it needs time enabled. Under another executor it has no timers, so it
    /// parks only when told to, and does not wait for a refused peer.
    pub struct CompressedSocket<S> {
        #[pin]
        inner: S,
        driver: Box<Driver>,
    }
}

/// The two sides of a socket, which separate tasks may use.
#[derive(Clone, Copy)]
enum Side {
    Reading,
    Writing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Parting {
    /// The reason is being written, and the transport shut down.
    Telling,
    Lingering,
    Done,
}

/// The end of a connection whose peer is at fault. Either side drives it, and neither fails before
/// it is over, since a program drops a socket that has failed.
struct Refusal {
    parting: Parting,
    /// The deadline for each [`Side`]. The transport wakes only the one that polled it last.
    timers: Option<[Pin<Box<Sleep>>; 2]>,
}

struct Driver {
    connection: Connection,
    timer: ParkTimer,
    read_budget: Budget,
    write_budget: Budget,
    /// Whether the last byte that a write took has yet to be reported. See `poll_write_vectored`.
    is_byte_owed: bool,
    /// An error of the transport that came after a write had taken input. The next call gets it.
    deferred: Option<io::Error>,
    /// For each [`Side`], who waits for something that the other may bring about: the handshake, or
    /// the start or the end of a refusal.
    wakers: [Option<Waker>; 2],
    refusal: Option<Box<Refusal>>,
}

impl<S> CompressedSocket<S> {
    /// Wraps a server's socket before the library has read the request, with the default settings.
    /// Anything but a WebSocket upgrade passes unchanged, unless it is a GET of over 64 KiB.
    pub fn server(inner: S) -> Self {
        Self::server_with_settings(inner, &Settings::new())
    }

    /// Wraps a server's socket before the library has read the request.
    pub fn server_with_settings(inner: S, settings: &Settings) -> Self {
        Self::new(inner, Connection::opening(Role::Server, settings), settings)
    }

    /// Wraps a client's socket before the library has written the request, with the default settings.
    pub fn client(inner: S) -> Self {
        Self::client_with_settings(inner, &Settings::new())
    }

    /// Wraps a client's socket before the library has written the request.
    pub fn client_with_settings(inner: S, settings: &Settings) -> Self {
        Self::new(inner, Connection::opening(Role::Client, settings), settings)
    }

    /// Wraps a socket whose handshake is over, and ended in `agreement`.
    pub fn upgraded(inner: S, agreement: &Agreement) -> Self {
        Self::new(inner, Connection::upgraded(agreement), &agreement.settings)
    }

    fn new(inner: S, connection: Connection, settings: &Settings) -> Self {
        let driver = Driver {
            connection,
            timer: ParkTimer::staggered(settings.park_after),
            read_budget: Budget::default(),
            write_budget: Budget::default(),
            is_byte_owed: false,
            deferred: None,
            wakers: [None, None],
            refusal: None,
        };
        Self { inner, driver: Box::new(driver) }
    }

    /// A handle that outlives giving the socket to a library.
    pub fn control(&self) -> Control {
        Control(self.driver.connection.shared.clone())
    }

    /// Shrinks both directions, each until its next message. See
    /// [`Encoder::park`](crate::Encoder::park).
    pub fn park(&mut self) {
        self.driver.connection.outbound.encoder.try_park();
        self.driver.connection.inbound.decoder.try_park();
    }

    /// The transport.
    pub fn get_ref(&self) -> &S {
        &self.inner
    }

    /// The transport. Reading or writing it damages the connection.
    pub fn get_mut(&mut self) -> &mut S {
        &mut self.inner
    }

    /// Unwraps the transport. Flush first. Input that has been read and not given out is lost.
    pub fn into_inner(self) -> S {
        self.inner
    }
}

impl<S: AsyncRead + AsyncWrite> AsyncRead for CompressedSocket<S> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.project();
        let (mut inner, driver, start) = (this.inner, &mut **this.driver, out.filled().len());
        while out.remaining() > 0 {
            let connection = &mut driver.connection;
            if let ready @ [_, ..] = connection.for_library.bytes() {
                let len = ready.len().min(out.remaining());
                out.put_slice(&ready[..len]);
                connection.for_library.consume(len);
                continue;
            }
            let has_work = connection.failure.is_none() && !connection.needs_input();
            if has_work && !connection.is_held_up() && !driver.read_budget.is_spent() {
                driver.read_budget.spent += STEP_COST + connection.advance();
            } else if out.filled().len() > start {
                break;
            } else if connection.failure.is_some() {
                return driver.poll_refuse(Side::Reading, inner, cx);
            } else if connection.is_transparent() {
                return inner.poll_read(cx, out);
            } else if has_work && connection.is_held_up() {
                driver.wakers[Side::Reading as usize] = Some(cx.waker().clone());
                return Poll::Pending;
            } else {
                ready!(driver.read_budget.poll_proceed(&mut Async(inner.as_mut(), cx)));
                if ready!(driver.poll_receive(inner.as_mut(), cx, out))? == 0 {
                    return Poll::Ready(Ok(driver.connection.finish()?));
                }
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl Driver {
    /// Reads the transport, and says how much came. The library's own buffer takes the bytes first,
    /// so there is none to keep for each connection, or to clear between two.
    #[inline]
    fn poll_receive(
        &mut self,
        inner: Pin<&mut impl AsyncRead>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<usize>> {
        let (start, connection) = (out.filled().len(), &mut self.connection);
        if inner.poll_read(cx, out)?.is_pending() {
            self.read_budget.renew();
            if Handle::try_current().is_ok() {
                let coders = (&mut connection.outbound.encoder, &mut connection.inbound.decoder);
                self.timer.advance(coders, cx);
            }
            return Poll::Pending;
        }
        let bytes = &out.filled()[start..];
        if !bytes.is_empty() {
            connection.receive(bytes);
        }
        let len = bytes.len();
        out.set_filled(start);
        Poll::Ready(Ok(len))
    }

    /// Tells the peer of its fault, waits a while for it to close, and gives the error.
    #[cold]
    fn poll_refuse<S: AsyncRead + AsyncWrite, T>(
        &mut self,
        side: Side,
        inner: Pin<&mut S>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<T>> {
        let mut refusal = self.refusal.take().unwrap_or_else(|| {
            self.connection.refuse();
            // A writer that waits for the transport is about to lose its place there.
            self.wakers[Side::Writing as usize].take().into_iter().for_each(Waker::wake);
            let timers =
                Handle::try_current().ok().map(|_| [(); 2].map(|()| Box::pin(sleep(LINGER))));
            Box::new(Refusal { parting: Parting::Telling, timers })
        });
        let is_waiting = self.poll_part(&mut refusal.parting, inner, cx).is_pending()
            && refusal
                .timers
                .as_mut()
                .is_some_and(|timers| timers[side as usize].as_mut().poll(cx).is_pending());
        let refusal = self.refusal.insert(refusal);
        if is_waiting {
            self.wakers[side as usize] = Some(cx.waker().clone());
            return Poll::Pending;
        }
        (refusal.parting, refusal.timers) = (Parting::Done, None);
        self.wakers.iter_mut().filter_map(Option::take).for_each(Waker::wake);
        Poll::Ready(Err(self.connection.failure.clone().expect("a refusal has a cause").into()))
    }

    /// Writes what is left and shuts the transport down, and discards its input up to the end. The
    /// two go on together, as a peer may not read until it has written.
    fn poll_part<S: AsyncRead + AsyncWrite>(
        &mut self,
        parting: &mut Parting,
        mut inner: Pin<&mut S>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        if *parting == Parting::Done {
            return Poll::Ready(Ok(()));
        }
        if *parting == Parting::Telling
            && self.poll_drain(inner.as_mut(), cx)?.is_ready()
            && inner.as_mut().poll_flush(cx)?.is_ready()
            && inner.as_mut().poll_shutdown(cx)?.is_ready()
        {
            *parting = Parting::Lingering;
        }
        let mut room = [0; 16 << 10];
        loop {
            let mut transport = Async(inner.as_mut(), cx);
            ready!(self.read_budget.poll_proceed(&mut transport));
            match ready!(transport.poll_read(&mut room))? {
                0 if *parting == Parting::Telling => return Poll::Pending,
                0 => return Poll::Ready(Ok(())),
                len => self.read_budget.spent += STEP_COST + len,
            }
        }
    }

    /// Writes all that is waiting for the peer.
    #[inline]
    fn poll_drain(
        &mut self,
        mut inner: Pin<&mut impl AsyncWrite>,
        cx: &mut Context<'_>,
    ) -> Poll<io::Result<()>> {
        self.deferred.take().map_or(Ok(()), Err)?;
        while let bytes @ [_, ..] = self.connection.for_peer.bytes() {
            let written = poll_write_some(&mut Async(inner.as_mut(), cx), bytes);
            let len = ready!(self.note_writer(written, cx))?;
            self.connection.for_peer.consume(len);
        }
        Poll::Ready(Ok(()))
    }

    #[inline]
    fn note_writer<T>(&mut self, poll: Poll<T>, cx: &Context<'_>) -> Poll<T> {
        if poll.is_pending() {
            self.write_budget.renew();
            self.wakers[Side::Writing as usize] = Some(cx.waker().clone());
        }
        poll
    }

    /// Takes the library's bytes until they or the budget run out, and says how many.
    #[inline]
    fn send(&mut self, parts: &[IoSlice<'_>]) -> usize {
        let (mut total, activity) = (0, self.connection.outbound.encoder.activity());
        for mut rest in parts.iter().map(|part| &part[..]) {
            while !rest.is_empty() && (total == 0 || !self.write_budget.is_spent()) {
                let taken = self.connection.send(rest);
                self.write_budget.spent += STEP_COST + taken;
                (rest, total) = (&rest[taken..], total + taken);
            }
        }
        if self.connection.outbound.encoder.activity() != activity {
            self.timer.note_write(&self.connection.outbound.encoder);
        }
        self.wakers[Side::Reading as usize].take().into_iter().for_each(Waker::wake);
        total
    }
}

impl<S: AsyncRead + AsyncWrite> AsyncWrite for CompressedSocket<S> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let this = self.project();
        let (mut inner, driver) = (this.inner, &mut **this.driver);
        if driver.refusal.is_some() {
            return driver.poll_refuse(Side::Writing, inner, cx);
        }
        if parts.iter().all(|part| part.is_empty()) {
            return Poll::Ready(Ok(0));
        }
        ready!(driver.poll_drain(inner.as_mut(), cx))?;
        if std::mem::take(&mut driver.is_byte_owed) {
            return Poll::Ready(Ok(1));
        }
        if driver.connection.is_transparent() {
            return inner.poll_write_vectored(cx, parts);
        }
        ready!(driver.write_budget.poll_proceed(&mut Async(inner.as_mut(), cx)));
        let taken = driver.send(parts);
        // Some libraries never flush, as a bare socket needs none. So while output is waiting, the
        // last byte is not reported, and the library must come back with it to complete its frame.
        let drained = driver.poll_drain(inner, cx);
        driver.is_byte_owed = !matches!(drained, Poll::Ready(Ok(())));
        if !driver.is_byte_owed || taken == 1 {
            return drained.map_ok(|()| taken);
        }
        if let Poll::Ready(Err(error)) = drained {
            driver.deferred = Some(error);
        }
        Poll::Ready(Ok(taken - 1))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut this = self.project();
        if this.driver.refusal.is_some() {
            return this.driver.poll_refuse(Side::Writing, this.inner, cx);
        }
        ready!(this.driver.poll_drain(this.inner.as_mut(), cx))?;
        let flushed = this.inner.poll_flush(cx);
        this.driver.note_writer(flushed, cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut this = self.project();
        if this.driver.refusal.is_some() {
            return this.driver.poll_refuse(Side::Writing, this.inner, cx);
        }
        ready!(this.driver.poll_drain(this.inner.as_mut(), cx))?;
        let shut = this.inner.poll_shutdown(cx);
        this.driver.note_writer(shut, cx)
    }
}

impl<S: fmt::Debug> fmt::Debug for CompressedSocket<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CompressedSocket")
            .field("inner", &self.inner)
            .field("control", &self.control())
            .finish_non_exhaustive()
    }
}
