//! The decoder's form of the codes: one table look-up for each word.

use super::alphabet::*;
use super::derived::Code;
use super::model::Tables;
use crate::entropy::bits::BitReader;
use crate::entropy::integer::{TruncatedBinary, bucket_range};
use crate::error::Fault;
use crate::lz77::Match;

pub(super) const MISPLACED_MARKER: Fault =
    Fault::Malformed("the marker of a striped chunk stands inside a chunk");

/// From the top: two bits of kind, a byte, and six bits of length.
///
/// The kind is the context of the next token. The byte is the literal, or else the symbol less
/// [`LENGTH_BIAS`](Self::LENGTH_BIAS), which for a short copy is its length. In the escape both are 0.
#[derive(Clone, Copy, Default)]
pub(super) struct TokenEntry(u16);

impl TokenEntry {
    pub(super) const LENGTH_BIAS: usize = 256 - SHORTEST_COPY;

    #[inline(always)]
    pub(super) fn new(symbol: usize, len: u32) -> Self {
        /// Each entry but for its length.
        static BARE: [u16; TOKENS + 1] = {
            let (mut table, mut symbol) = ([0; _], 0);
            while symbol < TOKENS {
                let (kind, byte) = match symbol {
                    ..256 => (Context::after_literal(symbol as u8), symbol),
                    _ => (Context::Copy, symbol - TokenEntry::LENGTH_BIAS),
                };
                table[symbol] = (kind as u16) << 14 | (byte as u16) << 6;
                symbol += 1;
            }
            table
        };
        Self(BARE[symbol] | len as u16)
    }

    #[inline(always)]
    pub(super) fn is_escape(self) -> bool {
        self.0 < 1 << 6
    }

    /// Some entry after which a token is in the code with this number, which is below 4.
    #[inline(always)]
    pub(super) fn before(code: usize) -> Self {
        Self((code as u16) << 14)
    }

    /// The entry for this escape and the spelling that `bits`, which follow it, start with.
    #[inline(always)]
    pub(super) fn spelled(self, bits: u64) -> Self {
        let (symbol, len) = TruncatedBinary::new(TOKENS).value(bits);
        Self::new(symbol, self.len() + len)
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
        usize::from(self.byte()) + if self.is_literal() { 0 } else { Self::LENGTH_BIAS }
    }

    #[inline(always)]
    pub(super) fn len(self) -> u32 {
        (self.0 & 63).into()
    }

    /// Drops the word from `bits`. A shift looks only at the low six bits of its count, so the
    /// length needs no masking.
    #[inline(always)]
    pub(super) fn skip(self, bits: u64) -> u64 {
        bits.wrapping_shr(self.0.into())
    }
}

/// From the top, a byte each: the symbol, the bits of the distance less 1 that stand above the raw
/// ones, the length of the word, and that length with the raw bits. In the escape the symbol is 255.
#[derive(Clone, Copy)]
pub(super) struct DistanceEntry(u32);

impl DistanceEntry {
    pub(super) const fn escape(word_len: u32) -> Self {
        Self(u32::from_be_bytes([u8::MAX, 0, word_len as u8, word_len as u8]))
    }

    #[inline(always)]
    fn new(symbol: usize, word_len: u32) -> Self {
        /// Each entry for a word of no bits.
        static BARE: [u32; DISTANCES] = {
            let (mut table, mut symbol) = ([0; _], 0);
            while symbol < DISTANCES {
                let (least, raw_bits) = bucket_range(symbol.saturating_sub(RECENT));
                let top = (least >> raw_bits) as u8;
                table[symbol] = u32::from_be_bytes([symbol as u8, top, 0, raw_bits as u8]);
                symbol += 1;
            }
            table
        };
        Self(BARE[symbol % DISTANCES] + 0x0101 * word_len)
    }

    #[inline(always)]
    pub(super) fn is_escape(self) -> bool {
        self.0 >= 1 << 31
    }

    #[inline(always)]
    pub(super) fn symbol(self) -> usize {
        (self.0 >> 24) as usize
    }

    /// The length of the word and the raw bits, which is below 32.
    #[inline(always)]
    pub(super) fn len(self) -> u32 {
        self.0 & 0xFF
    }

    /// The distance, unless it is a recent one, from the bits that start with the word.
    #[inline(always)]
    pub(super) fn explicit(self, bits: u32) -> u32 {
        let (len, word_len, top) = (self.0 % 32, (self.0 >> 8) % 32, self.0 >> 16 & 0xFF);
        ((top << len | bits & ((1 << len) - 1)) >> word_len).wrapping_add(1)
    }
}

pub(super) struct Lookups {
    tokens: [[TokenEntry; 1 << TOKEN_WIDTH]; TOKEN_CONTEXTS],
    distances: [[DistanceEntry; 1 << DISTANCE_WIDTH]; DISTANCE_CONTEXTS],
    /// The escape's word in each code for tokens.
    pub(super) escapes: [u16; TOKEN_CONTEXTS],
    distance_symbols: usize,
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

    /// For `bits` that start with an escape: an entry for what follows the spelling, and where that is.
    #[cold]
    pub(super) fn spelled_distance(
        &self,
        escape: DistanceEntry,
        bits: u64,
    ) -> (DistanceEntry, u32) {
        let (symbol, len) = TruncatedBinary::new(self.distance_symbols).value(bits >> escape.len());
        (DistanceEntry::new(symbol, 0), escape.len() + len)
    }

    /// Reads a token's symbol, after a refill.
    #[inline(always)]
    pub(super) fn read_token(&self, context: Context, bits: &mut BitReader<'_>) -> usize {
        let mut entry = self.token(context.token(), bits.peek());
        if entry.is_escape() {
            entry = entry.spelled(entry.skip(bits.peek()));
        }
        bits.skip(entry.len());
        entry.symbol()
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
                return Err(MISPLACED_MARKER);
            }
            length += bits.take(extra_bits) as usize;
        }
        let mut entry = self.distance(distance_code, bits.peek());
        if entry.is_escape() {
            let len;
            (entry, len) = self.spelled_distance(entry, bits.peek());
            bits.skip(len);
        }
        let distance = recent.resolve(entry.symbol(), entry.explicit(bits.peek() as u32));
        bits.skip(entry.len());
        *recent = recent.after(entry.symbol(), distance);
        Ok((Match { length, distance }, Place::distance(distance_code, entry.symbol())))
    }
}

impl Tables for Lookups {
    fn initial(distance_symbols: usize) -> Self {
        Self {
            tokens: [[TokenEntry::new(TOKENS, 0); _]; _],
            distances: [[DistanceEntry::escape(0); _]; _],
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
            if symbol == self.distance_symbols {
                DistanceEntry::escape(len)
            } else {
                DistanceEntry::new(symbol, len)
            }
        });
    }
}
