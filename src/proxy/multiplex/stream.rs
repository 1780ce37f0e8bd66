//! One connection's HTTP/2 stream, with its flow control and the bytes that have come on it.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use h2::client::ResponseFuture;
use h2::server::SendResponse;
use h2::{RecvStream, SendStream};
use tokio::time::Instant;

use super::chunk::{Chunk, LONGEST_CHUNK, Queue};
use super::control::Mailbox;
use super::inbox::Inbox;
use super::link::Link;
use super::message::Message;
use super::window::Window;
use crate::proxy::failure::Failure;
use crate::proxy::reason::Reason;

/// The half of a stream that comes from the peer.
pub(super) enum Incoming {
    /// A client's, before the server's response.
    Awaited(ResponseFuture),
    Open(RecvStream),
    /// The peer has ended it in good order.
    Ended,
}

impl Incoming {
    /// The next bytes, or `None` at the end. `h2`'s own windows are opened again at once.
    fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Bytes>, h2::Error>> {
        if let Self::Awaited(response) = self {
            let response = ready!(Pin::new(response).poll(cx))?;
            if !response.status().is_success() {
                return Poll::Ready(Err(h2::Reason::CONNECT_ERROR.into()));
            }
            *self = Self::Open(response.into_body());
        }
        let Self::Open(body) = self else { return Poll::Ready(Ok(None)) };
        let bytes = ready!(body.poll_data(cx)).transpose()?;
        match &bytes {
            Some(bytes) => body.flow_control().release_capacity(bytes.len())?,
            None => *self = Self::Ended,
        }
        Poll::Ready(Ok(bytes))
    }

    /// Reads this as the link's control stream, which lasts as long as the link.
    pub(super) fn poll_control(
        &mut self,
        link: &Link<'_>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), h2::Error>> {
        while let Some(bytes) = ready!(self.poll_next(cx))? {
            link.control.receive(&bytes);
        }
        Poll::Ready(Err(h2::Reason::STREAM_CLOSED.into()))
    }
}

/// The half of a stream that goes to the peer.
pub(super) enum Outgoing {
    /// A server's, before its response. That waits for the first bytes, so that it needs no packet of
    /// its own.
    Unanswered(SendResponse<Chunk>),
    Open(SendStream<Chunk>),
}

/// Why a stream can carry no more.
#[derive(Clone, Copy)]
pub(super) enum Abort {
    /// The peer reset it. All that the peer sent before has come, and is still to be delivered.
    Reset(h2::Reason),
    LinkLost,
    /// The peer sent more than there was room for.
    Overrun,
}

impl Abort {
    fn of(error: &h2::Error) -> Self {
        error.reason().filter(|_| !error.is_go_away()).map_or(Self::LinkLost, Self::Reset)
    }
}

pub(super) struct Stream<'a> {
    pub(super) link: &'a Link<'a>,
    id: u32,
    outgoing: Outgoing,
    incoming: Incoming,
    pub(super) abort: Option<Abort>,
    pub(super) inbox: Inbox,
    pub(super) window: Window<'a>,
    /// Whether the peer has yet to be sent the window's limit, as news or as a heartbeat.
    pub(super) owes_limit: bool,
    mailbox: Arc<Mailbox>,
    pub(super) queue: Arc<Queue>,
    /// How many bytes have been handed to `h2`.
    pub(super) sent: u64,
    /// When the peer's limit was reached, if it has not been raised since.
    held_since: Option<Instant>,
}

impl<'a> Stream<'a> {
    pub(super) fn new(link: &'a Link<'a>, outgoing: Outgoing, incoming: Incoming) -> Self {
        let id = match &outgoing {
            Outgoing::Unanswered(response) => response.stream_id().as_u32(),
            Outgoing::Open(stream) => stream.stream_id().as_u32(),
        };
        Self {
            link,
            id,
            outgoing,
            incoming,
            abort: None,
            inbox: Inbox::default(),
            window: Window::new(&link.shared.multiplex.pool, Instant::now()),
            owes_limit: false,
            mailbox: link.control.register(id),
            queue: Arc::default(),
            sent: 0,
            held_since: None,
        }
    }

    /// Whether all of the peer's bytes have come, and its end. That stays true if a reset follows.
    pub(super) fn is_whole(&self) -> bool {
        matches!(self.incoming, Incoming::Ended)
    }

    /// How many limits and heartbeats the peer has sent.
    pub(super) fn records(&self) -> u64 {
        self.mailbox.records.load(Relaxed)
    }

    /// Moves all that `h2` has into the inbox, and notices an end or a reset. Call it at every poll,
    /// whatever the connection is waiting for, so that nothing piles up in `h2`.
    pub(super) fn receive(&mut self, now: Instant, cx: &mut Context<'_>) {
        self.mailbox.waker.register(cx.waker());
        while self.abort.is_none() {
            self.abort = match self.incoming.poll_next(cx) {
                Poll::Pending => return,
                Poll::Ready(Ok(Some(bytes))) => self.take(&bytes, now).err(),
                Poll::Ready(Err(error)) => Some(Abort::of(&error)),
                Poll::Ready(Ok(None)) => return self.watch_for_reset(cx),
            };
        }
    }

    pub(super) fn consume(&mut self, len: usize) {
        self.inbox.consume(len);
        self.window.deliver(len);
    }

