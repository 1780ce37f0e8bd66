//! The decoder's form of the codes: one table look-up for each word.

use std::hint::select_unpredictable as select;

use super::alphabet::*;
use super::model::Tables;
use crate::entropy::bits::BitReader;
use crate::entropy::derived::Code;
use crate::error::Fault;
use crate::matcher::Match;

/// From the top: two bits of kind, a byte, a flag for the escape, and five bits of length.
///
/// The kind is the context of the next token. The byte is the literal, or the number of the length
/// symbol.
#[derive(Clone, Copy, Default)]
pub(super) struct TokenEntry(u16);

impl TokenEntry {
    const ESCAPE: u16 = 0x20;

    #[inline(always)]
    pub(super) fn new(symbol: usize, len: u32) -> Self {
        /// Each entry but for its length.
        static BARE: [u16; TOKENS + 1] = {
            let (mut table, mut symbol) = ([0; _], 0);
            while symbol <= TOKENS {
                let kind =
                    if symbol < 256 { Context::after_literal(symbol as u8) } else { Context::Copy };
                let escape = if symbol < TOKENS { 0 } else { TokenEntry::ESCAPE };
                table[symbol] = (kind as u16) << 14 | (symbol as u16 % 256) << 6 | escape;
                symbol += 1;
            }
            table
        };
        Self(BARE[symbol] | len as u16)
    }

    #[inline(always)]
    pub(super) fn is_escape(self) -> bool {
        self.0 & Self::ESCAPE != 0
    }

    #[inline(always)]
    pub(super) fn is_literal(self) -> bool {
        self.0 >> 14 != Context::Copy as u16
    }

    /// The number of the next token's code.
    #[inline(always)]
    pub(super) fn next(self) -> usize {
        usize::from(self.0 >> 14)
    }

    #[inline(always)]
    pub(super) fn byte(self) -> u8 {
        (self.0 >> 6) as u8
    }

    #[inline(always)]
    pub(super) fn symbol(self) -> usize {
        usize::from(self.byte()) + if self.is_literal() { 0 } else { 256 }
    }

    #[inline(always)]
    pub(super) fn len(self) -> u32 {
        (self.0 & 31).into()
    }

    /// Drops the word, which is not the escape, from `bits`. A shift looks only at the low six bits
    /// of its count, so the length needs no masking.
    #[inline(always)]
    pub(super) fn skip(self, bits: u64) -> u64 {
        bits.wrapping_shr(self.0.into())
    }
}

/// The total length takes in the raw bits, so that moving on does not wait for the bucket.
#[derive(Clone, Copy)]
#[repr(C, align(4))]
pub(super) struct DistanceEntry {
    pub(super) total_len: u8,
    word_len: u8,
    pub(super) place: Place,
}

impl DistanceEntry {
    /// The symbol that stands for the escape.
    const ESCAPE: usize = DISTANCES - 1;

    #[inline(always)]
    fn new(code: usize, symbol: usize, word_len: u32) -> Self {
        let place = Place::distance(code, symbol);
        Self { total_len: (word_len + place.raw_bits()) as u8, word_len: word_len as u8, place }
    }

    /// The raw bits, from the bits that start with the word.
    #[inline(always)]
    pub(super) fn raw(self, bits: u64) -> usize {
        ((bits & ((1 << self.total_len) - 1)) >> self.word_len) as usize
    }
}

pub(super) struct Lookups {
    tokens: [[TokenEntry; 1 << TOKEN_WIDTH]; TOKEN_CONTEXTS],
    distances: [[DistanceEntry; 1 << DISTANCE_WIDTH]; DISTANCE_CONTEXTS],
    /// The escape's word in each code for tokens.
    pub(super) escapes: [u16; TOKEN_CONTEXTS],
    pub(super) distance_symbols: usize,
}

impl Lookups {
    #[inline(always)]
    pub(super) fn token(&self, code: usize, bits: u64) -> TokenEntry {
        self.tokens[code][bits as usize % (1 << TOKEN_WIDTH)]
    }

    #[inline(always)]
    pub(super) fn distance(&self, code: usize, bits: u64) -> DistanceEntry {
        self.distances[code][bits as usize % (1 << DISTANCE_WIDTH)]
    }

    /// Reads a token's symbol, after a refill.
    #[inline(always)]
    pub(super) fn read_token(&self, context: Context, bits: &mut BitReader<'_>) -> usize {
        let entry = self.token(context.token(), bits.peek());
        bits.skip(entry.len());
        if !entry.is_escape() {
            return entry.symbol();
        }
        let (symbol, len) = unspell(bits.peek(), TOKENS);
        bits.skip(len);
        symbol
    }

    /// Reads what follows the length symbol of a copy. Also returns the place to count for the distance.
    #[inline(always)]
    pub(super) fn copy(
        &self,
        symbol: usize,
        distance_code: usize,
        bits: &mut BitReader<'_>,
        recent: &mut Recent,
    ) -> Result<(Match, Place), Fault> {
        // The fields below come to 46 bits at most.
        bits.refill();
        let (mut length, extra_bits) = length_range(symbol);
        if extra_bits > 0 {
            if symbol == STRIPED {
                return Err(Fault::Malformed(
                    "the marker of a striped chunk stands inside a chunk",
                ));
            }
            length += bits.take(extra_bits) as usize;
        }
        let mut entry = self.distance(distance_code, bits.peek());
        if entry.place.distance_symbol() == DistanceEntry::ESCAPE {
            bits.skip(entry.word_len.into());
            let (symbol, len) = unspell(bits.peek(), self.distance_symbols);
            entry = DistanceEntry::new(distance_code, symbol, len);
        }
        let (symbol, explicit) =
            (entry.place.distance_symbol(), entry.place.least_distance() + entry.raw(bits.peek()));
        bits.skip(entry.total_len.into());
        let [first, second, third] = recent.0;
        let distance = select(
            symbol < 2,
            select(symbol == 0, first, second),
            select(symbol == 2, third, explicit as u32),
        ) as usize;
        *recent = recent.after(symbol, distance);
        Ok((Match { length, distance }, entry.place))
    }
}

impl Tables for Lookups {
    fn initial(distance_symbols: usize) -> Self {
        Self {
            tokens: [[TokenEntry::new(TOKENS, 0); _]; _],
            distances: [[DistanceEntry::new(0, DistanceEntry::ESCAPE, 0); _]; _],
            escapes: [0; _],
            distance_symbols,
        }
    }

    #[inline(always)]
    fn set_tokens(&mut self, number: usize, code: &Code) {
        self.escapes[number] = code.fill_table(&mut self.tokens[number], TokenEntry::new) as u16;
    }

    #[inline(always)]
    fn set_distances(&mut self, number: usize, code: &Code) {
        code.fill_table(&mut self.distances[number], |symbol, len| {
            let is_escape = symbol == self.distance_symbols;
            DistanceEntry::new(number, if is_escape { DistanceEntry::ESCAPE } else { symbol }, len)
        });
    }
}
