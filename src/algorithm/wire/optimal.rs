//! `wire` as a network for the shortest-path parser, priced by the current codes.
//!
//! A vertex keeps the context and recent distances of its best path alone, so the result is close to
//! the optimum without being sure to reach it.

use super::alphabet::*;
use super::lazy::Effort;
use super::writer::{Writer, Written};
use crate::algorithm::Boundary;
use crate::lz77::Match;
use crate::lz77::finder::chains::{Chains, Heads, Limits, Slot};
use crate::options::Options;
use crate::support::bytes::{load32, match_length};
use crate::support::shortest_path::{Arcs, Network, ShortestPath};
use crate::support::window::Text;

/// The state after an arc. For a copy, the latest distance is its own.
#[derive(Clone, Copy, Default)]
pub(super) struct State {
    recent: Recent,
    context: Context,
}

pub(super) struct Optimal<S> {
    pub(super) path: ShortestPath<State>,
    pub(super) chains: Chains<S>,
    triples: Heads<S, 3>,
    effort: Effort,
}

impl<S: Slot> Optimal<S> {
    pub(super) fn new(chains: Chains<S>, effort: Effort, options: &Options) -> Self {
        let triples = Heads::new(u32::from(options.parameter - 3).min(14));
        Self { path: ShortestPath::new(options.parse_buffer, 64), chains, triples, effort }
    }

    pub(super) fn reset(&mut self) {
        self.chains.reset();
        self.triples.reset();
    }

    pub(super) fn parse(
        &mut self,
        text: Text<'_>,
        boundary: Boundary,
        out: Writer<'_>,
    ) -> Option<Written> {
        self.path.restart(State { recent: out.recent, context: out.context });
        let Self { chains, triples, effort, .. } = self;
        let mut network = Tokens { text, chains, triples, effort: effort.before(boundary), out };
        self.path.advance(&mut network, text.origin, text.start, text.end);
        network.out.finish(&[])
    }
}

struct Tokens<'a, S> {
    text: Text<'a>,
    chains: &'a mut Chains<S>,
    triples: &'a mut Heads<S, 3>,
    effort: Effort,
    out: Writer<'a>,
}

impl<S: Slot> Network for Tokens<'_, S> {
    type Label = State;

    fn longest_arc(&self) -> usize {
        self.effort.enough
    }

    #[inline(always)]
    fn arcs(&mut self, at: usize, arcs: &mut Arcs<'_, State>) {
        let Self { text, effort, .. } = *self;
        let (words, from) = (self.out.words, arcs.arrival());
        let (context, word) = (from.context, load32(text.bytes, at));
        let most = LONGEST_COPY.min(text.end - at);
        let literal = State { context: Context::after_literal(word as u8), ..from };
        arcs.offer(1, words.literal_price(context, word as u8), literal);
        if most < SHORTEST_COPY {
            return;
        }
        let triple = if most >= 3 {
            self.triples.replace(text, at).distance(text.position(at) as usize)
        } else {
            0
        };
        // Inside a long copy, a later vertex costs no more than this one, and most of what starts
        // here is found again from there.
        if effort.patience < effort.enough && arcs.price_ahead(effort.patience) <= arcs.price() {
            return;
        }
        let mut longest = 1;
        let mut leap = None;
        let mut offer = |shortest: usize, copy: Match| {
            let distance = from.recent.symbol(copy.distance);
            let to = State {
                recent: from.recent.after(distance.symbol, copy.distance),
                context: Context::Copy,
            };
            if copy.length >= effort.enough {
                leap = Some((copy.length, to));
                return;
            }
            let distance_price = words.distance_price(context, distance);
            for length in shortest..copy.length + 1 {
                arcs.offer(length, words.length_price(context, length) + distance_price, to);
            }
        };
        for distance in from.recent.0.map(|distance| distance as usize) {
            if distance <= at && (load32(text.bytes, at - distance) ^ word) as u16 == 0 {
                let length = match_length(text.bytes, at - distance, at, most);
                if length > longest {
                    offer(longest + 1, Match { length, distance });
                    longest = length;
                }
            }
        }
        if longest < 3
            && triple.wrapping_sub(1) < self.out.window.min(at)
            && (load32(text.bytes, at - triple) ^ word) << 8 == 0
        {
            let length = match_length(text.bytes, at - triple, at, most);
            offer(3, Match { length, distance: triple });
            longest = length;
        }
        let limits =
            Limits { depth: effort.depth, longer_than: longest, enough: effort.enough, most };
        self.chains.search(text, at, limits, |copy| {
            offer(longest.max(2) + 1, copy);
            longest = copy.length;
        });
        if let Some((length, to)) = leap {
            arcs.leap(length, to);
        }
    }

    #[inline(always)]
    fn release(&mut self, at: usize, length: usize, state: State) {
        if length == 1 {
            self.out.literal(self.text.bytes[at]);
        } else {
            self.out.copy(Match { length, distance: state.recent.0[0] as usize });
        }
    }
}
