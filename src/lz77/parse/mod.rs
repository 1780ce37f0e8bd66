//! Parsers: the ways to choose among literals and matches.
//!
//! [`probe`] is the fastest, with a table of its own. The others search a match finder: [`lazy`]
//! goes step by step, and [`coded`] and [`flat`] take the shortest path under each kind of prices.

mod coded;
mod flat;
mod lazy;
mod parser;
mod probe;
mod searcher;

pub(crate) use parser::{Block, Parser};

use self::probe::Probe;
use self::searcher::{CodedSearcher, FlatSearcher};
use super::finder::chains::Chains;
use super::{Finder, Format, Level, Pricing};

/// The parser that `level` names, for distances within `window`, a power of two. A shortest path is
/// cut after `buffer` positions at most.
pub(crate) fn parser<F: Format>(level: Level, window: usize, buffer: usize) -> Box<dyn Parser<F>> {
    // Each format's build has only the parsers that its limits and prices can call for.
    let is_flat = const { matches!(F::PRICING, Pricing::Flat { .. }) };
    match level.finder {
        Finder::Table(hashes) => match window > 1 << 16 {
            true if const { F::MAX_WINDOW > 1 << 16 } => {
                Box::new(Probe::<u32>::new(hashes, level.strategy, window))
            }
            _ => Box::new(Probe::<u16>::new(hashes, level.strategy, window)),
        },
        Finder::Exact(grams) if is_flat => {
            Box::new(FlatSearcher::new(grams, level, window, buffer))
        }
        _ if is_flat => unreachable!("a format with flat prices names only the finders above"),
        // A distance of a whole window must not be 0 modulo the size of a slot.
        _ if const { F::MAX_WINDOW >= 1 << 16 } && window >= 1 << 16 => {
            Box::new(CodedSearcher::<F, _, u32>::new(
                Chains::<u32>::new(window),
                level,
                window,
                buffer,
            ))
        }
        _ => Box::new(CodedSearcher::<F, _, u16>::new(
            Chains::<u16>::new(window),
            level,
            window,
            buffer,
        )),
    }
}
