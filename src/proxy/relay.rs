//! Moves the bytes of one connection in both directions, and ends it.
//!
//! Closing a socket that has unread input resets it, and a reset throws away what it had yet to send.
//! So the link is closed in an order that depends on whether the peer may still send heartbeats, which
//! it may if both ends have offered them and so are *paired*.
//!
//! | Our stream | The peer's stream | Paired | What happens |
//! |---|---|---|---|
//! | Open | Open | Either | Both directions are relayed |
//! | Open | Ended | Either | The application's socket is shut down for writing. If paired or on TLS, the link is still read, and heartbeats are dropped |
//! | Written | Open | Yes | The link stays open for writing, to carry our heartbeats |
//! | Written | Open | No | The link is shut down for writing |
//! | Written | No header yet | Not known | It waits up to [`PAIRING_TIME`] for the header, and then shuts the link down for writing |
//! | Written | Ended | Yes, or on TLS | The link is shut down and read to its end. Then the connection is finished |
//! | Written | Ended | No | The link is shut down, and the connection is finished |
//!
//! A failed read ends the connection at once, with a reset. A failed write ends only its own direction,
//! since that socket may still hold its peer's last bytes, and it is reported when the other direction
//! stops. If the write was to the application, the end of what it sent is then taken for a reset too:
//! see `Pump::source_has_failed`.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::AsyncWrite;
use tokio::time::Instant;

use super::alarm::Alarm;
use super::counters::{Stage, Totals};
use super::failure::Failure;
use super::greeting::TLS_ALERT;
use super::pacer::Pacer;
use super::parking::Parking;
use super::pump::{Flow, Pump, Stop};
use super::record::Record;
use super::role::Role;
use super::sender::Sender;
use super::shared::Shared;
use super::transport::{Sniffed, Socket};
use super::watch::{Activity, Backlogs, Heartbeats, Watch};
use crate::{Decoder, Options};

/// A heartbeat after the end marker. Within a stream it is an empty message, which is the same byte.
const HEARTBEAT: u8 = 0xF8;
/// How long a client whose stream has ended keeps the link open to learn whether the server is
/// [paired](Relay::is_paired). A proxy answers in a round trip, but another program may first read to the end.
const PAIRING_TIME: Duration = Duration::from_secs(1);

pub(super) struct Relay<'a> {
    shared: &'a Shared,
    plain: Box<dyn Socket>,
    link: Sniffed,
    sending: Sender<'a>,
    receiving: Pump<Decoder>,
    /// Whether our stream opened with an empty message, which offers heartbeats.
    has_offered: bool,
    /// How many heartbeats have followed the peer's end marker, and whether the link then ended.
    late_heartbeats: u64,
    link_has_ended: bool,
    /// A socket that cannot be written may still hold its peer's last words, such as the reason
    /// why it closed. So the other direction runs on, and this is the outcome when it stops.
    failed_write: Option<Failure>,
    started: Instant,
    watch: Watch,
    alarm: Alarm,
    parking: Parking<'a>,
}

impl<'a> Relay<'a> {
    /// It compresses with `options`. For a server, `receiving` has read the client's header.
    pub(super) fn new(
        shared: &'a Shared,
        options: &Options,
        plain: Box<dyn Socket>,
        link: Sniffed,
        receiving: Pump<Decoder>,
    ) -> Self {
        let (proxy, started) = (&shared.proxy, Instant::now());
        let mut sending = Sender::new(proxy, options, &shared.coders, started);
        // The peer's header timeout must not depend on whether the application speaks.
        sending.pump.driver.coder.stage_header();
        let has_offered = proxy.role == Role::Client || receiving.driver.coder.opened_empty();
        if has_offered {
            sending.pump.driver.coder.stage_empty_message();
        }
        Self {
            shared,
            plain,
            link,
            sending,
            receiving,
            has_offered,
            late_heartbeats: 0,
            link_has_ended: false,
            failed_write: None,
            started,
            watch: Watch::new(proxy.half_close_timeout, started),
            alarm: Alarm::default(),
            parking: Parking::new(proxy.park_after, &shared.turns),
        }
    }

