//! The levels, and the choice between coding a chunk and storing it.

use super::greedy;
use super::lazy::{self, Effort};
use super::model::Model;
use super::optimal::Optimal;
use super::pacing::{LARGEST_CHUNK, Pacing};
use super::words::Words;
use super::writer::{Symbols, Writer};
use crate::algorithm::{Boundary, ChunkEncoder, Outcome};
use crate::lz77::finder::chains::{Chains, Heads, Slot};
use crate::options::{Options, Parse};
use crate::support::scratch::Buffer;
use crate::support::shortest_path::Cut;
use crate::support::window::Text;

/// A chunk no longer than this is cheap to parse well, even in noise.
const SHORT_CHUNK: usize = 512;
const DEFAULT_EFFORT: Effort = Effort { depth: 7, flush_depth: 4, enough: 64, patience: 32 };

#[derive(Clone, Copy)]
enum Strategy {
    /// One probe of a hash table.
    Probe,
    Longest,
    Lazy(Effort),
    Optimal(Effort),
}

fn strategy(options: &Options) -> Strategy {
    let effort =
        |depth, flush_depth, enough, patience| Effort { depth, flush_depth, enough, patience };
    match (options.parse, options.level) {
        (Some(Parse::Greedy), _) => Strategy::Longest,
        // Deep enough to see every candidate in ordinary data, and still linear on any.
        (Some(Parse::Lazy), _) => Strategy::Lazy(effort(4096, 4096, usize::MAX, usize::MAX)),
        (Some(Parse::Optimal), _) => Strategy::Optimal(effort(1024, 1024, 256, usize::MAX)),
        (None, 1) => Strategy::Probe,
        (None, 2) => Strategy::Lazy(effort(1, 1, 32, 0)),
        (None, 3) => Strategy::Lazy(effort(3, 2, 32, 0)),
        (None, 4) => Strategy::Lazy(effort(3, 2, 32, 16)),
        (None, 5) => Strategy::Lazy(effort(4, 3, 64, 24)),
        (None, 6) => Strategy::Lazy(DEFAULT_EFFORT),
        (None, 7) => Strategy::Lazy(effort(32, 24, 256, 128)),
        (None, 8) => Strategy::Optimal(effort(12, 6, 48, 1)),
        (None, _) => Strategy::Optimal(effort(48, 16, 64, 1)),
    }
}

pub(super) fn encoder(options: &Options) -> Box<dyn ChunkEncoder> {
    if options.parameter < 16 {
        Box::new(Encoder::<u16>::new(options))
    } else {
        Box::new(Encoder::<u32>::new(options))
    }
}

enum Parser<S> {
    Probe(Heads<S, 4>),
    Longest(Chains<S>),
    Lazy(Chains<S>, Effort),
    Optimal(Optimal<S>),
}

struct Encoder<S> {
    model: Model<Words>,
    parser: Parser<S>,
    pacing: Pacing,
    /// Whether the last chunk was stored.
    in_noise: bool,
}

impl<S: Slot> Encoder<S> {
    fn new(options: &Options) -> Self {
        let log = u32::from(options.parameter);
        // The smallest window is chosen for its memory, so it gets fewer heads.
        let chains = || Chains::new(1 << log, if log == 12 { 10 } else { (log - 1).min(20) });
        let parser = match strategy(options) {
            Strategy::Probe => Parser::Probe(Heads::new((log - 2).clamp(11, 17))),
            Strategy::Longest => Parser::Longest(chains()),
            Strategy::Lazy(effort) => Parser::Lazy(chains(), effort),
            Strategy::Optimal(effort) => Parser::Optimal(Optimal::new(chains(), effort, options)),
        };
        Self {
            model: Model::new(options.parameter),
            parser,
            pacing: Pacing::default(),
            in_noise: false,
        }
    }
}

impl<S: Slot> ChunkEncoder for Encoder<S> {
    fn block_size(&self) -> usize {
        LARGEST_CHUNK
    }

    fn encode(&mut self, text: Text<'_>, boundary: Boundary, payload: &mut Buffer) -> Outcome {
        let len = self.pacing.next_chunk(text.pending());
        let text = Text { end: text.start + len, ..text };
        self.model.begin_chunk();
        let mut symbols = Symbols::new(len);
        let out = Writer::new(&self.model, &mut symbols);
        let written = match &mut self.parser {
            Parser::Probe(heads) => greedy::probe(text, heads, out),
            Parser::Longest(chains) => greedy::longest(text, chains, out),
            Parser::Lazy(chains, effort) => lazy::parse(text, chains, effort.before(boundary), out),
            // A shortest path through noise would be wasted.
            Parser::Optimal(optimal) if self.in_noise && len > SHORT_CHUNK => {
                lazy::parse(text, &mut optimal.chains, DEFAULT_EFFORT, out)
            }
            Parser::Optimal(optimal) => optimal.parse(text, boundary, out),
        };
        let coded = written
            .map(|written| (symbols.lay_out(&written, len, &self.model.tables, payload), written))
            .filter(|_| payload.len() <= len);
        self.in_noise = coded.is_none();
        let Some((uncounted, written)) = coded else {
            self.pacing.stored();
            self.model.end_stored_chunk(text.pending());
            return Outcome::Stored(len);
        };
        self.model.recent = written.recent;
        symbols.count(&written, uncounted, &mut self.model.counts);
        self.model.end_chunk(payload.len(), len);
        Outcome::Coded(len)
    }

    fn reset(&mut self) {
        self.model.reset();
        (self.pacing, self.in_noise) = Default::default();
        match &mut self.parser {
            Parser::Probe(heads) => heads.reset(),
            Parser::Longest(chains) | Parser::Lazy(chains, _) => chains.reset(),
            Parser::Optimal(optimal) => optimal.reset(),
        }
    }

    fn cut_log(&mut self) -> Option<&mut Option<Vec<Cut>>> {
        match &mut self.parser {
            Parser::Optimal(optimal) => Some(&mut optimal.path.log),
            _ => None,
        }
    }
}
