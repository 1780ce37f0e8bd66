//! A1's arcs for the shortest-path parser.
//!
//! A literal byte costs one byte if a literal is open and has room, and two otherwise. So a path
//! is measured by its bytes and then by the room in its open literal. The best path to a vertex by
//! that measure is never worse later on, since room saves one byte at most. One label for each
//! vertex therefore gives the true optimum.

use super::{Fixed, LONGEST};
use crate::algorithm::fiala_greene::optimal::{Prices, Step};
use crate::algorithm::fiala_greene::policy::Finder;
use crate::support::shortest_path::Arcs;
use crate::support::window::Text;

/// The price of a byte of output: more than any amount of room, which counts -1 for each byte.
const BYTE: u32 = LONGEST as u32;

pub(crate) struct BytePrices<F>(pub(crate) F);

impl<F: Finder> Prices for BytePrices<F> {
    type Set = Fixed;
    /// The index up to which earlier copies reach every vertex, and the most that one costs there.
    type Memo = (usize, u32);

    fn longest_arc(&self) -> usize {
        LONGEST
    }

    #[inline(always)]
    fn arcs(
        &mut self,
        text: Text<'_>,
        at: usize,
        memo: &mut Self::Memo,
        arcs: &mut Arcs<'_, Step>,
    ) {
        let room = arcs.arrival().room;
        // Either a byte and one less room, or two bytes and room for 15: the same price.
        arcs.offer(1, BYTE + 1, Step { distance: 0, room: room.wrapping_sub(1) % LONGEST as u16 });

        // Every copy costs the same, so a vertex that an earlier copy reaches as cheaply needs
        // no arc from here. That leaves about one arc for each byte.
        let found = self.0.longest(text, at);
        let price = 2 * BYTE + u32::from(room);
        let total = arcs.price() + price;
        let (covered, dearest) = *memo;
        let first = if dearest <= total { (covered + 1).saturating_sub(at).max(2) } else { 2 };
        for length in first..found.length + 1 {
            arcs.offer(length, price, Step { distance: found.distance as u16, room: 0 });
        }
        if first <= found.length {
            *memo = (at + found.length, total);
        }
    }

    fn reset(&mut self) {
        self.0.reset();
    }
}
