//! Runs one link in one task: its relay, its pings, and a *session*, which is the HTTP/2 connection with
//! all the connections that it carries.
//!
//! One task needs no hand-over between threads, and all the connections that are ready in one poll share
//! one flush. It also bounds what waits in `h2`, since the session empties that between two pipefuls.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use portable_atomic::AtomicU64;
use tokio::time::Instant;

use super::control::Control;
use super::message::Message;
use super::pipe::Pipe;
use super::pulse::{Pulse, Traffic, Verdict};
use super::turns::Part;
use super::unsent::{SMALLEST_LIMIT, Unsent};
use crate::Decoder;
use crate::proxy::alarm::Alarm;
use crate::proxy::failure::Failure;
use crate::proxy::pacer::LONGEST_MULTIPLEXED_DELAY;
use crate::proxy::pump::Pump;
use crate::proxy::reason::Reason;
use crate::proxy::record::Record;
use crate::proxy::relay::Relay;
use crate::proxy::shared::Shared;
use crate::proxy::transport::Sniffed;

/// How many pipefuls a link may move each way before it lets the runtime look at its sockets.
const PIPEFULS_PER_POLL: usize = 2;
/// The session is polled until it has nothing to do. That takes a few polls for each pipeful, and this
/// limit only guards against a loop.
const MOST_SESSION_POLLS: usize = 32;

/// What the parts of a link share.
pub(super) struct Link<'a> {
    pub(super) shared: &'a Shared,
    /// Its number in the log.
    pub(super) id: u64,
    /// The multiplexer's end of the pipe.
    pub(super) pipe: Pipe,
    relay_end: Pipe,
    pub(super) control: Control,
    /// How many chunks its connections have sent.
    pub(super) chunks_sent: AtomicU64,
    round_trip_micros: AtomicU64,
    /// How long its connections have waited for their windows, since the relay was last told.
    window_wait_micros: AtomicU64,
    /// The first thing that went wrong.
    failure: OnceLock<Failure>,
}

impl<'a> Link<'a> {
    pub(super) fn new(shared: &'a Shared, id: u64) -> Self {
        let [pipe, relay_end] = Pipe::pair();
        let (control, chunks_sent, round_trip_micros, window_wait_micros, failure) =
            Default::default();
        Self {
            shared,
            id,
            pipe,
            relay_end,
            control,
            chunks_sent,
            round_trip_micros,
            window_wait_micros,
            failure,
        }
    }

    pub(super) fn round_trip(&self) -> Duration {
        Duration::from_micros(self.round_trip_micros.load(Relaxed))
    }

    /// A wait is counted only once it has ended, so that a stalled reader does not raise the level for all.
    pub(super) fn count_window_wait(&self, time: Duration) {
        self.window_wait_micros.fetch_add(time.as_micros() as u64, Relaxed);
    }

    /// Ends the link without an end marker, and so resets every connection that is not yet whole.
    pub(super) fn fail(&self, failure: Failure) {
        let _ = self.failure.set(failure);
        self.pipe.close();
    }

    /// Takes note that `h2` has stopped. An I/O error only means that the pipe has ended, and the relay
    /// knows why.
    pub(super) fn end_session(&self, outcome: Result<(), h2::Error>) {
        match outcome {
            Err(error) if !error.is_io() => self.fail(Failure::Other(
                Reason::LinkDamaged,
                format!("the two ends disagree about the multiplexer's frames ({error})"),
            )),
            _ => self.pipe.close(),
        }
    }

    /// Why a connection has lost its link.
    pub(super) fn loss(&self) -> Failure {
        let closed = || Failure::new(Reason::LinkCut, "the peer closed the link");
        self.failure.get().map_or_else(closed, Failure::copy)
    }

