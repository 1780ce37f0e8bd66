//! The parser and the search of each level.

use super::SPAN;
use super::encode::{Greedy, encoder};
use super::fixed::{self, BytePrices, FastParser, Fixed};
use super::optimal::Optimal;
use super::start_chains::{Effort, StartChains};
use super::suffix_tree::SuffixTree;
use super::variable::{self, BitPrices, Variable};
use crate::algorithm::ChunkEncoder;
use crate::lz77::finder::exact::{ExactChains, NearestChains};
use crate::options::{Index, Options, Parse};

/// Tries enough for any chain.
const ALL: usize = usize::MAX;

/// Tries on a chain at each level of A2.
const A2_TRIES: [usize; 9] = [1, 2, 4, 8, 16, 64, 8, 32, 256];
/// The length from which A2's optimal parse takes a copy unweighed, at levels 7 to 9.
const A2_LEAPS: [usize; 3] = [16, 64, 256];

/// Tries and alternatives at each level of B1 and B2.
const B_EFFORTS: [(usize, usize); 9] =
    [(1, 0), (2, 0), (4, 0), (8, 0), (16, 0), (64, 0), (16, 1), (64, 2), (256, 8)];

fn is_optimal(options: &Options) -> bool {
    options.parse.map_or(options.level >= 7, |parse| parse == Parse::Optimal)
}

pub(super) fn a1(options: &Options) -> Box<dyn ChunkEncoder> {
    let buffer = options.parse_buffer;
    let chains = || ExactChains::new(fixed::WINDOW, fixed::LONGEST);
    let tree = || SuffixTree::new(fixed::WINDOW, fixed::LONGEST);
    match (options.index, is_optimal(options)) {
        (None, _) if options.parse.is_none() && options.level <= 3 => {
            encoder(Fixed, FastParser::new(), options)
        }
        (Some(Index::SuffixTree), false) => encoder(Fixed, Greedy::new(tree()), options),
        (Some(Index::SuffixTree), true) => {
            encoder(Fixed, Optimal::new(BytePrices(tree()), buffer), options)
        }
        (_, false) => encoder(Fixed, Greedy::new(chains()), options),
        (_, true) => encoder(Fixed, Optimal::new(BytePrices(chains()), buffer), options),
    }
}

pub(super) fn a2(options: &Options) -> Box<dyn ChunkEncoder> {
    let (buffer, window) = (options.parse_buffer, 1 << options.parameter);
    let level = usize::from(options.level);
    let (tries, leap) = match options.parse {
        Some(_) => (ALL, A2_LEAPS[2]),
        None => (A2_TRIES[level - 1], A2_LEAPS[level.saturating_sub(7)]),
    };
    let set = Variable { window };
    let chains = || NearestChains::new(window, variable::LONGEST_COPY, tries);
    let tree = || SuffixTree::new(window, variable::LONGEST_COPY);
    match (options.index, is_optimal(options)) {
        (Some(Index::SuffixTree), false) => encoder(set, Greedy::new(tree()), options),
        (Some(Index::SuffixTree), true) => {
            encoder(set, Optimal::new(BitPrices::new(tree(), window, leap), buffer), options)
        }
        (_, false) => encoder(set, Greedy::new(chains()), options),
        (_, true) => {
            encoder(set, Optimal::new(BitPrices::new(chains(), window, leap), buffer), options)
        }
    }
}

fn b_effort(options: &Options) -> Effort {
    let (tries, alternatives) = match options.parse {
        Some(_) => (ALL, 0),
        None => B_EFFORTS[usize::from(options.level) - 1],
    };
    Effort { tries, alternatives }
}

pub(super) fn b1(options: &Options) -> Box<dyn ChunkEncoder> {
    let chains = StartChains::new(fixed::WINDOW, fixed::SPAN, fixed::LONGEST, b_effort(options));
    encoder(Fixed, Greedy::new(chains), options)
}

pub(super) fn b2(options: &Options) -> Box<dyn ChunkEncoder> {
    let window = 1 << options.parameter;
    let chains = StartChains::new(window, SPAN * window, variable::LONGEST_COPY, b_effort(options));
    encoder(Variable { window }, Greedy::new(chains), options)
}
