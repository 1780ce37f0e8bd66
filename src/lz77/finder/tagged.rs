//! Slots that tell, without a look at the text, whether a position is worth comparing.
//!
//! In a large window each comparison is a cache miss. So a slot holds its position plus a *tag*: 32
//! bits of the hash that the index does not use. The difference of two slots is their distance if
//! their grams are equal, and otherwise a random number that is seldom within the window. One
//! comparison thus tests both the tag and the range.

use crate::lz77::Hash;
use crate::support::bytes::hash64;

impl Hash {
    /// The index and the slot for a position that starts with `bytes`.
    #[inline(always)]
    pub(crate) fn tagged(self, bytes: u64, position: u64) -> (usize, u32) {
        let hash = hash64(bytes, self.gram, self.bits + 32);
        ((hash >> 32) as usize, (hash as u32).wrapping_add(position as u32))
    }

    /// This hash with no more bits than a stream of `len` bytes has use for, where an index has
    /// 2^`spare` slots for each value. It grows in a few large steps, as each means a rebuild.
    pub(crate) fn sized_for(self, len: u64, spare: u32) -> Self {
        let bits = (len.max(1 << 12).next_power_of_two().ilog2()).next_multiple_of(3);
        Self { bits: self.bits.min(bits - spare), ..self }
    }
}
