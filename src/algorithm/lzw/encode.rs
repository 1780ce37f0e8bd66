//! The encoders for the `.cut` container.

use super::CLEARING_LEN;
use super::codes::width;
use super::fingerprints::Fingerprints;
use super::flexible::{Dictionary, Growth, LONGEST, Parser};
use super::greedy::Greedy;
use super::trie::TriePair;
use crate::algorithm::{Boundary, ChunkEncoder, Outcome};
use crate::entropy::bits::BitWriter;
use crate::options::{Index, Options};
use crate::support::scratch::Buffer;
use crate::support::window::Text;

pub(super) fn greedy(options: &Options) -> Box<dyn ChunkEncoder> {
    let bits = options.parameter;
    Box::new(Encoder { coder: Greedy::new(bits), bits })
}

pub(super) fn flexible(options: &Options, growth: Growth) -> Box<dyn ChunkEncoder> {
    let bits = options.parameter;
    let parser = Parser::new(growth, 1 << bits);
    match options.index {
        Some(Index::Trie) => Box::new(Encoder { coder: (parser, TriePair::new()), bits }),
        _ => Box::new(Encoder { coder: (parser, Fingerprints::<true>::new(bits)), bits }),
    }
}

/// The place before which every match, and the byte after it, is sure to be in sight. `None` if
/// the text ends a message.
pub(crate) fn sight(text: &[u8], boundary: Boundary) -> Option<usize> {
    (boundary == Boundary::More).then(|| text.len().saturating_sub(2 * LONGEST))
}

trait Coder: Send + Sync {
    /// Codes a prefix of `text`, or all of it if `sight` is `None`, and returns its length.
    fn code(&mut self, text: &[u8], sight: Option<usize>, writer: &mut BitWriter<'_>) -> usize;

    fn clear(&mut self);
}

impl Coder for Greedy<false> {
    fn code(&mut self, text: &[u8], sight: Option<usize>, writer: &mut BitWriter<'_>) -> usize {
        self.resume(text);
        self.parse(text, 0..sight.unwrap_or(text.len()), Self::clear, |block, horizon| {
            writer.put(block.phrase.label.into(), width(horizon));
        })
    }

    fn clear(&mut self) {
        Greedy::clear(self);
    }
}

impl<D: Dictionary + Send + Sync> Coder for (Parser, D) {
    fn code(&mut self, text: &[u8], sight: Option<usize>, writer: &mut BitWriter<'_>) -> usize {
        let (parser, dictionary) = self;
        parser.parse(dictionary, text, sight.unwrap_or(usize::MAX), |label, horizon| {
            writer.put(label.into(), width(horizon));
        })
    }

    fn clear(&mut self) {
        self.0.clear(&mut self.1);
    }
}

struct Encoder<C> {
    coder: C,
    bits: u8,
}

impl<C: Coder> ChunkEncoder for Encoder<C> {
    fn encode(&mut self, text: Text<'_>, boundary: Boundary, payload: &mut Buffer) -> Outcome {
        let text = text.pending();
        let mut writer = BitWriter::new(payload.room(text.len() * usize::from(self.bits) / 8 + 16));
        let covered = self.coder.code(text, sight(text, boundary), &mut writer);
        let len = writer.finish();
        if len <= covered {
            payload.advance(len);
            return Outcome::Coded(covered);
        }
        if text.len() >= CLEARING_LEN {
            self.coder.clear();
        }
        Outcome::Stored(text.len())
    }

    fn reset(&mut self) {
        self.coder.clear();
    }
}
