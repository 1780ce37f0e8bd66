//! Levels 1 and 2: parses that try one earlier place for each position.
#![allow(unsafe_code)]

use super::record::{LONGEST, SHORTEST, Writer};
use super::young_capacity;
use crate::lz77::Match;
use crate::support::bytes::{common32, load64};
use crate::support::cpu::with_best_instructions;
use crate::support::unchecked::peek;
use crate::support::window::{MARGIN, Text};

/// Positions looked up together. Their loads overlap, and are done by the time a wrong guess about
/// the first has been undone.
const PROBES: usize = 3;
/// The stride grows by one for every so many literals in a row.
const PATIENCE: usize = 64;
/// A chunk of this size is not a short message.
const BULK: usize = 16 << 10;
/// How much history goes into a table that has grown. No more than the smallest window.
const REINDEXED: usize = 4096;

/// A hash of the first `gram` bytes of a word to `bits` bits.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Hash {
    gram: usize,
    bits: u32,
}

impl Hash {
    #[inline(always)]
    fn of(self, word: u64) -> usize {
        let multiplier = 0x9E37_79B1_85EB_CA87_u64 << (64 - 8 * self.gram);
        (word.wrapping_mul(multiplier) >> (64 - self.bits)) as usize
    }
}

/// Which match to take, of those at the positions looked up together.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Choice {
    First,
    Longest,
}

pub(super) struct FastParser {
    /// For each hash, the last position that had it, modulo 2^16. A stale or unused slot names
    /// some other place in the window, and the comparison rejects it.
    table: Vec<u16>,
    hash: Hash,
    /// No slot has been given a position beyond this.
    indexed: u64,
    /// Whether the stream has had a chunk of [`BULK`] bytes.
    has_bulk: bool,
    choice: Choice,
    window: usize,
}

impl FastParser {
    pub(super) fn new(choice: Choice, window: usize) -> Self {
        let (table, hash) = (Vec::new(), Hash { gram: 0, bits: 0 });
        Self { table, hash, indexed: 0, has_bulk: false, choice, window }
    }

    pub(super) fn forget(&mut self) {
        self.table.clear();
        (self.indexed, self.has_bulk) = (0, false);
    }

    /// Codes the pending text into `room`, as [`Writer::finish`] does.
    #[inline]
    pub(super) fn parse(&mut self, text: &Text<'_>, room: &mut [u8]) -> Option<usize> {
        self.has_bulk |= text.end - text.start >= BULK;
        let hash = self.hash_for(text.position(text.end));
        if self.table.is_empty() || hash != self.hash {
            self.rebuild(text, hash);
        }
        match self.choice {
            Choice::First => with_best_instructions(
                #[inline(always)]
                || self.scan::<false>(text, room),
            ),
            Choice::Longest => with_best_instructions(
                #[inline(always)]
                || self.scan::<true>(text, room),
            ),
        }
    }

    /// Time goes mostly by the number of pointers. With much history to choose from, a longer gram
    /// gives fewer and longer ones for little loss. A stream of short messages, which is likely to
    /// be one of many, gets a longer gram still and half the table.
    #[inline]
    fn hash_for(&self, len: u64) -> Hash {
        let (long_gram, most_bits) = match (self.choice, self.has_bulk) {
            (Choice::First, false) => (7, 13),
            (Choice::First, true) => (6, 14),
            (Choice::Longest, _) => (5, 16),
        };
        let young = young_capacity(len, self.window);
        let gram = if young.is_none() && self.window >= 32 << 10 { long_gram } else { 5 };
        Hash { gram, bits: (young.unwrap_or(self.window).ilog2() + 1).min(most_bits) }
    }

    #[cold]
    fn rebuild(&mut self, text: &Text<'_>, hash: Hash) {
        self.hash = hash;
        self.table.clear();
        self.table.reserve_exact(1 << hash.bits);
        self.table.resize(1 << hash.bits, 0);
        for at in text.start.saturating_sub(REINDEXED)..text.start.saturating_sub(hash.gram) {
            self.table[hash.of(load64(text.bytes, at))] = text.position(at) as u16;
        }
    }

