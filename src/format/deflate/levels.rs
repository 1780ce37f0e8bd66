//! The levels.

use std::num::NonZeroU32;

use crate::lz77::{Finder, Hash, Hashes, Level, Levels, Strategy};
use crate::options::{Options, Parse};

/// How hard the encoder works.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub(super) search: Search,
    /// A block may end after every so many tokens.
    pub(super) grain: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Search {
    /// One parse, at one level of the engine for files and at another for flushed messages.
    Direct(Levels),
    /// The shortest path. A long text is parsed so many more times, each under the prices of the last.
    Iterated { level: Level, passes: NonZeroU32 },
}

const LEVELS: [Effort; 9] = [
    probe(Strategy::Greedy),
    probe(Strategy::Lazy),
    lazy(Level { depth: 2, lazy_limit: 0, ..HOPS }, 2),
    lazy(Level { depth: 2, ..HOPS }, 4),
    lazy(Level { depth: 3, ..HOPS }, 8),
    lazy(Level { depth: 4, ..HOPS }, 16),
    lazy(Level { depth: 32, ..TAILS }, 128),
    iterated(12, 16, 1),
    iterated(32, 40, 1),
];

const TAILS: Level = Level::unlimited(Finder::Tails, Strategy::Lazy);
const HOPS: Level = Level { finder: Finder::Hops, ..TAILS };

const fn probe(strategy: Strategy) -> Effort {
    let (messages, bulk) = (Hash { gram: 4, bits: 13 }, Hash { gram: 5, bits: 14 });
    let level = Level::unlimited(Finder::Table(Hashes { first_gram: 4, messages, bulk }), strategy);
    Effort { search: Search::Direct(Levels { bulk: level, messages: level }), grain: 2048 }
}

/// In messages, matches are long and few, so a deep search for them costs little.
const fn lazy(bulk: Level, message_depth: u32) -> Effort {
    let bulk = Level { flush_depth: bulk.depth, ..bulk };
    let messages = Level { depth: message_depth, flush_depth: message_depth, ..TAILS };
    Effort { search: Search::Direct(Levels { bulk, messages }), grain: 1024 }
}

const fn iterated(depth: u32, flush_depth: u32, passes: u32) -> Effort {
    let level = Level { depth, flush_depth, strategy: Strategy::Optimal, ..TAILS };
    let passes = NonZeroU32::new(passes).expect("at least one");
    Effort { search: Search::Iterated { level, passes }, grain: 256 }
}

/// A parse that is named takes the place of the level. Each is deep enough to see every candidate
/// in ordinary data, and still bounded, so that its time is linear on any.
pub(super) fn effort(options: &Options) -> Effort {
    match options.parse {
        Some(Parse::Optimal) => iterated(1024, 1024, 6),
        Some(_) => lazy(Level { depth: 1024, ..TAILS }, 1024),
        None => LEVELS[usize::from(options.level) - 1],
    }
}
