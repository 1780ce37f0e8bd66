//! How literals, lengths and distances map to symbols, and which code each is written in.

use std::hint::select_unpredictable as select;

use crate::entropy::integer::{bucket, bucket_range};

/// The largest window whose distances fit, with their symbol, in 32 bits.
pub(super) const LARGEST_WINDOW_LOG: u8 = 24;
/// A smaller window would save little beside the tables of the codes.
pub(super) const SMALLEST_WINDOW_LOG: u8 = 12;
/// The largest window whose positions a match finder can keep in 16 bits.
pub(super) const DEFAULT_WINDOW_LOG: u8 = 15;

/// The literal/length alphabet, "litlen" in names: the 256 literals, and then 64 symbols for
/// lengths.
pub(super) const LITLEN_SYMBOLS: usize = 320;
/// One for each [`Context`].
pub(super) const LITLEN_CODES: usize = 5;
/// The longest codeword. One table of 2 KiB then decodes a code, and 12 bits would gain only 0.1%.
pub(super) const LITLEN_WIDTH: u32 = 10;
/// Two bytes can pay at a repeat offset.
pub(super) const MIN_MATCH: usize = 2;
/// The end of the last length bucket, which is symbol 318 and holds the values below 7 x 1024.
pub(super) const MAX_MATCH: usize = MIN_MATCH + (7 << 10) - 1;
/// The last literal/length symbol is no length, but marks an interleaved chunk.
pub(super) const INTERLEAVED: usize = LITLEN_SYMBOLS - 1;
/// So many of the shortest lengths have a symbol each. Longer matches are rare enough for buckets.
pub(super) const EXACT_LENGTHS: usize = 32;

/// Room for the symbols of one code for distances: the repeat offsets, and then the buckets.
pub(super) const DISTANCE_SYMBOLS: usize = 128;
/// After a match, after a literal, and at the start of a chunk.
pub(super) const DISTANCE_CODES: usize = 3;
/// The longest codeword, which is enough for an alphabet of fewer than 100 symbols.
pub(super) const DISTANCE_WIDTH: u32 = 8;
pub(super) const REPEAT_OFFSETS: usize = 3;

/// The repeat offsets, and four buckets for each doubling of the distance.
pub(super) const fn distance_symbols(window_log: u8) -> usize {
    REPEAT_OFFSETS + 4 * (window_log as usize - 1)
}

/// What came before a literal/length symbol, which picks the code that it is written in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Context {
    Match,
    /// A literal below 48: in ASCII, a control, a space or most punctuation.
    Low,
    /// A literal from 48 to 63: mostly digits.
    Middle,
    /// A literal from 64 up: mostly letters.
    High,
    /// Nothing in this chunk. Messages tend to start alike.
    #[default]
    Start,
}

impl Context {
    #[inline(always)]
    pub(super) const fn after_literal(byte: u8) -> Self {
        use Context::{High, Low, Middle};
        const BY_HIGH_NIBBLE: [Context; 16] = {
            let mut table = [High; 16];
            (table[0], table[1], table[2], table[3]) = (Low, Low, Low, Middle);
            table
        };
        BY_HIGH_NIBBLE[byte as usize >> 4]
    }

    /// The number of the code for a literal/length symbol.
    #[inline(always)]
    pub(super) fn litlen(self) -> usize {
        self as usize
    }

    /// The number of the code for the distance of a match, where all literals count alike.
    #[inline(always)]
    pub(super) fn distance(self) -> usize {
        distance_code(self.litlen())
    }
}

/// The number of the code for a distance, from that of the code in which its length was.
#[inline(always)]
pub(super) fn distance_code(litlen_code: usize) -> usize {
    // 0 after a match, 1 after any literal and 2 at the start, without a branch or a table.
    litlen_code.min(1) + litlen_code / 4
}

/// One number for a symbol and its code: the literal/length symbols of each code, and then the
/// distances of each.
#[derive(Clone, Copy, Default)]
pub(super) struct SymbolId(u16);

pub(super) const SYMBOL_IDS: usize = 1 << SymbolId::BITS;

impl SymbolId {
    pub(super) const BITS: u32 = 11;
    /// Flags above those bits. The writer's branch on the kind of a symbol is often mispredicted, and
    /// with a flag the processor finds that out sooner than with a division.
    const LENGTH: u16 = 1 << 15;
    const LONG: u16 = 1 << 14;
    const FIRST_DISTANCE: usize =
        (LITLEN_CODES * LITLEN_SYMBOLS).next_multiple_of(DISTANCE_SYMBOLS);

    #[inline(always)]
    pub(super) fn litlen(code: usize, symbol: usize) -> Self {
        Self(code as u16 * LITLEN_SYMBOLS as u16 + symbol as u16)
    }

    #[inline(always)]
    pub(super) fn length(code: usize, length: Bucketed) -> Self {
        let long = if length.extra_bits > 0 { Self::LONG } else { 0 };
        Self(Self::litlen(code, length.symbol).0 | Self::LENGTH | long)
    }

