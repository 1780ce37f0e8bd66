//! The earlier places in the text from which the next byte is guessed, and how they are found.

use std::hint::select_unpredictable as select;

use super::contexts::hash;
use super::lanes::{Lanes, Portable};
use super::table::Lines;

/// How many of the bytes before two places are compared.
pub(super) const SPAN: usize = 32;
/// The lengths of the contexts by which positions are indexed.
const ORDERS: [u32; 2] = [8, 4];
/// A source that agrees on this many bytes in a row is kept without a look at others.
const SETTLED_RUN: u32 = 16;
/// What the first source adds to its score, since the fields that follow it are likely to line up.
const LOYALTY: u32 = 2;

/// The byte `distance` before index `at`. Zeros come before the stream.
#[inline(always)]
pub(super) fn byte_before(text: &[u8], at: usize, distance: u32) -> u8 {
    text.get(at.wrapping_sub(distance as usize)).copied().unwrap_or(0)
}

/// Has a bit for each of the [`SPAN`] bytes before `at`, the latest highest, which is set if the
/// byte `distance` before that one is the same.
#[inline(always)]
pub(super) fn agreement<V: Lanes>(text: &[u8], at: usize, distance: u32) -> u32 {
    let span =
        |end: usize| text.get(end.wrapping_sub(SPAN)..end).and_then(|span| span.first_chunk());
    match (span(at), span(at.wrapping_sub(distance as usize))) {
        (Some(here), Some(there)) => V::equal_bytes(here, there),
        _ => agreement_near_start(text, at, distance),
    }
}

#[cold]
#[inline(never)]
fn agreement_near_start(text: &[u8], at: usize, distance: u32) -> u32 {
    let padded = |end: usize| {
        let (mut span, len) = ([0; SPAN], end.min(SPAN));
        span[SPAN - len..].copy_from_slice(&text[end - len..end]);
        span
    };
    Portable::equal_bytes(&padded(at), &padded(at.saturating_sub(distance as usize)))
}

/// For each of the [`ORDERS`], the latest position that came after bytes with a given hash.
///
/// Every position is entered, and an entry counts only if it is in the window and the bytes before
/// it agree. So the index follows from the history alone, and positions may wrap around.
pub(super) struct Index<L> {
    pub(super) lines: L,
    /// log2 of the entries for each order.
    pub(super) bits: u32,
}

impl<L: Lines<[u32; 16]>> Index<L> {
    /// The entry for `ORDERS[which]` of the last `bytes`.
    #[inline(always)]
    pub(super) fn entry(&mut self, which: usize, bytes: u64) -> &mut u32 {
        let context = bytes & u64::MAX >> (64 - 8 * ORDERS[which]);
        let number = 2 * (hash(context) >> (64 - self.bits)) as usize + which;
        &mut self.lines.line(number / 16)[number % 16]
    }

    /// Enters a position, and returns the distances to those that it replaces.
    #[inline(always)]
    pub(super) fn enter(&mut self, bytes: u64, position: u32) -> [u32; 2] {
        let long = std::mem::replace(self.entry(0, bytes), position);
        let short = std::mem::replace(self.entry(1, bytes), position);
        [position.wrapping_sub(long), position.wrapping_sub(short)]
    }
}

/// A place that keeps its distance behind the next byte, through hits and misses alike.
#[derive(Clone, Copy)]
pub(super) struct Source {
    pub(super) distance: u32,
    /// The [`agreement`] at this distance.
    pub(super) agreement: u32,
}

impl Source {
    /// The source at the start of a stream, where there are only zeros to compare.
    pub(super) const FIRST: Self = Self { distance: 1, agreement: u32::MAX };

    #[inline(always)]
    pub(super) fn new<V: Lanes>(text: &[u8], at: usize, distance: u32) -> Self {
        Self { distance, agreement: agreement::<V>(text, at, distance) }
    }

    #[inline(always)]
    pub(super) fn advance(&mut self, was_right: bool) {
        self.agreement = self.agreement >> 1 | u32::from(was_right) << 31;
    }

    /// How many bytes in a row have agreed.
    #[inline(always)]
    pub(super) fn run(self) -> u32 {
        self.agreement.leading_ones()
    }

    /// The run on a scale from 0 to 7.
    #[inline(always)]
    pub(super) fn grade(self) -> usize {
        const GRADES: [u8; SPAN + 1] = {
            let mut grades = [0; SPAN + 1];
            let mut run = 1;
            while run <= SPAN {
                grades[run] = if run < 4 { run as u8 } else { run.ilog2() as u8 + 2 };
                run += 1;
            }
            grades
        };
        usize::from(GRADES[self.run() as usize] % 8)
    }

    #[inline(always)]
    pub(super) fn is_settled(self) -> bool {
        self.run() >= SETTLED_RUN
    }

    #[inline(always)]
    fn score(self) -> u32 {
        2 * self.run() + self.agreement.count_ones()
    }
}

/// Picks the best two of the `sources` and the index's `offers`, which may lie `reach` back.
#[inline(always)]
pub(super) fn choose<V: Lanes>(
    text: &[u8],
    at: usize,
    [first, second]: [Source; 2],
    offers: [u32; 2],
    reach: u32,
) -> [Source; 2] {
    // Which candidate wins is as good as random, so nothing here branches on it. An offer that does
    // not count becomes the first source over again, and a rank ends in its candidate's index.
    let mut candidates = [first, second, first, first];
    for which in 0..2 {
        let distance = select(offers[which].wrapping_sub(1) < reach, offers[which], first.distance);
        let offer = Source::new::<V>(text, at, distance);
        candidates[2 + which] = select(offer.run() >= ORDERS[which], offer, first);
    }
    let (mut ranks, mut guesses) = ([0; 4], [0; 4]);
    for i in 0..4 {
        ranks[i] = candidates[i].score() << 2 | i as u32;
        guesses[i] = byte_before(text, at, candidates[i].distance);
    }
    ranks[0] += LOYALTY << 2;
    let top = |[a, b, c, d]: [u32; 4]| a.max(b).max(c.max(d)) as usize % 4;
    let best = top(ranks);
    for i in 0..4 {
        // A second source is worth most if it guesses something else.
        ranks[i] |= u32::from(guesses[i] != guesses[best]) << 10;
        ranks[i] = select(candidates[i].distance == candidates[best].distance, i as u32, ranks[i]);
    }
    [candidates[best], candidates[top(ranks)]]
}
