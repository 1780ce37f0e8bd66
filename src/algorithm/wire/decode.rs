//! The decoder, and the plain layout of short chunks.

use super::alphabet::*;
use super::lookups::Lookups;
use super::model::Model;
use super::striped;
use crate::algorithm::{ChunkDecoder, Piece, PieceKind};
use crate::entropy::bits::BitReader;
use crate::error::Fault;
use crate::support::bytes::copy_long_match;
use crate::support::window::{MARGIN, Text, Window};

pub(super) struct Decoder {
    model: Model<Lookups>,
}

impl Decoder {
    pub(super) fn new(window_log: u8) -> Self {
        Self { model: Model::new(window_log) }
    }

    /// Expands a chunk, and lists its tokens if there is a list.
    #[inline(always)]
    fn expand(
        &mut self,
        payload: &[u8],
        window: &mut Window,
        pieces: Option<&mut Vec<Piece>>,
    ) -> Result<(), Fault> {
        let model = &mut self.model;
        model.begin_chunk();
        let mut bits = BitReader::new(payload);
        bits.refill();
        if model.tables.read_token(Context::Start, &mut bits) == STRIPED && bits.left() >= 0 {
            let body = &payload[payload.len() - bits.left() as usize / 8..];
            striped::expand(model, body, window, pieces)?;
        } else {
            expand_plain(model, BitReader::new(payload), window, pieces)?;
        }
        model.end_chunk(payload.len(), window.pending_len());
        Ok(())
    }
}

#[inline(always)]
fn expand_plain(
    model: &mut Model<Lookups>,
    mut bits: BitReader<'_>,
    window: &mut Window,
    mut pieces: Option<&mut Vec<Piece>>,
) -> Result<(), Fault> {
    let Model { tables, counts, recent, .. } = model;
    let (mut out, mut at) = window.space(1)?;
    let mut context = Context::Start;
    loop {
        bits.refill();
        let before = bits.left();
        if before < 8 {
            let left =
                u32::try_from(before).or(Err(Fault::Malformed("a chunk ends inside a token")))?;
            if bits.peek() == u64::from(tables.escapes[context.token()]) % (1 << left) {
                window.commit(at);
                return Ok(());
            }
        }
        let symbol = tables.read_token(context, &mut bits);
        counts.add(Place::token(context.token(), symbol));
        let (kind, length) = if let Ok(byte) = u8::try_from(symbol) {
            if at + 1 + MARGIN > out.len() {
                window.commit(at);
                (out, at) = window.space(1)?;
            }
            out[at] = byte;
            context = Context::after_literal(byte);
            (PieceKind::Literal, 1)
        } else {
            let (copy, counter) = tables.copy(symbol, context.distance(), &mut bits, recent)?;
            counts.add(counter);
            if at + copy.length + MARGIN > out.len() {
                window.commit(at);
                (out, at) = window.space(copy.length)?;
            }
            if copy.distance > at {
                return Err(Fault::Distance { distance: copy.distance, history: at });
            }
            copy_long_match(out, at, copy.distance, copy.length);
            context = Context::Copy;
            (PieceKind::Copy { distance: copy.distance }, copy.length)
        };
        at += length;
        if let Some(pieces) = &mut pieces {
            pieces.push(Piece { kind, length, bits: (before - bits.left()) as usize });
        }
    }
}

impl ChunkDecoder for Decoder {
    fn decode(&mut self, payload: &[u8], window: &mut Window) -> Result<(), Fault> {
        self.expand(payload, window, None)
    }

    fn explain(
        &mut self,
        payload: &[u8],
        window: &mut Window,
        pieces: &mut Vec<Piece>,
    ) -> Result<(), Fault> {
        self.expand(payload, window, Some(pieces))
    }

    fn stored(&mut self, text: Text<'_>) {
        self.model.begin_chunk();
        self.model.end_stored_chunk(text.pending());
    }

    fn reset(&mut self) {
        self.model.reset();
    }
}
