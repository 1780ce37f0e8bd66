//! Parks idle connections, one at a time.
//!
//! Connections that a feed wakes together also fall idle together. If thousands parked at once, the
//! others would wait for seconds behind them, so they queue, and sockets are served between turns.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::sync::{Mutex, MutexGuard};
use tokio::time::Instant;

use crate::io::tokio::idle::ParkTimer;
use crate::{Decoder, Encoder};

/// The queue that the connections of a proxy share.
#[derive(Default)]
pub(super) struct Turns(Mutex<()>);

impl Turns {
    async fn next(&self) -> MutexGuard<'_, ()> {
        let turn = self.0.lock().await;
        // The runtime looks at its sockets and timers before it comes back to a task that yields.
        tokio::task::yield_now().await;
        turn
    }
}

pub(super) struct Parking<'a> {
    timer: ParkTimer,
    turns: &'a Turns,
    /// Our place in the queue, while we wait for a turn.
    place: Option<Pin<Box<dyn Future<Output = MutexGuard<'a, ()>> + Send + 'a>>>,
}

impl<'a> Parking<'a> {
    pub(super) fn new(after: Duration, turns: &'a Turns) -> Self {
        Self { timer: ParkTimer::new(after), turns, place: None }
    }

    /// Parks what is due when its turn has come, and says whether it did.
    pub(super) fn advance(
        &mut self,
        (encoder, decoder): (&mut Encoder, &mut Decoder),
        now: Instant,
        cx: &mut Context<'_>,
    ) -> bool {
        let mut has_parked = false;
        while self.timer.poll_due((encoder, decoder), now, cx).is_ready() {
            let place = self.place.get_or_insert_with(|| Box::pin(self.turns.next()));
            let Poll::Ready(_turn) = place.as_mut().poll(cx) else { return has_parked };
            self.timer.park((encoder, decoder), now);
            (self.place, has_parked) = (None, true);
        }
        self.place = None;
        has_parked
    }
}
