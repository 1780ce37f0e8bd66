//! Moves the bytes of one connection, in both directions.
//!
//! Each direction writes straight from its coder and reads again only when that is done, so a
//! reader that stops holds up its writer and nothing grows.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use socket2::SockRef;
use tokio::io::{AsyncBufRead, AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::time::{Sleep, sleep};

use super::Proxy;
use super::record::{Cut, Record, Totals};
use crate::io::tokio::{DecodeReader, EncodeReader};

pub(super) struct Relay<'a> {
    proxy: &'a Proxy,
    sending: Pump<'a, EncodeReader<PlainInput<'a>>>,
    receiving: Pump<'a, DecodeReader<ReadHalf<'a>>>,
    /// A socket that cannot be written may still hold its peer's last words, such as the reason
    /// why it closed. So the other direction runs on, and this is the outcome when it stops.
    failed_write: Option<Cut>,
    wait: Wait,
}

/// What the timer is running for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Wait {
    Nothing,
    Header,
    /// For the open direction of a half-closed connection to move on from these totals.
    Progress(Totals),
}

impl<'a> Relay<'a> {
    pub(super) fn new(
        proxy: &'a Proxy,
        plain: &'a mut TcpStream,
        decoder: DecodeReader<ReadHalf<'a>>,
        link: WriteHalf<'a>,
    ) -> Self {
        let (socket, plain) = plain.split();
        let input = PlainInput { socket, has_failed: false };
        let mut encoder = EncodeReader::with_options(input, &proxy.write);
        // The peer's header timeout must not depend on whether the application speaks.
        encoder.announce();
        Self {
            proxy,
            sending: Pump { source: encoder, sink: link, is_open: true },
            receiving: Pump { source: decoder, sink: plain, is_open: true },
            failed_write: None,
            wait: Wait::Nothing,
        }
    }

    pub(super) async fn run(&mut self, record: &mut Record) -> Result<(), Cut> {
        let mut timer = pin!(None);
        let outcome = poll_fn(|cx| {
            let pumped = self.poll_pumps(cx);
            record.totals = Totals::of(self.sending.source.coder(), self.receiving.source.coder());
            match pumped {
                Poll::Pending => self.poll_timer(timer.as_mut(), record.totals, cx).map(Err),
                ended => ended,
            }
        })
        .await;
        match (outcome, self.failed_write.take()) {
            // These say why the write failed.
            (Err(cut @ (Cut::PlainServer(_) | Cut::Refused)), _) | (_, Some(cut)) => Err(cut),
            (outcome, None) => outcome,
        }
    }

    fn poll_pumps(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Cut>> {
        match self.receiving.poll(cx) {
            Poll::Pending | Poll::Ready(Ok(())) => {}
            Poll::Ready(Err(Stop::Source(error))) => {
                let decoder = self.receiving.source.coder();
                return Poll::Ready(Err(Cut::reading_link(error, decoder, self.proxy.role)));
            }
            Poll::Ready(Err(Stop::Sink(error))) => {
                self.sending.source.get_mut().has_failed = true;
                self.failed_write.get_or_insert(Cut::Plain(error));
            }
        }
        match self.sending.poll(cx) {
            Poll::Pending | Poll::Ready(Ok(())) => {}
            Poll::Ready(Err(Stop::Source(error))) => return Poll::Ready(Err(Cut::Plain(error))),
            Poll::Ready(Err(Stop::Sink(error))) => {
                self.failed_write.get_or_insert(Cut::Link(error));
            }
        }
        if self.sending.is_open || self.receiving.is_open {
            return Poll::Pending;
        }
        Poll::Ready(Ok(()))
    }

    /// A connection that is open both ways has no timer, and so costs no time while it is idle.
    fn poll_timer(
        &mut self,
        mut timer: Pin<&mut Option<Sleep>>,
        totals: Totals,
        cx: &mut Context<'_>,
    ) -> Poll<Cut> {
        let (wait, limit) = if self.receiving.source.coder().algorithm().is_none() {
            (Wait::Header, self.proxy.header_timeout)
        } else if self.sending.is_open && self.receiving.is_open {
            (Wait::Nothing, Duration::MAX)
        } else {
            (Wait::Progress(totals), self.proxy.half_close_timeout)
        };
        if wait != self.wait {
            self.wait = wait;
            timer.set((wait != Wait::Nothing).then(|| sleep(limit)));
        }
        let Some(timer) = timer.as_pin_mut() else { return Poll::Pending };
        ready!(timer.poll(cx));
        Poll::Ready(match wait {
            Wait::Header => Cut::HeaderTimeout(limit),
            _ => Cut::HalfCloseTimeout(limit),
        })
    }
}

/// One direction.
struct Pump<'a, R> {
    source: R,
    sink: WriteHalf<'a>,
    is_open: bool,
}

enum Stop {
    Source(io::Error),
    Sink(io::Error),
}

impl<R: AsyncBufRead + Unpin> Pump<'_, R> {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Stop>> {
        if !self.is_open {
            return Poll::Ready(Ok(()));
        }
        let outcome = ready!(self.poll_copy(cx));
        self.is_open = false;
        Poll::Ready(outcome)
    }

    fn poll_copy(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Stop>> {
        let (mut source, mut sink) = (Pin::new(&mut self.source), Pin::new(&mut self.sink));
        while let bytes @ [_, ..] =
            ready!(source.as_mut().poll_fill_buf(cx)).map_err(Stop::Source)?
        {
            match ready!(sink.as_mut().poll_write(cx, bytes)).map_err(Stop::Sink)? {
                0 => return Poll::Ready(Err(Stop::Sink(io::ErrorKind::WriteZero.into()))),
                written => source.as_mut().consume(written),
            }
        }
        // The stream was whole, so from now on a close must deliver what the system still holds.
        SockRef::from(self.sink.as_ref()).set_linger(None).map_err(Stop::Sink)?;
        Pin::new(&mut self.sink).poll_shutdown(cx).map_err(Stop::Sink)
    }
}

/// What the application sends. A socket reports a reset only once: if a write got that report,
/// reads just end, and the encoder would seal a cut stream with an end marker.
struct PlainInput<'a> {
    socket: ReadHalf<'a>,
    has_failed: bool,
}

impl AsyncRead for PlainInput<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = out.filled().len();
        ready!(Pin::new(&mut self.socket).poll_read(cx, out))?;
        if self.has_failed && out.filled().len() == before {
            return Poll::Ready(Err(io::ErrorKind::ConnectionReset.into()));
        }
        Poll::Ready(Ok(()))
    }
}
