//! The direction into the link: when it flushes, at what level it codes, and on which thread.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::time::Instant;

use super::adapt::{Adapter, Moved, Wait};
use super::pacer::{Pace, Pacer};
use super::pump::{Flow, Pump, Stop};
use super::settings::{Levels, Proxy};
use super::transport::Socket;
use crate::coder::Step;
use crate::{Encoder, Options};

/// A method that pauses is resumed this often in one turn on a thread, and then lets others have one.
const STEPS_PER_TURN: usize = 16;

/// The threads that code slow chunks. A chunk at level 9 takes over ten milliseconds, for which every
/// other connection on a worker would wait. There are as many as the runtime has workers: more would
/// move a little more bulk, but make a small request wait several times as long for a processor.
pub(super) struct Coders(Arc<Semaphore>);

impl Coders {
    pub(super) fn new() -> Self {
        Self(Arc::new(Semaphore::new(tokio::runtime::Handle::current().metrics().num_workers())))
    }

    /// Connections take turns in the order in which they come.
    async fn code(&self, mut encoder: Encoder) -> Encoder {
        let turn = self.0.clone().acquire_owned().await;
        let coding = tokio::task::spawn_blocking(move || {
            _ = (0..STEPS_PER_TURN).find(|_| encoder.code_pending() != Step::Paused);
            drop(turn);
            encoder
        });
        match coding.await.map_err(|error| error.try_into_panic()) {
            Ok(encoder) => encoder,
            Err(Ok(panic)) => std::panic::resume_unwind(panic),
            // The runtime is shutting down, and is about to drop this task too.
            Err(Err(_)) => std::future::pending().await,
        }
    }
}

pub(super) struct Sender<'a> {
    pub(super) pump: Pump<Encoder>,
    moved: Moved,
    coders: &'a Coders,
    /// The encoder while another thread has it. The pump then holds an unused one.
    away: Option<Pin<Box<dyn Future<Output = Encoder> + Send + 'a>>>,
    pub(super) pacer: Pacer,
    adapter: Option<Box<Adapter>>,
}

impl<'a> Sender<'a> {
    pub(super) fn new(proxy: &Proxy, options: &Options, coders: &'a Coders, now: Instant) -> Self {
        let mut pump = Pump::<Encoder>::new(options);
        pump.driver.budget.skips_slow_steps = true;
        let adapter = (proxy.levels == Levels::Adaptive)
            .then(|| Box::new(Adapter::new(options.level, 1 << options.parameter, now)));
        let pacer =
            Pacer::new(proxy.flush_delay.map_or(Pace::Spacing(Duration::ZERO), Pace::Delay));
        Self { pump, moved: Moved::default(), coders, away: None, pacer, adapter }
    }

    pub(super) fn moved(&self) -> Moved {
        self.moved
    }

    /// As [`Adapter::count_window_wait`].
    pub(super) fn count_window_wait(&mut self, time: Duration) {
        if let Some(adapter) = &mut self.adapter {
            adapter.count_window_wait(time);
        }
    }

    /// `None` while another thread has it.
    pub(super) fn encoder(&mut self) -> Option<&mut Encoder> {
        self.away.is_none().then_some(&mut self.pump.driver.coder)
    }

    /// As [`Pump::advance`].
    pub(super) fn advance(
        &mut self,
        (plain, link): (&mut impl Socket, &mut impl Socket),
        may_shut_down: bool,
        now: Instant,
        cx: &mut Context<'_>,
    ) -> Result<(), Stop> {
        if let Some(away) = &mut self.away {
            let Poll::Ready(encoder) = away.as_mut().poll(cx) else {
                return self.pump.flush(link, cx);
            };
            (self.pump.driver.coder, self.away) = (encoder, None);
        }
        self.pump.driver.waits_at_stall = self.pacer.holds_back(now);
        let encoder = &mut self.pump.driver.coder;
        if let Some(adapter) = &mut self.adapter
            && let Some(effort) = adapter.end_wait(self.moved, now, || link.backlog().unread)
        {
            encoder.set_effort(effort);
        }

        let outcome = self.pump.advance(plain, link, may_shut_down, cx);

        let encoder = &mut self.pump.driver.coder;
        self.moved = Moved { plain: encoder.total_in(), coded: encoder.total_out() };
        self.pacer.advance(encoder, now, cx);
        if std::mem::take(&mut self.pump.driver.budget.has_skipped)
            && self.pump.flow != Flow::Closed
        {
            // The pump has yielded, so the next poll comes at once and starts this.
            self.away = Some(Box::pin(self.coders.code(std::mem::take(encoder))));
        }
        if let Some(adapter) = &mut self.adapter {
            let wait = match self.pump.flow {
                Flow::Blocked => Wait::Link,
                Flow::Reading if self.away.is_some() || !self.pump.source_is_dry => Wait::Processor,
                _ => Wait::Application,
            };
            adapter.begin_wait(wait, Instant::now());
        }
        outcome
    }
}
