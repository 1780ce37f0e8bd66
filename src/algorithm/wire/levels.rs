//! The levels. What a level means depends on the window, and on whether the stream is flushed.

use super::output::Wire;
use crate::lz77::{self, Adaptive, Finder, Hash, Hashes, Level, Levels, Parser, Strategy};
use crate::options::{Options, Parse};

const LAZY: Level = Level::unlimited(Finder::Chains, Strategy::Lazy);
const OPTIMAL: Level = Level::unlimited(Finder::Chains, Strategy::Optimal);
/// It takes 16 KiB, which is small beside the default window.
const SMALL_TABLE: Hash = Hash { gram: 5, bits: 13 };

/// For any stream that the two tables below do not cover.
const GENERAL: [Level; 9] = [
    probe(SMALL_TABLE, Strategy::Greedy),
    Level { depth: 1, flush_depth: 1, nice_length: 32, lazy_limit: 0, ..LAZY },
    Level { depth: 3, flush_depth: 2, nice_length: 32, lazy_limit: 0, ..LAZY },
    Level { depth: 3, flush_depth: 2, nice_length: 32, lazy_limit: 16, ..LAZY },
    Level { depth: 4, flush_depth: 3, nice_length: 64, lazy_limit: 24, ..LAZY },
    Level { depth: 7, flush_depth: 4, nice_length: 64, lazy_limit: 32, ..LAZY },
    Level { depth: 32, flush_depth: 24, nice_length: 256, lazy_limit: 128, ..LAZY },
    Level { depth: 12, flush_depth: 6, nice_length: 48, ..OPTIMAL },
    Level { depth: 48, flush_depth: 16, nice_length: 64, ..OPTIMAL },
];

/// The largest window of [`CONNECTIONS`].
const SMALL_WINDOW: usize = 32 << 10;
const BUCKETS: Level = Level { finder: Finder::Buckets, nice_length: 32, good_length: 12, ..LAZY };

/// Levels 1 to 6 for flushed messages in a small window, where memory counts as much as time.
const CONNECTIONS: [Level; 6] = [
    probe(SMALL_TABLE, Strategy::Lazy),
    Level { lazy_limit: 0, ..BUCKETS },
    Level { lazy_limit: 8, ..BUCKETS },
    Level { lazy_limit: 16, ..BUCKETS },
    Level { lazy_limit: 32, ..BUCKETS },
    Level { lazy_limit: 256, ..BUCKETS },
];

/// The smallest window of [`FILES`].
pub(super) const LARGE_WINDOW: usize = 128 << 10;
/// A row holds 16 positions, so the long gram's table takes 8 MiB at 17 bits.
const ROWS: Finder = Finder::Rows([Hash { gram: 4, bits: 14 }, Hash { gram: 8, bits: 17 }]);
const MORE_ROWS: Finder = Finder::Rows([Hash { gram: 4, bits: 16 }, Hash { gram: 8, bits: 18 }]);

/// For unflushed data in a large window, where hash chains would miss the cache at every step.
const FILES: [Level; 9] = [
    probe(Hash { gram: 7, bits: 15 }, Strategy::Greedy),
    probe(Hash { gram: 6, bits: 16 }, Strategy::Greedy),
    two_tables(14, 15),
    two_tables(15, 16),
    two_tables(16, 16),
    two_tables(16, 17),
    Level { finder: ROWS, depth: 6, flush_depth: 6, nice_length: 256, lazy_limit: 64, ..LAZY },
    Level { finder: ROWS, depth: 4, flush_depth: 4, nice_length: 48, ..OPTIMAL },
    Level { finder: MORE_ROWS, depth: 16, flush_depth: 16, nice_length: 128, ..OPTIMAL },
];

const fn probe(hash: Hash, strategy: Strategy) -> Level {
    Level::unlimited(Finder::Table(Hashes { first_gram: 5, messages: hash, bulk: hash }), strategy)
}

const fn two_tables(short_bits: u32, long_bits: u32) -> Level {
    let hashes = [Hash { gram: 5, bits: short_bits }, Hash { gram: 8, bits: long_bits }];
    Level::unlimited(Finder::TwoTables(hashes), Strategy::Greedy)
}

/// A parse that is named takes the place of the level. Each is deep enough to see every candidate
/// in ordinary data, and still bounded, so that its time is linear on any.
fn named(parse: Parse) -> Level {
    let deep = |strategy, depth| Level { strategy, depth, flush_depth: depth, ..LAZY };
    match parse {
        Parse::Greedy => deep(Strategy::Greedy, 1 << 15),
        Parse::Lazy => deep(Strategy::Lazy, 4096),
        Parse::Optimal => Level { nice_length: 256, ..deep(Strategy::Exhaustive, 1024) },
    }
}

pub(super) fn parser(options: &Options) -> Box<dyn Parser<Wire>> {
    let (window, buffer) = (1 << options.parameter, options.parse_buffer);
    let row = usize::from(options.level) - 1;
    let general = options.parse.map_or(GENERAL[row], named);
    let levels = match (options.parse, window, options.level) {
        (None, LARGE_WINDOW.., _) => Levels { bulk: FILES[row], messages: general },
        (None, ..=SMALL_WINDOW, ..=6) => Levels { bulk: general, messages: CONNECTIONS[row] },
        _ => return lz77::parser(general, window, buffer),
    };
    Box::new(Adaptive::new(levels, window, buffer))
}
