//! What the decoder's passes hand to each other.

use super::distances::Distances;
use super::input::SLOTS;
use crate::algorithm::wire::decode_tables::LitlenEntry;
use crate::algorithm::wire::selection::Selection;

/// The longest run of literals that is copied by a single move of fixed width.
pub(super) const SHORT_RUN: usize = 16;

/// What the passes make of a round.
#[derive(Clone)]
pub(super) struct Round {
    pub(super) litlens: usize,
    /// The last literal/length symbol before the round, and then its own.
    pub(super) entries: [LitlenEntry; 1 + SLOTS],
    /// The byte of each literal/length symbol's entry, and room for a wide read.
    pub(super) bytes: [u8; SLOTS + SHORT_RUN],
    /// The numbers of the literal/length symbols that are matches.
    pub(super) matches: Selection<SLOTS>,
    pub(super) distances: Distances,
}

impl Default for Round {
    fn default() -> Self {
        Self {
            litlens: 0,
            entries: [LitlenEntry::default(); _],
            bytes: [0; _],
            matches: Selection::EMPTY,
            distances: Distances::EMPTY,
        }
    }
}
