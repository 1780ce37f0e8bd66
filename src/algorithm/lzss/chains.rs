//! Hash chains over grams of several lengths, which find the nearest repeat of any string.

use std::hint::select_unpredictable;

use super::record::{LONGEST, SHORTEST};
use super::young_capacity;
use crate::lz77::Match;
use crate::support::bytes::{load32, load64, match_length};
use crate::support::window::Text;

/// Added to the positions in the heads, so that an unused head is out of reach.
const BIAS: u32 = 1 << 16;
const MOST_HEADS: usize = 1 << 16;
/// How many positions are linked at once.
const BATCH: usize = 128;
/// A search that has tried this many candidates looks for a rarer gram.
const LONG_WALK: isize = 24;

/// For each recent position, the distance back to the last one whose first `gram` bytes hash
/// alike, or 0.
struct Chain {
    gram: usize,
    /// Positions modulo 2^32. One that has gone stale gives a useless link, and loses no match.
    heads: Vec<u32>,
    links: Vec<u16>,
    linked: u64,
}

impl Chain {
    fn restart(&mut self, heads: usize, links: usize) {
        self.heads.clear();
        self.heads.reserve_exact(heads);
        self.heads.resize(heads, 0);
        // A link is written before it is read, so old ones may stay.
        self.links.reserve_exact(links.saturating_sub(self.links.len()));
        self.links.resize(links, 0);
        self.linked = 0;
    }

    fn link(&mut self, text: Text<'_>) {
        let multiplier = 0x9E37_79B1_85EB_CA87_u64 << (64 - 8 * self.gram);
        let shift = 64 - self.heads.len().ilog2();
        let (heads, ring) = (&mut self.heads[..], &mut self.links[..]);
        let end = (text.end + 1).saturating_sub(self.gram);
        let (mut at, mut distances) = (text.index(self.linked), [0; BATCH]);
        while at < end {
            let slot = text.position(at) as usize & (ring.len() - 1);
            let count = (end - at).min(ring.len() - slot).min(BATCH);
            let mut position = (text.position(at) as u32).wrapping_add(BIAS);
            for (distance, word) in distances[..count].iter_mut().zip(text.bytes[at..].windows(8)) {
                let head = &mut heads[(load64(word, 0).wrapping_mul(multiplier) >> shift) as usize];
                *distance = position.wrapping_sub(std::mem::replace(head, position));
                position = position.wrapping_add(1);
            }
            // In a loop of its own this test is vector code. Above, it is a branch that none can guess.
            for (link, &distance) in ring[slot..slot + count].iter_mut().zip(&distances) {
                *link = u16::try_from(distance).unwrap_or(0);
            }
            at += count;
        }
        self.linked = text.position(at);
    }
}

pub(super) struct Chains {
    /// In order of their grams.
    chains: Vec<Chain>,
    window: usize,
    /// How many positions the rings hold; 0 at the start of a stream.
    capacity: usize,
}

impl Chains {
    /// Chains for these lengths of gram, which rise from [`SHORTEST`] or more to 8 or less.
    pub(super) fn new(grams: &[usize], window: usize) -> Self {
        let chain = |&gram| Chain { gram, heads: Vec::new(), links: Vec::new(), linked: 0 };
        Self { chains: grams.iter().map(chain).collect(), window, capacity: 0 }
    }

    /// The most pending text that the chains take at once. They hold as much history again.
    pub(super) fn block_size(&self) -> usize {
        self.window.max(16 << 10)
    }

    pub(super) fn reset(&mut self) {
        self.capacity = 0;
    }

    /// Indexes all of the pending text.
    pub(super) fn index<'a>(&'a mut self, text: Text<'a>) -> Search<'a> {
        let capacity =
            young_capacity(text.position(text.end), self.window).unwrap_or(2 * self.block_size());
        if capacity != self.capacity {
            self.capacity = capacity;
            let heads = (2 * capacity.min(self.window)).min(MOST_HEADS);
            self.chains.iter_mut().for_each(|chain| chain.restart(heads, capacity));
        }
        self.chains.iter_mut().for_each(|chain| chain.link(text));
        let rings = std::array::from_fn(|extra| {
            let fits = self.chains.iter().rfind(|chain| chain.gram <= SHORTEST + extra);
            let chain = fits.unwrap_or(&self.chains[0]);
            (chain.gram, &chain.links[..])
        });
        Search { text, rings, farthest: self.window - 1, credit: 0 }
    }
}

