//! Collects the symbols of a parse, and lays them out as a payload.

use super::alphabet::*;
use super::model::{Counts, Model};
use super::striped::{self, LANES};
use super::words::Words;
use crate::cpu::with_best_instructions;
use crate::entropy::bits::BitWriter;
use crate::matcher::Match;
use crate::scratch::{Buffer, Scratch};

/// With fewer tokens than this, striping would cost more than a hundredth of the chunk.
const STRIPED_TOKENS: usize = 1024;
const NOISE_SAMPLES: usize = 256;

/// What follows a length symbol: a [`Place`] in the low bits, and its raw bits above.
#[derive(Clone, Copy, Default)]
struct Field(u32);

impl Field {
    #[inline(always)]
    fn place(self) -> Place {
        Place::from_low_bits(self.0)
    }
}

/// Room for the symbols of one chunk. They are not counted until it is known to go out coded.
pub(super) struct Symbols {
    tokens: Scratch<Place>,
    fields: Scratch<Field>,
}

/// Takes the tokens of one chunk from a parser.
pub(super) struct Writer<'a> {
    pub(super) words: &'a Words,
    tokens: &'a mut [Place],
    fields: &'a mut [Field],
    token_count: usize,
    field_count: usize,
    pub(super) recent: Recent,
    pub(super) context: Context,
    pub(super) window: usize,
}

/// What a parse comes to.
pub(super) struct Written {
    token_count: usize,
    field_count: usize,
    pub(super) recent: Recent,
    context: Context,
}

impl<'a> Writer<'a> {
    #[inline(always)]
    pub(super) fn new(model: &'a Model<Words>, symbols: &'a mut Symbols) -> Self {
        let (words, recent, window) = (&model.tables, model.recent, 1 << model.window_log);
        let Symbols { tokens, fields } = symbols;
        Self {
            words,
            tokens,
            fields,
            token_count: 0,
            field_count: 0,
            recent,
            context: Context::Start,
            window,
        }
    }

    #[inline(always)]
    fn token(&mut self, symbol: usize) {
        self.tokens[self.token_count] = Place::token(self.context.token(), symbol);
        self.token_count += 1;
    }

    #[inline(always)]
    fn push(&mut self, place: Place, raw: u64) {
        self.fields[self.field_count] = Field((raw as u32) << Place::BITS | place.index() as u32);
        self.field_count += 1;
    }

    #[inline(always)]
    pub(super) fn literal(&mut self, byte: u8) {
        self.token(byte.into());
        self.context = Context::after_literal(byte);
    }

    #[inline(always)]
    pub(super) fn literals(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.literal(byte);
        }
    }

    #[inline(always)]
    pub(super) fn copy(&mut self, copy: Match) {
        let (length, distance) = (length_symbol(copy.length), self.recent.symbol(copy.distance));
        self.token(length.symbol);
        if length.extra_bits > 0 {
            self.push(Place::raw(length.extra_bits), length.extra);
        }
        self.push(Place::distance(self.context.distance(), distance.symbol), distance.extra);
        self.recent = self.recent.after(distance.symbol, copy.distance);
        self.context = Context::Copy;
    }

    /// Takes the literals that end the chunk. `None` if the chunk is plainly not worth coding.
    #[inline(always)]
    pub(super) fn finish(mut self, literals: &[u8]) -> Option<Written> {
        if self.token_count == 0
            && literals.len() >= 8 * NOISE_SAMPLES
            && is_noise(self.words, literals)
        {
            return None;
        }
        self.literals(literals);
        let Self { token_count, field_count, recent, context, .. } = self;
        Some(Written { token_count, field_count, recent, context })
    }
}

/// Whether a sample of the literals would save less than an eighth of a bit each.
#[inline(never)]
fn is_noise(words: &Words, literals: &[u8]) -> bool {
    let sample = literals.chunks_exact(literals.len() / NOISE_SAMPLES).take(NOISE_SAMPLES);
    let bits: u32 =
        sample.map(|bytes| words.literal_price(Context::after_literal(bytes[0]), bytes[1])).sum();
    bits as usize > 8 * NOISE_SAMPLES - NOISE_SAMPLES / 8
}

