//! The levels. What a level means depends on the window, and on whether the stream is flushed.

use super::alphabet::LARGEST_WINDOW_LOG;
use super::output::Wire;
use crate::lz77::{Adaptive, Finder, Hash, Lazy, Level, Levels, Pick, Repeats, Strategy, suit};
use crate::options::{Options, Parse};

/// It takes 16 KiB, which is small beside the default window.
const SMALL_TABLE: Hash = Hash { gram: 5, bits: 13 };

/// The lazy parse of level 7 for messages.
const THOROUGH: Strategy =
    Strategy::Lazy(Lazy { nice_length: 256, lazy_limit: 128, ..Lazy::UNLIMITED });

/// For unflushed data in a window of up to 64 KiB.
const BULK: [Level; 9] = [
    probe(SMALL_TABLE, Pick::First),
    chains(1, lazy(32, 0)),
    chains(3, lazy(32, 0)),
    chains(3, lazy(32, 16)),
    chains(4, lazy(64, 24)),
    chains(7, lazy(64, 32)),
    chains(32, lazy(256, 128)),
    chains(12, Strategy::Optimal { nice_length: 48 }),
    chains(48, Strategy::Optimal { nice_length: 64 }),
];

/// For flushed messages in a window of up to 64 KiB. Someone is waiting for each, and a server has many
/// streams, so the searches are shallower and the tables smaller.
const MESSAGES: [Level; 9] = [
    probe(SMALL_TABLE, Pick::Longest),
    Level::Buckets(Repeats::Latest),
    Level::Buckets(Repeats::Latest),
    Level::Buckets(Repeats::All),
    Level::Buckets(Repeats::All),
    Level::Buckets(Repeats::All),
    chains(24, THOROUGH),
    chains(6, Strategy::Optimal { nice_length: 48 }),
    chains(16, Strategy::Optimal { nice_length: 64 }),
];

/// The smallest window of [`FILES`] and [`LINKS`].
pub(super) const LARGE_WINDOW: usize = 128 << 10;

/// For unflushed data in a large window, where hash chains would miss the cache at every step.
const FILES: [Level; 9] = [
    probe(Hash { gram: 7, bits: 15 }, Pick::First),
    probe(Hash { gram: 6, bits: 16 }, Pick::First),
    two_tables(14, 15),
    two_tables(15, 16),
    two_tables(16, 16),
    two_tables(16, 17),
    Level::Search(rows(14, 17, 6), lazy(256, 64)),
    Level::Search(rows(14, 17, 4), Strategy::Optimal { nice_length: 48 }),
    Level::Search(rows(16, 18, 16), Strategy::Optimal { nice_length: 128 }),
];

/// For flushed messages in a large window, as on a link that many connections share. Distances are
/// dearer there, so level 1 hashes a longer gram. Hash chains would miss the cache, so the top levels
/// search rows.
const LINKS: [Level; 9] = {
    let mut levels = MESSAGES;
    levels[0] = probe(Hash { gram: 6, bits: 14 }, Pick::Longest);
    levels[6] = Level::Search(rows(14, 17, 16), THOROUGH);
    (levels[7], levels[8]) = (FILES[7], FILES[8]);
    levels
};

const _: () = {
    let (small, largest) = (LARGE_WINDOW / 2, 1 << LARGEST_WINDOW_LOG);
    assert!(suit::<Wire>(&BULK, small) && suit::<Wire>(&MESSAGES, small));
    assert!(suit::<Wire>(&FILES, largest) && suit::<Wire>(&LINKS, largest));
};

const fn probe(hash: Hash, pick: Pick) -> Level {
    Level::Probe { hash, first_gram: 5, pick }
}

const fn two_tables(short_bits: u32, long_bits: u32) -> Level {
    Level::DoubleProbe([Hash { gram: 5, bits: short_bits }, Hash { gram: 8, bits: long_bits }])
}

const fn chains(depth: u32, strategy: Strategy) -> Level {
    Level::Search(Finder::Chains { depth }, strategy)
}

/// A row holds 16 positions, so a table takes 8 MiB at 17 bits.
const fn rows(short_bits: u32, long_bits: u32, depth: u32) -> Finder {
    Finder::Rows {
        hashes: [Hash { gram: 4, bits: short_bits }, Hash { gram: 8, bits: long_bits }],
        depth,
    }
}

const fn lazy(nice_length: usize, lazy_limit: usize) -> Strategy {
    Strategy::Lazy(Lazy { nice_length, lazy_limit, resume_limit: 0 })
}

/// A parse that is named takes the place of the level. Each is deep enough to see every candidate
/// in ordinary data, and still bounded, so that its time is linear on any.
fn named(parse: Parse) -> Level {
    match parse {
        Parse::Greedy => chains(1 << 15, Strategy::Greedy),
        Parse::Lazy => chains(4096, Strategy::Lazy(Lazy::UNLIMITED)),
        Parse::Optimal => chains(1024, Strategy::Exhaustive { nice_length: 256 }),
    }
}

/// The options that shape a parser.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Search {
    level: u8,
    window_log: u8,
    parse: Option<Parse>,
    parse_buffer: usize,
}

impl Search {
    pub(super) fn of(options: &Options) -> Self {
        let Options { level, parameter, parse, parse_buffer, .. } = *options;
        Self { level, window_log: parameter, parse, parse_buffer }
    }

    /// Whether a stream that has been flushed parses its bulk data as messages too. The middle levels of
    /// [`FILES`] are made for speed, and give logs about a seventh more bytes. A stream that is
    /// flushed is on a link, where the bytes count for more.
    pub(super) fn parses_links_alike(self) -> bool {
        1 << self.window_log >= LARGE_WINDOW
            && matches!(LINKS[usize::from(self.level) - 1], Level::Buckets(_))
    }

    pub(super) fn parser(self) -> Adaptive<Wire> {
        let (window, row) = (1 << self.window_log, usize::from(self.level) - 1);
        let levels = match self.parse {
            Some(parse) => Levels::both(named(parse)),
            None if window >= LARGE_WINDOW => Levels { bulk: FILES[row], messages: LINKS[row] },
            None => Levels { bulk: BULK[row], messages: MESSAGES[row] },
        };
        Adaptive::new(levels, window, self.parse_buffer)
    }
}
