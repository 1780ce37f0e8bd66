//! Decides when a connection has stalled, and when to tell the other proxy that it has not.
//!
//! Megabytes can wait in the buffers between a proxy and the far application, and only the far
//! proxy sees them drain. So a proxy whose application is taking bytes sends *heartbeats*, which
//! count as movement at the other end. `docs/proxy/link.md` has the rules on the link.

use std::time::Duration;

use tokio::time::Instant;

use super::transport::Backlog;

/// How often a connection with bytes on their way is looked at, and so the shortest time between
/// heartbeats. It does not follow our timeout, since the other proxy's may be much shorter.
const TICK: Duration = Duration::from_millis(250);
/// Looks and heartbeats come at least this often in each timeout, so that a late one does no harm.
const TICKS_PER_TIMEOUT: u32 = 4;
/// A peer without heartbeats gets one more timeout to pass on each so many bytes that it was sent.
const BYTES_PER_EXTRA_TIMEOUT: u64 = 1 << 20;
/// That makes room for the two socket buffers behind such a peer, which Linux lets grow to about
/// 4 MiB each.
const MOST_EXTRA_TIMEOUTS: u64 = 8;

/// What a relay can see of its connection without asking the system.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Activity {
    /// A count that grows when bytes for our application come or are passed on, but not with the
    /// peer's heartbeats, which would otherwise be answered for ever.
    pub(super) delivered: u64,
    /// Coded bytes that were read from the link, heartbeats included.
    pub(super) received: u64,
    /// Coded bytes that were written to the link.
    pub(super) sent: u64,
    /// Plain bytes that our application has sent.
    pub(super) sent_plain: u64,
    pub(super) is_half_closed: bool,
    /// Whether a write is blocked or a chunk is incomplete.
    pub(super) is_congested: bool,
    /// Whether the peer would tell us of its progress.
    pub(super) expects_heartbeats: bool,
    pub(super) heartbeats: Heartbeats,
}

/// How freely we may send heartbeats.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Heartbeats {
    #[default]
    Never,
    /// Only as often as a peer with our own timeout needs them.
    Sparse,
    /// At each tick.
    Prompt,
}

/// The backlog of each socket.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Backlogs {
    pub(super) plain: Backlog,
    pub(super) link: Backlog,
}

pub(super) struct Watch {
    timeout: Duration,
    activity: Activity,
    backlogs: Backlogs,
    moved_at: Instant,
    sent_at: Instant,
    /// Whether our application has made progress since the peer last heard from us.
    has_news: bool,
}

impl Watch {
    pub(super) fn new(timeout: Duration, now: Instant) -> Self {
        let (activity, backlogs) = Default::default();
        Self { timeout, activity, backlogs, moved_at: now, sent_at: now, has_news: false }
    }

    pub(super) fn observe(&mut self, activity: Activity, now: Instant) {
        let last = std::mem::replace(&mut self.activity, activity);
        if activity != last {
            self.moved_at = now;
        }
        if activity.sent != last.sent {
            (self.sent_at, self.has_news) = (now, false);
        }
        self.has_news |= activity.delivered != last.delivered;
    }

    pub(super) fn observe_backlogs(&mut self, backlogs: Backlogs, now: Instant) {
        let last = std::mem::replace(&mut self.backlogs, backlogs);
        if backlogs != last {
            self.moved_at = now;
        }
        self.has_news |= backlogs.plain != last.plain;
    }

    /// Whether to send a heartbeat, which then counts as sent.
    pub(super) fn take_heartbeat(&mut self, now: Instant) -> bool {
        let interval = match self.activity.heartbeats {
            _ if !self.has_news => return false,
            Heartbeats::Never => return false,
            Heartbeats::Sparse => self.timeout / TICKS_PER_TIMEOUT,
            Heartbeats::Prompt => self.tick(),
        };
        let is_due = now - self.sent_at >= interval;
        if is_due {
            (self.sent_at, self.has_news) = (now, false);
        }
        is_due
    }

    /// How long nothing has moved, if that is too long.
    pub(super) fn stall(&self, now: Instant) -> Option<Duration> {
        Some(self.limit()).filter(|&limit| now - self.moved_at >= limit)
    }

    /// How soon to look at the backlogs. A connection that is open both ways and flows freely needs
    /// no looks, and they get rarer while nothing moves.
    pub(super) fn next_look(&self, now: Instant) -> Option<Duration> {
        let still = now - self.moved_at;
        (self.activity.is_half_closed || self.activity.is_congested).then(|| {
            let pause = self.tick().max(still.min(self.timeout) / TICKS_PER_TIMEOUT);
            pause.min(self.limit().saturating_sub(still))
        })
    }

    fn tick(&self) -> Duration {
        // The timer's resolution, so that a timeout of zero cannot make it spin.
        (self.timeout / TICKS_PER_TIMEOUT).clamp(Duration::from_millis(1), TICK)
    }

    fn limit(&self) -> Duration {
        match self.activity {
            Activity { is_half_closed: false, .. } => Duration::MAX,
            Activity { expects_heartbeats: true, .. } => self.timeout,
            Activity { sent_plain, .. } => {
                let extra = MOST_EXTRA_TIMEOUTS.min(sent_plain / BYTES_PER_EXTRA_TIMEOUT);
                self.timeout.saturating_mul(1 + extra as u32)
            }
        }
    }
}
