//! What the writer and the reader of a payload agree on. `docs/algorithms/offline.md` has the format.

use crate::entropy::bits::{BitReader, BitWriter};
use crate::error::Fault;

/// Words wait in pools between their first and last occurrence. Those of a pool cost the same.
pub(super) const POOLS: usize = 16;
/// Gaps from this one up are given in full by the gap code.
pub(super) const LONG_GAP: usize = 3;
pub(super) const SHORTEST_WORD: usize = 2;

/// What an event does, after the bytes of its gap.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Action {
    /// Puts the last few bytes into a pool as a word.
    Define,
    /// Repeats a word.
    Use,
    /// Repeats a word and drops it from its pool.
    UseLast,
}

/// The symbol of an event.
pub(super) fn event_symbol(gap: usize, action: Action, pool: usize) -> usize {
    (gap.min(LONG_GAP) * 3 + action as usize) * POOLS + pool
}

/// The gap, up to [`LONG_GAP`], the action and the pool of an event's symbol.
pub(super) fn event_parts(symbol: usize) -> (usize, Action, usize) {
    let action = [Action::Define, Action::Use, Action::UseLast][symbol / POOLS % 3];
    (symbol / POOLS / 3, action, symbol % POOLS)
}

/// One of the four prefix codes of a payload.
#[derive(Clone, Copy)]
pub(super) struct Alphabet {
    pub(super) symbols: usize,
    pub(super) longest_word: u8,
}

pub(super) const BYTES: Alphabet = Alphabet { symbols: 256, longest_word: 11 };
pub(super) const EVENTS: Alphabet = Alphabet { symbols: 12 * POOLS, longest_word: 11 };
/// For the buckets of gaps and of lengths, below 2^24.
pub(super) const NUMBERS: Alphabet = Alphabet { symbols: 92, longest_word: 9 };

/// The most words that the pools of a block hold. At the default size they fit, with the
/// container's buffers, in 4 MiB.
pub(super) fn most_words(block: usize) -> usize {
    4096 + block / 20
}

/// Writes a count in Elias's gamma code, shifted to start at zero.
pub(super) fn put_count(out: &mut BitWriter<'_>, count: usize) {
    let (value, width) = (count as u64 + 1, (count + 1).ilog2());
    out.put(1 << width, width + 1);
    out.put(value - (1 << width), width);
}

/// Reads a count, which must not exceed `most`.
pub(super) fn take_count(
    bits: &mut BitReader<'_>,
    what: &'static str,
    most: usize,
) -> Result<usize, Fault> {
    bits.refill();
    let width = bits.peek().trailing_zeros();
    if width > 27 {
        return Err(Fault::Malformed("a count is cut short or has too many digits"));
    }
    bits.skip(width + 1);
    let value = (1 << width) + bits.take(width) - 1;
    if value > most as u64 {
        return Err(Fault::OutOfRange { what, value, most: most as u64 });
    }
    Ok(value as usize)
}

/// Writes the lengths of a code: runs of unused and of used symbols by turns, and for each used
/// symbol the change from the length before.
pub(super) fn put_lengths(out: &mut BitWriter<'_>, mut lengths: &[u8]) {
    let mut last = 0;
    loop {
        let unused = lengths.iter().take_while(|&&length| length == 0).count();
        put_count(out, unused);
        let used = lengths[unused..].iter().take_while(|&&length| length > 0).count();
        if used == 0 {
            return;
        }
        put_count(out, used - 1);
        for &length in &lengths[unused..][..used] {
            let change = 2 * usize::from(length.abs_diff(last)) - usize::from(length < last);
            put_count(out, change / 2);
            out.put(change as u64 % 2, 1);
            last = length;
        }
        lengths = &lengths[unused + used..];
    }
}

/// Reads what [`put_lengths`] wrote.
pub(super) fn take_lengths(bits: &mut BitReader<'_>, alphabet: Alphabet) -> Result<Vec<u8>, Fault> {
    let (mut lengths, mut at, mut last) = (vec![0; alphabet.symbols], 0, 0u8);
    loop {
        at += take_count(bits, "a run of unused symbols", alphabet.symbols - at)?;
        if at == alphabet.symbols {
            return Ok(lengths);
        }
        let used = 1 + take_count(bits, "a run of used symbols", alphabet.symbols - at - 1)?;
        for length in &mut lengths[at..at + used] {
            let half = take_count(bits, "a change of code length", alphabet.longest_word.into())?;
            last = last.wrapping_add(if bits.take(1) == 0 { half as u8 } else { !(half as u8) });
            if !(1..=alphabet.longest_word).contains(&last) {
                return Err(Fault::Malformed("a code word is empty or too long"));
            }
            *length = last;
        }
        at += used;
    }
}
