//! The parses that go step by step: the greedy one, and the lazy one of the middle levels.

use std::hint::select_unpredictable;

use super::parser::extend_back;
use crate::lz77::finder::{Limits, MatchFinder};
use crate::lz77::{Format, Lazy, Match, Output, Pricing};
use crate::support::bytes::{equal32, load, load32, long_match_length};
use crate::support::cpu::with_best_instructions;
use crate::support::window::Text;

/// How much of the end of a long match is indexed. No level's nice length is less.
pub(super) const INDEXED_TAIL: usize = 16;
/// A match of this length is cheaper than its bytes in all but the most skewed data.
pub(super) const SURE_LENGTH: usize = 8;
/// The most literals after which the latest repeat offset is tried again.
const LONGEST_SKIP: usize = 4;

/// Takes the longest match at each step, whatever it costs.
pub(super) fn greedy<F: Format>(
    text: Text<'_>,
    finder: &mut impl MatchFinder,
    depth: u32,
    mut out: F::Output<'_>,
) -> F::Parsed {
    let (mut at, mut covered) = (text.start, text.start);
    while at < text.end {
        let max_length = F::MAX_LENGTH.min(text.end - at);
        let mut best = Match { length: 1, distance: 0 };
        let limits = Limits { depth, longer_than: 0, nice_length: usize::MAX, max_length };
        finder.search(text, at, limits, |longer| best = longer);
        if best.length > 1 {
            out.put(text.bytes, covered..at, best);
            covered = at + best.length;
        }
        at += best.length;
    }
    out.finish(text.bytes, covered..text.end)
}

/// Takes the best match at each step, unless a better one starts a byte later.
pub(super) fn lazy<F: Format>(
    text: Text<'_>,
    finder: &mut impl MatchFinder,
    search: (u32, Lazy),
    out: F::Output<'_>,
) -> F::Parsed {
    with_best_instructions(
        #[inline(always)]
        move || run::<F>(text, finder, search, out),
    )
}

#[inline(always)]
fn run<F: Format>(
    text: Text<'_>,
    finder: &mut impl MatchFinder,
    (depth, level): (u32, Lazy),
    mut out: F::Output<'_>,
) -> F::Parsed {
    let is_coded = matches!(F::PRICING, Pricing::Coded);
    // The search a byte later seldom wins. Under coded prices the nearest candidates are the most
    // likely to, so it stops sooner.
    let second = (depth - if is_coded { depth / 3 } else { 0 }, level);
    let (mut at, mut covered) = (text.start, text.start);
    while at + 2 < text.end {
        let mut best =
            choose::<F>(text, at, finder, (depth, level), out.state(), Choice::default());
        if best.found.length == 0 {
            at = finder.after_miss(text, at, at - covered);
            continue;
        }
        while best.found.length < level.lazy_limit && at + 3 < text.end {
            // The later match must also pay for the literal before it.
            let bar = Choice { gain: best.gain + 1, ..best };
            let next = choose::<F>(text, at + 1, finder, second, out.state(), bar);
            if next.gain == bar.gain {
                break;
            }
            (at, best) = (at + 1, next);
        }
        if F::REPEAT_OFFSETS > 0 && best.found.length < level.resume_limit {
            (at, best) = resume::<F>(text, at, F::offset(out.state(), 0).min(at), best);
        }
        let mut found = best.found;
        // Under coded prices the search at the byte before would nearly always have found an earlier
        // start, so one byte is tested before the full backward extension.
        let may_grow = !is_coded
            || (at > covered.max(found.distance)
                && text.bytes[at - 1] == text.bytes[at - 1 - found.distance]);
        let start =
            if may_grow { extend_back::<F>(text.bytes, covered, at, &mut found) } else { at };
        if is_coded
            && found.length < SURE_LENGTH
            && !beats_literals(text, covered, start, found, &out)
        {
            at = finder.after_miss(text, at, at - covered);
            continue;
        }
        out.put(text.bytes, covered..start, found);
        covered = start + found.length;
        at = covered;
        // The inside of a long match is in the index already, at the place that it came from.
        if found.length > level.nice_length {
            finder.skip_to(text, at - INDEXED_TAIL);
        }
    }
    out.finish(text.bytes, covered..text.end)
}

#[derive(Clone, Copy, Default)]
struct Choice {
    found: Match,
    gain: u32,
}

impl Choice {
    /// Ranks a match by roughly how many bits it saves. Each byte that it covers would otherwise
    /// cost about four bits, and its distance costs `distance_bits`. The constant keeps every match
    /// above 0, which stands for none.
    #[inline(always)]
    fn new(found: Match, distance_bits: u32) -> Self {
        Self { found, gain: 4 * found.length as u32 + 16 - distance_bits }
    }
}

