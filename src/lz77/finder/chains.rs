//! Hash chains for windows of any size, searched to a set depth.

use crate::lz77::Match;
use crate::support::bytes::{common16, hash32, load, load32, match_length};
use crate::support::window::Text;

/// The bytes that are hashed, and so the shortest match that the chains find.
pub(crate) const GRAM: usize = 4;

/// A stream position, modulo 2^16 or 2^32.
///
/// A slot that has gone stale names some unrelated position. That costs a comparison and no more, so
/// tables are never swept, and streams may be of any length.
pub(crate) trait Slot: Copy + Default + Send + Sync + 'static {
    fn new(position: usize) -> Self;

    fn index(self) -> usize;

    /// How far back from `position` it is.
    fn distance(self, position: usize) -> usize;
}

impl Slot for u16 {
    #[inline(always)]
    fn new(position: usize) -> Self {
        position as u16
    }

    #[inline(always)]
    fn index(self) -> usize {
        self.into()
    }

    #[inline(always)]
    fn distance(self, position: usize) -> usize {
        (position as u16).wrapping_sub(self).into()
    }
}

impl Slot for u32 {
    #[inline(always)]
    fn new(position: usize) -> Self {
        position as u32
    }

    #[inline(always)]
    fn index(self) -> usize {
        self as usize
    }

    #[inline(always)]
    fn distance(self, position: usize) -> usize {
        (position as u32).wrapping_sub(self) as usize
    }
}

/// The last position of each hash of `N` bytes.
pub(crate) struct Heads<S, const N: u32> {
    slots: Box<[S]>,
    bits: u32,
}

impl<S: Slot, const N: u32> Heads<S, N> {
    pub(crate) fn new(bits: u32) -> Self {
        Self { slots: vec![S::default(); 1 << bits].into(), bits }
    }

    /// Enters the bytes at index `at`, and returns the position that they replace.
    #[inline(always)]
    pub(crate) fn replace(&mut self, text: Text<'_>, at: usize) -> S {
        let slot = &mut self.slots[hash32(load32(text.bytes, at), N, self.bits)];
        std::mem::replace(slot, S::new(text.position(at) as usize))
    }

    pub(crate) fn reset(&mut self) {
        self.slots.fill(S::default());
    }
}

pub(crate) struct Chains<S> {
    heads: Heads<S, { GRAM as u32 }>,
    /// For each position modulo the window, the one before it with the same hash. Grows with the data.
    links: Vec<S>,
    window: usize,
    /// The first position that is not yet linked.
    linked: u64,
}

/// Positions are linked this many at a time, ahead of the searches, in a loop that runs without
/// stalls. They take the places of the oldest links, which shortens the chains very slightly.
const STRIDE: usize = 256;

impl<S: Slot> Chains<S> {
    pub(crate) fn new(window: usize, head_bits: u32) -> Self {
        Self { heads: Heads::new(head_bits), links: Vec::new(), window, linked: 0 }
    }

    pub(crate) fn reset(&mut self) {
        self.heads.reset();
        self.links.clear();
        self.linked = 0;
    }

    /// Leaves out of the chains whatever before index `at` is not yet in them.
    #[inline(always)]
    pub(crate) fn skip_to(&mut self, text: Text<'_>, at: usize) {
        self.linked = self.linked.max(text.position(at));
    }

    #[inline(never)]
    fn link_past(&mut self, text: Text<'_>, at: usize) {
        let end = (at + STRIDE).min(text.end + 1 - GRAM);
        let needed = text.position(end).min(self.window as u64) as usize;
        if self.links.len() < needed {
            crate::support::scratch::lengthen(&mut self.links, needed.next_power_of_two());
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

    /// The longest of up to `depth` candidates for the bytes at index `at`, and of equals the nearest.
    /// It is no longer than `most`, which fits in the text, and one of length `enough` ends the search.
    #[inline(always)]
    pub(crate) fn longest(&mut self, text: Text<'_>, at: usize, limits: Limits) -> Match {
        let Limits { depth, enough, most, .. } = limits;
        if most < GRAM {
            return Match::default();
        }
        let (bytes, here) = (text.bytes, load::<16>(text.bytes, at));
        // Length and nearness in one number, so that keeping the best takes no branch.
        let mut best = 0;
        for distance in self.candidates(text, at, depth) {
            let mut length = common16(load(bytes, at - distance), here).min(most);
            if length == 16 {
                length += match_length(bytes, at - distance + 16, at + 16, most - 16);
                if length >= enough.min(most) {
                    return Match { length, distance };
                }
            }
            best = best.max((length as u64) << 32 | u64::from(!(distance as u32)));
        }
        Match { length: (best >> 32) as usize, distance: !(best as u32) as usize }
    }

    /// Visits up to `depth` candidates for the bytes at index `at`, nearest first, and reports each
    /// match that is longer than `longer_than` and than those before it. No match is longer than
    /// `most`, which fits in the text, and one of length `enough` ends the search.
    #[inline(always)]
    pub(crate) fn search(
        &mut self,
        text: Text<'_>,
        at: usize,
        limits: Limits,
        mut found: impl FnMut(Match),
    ) {
        let Limits { depth, longer_than, enough, most } = limits;
        let mut best = longer_than.max(GRAM - 1);
        if best >= most {
            return;
        }
        let bytes = text.bytes;
        // Only a candidate with these four bytes in their place can be longer.
        let mut tail = load32(bytes, at + best - 3);
        for distance in self.candidates(text, at, depth) {
            if load32(bytes, at - distance + best - 3) == tail {
                let length = match_length(bytes, at - distance, at, most);
                if length > best {
                    found(Match { length, distance });
                    if length >= enough.min(most) {
                        return;
                    }
                    best = length;
                    tail = load32(bytes, at + best - 3);
                }
            }
        }
    }
}

/// The bounds of one [`Chains::search`].
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) depth: u32,
    pub(crate) longer_than: usize,
    pub(crate) enough: usize,
    pub(crate) most: usize,
}
