//! The layout of short chunks: one bit stream, with each match's fields after its length symbol.

use super::alphabet::*;
use super::codewords::Codewords;
use super::decode_tables::{DecodeTables, MISPLACED_MARKER};
use super::model::Model;
use super::symbols::{Field, Parts};
use crate::algorithm::{Piece, PieceKind};
use crate::entropy::bits::BitWriter;
use crate::error::Fault;
use crate::support::bytes::{copy_long_match, load64};
use crate::support::scratch::Buffer;
use crate::support::window::{MARGIN, Window};

/// Lays out a chunk whose last symbol leaves the context `last`.
#[inline(always)]
pub(super) fn write(codewords: &Codewords, parts: &Parts<'_>, last: Context, payload: &mut Buffer) {
    let (mut distances, mut lengths) = (parts.distances.iter(), parts.lengths);
    // No literal/length symbol has more than 19 bits.
    let room = 3 * parts.litlens.len() + Field::room(distances.len() + lengths.len());
    let mut bits = BitWriter::new(payload.room(room));
    for &litlen in &*parts.litlens {
        let (codeword, len) = codewords.codeword(litlen);
        bits.put(codeword.into(), len);
        if litlen.is_length()
            && let Some(distance) = distances.next()
        {
            if litlen.is_long()
                && let Some(length) = lengths.split_off_last()
            {
                length.write_length(&mut bits);
            }
            distance.write_distance(codewords, &mut bits);
        }
    }
    // A chunk does not state how many symbols it has, so the padding must not look like one. It is
    // the start of an escaped symbol, which needs at least eight bits to be whole.
    let len = bits.finish_with(codewords.escape(last));
    payload.advance(len);
}

/// A payload as a string of bits, with zeros past its end.
///
/// Most payloads are only a few words long, so many loads would overrun them. A test for that would be
/// a branch that the processor guesses wrongly in each message. Instead, a load near the end takes the
/// last eight bytes and shifts them further.
#[derive(Clone, Copy)]
pub(super) struct Bits<'a> {
    /// Eight bytes or more, which end with the payload.
    bytes: &'a [u8],
    /// The number of the payload's first bit.
    start: usize,
}

impl<'a> Bits<'a> {
    /// A payload of less than eight bytes is copied to `spare`.
    #[inline(always)]
    pub(super) fn new(payload: &'a [u8], spare: &'a mut [u8; 8]) -> Self {
        if payload.len() >= 8 {
            return Self { bytes: payload, start: 0 };
        }
        let word = payload.iter().fold(0, |word, &byte| word >> 8 | u64::from(byte) << 56);
        *spare = word.to_le_bytes();
        Self { bytes: spare, start: 64 - 8 * payload.len() }
    }

    #[inline(always)]
    pub(super) fn first(self) -> u64 {
        self.at(self.start)
    }

    /// At least 57 bits from bit number `position`. They are arbitrary if that is the end or past it.
    #[inline(always)]
    fn at(self, position: usize) -> u64 {
        let first = (position / 8).min(self.bytes.len() - 8);
        load64(self.bytes, first).wrapping_shr((position - 8 * first) as u32)
    }
}

/// Expands a chunk, and lists its literals and matches if there is a list.
#[inline(always)]
pub(super) fn expand(
    model: &mut Model<DecodeTables>,
    input: Bits<'_>,
    window: &mut Window,
    mut pieces: Option<&mut Vec<Piece>>,
) -> Result<(), Fault> {
    const OVERRUN: Fault = Fault::Malformed("a chunk ends inside a literal/length symbol");
    // This lets the compiler drop the bounds checks of the loads.
    assert!(input.bytes.len() >= 8);
    let (tables, counts, mut offsets) = (&model.tables, &mut model.counts, model.offsets);
    let (mut position, end) = (input.start, 8 * input.bytes.len());
    let (mut out, mut at) = window.space(1)?;
    let (mut code, mut bits) = (Context::Start.litlen(), input.first());
    loop {
        // The bits that the last literal left are enough for a look-up, so it need not wait for the load.
        let mut entry = tables.litlen_entry(code, bits);
        bits = input.at(position);
        if position + 8 > end {
            let left = end.checked_sub(position).ok_or(OVERRUN)?;
            if (bits ^ u64::from(tables.escapes[code])) % (1 << left) == 0 {
                window.commit(at);
                model.offsets = offsets;
                return Ok(());
            }
        }
        if entry.is_escape() {
            entry = tables.spelled_litlen(code, bits);
        }
        let before = position;
        (bits, position) = (entry.skip(bits), position + entry.len() as usize);
        let (kind, length) = if entry.is_literal() {
            counts.add(SymbolId::litlen(code, entry.byte().into()));
            if at + 1 + MARGIN > out.len() {
                window.commit(at);
                (out, at) = window.space(1)?;
            }
            (out[at], code) = (entry.byte(), entry.next());
            (PieceKind::Literal, 1)
        } else {
            let symbol = entry.symbol();
            counts.add(SymbolId::litlen(code, symbol));
            let (mut length, extra_bits) = length_range(symbol);
            if extra_bits > 0 {
                if symbol == INTERLEAVED {
                    return Err(MISPLACED_MARKER);
                }
                length += (bits % (1 << extra_bits)) as usize;
                position += extra_bits as usize;
                bits = input.at(position);
            }
            let distance_code = distance_code(code);
            let mut entry = tables.distance(distance_code, bits);
            if entry.is_escape() {
                let len;
                (entry, len) = tables.spelled_distance(entry, bits);
                position += len as usize;
                bits = input.at(position);
            }
            counts.add(SymbolId::distance(distance_code, entry.symbol()));
            let distance = offsets.resolve(entry.symbol(), entry.explicit(bits as u32));
            offsets = offsets.after(entry.symbol(), distance);
            position += entry.len() as usize;
            (code, bits) = (Context::Match.litlen(), input.at(position));

            if at + length + MARGIN > out.len() {
                window.commit(at);
                (out, at) = window.space(length)?;
            }
            if distance > at {
                let too_far = Fault::Distance { distance, history: at };
                return Err(if position > end { OVERRUN } else { too_far });
            }
            copy_long_match(out, at, distance, length);
            (PieceKind::Copy { distance }, length)
        };
        at += length;
        if let Some(pieces) = &mut pieces {
            pieces.push(Piece { kind, length, bits: position - before });
        }
    }
}
