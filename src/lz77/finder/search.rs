//! What a parser asks of a match finder.

use crate::lz77::Match;
use crate::support::window::Text;

/// The bounds of one search.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// How many candidates to try.
    pub(crate) depth: u32,
    /// Only a longer match is of use.
    pub(crate) longer_than: usize,
    /// A match of this length ends the search.
    pub(crate) nice_length: usize,
    /// No match may be longer. This many bytes are within the text.
    pub(crate) max_length: usize,
}

/// Searches come in the order of their positions, and a finder indexes what they pass over.
pub(crate) trait MatchFinder: Send + Sync + 'static {
    /// Readies the index for searches in the pending text.
    fn begin(&mut self, _text: Text<'_>) {}

    /// Reports matches for the bytes at index `at`, each longer than the one before.
    fn search(&mut self, text: Text<'_>, at: usize, limits: Limits, found: impl FnMut(Match));

    /// The last match that [`search`](Self::search) would report, or else one of length 0.
    #[inline(always)]
    fn longest(&mut self, text: Text<'_>, at: usize, limits: Limits) -> Match {
        let mut best = Match::default();
        self.search(text, at, limits, |longer| best = longer);
        best
    }

    /// Where to search next, when index `at` and the `misses` positions before it gave nothing.
    #[inline(always)]
    fn after_miss(&self, _text: Text<'_>, at: usize, misses: usize) -> usize {
        // The longer nothing has matched, the less likely it is to start now.
        at + 1 + misses / 128
    }

    /// Allows the finder to leave out whatever before index `at` it has not yet indexed.
    fn skip_to(&mut self, _text: Text<'_>, _at: usize) {}

    /// Forgets the stream and keeps the memory.
    fn reset(&mut self);
}
