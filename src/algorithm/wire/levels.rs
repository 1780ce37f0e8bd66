//! The levels.

use crate::lz77::{Finder, Hash, Hashes, Level, Strategy};
use crate::options::{Options, Parse};

const LAZY: Level = Level::unlimited(Finder::Chains, Strategy::Lazy);
const OPTIMAL: Level = Level::unlimited(Finder::Chains, Strategy::Optimal);

const LEVELS: [Level; 9] = [
    Level::unlimited(Finder::Table(ONE_PROBE), Strategy::Greedy),
    Level { depth: 1, flush_depth: 1, nice_length: 32, lazy_limit: 0, ..LAZY },
    Level { depth: 3, flush_depth: 2, nice_length: 32, lazy_limit: 0, ..LAZY },
    Level { depth: 3, flush_depth: 2, nice_length: 32, lazy_limit: 16, ..LAZY },
    Level { depth: 4, flush_depth: 3, nice_length: 64, lazy_limit: 24, ..LAZY },
    Level { depth: 7, flush_depth: 4, nice_length: 64, lazy_limit: 32, ..LAZY },
    Level { depth: 32, flush_depth: 24, nice_length: 256, lazy_limit: 128, ..LAZY },
    Level { depth: 12, flush_depth: 6, nice_length: 48, ..OPTIMAL },
    Level { depth: 48, flush_depth: 16, nice_length: 64, ..OPTIMAL },
];

/// A table of 16 KiB, which is small beside the window.
const ONE_PROBE: Hashes = Hashes {
    first_gram: 4,
    messages: Hash { gram: 5, bits: 13 },
    bulk: Hash { gram: 5, bits: 13 },
};

/// A parse that is named takes the place of the level. Each is deep enough to see every candidate
/// in ordinary data, and still bounded, so that its time is linear on any.
pub(super) fn level(options: &Options) -> Level {
    let deep = |strategy, depth| Level { strategy, depth, flush_depth: depth, ..LAZY };
    match options.parse {
        Some(Parse::Greedy) => deep(Strategy::Greedy, 1 << 15),
        Some(Parse::Lazy) => deep(Strategy::Lazy, 4096),
        Some(Parse::Optimal) => Level { nice_length: 256, ..deep(Strategy::Exhaustive, 1024) },
        None => LEVELS[usize::from(options.level) - 1],
    }
}
