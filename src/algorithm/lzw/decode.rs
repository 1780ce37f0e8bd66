//! The decoder of `lzw`.

use super::CLEARING_LEN;
use super::codes::{Codes, bad_code, width};
use super::expand::{Expander, Stop};
use super::flexible::{Dictionary, LONGEST};
use super::greedy::Greedy;
use crate::algorithm::{ChunkDecoder, Piece, PieceKind};
use crate::error::Fault;
use crate::support::window::{Text, Window};

/// A guess at how much a payload will expand to.
pub(super) fn likely_len(codes: &Codes<'_>) -> usize {
    (codes.bits_left() / 2).min(32 << 10)
}

pub(super) fn piece(label: u32, length: usize, width: u32) -> Piece {
    Piece { kind: PieceKind::Phrase { number: label as usize }, length, bits: width as usize }
}

pub(super) struct GreedyDecoder {
    expander: Expander,
    /// The encoder's side of the dictionary. Only stored chunks need it, and bring it up to date.
    parser: Option<Greedy<false>>,
    bits: u8,
}

impl GreedyDecoder {
    pub(super) fn new(bits: u8) -> Self {
        Self { expander: Expander::new(bits, LONGEST), parser: None, bits }
    }

    fn expand(
        &mut self,
        payload: &[u8],
        window: &mut Window,
        mut observe: impl FnMut(Piece),
    ) -> Result<(), Fault> {
        let mut codes = Codes { bytes: payload, bit: 0 };
        let mut wanted = likely_len(&codes);
        loop {
            let width = width(self.expander.horizon());
            if codes.bits_left() < width as usize {
                return codes.finish();
            }
            let (out, mut at) = window.space(wanted)?;
            let mut observe = |label, len| observe(piece(label, len, width));
            let stop = self.expander.run(&mut codes, width, (out, &mut at), &mut observe);
            window.commit(at);
            wanted = match stop {
                Stop::Done => 0,
                Stop::NoRoom(len) => len + likely_len(&codes),
                Stop::Refused(code) => return Err(bad_code(code, self.expander.horizon())),
            };
            if self.expander.is_full() {
                self.reset();
            }
        }
    }
}

impl ChunkDecoder for GreedyDecoder {
    fn decode(&mut self, payload: &[u8], window: &mut Window) -> Result<(), Fault> {
        self.expand(payload, window, |_| {})
    }

    fn explain(
        &mut self,
        payload: &[u8],
        window: &mut Window,
        pieces: &mut Vec<Piece>,
    ) -> Result<(), Fault> {
        self.expand(payload, window, |piece| pieces.push(piece))
    }

    fn stored(&mut self, text: Text<'_>) {
        let text = text.pending();
        if text.len() >= CLEARING_LEN {
            return self.reset();
        }
        let expander = &mut self.expander;
        let parser = self.parser.get_or_insert_with(|| Greedy::new(self.bits));
        for label in parser.table.next_label()..expander.spellings.next {
            let (parent, byte) = expander.spellings.link(label);
            parser.table.insert_if_new(parent, byte);
        }
        parser.unfinished = expander.previous.map(|(label, _)| expander.spellings.phrase(label));
        parser.resume(text);
        parser.parse(text, 0..text.len(), Greedy::clear, |block, _| {
            let first = text[block.start()];
            if let Some((parent, _)) = expander.previous.replace((block.phrase.label, first)) {
                expander.spellings.push(Some((parent, first)));
            }
            if expander.is_full() {
                expander.clear();
            }
        });
    }

    fn reset(&mut self) {
        self.expander.clear();
        if let Some(parser) = &mut self.parser {
            parser.clear();
        }
    }
}
