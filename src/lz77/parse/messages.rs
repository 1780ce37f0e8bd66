//! The parse of flushed messages at the middle levels.
//!
//! A message is mostly an earlier one with a few fields changed. So the repeat offsets are tried
//! first, and the latest is also tried a few bytes ahead, where a changed field may end. Other matches
//! come from [`Buckets`], and in a large window also from a [`FarTable`].
//!
//! Most of the time goes on branches that the processor guesses wrongly. So one branch decides whether
//! anything matches at a position, and all the candidates are then measured and ranked without another.

use std::hint::select_unpredictable as select;
use std::ops::Range;

use super::lazy::{INDEXED_TAIL, SURE_LENGTH, beats_literals, resumption, resumptions};
use super::parser::{Parser, extend_back};
use crate::lz77::finder::after_miss;
use crate::lz77::finder::buckets::{Buckets, GRAM, WAYS};
use crate::lz77::finder::far::{FarTable, LONG_GRAM, SHORT_GRAM};
use crate::lz77::{Block, Format, Match, Output, Repeats};
use crate::support::bytes::{equal32, load, load32, long_match_length};
use crate::support::cpu::{scalar, with_best_instructions};
use crate::support::unchecked::peek;
use crate::support::window::Text;

/// How many bytes of each candidate are compared at first. Only the winner is measured further.
const WIDTH: usize = 32;
/// A match is ranked by its length plus a bonus for a cheap distance, in bytes.
const REPEAT_BONUS: usize = 5;
const NEAR_BONUS: usize = 2;
const FAR_BONUS: usize = 1;
/// The far table is asked for its long gram only after a match of such a length. After a shorter one
/// the long gram is unlikely to have come before, and a longer one is seldom beaten.
const LONG_GRAM_AFTER: Range<usize> = 6..64;
/// A shorter match is priced against its literals. In data with few letters, such as DNA, the far table
/// finds many chance matches of eight bytes or so, which cost more than they save.
const FAR_SURE_LENGTH: usize = 12;
/// After a match of this length a lazy parse does not look a byte further.
const LAZY_LIMIT: usize = 256;

/// With `FAR`, the parser is for a window that the buckets cannot cover.
///
/// The format gives such a window dearer distances, whether or not far matches turn up. To make up for
/// that, the parse is then lazy, where otherwise it is greedy.
#[derive(Clone)]
pub(super) struct MessageParser<const FAR: bool> {
    buckets: Buckets,
    far: FarTable,
    repeats: Repeats,
}

/// The best match so far for one position.
#[derive(Clone, Copy, Default)]
struct Choice {
    found: Match,
    /// How many bytes after the position it starts.
    skip: usize,
    /// Its length plus its bonus, or 0 if there is no match.
    rank: usize,
}

impl Choice {
    /// This choice, or `found` if that has `shortest` bytes and ranks higher.
    #[inline(always)]
    fn or(self, found: Match, shortest: usize, bonus: usize) -> Self {
        let rank = select(found.length >= shortest, found.length + bonus, 0);
        let wins = rank > self.rank;
        let length = select(wins, found.length, self.found.length);
        let distance = select(wins, found.distance, self.found.distance);
        let (skip, rank) = (select(wins, 0, self.skip), rank.max(self.rank));
        Self { found: Match { length, distance }, skip, rank }
    }
}

/// The whole of the match at index `at` with this distance.
#[inline(always)]
fn measure<F: Format>(text: Text<'_>, at: usize, distance: usize) -> Match {
    let most = F::MAX_LENGTH.min(text.end - at);
    Match { length: long_match_length(text.bytes, at - distance, at, most), distance }
}

impl<const FAR: bool> MessageParser<FAR> {
    pub(super) fn new(repeats: Repeats, window: usize) -> Self {
        Self { buckets: Buckets::new(window), far: FarTable::new(window), repeats }
    }

