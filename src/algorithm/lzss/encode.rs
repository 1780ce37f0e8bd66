//! The levels, and the choice between coding a chunk and storing it.

use super::record::{Lzss, Writer};
use crate::algorithm::{Boundary, ChunkEncoder, Outcome, Shape};
use crate::error::Fault;
use crate::lz77::{self, Block, Finder, Hash, Hashes, Level, Parser, Strategy};
use crate::options::{Options, Parse};
use crate::support::scratch::Buffer;
use crate::support::shortest_path::Cut;
use crate::support::window::Text;

/// A table of 32 KiB stays in the nearest cache, and a connection gets half of that.
const FASTEST: Hashes = Hashes {
    first_gram: 5,
    messages: Hash { gram: 7, bits: 13 },
    bulk: Hash { gram: 6, bits: 14 },
};
/// A slot for each position in the window.
const DENSE: Hash = Hash { gram: 5, bits: 16 };
/// The chain of the longer gram finds long matches without a walk past the many short ones.
const TWO_CHAINS: Finder = Finder::Exact(&[4, 7]);
const LAZY: Level = Level::unlimited(TWO_CHAINS, Strategy::Lazy);
const OPTIMAL: Level = Level::unlimited(TWO_CHAINS, Strategy::Optimal);

const LEVELS: [Level; 9] = [
    Level::unlimited(Finder::Table(FASTEST), Strategy::Greedy),
    Level { finder: Finder::Table(Hashes { messages: DENSE, bulk: DENSE, ..FASTEST }), ..LAZY },
    Level { finder: Finder::Exact(&[5]), depth: 2, ..LAZY },
    Level { finder: Finder::Exact(&[5]), depth: 6, ..LAZY },
    Level { finder: Finder::Exact(&[4]), depth: 8, ..LAZY },
    Level { depth: 8, ..LAZY },
    Level { depth: 32, ..LAZY },
    Level { depth: 2, ..OPTIMAL },
    Level { depth: 128, ..OPTIMAL },
];

pub(super) fn encoder(options: &Options) -> Box<dyn ChunkEncoder> {
    Box::new(at_level(options))
}

fn at_level(options: &Options) -> Encoder {
    let level = match options.parse {
        Some(Parse::Greedy) => Level::unlimited(TWO_CHAINS, Strategy::Greedy),
        Some(Parse::Lazy) => LAZY,
        Some(Parse::Optimal) => OPTIMAL,
        // The first level that has hash chains is 3.
        None if options.index.is_some() => LEVELS[usize::from(options.level.max(3)) - 1],
        None => LEVELS[usize::from(options.level) - 1],
    };
    let window = 1 << options.parameter;
    let block_size = match level.finder {
        // The chains hold the window and a block, so a small window gets short blocks.
        Finder::Exact(_) => window.max(16 << 10),
        _ => Shape::USUAL_CHUNK,
    };
    Encoder { parser: lz77::parser(level, window, options.parse_buffer), block_size }
}

struct Encoder {
    parser: Box<dyn Parser<Lzss>>,
    block_size: usize,
}

impl ChunkEncoder for Encoder {
    fn block_size(&self) -> usize {
        self.block_size
    }

    /// Codes a block, which is all of the pending text unless the level has changed. No match spans
    /// two chunks, which costs a few bytes for each.
    fn encode(&mut self, text: Text<'_>, _: Boundary, payload: &mut Buffer) -> Outcome {
        let plain = text.pending().len().min(self.block_size);
        let text = Text { end: text.start + plain, ..text };
        let room = Writer::room_for(plain);
        let out = Writer::new(&mut payload.room(room)[..room], plain);
        let Some(len) = self.parser.parse(&text, Block::Bulk, out) else {
            return Outcome::Stored(plain);
        };
        payload.advance(len);
        Outcome::Coded(plain)
    }

    fn reset(&mut self) {
        self.parser.reset();
    }

    /// There is no state but the history.
    fn save(&self, _: &mut Vec<u8>) -> bool {
        true
    }

    fn load(&mut self, _: &[u8], _: Text<'_>) -> Result<(), Fault> {
        self.parser.reset();
        Ok(())
    }

    #[cfg(feature = "proxy")]
    fn set_level(&mut self, options: &Options) {
        *self = at_level(options);
    }

    fn cut_log(&mut self) -> Option<&mut Option<Vec<Cut>>> {
        self.parser.cut_log()
    }
}
