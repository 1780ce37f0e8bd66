//! The encoder: splits the input into chunks, has each parsed, and codes or stores it.

use std::sync::Arc;

use super::codewords::Codewords;
use super::levels::Search;
use super::model::Model;
use super::output::{Wire, Writer};
use super::start::Start;
use super::symbols::Symbols;
use super::{interleaved, levels, sequential};
use crate::algorithm::{Boundary, ChunkEncoder, Codec, Outcome, Prepared};
use crate::lz77::{Adaptive, Block, Splitter, Splitting};
use crate::options::Options;
use crate::support::scratch::Buffer;
use crate::support::shortest_path::Cut;
use crate::support::warmth::{LastTurn, Warmth};
use crate::support::window::Text;

/// The codes change only between chunks, so chunks are short while the codes are still learning.
const SPLITTING: Splitting = Splitting {
    // The first chunk has no code at all, so its bytes cost eight bits each.
    first: 256,
    // Enough coded bytes for the codes to be derived again soon.
    first_after_change: 4096,
    largest: interleaved::LARGEST,
    // With 1, files are 0.4% smaller, but their codes are derived so often that they decode a
    // twentieth more slowly.
    growth: 2,
    tolerance: 32,
};
/// In a large window, matches carry more of the data and the codes matter less. So only a sharp
/// change in the data ends a chunk. That costs no bytes, and saves the decoder many short chunks
/// and derivations.
const LARGE_SPLITTING: Splitting = Splitting { tolerance: 48, ..SPLITTING };
/// After a stored chunk, the next is parsed in haste as likely noise, unless it is no longer than
/// this.
const SHORT_CHUNK: usize = 512;
/// With fewer literal/length symbols than this, the header of an interleaved chunk would cost more
/// than a twentieth of it.
const FEWEST_INTERLEAVED: usize = 512;

pub(super) fn encoder(options: &Options) -> Box<dyn ChunkEncoder> {
    Box::new(Encoder::new(options, options.prepared().map(Prepared::get)))
}

pub(super) struct Encoder {
    pub(super) model: Model<Codewords>,
    parser: Adaptive<Wire>,
    splitter: Splitter,
    was_stored: bool,
    has_been_flushed: bool,
    last_turn: LastTurn,
    /// A parser expects its stream to start at position 0, but a parked stream wakes with only its
    /// last window. This is the true position of that history, which is subtracted from all others.
    base: u64,
    search: Search,
    /// What a dictionary starts each stream with.
    start: Option<Arc<Start>>,
    /// Whether the parser has yet to be given the dictionary's index. Messages and bulk data have
    /// different indexes, so that waits for the first block.
    lacks_index: bool,
}

impl Encoder {
    pub(super) fn new(options: &Options, start: Option<Arc<Start>>) -> Self {
        let (search, unprimed) = (Search::of(options), || Model::new(options.parameter));
        let model = start.as_ref().map_or_else(unprimed, |start| start.encoding.clone());
        Self {
            splitter: Splitter::after(model.seen as usize, &SPLITTING),
            model,
            parser: search.parser(),
            was_stored: false,
            has_been_flushed: false,
            last_turn: LastTurn::default(),
            base: 0,
            search,
            lacks_index: start.is_some(),
            start,
        }
    }

    /// After the model has been reset or loaded, makes the length of the next chunks suit its age.
    fn follow_model(&mut self) {
        self.splitter = Splitter::after(self.model.seen as usize, &SPLITTING);
        self.was_stored = false;
    }

    /// Codes all of the pending text and counts its symbols, unless coding would enlarge it.
    #[inline(always)]
    fn code(&mut self, text: Text<'_>, block: Block, payload: &mut Buffer) -> Option<()> {
        let (len, model) = (text.pending().len(), &mut self.model);
        let mut symbols = Symbols::new(len);
        let parsed = self.parser.parse(&text, block, Writer::new(model, &mut symbols))?;
        let mut parts = symbols.parts(parsed.counts);
        if (FEWEST_INTERLEAVED..=usize::from(u16::MAX)).contains(&parts.litlens.len()) {
            interleaved::write(&model.tables, &mut parts, len, payload);
        } else {
            sequential::write(&model.tables, &parts, parsed.state.context, payload);
        }
        (payload.len() <= len).then(|| {
            model.offsets = parsed.state.offsets;
            parts.count(&mut model.counts);
            model.end_chunk(payload.len(), len);
        })
    }
}

impl ChunkEncoder for Encoder {
    fn block_size(&self) -> usize {
        SPLITTING.largest
    }

    fn encode(&mut self, text: Text<'_>, boundary: Boundary, payload: &mut Buffer) -> Outcome {
        if self.last_turn.begin() == Warmth::Cold {
            self.model.tables.prefetch();
        }
        let is_large = 1 << self.model.window_log >= levels::LARGE_WINDOW;
        let splitting = if is_large { &LARGE_SPLITTING } else { &SPLITTING };
        let len = self.splitter.next_block(text.pending(), splitting);
        let text = Text { end: text.start + len, origin: text.origin - self.base, ..text };
        self.has_been_flushed |= matches!(boundary, Boundary::Flush);
        let block = match boundary {
            _ if self.was_stored && len > SHORT_CHUNK => Block::Noise,
            _ if self.has_been_flushed && self.search.parses_links_alike() => Block::Message,
            Boundary::Flush => Block::Message,
            Boundary::More | Boundary::End => Block::Bulk,
        };
        if self.lacks_index
            && let Some(start) = &self.start
        {
            // `explain` may have asked the unused parser for a log.
            let log = self.parser.cut_log().and_then(Option::take);
            (self.parser, self.lacks_index) =
                (Adaptive::clone(&start.parser(self.search, block)), false);
            if let Some(own) = self.parser.cut_log() {
                *own = log;
            }
        }
        self.model.begin_chunk();
        self.was_stored = self.code(text, block, payload).is_none();
        if !self.was_stored {
            return Outcome::Coded(len);
        }
        self.splitter.stored(&SPLITTING);
        self.model.end_stored_chunk(text.pending());
        Outcome::Stored(len)
    }

    fn set_level(&mut self, options: &Options) {
        self.search = Search::of(options);
        self.parser = self.search.parser();
    }

    fn store(&mut self, text: Text<'_>) {
        self.lacks_index = false;
        self.model.begin_chunk();
        self.model.end_stored_chunk(text.pending());
    }

    fn cut_log(&mut self) -> Option<&mut Option<Vec<Cut>>> {
        self.parser.cut_log()
    }
}

impl Codec for Encoder {
    fn reset(&mut self) {
        self.model.reset(self.start.as_ref().map(|start| &start.encoding));
        self.lacks_index = self.start.is_some();
        if !self.lacks_index {
            self.parser.reset();
        }
        (self.base, self.has_been_flushed) = (0, false);
        self.follow_model();
    }

    fn save(&self, state: &mut Vec<u8>) -> bool {
        self.model.save(state);
        true
    }

    fn load(&mut self, state: &[u8], history: Text<'_>) {
        self.model.load(state).expect("a saved model loads");
        self.parser.reset();
        self.parser.index(&Text { origin: 0, ..history }, Block::Message);
        (self.base, self.lacks_index) = (history.origin, false);
        self.follow_model();
    }
}