/// The match at index `at` that gains most, if that is more than `best` does.
#[inline(always)]
fn choose<F: Format>(
    text: Text<'_>,
    at: usize,
    finder: &mut impl MatchFinder,
    (depth, Lazy { nice_length, .. }): (u32, Lazy),
    state: F::State,
    mut best: Choice,
) -> Choice {
    let is_coded = matches!(F::PRICING, Pricing::Coded);
    let max_length = F::MAX_LENGTH.min(text.end - at);
    // A match that is only as long can still win by being nearer.
    let mut longer_than = best.found.length.saturating_sub(is_coded.into());
    for rank in 0..F::REPEAT_OFFSETS {
        let distance = F::offset(state, rank);
        // Three bytes are enough at a repeat offset. The best match so far need not be measured again.
        if distance <= at
            && (load32(text.bytes, at - distance) ^ load32(text.bytes, at)) << 8 == 0
            && distance != best.found.distance
        {
            let length = long_match_length(text.bytes, at - distance, at, max_length);
            let choice = Choice::new(Match { length, distance }, 1 + rank as u32);
            if choice.gain > best.gain {
                (best, longer_than) = (choice, longer_than.max(length));
            }
        }
    }
    let limits = Limits { depth, longer_than, nice_length, max_length };
    let mut consider = |found: Match| {
        let choice = Choice::new(found, if is_coded { 2 + found.distance.ilog2() } else { 0 });
        if choice.gain > best.gain {
            best = choice;
        }
    };
    if longer_than >= 3 || !is_coded {
        finder.search(text, at, limits, consider);
    } else if let found @ Match { length: 1.., .. } = finder.longest(text, at, limits) {
        consider(found);
    }
    best
}

/// Where the latest repeat offset first matches again, and for how many bytes, or else two zeros.
/// `equal` has a bit for each of the next 32 bytes that matches at that offset.
///
/// When a counter in a record changes, some other record often has the same digits by chance. A match
/// there costs a whole distance and loses the offset. A few literals and a repeat are cheaper.
#[inline(always)]
pub(super) fn resumption(equal: u32) -> (usize, usize) {
    let starts = resumptions(equal);
    let skip = select_unpredictable(starts == 0, 0, starts.trailing_zeros());
    let length = (equal >> skip).trailing_ones();
    (skip as usize, select_unpredictable(starts == 0, 0, length as usize))
}

/// A bit for each place where a [`resumption`] could start.
#[inline(always)]
pub(super) fn resumptions(equal: u32) -> u32 {
    // Three bytes are enough at once, and later it takes four.
    let pairs = equal & equal >> 1;
    ((pairs & pairs >> 2) | (pairs & pairs >> 1 & 1)) % (2 << LONGEST_SKIP)
}

/// The [`resumption`] of the repeat offset `distance` and its index, if that gains more than `best`
/// does at index `at`.
#[inline(always)]
fn resume<F: Format>(text: Text<'_>, at: usize, distance: usize, best: Choice) -> (usize, Choice) {
    let within = ((1u64 << (text.end - at).min(32)) - 1) as u32;
    let equal = equal32(load(text.bytes, at - distance), load(text.bytes, at));
    if let (skip @ 1.., _) = resumption(equal & within) {
        let (at, most) = (at + skip, F::MAX_LENGTH.min(text.end - at - skip));
        let length = long_match_length(text.bytes, at - distance, at, most);
        let choice = Choice::new(Match { length, distance }, 0);
        if choice.gain > best.gain {
            return (at, choice);
        }
    }
    (at, best)
}

/// Whether a short match at index `at` is cheaper than its bytes. Among digits, say, it often is
/// not.
#[inline(always)]
pub(super) fn beats_literals<F: Format>(
    text: Text<'_>,
    covered: usize,
    at: usize,
    found: Match,
    out: &impl Output<F>,
) -> bool {
    let mut state = out.state();
    if at > covered {
        state = out.literal_price(state, text.bytes[at - 1]).1;
    }
    let price = out.length_price(state, found.length) + out.distance_price(state, found.distance).0;
    // The price of all the bytes is estimated from the first three. A loop over all of them would have
    // a length that the branch predictor cannot guess.
    let mut sample = 0;
    for &byte in load::<3>(text.bytes, at) {
        let (bits, next) = out.literal_price(state, byte);
        (sample, state) = (sample + bits, next);
    }
    3 * (price + 1) < sample * found.length as u32
}