    /// The best match for index `at` at one of the repeat `offsets` or in the buckets. Three bytes or
    /// more follow.
    #[inline(always)]
    fn choose_near<F: Format>(&mut self, text: Text<'_>, at: usize, offsets: [usize; 3]) -> Choice {
        let [latest, second, third] = offsets.map(|distance| at.wrapping_sub(distance));
        let (here, near) = (load::<WIDTH>(text.bytes, at), self.buckets.candidates(text, at));
        assert!([latest, second, third].iter().chain(&near).all(|&place| place < at));
        // SAFETY: `here` has been loaded with a check. This function passes only the places above,
        // all of which are before `at`, so each block ends no later than `here` does. With bounds
        // checks, messages take a tenth longer to encode.
        #[allow(unsafe_code)]
        let back = |place: usize| unsafe { peek::<WIDTH>(text.bytes, place) };
        // The bytes past the end of the text are arbitrary, so they never count as equal.
        let within = ((1u64 << (text.end - at).min(WIDTH)) - 1) as u32;
        let equal = |place: usize| equal32(&back(place), here) & within;
        let differs = |place: usize| load32(&back(place), 0) ^ load32(here, 0);

        let older = match self.repeats {
            Repeats::Latest => u32::MAX,
            Repeats::All => (differs(second) << 8).min(differs(third) << 8),
        };
        let least = near.iter().fold(older, |least, &place| least.min(differs(place)));
        if scalar(usize::from(least == 0) | resumptions(equal(latest)) as usize) == 0 {
            return Choice::default();
        }

        let (skip, length) = resumption(equal(latest));
        let rank = select(length > 0, length + REPEAT_BONUS, 0);
        let mut best = Choice { found: Match { length, distance: offsets[0] }, skip, rank };
        if older == 0 {
            for (place, distance) in [(second, offsets[1]), (third, offsets[2])] {
                let length = equal(place).trailing_ones() as usize;
                best = best.or(Match { length, distance }, 3, REPEAT_BONUS - 1);
            }
        }
        best = best.or(longest(near, at, equal), 4, NEAR_BONUS);
        if best.skip + best.found.length == WIDTH {
            let found = measure::<F>(text, at + best.skip, best.found.distance);
            best = Choice { found, rank: best.rank + found.length - best.found.length, ..best };
        }
        best
    }

    #[inline(always)]
    fn choose<F: Format>(&mut self, text: Text<'_>, at: usize, offsets: [usize; 3]) -> Choice {
        if !FAR {
            return self.choose_near::<F>(text, at, offsets);
        }
        self.far.prefetch(text, at + 1);
        let mut best = self.choose_near::<F>(text, at, offsets);
        // The table holds only the latest place of each gram. If the short gram matches already, that
        // place is most likely the one just found, and only the long gram can lead to a better one.
        if best.found.length < SHORT_GRAM
            && let Some(distance) = self.far.candidate::<SHORT_GRAM>(text, at)
        {
            best = best.or(measure::<F>(text, at, distance), SHORT_GRAM, FAR_BONUS);
        }
        if LONG_GRAM_AFTER.contains(&best.found.length)
            && let Some(distance) = self.far.candidate::<LONG_GRAM>(text, at)
            && distance != best.found.distance
        {
            best = best.or(measure::<F>(text, at, distance), LONG_GRAM, FAR_BONUS);
        }
        best
    }

