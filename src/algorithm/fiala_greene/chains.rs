//! The search of A1 and A2: walks along the engine's exact hash chains, down to matches of two
//! bytes.
//!
//! Any match longer than the best so far must contain the gram that ends one byte past it, so a
//! search follows that gram's chain. It is usually far shorter than the chain of the first bytes.
//!
//! The engine's own walk screens each candidate, and starts again after each match. That suits a
//! window of 64 KiB and matches of four bytes or more. Here it was a quarter slower for A1 on
//! noise, and two fifths slower for A2 on text of two letters.

use super::policy::Finder;
use crate::lz77::Match;
use crate::lz77::finder::MatchFinder;
use crate::lz77::finder::exact::ExactChains;
use crate::support::bytes::match_length;
use crate::support::window::Text;

/// After this many misses on a chain, it pays to look through a whole match for a rarer gram.
const LONG_WALK: u32 = 16;
/// How far into a match that look goes, which bounds its time.
const DEEPEST_GRAM: usize = 511;

/// Finds the longest match and, of equally long ones, the nearest, as A2 wants.
pub(super) struct Chains {
    chains: ExactChains<u16>,
    window: usize,
    longest: usize,
    /// How many candidates to try for a longer match. The search is exact if they cover the window.
    depth: u32,
    /// The position up to which the text has been indexed.
    indexed: u64,
}

impl Chains {
    pub(super) fn new(window: usize, longest: usize, depth: u32) -> Self {
        let chains = ExactChains::new(&[2, 3, 4], window, (2 * window).min(1 << 14));
        Self { chains, window, longest, depth, indexed: 0 }
    }

    /// Readies a search at index `at`, and returns the length that no match can pass.
    #[inline(always)]
    fn prepare(&mut self, text: Text<'_>, at: usize) -> usize {
        let most = self.longest.min(text.end - at);
        if text.position(at + most) > self.indexed {
            // The chains hold a window and this much more, so they stay small.
            let end = text.end.min(at + self.window.max(2 * self.longest));
            self.chains.begin(Text { start: at, end, ..text });
            self.indexed = text.position(end);
        }
        most
    }

    /// The nearest match longer than `length`, if it is among the first `depth` candidates.
    #[inline(always)]
    fn longer(
        &self,
        text: Text<'_>,
        at: usize,
        (length, most): (usize, usize),
        depth: Option<u32>,
    ) -> Option<Match> {
        let (gram, links) = self.chains.ring(length + 1);
        let (position, reach) =
            (text.position(at + length + 1 - gram) as usize, self.window.min(at));
        let (mut distance, mut tries) = (0, 0);
        while depth != Some(tries) {
            let link = usize::from(links[position.wrapping_sub(distance) & (links.len() - 1)]);
            if link.wrapping_sub(1) >= reach - distance {
                break;
            }
            (distance, tries) = (distance + link, tries + 1);
            let found = match_length(text.bytes, at - distance, at, most);
            if found > length {
                return Some(Match { length: found, distance });
            }
        }
        None
    }
}

impl Finder for Chains {
    #[inline]
    fn longest(&mut self, text: Text<'_>, at: usize) -> Match {
        // Most matches have four bytes, so the chains of shorter grams come last.
        let mut best = Match::default();
        self.each(text, at, 3, |found| best = found);
        if best.length == 0 {
            self.each(text, at, 1, |found| best = found);
        }
        best
    }

    #[inline(always)]
    fn each(&mut self, text: Text<'_>, at: usize, mut length: usize, mut take: impl FnMut(Match)) {
        let most = self.prepare(text, at);
        while length < most.min(3) {
            let Some(found) = self.longer(text, at, (length, most), Some(self.depth)) else {
                return;
            };
            take(found);
            length = found.length;
        }
        if length >= most {
            return;
        }
        // A longer match has all the grams up to the one that ends a byte past this one, so the
        // chain of any will do. A long first link is the sign of a rare gram.
        let (links, position) = (self.chains.ring(4).1, text.position(at) as usize);
        let link = |offset: usize, distance: usize| {
            usize::from(
                links[position.wrapping_add(offset).wrapping_sub(distance) & (links.len() - 1)],
            )
        };
        let last_gram = |length: usize| (length - 3).min(DEEPEST_GRAM);
        let rarity = |offset| link(offset, 0).wrapping_sub(1);
        let reach = self.window.min(at);
        let (mut offset, mut distance, mut misses) = (last_gram(length), 0, 0);
        loop {
            let step = link(offset, distance);
            if step.wrapping_sub(1) >= reach - distance {
                return;
            }
            distance += step;
            let found = match_length(text.bytes, at - distance, at, most);
            let other = if found > length {
                take(Match { length: found, distance });
                if found == most {
                    return;
                }
                (length, misses) = (found, 0);
                last_gram(length)
            } else {
                misses += 1;
                if misses == self.depth {
                    return;
                } else if misses != LONG_WALK {
                    continue;
                }
                (0..=last_gram(length)).max_by_key(|&offset| rarity(offset)).unwrap_or(offset)
            };
            if rarity(other) > rarity(offset) {
                (offset, distance) = (other, 0);
            }
        }
    }

    fn reset(&mut self) {
        self.chains.reset();
        self.indexed = 0;
    }
}

/// For A1, where every distance costs the same: starts from the tail of the last match, which is a
/// match for the positions inside it, and so spares the optimal parse most of its searches.
pub(super) struct Inheriting {
    chains: Chains,
    /// The last answer, and its position.
    last: (u64, Match),
}

impl Inheriting {
    pub(super) fn new(window: usize, longest: usize) -> Self {
        Self { chains: Chains::new(window, longest, u32::MAX), last: Default::default() }
    }
}

impl Finder for Inheriting {
    #[inline(always)]
    fn longest(&mut self, text: Text<'_>, at: usize) -> Match {
        let (most, (then, last)) = (self.chains.prepare(text, at), self.last);
        let mut best = Match { length: 1, distance: last.distance };
        if last.length >= 2 + (text.position(at) - then) as usize {
            best.length = match_length(text.bytes, at - last.distance, at, most);
        }
        while best.length < most
            && let Some(longer) = self.chains.longer(text, at, (best.length, most), None)
        {
            best = longer;
        }
        self.last = (text.position(at), best);
        best
    }

    fn reset(&mut self) {
        self.chains.reset();
        self.last = Default::default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::window::Window;

    #[test]
    fn matches_equal_brute_force() {
        let mut random = fastrand::Rng::with_seed(2);
        for (letters, longest) in [(1, 16), (2, 16), (4, 40), (30, 16), (2, 700)] {
            let (mut any, mut nearest) =
                (Inheriting::new(256, longest), Chains::new(256, longest, 256));
            let mut window = Window::new(256, 1 << 16);
            for _ in 0..200 {
                window.append(&Vec::from_iter(
                    (0..random.usize(1..900)).map(|_| random.u8(..letters)),
                ));
                let text = window.text();
                for at in (text.start..text.end).step_by(random.usize(1..20)) {
                    let most = longest.min(text.end - at);
                    let length_at = |distance| match_length(text.bytes, at - distance, at, most);
                    let length = (1..=at.min(256)).map(length_at).max().unwrap_or(0);
                    let distance = (1..=at.min(256)).find(|&back| length_at(back) == length);
                    let (found, near) = (any.longest(text, at), nearest.longest(text, at));
                    assert_eq!([found.length, near.length.max(1)], [length.max(1); 2]);
                    assert!(
                        length < 2
                            || (length_at(found.distance), Some(near.distance))
                                == (length, distance)
                    );
                }
                window.consume(window.pending_len());
            }
        }
    }
}
