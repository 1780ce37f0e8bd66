//! The last pass: expands each copy after the literals before it.

use super::read::{MISSHAPEN, Round, SLOTS};
use crate::algorithm::wire::alphabet::*;
use crate::algorithm::wire::lookups::{MISPLACED_MARKER, TokenEntry};
use crate::entropy::bits::bits_at;
use crate::error::Fault;
use crate::support::bytes::{copy_long_match, load};
use crate::support::unchecked::{peek, poke};
use crate::support::window::MARGIN;

/// The longest run of literals, and the longest copy, that take one move.
pub(super) const SHORT_RUN: usize = 16;
const SHORT_COPY: usize = 32;

/// The raw bits of a chunk's lengths.
#[derive(Clone, Copy)]
pub(super) struct Lengths<'a> {
    pub(super) bytes: &'a [u8],
    /// The number of the next bit.
    pub(super) position: usize,
}

impl Lengths<'_> {
    #[inline(always)]
    pub(super) fn read(&mut self, symbol: usize) -> usize {
        let (least, raw_bits) = length_range(symbol);
        let raw = bits_at(self.bytes, self.position) % (1 << raw_bits);
        self.position += raw_bits as usize;
        least + raw as usize
    }
}

/// How far the pass has got: in the round's copies, in its tokens, and in the output.
#[derive(Clone, Copy)]
struct Cursor {
    copy: usize,
    token: usize,
    at: usize,
}

/// Writes the round at index `at` of `out`, which ends a margin after the chunk, and returns the next
/// index.
#[inline(always)]
pub(super) fn expand(
    round: &Round,
    lengths: &mut Lengths<'_>,
    out: &mut [u8],
    at: usize,
) -> Result<usize, Fault> {
    let (bytes, end) = (&round.bytes, out.len() - MARGIN);
    let mut next = Cursor { copy: 0, token: 0, at };
    loop {
        let Cursor { copy, token, at } = expand_short(round, out, next);
        let Some(number) = round.copies.numbers().get(copy).map(|&number| number as usize) else {
            let literals = &bytes[token..round.tokens];
            out[..end].get_mut(at..at + literals.len()).ok_or(MISSHAPEN)?.copy_from_slice(literals);
            return Ok(at + literals.len());
        };
        let symbol = usize::from(bytes[number]) + TokenEntry::LENGTH_BIAS;
        if symbol == STRIPED {
            return Err(MISPLACED_MARKER);
        }
        let (length, distance) = (lengths.read(symbol), round.distances.values[copy] as usize);
        let to = at + (number - token);
        if to + length > end {
            return Err(MISSHAPEN);
        }
        if distance > to {
            return Err(Fault::Distance { distance, history: to });
        }
        if number - token <= SHORT_RUN {
            out[at..][..SHORT_RUN].copy_from_slice(load::<SHORT_RUN>(bytes, token));
        } else {
            out[at..to].copy_from_slice(&bytes[token..number]);
        }
        copy_long_match(out, to, distance, length);
        next = Cursor { copy: copy + 1, token: number + 1, at: to + length };
    }
}

/// Goes on for as long as runs and copies are short, and the copies are valid and do not overlap
/// themselves.
#[inline(always)]
#[allow(unsafe_code)]
fn expand_short(round: &Round, out: &mut [u8], from: Cursor) -> Cursor {
    const { assert!(SHORT_RUN + SHORT_COPY < MARGIN) };
    let Cursor { mut copy, mut token, mut at } = from;
    let (numbers, limit) = (round.copies.numbers(), out.len().saturating_sub(MARGIN));
    assert!(token <= SLOTS);
    while copy < numbers.len() {
        let number = usize::from(numbers[copy]) % SLOTS;
        let (run, length) = (number.wrapping_sub(token), usize::from(round.bytes[number]));
        let distance = round.distances.values[copy] as usize;
        if run > SHORT_RUN || length > SHORT_COPY || length > distance || at >= limit {
            break;
        }
        let Some(source) = (at + run).checked_sub(distance) else { break };
        // SAFETY: `token` is at most `SLOTS`, and the round's bytes go `SHORT_RUN` beyond that. The
        // other three blocks start no later than `at + SHORT_RUN` and so end within a margin of `at`,
        // which is below `limit`. With bounds checks, Calgary takes 4% longer to decode.
        unsafe {
            poke::<SHORT_RUN>(out, at, peek(&round.bytes, token));
            poke::<SHORT_COPY>(out, at + run, peek(out, source));
        }
        (copy, token, at) = (copy + 1, number + 1, at + run + length);
    }
    Cursor { copy, token, at }
}
