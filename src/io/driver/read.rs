//! Pulls bytes from a source through a machine.

use std::task::{Poll, ready};
use std::{fmt, io};

use super::{Budget, Machine, Source, Step, retry};
use crate::scratch::Buffer;

const READ_SIZE: usize = 64 << 10;

pub(in crate::io) struct ReadDriver<M> {
    pub(in crate::io) machine: M,
    /// Read from the source and not yet taken. An idle connection holds no memory here.
    input: Buffer,
    source_ended: bool,
    budget: Budget,
}

impl<M: Machine> ReadDriver<M> {
    pub(in crate::io) fn new(machine: M) -> Self {
        Self { machine, input: Buffer::default(), source_ended: false, budget: Budget::default() }
    }

    /// What was read from the source beyond the end of the stream.
    pub(in crate::io) fn surplus(&self) -> &[u8] {
        self.input.bytes()
    }

    /// The machine's next output, which is empty only at the end. The source is touched only when
    /// the machine can give nothing without it.
    pub(in crate::io) fn poll_fill(&mut self, source: &mut impl Source) -> Poll<io::Result<&[u8]>> {
        while self.machine.ready().is_empty() {
            match ready!(self.budget.advance(&mut self.machine, self.input.bytes(), source))? {
                Step::Advanced(taken) => self.input.consume(taken),
                Step::Paused => {}
                Step::Ended => break,
                Step::Starved if self.source_ended => break,
                Step::Starved => ready!(self.poll_refill(source))?,
            }
        }
        Poll::Ready(Ok(self.machine.ready()))
    }

    /// Hands `deliver` up to `room` bytes, and says how many.
    pub(in crate::io) fn poll_read(
        &mut self,
        source: &mut impl Source,
        room: usize,
        deliver: impl FnOnce(&[u8]),
    ) -> Poll<io::Result<usize>> {
        if room == 0 {
            return Poll::Ready(Ok(0));
        }
        let ready = ready!(self.poll_fill(source))?;
        let len = ready.len().min(room);
        deliver(&ready[..len]);
        self.consume(len);
        Poll::Ready(Ok(len))
    }

    pub(in crate::io) fn consume(&mut self, len: usize) {
        self.machine.consume(len.min(self.machine.ready().len()));
    }

    fn poll_refill(&mut self, source: &mut impl Source) -> Poll<io::Result<()>> {
        let result = retry(|| source.poll_read(&mut self.input.room(READ_SIZE)[..READ_SIZE]));
        if let Poll::Ready(Ok(len @ 1..)) = result {
            self.input.advance(len);
            return Poll::Ready(Ok(()));
        }
        self.input.clear();
        let stalled = match &result {
            Poll::Ready(Ok(_)) => {
                self.source_ended = true;
                return Poll::Ready(Ok(self.machine.end_input()?));
            }
            Poll::Ready(Err(error)) => error.kind() == io::ErrorKind::WouldBlock,
            Poll::Pending => true,
        };
        // What an encoder holds back may be just what the other side is waiting for.
        if stalled && self.machine.begin_flush() {
            return Poll::Ready(Ok(()));
        }
        result.map_ok(drop)
    }
}

impl<M: fmt::Debug> fmt::Debug for ReadDriver<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.machine.fmt(f)
    }
}
