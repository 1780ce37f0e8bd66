//! Finds the substrings that gain most, from a suffix array.
//!
//! An interval of the array whose suffixes share a prefix is a node of the suffix tree. The paper's
//! tree has more nodes, inside its edges, wherever the number of occurrences that do not overlap
//! changes. Here those are found by counting, and only on edges that might gain enough.

use std::ops::Range;

use super::gain::{Cost, Gain, Measure};
use super::pause::Pacer;
use super::positions::Counter;
use super::rules::{Symbol, VACANT};
use super::suffix_array;

/// The suffixes of a text in order.
#[derive(Default)]
pub(super) struct Index {
    pub(super) suffixes: Vec<u32>,
    /// The longest common prefix of each suffix and the one before it, and a zero at the end.
    pub(super) lcp: Vec<u32>,
}

impl Index {
    /// Indexes `text`, whose symbols are below `alphabet`, and gives it back.
    pub(super) async fn build(text: Vec<Symbol>, alphabet: usize) -> (Vec<Symbol>, Self) {
        let (mut suffixes, mut pacer) = (vec![0; text.len()], Pacer::default());
        suffix_array::sort(&text, alphabet, &mut suffixes, &mut pacer).await;
        let mut by_position = vec![u32::MAX; text.len()];
        let link = |slice: Range<usize>| {
            for pair in suffixes[slice.start.saturating_sub(1)..slice.end].windows(2) {
                by_position[pair[1] as usize] = pair[0];
            }
        };
        pacer.upwards(text.len(), link).await;
        let compare = |slice: Range<usize>| {
            compare_neighbours(&text, &mut by_position[..slice.end], slice.start);
        };
        pacer.upwards(text.len(), compare).await;
        let mut lcp = Vec::with_capacity(text.len() + 1);
        let by_rank = |slice: Range<usize>| {
            lcp.extend(suffixes[slice].iter().map(|&at| by_position[at as usize]));
        };
        pacer.upwards(text.len(), by_rank).await;
        lcp.push(0);
        (text, Self { suffixes, lcp })
    }

    /// The edge above `edge`, unless that starts at the root.
    pub(super) fn parent(&self, edge: Edge) -> Option<Edge> {
        let longest = edge.shortest - 1;
        if longest == 0 {
            return None;
        }
        let Range { mut start, mut end } = edge.ranks();
        while self.lcp[start] >= longest {
            start -= 1;
        }
        while self.lcp[end] >= longest {
            end += 1;
        }
        let shortest = self.lcp[start].max(self.lcp[end]) + 1;
        Some(Edge { first: start as u32, end: end as u32, shortest, longest })
    }
}

/// From index `first` on, each slot holds the suffix that is ranked just before the one at its own
/// position. This replaces it with the length of their common prefix. As in Kasai's algorithm, that
/// is at least the previous slot's length less one, so all the comparisons take linear time.
fn compare_neighbours(text: &[Symbol], slots: &mut [u32], first: usize) {
    let mut length = slots[..first].last().map_or(0, |&length| length as usize);
    for (at, slot) in (first..).zip(&mut slots[first..]) {
        length = length.saturating_sub(1);
        let neighbour = text.get(*slot as usize + length..).unwrap_or_default();
        length += neighbour.iter().zip(&text[at + length..]).take_while(|(a, b)| a == b).count();
        *slot = length as u32;
    }
}

/// An edge of the suffix tree: the substrings of a range of lengths that start the same suffixes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Edge {
    pub(super) first: u32,
    pub(super) end: u32,
    pub(super) shortest: u32,
    pub(super) longest: u32,
}

impl Edge {
    pub(super) fn ranks(self) -> Range<usize> {
        self.first as usize..self.end as usize
    }

    /// Calls `visit` with the length and the count without overlap of the substring at the edge's
    /// end, and of each substring inside it after which the count may fall.
    pub(super) fn statistics(
        self,
        text: &[Symbol],
        index: &Index,
        counter: &mut Counter,
        mut visit: impl FnMut(usize, usize),
    ) {
        let (mut length, longest) = (self.shortest as usize, self.longest as usize);
        let substring = &text[index.suffixes[self.first as usize] as usize..][..longest];
        // Occurrences overlap only if the substring has a border: a prefix that is also a suffix.
        let has_border = || {
            (1..longest)
                .any(|at| substring[at] == substring[0] && substring.starts_with(&substring[at..]))
        };
        // That test takes quadratic time, so longer substrings are counted without it.
        if longest <= 24 && !has_border() {
            return visit(longest, self.ranks().len());
        }
        let (occurrences, mut work) = (counter.occurrences(&index.suffixes, self.ranks()), 0);
        while length <= longest {
            let (count, closest) = occurrences.count(length);
            length = closest.min(longest);
            visit(length, count);
            (length, work) = (length + 1, work + count);
        }
        counter.work += work;
    }
}

/// An edge with the best substring that it had when the text was indexed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    /// No substring of the edge gains more, now or after other substitutions.
    pub(super) gain: Gain,
    pub(super) length: u32,
    /// The cost of the edge's longest substring.
    pub(super) cost: Cost,
    pub(super) edge: Edge,
}

