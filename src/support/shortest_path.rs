//! Katajainen and Raita's OPT_buf: the cheapest parse as a shortest path, in bounded memory.
//!
//! Each position of the text is a vertex, and each way to code the bytes between two positions
//! is an arc with a price. Every path crosses a vertex that no arc spans, a *cut vertex*, so the
//! best path to it is final and is released at once. If the buffer fills before one turns up, a
//! cut is forced.

use crate::support::scratch::Scratch;

/// The arcs and prices of one method over one text.
pub(crate) trait Network {
    /// What an arc codes, and any state that later prices depend on.
    type Label: Copy + Default + Send + 'static;

    /// No arc given to [`Arcs::offer`] is longer.
    fn longest_arc(&self) -> usize;

    /// Offers the arcs that leave the vertex at index `at`. Among them is one of length 1, unless
    /// an earlier arc ends at the next vertex; none passes the end of the text.
    ///
    /// Vertices come in order, each at most once. Those under a forced cut or a leap are skipped.
    fn arcs(&mut self, at: usize, arcs: &mut Arcs<'_, Self::Label>);

    /// Takes the next arc of the final path, which leaves the vertex at index `at`.
    fn release(&mut self, at: usize, length: usize, label: Self::Label);
}

/// A vertex, with the last arc of the best known path to it.
#[derive(Clone, Copy)]
struct Vertex<L> {
    price: u32,
    length: u32,
    label: L,
}

impl<L: Default> Vertex<L> {
    fn unreached() -> Self {
        Self { price: u32::MAX, length: 0, label: L::default() }
    }
}

/// The vertex being expanded, and those that its arcs can reach.
pub(crate) struct Arcs<'a, L> {
    ahead: &'a mut [Vertex<L>],
    price: u32,
    longest: usize,
    leap: Option<(usize, L)>,
}

impl<L: Copy> Arcs<'_, L> {
    /// The label of the arc by which the best path arrives here.
    #[inline(always)]
    pub(crate) fn arrival(&self) -> L {
        self.ahead[0].label
    }

    /// The price of the best path to here, from the last release.
    #[inline(always)]
    pub(crate) fn price(&self) -> u32 {
        self.price
    }

    /// The price of the best path so far to the vertex `length` ahead, or `u32::MAX`.
    #[inline(always)]
    pub(crate) fn price_ahead(&self, length: usize) -> u32 {
        self.ahead[length].price
    }

    /// An arc of `length` bytes. Of equally cheap paths to a vertex, the first offered stays.
    #[inline(always)]
    pub(crate) fn offer(&mut self, length: usize, price: u32, label: L) {
        let (price, target) = (self.price + price, &mut self.ahead[length]);
        if price < target.price {
            *target = Vertex { price, length: length as u32, label };
        }
        self.longest = self.longest.max(length);
    }

    /// An arc of any length that is taken without looking further, which keeps the time linear
    /// on long repeats. It forces a cut at both of its ends.
    #[inline(always)]
    pub(crate) fn leap(&mut self, length: usize, label: L) {
        self.leap = Some((length, label));
    }
}

/// A place where an optimal parser fixed its path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cut {
    position: u64,
    forced: bool,
}

impl Cut {
    /// How many bytes of the input precede the cut.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Whether the parser made the cut itself, perhaps at some loss, because its buffer was full
    /// or a match was too long to be worth weighing. Otherwise no arc spans the position.
    pub fn is_forced(&self) -> bool {
        self.forced
    }
}

/// The parser. It can stop at any vertex and go on when more text has come.
pub(crate) struct ShortestPath<L: 'static> {
    /// The vertices from the last release on; those past `reach` are unreached. Held only while
    /// a path is open.
    vertices: Option<Scratch<Vertex<L>>>,
    /// The next vertex to expand, the furthest one reached and the latest cut vertex.
    next: usize,
    reach: usize,
    cut: usize,
    /// The label of the last arc released.
    arrival: L,
    buffer: usize,
    threshold: usize,
    /// The cuts so far, if someone wants to see them.
    pub(crate) log: Option<Vec<Cut>>,
}

/// A clone has the same settings, and no open path.
impl<L: Copy + Default> Clone for ShortestPath<L> {
    fn clone(&self) -> Self {
        Self::new(self.buffer, self.threshold)
    }
}

impl<L: Copy + Default> ShortestPath<L> {
    /// A parser that forces a cut `buffer` vertices after the last one. It passes over cut vertices
    /// until it has `threshold` vertices to release, which makes output cheaper and loses nothing.
    pub(crate) fn new(buffer: usize, threshold: usize) -> Self {
        let arrival = L::default();
        Self { vertices: None, next: 0, reach: 0, cut: 0, arrival, buffer, threshold, log: None }
    }

    /// Abandons any open path. The next one starts as if after an arc labelled `arrival`.
    pub(crate) fn restart(&mut self, arrival: L) {
        self.vertices = None;
        (self.next, self.reach, self.cut, self.arrival) = (0, 0, 0, arrival);
    }

