//! The decoder's form of the codes: one table look-up for each codeword.

use super::alphabet::*;
use super::derived::Code;
use super::model::Tables;
use crate::entropy::integer::{TruncatedBinary, bucket_range};
use crate::error::Fault;
use crate::support::warmth::prefetch_all;

pub(super) const MISPLACED_MARKER: Fault =
    Fault::Malformed("the marker of an interleaved chunk stands inside a chunk");

/// What a look-up in a literal/length code gives. From the top: four bits of a byte, two bits of
/// context, the byte's other four bits, and six bits of length.
///
/// The context is that of the next symbol. It stands just above the bits that index a table, so it
/// picks the next table without a shift. The byte is the literal, or else the symbol less
/// [`LENGTH_BIAS`](Self::LENGTH_BIAS), which for a short match is its length.
///
/// An escape has a length of 0 and the context of its own code. A reader that meets one therefore
/// consumes nothing and finds it again at each further look-up. So it need only test the last of
/// several look-ups.
#[derive(Clone, Copy, Default)]
pub(super) struct LitlenEntry(u16);

impl LitlenEntry {
    pub(super) const LENGTH_BIAS: usize = 256 - MIN_MATCH;
    const CONTEXT: u16 = 3 << LITLEN_WIDTH;

    #[inline(always)]
    pub(super) fn new(symbol: usize, len: u32) -> Self {
        /// Each entry but for its length.
        static BARE: [u16; LITLEN_SYMBOLS] = {
            let (mut table, mut symbol) = ([0; _], 0);
            while symbol < LITLEN_SYMBOLS {
                let (context, byte) = match symbol {
                    ..256 => (Context::after_literal(symbol as u8), symbol as u16),
                    _ => (Context::Match, (symbol - LitlenEntry::LENGTH_BIAS) as u16),
                };
                table[symbol] =
                    (byte & 0xF0) << 8 | (context as u16) << LITLEN_WIDTH | (byte & 15) << 6;
                symbol += 1;
            }
            table
        };
        Self(BARE[symbol] | len as u16)
    }

    /// The escape of the code with this number.
    #[inline(always)]
    pub(super) fn escape(code: usize) -> Self {
        Self((code as u16) << LITLEN_WIDTH & Self::CONTEXT)
    }

    #[inline(always)]
    pub(super) fn is_escape(self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub(super) fn is_literal(self) -> bool {
        self.0 & Self::CONTEXT != (Context::Match as u16) << LITLEN_WIDTH
    }

    /// The number of the next symbol's code.
    #[inline(always)]
    pub(super) fn next(self) -> usize {
        usize::from((self.0 & Self::CONTEXT) >> LITLEN_WIDTH)
    }

    #[inline(always)]
    pub(super) fn byte(self) -> u8 {
        (self.0 >> 8 & 0xF0 | self.0 >> 6 & 15) as u8
    }

    #[inline(always)]
    pub(super) fn symbol(self) -> usize {
        usize::from(self.byte()) + if self.is_literal() { 0 } else { Self::LENGTH_BIAS }
    }

    #[inline(always)]
    pub(super) fn len(self) -> u32 {
        (self.0 & 63).into()
    }

    /// Drops the codeword from `bits`. A shift looks only at the low six bits of its count, so the
    /// length needs no masking.
    #[inline(always)]
    pub(super) fn skip(self, bits: u64) -> u64 {
        bits.wrapping_shr(self.0.into())
    }
}

/// What a look-up in a distance code gives, as four bytes. From the top: the symbol, or 255 for the
/// escape; the leading bits of the distance less 1, which go above the extra bits; the length of
/// the codeword; and that length plus the number of extra bits.
#[derive(Clone, Copy)]
pub(super) struct DistanceEntry(u32);

impl DistanceEntry {
    pub(super) const fn escape(codeword_len: u32) -> Self {
        Self(u32::from_be_bytes([u8::MAX, 0, codeword_len as u8, codeword_len as u8]))
    }

    #[inline(always)]
    fn new(symbol: usize, codeword_len: u32) -> Self {
        /// Each entry for a codeword of no bits.
        static BARE: [u32; DISTANCE_SYMBOLS] = {
            let (mut table, mut symbol) = ([0; _], 0);
            while symbol < DISTANCE_SYMBOLS {
                let (least, extra_bits) = bucket_range(symbol.saturating_sub(REPEAT_OFFSETS));
                let top = (least >> extra_bits) as u8;
                table[symbol] = u32::from_be_bytes([symbol as u8, top, 0, extra_bits as u8]);
                symbol += 1;
            }
            table
        };
        Self(BARE[symbol % DISTANCE_SYMBOLS] + 0x0101 * codeword_len)
    }

    #[inline(always)]
    pub(super) fn is_escape(self) -> bool {
        self.0 >= 1 << 31
    }

    #[inline(always)]
    pub(super) fn symbol(self) -> usize {
        (self.0 >> 24) as usize
    }

