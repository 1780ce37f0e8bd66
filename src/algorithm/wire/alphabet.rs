//! How literals, lengths and distances map to symbols, and which code each is written in.

pub(super) const LARGEST_WINDOW_LOG: u8 = 24;

/// The 256 literals, and then the buckets of copy lengths.
pub(super) const TOKENS: usize = 320;
pub(super) const TOKEN_CONTEXTS: usize = 5;
pub(super) const TOKEN_WIDTH: u32 = 10;
pub(super) const SHORTEST_COPY: usize = 2;
pub(super) const LONGEST_COPY: usize = SHORTEST_COPY + (7 << 10) - 1;
/// The last token is no length, but marks a striped chunk.
pub(super) const STRIPED: usize = TOKENS - 1;
/// Lengths below 2 + this have a symbol each.
pub(super) const EXACT_LENGTHS: usize = 32;

/// Room for the symbols of one code for distances: the recent ones, and then the buckets.
pub(super) const DISTANCES: usize = 128;
pub(super) const DISTANCE_CONTEXTS: usize = 3;
pub(super) const DISTANCE_WIDTH: u32 = 8;
pub(super) const RECENT: usize = 3;

pub(super) const fn distance_symbols(window_log: u8) -> usize {
    RECENT + 4 * (window_log as usize - 1)
}

/// What came before a token, which picks the code that it is written in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Context {
    Copy,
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

    /// The number of the code for a token.
    #[inline(always)]
    pub(super) fn token(self) -> usize {
        self as usize
    }

    /// The number of the code for the distance of a copy, where all literals count alike.
    #[inline(always)]
    pub(super) fn distance(self) -> usize {
        (self as usize).min(1) + self as usize / 4
    }
}

/// One number for a symbol and its code: the tokens of each code, the distances of each code, and
/// then a place for each size of a field that is only raw bits.
#[derive(Clone, Copy, Default)]
pub(super) struct Place(u16);

pub(super) const PLACES: usize = 1 << Place::BITS;

impl Place {
    pub(super) const BITS: u32 = 11;
    const FIRST_DISTANCE: usize = TOKEN_CONTEXTS * TOKENS;
    const FIRST_RAW: usize = Self::FIRST_DISTANCE + DISTANCE_CONTEXTS * DISTANCES;

    #[inline(always)]
    pub(super) fn token(code: usize, symbol: usize) -> Self {
        Self(code as u16 * TOKENS as u16 + symbol as u16)
    }

    #[inline(always)]
    pub(super) fn distance(code: usize, symbol: usize) -> Self {
        Self((Self::FIRST_DISTANCE + code * DISTANCES + symbol) as u16)
    }

    #[inline(always)]
    pub(super) fn raw(bits: u32) -> Self {
        Self(Self::FIRST_RAW as u16 + bits as u16)
    }

    #[inline(always)]
    pub(super) fn from_low_bits(number: u32) -> Self {
        Self(number as u16)
    }

    /// Below [`PLACES`], as the compiler can see.
    #[inline(always)]
    pub(super) fn index(self) -> usize {
        usize::from(self.0) % PLACES
    }

    #[inline(always)]
    pub(super) fn is_token(self) -> bool {
        self.index() < Self::FIRST_DISTANCE
    }

    #[inline(always)]
    pub(super) fn token_symbol(self) -> usize {
        self.index() % TOKENS
    }

    #[inline(always)]
    pub(super) fn distance_symbol(self) -> usize {
        self.index().wrapping_sub(Self::FIRST_DISTANCE) % DISTANCES
    }

    /// How many raw bits follow the word in the same field.
    #[inline(always)]
    pub(super) fn raw_bits(self) -> u32 {
        RANGES.1[self.index()].into()
    }

    /// The least distance of a bucket, or 0 for any other symbol.
    #[inline(always)]
    pub(super) fn least_distance(self) -> usize {
        RANGES.0[self.index()] as usize
    }
}

