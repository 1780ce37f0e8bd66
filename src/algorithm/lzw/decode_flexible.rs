//! The decoder of `lzw-fp` and `fpa`. The codes do not say what enters the dictionary, so it
//! searches its own output as the encoder searched the input.

use super::CLEARING_LEN;
use super::codes::{Codes, bad_code, width};
use super::decode::{likely_len, piece};
use super::fingerprints::Fingerprints;
use super::flexible::{Dictionary, Growth, LONGEST, Match, Parser, Phrase};
use super::spellings::Spellings;
use crate::algorithm::{ChunkDecoder, Piece};
use crate::error::Fault;
use crate::support::cpu::prefetch;
use crate::support::window::{MARGIN, Text, Window};

pub(super) struct FlexibleDecoder {
    growth: Growth,
    capacity: u32,
    /// These two hold the same labels between codes.
    table: Fingerprints<false>,
    spellings: Spellings,
    /// Parses stored chunks. Its unfinished entry is ours too.
    parser: Parser,
}

impl FlexibleDecoder {
    pub(super) fn new(bits: u8, growth: Growth) -> Self {
        Self {
            growth,
            capacity: 1 << bits,
            table: Fingerprints::new(bits),
            spellings: Spellings::new(),
            parser: Parser::new(growth, 1 << bits),
        }
    }

    fn expand(
        &mut self,
        payload: &[u8],
        window: &mut Window,
        mut observe: impl FnMut(Piece),
    ) -> Result<(), Fault> {
        let mut codes = Codes { bytes: payload, bit: 0 };
        let (mut out, mut at) = window.space(likely_len(&codes))?;
        loop {
            let next = self.spellings.next;
            let horizon = next + u32::from(self.parser.unfinished.is_some());
            let width = width(horizon);
            if codes.bits_left() < width as usize {
                window.commit(at);
                return codes.finish();
            }
            let label = codes.peek(width);
            codes.bit += width as usize;
            self.anticipate(label, codes, width);
            let (known, needed) = match self.parser.unfinished {
                _ if label < next => {
                    (self.spellings.phrase(label), self.spellings.phrase(label).len)
                }
                Some(start) if label == next => (start, LONGEST + 1),
                _ => return Err(bad_code(label, horizon)),
            };
            if known.len > LONGEST {
                return Err(bad_code(label, horizon));
            }
            if at + needed + MARGIN > out.len() {
                window.commit(at);
                (out, at) = window.space(needed + likely_len(&codes))?;
            }
            let entries = &self.spellings.entries;
            entries[known.label as usize].write(entries, out, at);
            let len = if label == next { self.complete(known, &mut out[at..]) } else { known.len };
            if len > LONGEST {
                return Err(bad_code(label, horizon));
            }
            self.learn(label, &out[at..at + len]);
            observe(piece(label, len, width));
            at += len;
        }
    }

    /// Fetches what the two codes after `label` are likely to need. The tables are larger than the
    /// near caches, and each search ends in a branch that waits for them.
    #[inline(always)]
    fn anticipate(&self, label: u32, codes: Codes<'_>, width: u32) {
        if codes.bits_left() < 2 * width as usize {
            return;
        }
        let after_next = Codes { bit: codes.bit + width as usize, ..codes }.peek(width);
        prefetch(&self.spellings.entries, after_next as usize);
        self.table.prefetch_label(after_next);
        if let Some(next) = self.spellings.entries.get(codes.peek(width) as usize) {
            self.table.prefetch_child(label, next.likely_first_byte());
        }
    }

    /// Writes the rest of the unfinished entry after its `start`, which `out` begins with, and
    /// returns its length. The entry goes on into the very block that spells it.
    fn complete(&self, start: Phrase, out: &mut [u8]) -> usize {
        let mut found = Match { phrase: start, end: 0 };
        loop {
            let read = found.end;
            out[start.len + read] = out[read];
            found = self.table.extend(&out[..=read], found);
            if found.end == read {
                return found.phrase.len + 1;
            }
        }
    }

    #[inline(always)]
    fn learn(&mut self, label: u32, block: &[u8]) {
        let open = self.parser.unfinished.map(|phrase| Match { phrase, end: 0 });
        let whole = Match { phrase: Phrase { label, len: block.len() }, end: block.len() };
        let unfinished = match self.growth {
            Growth::Greedy => {
                // Mostly the two parses agree, and the greedy phrase from here needs no search.
                let mut entry = open.map_or(whole, |open| self.table.extend(block, open));
                while entry.end < block.len() && self.spellings.next < self.capacity {
                    self.add(entry.phrase, Some(block[entry.end]));
                    entry =
                        if entry.end == 0 { whole } else { self.table.longest(block, entry.end) };
                }
                entry.phrase
            }
            Growth::Flexible => {
                if let Some(open) = open {
                    let entry = self.table.extend(block, open);
                    self.add(entry.phrase, block.get(entry.end).copied());
                }
                whole.phrase
            }
        };
        self.parser.unfinished = Some(unfinished);
        if self.spellings.next == self.capacity {
            self.reset();
        }
    }

    #[inline(always)]
    fn add(&mut self, parent: Phrase, byte: Option<u8>) {
        match byte {
            Some(byte) => self.table.insert(parent, byte),
            None => self.table.skip_label(),
        }
        self.spellings.push(byte.map(|byte| (parent.label, byte)));
    }
}

impl ChunkDecoder for FlexibleDecoder {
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
        if text.pending().len() >= CLEARING_LEN {
            return self.reset();
        }
        let clears = self.table.clears();
        self.parser.parse(&mut self.table, text.pending(), usize::MAX, |_, _| {});
        if self.table.clears() != clears {
            self.spellings.clear();
        }
        for label in self.spellings.next..self.table.next_label() {
            self.spellings.push(self.table.link(label));
        }
    }

    fn reset(&mut self) {
        self.parser.clear(&mut self.table);
        self.spellings.clear();
    }
}
