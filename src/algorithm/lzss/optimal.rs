//! The format as a network for the shortest-path parser.
//!
//! Every distance costs the same, so the longest match at a position stands for all the others
//! (the paper's Theorem 12). A run of literals costs a byte more now and then, so a path is
//! measured by its bytes and then by the room in its open run before the next such byte. Room
//! saves one byte at most, so one label for each vertex gives the true optimum.

use super::chains::Search;
use super::record::{ESCAPE, LONGER, LONGEST, POINTER_SIZE, RUN_STEP, SHORTEST};
use super::record::{Writer, length_bytes};
use crate::lz77::Match;
use crate::support::shortest_path::{Arcs, Network, ShortestPath};

/// The price of a byte of output: more than any amount of room, which counts -1 for each byte.
const BYTE: u32 = RUN_STEP as u32;
/// The room in a run that has no literals yet.
const EMPTY_RUN: u8 = ESCAPE as u8 - 1;
/// Cut vertices are close together in text, and a release at each would be mostly overhead.
const THRESHOLD: usize = 256;
/// Effort that is not spent is saved up, for at most this many bytes.
const SAVINGS: isize = 1024;

#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// 0 for a literal.
    distance: u16,
    room: u8,
}

pub(super) fn path(buffer: usize) -> ShortestPath<Step> {
    ShortestPath::new(buffer, THRESHOLD)
}

/// Tries at most `effort` candidates for each byte, on average.
pub(super) fn parse(
    path: &mut ShortestPath<Step>,
    search: Search<'_>,
    effort: isize,
    out: &mut Writer<'_>,
) {
    let text = search.text;
    let none = Span { start: text.start, end: text.start, distance: 0 };
    let matches = Matches { search, effort, paid: text.start, current: none, next: none };
    let mut network = Records { matches, out, offered: (0, 0) };
    network.matches.search.credit = effort.saturating_mul(SAVINGS);
    path.restart(Step { distance: 0, room: EMPTY_RUN });
    path.advance(&mut network, text.origin, text.start, text.end);
}

/// The indices that a match covers.
#[derive(Clone, Copy)]
struct Span {
    start: usize,
    end: usize,
    distance: usize,
}

/// The longest match at each position, from one search for each match that no other contains.
///
/// The tail of a match is the longest match for the positions inside it, until one starts that
/// reaches further. That one must take in the byte at which the first broke off, so it is found by
/// growing a string backwards from that byte.
struct Matches<'a> {
    search: Search<'a>,
    effort: isize,
    /// The index up to which effort has been credited.
    paid: usize,
    current: Span,
    next: Span,
}

impl Matches<'_> {
    #[inline(always)]
    fn at(&mut self, at: usize) -> Match {
        while at >= self.next.start {
            self.current = self.next;
            self.next = self.successor(at);
        }
        Match { length: self.current.end.saturating_sub(at), distance: self.current.distance }
    }

    /// The first match from index `floor` on that reaches further than the current one.
    #[inline(never)]
    fn successor(&mut self, floor: usize) -> Span {
        let search = &mut self.search;
        let first = (self.current.end + 1).saturating_sub(SHORTEST).max(floor);
        let mut start = first;
        let mut found = loop {
            if start + SHORTEST > search.text.end {
                return Span { start: usize::MAX, ..self.current };
            }
            let earned = self.effort.saturating_mul(start.saturating_sub(self.paid) as isize);
            search.credit =
                search.credit.saturating_add(earned).min(self.effort.saturating_mul(SAVINGS));
            self.paid = self.paid.max(start);
            match search.nearest(start, SHORTEST) {
                Some(found) => break found,
                None => start = search.after_miss(start, start - first),
            }
        };
        let needed = start + SHORTEST;
        loop {
            let before = search.before(start, found, floor);
            (start, found.length) = (start - before, found.length + before);
            if start == floor {
                // It displaces the current match, and in a run so would many more, a byte at a time.
                found = search.longest(start, found.length + 1).unwrap_or(found);
                break;
            }
            let Some(earlier) = search.nearest(start - 1, needed - start + 1) else { break };
            (start, found) = (start - 1, earlier);
        }
        Span { start, end: start + found.length, distance: found.distance }
    }
}

struct Records<'a, 'b, 'c> {
    matches: Matches<'a>,
    out: &'b mut Writer<'c>,
    /// The length of the match at the vertex before, and the price of a path through its short arcs.
    offered: (usize, u32),
}

impl Network for Records<'_, '_, '_> {
    type Label = Step;

    fn longest_arc(&self) -> usize {
        self.matches.search.text.pending().len().min(LONGEST)
    }

    #[inline(always)]
    fn arcs(&mut self, at: usize, arcs: &mut Arcs<'_, Step>) {
        let room = arcs.arrival().room;
        // Either a byte and one less room, or two bytes and all the room: the same price. A run
        // that ends the chunk needs a token of its own.
        let token = if at + 1 == self.matches.search.text.end { BYTE } else { 0 };
        let left = room.checked_sub(1).unwrap_or(RUN_STEP as u8 - 1);
        arcs.offer(1, BYTE + 1 + token, Step { distance: 0, room: left });

        let found = self.matches.at(at);
        let price = POINTER_SIZE as u32 * BYTE + u32::from(room) - u32::from(EMPTY_RUN);
        let total = arcs.price() + price;
        let (before, total_before) = std::mem::replace(&mut self.offered, (found.length, total));
        let step = Step { distance: found.distance as u16, room: EMPTY_RUN };
        let mut offer =
            |length| arcs.offer(length, price + BYTE * length_bytes(length) as u32, step);

        // If the vertex before was no dearer, then its arcs serve as well as ours wherever they
        // reach, except where ours is just short enough to save a byte of length.
        let first = if total_before <= total { before.max(SHORTEST) } else { SHORTEST };
        if first >= LONGER[0] {
            LONGER
                .into_iter()
                .take_while(|&least| least <= first)
                .for_each(|least| offer(least - 1));
        }
        (first..found.length + 1).for_each(offer);
    }

    #[inline(always)]
    fn release(&mut self, at: usize, length: usize, step: Step) {
        // Prices start again from zero after a release.
        self.offered = (0, 0);
        if step.distance != 0 {
            let pointer = Match { length, distance: step.distance.into() };
            self.out.pointer(self.matches.search.text.bytes, at, pointer);
        }
    }
}
