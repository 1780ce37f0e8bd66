//! Picks a parser for the options, and runs it on each chunk.

use super::chains::Chains;
use super::fast::{Choice, FastParser};
use super::lazy::{greedy, lazy};
use super::optimal::{self, Step};
use super::record::Writer;
use crate::algorithm::{Boundary, ChunkEncoder, Outcome};
use crate::options::{Options, Parse};
use crate::support::scratch::Buffer;
use crate::support::shortest_path::{Cut, ShortestPath};
use crate::support::window::Text;

/// A parse over hash chains.
#[derive(Clone, Copy)]
struct Row {
    parse: Parse,
    /// The lengths of gram that have a chain. More cost memory and shorten the searches.
    grams: &'static [usize],
    /// How many candidates to try for each position.
    effort: isize,
}

/// Levels 3 to 9.
const LEVELS: [Row; 7] = [
    Row { parse: Parse::Lazy, grams: &[5], effort: 2 },
    Row { parse: Parse::Lazy, grams: &[5], effort: 6 },
    Row { parse: Parse::Lazy, grams: &[4], effort: 8 },
    Row { parse: Parse::Lazy, grams: &[4, 7], effort: 8 },
    Row { parse: Parse::Lazy, grams: &[4, 7], effort: 32 },
    Row { parse: Parse::Optimal, grams: &[4, 7], effort: 2 },
    Row { parse: Parse::Optimal, grams: &[4, 7], effort: 128 },
];

pub(super) fn encoder(options: &Options) -> Box<dyn ChunkEncoder> {
    let window = 1 << options.parameter;
    let fast = |choice| Box::new(FastParser::new(choice, window));
    let row = match (options.parse, options.index, options.level) {
        (None, None, 1) => return fast(Choice::First),
        (None, None, 2) => return fast(Choice::Longest),
        (None, _, level) => LEVELS[usize::from(level.saturating_sub(3))],
        (Some(parse), ..) => Row { parse, grams: &[4, 7], effort: isize::MAX },
    };
    let path = optimal::path(options.parse_buffer);
    Box::new(ChainParser { row, chains: Chains::new(row.grams, window), path })
}

/// Has `parse` code all of the pending text, and stores the text if that gains nothing. No pointer
/// spans two chunks, which costs a few bytes for each.
#[inline(always)]
fn code(
    text: &Text<'_>,
    payload: &mut Buffer,
    parse: impl FnOnce(&mut [u8]) -> Option<usize>,
) -> Outcome {
    let plain = text.end - text.start;
    let room = Writer::room_for(plain);
    match parse(&mut payload.room(room)[..room]) {
        Some(len) => {
            payload.advance(len);
            Outcome::Coded(plain)
        }
        None => Outcome::Stored(plain),
    }
}

impl ChunkEncoder for FastParser {
    fn block_size(&self) -> usize {
        128 << 10
    }

    fn encode(&mut self, text: Text<'_>, _: Boundary, payload: &mut Buffer) -> Outcome {
        code(&text, payload, |room| self.parse(&text, room))
    }

    fn reset(&mut self) {
        self.forget();
    }
}

struct ChainParser {
    row: Row,
    chains: Chains,
    path: ShortestPath<Step>,
}

impl ChunkEncoder for ChainParser {
    fn block_size(&self) -> usize {
        self.chains.block_size()
    }

    fn encode(&mut self, text: Text<'_>, _: Boundary, payload: &mut Buffer) -> Outcome {
        code(&text, payload, |room| {
            let (search, mut out) = (self.chains.index(text), Writer::new(room, text.start));
            match self.row.parse {
                Parse::Greedy => greedy(search, &mut out),
                Parse::Lazy => lazy(search, self.row.effort, &mut out),
                Parse::Optimal => optimal::parse(&mut self.path, search, self.row.effort, &mut out),
            }
            out.finish(text.bytes, text.end, text.end - text.start)
        })
    }

    fn reset(&mut self) {
        self.chains.reset();
    }

    fn cut_log(&mut self) -> Option<&mut Option<Vec<Cut>>> {
        (self.row.parse == Parse::Optimal).then_some(&mut self.path.log)
    }
}
