//! A1 as a network for the shortest-path parser.
//!
//! A literal byte costs one byte if a literal is open and has room, and two otherwise. So a path
//! is measured by its bytes and then by the room in its open literal. The best path to a vertex by
//! that measure is never worse later on, since room saves one byte at most. One label for each
//! vertex therefore gives the true optimum.

use super::LONGEST;
use super::encode::Writer;
use crate::matcher::window::Text;
use crate::matcher::{Match, MatchFinder};
use crate::parse::policy::Codewords;
use crate::parse::shortest_path::{Arcs, Network, ShortestPath};

/// The price of a byte of output: more than any amount of room, which counts -1 for each byte.
const BYTE: u32 = LONGEST as u32;
/// Leaves room in a chunk for a block beside the undecided tail.
const LARGEST_BUFFER: usize = 64 << 10;
/// Cut vertices are a few bytes apart in text, and a release at each would be mostly overhead.
const THRESHOLD: usize = 128;

#[derive(Clone, Copy, Default)]
pub(super) struct Step {
    /// 0 for a literal byte.
    distance: u16,
    /// How many more bytes the open literal can take.
    room: u16,
}

pub(super) struct OptimalParser {
    pub(super) path: ShortestPath<Step>,
    /// How many pending bytes the parser has released into a literal that is still open.
    open: usize,
}

impl OptimalParser {
    pub(super) fn new(buffer: usize) -> Self {
        Self { path: ShortestPath::new(buffer.min(LARGEST_BUFFER), THRESHOLD), open: 0 }
    }

    pub(super) fn reset(&mut self) {
        self.path.restart(Step::default());
        self.open = 0;
    }

    /// Expands the vertices before `limit`, and returns the index up to which codewords were written.
    pub(super) fn parse(
        &mut self,
        text: Text<'_>,
        limit: usize,
        finder: &mut impl MatchFinder,
        out: &mut Writer<'_>,
    ) -> usize {
        let mut network = Codes { text, finder, out, written: text.start, covered: (0, 0) };
        let released = self.path.advance(&mut network, text.origin, text.start + self.open, limit);
        if limit == text.end {
            network.close_literal(released);
            self.path.restart(Step::default());
        }
        self.open = released - network.written;
        network.written
    }
}

struct Codes<'a, 'b, F> {
    text: Text<'a>,
    finder: &'a mut F,
    out: &'a mut Writer<'b>,
    written: usize,
    /// The index up to which earlier copies reach every vertex, and the most that one costs there.
    covered: (usize, u32),
}

impl<F> Codes<'_, '_, F> {
    fn close_literal(&mut self, end: usize) {
        if end > self.written {
            self.out.literal(self.text, self.written, end - self.written);
            self.written = end;
        }
    }
}

impl<F: MatchFinder> Network for Codes<'_, '_, F> {
    type Label = Step;

    fn longest_arc(&self) -> usize {
        LONGEST
    }

    #[inline(always)]
    fn arcs(&mut self, at: usize, arcs: &mut Arcs<'_, Step>) {
        let room = arcs.arrival().room;
        // Either a byte and one less room, or two bytes and room for 15: the same price.
        arcs.offer(1, BYTE + 1, Step { distance: 0, room: room.wrapping_sub(1) % LONGEST as u16 });

        // Every copy costs the same, so a vertex that an earlier copy reaches as cheaply needs
        // no arc from here. That leaves about one arc for each byte.
        let found = self.finder.longest(self.text, at);
        let price = 2 * BYTE + u32::from(room);
        let total = arcs.price() + price;
        let (covered, dearest) = self.covered;
        let first = if dearest <= total { (covered + 1).saturating_sub(at).max(2) } else { 2 };
        for length in first..found.length + 1 {
            arcs.offer(length, price, Step { distance: found.distance as u16, room: 0 });
        }
        if first <= found.length {
            self.covered = (at + found.length, total);
        }
    }

    #[inline(always)]
    fn release(&mut self, at: usize, length: usize, step: Step) {
        // Prices start again from zero after a release.
        self.covered = (0, 0);
        if step.distance != 0 {
            self.close_literal(at);
            self.out.copy(Match { length, distance: step.distance.into() });
            self.written = at + length;
        } else if step.room == 0 {
            self.close_literal(at + 1);
        }
    }
}