    /// The parse of one chunk. `LAZY` is [`Choice::Longest`], which also indexes more of each match.
    #[inline(always)]
    fn scan<const LAZY: bool>(&mut self, text: &Text<'_>, room: &mut [u8]) -> Option<usize> {
        let (Text { bytes, start, end, origin }, hash, window) = (*text, self.hash, self.window);
        // A long gram means long matches, which a stride from the start will still find.
        let haste = if hash.gram > 2 * PROBES { PATIENCE } else { 0 };
        let table = &mut self.table[..1 << hash.bits];
        let farthest = (window - 1) & usize::from(u16::MAX);
        assert!(hash.bits > 0 && end + MARGIN <= bytes.len());
        assert!(self.indexed <= text.position(start) && (origin == 0 || start >= window));
        self.indexed = text.position(end);

        let mut out = Writer::new(room, start);
        // The bytes past the end are arbitrary, so no hash may take them in.
        let limit = end.saturating_sub(hash.gram + PROBES - 2);
        let mut at = start;
        // SAFETY: a hash has `hash.bits` bits, so it is within the table. Every load starts before
        // `end + SHORTEST` and is at most 32 wide, within the margin. A distance never exceeds the
        // index that it is taken from: it is below the window, and if less than a window precedes
        // the index, then the index is the position, and no slot holds a later one. With bounds checks,
        // text takes 5% longer to encode.
        unsafe {
            let word = |at: usize| u64::from_le_bytes(peek(bytes, at));
            let mut swap = |at: usize| {
                let position = (origin as usize).wrapping_add(at);
                let slot = table.get_unchecked_mut(hash.of(word(at)));
                position.wrapping_sub(std::mem::replace(slot, position as u16).into()) & farthest
            };
            while at < limit {
                let probes: [(usize, u32); PROBES] = std::array::from_fn(|i| {
                    let distance = swap(at + i);
                    (distance, u32::from_le_bytes(peek(bytes, at + i - distance)))
                });
                let hits = |i: usize| probes[i].1 == word(at + i) as u32 && probes[i].0 != 0;
                let unprobed = at + PROBES;
                let distance;
                (at, distance) = if LAZY && (hits(0) | hits(1) | hits(2)) {
                    // The longest match, and of equals the first, with its place and distance.
                    let rank = |i: usize| {
                        let (at, distance) = (at + i, probes[i].0);
                        let common = common32(&peek(bytes, at), &peek(bytes, at - distance));
                        let length = if distance == 0 { 0 } else { common.min(end - at) };
                        length << 18 | (PROBES - i) << 16 | distance
                    };
                    let best = rank(0).max(rank(1)).max(rank(2));
                    (at + PROBES - (best >> 16 & 3), best & 0xFFFF)
                } else if hits(0) {
                    (at, probes[0].0)
                } else if hits(1) {
                    (at + 1, probes[1].0)
                } else if hits(2) {
                    (at + 2, probes[2].0)
                } else {
                    at += PROBES + (at - out.covered() + haste) / PATIENCE;
                    continue;
                };

                let common = |at| common32(&peek(bytes, at), &peek(bytes, at - distance));
                let mut last = common(at + SHORTEST);
                let mut stop = at + SHORTEST + last;
                if last == 32 || stop > end {
                    let most = end.min(at + LONGEST - 8);
                    while last == 32 && stop < most {
                        last = common(stop);
                        stop = if last == 32 { stop + 32 } else { stop + last };
                    }
                    stop = stop.min(most);
                }
                if distance + 8 <= at.min(window) {
                    let differs = word(at - 8) ^ word(at - 8 - distance);
                    at -= (differs.leading_zeros() as usize / 8).min(at - out.covered());
                }
                out.pointer(bytes, at, Match { length: stop - at, distance });
                at = stop;
                if at < limit {
                    if LAZY {
                        swap(unprobed);
                        swap((unprobed + 1).min(at - 1));
                        swap(at - 3);
                        swap(at - 1);
                    }
                    swap(at - 2);
                }
            }
        }
        out.finish(bytes, end, end - start)
    }
}
