//! Counts work, so that an adapter over I/O that is always ready still yields.

use std::task::Poll;

use super::machine::{Machine, Step};
use super::transport::Transport;
use crate::Error;

/// How many bytes an adapter codes before it yields: about a millisecond at the default level.
const SLICE: usize = 64 << 10;
/// What a step costs beyond its bytes, so that a run of tiny chunks yields as soon as large ones.
pub(super) const STEP_COST: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Budget {
    pub(super) spent: usize,
}

impl Budget {
    #[inline]
    pub(super) fn poll_proceed(&mut self, transport: &mut impl Transport) -> Poll<()> {
        if self.spent < SLICE {
            return Poll::Ready(());
        }
        self.renew();
        transport.yield_now()
    }

    /// For when the task is about to yield anyway.
    #[inline]
    pub(super) fn renew(&mut self) {
        self.spent = 0;
    }

    #[inline]
    pub(super) fn advance(
        &mut self,
        machine: &mut impl Machine,
        input: &[u8],
    ) -> Result<Step, Error> {
        let step = machine.advance(input)?;
        self.spent += match step {
            Step::Advanced(taken) => {
                STEP_COST + machine.effort() * taken.max(machine.ready().len())
            }
            Step::Paused => SLICE,
            Step::Starved | Step::Ended => 0,
        };
        Ok(step)
    }
}