    /// Expands the vertices before index `limit`, and returns the index up to which the path has
    /// been released. That vertex is the `source` of the next call; `origin` is the stream position
    /// of index 0. If no arc passes `limit`, everything is released.
    #[inline(always)]
    pub(crate) fn advance<N: Network<Label = L>>(
        &mut self,
        network: &mut N,
        origin: u64,
        mut source: usize,
        limit: usize,
    ) -> usize {
        let mut scratch = self.vertices.take().unwrap_or_else(|| {
            let mut scratch = Scratch::take();
            scratch.clear();
            scratch.push(Vertex { price: 0, length: 0, label: self.arrival });
            scratch
        });
        let vertices: &mut Vec<_> = &mut scratch;
        let span = network.longest_arc() + 1;
        let (mut next, mut reach, mut cut) = (self.next, self.reach, self.cut);
        while source + next < limit {
            if vertices.len() < next + span {
                vertices.resize(next + span + 32, Vertex::unreached());
            }
            let price = vertices[next].price;
            let mut arcs = Arcs { ahead: &mut vertices[next..], price, longest: 0, leap: None };
            network.arcs(source + next, &mut arcs);
            let spanned = reach > next;
            reach = reach.max(next + arcs.longest);
            if let Some((length, label)) = arcs.leap {
                self.note(origin + (source + next) as u64, spanned);
                release(network, vertices, source, next, reach);
                network.release(source + next, length, label);
                vertices[0].label = label;
                source += next + length;
                (next, reach, cut) = (0, 0, 0);
                continue;
            }
            next += 1;
            if next == reach {
                self.note(origin + (source + next) as u64, false);
                cut = next;
                if next < self.threshold && source + next < limit {
                    continue;
                }
            } else if next - cut >= self.buffer {
                // The best path of all passes through one of these, so the cheapest costs no
                // more than that. Of equals, the furthest has coded the most.
                next = (next..=reach).rev().min_by_key(|&v| vertices[v].price).unwrap_or(next);
                self.note(origin + (source + next) as u64, true);
            } else {
                continue;
            }
            release(network, vertices, source, next, reach);
            source += next;
            (next, reach, cut) = (0, 0, 0);
        }
        (self.next, self.reach, self.cut, self.arrival) = (next, reach, cut, vertices[0].label);
        self.vertices = (next > 0).then_some(scratch);
        source
    }

    #[inline(always)]
    fn note(&mut self, position: u64, forced: bool) {
        if let Some(log) = &mut self.log
            && log.last().is_none_or(|last| last.position != position)
        {
            log.push(Cut { position, forced });
        }
    }
}

/// Releases the best path to vertex `sink`, and makes that vertex the source of a fresh search.
#[inline(always)]
fn release<N: Network>(
    network: &mut N,
    vertices: &mut [Vertex<N::Label>],
    source: usize,
    sink: usize,
    reach: usize,
) {
    // The prices have served, so each vertex on the path holds its successor there instead.
    let mut at = sink;
    while at > 0 {
        let parent = at - vertices[at].length as usize;
        vertices[parent].price = at as u32;
        at = parent;
    }
    while at < sink {
        let successor = vertices[at].price as usize;
        network.release(source + at, successor - at, vertices[successor].label);
        at = successor;
    }
    vertices[0] = Vertex { price: 0, length: 0, label: vertices[sink].label };
    vertices[1..=reach].fill(Vertex::unreached());
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Arcs as (length, price) from each vertex; the label is the price.
    struct Table {
        arcs: Vec<Vec<(usize, u32)>>,
        released: usize,
        price: u32,
    }

    impl Network for Table {
        type Label = u32;

        fn longest_arc(&self) -> usize {
            6
        }

        fn arcs(&mut self, at: usize, arcs: &mut Arcs<'_, u32>) {
            self.arcs[at].iter().for_each(|&(length, price)| arcs.offer(length, price, price));
        }

        fn release(&mut self, at: usize, length: usize, price: u32) {
            assert_eq!(at, self.released);
            assert!(self.arcs[at].contains(&(length, price)));
            self.released += length;
            self.price += price;
        }
    }

    fn random_table(random: &mut fastrand::Rng, len: usize) -> Table {
        let arcs = (0..len).map(|at| {
            let mut lengths: Vec<_> = (1..=6.min(len - at)).collect();
            lengths.retain(|&length| length == 1 || random.u8(..4) == 0);
            lengths.into_iter().map(|length| (length, random.u32(1..20))).collect()
        });
        Table { arcs: arcs.collect(), released: 0, price: 0 }
    }

    fn optimum(table: &Table) -> u32 {
        let mut rest = vec![0; table.arcs.len() + 1];
        for (at, arcs) in table.arcs.iter().enumerate().rev() {
            rest[at] = arcs.iter().map(|&(length, price)| price + rest[at + length]).min().unwrap();
        }
        rest[0]
    }

    #[test]
    fn finds_the_optimum_however_the_text_arrives() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..200 {
            let mut table = random_table(&mut random, 300);
            let mut parser = ShortestPath::new(1000, random.usize(..50));
            let (mut source, mut limit) = (0, 0);
            while limit < 300 {
                limit = (limit + random.usize(..40)).min(300);
                source = parser.advance(&mut table, 0, source, limit);
            }
            assert_eq!((source, table.released, table.price), (300, 300, optimum(&table)));
        }
    }

    #[test]
    fn a_full_buffer_forces_a_cut_at_a_bounded_loss() {
        let mut random = fastrand::Rng::with_seed(4);
        for buffer in 1..12 {
            let mut table = random_table(&mut random, 500);
            let mut parser = ShortestPath::new(buffer, 0);
            parser.log = Some(Vec::new());
            let mut source = 0;
            for limit in 1..=500 {
                source = parser.advance(&mut table, 0, source, limit);
                assert!(limit < source + buffer);
            }
            let forced = parser.log.unwrap().iter().filter(|cut| cut.forced).count() as u32;
            assert!(forced > 0);
            assert!(table.price <= optimum(&table) + forced * 6 * 19);
        }
    }
}