    /// Gives `out` the matches, and returns the index at which the last one ends.
    #[inline(always)]
    fn scan<F: Format>(&mut self, text: Text<'_>, out: &mut F::Output<'_>) -> usize {
        let (bytes, mut at, mut covered) = (text.bytes, text.start.max(1), text.start);
        // Early in a stream, a repeat offset may reach back before its start.
        let usable = |state, at: usize| [0, 1, 2].map(|rank| F::offset(state, rank).min(at));
        let mut offsets = usable(out.state(), at);
        while at + 2 < text.end {
            let mut best = self.choose::<F>(text, at, offsets);
            if best.rank == 0 {
                at = after_miss(at, at - covered);
                continue;
            }
            // A match at the latest offset is so cheap that a later one seldom beats it.
            while FAR
                && best.found.distance != offsets[0]
                && best.found.length < LAZY_LIMIT
                && at + 3 < text.end
            {
                let next = self.choose::<F>(text, at + 1, offsets);
                if next.rank <= best.rank {
                    break;
                }
                (at, best) = (at + 1, next);
            }
            let (mut start, mut found) = (at + best.skip, best.found);
            // Few matches grow backwards, so one byte is tested first.
            let before = bytes[(start - 1).saturating_sub(found.distance)];
            if (start > covered.max(found.distance)) & (bytes[start - 1] == before) {
                start = extend_back::<F>(bytes, covered, start, &mut found);
            }
            let sure_length = if FAR { FAR_SURE_LENGTH } else { SURE_LENGTH };
            if found.length < sure_length && !beats_literals(text, covered, start, found, out) {
                at = after_miss(at, at - covered);
                continue;
            }
            out.put(bytes, covered..start, found);
            (at, covered) = (start + found.length, start + found.length);
            offsets = usable(out.state(), at);
            // The inside of a long match is in the index already, at the place that it came from.
            let tail = select(found.length > WIDTH, at.wrapping_sub(INDEXED_TAIL), 0);
            self.buckets.skip_to(text, tail);
        }
        covered
    }

    /// Makes the tables, and enters any history: a dictionary, or what a parked stream kept.
    ///
    /// Like the parse, it leaves out the inside of long matches. Their many copies would otherwise
    /// crowd the other candidates out of the buckets.
    #[cold]
    fn start<F: Format>(&mut self, text: Text<'_>) {
        /// The distance between searches, and the length of a match that counts as long.
        const STRIDE: usize = 48;
        let history = Text { end: text.start, ..text };
        let mut at = self.buckets.allocate(history).max(1);
        while at + GRAM <= history.end {
            // A stale slot may name a place before the oldest bytes that the window still has.
            let length = |place| measure::<F>(history, at, at.wrapping_sub(place).min(at)).length;
            let length = self.buckets.candidates(history, at).map(length).into_iter().max();
            if let Some(length) = length.filter(|&length| length > STRIDE + INDEXED_TAIL) {
                at += length - INDEXED_TAIL;
                self.buckets.skip_to(history, at);
            } else {
                at += STRIDE;
            }
        }
        if FAR {
            self.far.enter_history(history);
        }
    }
}

/// The longest match for index `at` among those at `places`, and of equals the nearest. `equal` gives a
/// bit for each byte that matches at a place.
#[inline(always)]
fn longest(places: [usize; WAYS], at: usize, equal: impl Fn(usize) -> u32) -> Match {
    // Each is packed into one number, with the length above the place. The best is then the greatest,
    // and taking a maximum needs no branch.
    let [a, b, c, d] = places
        .map(|place| (scalar(equal(place).trailing_ones() as usize) as u64) << 32 | place as u64);
    let best = a.max(b).max(c.max(d));
    Match { length: (best >> 32) as usize, distance: at - best as u32 as usize }
}

impl<F: Format, const FAR: bool> Parser<F> for MessageParser<FAR> {
    fn parse(&mut self, text: &Text<'_>, _: Block, mut out: F::Output<'_>) -> F::Parsed {
        Parser::<F>::index(self, text);
        self.buckets.begin();
        let covered = with_best_instructions(
            #[inline(always)]
            || self.scan::<F>(*text, &mut out),
        );
        out.finish(text.bytes, covered..text.end)
    }

    fn reset(&mut self) {
        self.buckets.reset();
        self.far.reset();
    }

    #[inline]
    fn index(&mut self, text: &Text<'_>) {
        if FAR {
            self.far.grow(*text);
        }
        if !self.buckets.is_allocated() {
            self.start::<F>(*text);
        }
    }

    fn boxed_clone(&self) -> Box<dyn Parser<F>> {
        Box::new(self.clone())
    }
}
