//! Pushes bytes through a coder into a sink.
//!
//! No call keeps anything of its caller's, so one that is pending, cancelled or failed by the sink
//! can be followed by any other.

use std::io;
use std::task::{Poll, ready};

use super::budget::Budget;
use super::machine::{Coder, Step};
use super::transport::{Sink, poll_write_some, retry};
use crate::error::{Error, Fault};

/// How far the stream is towards its end. It only moves down this list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Open,
    /// Writes are refused. The coder is told once it has given all that it can.
    Finishing,
    Finished,
    /// All is written and flushed, and the sink is being closed. It sees no other call.
    Closing,
    Closed,
}

#[derive(Debug)]
pub(in crate::io) struct WriteDriver<C> {
    pub(in crate::io) coder: C,
    stage: Stage,
    ignores_trailing: bool,
    /// An error of the sink that came after a write had taken input. The next call gets it.
    deferred: Option<io::Error>,
    budget: Budget,
}

// An `io::Error` is not unwind safe, but the deferred one is only ever moved out whole.
impl<C: std::panic::UnwindSafe> std::panic::UnwindSafe for WriteDriver<C> {}
impl<C: std::panic::RefUnwindSafe> std::panic::RefUnwindSafe for WriteDriver<C> {}

impl<C: Coder> WriteDriver<C> {
    pub(in crate::io) fn new(options: &C::Options) -> Self {
        Self {
            coder: C::create(options),
            stage: Stage::Open,
            ignores_trailing: C::ignores_trailing(options),
            deferred: None,
            budget: Budget::default(),
        }
    }

    pub(in crate::io) fn reset(&mut self) {
        self.coder.restart();
        (self.stage, self.deferred) = (Stage::Open, None);
    }

    /// Once it has taken input it returns the count, so pending or an error means that it took none.
    #[inline]
    pub(in crate::io) fn poll_write(
        &mut self,
        sink: &mut impl Sink,
        input: &[u8],
    ) -> Poll<io::Result<usize>> {
        if input.is_empty() {
            return Poll::Ready(Ok(0));
        }
        if self.stage != Stage::Open {
            return Poll::Ready(Err(Fault::Finished.at(self.coder.taken()).into()));
        }
        let error = loop {
            match ready!(self.poll_step(sink, input))? {
                Ok(Step::Advanced(0) | Step::Paused) => {}
                Ok(Step::Advanced(taken)) => {
                    if C::INPUT_IS_FLUSHED {
                        self.pass_on(sink);
                    }
                    return Poll::Ready(Ok(taken));
                }
                Ok(_) if self.ignores_trailing => return Poll::Ready(Ok(input.len())),
                Ok(_) => break Fault::Trailing("more data").at(self.coder.taken()),
                Err(error) => break error,
            }
        };
        // The good bytes arrive before the error, even through a sink that buffers.
        ready!(retry(sink, Sink::poll_flush))?;
        Poll::Ready(Err(error.into()))
    }

    /// Writes all that the coder can give without more input. It completes a finish that has begun.
    #[inline]
    pub(in crate::io) fn poll_flush(&mut self, sink: &mut impl Sink) -> Poll<io::Result<()>> {
        match self.stage {
            Stage::Open => _ = self.coder.begin_flush(),
            Stage::Finishing | Stage::Finished => {}
            Stage::Closing | Stage::Closed => return Poll::Ready(Ok(())),
        }
        let coded = loop {
            match ready!(self.poll_step(sink, &[]))? {
                Ok(Step::Advanced(_) | Step::Paused) => {}
                Ok(_) if self.stage == Stage::Finishing => {
                    self.stage = Stage::Finished;
                    if let Err(error) = self.coder.end_input() {
                        break Err(error);
                    }
                }
                at_rest => break at_rest.map(drop),
            }
        };
        ready!(retry(sink, Sink::poll_flush))?;
        Poll::Ready(Ok(coded?))
    }

    /// Ends the stream and flushes the sink, which stays open.
    pub(in crate::io) fn poll_finish(&mut self, sink: &mut impl Sink) -> Poll<io::Result<()>> {
        self.stage = self.stage.max(Stage::Finishing);
        self.poll_flush(sink)
    }

    /// Finishes, and then has `close` close the sink. Not every sink flushes when it is closed.
    #[cfg_attr(
        not(any(feature = "tokio", feature = "futures")),
        expect(dead_code, reason = "a blocking writer has no close")
    )]
    pub(in crate::io) fn poll_close<S: Sink>(
        &mut self,
        sink: &mut S,
        close: fn(&mut S) -> Poll<io::Result<()>>,
    ) -> Poll<io::Result<()>> {
        if self.stage != Stage::Closed {
            ready!(self.poll_finish(sink))?;
            self.stage = Stage::Closing;
            ready!(retry(sink, close))?;
            self.stage = Stage::Closed;
        }
        Poll::Ready(Ok(()))
    }

    /// Writes what is ready, and then advances the coder. The outer error is the sink's.
    #[inline]
    fn poll_step(
        &mut self,
        sink: &mut impl Sink,
        input: &[u8],
    ) -> Poll<io::Result<Result<Step, Error>>> {
        if C::INPUT_IS_FLUSHED
            && let Some(error) = self.deferred.take()
        {
            return Poll::Ready(Err(error));
        }
        ready!(self.poll_write_ready(sink))?;
        ready!(self.budget.poll_proceed(sink));
        Poll::Ready(Ok(self.budget.advance(&mut self.coder, input)))
    }

    /// Writes what the input so far gives, as far as the sink takes it now. No `copy` function of
    /// `std` or `futures` flushes, so a message would otherwise wait for the one after it.
    fn pass_on(&mut self, sink: &mut impl Sink) {
        while let Poll::Ready(written) = self.poll_write_ready(sink) {
            if let Err(error) = written {
                self.deferred = (error.kind() != io::ErrorKind::WouldBlock).then_some(error);
                return;
            }
            // An error of the coder repeats, so the next call finds it.
            if !matches!(self.budget.advance(&mut self.coder, &[]), Ok(Step::Advanced(_))) {
                return;
            }
        }
    }

    #[inline]
    fn poll_write_ready(&mut self, sink: &mut impl Sink) -> Poll<io::Result<()>> {
        while let ready @ [_, ..] = self.coder.ready() {
            match poll_write_some(sink, ready)? {
                Poll::Ready(written) => self.coder.consume(written),
                Poll::Pending => {
                    self.budget.renew();
                    return Poll::Pending;
                }
            }
        }
        Poll::Ready(Ok(()))
    }
}
