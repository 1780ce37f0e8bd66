//! Expands the codewords of A2, B2 and C2.

use super::{CopyLength, LiteralLength, STRIDE, State};
use crate::algorithm::fiala_greene::cpu::with_bit_instructions;
use crate::algorithm::fiala_greene::positions::Positions;
use crate::algorithm::{ChunkDecoder, Piece, PieceKind};
use crate::entropy::bits::BitReader;
use crate::entropy::integer::Phased;
use crate::error::Fault;
use crate::matcher::Match;
use crate::matcher::bytes::copy_match;
use crate::matcher::window::{MARGIN, Text, Window};

pub(crate) enum Codeword {
    /// The length and the bytes follow.
    Literal,
    /// Its distance is in bytes, and within the history.
    Copy(Match),
}

/// What a method keeps in order to know what a copy names.
pub(crate) trait Model: Send + Sync + 'static {
    /// Reads, from a refilled reader, a copy or the mark of a literal at `position`.
    fn read(
        &mut self,
        bits: &mut BitReader<'_>,
        state: State,
        position: u64,
    ) -> Result<Codeword, Fault>;

    /// Takes note of a literal's bytes.
    fn literal(&mut self, position: u64, bytes: &[u8]);

    fn stored(&mut self, position: u64, bytes: &[u8]) {
        self.literal(position, bytes);
    }

    fn reset(&mut self);
}

pub(crate) struct Decoder<M>(pub(crate) M);

impl<M: Model> Decoder<M> {
    #[inline(always)]
    fn expand(
        &mut self,
        payload: &[u8],
        window: &mut Window,
        mut note: impl FnMut(Piece),
    ) -> Result<(), Fault> {
        let mut bits = BitReader::new(payload);
        let (mut state, mut position) = (State::Idle, window.text().position(window.text().end));
        let (mut out, mut at) = window.space(1)?;
        loop {
            bits.refill();
            let left = bits.left();
            if left < 8 {
                if left < 0 {
                    return Err(Fault::Malformed("a chunk ends inside a codeword"));
                } else if bits.at_padding() {
                    window.commit(at);
                    return Ok(());
                }
            }
            let codeword = self.0.read(&mut bits, state, position)?;
            let length = match codeword {
                Codeword::Literal => LiteralLength::read(&mut bits) + 1,
                Codeword::Copy(copy) => copy.length,
            };
            if at + length + MARGIN > out.len() {
                window.commit(at);
                (out, at) = window.space(length)?;
            }
            let kind = match codeword {
                Codeword::Literal => {
                    let mut done = 0;
                    while done < length {
                        bits.refill();
                        out[at + done..][..8].copy_from_slice(&bits.peek().to_le_bytes());
                        bits.skip(8 * STRIDE.min(length - done) as u32);
                        done += STRIDE;
                    }
                    self.0.literal(position, &out[at..at + length]);
                    state = State::after_literal(length);
                    PieceKind::Literal
                }
                Codeword::Copy(Match { distance, .. }) => {
                    copy_match(out, at, distance, length);
                    state = State::Idle;
                    PieceKind::Copy { distance }
                }
            };
            note(Piece { kind, length, bits: (left - bits.left()) as usize });
            at += length;
            position += length as u64;
        }
    }
}

impl<M: Model> ChunkDecoder for Decoder<M> {
    fn decode(&mut self, payload: &[u8], window: &mut Window) -> Result<(), Fault> {
        with_bit_instructions(
            #[inline(always)]
            || self.expand(payload, window, |_| {}),
        )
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
        self.0.stored(text.position(text.start), text.pending());
    }

    fn reset(&mut self) {
        self.0.reset();
    }
}

/// The decoder of A2 or B2.
pub(crate) fn decoder(positions: impl Positions) -> Box<dyn ChunkDecoder> {
    Box::new(Decoder(Displaced { positions, displacements: Phased::new(0) }))
}

struct Displaced<P> {
    positions: P,
    displacements: Phased,
}

impl<P: Positions> Model for Displaced<P> {
    #[inline(always)]
    fn read(
        &mut self,
        bits: &mut BitReader<'_>,
        state: State,
        position: u64,
    ) -> Result<Codeword, Fault> {
        let length = CopyLength::read(bits) + state.bias();
        if length == 1 {
            return Ok(Codeword::Literal);
        }
        self.displacements.resize(self.positions.count(position));
        let distance = self.positions.distance(position, self.displacements.read(bits) + 1)?;
        self.positions.add(position, 1);
        Ok(Codeword::Copy(Match { length, distance }))
    }

    #[inline(always)]
    fn literal(&mut self, position: u64, bytes: &[u8]) {
        self.positions.add(position, bytes.len());
    }

    fn reset(&mut self) {
        self.positions.reset();
    }
}
