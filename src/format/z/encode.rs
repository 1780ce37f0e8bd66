//! Writes `.Z`.

use std::ops::Range;

use super::clearing::Watch;
use super::look_ahead::LookAhead;
use super::{BLOCK_MODE, CLEAR, GROUP, MAGIC};
use crate::algorithm::lzw::codes::width;
use crate::algorithm::lzw::encode::sight;
use crate::algorithm::lzw::flexible::Dictionary;
use crate::algorithm::lzw::greedy::Greedy;
use crate::algorithm::{Boundary, ChunkEncoder, Outcome};
use crate::entropy::bits::BitWriter;
use crate::options::Options;
use crate::support::scratch::Buffer;
use crate::support::window::Text;

const FIRST_LOOK_AHEAD_LEVEL: u8 = 7;

pub(super) fn encoder(options: &Options) -> Box<dyn ChunkEncoder> {
    let bits = options.parameter;
    if options.level >= FIRST_LOOK_AHEAD_LEVEL && options.parse.is_none() {
        Box::new(Encoder::<true>::new(bits, Some(LookAhead::new(bits))))
    } else {
        Box::new(Encoder::<false>::new(bits, None))
    }
}

/// Writes codes, and counts them and their bits.
struct Output<'a> {
    writer: BitWriter<'a>,
    bits: usize,
    codes: usize,
}

impl Output<'_> {
    #[inline(always)]
    fn put(&mut self, label: u32, horizon: u32) {
        self.writer.put(label.into(), width(horizon));
        self.bits += width(horizon) as usize;
        self.codes += 1;
    }
}

struct Encoder<const FILTER: bool> {
    greedy: Greedy<FILTER>,
    watch: Watch,
    /// The output that is not yet written, and its width: the header, or less than a byte.
    held: (u64, u32),
    /// How many codes the last group has.
    grouped: usize,
    look_ahead: Option<LookAhead>,
    bits: u8,
}

fn header(bits: u8) -> (u64, u32) {
    (u32::from_le_bytes([MAGIC[0], MAGIC[1], BLOCK_MODE | bits, 0]).into(), 24)
}

impl<const FILTER: bool> Encoder<FILTER> {
    fn new(bits: u8, look_ahead: Option<LookAhead>) -> Self {
        let mut greedy = Greedy::new(bits);
        greedy.table.skip_label();
        Self { greedy, watch: Watch::new(bits), held: header(bits), grouped: 0, bits, look_ahead }
    }

    fn clear(&mut self) {
        self.greedy.clear();
        self.greedy.table.skip_label();
        self.watch.reset();
        if let Some(look_ahead) = &mut self.look_ahead {
            look_ahead.clear();
        }
    }

    /// Codes the blocks that start in `starts`, and returns where the last one ends.
    #[inline(never)]
    fn code(&mut self, text: &[u8], starts: Range<usize>, output: &mut Output<'_>) -> usize {
        let mut emit = |label, horizon| output.put(label, horizon);
        match &mut self.look_ahead {
            Some(look_ahead) => look_ahead.parse(&mut self.greedy, text, starts, emit),
            None => self.greedy.parse(
                text,
                starts,
                |_| {},
                |block, horizon| emit(block.phrase.label, horizon),
            ),
        }
    }
}

impl<const FILTER: bool> ChunkEncoder for Encoder<FILTER> {
    fn encode(&mut self, text: Text<'_>, boundary: Boundary, payload: &mut Buffer) -> Outcome {
        let text = text.pending();
        // A code for each byte, and a group of padding for each of the hundreds that fill a table.
        let mut writer = BitWriter::new(payload.room(2 * text.len() + text.len() / 16 + 64));
        writer.put(self.held.0, self.held.1);
        let mut output = Output { writer, bits: self.held.1 as usize, codes: self.grouped };
        let (mut at, stop) = (0, sight(text, boundary).unwrap_or(text.len()));
        self.greedy.resume(text);
        while at < stop {
            let (start, bits) = (at, output.bits);
            at = self.code(text, start..stop.min(start + self.watch.due_in()), &mut output);
            let is_full = self.greedy.is_full();
            if self.watch.advises_clear(&text[start..at], output.bits - bits, is_full) {
                output.put(CLEAR, self.greedy.capacity);
                while !output.codes.is_multiple_of(GROUP) {
                    output.put(0, self.greedy.capacity);
                }
                self.clear();
            }
        }
        let Output { mut writer, bits, codes } = output;
        let odd_bits = bits as u32 % 8;
        writer.put(0, odd_bits.wrapping_neg() % 8);
        let len = writer.finish();
        payload.advance(len);
        (self.held, self.grouped) = ((0, 0), codes % GROUP);
        if odd_bits > 0 && boundary != Boundary::End {
            self.held = (payload.bytes()[len - 1].into(), odd_bits);
            payload.truncate(len - 1);
        }
        Outcome::Coded(at)
    }

    fn reset(&mut self) {
        self.clear();
        (self.held, self.grouped) = (header(self.bits), 0);
    }
}