    /// The length of the codeword and the extra bits, which is below 32.
    #[inline(always)]
    pub(super) fn len(self) -> u32 {
        self.0 & 0xFF
    }

    /// The distance, unless it is a repeat offset, from the bits that start with the codeword.
    #[inline(always)]
    pub(super) fn explicit(self, bits: u32) -> u32 {
        let (len, codeword_len, top) = (self.0 % 32, (self.0 >> 8) % 32, self.0 >> 16 & 0xFF);
        ((top << len | bits & ((1 << len) - 1)) >> codeword_len).wrapping_add(1)
    }
}

#[derive(Clone)]
pub(super) struct DecodeTables {
    litlens: [[LitlenEntry; 1 << LITLEN_WIDTH]; LITLEN_CODES],
    distances: [[DistanceEntry; 1 << DISTANCE_WIDTH]; DISTANCE_CODES],
    /// The escape's codeword in each code for literal/length symbols.
    pub(super) escapes: [u16; LITLEN_CODES],
    escape_lens: [u8; LITLEN_CODES],
    distance_symbols: u8,
}

impl DecodeTables {
    /// Starts to load the codes into the cache. Those for the start of a chunk are used only once,
    /// and are left out.
    pub(super) fn prefetch(&self) {
        prefetch_all(self.litlens[..Context::Start.litlen()].as_flattened());
        prefetch_all(self.distances[..Context::Start.distance()].as_flattened());
    }

    /// The entry for the symbol that `bits` start with, which follows `last`.
    #[inline(always)]
    pub(super) fn litlen_after(&self, last: LitlenEntry, bits: u64) -> LitlenEntry {
        // The table is picked apart from the index, so that this overlaps the shift of `bits`.
        let table = &self.litlens.as_flattened()[usize::from(last.0 & LitlenEntry::CONTEXT)..];
        table[..1 << LITLEN_WIDTH][bits as usize % (1 << LITLEN_WIDTH)]
    }

    /// Every entry of a literal/length code.
    pub(super) fn litlen_entries(&self, code: usize) -> &[LitlenEntry] {
        &self.litlens[code]
    }

    /// The entry for the symbol that `bits` start with in this code, spelled out if it is escaped.
    #[inline(always)]
    pub(super) fn litlen(&self, code: usize, bits: u64) -> LitlenEntry {
        let entry = self.litlen_entry(code, bits);
        if entry.is_escape() { self.spelled_litlen(code, bits) } else { entry }
    }

    /// The entry for the codeword that `bits` start with in this code, which may be the escape.
    #[inline(always)]
    pub(super) fn litlen_entry(&self, code: usize, bits: u64) -> LitlenEntry {
        self.litlens[code][bits as usize % (1 << LITLEN_WIDTH)]
    }

    /// For `bits` that start with this code's escape: an entry for the symbol that is spelled after it.
    #[inline(always)]
    pub(super) fn spelled_litlen(&self, code: usize, bits: u64) -> LitlenEntry {
        let escape_len = u32::from(self.escape_lens[code]);
        let (symbol, len) = TruncatedBinary::new(LITLEN_SYMBOLS).value(bits >> escape_len);
        LitlenEntry::new(symbol, escape_len + len)
    }

    #[inline(always)]
    pub(super) fn distance(&self, code: usize, bits: u64) -> DistanceEntry {
        self.distances[code][bits as usize % (1 << DISTANCE_WIDTH)]
    }

    /// For `bits` that start with an escape: an entry for what follows the spelling, and where that
    /// is.
    #[cold]
    pub(super) fn spelled_distance(
        &self,
        escape: DistanceEntry,
        bits: u64,
    ) -> (DistanceEntry, u32) {
        let (symbol, len) =
            TruncatedBinary::new(self.distance_symbols.into()).value(bits >> escape.len());
        (DistanceEntry::new(symbol, 0), escape.len() + len)
    }
}

impl Tables for DecodeTables {
    fn initial(distance_symbols: usize) -> Self {
        Self {
            litlens: std::array::from_fn(|code| [LitlenEntry::escape(code); _]),
            distances: [[DistanceEntry::escape(0); _]; _],
            escapes: [0; _],
            escape_lens: [0; _],
            distance_symbols: distance_symbols as u8,
        }
    }

    #[inline(always)]
    fn set_litlens(&mut self, number: usize, code: &Code) {
        let escape = code.fill_table(&mut self.litlens[number], |symbol, len| match symbol {
            LITLEN_SYMBOLS => LitlenEntry::escape(number),
            _ => LitlenEntry::new(symbol, len),
        });
        (self.escapes[number], self.escape_lens[number]) = (escape.bits as u16, escape.width as u8);
    }

    #[inline(always)]
    fn set_distances(&mut self, number: usize, code: &Code) {
        code.fill_table(&mut self.distances[number], |symbol, len| {
            if symbol == self.distance_symbols.into() {
                DistanceEntry::escape(len)
            } else {
                DistanceEntry::new(symbol, len)
            }
        });
    }
}
