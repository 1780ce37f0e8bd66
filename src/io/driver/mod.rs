//! The logic of every adapter, written once. A runtime only translates its traits to [`Sink`] and
//! [`Source`]; blocking I/O is the case that is never pending.

mod read;
mod write;

use std::io;
use std::task::Poll;

pub(super) use read::ReadDriver;
pub(super) use write::WriteDriver;

use crate::{Decoder, Encoder, Error};

/// How many bytes an adapter codes before it lets other tasks run.
const SLICE: usize = 128 << 10;

pub(super) trait Transport {
    /// Gives other tasks a turn: an async transport wakes its task and is pending.
    fn give_way(&mut self) -> Poll<()>;
}

pub(super) trait Sink: Transport {
    fn poll_write(&mut self, bytes: &[u8]) -> Poll<io::Result<usize>>;
    fn poll_flush(&mut self) -> Poll<io::Result<()>>;
}

pub(super) trait Source: Transport {
    fn poll_read(&mut self, bytes: &mut [u8]) -> Poll<io::Result<usize>>;
}

pub(super) enum Step {
    /// Took this much input, or readied output, or both.
    Advanced(usize),
    /// Did a slice of long work, with nothing to show yet.
    Paused,
    /// Can do nothing without input.
    Starved,
    /// Is at the end of the stream, and will take no more.
    Ended,
}

/// An encoder or a decoder.
pub(super) trait Machine {
    /// Does a bounded amount of work. Nothing may be ready.
    fn advance(&mut self, input: &[u8]) -> Result<Step, Error>;
    fn ready(&self) -> &[u8];
    fn consume(&mut self, len: usize);
    /// Starts on any input that is being held back, and says whether there is work to do.
    fn begin_flush(&mut self) -> bool;
    /// Says that no more input will come.
    fn end_input(&mut self) -> Result<(), Error>;
}

impl Machine for Encoder {
    #[inline]
    fn advance(&mut self, input: &[u8]) -> Result<Step, Error> {
        if !input.is_empty() {
            self.check_open()?;
        } else if self.is_idle() {
            return Ok(if self.is_finished() { Step::Ended } else { Step::Starved });
        }
        let taken = self.step(input);
        Ok(if taken == 0 && self.ready().is_empty() { Step::Paused } else { Step::Advanced(taken) })
    }

    #[inline]
    fn ready(&self) -> &[u8] {
        self.ready()
    }

    #[inline]
    fn consume(&mut self, len: usize) {
        self.consume(len);
    }

    #[inline]
    fn begin_flush(&mut self) -> bool {
        self.begin_flush();
        !self.is_idle()
    }

    fn end_input(&mut self) -> Result<(), Error> {
        self.begin_finish();
        Ok(())
    }
}

impl Machine for Decoder {
    #[inline]
    fn advance(&mut self, input: &[u8]) -> Result<Step, Error> {
        Ok(match self.step(input)? {
            0 if self.ready().is_empty() && self.is_stopped() => Step::Ended,
            0 if self.ready().is_empty() => Step::Starved,
            taken => Step::Advanced(taken),
        })
    }

    #[inline]
    fn ready(&self) -> &[u8] {
        self.ready()
    }

    #[inline]
    fn consume(&mut self, len: usize) {
        self.consume(len);
    }

    #[inline]
    fn begin_flush(&mut self) -> bool {
        false
    }

    fn end_input(&mut self) -> Result<(), Error> {
        self.finish()
    }
}

/// Counts work, so that an adapter over I/O that is always ready still yields.
#[derive(Debug, Default)]
struct Budget {
    spent: usize,
}

impl Budget {
    /// Runs a step of the machine, unless it is time to give way.
    #[inline]
    fn advance(
        &mut self,
        machine: &mut impl Machine,
        input: &[u8],
        transport: &mut impl Transport,
    ) -> Poll<Result<Step, Error>> {
        if self.spent >= SLICE {
            self.spent = 0;
            std::task::ready!(transport.give_way());
        }
        let step = machine.advance(input)?;
        self.spent += match step {
            Step::Advanced(taken) => taken.max(machine.ready().len()),
            Step::Paused => SLICE,
            Step::Starved | Step::Ended => 0,
        };
        Poll::Ready(Ok(step))
    }
}

/// Repeats a call that a signal interrupted.
#[inline]
fn retry<T>(mut call: impl FnMut() -> Poll<io::Result<T>>) -> Poll<io::Result<T>> {
    loop {
        match call() {
            Poll::Ready(Err(error)) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}
