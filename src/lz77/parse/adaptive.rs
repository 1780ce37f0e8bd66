//! A parser that has one level for files and another for flushed messages.

use super::parser::{Block, Parser};
use super::select::parser;
use crate::lz77::{Format, Level};
use crate::support::shortest_path::Cut;
use crate::support::window::Text;

/// A change of level means indexing the window again, so it waits until the other kind of block has
/// come this many times in a row. Bulk blocks are far longer, so fewer of them count as much.
const MESSAGES_TO_CHANGE: u32 = 256;
const BULK_TO_CHANGE: u32 = 16;

#[derive(Clone, Copy)]
pub(crate) struct Levels {
    pub(crate) bulk: Level,
    pub(crate) messages: Level,
}

/// The first block of a stream picks the level, and only a long run of the other kind changes it.
pub(crate) struct Adaptive<F: Format> {
    parser: Box<dyn Parser<F>>,
    /// The kind of block that `parser` is for.
    kind: Block,
    /// How many more blocks of the other kind it will take.
    patience: u32,
    levels: Levels,
    window: usize,
    buffer: usize,
}

impl<F: Format> Adaptive<F> {
    /// The arguments are as for [`parser`].
    pub(crate) fn new(levels: Levels, window: usize, buffer: usize) -> Self {
        let parser = parser(levels.bulk, window, buffer);
        Self { parser, kind: Block::Bulk, patience: 0, levels, window, buffer }
    }

    /// Changes to the level for this kind of block, if it is time to.
    #[inline]
    fn expect(&mut self, block: Block) {
        if block != self.kind && block != Block::Noise && self.patience == 0 {
            let Levels { bulk, messages } = self.levels;
            let level = if block == Block::Message { messages } else { bulk };
            (self.parser, self.kind) = (parser(level, self.window, self.buffer), block);
        }
    }
}

impl<F: Format> Parser<F> for Adaptive<F> {
    fn parse(&mut self, text: &Text<'_>, block: Block, out: F::Output<'_>) -> F::Parsed {
        self.expect(block);
        self.patience = match (block, self.kind) {
            (Block::Noise, _) => self.patience,
            (Block::Bulk, Block::Bulk) => MESSAGES_TO_CHANGE,
            (Block::Message, Block::Message) => BULK_TO_CHANGE,
            _ => self.patience - 1,
        };
        self.parser.parse(text, block, out)
    }

    fn reset(&mut self) {
        self.parser.reset();
        self.patience = 0;
    }

    fn index(&mut self, text: &Text<'_>) {
        self.expect(Block::Message);
        self.parser.index(text);
    }

    fn boxed_clone(&self) -> Box<dyn Parser<F>> {
        Box::new(Self { parser: self.parser.boxed_clone(), ..*self })
    }

    fn cut_log(&mut self) -> Option<&mut Option<Vec<Cut>>> {
        self.parser.cut_log()
    }
}
