//! The decoder's view of a chunk's bit streams.

use super::layout::{LARGEST, ROUND};
use crate::error::Fault;
use crate::support::bytes::load64;

/// The slots for a round. An index modulo this needs no check.
pub(super) const SLOTS: usize = ROUND.next_power_of_two();
pub(super) const MISSHAPEN: Fault =
    Fault::Malformed("the parts of an interleaved chunk do not fit its header");

/// A copy of a chunk's bit streams, in room enough for a read at any 16-bit index. A bit stream
/// that is read past its end gives arbitrary bits, and the chunk is refused before they are used.
#[derive(Clone, Copy)]
pub(super) struct Input<'a>(pub(super) &'a [u8; LARGEST + 8]);

impl Input<'_> {
    /// At least 57 bits from bit number `position`.
    #[inline(always)]
    pub(super) fn at(self, position: usize) -> u64 {
        load64(self.0, position / 8 % LARGEST) >> (position % 8)
    }
}
