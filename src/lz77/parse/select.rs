//! Builds the parser that a level names.

use super::double::DoubleProbe;
use super::parser::Parser;
use super::probe::Probe;
use super::searcher::{CodedSearcher, FlatSearcher};
use crate::lz77::finder::buckets::Buckets;
use crate::lz77::finder::chains::Chains;
#[cfg(feature = "deflate")]
use crate::lz77::finder::hops::Hops;
use crate::lz77::finder::rows::Rows;
#[cfg(feature = "deflate")]
use crate::lz77::finder::tails::{Tails, Triples};
use crate::lz77::finder::{MatchFinder, Slot};
use crate::lz77::{Finder, Format, Level, Pricing};

/// The parser that `level` names, for distances within `window`, a power of two. A shortest path is
/// cut after `buffer` positions at most.
pub(crate) fn parser<F: Format>(level: Level, window: usize, buffer: usize) -> Box<dyn Parser<F>> {
    // The tests on `F` are constants, which leave out of each format's build the parsers that its
    // limits and prices can never call for.
    match level.finder {
        Finder::Table(hashes) if const { F::MAX_WINDOW > 1 << 16 } && window > 1 << 16 => {
            Box::new(Probe::<u32>::new(hashes, level.strategy, window))
        }
        Finder::Table(hashes) => Box::new(Probe::<u16>::new(hashes, level.strategy, window)),
        finder if const { matches!(F::PRICING, Pricing::Flat { .. }) } => {
            let Finder::Exact(grams) = finder else {
                unreachable!("flat prices need exact chains")
            };
            Box::new(FlatSearcher::new(grams, level, window, buffer))
        }
        Finder::TwoTables(hashes) if const { F::MAX_WINDOW > 1 << 16 } => {
            Box::new(DoubleProbe::new(hashes, window))
        }
        Finder::Rows(hashes) if const { F::MAX_WINDOW > 1 << 16 } => {
            coded::<F, u32>(Rows::new(hashes, window), level, window, buffer)
        }
        // A distance of a whole window must not be 0 modulo the size of a slot.
        _ if const { F::MAX_WINDOW >= 1 << 16 } && window >= 1 << 16 => {
            coded::<F, u32>(Chains::<u32>::new(window), level, window, buffer)
        }
        #[cfg(feature = "deflate")]
        Finder::Tails if const { F::MAX_WINDOW < 1 << 16 } => {
            coded::<F, u16>(Tails::new(window, Triples::Near), level, window, buffer)
        }
        #[cfg(feature = "deflate")]
        Finder::Hops if const { F::MAX_WINDOW < 1 << 16 } => {
            coded::<F, u16>(Hops::new(window), level, window, buffer)
        }
        Finder::Buckets => coded::<F, u16>(Buckets::new(window), level, window, buffer),
        _ => coded::<F, u16>(Chains::<u16>::new(window), level, window, buffer),
    }
}

fn coded<F: Format, S: Slot>(
    finder: impl MatchFinder,
    level: Level,
    window: usize,
    buffer: usize,
) -> Box<dyn Parser<F>> {
    Box::new(CodedSearcher::<F, _, S>::new(finder, level, window, buffer))
}