    /// Whether it was made by [`length`](Self::length).
    #[inline(always)]
    pub(super) fn is_length(self) -> bool {
        self.0 & Self::LENGTH != 0
    }

    /// Whether it is also followed by extra bits.
    #[inline(always)]
    pub(super) fn is_long(self) -> bool {
        self.0 & Self::LONG != 0
    }

    /// The literal `byte` after the literal `before`. This is [`Context::after_literal`] again, as
    /// arithmetic that vectorises.
    #[inline(always)]
    pub(super) fn literal_after(before: u8, byte: u8) -> Self {
        let step = |least| if u16::from(before) >= least { LITLEN_SYMBOLS as u16 } else { 0 };
        Self(LITLEN_SYMBOLS as u16 + step(48) + step(64) + u16::from(byte))
    }

    #[inline(always)]
    pub(super) fn distance(code: usize, symbol: usize) -> Self {
        Self((Self::FIRST_DISTANCE + code * DISTANCE_SYMBOLS + symbol) as u16)
    }

    #[inline(always)]
    pub(super) fn from_low_bits(number: u32) -> Self {
        Self(number as u16)
    }

    /// Below [`SYMBOL_IDS`], as the compiler can see.
    #[inline(always)]
    pub(super) fn index(self) -> usize {
        usize::from(self.0) % SYMBOL_IDS
    }

    #[inline(always)]
    pub(super) fn is_litlen(self) -> bool {
        self.index() < Self::FIRST_DISTANCE
    }

    #[inline(always)]
    pub(super) fn litlen_symbol(self) -> usize {
        self.index() % LITLEN_SYMBOLS
    }

    #[inline(always)]
    pub(super) fn distance_symbol(self) -> usize {
        self.index() % DISTANCE_SYMBOLS
    }

    /// How many extra bits follow the codeword of a distance.
    #[inline(always)]
    pub(super) fn extra_bits(self) -> u32 {
        static EXTRA_BITS: [u8; DISTANCE_SYMBOLS] = {
            let (mut table, mut symbol) = ([0; _], REPEAT_OFFSETS);
            while symbol < DISTANCE_SYMBOLS {
                table[symbol] = bucket_range(symbol - REPEAT_OFFSETS).1 as u8;
                symbol += 1;
            }
            table
        };
        EXTRA_BITS[self.distance_symbol()].into()
    }
}

/// A symbol and the extra bits that follow it.
#[derive(Clone, Copy)]
pub(super) struct Bucketed {
    pub(super) symbol: usize,
    pub(super) extra: u64,
    pub(super) extra_bits: u32,
}

#[inline(always)]
fn bucketed(value: usize, first_symbol: usize) -> Bucketed {
    let (bucket, extra_bits) = bucket(value);
    let extra = value as u64 & ((1 << extra_bits) - 1);
    Bucketed { symbol: first_symbol + bucket, extra, extra_bits }
}

/// Makes the first bucket after the exact lengths, which is number 16, follow them.
const LENGTH_BUCKET_0: usize = 256 + EXACT_LENGTHS - 16;

#[inline(always)]
pub(super) fn length_symbol(length: usize) -> Bucketed {
    match length - MIN_MATCH {
        value @ ..EXACT_LENGTHS => Bucketed { symbol: 256 + value, extra: 0, extra_bits: 0 },
        value => bucketed(value, LENGTH_BUCKET_0),
    }
}

/// The least length of a literal/length symbol that is not a literal, and its number of extra bits.
#[inline(always)]
pub(super) const fn length_range(symbol: usize) -> (usize, u32) {
    if symbol < 256 + EXACT_LENGTHS {
        return (symbol - 256 + MIN_MATCH, 0);
    }
    let (value, extra_bits) = bucket_range(symbol - LENGTH_BUCKET_0);
    (value + MIN_MATCH, extra_bits)
}

/// The last three distances, latest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct RepeatOffsets(pub(super) [u32; REPEAT_OFFSETS]);

impl Default for RepeatOffsets {
    fn default() -> Self {
        Self([1, 2, 4])
    }
}

impl RepeatOffsets {
    #[inline(always)]
    pub(super) fn symbol(&self, distance: usize) -> Bucketed {
        match self.0.iter().position(|&offsets| offsets as usize == distance) {
            Some(symbol) => Bucketed { symbol, extra: 0, extra_bits: 0 },
            None => bucketed(distance - 1, REPEAT_OFFSETS),
        }
    }

    /// The distance that `symbol` names, which is `explicit` unless it is one of these.
    #[inline(always)]
    pub(super) fn resolve(self, symbol: usize, explicit: u32) -> usize {
        let [first, second, third] = self.0;
        let (near, far) =
            (select(symbol == 0, first, second), select(symbol == 2, third, explicit));
        select(symbol < 2, near, far) as usize
    }

    /// The list after a match whose distance was coded as `symbol`.
    #[inline(always)]
    pub(super) fn after(self, symbol: usize, distance: usize) -> Self {
        let [first, second, third] = self.0;
        Self([
            distance as u32,
            select(symbol == 0, second, first),
            select(symbol < 2, third, second),
        ])
    }
}