/// The chains, ready for questions about one text.
pub(super) struct Search<'a> {
    pub(super) text: Text<'a>,
    /// The longest gram, and its links, for a string of each length from [`SHORTEST`] on.
    rings: [(usize, &'a [u16]); 5],
    farthest: usize,
    /// How many more candidates may be tried. When it runs out, nothing more is found.
    pub(super) credit: isize,
}

impl Search<'_> {
    /// The shortest string that can be looked up.
    pub(super) fn shortest(&self) -> usize {
        self.rings[0].0
    }

    /// The nearest match of at least `length` bytes for index `at`, extended as far as it goes.
    ///
    /// Any gram of the string leads to all of its repeats. The two at its ends are the likeliest to
    /// be rare, because callers make a string by adding a byte at which a match broke off. Of
    /// those, the search follows the one that was last seen longer ago. If that proves common, as
    /// when both ends are in runs, it starts again from the best gram of all.
    #[inline(always)]
    pub(super) fn nearest(&mut self, at: usize, length: usize) -> Option<Match> {
        let Text { bytes, end, origin, .. } = self.text;
        let most = (end - at).min(LONGEST);
        if length > most {
            return None;
        }
        let (gram, links) = self.rings[(length - SHORTEST).min(4)];
        let link = |position: usize| usize::from(links[position & (links.len() - 1)]);
        let first = (origin as usize).wrapping_add(at);
        let last = first.wrapping_add(length - gram);
        // A link of 0 wraps around to the farthest of all.
        let gap_at = |position: usize| link(position).wrapping_sub(1);
        let mut anchor = select_unpredictable(gap_at(first) > gap_at(last), first, last);
        let mut gap = gap_at(first).max(gap_at(last));
        let mut reconsider = self.credit - LONG_WALK;

        let tail = at + length - SHORTEST;
        let ends = |distance| (load32(bytes, at - distance), load32(bytes, tail - distance));
        let wanted = ends(0);
        let reach = self.farthest.min(at);
        let mut distance = 0;
        while gap < reach - distance && self.credit > 0 {
            distance += gap + 1;
            gap = gap_at(anchor.wrapping_sub(distance));
            self.credit -= 1;
            let (front, back) = ends(distance);
            if (front ^ wanted.0) | (back ^ wanted.1) == 0 {
                let found = match_length(bytes, at - distance, at, most);
                self.credit -= (found / 64) as isize;
                if found >= length {
                    return Some(Match { length: found, distance });
                }
            }
            if self.credit < reconsider {
                let rarest = rarest(links, first, length - gram);
                (self.credit, reconsider) = (self.credit - (length / 16) as isize, isize::MIN);
                if rarest != anchor {
                    (anchor, distance, gap) = (rarest, 0, gap_at(rarest));
                }
            }
        }
        None
    }

    /// The longest match of at least `length` bytes for index `at`.
    #[inline(always)]
    pub(super) fn longest(&mut self, at: usize, length: usize) -> Option<Match> {
        let mut best = self.nearest(at, length)?;
        while let Some(found) = self.nearest(at, best.length + 1) {
            let period = found.length - best.length;
            let is_periodic = found.distance == best.distance + period;
            best = if is_periodic { self.gallop(at, found, period) } else { found };
        }
        Some(best)
    }

    /// In a periodic stretch, each step back gives a match that is one period longer. This takes
    /// steps of doubling size for as long as they gain.
    #[inline(never)]
    fn gallop(&mut self, at: usize, mut best: Match, mut step: usize) -> Match {
        let most = (self.text.end - at).min(LONGEST);
        while best.distance + step <= self.farthest.min(at) {
            let distance = best.distance + step;
            let length = match_length(self.text.bytes, at - distance, at, most);
            self.credit -= (length / 64) as isize;
            if length <= best.length {
                break;
            }
            (best, step) = (Match { length, distance }, 2 * step);
        }
        best
    }

    /// The first index from `at` on that may have a match, or the end of the text.
    ///
    /// Where nothing repeats, the chains hold a few collisions each. A fixed number of steps clears
    /// nearly all of them with no branch to guess.
    #[inline(never)]
    fn skip_unmatched(&self, at: usize) -> usize {
        let Text { bytes, end, origin, .. } = self.text;
        let (gram, links) = self.rings[0];
        let may_match = |&at: &usize| {
            let (position, reach) = ((origin as usize).wrapping_add(at), self.farthest.min(at));
            // A distance of 0 ends the walk, and the steps after that go nowhere.
            let further = |distance: usize| {
                let link = usize::from(links[position.wrapping_sub(distance) & (links.len() - 1)]);
                select_unpredictable(link.wrapping_sub(1) < reach - distance, distance + link, 0)
            };
            let (mut distance, mut is_found) = (further(0), false);
            for _ in 0..3 {
                is_found |= (distance != 0) & (load32(bytes, at - distance) == load32(bytes, at));
                distance = select_unpredictable(distance == 0, 0, further(distance));
            }
            is_found | (distance != 0)
        };
        (at..(end + 1).saturating_sub(gram)).find(may_match).unwrap_or(end)
    }

    /// Where to look next, when the `misses` positions up to index `at` had no match.
    #[inline(always)]
    pub(super) fn after_miss(&self, at: usize, misses: usize) -> usize {
        if misses < 8 { at + 1 } else { self.skip_unmatched(at + 1) }
    }

    /// How many bytes before index `at`, and not before `floor`, also repeat at the distance of
    /// `found` and fit in one pointer with it.
    #[inline(always)]
    pub(super) fn before(&self, at: usize, found: Match, floor: usize) -> usize {
        let (bytes, source) = (self.text.bytes, at - found.distance);
        // The window may hold more than the history, but `floor` is pending, so none of that is read.
        let most = (at - floor).min(source).min(LONGEST - found.length);
        let mut length = 0;
        while length + 8 <= source {
            let differs = load64(bytes, at - length - 8) ^ load64(bytes, source - length - 8);
            length += differs.leading_zeros() as usize / 8;
            if differs != 0 || length >= most {
                return length.min(most);
            }
        }
        while length < most && bytes[at - length - 1] == bytes[source - length - 1] {
            length += 1;
        }
        length
    }
}

/// Of position `first` and the `more` after it, the one whose gram was last seen longest ago.
#[inline(never)]
fn rarest(links: &[u16], first: usize, more: usize) -> usize {
    let gap = |position: &usize| links[position & (links.len() - 1)].wrapping_sub(1);
    (0..=more).map(|offset| first.wrapping_add(offset)).max_by_key(gap).unwrap_or(first)
}
