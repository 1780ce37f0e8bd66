//! Expands A1 codewords.

use std::hint::select_unpredictable;

use super::{LONGEST, WINDOW};
use crate::algorithm::{BareDecoder, ChunkDecoder, Piece, PieceKind};
use crate::error::Fault;
use crate::matcher::bytes::{copy_match, load};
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
        let wanted = if input.len() - read < VIEW { LONGEST } else { SPAN - WINDOW };
        let (out, mut at) = window.space(wanted)?;
        let limit = out.len() - MARGIN;
        let stopped = loop {
            while let Some(view) = input[read..].first_chunk()
                && let Some(start) = at.checked_sub(WINDOW)
                && let Some(span) = out[start..limit.max(start)].first_chunk_mut()
            {
                let (taken, written) = expand_batch(view, span);
                read += taken;
                at += written;
            }
            let Some(piece) = first_piece(&input[read..]) else { break Some(Ok(read)) };
            if at + wanted > limit {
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

/// How many input positions [`expand_batch`] takes on. With a codeword more, they fit in a byte.
const BATCH: usize = 224;
/// Its view of the input, in which a codeword at any byte-sized index is in bounds.
const VIEW: usize = 256 + LONGEST;
/// Its view of the output: a window, then room for a codeword at any index below twice that.
const SPAN: usize = 2 * WINDOW + LONGEST;

/// The hot loop: expands the codewords that start in the first [`BATCH`] bytes of `input`, after the
/// window that `out` starts with. Returns the bytes read and written. Every distance is valid here.
///
/// It treats a literal and a copy alike, as a 16-byte move from one place or another, because no
/// predictor can tell which comes next. What is left to wait for is the place of the next codeword,
/// so that is worked out beforehand for every position at once, which vectorises.
#[inline(never)]
fn expand_batch(input: &[u8; VIEW], out: &mut [u8; SPAN]) -> (usize, usize) {
    let next: [u8; BATCH] = std::array::from_fn(|i| {
        (i as u8 + 2).wrapping_add(if input[i] < 16 { input[i] } else { 0 })
    });
    let (mut read, mut written) = (0, 0);
    while read < BATCH && written < WINDOW {
        let tag = usize::from(input[read]);
        let is_literal = tag < 16;
        let gap = usize::from(u16::from_be_bytes(*load(input, read))) % WINDOW;
        let at = WINDOW + written;
        if gap < tag >> 4 {
            copy_match(out, at, gap + 1, (tag >> 4) + 1);
        } else {
            let copied = load::<LONGEST>(out, written + (WINDOW - 1 - gap));
            let block = *select_unpredictable(is_literal, load(input, read + 1), copied);
            out[at..at + LONGEST].copy_from_slice(&block);
        }
        written += select_unpredictable(is_literal, tag, tag >> 4) + 1;
        read = usize::from(next[read]);
    }
    (read, written)
}