    /// Moves what it can, and is ready when the connection has ended.
    pub(super) fn poll(
        &mut self,
        record: &mut Record,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Failure>> {
        let now = Instant::now();
        let pumped = self.poll_pumps(now, cx);
        record.update(self.stage(), self.totals());
        if pumped.is_pending()
            && let Some(encoder) = self.sending.encoder()
            && self.parking.advance((encoder, &mut self.receiving.driver.coder), now, cx)
        {
            self.shared.freed.notify_one();
        }
        let outcome = match pumped {
            Poll::Ready(outcome) => outcome,
            Poll::Pending => Err(ready!(self.poll_timer(now, cx))),
        };
        Poll::Ready(match (outcome, self.failed_write.take()) {
            (Err(Failure::PlainServer(_)), _) if self.link.first() == Some(TLS_ALERT) => {
                Err(Failure::UnwantedTls)
            }
            (Err(failure), _) if failure.is_refusal() => Err(failure),
            (_, Some(failure)) => Err(failure),
            (outcome, None) => outcome,
        })
    }

    pub(super) fn pacer(&mut self) -> &mut Pacer {
        &mut self.sending.pacer
    }

    /// Takes note that the plain side had nothing to read for so long because of flow control.
    pub(super) fn count_window_wait(&mut self, time: Duration) {
        self.sending.count_window_wait(time);
    }

    /// Limits the coded bytes that wait for the link: those in its socket, and those in our own buffer.
    pub(super) fn limit_unsent(&mut self, bytes: u32) {
        self.link.limit_unsent(bytes);
        self.sending.pump.driver.limit_gathering(bytes / 4);
    }

    fn stage(&self) -> Stage {
        match self.sending.pump.is_open() && self.receiving.is_open() {
            _ if !self.has_header() => Stage::Opening,
            true => Stage::Open,
            false => Stage::HalfClosed,
        }
    }

    pub(super) fn totals(&self) -> Totals {
        let (sent, decoder) = (self.sending.moved(), &self.receiving.driver.coder);
        Totals {
            sent_plain: sent.plain,
            sent_coded: sent.coded,
            received_plain: decoder.total_out(),
            received_coded: decoder.total_in(),
        }
    }

    /// Whether both ends have offered heartbeats. Each then keeps the link open until both streams
    /// have ended, and reads it to its end, so that a heartbeat can never cause a reset.
    fn is_paired(&self) -> bool {
        self.has_offered && self.receiving.driver.coder.opened_empty()
    }

    fn has_header(&self) -> bool {
        self.receiving.driver.coder.algorithm().is_some()
    }

    fn poll_pumps(&mut self, now: Instant, cx: &mut Context<'_>) -> Poll<Result<(), Failure>> {
        match self.receiving.advance(&mut self.link, &mut self.plain, true, cx) {
            Ok(()) => {}
            Err(Stop::Source(error)) => {
                let decoder = &self.receiving.driver.coder;
                return Poll::Ready(Err(Failure::reading_link(
                    error,
                    decoder,
                    self.shared.proxy.role,
                )));
            }
            Err(Stop::Sink(error)) => {
                self.sending.pump.source_has_failed = true;
                self.failed_write.get_or_insert(Failure::Plain(error));
            }
        }
        let may_shut_down = match self.is_paired() {
            true => !self.receiving.is_open(),
            false => self.has_header() || now - self.started >= PAIRING_TIME,
        };
        match self.sending.advance((&mut self.plain, &mut self.link), may_shut_down, now, cx) {
            Ok(()) => {}
            Err(Stop::Source(error)) => return Poll::Ready(Err(Failure::Plain(error))),
            Err(Stop::Sink(error)) => _ = self.failed_write.get_or_insert(Failure::Link(error)),
        }
        // A socket that is closed with input unread is reset, which loses what it has yet to send.
        // A paired peer sends heartbeats after its end marker, and TLS a record that says it has ended.
        let expects_more = self.is_paired() || self.shared.proxy.has_tls();
        if expects_more && self.receiving.driver.coder.is_stopped() {
            ready!(self.poll_link_end(cx));
        }
        match (self.sending.pump.flow, self.receiving.flow) {
            (Flow::Closed, Flow::Closed) => Poll::Ready(Ok(())),
            _ => Poll::Pending,
        }
    }

    fn poll_link_end(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        while !self.link_has_ended {
            match ready!(self.receiving.poll_skip(&mut self.link, cx)) {
                Ok(count @ 1..) => self.late_heartbeats += count as u64,
                // The peer's stream was whole. If ours is not, a write or the timeout will say so.
                Ok(0) | Err(_) => self.link_has_ended = true,
            }
        }
        Poll::Ready(())
    }

    fn activity(&self) -> Activity {
        let (sent, decoder) = (self.sending.moved(), &self.receiving.driver.coder);
        let (is_sending, is_receiving) = (self.sending.pump.is_open(), self.receiving.is_open());
        let is_in_chunk = is_receiving && !decoder.is_between_chunks();
        let is_half_closed = match (is_sending, is_receiving) {
            (true, true) => false,
            // Only the peer has work left. A paired one has its own timeout.
            (false, false) => !self.is_paired(),
            _ => true,
        };
        let is_congested =
            is_in_chunk || [self.sending.pump.flow, self.receiving.flow].contains(&Flow::Blocked);
        let heartbeats = match self.is_paired() {
            true if is_half_closed || is_congested => Heartbeats::Prompt,
            true => Heartbeats::Sparse,
            // Any other peer may close its socket as soon as it has written its stream. A heartbeat
            // then causes a reset, which loses nothing if the whole stream is already here.
            false if !is_receiving => Heartbeats::Prompt,
            // A peer that has had no data to read cannot close early in any case, since our unread
            // header would cause the same reset.
            false if sent.plain == 0 => Heartbeats::Sparse,
            false => Heartbeats::Never,
        };
        Activity {
            delivered: decoder.total_out() + if is_in_chunk { decoder.total_in() } else { 0 },
            received: decoder.total_in() + self.late_heartbeats,
            sent: sent.coded,
            sent_plain: sent.plain,
            is_half_closed,
            is_congested,
            expects_heartbeats: self.is_paired()
                && !(self.link_has_ended && self.late_heartbeats == 0),
            heartbeats,
        }
    }

    /// A connection that is open both ways needs no such timer while it is idle, and so costs no time.
    fn poll_timer(&mut self, now: Instant, cx: &mut Context<'_>) -> Poll<Failure> {
        let activity = self.activity();
        self.watch.observe(activity, now);
        if self.alarm.has_rung(now) {
            if activity.is_half_closed || activity.is_congested {
                let backlogs = Backlogs { plain: self.plain.backlog(), link: self.link.backlog() };
                self.watch.observe_backlogs(backlogs, now);
            }
            if let Some(limit) = self.watch.stall(now).filter(|_| self.has_header()) {
                return Poll::Ready(Failure::HalfCloseTimeout(limit));
            }
            if !activity.is_congested {
                self.shared.freed.notify_one();
            }
        }
        if self.watch.take_heartbeat(now) {
            self.send_heartbeat(cx);
        }

        let pause = if self.has_header() {
            self.watch.next_look(now)
        } else {
            let (age, limit) = (now - self.started, self.shared.proxy.header_timeout);
            if age >= limit {
                return Poll::Ready(Failure::HeaderTimeout(limit));
            }
            Some(if age < PAIRING_TIME { limit.min(PAIRING_TIME) } else { limit } - age)
        };
        self.alarm.set(pause, now, cx);
        Poll::Pending
    }

    /// Sends none if other bytes are on their way out, since those say the same.
    fn send_heartbeat(&mut self, cx: &mut Context<'_>) {
        let flow = self.sending.pump.flow;
        let Some(encoder) = self.sending.encoder() else { return };
        encoder.begin_flush();
        match flow {
            Flow::Reading if !encoder.is_finished() => {
                if encoder.is_idle() {
                    encoder.stage_empty_message();
                }
                cx.waker().wake_by_ref();
            }
            // If the link has failed, reading it will say so.
            Flow::Copied if self.is_paired() => {
                _ = Pin::new(&mut self.link).poll_write(cx, &[HEARTBEAT]);
            }
            _ => {}
        }
    }
}
