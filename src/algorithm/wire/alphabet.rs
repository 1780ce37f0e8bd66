//! How literals, lengths and distances map to symbols, and which code each is written in.

use std::hint::select_unpredictable as select;

use crate::entropy::integer::{bucket, bucket_range};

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

/// One number for a symbol and its code: the tokens of each code, and then the distances of each.
#[derive(Clone, Copy, Default)]
pub(super) struct Place(u16);

pub(super) const PLACES: usize = 1 << Place::BITS;

impl Place {
    pub(super) const BITS: u32 = 11;
    const FIRST_DISTANCE: usize = (TOKEN_CONTEXTS * TOKENS).next_multiple_of(DISTANCES);

    #[inline(always)]
    pub(super) fn token(code: usize, symbol: usize) -> Self {
        Self(code as u16 * TOKENS as u16 + symbol as u16)
    }

    #[inline(always)]
    pub(super) fn distance(code: usize, symbol: usize) -> Self {
        Self((Self::FIRST_DISTANCE + code * DISTANCES + symbol) as u16)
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
        self.index() % DISTANCES
    }

    /// How many raw bits follow the word of a distance.
    #[inline(always)]
    pub(super) fn raw_bits(self) -> u32 {
        static RAW_BITS: [u8; DISTANCES] = {
            let (mut table, mut symbol) = ([0; _], RECENT);
            while symbol < DISTANCES {
                table[symbol] = bucket_range(symbol - RECENT).1 as u8;
                symbol += 1;
            }
            table
        };
        RAW_BITS[self.distance_symbol()].into()
    }
}

/// A symbol and the raw bits that follow it.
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
    match length - SHORTEST_COPY {
        value @ ..EXACT_LENGTHS => Bucketed { symbol: 256 + value, extra: 0, extra_bits: 0 },
        value => bucketed(value, LENGTH_BUCKET_0),
    }
}

/// The least length of a token that is not a literal, and its number of raw bits.
#[inline(always)]
pub(super) const fn length_range(symbol: usize) -> (usize, u32) {
    if symbol < 256 + EXACT_LENGTHS {
        return (symbol - 256 + SHORTEST_COPY, 0);
    }
    let (value, extra_bits) = bucket_range(symbol - LENGTH_BUCKET_0);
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
            None => bucketed(distance - 1, RECENT),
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

    /// The list after a copy whose distance was coded as `symbol`.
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