impl Symbols {
    /// Room for a chunk of `len` bytes.
    #[inline]
    pub(super) fn new(len: usize) -> Self {
        let len = len.next_power_of_two();
        Self { tokens: Scratch::at_least(len), fields: Scratch::at_least(len / 2) }
    }

    #[inline(always)]
    pub(super) fn lay_out(&mut self, written: &Written, words: &Words, payload: &mut Buffer) {
        let (tokens, fields) =
            (&mut self.tokens[..written.token_count], &mut self.fields[..written.field_count]);
        if (STRIPED_TOKENS..=usize::from(u16::MAX)).contains(&tokens.len()) {
            return with_best_instructions(
                #[inline(always)]
                || stripe(words, tokens, fields, payload),
            );
        }
        // No token has more than 19 bits, and no field more than 36.
        let mut bits = BitWriter::new(payload.room(3 * tokens.len() + 5 * fields.len() + 8));
        let mut fields = fields.iter();
        for &token in &*tokens {
            let (word, len) = words.word(token);
            bits.put(word.into(), len);
            if token.token_symbol() >= 256 {
                let count = if token.token_symbol() < 256 + EXACT_LENGTHS { 1 } else { 2 };
                fields.by_ref().take(count).for_each(|&field| write_field(words, field, &mut bits));
            }
        }
        // The start of an escaped token is too long to be mistaken for a whole one.
        let len = bits.finish_with(words.escape(written.context));
        payload.advance(len);
    }

    #[inline]
    pub(super) fn count(&self, written: &Written, counts: &mut Counts) {
        self.tokens[..written.token_count].iter().for_each(|&token| counts.add(token));
        self.fields[..written.field_count].iter().for_each(|field| counts.add(field.place()));
    }
}

#[inline(always)]
fn stripe(words: &Words, tokens: &mut [Place], fields: &mut [Field], payload: &mut Buffer) {
    // The marker comes first, and leaves the context that a copy does.
    tokens[0] = Place::token(Context::Copy.token(), tokens[0].token_symbol());
    if tokens[0].token_symbol() >= 256 {
        let field = &mut fields[usize::from(tokens[0].token_symbol() >= 256 + EXACT_LENGTHS)];
        let place = Place::distance(Context::Copy.distance(), field.place().distance_symbol());
        field.0 = field.0 - field.place().index() as u32 + place.index() as u32;
    }
    write_lane(words, &[Place::token(Context::Start.token(), STRIPED)], payload);
    let header_at = payload.len();
    payload.extend(&[0; striped::Header::LEN]);
    let mut header = striped::Header { tokens: tokens.len(), codes: [0; LANES], lens: [0; LANES] };
    for lane in 0..LANES {
        let tokens = &tokens[header.lane(lane)];
        header.codes[lane] = tokens[0].index() / TOKENS;
        header.lens[lane] = write_lane(words, tokens, payload);
    }
    payload.bytes_mut()[header_at..][..striped::Header::LEN].copy_from_slice(&header.to_bytes());
    let mut bits = BitWriter::new(payload.room(5 * fields.len() + 8));
    for &field in &*fields {
        write_field(words, field, &mut bits);
    }
    let len = bits.finish_with(0);
    payload.advance(len);
}

/// Appends tokens, padded to a byte, and returns how many bytes.
#[inline(always)]
fn write_lane(words: &Words, tokens: &[Place], payload: &mut Buffer) -> usize {
    let mut bits = BitWriter::new(payload.room(3 * tokens.len() + 8));
    let (pairs, odd) = tokens.as_chunks();
    for &[first, second] in pairs {
        let (first, second) = (words.word(first), words.word(second));
        bits.gather(first.0.into(), first.1);
        bits.put(second.0.into(), second.1);
    }
    for &token in odd {
        let (word, len) = words.word(token);
        bits.put(word.into(), len);
    }
    let len = bits.finish_with(0);
    payload.advance(len);
    len
}

#[inline(always)]
fn write_field(words: &Words, field: Field, bits: &mut BitWriter<'_>) {
    let (word, len) = words.word(field.place());
    bits.put(
        u64::from(word) | u64::from(field.0 >> Place::BITS) << len,
        len + field.place().raw_bits(),
    );
}