/// Which edges a [`Survey`] keeps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    All,
    /// Only maximal repeats, which do not always follow the same symbol, and of a chain of periodic
    /// ones (`abab`, `ababab`, ...) only the best. The others would fill a queue with substrings
    /// that compete for the same occurrences.
    Distinct,
}

/// A walk over the tree in post-order that keeps the best edges, and can stop anywhere.
pub(super) struct Survey {
    rank: usize,
    /// The stack of nodes from the root down. Each is held as the last rank at which two of its
    /// children meet, where `lcp` gives its depth.
    open: Vec<u32>,
    /// The last rank at which the symbol before the suffix changed. Nodes that span it are maximal.
    last_change: usize,
    /// The cost of each prefix of the text, modulo 2^32.
    sums: Vec<Cost>,
    counter: Counter,
    scope: Scope,
    wanted: usize,
    best: Vec<Candidate>,
    /// The best of the current chain, and the chain's highest edge so far.
    chain: Option<(Candidate, Edge)>,
    /// No edge that was left out for want of room gains more.
    floor: Gain,
}

impl Survey {
    pub(super) fn new(text: &[Symbol], measure: &Measure, wanted: usize, scope: Scope) -> Self {
        let mut sum: Cost = 0;
        let sums = text.iter().map(|&symbol| {
            let next = sum.wrapping_add(measure.cost(symbol));
            std::mem::replace(&mut sum, next)
        });
        let mut open = Vec::with_capacity(text.len());
        open.push(0);
        Self {
            rank: 1,
            open,
            last_change: 0,
            sums: sums.collect(),
            counter: Counter::default(),
            scope,
            wanted,
            best: Vec::with_capacity(2 * wanted.min(text.len())),
            chain: None,
            floor: measure.threshold,
        }
    }

    /// Walks on for about `budget` steps, and says whether it reached the end.
    pub(super) fn advance(
        &mut self,
        text: &[Symbol],
        index: &Index,
        measure: &Measure,
        budget: usize,
    ) -> bool {
        let before = |rank: usize| {
            text.get((index.suffixes[rank] as usize).wrapping_sub(1)).copied().unwrap_or(VACANT)
        };
        let mut last_preceding = before(self.rank - 1);
        self.counter.work = 0;
        while self.counter.work < budget {
            self.counter.work += 1;
            let top = self.open.len() - 1;
            let (depth, next) = (index.lcp[self.open[top] as usize], index.lcp[self.rank]);
            if next < depth {
                self.open.pop();
                let first = self.open[top - 1];
                if self.scope == Scope::All || self.last_change > first as usize {
                    let shortest = index.lcp[first as usize].max(next) + 1;
                    let edge = Edge { first, end: self.rank as u32, shortest, longest: depth };
                    self.consider(edge, text, index, measure);
                }
                continue;
            }
            if self.rank == text.len() {
                return true;
            }
            self.open.truncate(top + usize::from(next > depth));
            self.open.push(self.rank as u32);
            let preceding = before(self.rank);
            if preceding != last_preceding {
                self.last_change = self.rank;
            }
            (last_preceding, self.rank) = (preceding, self.rank + 1);
        }
        false
    }

    #[inline]
    fn consider(&mut self, edge: Edge, text: &[Symbol], index: &Index, measure: &Measure) {
        let sums = &self.sums[index.suffixes[edge.first as usize] as usize..];
        let cost = |length: usize| sums[length].wrapping_sub(sums[0]);
        let longest = edge.longest as usize;
        if measure.bound(cost(longest), edge.ranks().len()) <= self.floor {
            return;
        }
        let mut best = (Gain::MIN, 0, 0);
        edge.statistics(text, index, &mut self.counter, |length, count| {
            best = best.max((measure.gain(cost(length), length, count), length as u32, count));
        });
        let (gain, length, count) = best;
        let candidate = Candidate { gain, length, cost: cost(longest), edge };
        let is_periodic = 2 * count <= edge.ranks().len();
        if self.scope == Scope::All || !is_periodic {
            return self.keep(candidate);
        }
        match self.chain.replace((candidate, edge)) {
            // In post-order, an earlier edge that starts no sooner is a descendant.
            Some((best, top))
                if top.first >= edge.first && 2 * top.ranks().len() > edge.ranks().len() =>
            {
                self.chain = Some((best.max(candidate), edge));
            }
            Some((best, _)) => self.keep(best),
            None => {}
        }
    }

    fn keep(&mut self, candidate: Candidate) {
        if candidate.gain > self.floor {
            self.best.push(candidate);
            if self.best.len() / 2 >= self.wanted {
                self.trim();
            }
        }
    }

    fn trim(&mut self) {
        if self.best.len() > self.wanted {
            self.floor = self.best.select_nth_unstable_by(self.wanted, |a, b| b.cmp(a)).1.gain;
            self.best.truncate(self.wanted);
        }
    }

    /// The best edges, and a gain that no other in scope exceeds.
    pub(super) fn finish(mut self) -> (Vec<Candidate>, Gain) {
        if let Some((best, _)) = self.chain {
            self.keep(best);
        }
        self.trim();
        (self.best, self.floor)
    }
}
