//! Buckets of the latest four positions of each hash, for the latest 64 KiB at most.
//!
//! They take half the memory of hash chains, and a search loads its candidates side by side. The
//! price is that a search cannot go deeper, which costs more in files than in short messages.

use crate::support::bytes::load;
use crate::support::cpu::{prefetch, scalar, with_best_instructions};
use crate::support::scratch::lengthen;
use crate::support::warmth::{LastTurn, Warmth};
use crate::support::window::Text;

/// The bytes that are hashed. With four, the candidates are more often too short to pay, and
/// messages take a tenth longer for no fewer bytes.
pub(crate) const GRAM: usize = 5;
/// The positions in a bucket.
pub(crate) const WAYS: usize = 4;
/// The greatest distance that positions of 16 bits can tell.
pub(crate) const LONGEST_REACH: usize = 1 << 16;
/// The bytes of reach for each bucket. Half as many buckets again would save messages only 0.2%.
const SPARSITY: usize = 8;
/// Odd numbers with no pattern in their bits, one for each 16 bits of the gram.
const MULTIPLIERS: [u16; 3] = [0x9E37, 0x6A4D, 0x3AA5];
/// Positions are entered this many at a time, ahead of the searches, in a loop without branches.
/// It is the most that vector code can hash within the window's margin.
const BATCH: usize = 48;
/// The candidates of a message this long are not prefetched. It has few searches for its length, or
/// else they soon bring the window into the cache themselves.
const LONG_MESSAGE: usize = 1024;

#[derive(Clone)]
pub(crate) struct Buckets {
    /// Four positions modulo 2^16 in each, the newest lowest.
    buckets: Vec<u64>,
    /// For each position of the latest batch, its bucket just before it was entered.
    found: [u64; BATCH],
    /// The first position of that batch, and the first that has not been entered.
    batch: u64,
    entered: u64,
    /// The greatest distance of a candidate, a power of two.
    reach: usize,
    last_turn: LastTurn,
    warmth: Warmth,
}

impl Buckets {
    pub(crate) fn new(window: usize) -> Self {
        let reach = window.min(LONGEST_REACH);
        let (last_turn, warmth) = (LastTurn::default(), Warmth::Warm);
        Self { buckets: Vec::new(), found: [0; _], batch: 0, entered: 0, reach, last_turn, warmth }
    }

    /// Call it before the searches in each block.
    #[inline]
    pub(crate) fn begin(&mut self) {
        self.warmth = self.last_turn.begin();
    }

    #[inline]
    pub(crate) fn is_allocated(&self) -> bool {
        !self.buckets.is_empty()
    }

    /// Makes the table. Returns the first index of the history that is within reach, which is where
    /// entering starts.
    pub(crate) fn allocate(&mut self, text: Text<'_>) -> usize {
        lengthen(&mut self.buckets, self.reach / SPARSITY);
        let first = text.start.saturating_sub(self.reach);
        self.entered = text.position(first);
        first
    }

    /// Enters batches until one holds index `at`, whose gram is within the text.
    #[inline(always)]
    fn enter_past(&mut self, text: Text<'_>, at: usize) {
        let (mask, shift) = (self.buckets.len() - 1, 16 - self.buckets.len().ilog2());
        let (buckets, mut first) = (&mut self.buckets[..=mask], text.index(self.entered));
        while first <= at {
            let (indices, count) = batch(text, first, shift);
            self.batch = text.position(first);
            // In a cold table nearly every bucket is a cache miss. Prefetches let those of this batch
            // overlap each other, and those of the next overlap the searches.
            if self.warmth == Warmth::Cold {
                indices[..count].iter().for_each(|&index| prefetch(buckets, index.into()));
                if first + BATCH + GRAM <= text.end {
                    let (indices, count) = batch(text, first + BATCH, shift);
                    indices[..count].iter().for_each(|&index| prefetch(buckets, index.into()));
                }
            }
            let mut position = self.batch as u16;
            for (found, &index) in self.found[..count].iter_mut().zip(&indices) {
                let bucket = &mut buckets[usize::from(index) & mask];
                *found = *bucket;
                *bucket = *found << 16 | u64::from(position);
                position = position.wrapping_add(1);
            }
            // If the window is cold, each search would wait for the text of its candidates in turn.
            if self.warmth == Warmth::Cold && text.pending().len() < LONG_MESSAGE {
                for (at, &found) in (first..).zip(&self.found[..count]) {
                    for place in places(found, text, at, self.reach) {
                        prefetch(text.bytes, place);
                    }
                }
            }
            first += count;
        }
        self.entered = text.position(first);
    }

    /// The indices of four earlier places that may start like index `at`, which is not 0. It
    /// enters the positions up to `at`, so calls must come in the order of their positions.
    ///
    /// Old positions are never swept out, so a candidate may be any place within reach. The caller
    /// compares the bytes.
    #[inline(always)]
    pub(crate) fn candidates(&mut self, text: Text<'_>, at: usize) -> [usize; WAYS] {
        if text.position(at) >= self.entered {
            if at + GRAM > text.end {
                return [at - 1; WAYS];
            }
            let this = &mut *self;
            with_best_instructions(
                #[inline(always)]
                move || this.enter_past(text, at),
            );
        }
        let found = self.found[(text.position(at) - self.batch) as usize];
        places(found, text, at, self.reach)
    }

    /// Leaves out whatever before index `at` has not yet been entered.
    #[inline(always)]
    pub(crate) fn skip_to(&mut self, text: Text<'_>, at: usize) {
        self.entered = self.entered.max(text.position(at));
    }

    /// Forgets the stream and keeps the memory.
    pub(crate) fn reset(&mut self) {
        self.buckets.clear();
    }
}

/// The buckets for a batch of grams from index `first`, and how many of those grams are within the
/// text. `shift` drops the bits of a hash that the table is too small for.
#[inline(always)]
fn batch(text: Text<'_>, first: usize, shift: u32) -> ([u16; BATCH], usize) {
    // In 16-bit arithmetic, so that one vector instruction serves 16 positions. If the
    // compiler saw that these loads overlap, it would build the vectors byte by byte.
    let from = |nth: usize| load::<BATCH>(text.bytes, scalar(first + nth));
    let bytes = [from(0), from(1), from(2), from(3), from(4)];
    let mut indices = [0u16; BATCH];
    for (i, index) in indices.iter_mut().enumerate() {
        let byte = |nth: usize| u16::from(bytes[nth][i]);
        let hash = ((byte(0) | byte(1) << 8).wrapping_mul(MULTIPLIERS[0]))
            .wrapping_add((byte(2) | byte(3) << 8).wrapping_mul(MULTIPLIERS[1]))
            .wrapping_add(byte(4).wrapping_mul(MULTIPLIERS[2]));
        *index = hash >> shift;
    }
    (indices, BATCH.min(text.end + 1 - GRAM - first))
}

/// The indices of the positions in a bucket, each from 1 to `reach` before index `at`. One that is
/// before the start of the text wraps around.
#[inline(always)]
fn places(bucket: u64, text: Text<'_>, at: usize, reach: usize) -> [usize; WAYS] {
    let (index, position) = (at.wrapping_sub(1), text.position(at).wrapping_sub(1));
    let back = |shift: u32| position.wrapping_sub(bucket >> shift) as usize & (reach - 1);
    [0, 16, 32, 48].map(|shift| scalar(index.wrapping_sub(back(shift))))
}
