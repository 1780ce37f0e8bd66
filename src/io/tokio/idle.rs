//! Decides when the directions of a connection have been idle for long enough to park.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep_until};

use crate::{Decoder, Encoder};

/// Each direction parks by itself, so a feed that only sends does not hold a decoder awake. Once
/// both are parked there is no timer, and an idle connection costs no time.
#[derive(Debug)]
pub(crate) struct ParkTimer {
    after: Duration,
    sending: Direction,
    receiving: Direction,
    /// Never later than the first deadline. Traffic only puts deadlines off, so it is left to run.
    sleep: Option<Pin<Box<Sleep>>>,
    /// Who polled while there was no timer to wake them.
    waker: Option<Waker>,
}

#[derive(Debug, Default)]
struct Direction {
    plain_bytes: u64,
    /// When to park, unless it is parked or never will be.
    deadline: Option<Instant>,
}

impl Direction {
    fn observe(&mut self, plain_bytes: u64, deadline: Option<Instant>) {
        if std::mem::replace(&mut self.plain_bytes, plain_bytes) != plain_bytes {
            self.deadline = deadline;
        }
    }

    fn is_due(&self, now: Instant) -> bool {
        self.deadline.is_some_and(|deadline| deadline <= now)
    }
}

impl ParkTimer {
    /// A coder that cannot park, because its output is stalled, is tried again no sooner than this.
    const RETRY: Duration = Duration::from_secs(1);

    pub(crate) fn new(after: Duration) -> Self {
        let (sending, receiving) = Default::default();
        Self { after, sending, receiving, sleep: None, waker: None }
    }

    /// Ready when a direction is due for [`park`](Self::park).
    pub(crate) fn poll_due(
        &mut self,
        (encoder, decoder): (&Encoder, &Decoder),
        now: Instant,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        let deadline = self.deadline(now);
        self.sending.observe(encoder.total_in(), deadline);
        self.receiving.observe(decoder.total_out(), deadline);
        let Some(first) = self.sending.deadline.into_iter().chain(self.receiving.deadline).min()
        else {
            self.sleep = None;
            self.waker = Some(cx.waker().clone());
            return Poll::Pending;
        };
        if first <= now {
            self.sleep = None;
            return Poll::Ready(());
        }
        let sleep = self.sleep.get_or_insert_with(|| Box::pin(sleep_until(first)));
        if sleep.as_mut().poll(cx).is_ready() {
            self.sleep = None;
            cx.waker().wake_by_ref();
        }
        Poll::Pending
    }

    /// Parks the directions that are due.
    pub(crate) fn park(&mut self, (encoder, decoder): (&mut Encoder, &mut Decoder), now: Instant) {
        let retry = now.checked_add(self.after.max(Self::RETRY));
        if self.sending.is_due(now) {
            encoder.park();
            self.sending.deadline = retry.filter(|_| !encoder.can_park());
        }
        if self.receiving.is_due(now) {
            // Output that is waiting will move the count when it is taken.
            decoder.park();
            self.receiving.deadline = None;
        }
    }

    /// Takes note of a write, which may come from another task than the one that polls the timer.
    pub(super) fn note_write(&mut self, encoder: &Encoder) {
        self.sending.observe(encoder.total_in(), self.deadline(Instant::now()));
        if let Some(waker) = self.waker.take() {
            waker.wake();
        }
    }

    fn deadline(&self, now: Instant) -> Option<Instant> {
        /// A timer cannot be set for the very end of time, and no connection lives this long.
        const NEVER: Duration = Duration::from_secs(1 << 30);
        (self.after < NEVER).then(|| now + self.after)
    }
}
