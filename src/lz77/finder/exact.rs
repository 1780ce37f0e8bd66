//! The true longest match, from hash chains searched to their end.

use crate::lz77::{Match, MatchFinder};
use crate::support::bytes::{hash32, load32, match_length};
use crate::support::window::Text;

/// How far past a query the chains reach, and so how deep into a match a search can aim.
const AHEAD: usize = 512;
/// After this many misses on a chain, it pays to look through a whole match for a rarer gram.
const PATIENCE: usize = 16;

/// For each recent position, the distance back to the last one whose first `GRAM` bytes hash alike.
///
/// Positions are kept modulo 2^16. A stale head gives a link to some unrelated position, which
/// costs a comparison and loses nothing: had there been a real predecessor in the window, the
/// head would not be stale.
struct Chain<const GRAM: usize, const HEADS: usize> {
    heads: Box<[u16; HEADS]>,
    links: Box<[u16]>,
    linked: u64,
}

impl<const GRAM: usize, const HEADS: usize> Chain<GRAM, HEADS> {
    fn new(window: usize) -> Self {
        Self {
            heads: Box::new([0; HEADS]),
            links: vec![0; (window + 2 * AHEAD).next_power_of_two()].into(),
            linked: 0,
        }
    }

    fn link_to(&mut self, text: Text<'_>, end: usize) {
        let end = end.min((text.end + 1).saturating_sub(GRAM));
        let mask = self.links.len() - 1;
        for at in text.index(self.linked)..end {
            let position = text.position(at);
            let head = &mut self.heads[hash32(load32(text.bytes, at), GRAM as u32, HEADS.ilog2())];
            self.links[position as usize & mask] = (position as u16).wrapping_sub(*head);
            *head = position as u16;
        }
        self.linked = self.linked.max(text.position(end));
    }

    fn reset(&mut self) {
        self.heads.fill(0);
        self.linked = 0;
    }
}

/// Finds the longest match exactly. Of equally long ones it need not find the nearest.
///
/// Any match longer than the best so far must contain the gram that ends one byte past it, so
/// the search follows that gram's chain. It is usually far shorter than the chain of the first
/// bytes, and on runs it is the only short one. Time for a byte is bounded by the window, not
/// by a constant.
pub(crate) struct ExactChains<const HEADS: usize = 8192> {
    pairs: Chain<2, HEADS>,
    triples: Chain<3, HEADS>,
    quads: Chain<4, HEADS>,
    window: usize,
    longest: usize,
    /// The position up to which all three chains are linked far enough ahead.
    ready: u64,
    /// The last answer, whose tail is a match for the positions inside it.
    last: (u64, Match),
}

impl ExactChains {
    /// A finder for distances up to `window` (at most 32 KiB) and lengths from 2 to `longest`.
    pub(crate) fn new(window: usize, longest: usize) -> Self {
        Self::with_heads(window, longest)
    }
}

impl<const HEADS: usize> ExactChains<HEADS> {
    fn with_heads(window: usize, longest: usize) -> Self {
        debug_assert!(window <= 1 << 15);
        Self {
            pairs: Chain::new(window),
            triples: Chain::new(window),
            quads: Chain::new(window),
            window,
            longest,
            ready: 0,
            last: Default::default(),
        }
    }

    #[inline(never)]
    fn link_ahead(&mut self, text: Text<'_>, at: usize) {
        let end = at + 2 * AHEAD;
        self.pairs.link_to(text, end);
        self.triples.link_to(text, end);
        self.quads.link_to(text, end);
        // Near the end of the text the chains fall short, and must be topped up when it grows.
        self.ready = self.quads.linked.saturating_sub(AHEAD.min(self.longest) as u64);
    }

    /// Readies the chains for a search at `at`, and returns the length that no match can pass.
    #[inline(always)]
    fn prepare(&mut self, text: Text<'_>, at: usize) -> usize {
        if text.position(at) >= self.ready {
            self.link_ahead(text, at);
        }
        self.longest.min(text.end - at)
    }

    /// The nearest match longer than `length`, if it is among the first `tries` candidates.
    #[inline(always)]
    fn longer(
        &self,
        text: Text<'_>,
        at: usize,
        (length, most): (usize, usize),
        mut tries: Option<usize>,
    ) -> Option<Match> {
        let (links, offset) = match length {
            1 => (&self.pairs.links, 0),
            2 => (&self.triples.links, 0),
            _ => (&self.quads.links, (length - 3).min(AHEAD - 1)),
        };
        let mask = links.len() - 1;
        let position = text.position(at + offset) as usize;
        let reach = self.window.min(at);
        let mut distance = 0;
        loop {
            let link = usize::from(links[position.wrapping_sub(distance) & mask]);
            if link.wrapping_sub(1) >= reach - distance {
                return None;
            }
            distance += link;
            let found = match_length(text.bytes, at - distance, at, most);
            if found > length {
                return Some(Match { length: found, distance });
            }
            tries = match tries {
                Some(1) => return None,
                _ => tries.map(|tries| tries - 1),
            };
        }
    }
}

