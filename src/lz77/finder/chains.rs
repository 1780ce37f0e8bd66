//! Hash chains for windows of any size, searched to a set depth.

use super::search::{Limits, MatchFinder};
use super::slot::{Heads, Slot};
use crate::lz77::Match;
use crate::support::bytes::{common16, hash32, load, load32, match_length};
use crate::support::scratch::lengthen;
use crate::support::window::Text;

/// The bytes that are hashed, and so the shortest match that the chains find.
const GRAM: usize = 4;

pub(crate) struct Chains<S> {
    heads: Heads<S, { GRAM as u32 }>,
    /// For each position modulo the window, the one before it with the same hash. Grows with the
    /// data.
    links: Vec<S>,
    window: usize,
    /// The first position that is not yet linked.
    linked: u64,
}

/// Positions are linked this many at a time, ahead of the searches, in a loop that runs without
/// stalls. They take the places of the oldest links, which shortens the chains very slightly.
const STRIDE: usize = 256;
/// More heads than this would save fewer collisions than they cost in cache misses.
const MOST_HEAD_BITS: u32 = 20;

impl<S: Slot> Chains<S> {
    pub(crate) fn new(window: usize) -> Self {
        // Two positions to a head, or four in the small windows, which are chosen for their memory.
        let head_bits = (window.ilog2() - if window <= 4096 { 2 } else { 1 }).min(MOST_HEAD_BITS);
        Self { heads: Heads::new(head_bits), links: Vec::new(), window, linked: 0 }
    }

    #[inline(never)]
    fn link_past(&mut self, text: Text<'_>, at: usize) {
        let end = (at + STRIDE.min(self.window / 8)).min(text.end + 1 - GRAM);
        let needed = text.position(end).min(self.window as u64) as usize;
        if self.links.len() < needed {
            lengthen(&mut self.links, needed.next_power_of_two());
        }
        let (bits, mask) = (self.heads.bits, self.heads.slots.len() - 1);
        let heads = &mut self.heads.slots[..=mask];
        let mut at = text.index(self.linked);
        while at < end {
            // As far as the end of the ring, so that the loop has no index to wrap or check.
            let position = text.position(at) as usize;
            let first = position & (self.links.len() - 1);
            let links = &mut self.links[first..];
            let count = links.len().min(end - at);
            let grams = text.bytes[at..at + count + GRAM - 1].windows(GRAM);
            for (i, (link, gram)) in links[..count].iter_mut().zip(grams).enumerate() {
                let head = &mut heads[hash32(load32(gram, 0), GRAM as u32, bits) & mask];
                *link = std::mem::replace(head, S::new(position.wrapping_add(i)));
            }
            at += count;
        }
        self.linked = text.position(end);
    }

    /// The distances of up to `depth` earlier places that may start like index `at`, nearest first.
    #[inline(always)]
    fn candidates(&mut self, text: Text<'_>, at: usize, depth: u32) -> impl Iterator<Item = usize> {
        if text.position(at) >= self.linked {
            self.link_past(text, at);
        }
        let (position, mask) = (text.position(at) as usize, self.links.len() - 1);
        let (links, reach) = (&self.links[..=mask], self.window.min(at));
        let (mut distance, mut slot) = (0, links[position & mask]);
        (0..depth).map_while(
            #[inline(always)]
            move |_| {
                let further = slot.distance(position);
                if further.wrapping_sub(distance + 1) >= reach - distance {
                    return None;
                }
                (distance, slot) = (further, links[slot.index() & mask]);
                Some(distance)
            },
        )
    }
}

impl<S: Slot> MatchFinder for Chains<S> {
    #[inline(always)]
    fn search(&mut self, text: Text<'_>, at: usize, limits: Limits, mut found: impl FnMut(Match)) {
        let Limits { depth, longer_than, nice_length, max_length } = limits;
        let mut best = longer_than.max(GRAM - 1);
        if best >= max_length {
            return;
        }
        let bytes = text.bytes;
        // Only a candidate with these four bytes in their place can be longer.
        let mut tail = load32(bytes, at + best - 3);
        for distance in self.candidates(text, at, depth) {
            if load32(bytes, at - distance + best - 3) == tail {
                let length = match_length(bytes, at - distance, at, max_length);
                if length > best {
                    found(Match { length, distance });
                    if length >= nice_length.min(max_length) {
                        return;
                    }
                    best = length;
                    tail = load32(bytes, at + best - 3);
                }
            }
        }
    }

    /// Measures every candidate. With no length to beat, a first test of each would be a branch
    /// that goes either way.
    #[inline(always)]
    fn longest(&mut self, text: Text<'_>, at: usize, limits: Limits) -> Match {
        let Limits { depth, nice_length, max_length, .. } = limits;
        if max_length < GRAM {
            return Match::default();
        }
        let (bytes, here) = (text.bytes, load::<16>(text.bytes, at));
        // Length and nearness in one number, so that keeping the best takes no branch.
        let mut best = 0;
        for distance in self.candidates(text, at, depth) {
            let mut length = common16(load(bytes, at - distance), here).min(max_length);
            if length == 16 {
                length += match_length(bytes, at - distance + 16, at + 16, max_length - 16);
                if length >= nice_length.min(max_length) {
                    return Match { length, distance };
                }
            }
            best = best.max((length as u64) << 32 | u64::from(!(distance as u32)));
        }
        let best = Match { length: (best >> 32) as usize, distance: !(best as u32) as usize };
        if best.length >= GRAM { best } else { Match::default() }
    }

    #[inline(always)]
    fn skip_to(&mut self, text: Text<'_>, at: usize) {
        self.linked = self.linked.max(text.position(at));
    }

    fn reset(&mut self) {
        self.heads.reset();
        self.links.clear();
        self.linked = 0;
    }
}
