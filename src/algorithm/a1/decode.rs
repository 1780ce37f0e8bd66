//! Expands A1 codewords.

use std::hint::select_unpredictable;

use super::LONGEST;
use crate::algorithm::{BareDecoder, ChunkDecoder, Piece, PieceKind};
use crate::error::Fault;
use crate::matcher::bytes::copy_match;
use crate::matcher::window::{MARGIN, Window};

const LONGEST_CODEWORD: usize = 1 + LONGEST;
const BROKEN_CODEWORD: Fault = Fault::Malformed("a chunk ends inside a codeword");

pub(super) struct Decoder;

impl ChunkDecoder for Decoder {
    fn decode(&mut self, payload: &[u8], window: &mut Window) -> Result<(), Fault> {
        if expand(payload, window)? < payload.len() { Err(BROKEN_CODEWORD) } else { Ok(()) }
    }

    fn explain(
        &mut self,
        mut payload: &[u8],
        window: &mut Window,
        pieces: &mut Vec<Piece>,
    ) -> Result<(), Fault> {
        self.decode(payload, window)?;
        while let Some(piece) = first_piece(payload) {
            pieces.push(piece);
            payload = &payload[piece.bits / 8..];
        }
        Ok(())
    }

    fn reset(&mut self) {}
}

/// Decodes bare codewords, which the input may split anywhere.
#[derive(Default)]
pub(crate) struct RawDecoder {
    partial: [u8; LONGEST_CODEWORD],
    held: usize,
}

impl BareDecoder for RawDecoder {
    fn decode(&mut self, input: &[u8], window: &mut Window) -> Result<usize, Fault> {
        if self.held == 0 {
            // Expands to 64 KiB at most.
            let taken = expand(&input[..input.len().min(8 << 10)], window)?;
            if taken > 0 {
                return Ok(taken);
            }
        }
        let Some(&byte) = input.first() else { return Ok(0) };
        self.partial[self.held] = byte;
        self.held += 1;
        self.held -= expand(&self.partial[..self.held], window)?;
        Ok(1)
    }

    fn finish(&self) -> Result<(), Fault> {
        if self.held == 0 { Ok(()) } else { Err(Fault::Truncated("inside a codeword")) }
    }
}

/// The first codeword, if all of it is there.
#[inline(always)]
fn first_piece(input: &[u8]) -> Option<Piece> {
    let [tag, low] = input.first_chunk()?.map(usize::from);
    let (kind, length, size) = match tag >> 4 {
        0 => (PieceKind::Literal, tag + 1, tag + 2),
        high => (PieceKind::Copy { distance: ((tag & 15) << 8 | low) + 1 }, high + 1, 2),
    };
    (size <= input.len()).then_some(Piece { kind, length, bits: 8 * size })
}

/// Expands the whole codewords of `input`, and returns how many bytes they took.
fn expand(input: &[u8], window: &mut Window) -> Result<usize, Fault> {
    let mut read = 0;
    loop {
        let (out, mut at) = window.space(LONGEST)?;
        let limit = out.len() - MARGIN;
        let stopped = loop {
            (read, at) = expand_plain(input, read, out, at);
            let Some(piece) = first_piece(&input[read..]) else { break Some(Ok(read)) };
            if at + piece.length > limit {
                break None;
            }
            match piece.kind {
                PieceKind::Copy { distance } if distance > at => {
                    break Some(Err(Fault::Distance { distance, history: at }));
                }
                PieceKind::Copy { distance } => copy_match(out, at, distance, piece.length),
                _ => out[at..][..piece.length].copy_from_slice(&input[read + 1..][..piece.length]),
            }
            read += piece.bits / 8;
            at += piece.length;
        };
        window.commit(at);
        if let Some(result) = stopped {
            return result;
        }
    }
}

/// The hot loop. It treats a literal and a copy alike, as a 16-byte move from one place or another,
/// because no predictor can tell which comes next. Stops before a copy that overlaps its output or
/// starts before the buffer, and near the end of either slice.
#[inline(always)]
fn expand_plain(input: &[u8], mut read: usize, out: &mut [u8], mut at: usize) -> (usize, usize) {
    let limit = out.len() - MARGIN - LONGEST;
    while let Some(codeword) = input.get(read..read + LONGEST_CODEWORD)
        && at <= limit
    {
        let tag = usize::from(codeword[0]);
        let is_literal = tag < 16;
        let distance = usize::from(u16::from_be_bytes([codeword[0], codeword[1]]) & 0xFFF) + 1;
        let length = select_unpredictable(is_literal, tag, tag >> 4) + 1;
        // A literal passes: its `distance` is 0 here.
        let distance = select_unpredictable(is_literal, 0, distance);
        if distance > at || distance.wrapping_sub(1) < length - 1 {
            break;
        }
        let source =
            select_unpredictable(is_literal, &codeword[1..], &out[at - distance..][..LONGEST]);
        let block: [u8; LONGEST] = source.try_into().expect("both are that long");
        out[at..at + LONGEST].copy_from_slice(&block);
        read += select_unpredictable(is_literal, tag + 2, 2);
        at += length;
    }
    (read, at)
}