    /// Tells the peer how far it may send, if that has changed or a heartbeat is owed.
    pub(super) fn grant(&mut self, now: Instant, cx: &mut Context<'_>) {
        if self.is_whole() || self.abort.is_some() {
            self.window.close();
        } else {
            self.owes_limit |= self.window.review(self.link.round_trip(), now);
        }
        if self.owes_limit && self.abort.is_none() && self.queue.poll_room(cx).is_ready() {
            self.send_limit();
        }
    }

    /// How many bytes may be sent now, which is at least one.
    pub(super) fn poll_room(&mut self, cx: &mut Context<'_>) -> Poll<usize> {
        ready!(self.queue.poll_room(cx));
        let room = self.mailbox.limit.load(Relaxed).saturating_sub(self.sent);
        if room == 0 {
            self.held_since.get_or_insert_with(Instant::now);
            return Poll::Pending;
        }
        if let Some(since) = self.held_since.take() {
            self.link.count_window_wait(since.elapsed());
        }
        Poll::Ready(room.min(LONGEST_CHUNK as u64) as usize)
    }

    /// If it fails, [`receive`](Self::receive) has been woken and will say why.
    pub(super) fn send(&mut self, bytes: Vec<u8>, is_last: bool) {
        if let Outgoing::Unanswered(response) = &mut self.outgoing
            && let Ok(stream) = response.send_response(http::Response::new(()), false)
        {
            self.outgoing = Outgoing::Open(stream);
        }
        if let Outgoing::Open(stream) = &mut self.outgoing {
            self.sent += bytes.len() as u64;
            self.link.chunks_sent.fetch_add(1, Relaxed);
            let _ = stream.send_data(self.queue.chunk(bytes), is_last);
        }
    }

    pub(super) fn failure(&self, abort: Abort) -> Failure {
        match abort {
            Abort::Reset(h2::Reason::CONNECT_ERROR) => Failure::new(
                Reason::Refused,
                "the server did not connect to its service; its own log says why",
            ),
            Abort::Reset(_) => Failure::new(
                Reason::LinkCut,
                "the other proxy reset the connection; its own log says why",
            ),
            Abort::LinkLost => self.link.loss(),
            Abort::Overrun => Failure::new(
                Reason::OverLimit,
                "the peer sent far more than it was told that it may",
            ),
        }
    }

    /// Resets the stream, after all that was sent on it, so that a last reply still arrives.
    pub(super) async fn reset(&mut self, reason: h2::Reason) {
        if matches!(self.abort, Some(Abort::Reset(_) | Abort::LinkLost)) {
            return;
        }
        self.until_sent().await;
        match &mut self.outgoing {
            Outgoing::Unanswered(response) => response.send_reset(reason),
            Outgoing::Open(stream) => stream.send_reset(reason),
        }
        // A peer that opened streams and never read could make these resets pile up in `h2` without limit.
        // A record behind each shows when it has gone, and until then the connection counts as open.
        self.send_limit();
        self.until_sent().await;
    }

    /// Waits until `h2` has none of our chunks, and drops whatever comes meanwhile.
    async fn until_sent(&mut self) {
        self.discard();
        poll_fn(|cx| {
            while let Poll::Ready(Ok(Some(_))) = self.incoming.poll_next(cx) {}
            self.queue.poll_empty(cx)
        })
        .await;
    }

    /// Drops the bytes in the inbox.
    pub(super) fn discard(&mut self) {
        self.consume((self.window.received() - self.window.delivered()) as usize);
        self.window.close();
    }

    fn take(&mut self, bytes: &[u8], now: Instant) -> Result<(), Abort> {
        self.inbox.push(bytes);
        self.window.receive(bytes.len(), now).map_err(|_| Abort::Overrun)
    }

    /// Once the peer's half has ended, only our own half shows a reset or the loss of the link.
    fn watch_for_reset(&mut self, cx: &mut Context<'_>) {
        let reset = match &mut self.outgoing {
            Outgoing::Unanswered(response) => response.poll_reset(cx),
            Outgoing::Open(stream) => stream.poll_reset(cx),
        };
        if let Poll::Ready(reset) = reset {
            self.abort = Some(reset.map_or(Abort::LinkLost, Abort::Reset));
        }
    }

    fn send_limit(&mut self) {
        let message = Message::Limit { stream: self.id, position: self.window.limit() };
        self.link.control.send_for(message, &self.queue);
        self.owes_limit = false;
    }
}

impl Drop for Stream<'_> {
    fn drop(&mut self) {
        self.link.control.unregister(self.id);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_response_other_than_success_is_a_refusal_and_not_a_lost_link() {
        let (near, far) = tokio::io::duplex(1 << 10);
        tokio::spawn(async move {
            let mut frames = h2::server::handshake(far).await.unwrap();
            let (_request, mut reply) = frames.accept().await.unwrap().unwrap();
            let refusal = http::Response::builder().status(503).body(()).unwrap();
            let _open = reply.send_response(refusal, true).unwrap();
            frames.accept().await;
        });
        let (mut requests, frames) = h2::client::handshake(near).await.unwrap();
        tokio::spawn(frames);
        let request = http::Request::connect("service").body(()).unwrap();
        let (response, _outgoing) = requests.send_request(request, false).unwrap();

        let mut incoming = Incoming::Awaited(response);
        let error = poll_fn(|cx| incoming.poll_next(cx)).await.unwrap_err();
        assert!(matches!(Abort::of(&error), Abort::Reset(h2::Reason::CONNECT_ERROR)));
    }
}