const RANGES: &([u32; PLACES], [u8; PLACES]) = &{
    let (mut least, mut raw_bits, mut at) = ([0; PLACES], [0; PLACES], Place::FIRST_DISTANCE);
    while at < PLACES {
        let symbol = (at - Place::FIRST_DISTANCE) % DISTANCES;
        if at >= Place::FIRST_RAW {
            raw_bits[at] = symbol as u8;
        } else if symbol >= RECENT && symbol < distance_symbols(LARGEST_WINDOW_LOG) {
            let (value, bits) = unbucket(symbol - RECENT);
            (least[at], raw_bits[at]) = (value as u32 + 1, bits as u8);
        }
        at += 1;
    }
    (least, raw_bits)
};

/// A symbol and the raw bits that follow it.
#[derive(Clone, Copy)]
pub(super) struct Bucketed {
    pub(super) symbol: usize,
    pub(super) extra: u64,
    pub(super) extra_bits: u32,
}

/// Values below 8 have a bucket each, and every doubling after that has four.
#[inline(always)]
fn bucket(value: usize, first_symbol: usize) -> Bucketed {
    let extra_bits = (value as u32 | 4).ilog2() - 2;
    let symbol = first_symbol + 4 * extra_bits as usize + (value >> extra_bits);
    Bucketed { symbol, extra: value as u64 & ((1 << extra_bits) - 1), extra_bits }
}

/// The least value of a bucket, and its number of raw bits.
#[inline(always)]
pub(super) const fn unbucket(bucket: usize) -> (usize, u32) {
    let extra_bits = (bucket / 4).saturating_sub(1);
    ((bucket - 4 * extra_bits) << extra_bits, extra_bits as u32)
}

/// Makes the first bucket after the exact lengths, which is number 16, follow them.
const LENGTH_BUCKET_0: usize = 256 + EXACT_LENGTHS - 16;

#[inline(always)]
pub(super) fn length_symbol(length: usize) -> Bucketed {
    match length - SHORTEST_COPY {
        value @ ..EXACT_LENGTHS => Bucketed { symbol: 256 + value, extra: 0, extra_bits: 0 },
        value => bucket(value, LENGTH_BUCKET_0),
    }
}

/// The least length of a token that is not a literal, and its number of raw bits.
#[inline(always)]
pub(super) const fn length_range(symbol: usize) -> (usize, u32) {
    if symbol < 256 + EXACT_LENGTHS {
        return (symbol - 256 + SHORTEST_COPY, 0);
    }
    let (value, extra_bits) = unbucket(symbol - LENGTH_BUCKET_0);
    (value + SHORTEST_COPY, extra_bits)
}

/// The last three distances, latest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Recent(pub(super) [u32; RECENT]);

impl Default for Recent {
    fn default() -> Self {
        Self([1, 2, 4])
    }
}

impl Recent {
    #[inline(always)]
    pub(super) fn symbol(&self, distance: usize) -> Bucketed {
        match self.0.iter().position(|&recent| recent as usize == distance) {
            Some(symbol) => Bucketed { symbol, extra: 0, extra_bits: 0 },
            None => bucket(distance - 1, RECENT),
        }
    }

    /// The list after a copy whose distance was coded as `symbol`.
    #[inline(always)]
    pub(super) fn after(self, symbol: usize, distance: usize) -> Self {
        use std::hint::select_unpredictable as select;
        let [first, second, third] = self.0;
        Self([
            distance as u32,
            select(symbol == 0, second, first),
            select(symbol < 2, third, second),
        ])
    }
}

/// Spells out one of `count` symbols after an escape, in truncated binary with the lowest bit of a
/// long word last: the bits, and how many.
#[inline(always)]
pub(super) fn spell(symbol: usize, count: usize) -> (u32, u32) {
    let (bits, short) = spelling(count);
    if symbol < short {
        return (symbol as u32, bits);
    }
    let long = symbol + short;
    ((long >> 1 | (long & 1) << bits) as u32, bits + 1)
}

/// The symbol that `word` starts by spelling, and how many bits that takes.
#[inline(always)]
pub(super) fn unspell(word: u64, count: usize) -> (usize, u32) {
    let (bits, short) = spelling(count);
    match word as usize & ((1 << bits) - 1) {
        symbol if symbol < short => (symbol, bits),
        high => (2 * high + (word >> bits & 1) as usize - short, bits + 1),
    }
}

/// The length of a short word, and how many symbols have one.
#[inline(always)]
pub(super) fn spelling(count: usize) -> (u32, usize) {
    (count.ilog2(), (2 << count.ilog2()) - count)
}
