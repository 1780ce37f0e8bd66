//! Pushes bytes through a machine into a sink.
//!
//! All state is in the machine, so a call that is pending, cancelled or failed by the sink can be
//! followed by any other.

use std::io;
use std::task::{Poll, ready};

use super::{Budget, Machine, Sink, Step, retry};

#[derive(Debug)]
pub(in crate::io) struct WriteDriver<M> {
    pub(in crate::io) machine: M,
    budget: Budget,
}

impl<M: Machine> WriteDriver<M> {
    pub(in crate::io) fn new(machine: M) -> Self {
        Self { machine, budget: Budget::default() }
    }

    /// Takes input only as its last act, so that pending or an error means that none was taken.
    pub(in crate::io) fn poll_write(
        &mut self,
        sink: &mut impl Sink,
        input: &[u8],
    ) -> Poll<io::Result<usize>> {
        if input.is_empty() {
            return Poll::Ready(Ok(0));
        }
        loop {
            ready!(self.poll_drain(sink))?;
            match ready!(self.budget.advance(&mut self.machine, input, sink))? {
                Step::Advanced(0) | Step::Paused => {}
                Step::Advanced(taken) => return Poll::Ready(Ok(taken)),
                Step::Starved | Step::Ended => return Poll::Ready(Ok(0)),
            }
        }
    }

    pub(in crate::io) fn poll_flush(&mut self, sink: &mut impl Sink) -> Poll<io::Result<()>> {
        self.machine.begin_flush();
        ready!(self.poll_run_out(sink))?;
        retry(|| sink.poll_flush())
    }

    /// Ends the stream and flushes the sink, which stays open.
    pub(in crate::io) fn poll_finish(&mut self, sink: &mut impl Sink) -> Poll<io::Result<()>> {
        // A decoder's good bytes go out before it is asked whether they were all.
        ready!(self.poll_run_out(sink))?;
        self.machine.end_input()?;
        self.poll_flush(sink)
    }

    /// Writes all that the machine can give without more input.
    fn poll_run_out(&mut self, sink: &mut impl Sink) -> Poll<io::Result<()>> {
        loop {
            ready!(self.poll_drain(sink))?;
            if let Step::Starved | Step::Ended =
                ready!(self.budget.advance(&mut self.machine, &[], sink))?
            {
                return Poll::Ready(Ok(()));
            }
        }
    }

    #[inline]
    fn poll_drain(&mut self, sink: &mut impl Sink) -> Poll<io::Result<()>> {
        while !self.machine.ready().is_empty() {
            match ready!(retry(|| sink.poll_write(self.machine.ready())))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => self.machine.consume(written),
            }
        }
        Poll::Ready(Ok(()))
    }
}
