//! The last pass: expands each match after the literals before it.

use super::input::{MISSHAPEN, SLOTS};
use super::round::{Round, SHORT_RUN};
use crate::algorithm::wire::alphabet::*;
use crate::algorithm::wire::decode_tables::{LitlenEntry, MISPLACED_MARKER};
use crate::entropy::bits::bits_at;
use crate::error::Fault;
use crate::support::bytes::{copy_long_match, load};
use crate::support::unchecked::{peek, poke};
use crate::support::window::MARGIN;

/// The longest match that takes one move.
const SHORT_MATCH: usize = 32;

/// The extra bits of a chunk's lengths.
#[derive(Clone, Copy)]
pub(super) struct Lengths<'a> {
    pub(super) bytes: &'a [u8],
    /// The number of the next bit.
    pub(super) position: usize,
}

impl Lengths<'_> {
    #[inline(always)]
    pub(super) fn read(&mut self, symbol: usize) -> usize {
        let (least, extra_bits) = length_range(symbol);
        let extra = bits_at(self.bytes, self.position) % (1 << extra_bits);
        self.position += extra_bits as usize;
        least + extra as usize
    }
}

/// How far the pass has got: in the round's matches, in its literal/length symbols, and in the
/// output.
#[derive(Clone, Copy)]
struct Cursor {
    nth: usize,
    litlen: usize,
    at: usize,
}

/// Writes the round at index `at` of `out`, which ends a margin after the chunk, and returns the
/// next index.
#[inline(always)]
pub(super) fn expand(
    round: &Round,
    lengths: &mut Lengths<'_>,
    out: &mut [u8],
    at: usize,
) -> Result<usize, Fault> {
    let (bytes, end) = (&round.bytes, out.len() - MARGIN);
    let mut next = Cursor { nth: 0, litlen: 0, at };
    loop {
        let Cursor { nth, litlen, at } = expand_short(round, out, next);
        let Some(number) = round.matches.numbers().get(nth).map(|&number| number as usize) else {
            let literals = &bytes[litlen..round.litlens];
            out[..end].get_mut(at..at + literals.len()).ok_or(MISSHAPEN)?.copy_from_slice(literals);
            return Ok(at + literals.len());
        };
        let symbol = usize::from(bytes[number]) + LitlenEntry::LENGTH_BIAS;
        if symbol == INTERLEAVED {
            return Err(MISPLACED_MARKER);
        }
        let (length, distance) = (lengths.read(symbol), round.distances.values[nth] as usize);
        let to = at + (number - litlen);
        if to + length > end {
            return Err(MISSHAPEN);
        }
        if distance > to {
            return Err(Fault::Distance { distance, history: to });
        }
        if number - litlen <= SHORT_RUN {
            out[at..][..SHORT_RUN].copy_from_slice(load::<SHORT_RUN>(bytes, litlen));
        } else {
            out[at..to].copy_from_slice(&bytes[litlen..number]);
        }
        copy_long_match(out, to, distance, length);
        next = Cursor { nth: nth + 1, litlen: number + 1, at: to + length };
    }
}

/// Goes on for as long as runs and matches are short, and the matches are valid and do not overlap
/// themselves.
#[inline(always)]
#[allow(unsafe_code)]
fn expand_short(round: &Round, out: &mut [u8], from: Cursor) -> Cursor {
    const { assert!(SHORT_RUN + SHORT_MATCH < MARGIN) };
    let Cursor { mut nth, mut litlen, mut at } = from;
    let (numbers, limit) = (round.matches.numbers(), out.len().saturating_sub(MARGIN));
    assert!(litlen <= SLOTS);
    while nth < numbers.len() {
        let number = usize::from(numbers[nth]) % SLOTS;
        let (run, length) = (number.wrapping_sub(litlen), usize::from(round.bytes[number]));
        let distance = round.distances.values[nth] as usize;
        if run > SHORT_RUN || length > SHORT_MATCH || length > distance || at >= limit {
            break;
        }
        let Some(source) = (at + run).checked_sub(distance) else { break };
        // SAFETY: `litlen` is at most `SLOTS`, and the round's bytes go `SHORT_RUN` beyond that.
        // The other three blocks start no later than `at + SHORT_RUN` and so end within a margin of
        // `at`, which is below `limit`. With bounds checks, Calgary takes 4% longer to decode.
        unsafe {
            poke::<SHORT_RUN>(out, at, peek(&round.bytes, litlen));
            poke::<SHORT_MATCH>(out, at + run, peek(out, source));
        }
        (nth, litlen, at) = (nth + 1, number + 1, at + run + length);
    }
    Cursor { nth, litlen, at }
}
