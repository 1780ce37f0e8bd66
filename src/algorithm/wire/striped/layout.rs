//! What the writer and the reader of a striped chunk agree on.

use std::ops::Range;

use crate::support::bytes::load;

/// The most plain bytes in a striped chunk, and the most in its lanes.
pub(crate) const LARGEST: usize = 1 << 16;
pub(super) const LANES: usize = 4;
/// The tokens are dealt to the lanes so many at a time, so a decoder's passes stay in its cache.
pub(super) const ROUND: usize = 2000;
/// A lane's share of a round starts with the number of a token code, in so many bits.
pub(super) const CODE_BITS: u32 = 2;

/// How many of a chunk's first tokens go uncounted, with their distances. The last few rounds say
/// enough about what comes next.
pub(super) fn uncounted(tokens: usize) -> usize {
    tokens.saturating_sub(2 * ROUND) / ROUND * ROUND
}

/// A lane's share of a round of so many tokens. The last takes the remainder.
pub(super) fn share(lane: usize, tokens: usize) -> Range<usize> {
    let len = tokens / LANES;
    lane * len..if lane + 1 == LANES { tokens } else { (lane + 1) * len }
}

/// The lane for the distance of a round's copy with this number. They are dealt in pairs.
pub(super) fn lane_of_distance(copy: usize) -> usize {
    copy / 2 % LANES
}

pub(super) struct Header {
    pub(super) plain_len: usize,
    pub(super) tokens: usize,
    /// The bytes in each lane. The rest is the raw bits of lengths.
    pub(super) lens: [usize; LANES],
}

impl Header {
    pub(super) const LEN: usize = 2 * (LANES + 2);

    pub(super) fn to_bytes(&self) -> [u8; Self::LEN] {
        let mut bytes = [0; Self::LEN];
        let numbers = [self.plain_len - 1, self.tokens].into_iter().chain(self.lens);
        for (pair, number) in bytes.as_chunks_mut().0.iter_mut().zip(numbers) {
            *pair = (number as u16).to_le_bytes();
        }
        bytes
    }

    pub(super) fn from_bytes(bytes: &[u8; Self::LEN]) -> Self {
        let number = |index: usize| usize::from(u16::from_le_bytes(*load(bytes, 2 * index)));
        let lens = std::array::from_fn(|part| number(2 + part));
        Self { plain_len: number(0) + 1, tokens: number(1), lens }
    }
}
