//! Decides when the directions of a connection have been idle for long enough to park.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep_until};

use crate::{Decoder, Encoder};

/// One direction of a connection.
pub(crate) trait Parkable {
    /// A count that moves whenever the direction carries something.
    fn activity(&self) -> u64;

    /// Parks, and returns false if that must be tried again later.
    fn try_park(&mut self) -> bool;
}

impl Parkable for Encoder {
    fn activity(&self) -> u64 {
        self.total_in()
    }

    fn try_park(&mut self) -> bool {
        self.park();
        self.can_park()
    }
}

impl Parkable for Decoder {
    fn activity(&self) -> u64 {
        self.total_out()
    }

    fn try_park(&mut self) -> bool {
        // Output that is waiting will move the count when it is taken.
        self.park();
        true
    }
}

/// The direction that a one-way stream lacks.
impl Parkable for () {
    fn activity(&self) -> u64 {
        0
    }

    fn try_park(&mut self) -> bool {
        true
    }
}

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
    activity: u64,
    /// When to park, unless it is parked or never will be.
    deadline: Option<Instant>,
}

impl Direction {
    fn observe(&mut self, coder: &impl Parkable, deadline: Option<Instant>) {
        if std::mem::replace(&mut self.activity, coder.activity()) != coder.activity() {
            self.deadline = deadline;
        }
    }

    fn park_if_due(&mut self, coder: &mut impl Parkable, now: Instant, retry: Option<Instant>) {
        if self.deadline.is_some_and(|deadline| deadline <= now) {
            self.deadline = if coder.try_park() { None } else { retry };
        }
    }
}

impl ParkTimer {
    /// A coder that cannot park, because its output is stalled, is tried again no sooner than this.
    const RETRY: Duration = Duration::from_secs(1);

    pub(crate) fn new(after: Duration) -> Self {
        let (sending, receiving) = Default::default();
        Self { after, sending, receiving, sleep: None, waker: None }
    }

    /// A timer that waits up to a quarter longer, at random. Connections that a feed wakes together
    /// also fall idle together, and if thousands parked at once the others would wait behind them.
    #[cfg(any(feature = "websocket", feature = "http"))]
    pub(crate) fn staggered(after: Duration) -> Self {
        use std::hash::{BuildHasher, RandomState};

        let share = RandomState::new().hash_one(()) as u8;
        Self::new(after.saturating_add(after / 1024 * share.into()))
    }

    /// Parks what is due, and has the task woken when more will be.
    pub(crate) fn advance(
        &mut self,
        (encoder, decoder): (&mut impl Parkable, &mut impl Parkable),
        cx: &mut Context<'_>,
    ) {
        let now = Instant::now();
        while self.poll_due((encoder, decoder), now, cx).is_ready() {
            self.park((encoder, decoder), now);
        }
    }

    /// Ready when a direction is due for [`park`](Self::park).
    pub(crate) fn poll_due(
        &mut self,
        (encoder, decoder): (&impl Parkable, &impl Parkable),
        now: Instant,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        let deadline = self.deadline(now);
        self.sending.observe(encoder, deadline);
        self.receiving.observe(decoder, deadline);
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
    pub(crate) fn park(
        &mut self,
        (encoder, decoder): (&mut impl Parkable, &mut impl Parkable),
        now: Instant,
    ) {
        let retry = now.checked_add(self.after.max(Self::RETRY));
        self.sending.park_if_due(encoder, now, retry);
        self.receiving.park_if_due(decoder, now, retry);
    }

    /// Takes note of a write, which may come from another task than the one that polls the timer.
    pub(crate) fn note_write(&mut self, encoder: &impl Parkable) {
        self.sending.observe(encoder, self.deadline(Instant::now()));
        if let Some(waker) = self.waker.take_if(|_| self.sending.deadline.is_some()) {
            waker.wake();
        }
    }

    fn deadline(&self, now: Instant) -> Option<Instant> {
        /// A timer cannot be set for the very end of time, and no connection lives this long.
        const NEVER: Duration = Duration::from_secs(1 << 30);
        (self.after < NEVER).then(|| now + self.after)
    }
}
