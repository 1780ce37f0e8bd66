//! The logic of every adapter, written once. A runtime only translates its traits to [`Sink`],
//! [`Source`] and [`RawSource`]; blocking I/O is the case that is never pending.

mod machine;
mod read;
mod read_ahead;
mod write;

use std::io;
use std::task::Poll;

pub use machine::Coder;
use machine::{Machine, Step};
pub use read::AutoFlush;
pub(super) use read::ReadDriver;
pub(super) use read_ahead::ReadAhead;
pub(super) use write::WriteDriver;

use crate::Error;

/// How many bytes an adapter codes before it lets other tasks run.
const SLICE: usize = 64 << 10;
/// What a step costs beyond its bytes, so that a run of tiny chunks yields as soon as large ones.
const STEP_COST: usize = 16;

pub(super) trait Transport {
    /// Gives other tasks a turn: an async transport wakes its task and is pending.
    fn give_way(&mut self) -> Poll<()>;
}

pub(super) trait Sink: Transport {
    fn poll_write(&mut self, bytes: &[u8]) -> Poll<io::Result<usize>>;
    fn poll_flush(&mut self) -> Poll<io::Result<()>>;
}

/// A source with a buffer of its own.
pub(super) trait Source: Transport {
    /// Whether `Interrupted`, `WouldBlock` and `TimedOut` mean only that nothing was read.
    const RESUMES: bool = true;

    /// The next bytes, which are none only at the end.
    fn poll_fill(&mut self) -> Poll<io::Result<&[u8]>>;
    fn consume(&mut self, len: usize);

    /// Whether another read is likely to block, in a source that cannot be pending.
    fn is_dry(&self) -> bool {
        false
    }
}

/// A source without a buffer. [`ReadAhead`] makes it a [`Source`].
pub(super) trait RawSource: Transport {
    /// Whether a read waits for input in place of being pending.
    const BLOCKS: bool = false;

    fn poll_read(&mut self, bytes: &mut [u8]) -> Poll<io::Result<usize>>;
}

/// Counts work, so that an adapter over I/O that is always ready still yields.
#[derive(Debug, Default)]
struct Budget {
    spent: usize,
}

impl Budget {
    #[inline]
    fn poll_proceed(&mut self, transport: &mut impl Transport) -> Poll<()> {
        if self.spent < SLICE {
            return Poll::Ready(());
        }
        self.renew();
        transport.give_way()
    }

    /// For when the task is about to yield anyway.
    #[inline]
    fn renew(&mut self) {
        self.spent = 0;
    }

    #[inline]
    fn advance(&mut self, machine: &mut impl Machine, input: &[u8]) -> Result<Step, Error> {
        let step = machine.advance(input)?;
        self.spent += match step {
            Step::Advanced(taken) => STEP_COST + taken.max(machine.ready().len()),
            Step::Paused => SLICE,
            Step::Starved | Step::Ended => 0,
        };
        Ok(step)
    }
}