    /// Runs the link until its socket has closed and its `session` is over. Either may end first: a
    /// connection can still be handing its last bytes to a slow reader when the link has gone.
    pub(super) async fn run(
        &self,
        (socket, receiving): (Sniffed, Pump<Decoder>),
        record: Record,
        session: impl Future<Output = ()>,
    ) {
        let (options, plain) =
            (self.shared.proxy.multiplexed_options(), Box::new(self.relay_end.clone()));
        let mut relay = Relay::new(self.shared, &options, plain, socket, receiving);
        relay.limit_unsent(SMALLEST_LIMIT);
        relay.pacer().limit_delay(LONGEST_MULTIPLEXED_DELAY);
        let now = Instant::now();
        let (pulse, unsent) = (Pulse::new(self.shared.proxy.keepalive, now), Unsent::new(now));
        let mut carrier = Some(Carrier { relay, record, pulse, unsent, alarm: Alarm::default() });
        let mut session = Some(Box::pin(session));
        let [session_part, relay_part] = [Part::new(), Part::new()];
        let running = poll_fn(|cx| {
            session_part.begin(cx);
            relay_part.begin(cx);
            for _ in 0..PIPEFULS_PER_POLL {
                for mut cx in (0..MOST_SESSION_POLLS).map_while(|_| session_part.take_turn()) {
                    session.take_if(|session| session.as_mut().poll(&mut cx).is_ready());
                }
                let Some(running) = &mut carrier else { break };
                if let Poll::Ready(outcome) = running.poll(self, relay_part.take_turn(), cx) {
                    let outcome = outcome.inspect_err(|failure| self.fail(failure.copy()));
                    carrier.take().expect("it was just polled").record.close(outcome);
                }
            }
            if session.is_none() && carrier.is_none() {
                return Poll::Ready(());
            }
            if session_part.end() | (relay_part.end() && carrier.is_some()) {
                // Unlike a plain wake, this has the runtime look at its sockets and timers first.
                let _ = pin!(tokio::task::yield_now()).poll(cx);
            }
            Poll::Pending
        });
        // tokio would make sockets pending after 128 operations in one poll, which one link of many
        // connections soon reaches. The loop above limits its own work instead.
        tokio::task::coop::unconstrained(running).await;
    }
}

/// The parts of a link that end with its socket.
struct Carrier<'a> {
    relay: Relay<'a>,
    record: Record,
    pulse: Pulse,
    unsent: Unsent,
    alarm: Alarm,
}

impl Carrier<'_> {
    /// The relay is polled only if it has a `turn`.
    fn poll(
        &mut self,
        link: &Link<'_>,
        turn: Option<Context<'_>>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Failure>> {
        if let Some(failure) = link.failure.get() {
            return Poll::Ready(Err(failure.copy()));
        }
        self.relay
            .count_window_wait(Duration::from_micros(link.window_wait_micros.swap(0, Relaxed)));
        match turn.map(|mut turn| self.relay.poll(&mut self.record, &mut turn)) {
            // A server without the flag says nothing, since one of an earlier release could not.
            Some(Poll::Ready(Err(Failure::Refused))) => {
                let words = "the server refused the multiplexed link: it needs --multiplex too, and cutpoint 0.1.2 or later. If it has both, its own log says why";
                Poll::Ready(Err(Failure::new(Reason::Refused, words)))
            }
            Some(Poll::Ready(outcome)) => Poll::Ready(outcome),
            _ => self.poll_pulse(link, cx).map(Err),
        }
    }

    fn poll_pulse(&mut self, link: &Link<'_>, cx: &mut Context<'_>) -> Poll<Failure> {
        let (now, before) = (Instant::now(), self.pulse.round_trip());
        let totals = self.relay.totals();
        if let Some(limit) = self.unsent.observe(totals.sent_coded, now) {
            self.relay.limit_unsent(limit);
        }
        let traffic = Traffic {
            sent: link.chunks_sent.load(Relaxed),
            received: totals.received_coded,
            pongs: link.control.pongs.load(Relaxed),
        };
        let pause = loop {
            match self.pulse.observe(traffic, now) {
                Verdict::Ping => link.control.send(Message::Ping),
                Verdict::Wait(pause) => break pause,
                Verdict::Dead(time) => {
                    let words = format!(
                        "the link is dead: a ping had no answer, and nothing came for {time:?}"
                    );
                    return Poll::Ready(Failure::Other(Reason::LinkCut, words));
                }
            }
        };
        if let Some(round_trip) = self.pulse.round_trip().filter(|&time| Some(time) != before) {
            let is_paced = self.relay.pacer().space(self.pulse.flush_interval());
            link.round_trip_micros.store(round_trip.as_micros() as u64, Relaxed);
            link.shared.multiplex.arrivals.set_paced(is_paced);
            if before.is_none() {
                let round_trip_ms = round_trip.as_micros() as f64 / 1000.0;
                self.record.span.in_scope(|| tracing::info!(round_trip_ms, "link open"));
            }
        }
        self.alarm.has_rung(now);
        self.alarm.set(Some(pause), now, cx);
        Poll::Pending
    }
}

/// Polls the connections that have been woken.
pub(super) fn poll_connections(
    connections: &mut FuturesUnordered<impl Future<Output = ()>>,
    cx: &mut Context<'_>,
) {
    while let Poll::Ready(Some(())) = connections.poll_next_unpin(cx) {}
}
