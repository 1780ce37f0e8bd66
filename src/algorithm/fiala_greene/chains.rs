//! The search of A1 and A2: the engine's exact hash chains, down to matches of two bytes.

use super::policy::Finder;
use crate::lz77::Match;
use crate::lz77::finder::MatchFinder;
use crate::lz77::finder::exact::ExactChains;
use crate::support::bytes::match_length;
use crate::support::window::Text;

/// Finds the longest match and, of equally long ones, the nearest.
pub(super) struct Chains {
    chains: ExactChains<u16>,
    longest: usize,
    /// How many candidates to try at a position. The search is exact if they cover the window.
    depth: u32,
    /// The position up to which the text has been indexed.
    indexed: u64,
    /// How much text is indexed at a time. The chains hold that much and a window.
    stretch: usize,
}

impl Chains {
    pub(super) fn new(window: usize, longest: usize, depth: u32) -> Self {
        let chains = ExactChains::new(&[2, 3, 4], window, (2 * window).min(1 << 14));
        Self { chains, longest, depth, indexed: 0, stretch: window.max(2 * longest) }
    }

    /// Readies a search at index `at`, and returns the length that no match can pass.
    #[inline(always)]
    fn prepare(&mut self, text: Text<'_>, at: usize) -> usize {
        let most = self.longest.min(text.end - at);
        if text.position(at + most) > self.indexed {
            let end = text.end.min(at + self.stretch);
            self.chains.begin(Text { start: at, end, ..text });
            self.indexed = text.position(end);
        }
        self.chains.credit = self.depth.into();
        most
    }
}

impl Finder for Chains {
    #[inline(always)]
    fn longest(&mut self, text: Text<'_>, at: usize) -> Match {
        // Most matches have four bytes, so the chains of shorter grams come last.
        let most = self.prepare(text, at);
        let found = self.chains.longest_from(text, at, (4, most)).or_else(|| {
            self.chains.credit = self.depth.into();
            self.chains.longest_from(text, at, (2, most.min(3)))
        });
        found.unwrap_or_default()
    }

    #[inline(always)]
    fn each(&mut self, text: Text<'_>, at: usize, mut length: usize, mut take: impl FnMut(Match)) {
        let most = self.prepare(text, at);
        while let Some(found) = self.chains.nearest(text, at, (length + 1, most)) {
            take(found);
            length = found.length;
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
        while let Some(longer) = self.chains.chains.nearest(text, at, (best.length + 1, most)) {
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
