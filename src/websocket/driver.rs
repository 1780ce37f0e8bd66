//! Drives a connection over a transport.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::runtime::Handle;

use super::connection::Connection;
use super::refusal::{Refusal, Side};
use crate::io::driver::budget::{Budget, STEP_COST};
use crate::io::driver::poll_write_some;
use crate::io::tokio::Async;
use crate::io::tokio::idle::{ParkTimer, Parkable};

pub(super) struct Driver {
    pub(super) connection: Connection,
    timer: ParkTimer,
    read_budget: Budget,
    write_budget: Budget,
    /// Whether the last byte that a write took has yet to be reported. See [`Self::poll_write`].
    is_byte_owed: bool,
    /// An error of the transport that came after a write had taken input. The next call gets it.
    deferred: Option<io::Error>,
    /// Who waits to read until the handshake has been written.
    reader: Option<Waker>,
    /// Who waits for the transport to take bytes. A refusal takes that task's place there.
    writer: Option<Waker>,
    refusal: Option<Box<Refusal>>,
}

impl Driver {
    pub(super) fn new(connection: Connection, park_after: Duration) -> Self {
        Self {
            connection,
            timer: ParkTimer::staggered(park_after),
            read_budget: Budget::default(),
            write_budget: Budget::default(),
            is_byte_owed: false,
            deferred: None,
            reader: None,
            writer: None,
            refusal: None,
        }
    }

    #[inline]
    pub(super) fn poll_read(
        &mut self,
        mut inner: Pin<&mut (impl AsyncRead + AsyncWrite)>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let start = out.filled().len();
        while out.remaining() > 0 {
            let connection = &mut self.connection;
            if let ready @ [_, ..] = connection.for_library.bytes() {
                let len = ready.len().min(out.remaining());
                out.put_slice(&ready[..len]);
                connection.for_library.consume(len);
                continue;
            }
            let has_work = connection.failure.is_none() && !connection.needs_input();
            if has_work && !connection.is_held_up() && !self.read_budget.is_spent() {
                self.read_budget.spent += STEP_COST + connection.advance();
            } else if out.filled().len() > start {
                break;
            } else if connection.failure.is_some() {
                return self.refusal().poll(Side::Reading, inner, cx);
            } else if connection.is_transparent() {
                return inner.poll_read(cx, out);
            } else if has_work && connection.is_held_up() {
                self.reader = Some(cx.waker().clone());
                return Poll::Pending;
            } else {
                ready!(self.read_budget.poll_proceed(&mut Async(inner.as_mut(), cx)));
                if ready!(self.poll_receive(inner.as_mut(), cx, out))? == 0 {
                    return Poll::Ready(Ok(self.connection.finish()?));
                }
            }
        }
        Poll::Ready(Ok(()))
    }

    #[inline]
    pub(super) fn poll_write(
        &mut self,
        mut inner: Pin<&mut (impl AsyncRead + AsyncWrite)>,
        cx: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if let Some(refusal) = &mut self.refusal {
            return refusal.poll(Side::Writing, inner, cx);
        }
        if parts.iter().all(|part| part.is_empty()) {
            return Poll::Ready(Ok(0));
        }
        ready!(self.poll_drain(inner.as_mut(), cx))?;
        if std::mem::take(&mut self.is_byte_owed) {
            return Poll::Ready(Ok(1));
        }
        if self.connection.is_transparent() {
            return inner.poll_write_vectored(cx, parts);
        }
        ready!(self.write_budget.poll_proceed(&mut Async(inner.as_mut(), cx)));
        let taken = self.send(parts);
        // Some libraries never flush, as a bare socket needs none. So while output is waiting, the
        // last byte is not reported, and the library must come back with it to complete its frame.
        let drained = self.poll_drain(inner, cx);
        self.is_byte_owed = !matches!(drained, Poll::Ready(Ok(())));
        if !self.is_byte_owed || taken == 1 {
            return drained.map_ok(|()| taken);
        }
        if let Poll::Ready(Err(error)) = drained {
            self.deferred = Some(error);
        }
        Poll::Ready(Ok(taken - 1))
    }

    /// Writes all that is waiting, and then has `pass_on` flush the transport or shut it down.
    #[inline]
    pub(super) fn poll_flush<S: AsyncRead + AsyncWrite>(
        &mut self,
        mut inner: Pin<&mut S>,
        cx: &mut Context<'_>,
        pass_on: impl FnOnce(Pin<&mut S>, &mut Context<'_>) -> Poll<io::Result<()>>,
    ) -> Poll<io::Result<()>> {
        if let Some(refusal) = &mut self.refusal {
            return refusal.poll(Side::Writing, inner, cx);
        }
        ready!(self.poll_drain(inner.as_mut(), cx))?;
        let passed = pass_on(inner, cx);
        self.note_writer(passed, cx)
    }

    /// The refusal of a peer that has failed. It begins only when the library asks for more than the
    /// good messages, so that it can answer those first.
    fn refusal(&mut self) -> &mut Refusal {
        self.refusal.get_or_insert_with(|| {
            self.writer.take().into_iter().for_each(Waker::wake);
            let error = self.connection.refuse();
            Box::new(Refusal::new(error, std::mem::take(&mut self.connection.for_peer)))
        })
    }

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
            self.writer = Some(cx.waker().clone());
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
        self.reader.take().into_iter().for_each(Waker::wake);
        total
    }
}
