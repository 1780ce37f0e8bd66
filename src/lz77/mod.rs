//! The window, and the ways to find and copy repeats in it.

pub(crate) mod finder;

use crate::support::window::Text;

/// An earlier occurrence of the bytes at some position. It may overlap them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Match {
    /// Below 2 when there is no match.
    pub(crate) length: usize,
    pub(crate) distance: usize,
}

/// An index over the window that answers longest-match queries.
pub(crate) trait MatchFinder {
    /// The longest match for the bytes from index `at`, within the finder's limits on length
    /// and distance, that ends at or before `text.end`.
    ///
    /// Successive calls ask about later positions. The finder indexes what they skip.
    fn longest(&mut self, text: Text<'_>, at: usize) -> Match;

    /// Forgets the stream and keeps the memory.
    fn reset(&mut self);
}
