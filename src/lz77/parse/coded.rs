//! The shortest path under the prices of an entropy code.
//!
//! A vertex keeps only the state of the best path to it, although later prices depend on the state.
//! So the result is close to the optimum without being sure to reach it.

use std::cell::Cell;
use std::ops::Range;

use super::parser::PathWriter;
use crate::lz77::finder::{Heads, Limits, MatchFinder, Slot};
use crate::lz77::{Format, Match, Output, Strategy};
use crate::support::bytes::{load32, match_length};
use crate::support::cpu::with_best_instructions;
use crate::support::shortest_path::{Arcs, Network, ShortestPath};
use crate::support::window::Text;

/// Of a match longer than this, only the end is indexed.
const LONG_LEAP: usize = 1024;
/// How many bytes a repeat offset may lack at each end of a long match, and still be preferred.
const SLACK: usize = 4;

pub(super) fn parse<F: Format, M: MatchFinder, S: Slot>(
    text: Text<'_>,
    (finder, triples): (&mut M, &mut Heads<S, 3>),
    path: &mut ShortestPath<F::State>,
    (strategy, depth, window): (Strategy, u32, usize),
    out: F::Output<'_>,
) -> F::Parsed {
    path.restart(out.state());
    let (Strategy::Optimal { nice_length } | Strategy::Exhaustive { nice_length }) = strategy
    else {
        unreachable!("only these strategies take a shortest path")
    };
    let (is_exhaustive, writer) =
        (matches!(strategy, Strategy::Exhaustive { .. }), PathWriter::new(text, out));
    let mut network =
        Steps::<F, M, S> { finder, triples, is_exhaustive, depth, nice_length, window, writer };
    with_best_instructions(
        #[inline(always)]
        || path.advance(&mut network, text.origin, text.start, text.end),
    );
    network.writer.finish()
}

/// The network whose arcs are literals and matches. An arc's label is the state after it.
struct Steps<'a, 'o, F: Format, M, S> {
    finder: &'a mut M,
    triples: &'a mut Heads<S, 3>,
    is_exhaustive: bool,
    depth: u32,
    nice_length: usize,
    window: usize,
    writer: PathWriter<'a, 'o, F>,
}

impl<F: Format, M: MatchFinder, S: Slot> Network for Steps<'_, '_, F, M, S> {
    type Label = F::State;

    fn longest_arc(&self) -> usize {
        self.nice_length.min(F::MAX_LENGTH)
    }

    #[inline(always)]
    fn arcs(&mut self, at: usize, arcs: &mut Arcs<'_, F::State>) {
        let (text, depth, nice_length) = (self.writer.text, self.depth, self.nice_length);
        let (out, from, first) = (&self.writer.out, arcs.arrival(), load32(text.bytes, at));
        let (price, after_literal) = out.literal_price(from, first as u8);
        arcs.offer(1, price, after_literal);
        let max_length = F::MAX_LENGTH.min(text.end - at);
        if max_length < F::MIN_LENGTH {
            return;
        }
        let triple = if max_length >= 3 {
            self.triples.replace(text, at).distance(text.position(at) as usize)
        } else {
            0
        };
        if !self.is_exhaustive && arcs.price_ahead(1) <= arcs.price() {
            return;
        }
        // Candidates come in order of length, and a longer one is mostly further and dearer. So
        // each is offered only for the lengths that those before it did not reach.
        let (mut longest, leap) = (F::MIN_LENGTH - 1, Cell::new(None));
        let mut offer = |shortest: usize, found: Match| {
            let (distance_price, to) = out.distance_price(from, found.distance);
            if found.length >= nice_length {
                leap.set(Some((found.length, to)));
                return;
            }
            for length in shortest..found.length + 1 {
                arcs.offer(length, out.length_price(from, length) + distance_price, to);
            }
        };
        for distance in (0..F::REPEAT_OFFSETS).map(|rank| F::offset(from, rank)) {
            if distance <= at && (load32(text.bytes, at - distance) ^ first) as u16 == 0 {
                let length = match_length(text.bytes, at - distance, at, max_length);
                if length > longest {
                    offer(longest + 1, Match { length, distance });
                    longest = length;
                }
            }
        }
        let by_repeat = leap.get();
        if longest < 3
            && triple.wrapping_sub(1) < self.window.min(at)
            && (load32(text.bytes, at - triple) ^ first) << 8 == 0
        {
            longest = match_length(text.bytes, at - triple, at, max_length);
            offer(3, Match { length: longest, distance: triple });
        }
        let limits = Limits { depth, longer_than: longest, nice_length, max_length };
        self.finder.search(text, at, limits, |found| {
            offer(longest.max(2) + 1, found);
            longest = found.length;
        });
        // A long match is taken without being priced. But where one field of a record has changed,
        // another record may have the new value by chance. A match there costs a whole distance, and a
        // few literals and a repeat offset are cheaper.
        let leap = leap.get().filter(|&(length, _)| {
            by_repeat.is_none_or(|(own, _)| length > own)
                && !repeats::<F>(text, at..at + length, from)
        });
        if let Some((length, to)) = leap.or(by_repeat) {
            arcs.leap(length, to);
            // The inside of a long match is in the index already, at the place that it came from.
            if length > LONG_LEAP {
                self.finder.skip_to(text, at + length - LONG_LEAP / 2);
            }
        }
    }

    #[inline(always)]
    fn release(&mut self, at: usize, length: usize, state: F::State) {
        self.writer.put(at, length, state);
    }
}

/// Whether a repeat offset of `state` matches all of `span`, but for [`SLACK`] at each end.
#[inline(always)]
fn repeats<F: Format>(text: Text<'_>, span: Range<usize>, state: F::State) -> bool {
    let (start, len) = (span.start + SLACK, span.len() - 2 * SLACK);
    (0..F::REPEAT_OFFSETS).map(|rank| F::offset(state, rank)).any(|distance| {
        distance <= start && match_length(text.bytes, start - distance, start, len) == len
    })
}
