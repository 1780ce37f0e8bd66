//! Collects the symbols of a parse, and lays them out as a payload.

use super::alphabet::*;
use super::model::{Counts, Model};
use super::striped;
use super::words::Words;
use crate::entropy::bits::BitWriter;
use crate::lz77::Match;
use crate::support::cpu::with_best_instructions;
use crate::support::scratch::{Buffer, Scratch};

/// With fewer tokens than this, striping would cost more than a twentieth of the chunk.
const STRIPED_TOKENS: usize = 512;
const NOISE_SAMPLES: usize = 256;

/// Raw bits, above the [`Place`] of their distance symbol or, for a length, above their width.
#[derive(Clone, Copy, Default)]
pub(super) struct Field(u32);

impl Field {
    /// The bytes that a [`BitWriter`] needs for so many, none of which has more than 36 bits.
    #[inline(always)]
    pub(super) fn room(count: usize) -> usize {
        5 * count + 8
    }

    #[inline(always)]
    pub(super) fn new(low: usize, raw: u64) -> Self {
        Self((raw as u32) << Place::BITS | low as u32)
    }

    #[inline(always)]
    pub(super) fn place(self) -> Place {
        Place::from_low_bits(self.0)
    }

    #[inline(always)]
    pub(super) fn raw(self) -> u64 {
        (self.0 >> Place::BITS).into()
    }

    #[inline(always)]
    pub(super) fn write_distance(self, words: &Words, bits: &mut BitWriter<'_>) {
        let (word, len) = words.word(self.place());
        bits.put(u64::from(word) | self.raw() << len, len + self.place().raw_bits());
    }

    #[inline(always)]
    pub(super) fn write_length(self, bits: &mut BitWriter<'_>) {
        bits.put(self.raw(), self.0 % (1 << Place::BITS));
    }
}

/// Room for the symbols of one chunk. They are not counted until it is known to go out coded.
pub(super) struct Symbols {
    tokens: Scratch<Place>,
    /// Those of distances fill it from the front, and those of lengths from the back.
    fields: Scratch<Field>,
}

/// The symbols of a chunk. The lengths are last first.
pub(super) struct Parts<'a> {
    pub(super) tokens: &'a mut [Place],
    pub(super) distances: &'a mut [Field],
    pub(super) lengths: &'a [Field],
}

/// How many of a chunk's first symbols its layout leaves out of the counts.
#[derive(Default)]
pub(super) struct Uncounted {
    pub(super) tokens: usize,
    pub(super) copies: usize,
}

/// Takes the tokens of one chunk from a parser.
pub(super) struct Writer<'a> {
    pub(super) words: &'a Words,
    tokens: &'a mut [Place],
    /// It stops before the fields of lengths.
    fields: &'a mut [Field],
    token_count: usize,
    copy_count: usize,
    pub(super) recent: Recent,
    pub(super) context: Context,
    pub(super) window: usize,
}

/// What a parse comes to.
pub(super) struct Written {
    token_count: usize,
    copy_count: usize,
    /// Where the fields of lengths start.
    first_length: usize,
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
            copy_count: 0,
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
            let field = self.fields.split_off_last_mut().expect("a long copy has room for two");
            *field = Field::new(length.extra_bits as usize, length.extra);
        }
        let place = Place::distance(self.context.distance(), distance.symbol);
        self.fields[self.copy_count] = Field::new(place.index(), distance.extra);
        self.copy_count += 1;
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
        let Self { token_count, copy_count, fields, recent, context, .. } = self;
        Some(Written { token_count, copy_count, first_length: fields.len(), recent, context })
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
    pub(super) fn lay_out(
        &mut self,
        written: &Written,
        plain_len: usize,
        words: &Words,
        payload: &mut Buffer,
    ) -> Uncounted {
        let tokens = &mut self.tokens[..written.token_count];
        let (distances, lengths) = self.fields.split_at_mut(written.first_length);
        let (distances, mut lengths) = (&mut distances[..written.copy_count], &*lengths);
        if (STRIPED_TOKENS..=usize::from(u16::MAX)).contains(&tokens.len()) {
            return with_best_instructions(
                #[inline(always)]
                || striped::write(words, Parts { tokens, distances, lengths }, plain_len, payload),
            );
        }
        // No token has more than 19 bits.
        let room = 3 * tokens.len() + Field::room(distances.len() + lengths.len());
        let (mut bits, mut distances) = (BitWriter::new(payload.room(room)), distances.iter());
        for &token in &*tokens {
            let (word, len) = words.word(token);
            bits.put(word.into(), len);
            if token.token_symbol() >= 256
                && let Some(distance) = distances.next()
            {
                if token.token_symbol() >= 256 + EXACT_LENGTHS
                    && let Some(length) = lengths.split_off_last()
                {
                    length.write_length(&mut bits);
                }
                distance.write_distance(words, &mut bits);
            }
        }
        // The start of an escaped token is too long to be mistaken for a whole one.
        let len = bits.finish_with(words.escape(written.context));
        payload.advance(len);
        Uncounted::default()
    }

    #[inline]
    pub(super) fn count(&self, written: &Written, skipped: Uncounted, counts: &mut Counts) {
        counts.pass_over(skipped.tokens);
        counts.add_all(&self.tokens[skipped.tokens..written.token_count]);
        let distances = &self.fields[skipped.copies..written.copy_count];
        distances.iter().for_each(|field| counts.add(field.place()));
    }
}