impl<const HEADS: usize> MatchFinder for ExactChains<HEADS> {
    #[inline]
    fn longest(&mut self, text: Text<'_>, at: usize) -> Match {
        let position = text.position(at);
        let most = self.prepare(text, at);
        let (then, last) = self.last;
        let inherited = last.length.saturating_sub((position - then) as usize);
        let mut best = Match { length: 1, distance: 0 };
        if inherited >= 2 {
            let length = match_length(text.bytes, at - last.distance, at, most);
            best = Match { length, distance: last.distance };
        }
        while best.length < most {
            match self.longer(text, at, (best.length, most), None) {
                Some(longer) => best = longer,
                None => break,
            }
        }
        self.last = (position, best);
        best
    }

    fn reset(&mut self) {
        self.pairs.reset();
        self.triples.reset();
        self.quads.reset();
        self.ready = 0;
        self.last = Default::default();
    }
}

/// The same chains for codes in which a nearer copy is cheaper: of equally long matches it finds the
/// nearest. It stops looking for a longer one after so many tries, and is exact if those cover the
/// window.
pub(crate) struct NearestChains {
    chains: ExactChains<16384>,
    tries: usize,
}

impl NearestChains {
    pub(crate) fn new(window: usize, longest: usize, tries: usize) -> Self {
        Self { chains: ExactChains::with_heads(window, longest), tries }
    }

    /// Gives each match that is longer than `length` and than all nearer ones, nearest first.
    #[inline(always)]
    pub(crate) fn each_longer(
        &mut self,
        text: Text<'_>,
        at: usize,
        mut length: usize,
        mut take: impl FnMut(Match),
    ) {
        let most = self.chains.prepare(text, at);
        while length < most.min(3) {
            let Some(found) = self.chains.longer(text, at, (length, most), Some(self.tries)) else {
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
        let (links, position) = (&*self.chains.quads.links, text.position(at) as usize);
        let link = |offset: usize, distance: usize| {
            usize::from(
                links[position.wrapping_add(offset).wrapping_sub(distance) & (links.len() - 1)],
            )
        };
        let last_gram = |length: usize| (length - 3).min(AHEAD - 1);
        let rarity = |offset| link(offset, 0).wrapping_sub(1);
        let reach = self.chains.window.min(at);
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
                if misses == self.tries {
                    return;
                } else if misses != PATIENCE {
                    continue;
                }
                (0..=last_gram(length)).max_by_key(|&offset| rarity(offset)).unwrap_or(offset)
            };
            if rarity(other) > rarity(offset) {
                (offset, distance) = (other, 0);
            }
        }
    }
}

impl MatchFinder for NearestChains {
    #[inline]
    fn longest(&mut self, text: Text<'_>, at: usize) -> Match {
        // Most matches have four bytes, so the chains of shorter grams come last.
        let mut best = Match::default();
        self.each_longer(text, at, 3, |found| best = found);
        if best.length == 0 {
            self.each_longer(text, at, 1, |found| best = found);
        }
        best
    }

    fn reset(&mut self) {
        self.chains.reset();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::window::Window;

    #[test]
    fn lengths_equal_brute_force() {
        let mut random = fastrand::Rng::with_seed(2);
        for (letters, longest) in [(1, 16), (2, 16), (4, 40), (30, 16), (2, 700)] {
            let mut finder = ExactChains::new(256, longest);
            let mut nearest = NearestChains::new(256, longest, 256);
            let mut window = Window::new(256, 1 << 16);
            for _ in 0..200 {
                let input: Vec<u8> =
                    (0..random.usize(1..900)).map(|_| random.u8(..letters)).collect();
                window.append(&input);
                let text = window.text();
                for at in (text.start..text.end).step_by(random.usize(1..20)) {
                    let most = longest.min(text.end - at);
                    let length_at = |distance| match_length(text.bytes, at - distance, at, most);
                    let expected = (1..=at.min(256)).map(length_at).max().unwrap_or(0);
                    let found = finder.longest(text, at);
                    assert_eq!(found.length, expected.max(1));
                    assert!(found.length < 2 || length_at(found.distance) == found.length);
                    let distance = (1..=at.min(256)).find(|&back| length_at(back) == expected);
                    let found = nearest.longest(text, at);
                    assert_eq!(found.length.max(1), expected.max(1));
                    assert!(found.length < 2 || Some(found.distance) == distance);
                }
                window.consume(input.len());
            }
        }
    }
}
