//! The layout of short chunks: one bit stream, with each match's fields after its length symbol.

use super::alphabet::*;
use super::codewords::Codewords;
use super::decode_tables::DecodeTables;
use super::model::Model;
use super::symbols::{Field, Parts};
use crate::algorithm::{Piece, PieceKind};
use crate::entropy::bits::{BitReader, BitWriter};
use crate::error::Fault;
use crate::support::bytes::copy_long_match;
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
        if litlen.litlen_symbol() >= 256
            && let Some(distance) = distances.next()
        {
            if litlen.litlen_symbol() >= 256 + EXACT_LENGTHS
                && let Some(length) = lengths.split_off_last()
            {
                length.write_length(&mut bits);
            }
            distance.write_distance(codewords, &mut bits);
        }
    }
    // The padding is the start of an escaped symbol, which is too long to be taken for a whole one.
    let len = bits.finish_with(codewords.escape(last));
    payload.advance(len);
}

#[inline(always)]
pub(super) fn expand(
    model: &mut Model<DecodeTables>,
    mut bits: BitReader<'_>,
    window: &mut Window,
    mut pieces: Option<&mut Vec<Piece>>,
) -> Result<(), Fault> {
    let Model { tables, counts, offsets, .. } = model;
    let (mut out, mut at) = window.space(1)?;
    let mut context = Context::Start;
    loop {
        bits.refill();
        let before = bits.left();
        if before < 8 {
            let left = u32::try_from(before)
                .or(Err(Fault::Malformed("a chunk ends inside a literal/length symbol")))?;
            if bits.peek() == u64::from(tables.escapes[context.litlen()]) % (1 << left) {
                window.commit(at);
                return Ok(());
            }
        }
        let symbol = tables.read_litlen(context, &mut bits);
        counts.add(SymbolId::litlen(context.litlen(), symbol));
        let (kind, length) = if let Ok(byte) = u8::try_from(symbol) {
            if at + 1 + MARGIN > out.len() {
                window.commit(at);
                (out, at) = window.space(1)?;
            }
            out[at] = byte;
            context = Context::after_literal(byte);
            (PieceKind::Literal, 1)
        } else {
            let (found, counter) =
                tables.read_match(symbol, context.distance(), &mut bits, offsets)?;
            counts.add(counter);
            if at + found.length + MARGIN > out.len() {
                window.commit(at);
                (out, at) = window.space(found.length)?;
            }
            if found.distance > at {
                return Err(Fault::Distance { distance: found.distance, history: at });
            }
            copy_long_match(out, at, found.distance, found.length);
            context = Context::Match;
            (PieceKind::Copy { distance: found.distance }, found.length)
        };
        at += length;
        if let Some(pieces) = &mut pieces {
            pieces.push(Piece { kind, length, bits: (before - bits.left()) as usize });
        }
    }
}
