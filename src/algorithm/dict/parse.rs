//! The three encoders of the paper: LM, OPT_buf and OPT.

use super::phrases::{LONGEST_PHRASE, Number, Phrases};
use super::sweep::{LONGEST_SWEEP, Sweeper};
use crate::options::ParseBuffer;
use crate::support::scratch::Scratch;
use crate::support::shortest_path::{Arcs, Cut, Network, ShortestPath};

/// The buffer of OPT on a bare message, which takes 14 bytes a vertex if it meets no cut vertex.
const LARGEST_BUFFER: usize = 4 << 20;
/// The paper's output threshold, for which it suggests 50 to 200.
const THRESHOLD: usize = 128;

/// How a bare message is split into phrases. The decoder need not know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Strategy {
    /// The longest phrase at each step: the paper's LM, and the fastest.
    LongestMatch,
    /// The fewest bits: the paper's OPT_buf, or OPT if the buffer is unbounded. A buffer counts as
    /// at least one byte and at most 4 MiB. The default, with 4096 bytes.
    Optimal(ParseBuffer),
}

impl Default for Strategy {
    fn default() -> Self {
        Self::Optimal(ParseBuffer::Bounded(4096))
    }
}

impl Strategy {
    pub(super) fn buffer(self) -> Option<usize> {
        match self {
            Self::LongestMatch => None,
            Self::Optimal(buffer) => Some(vertices_in(buffer)),
        }
    }
}

pub(super) fn vertices_in(buffer: ParseBuffer) -> usize {
    match buffer {
        ParseBuffer::Bounded(bytes) => bytes.clamp(1, LARGEST_BUFFER),
        ParseBuffer::Unbounded => LARGEST_BUFFER,
    }
}

/// Text that starts at a cut.
#[derive(Clone, Copy)]
pub(super) struct Stretch<'a> {
    pub(super) bytes: &'a [u8],
    /// The position of its first byte in the stream.
    pub(super) origin: u64,
    /// Whether the message ends with it.
    pub(super) is_last: bool,
}

/// All that an encoder reads.
pub(super) struct Parser {
    sweeper: Sweeper,
    prices: Vec<u8>,
}

impl Parser {
    pub(super) fn new(phrases: &Phrases) -> Self {
        Self { sweeper: Sweeper::new(phrases), prices: phrases.prices.clone() }
    }

    /// LM on `text[..end]`, which has a margin after it, for the phrases that start before `limit`.
    /// Returns where the last one ends.
    #[inline(always)]
    pub(super) fn longest_matches(
        &self,
        text: &[u8],
        limit: usize,
        end: usize,
        mut put: impl FnMut(Number),
    ) -> usize {
        let mut at = 0;
        while at < limit {
            let phrase = self.sweeper.automaton.longest_match(text, at, end);
            put(phrase);
            at += self.sweeper.automaton.length(phrase);
        }
        at
    }

    /// OPT_buf on a whole message.
    #[inline(always)]
    pub(super) fn shortest_path(&self, message: &[u8], buffer: usize, put: impl FnMut(Number)) {
        self.advance(Stretch { bytes: message, origin: 0, is_last: true }, buffer, &mut None, put);
    }

    /// OPT_buf. Returns how many bytes it has parsed: all of the last stretch of a message, and of
    /// any other, all but at most [`longest_tail`].
    #[inline(always)]
    pub(super) fn advance(
        &self,
        text: Stretch<'_>,
        buffer: usize,
        log: &mut Option<Vec<Cut>>,
        mut put: impl FnMut(Number),
    ) -> usize {
        let tail = if text.is_last { 0 } else { longest_tail(buffer) };
        let mut done = 0;
        while text.bytes.len() - done > tail {
            let rest = &text.bytes[done..];
            // A cut vertex within one buffer means that none is forced before it.
            if log.is_none() {
                let len = rest.len().min(buffer).min(LONGEST_SWEEP);
                let paths = self.sweeper.sweep(&rest[..len]);
                let cut = if text.is_last && len == rest.len() { len } else { paths.last_cut() };
                // A sweep that gains little would be repeated for little more.
                if cut > len / 4 {
                    paths.release(cut, &mut put);
                    done += cut;
                    continue;
                }
            }
            let rest = Stretch { bytes: rest, origin: text.origin + done as u64, ..text };
            done += self.search(rest, buffer, log, &mut put);
        }
        done
    }

    /// Runs the shared parser, which logs and forces cuts, far enough to release something.
    #[inline(never)]
    fn search(
        &self,
        text: Stretch<'_>,
        buffer: usize,
        log: &mut Option<Vec<Cut>>,
        put: &mut dyn FnMut(Number),
    ) -> usize {
        /// How many vertices it expands before it looks whether to hand back to the sweep.
        const STEP: usize = 16 << 10;
        let end = text.bytes.len() - if text.is_last { 0 } else { LONGEST_PHRASE };
        let mut path = ShortestPath::new(buffer, THRESHOLD);
        path.log = log.take();
        let mut network = Matches { parser: self, text: text.bytes, longest: Scratch::take(), put };
        network.longest.clear();
        let mut cursor = self.sweeper.automaton.cursor();
        let (mut released, mut limit) = (0, 0);
        while released == 0 && limit < end {
            limit = end.min(limit + STEP);
            // Arcs come by their ends. The last to come from a vertex is its longest, and its
            // others are the prefixes of that.
            for at in network.longest.len()..text.bytes.len().min(limit + LONGEST_PHRASE) {
                network.longest.push(self.sweeper.automaton.single(text.bytes[at]));
                for phrase in self.sweeper.automaton.suffixes(cursor.step(text.bytes[at])) {
                    network.longest[at + 1 - self.sweeper.automaton.length(phrase)] = phrase;
                }
            }
            released = path.advance(&mut network, text.origin, 0, limit);
        }
        *log = path.log;
        // The cuts of the open path will be met again.
        let last = text.origin + released as u64;
        log.iter_mut().for_each(|log| log.truncate(log.partition_point(|c| c.position() <= last)));
        released
    }
}

/// With more text than this, the shared parser is sure to release some.
pub(super) const fn longest_tail(buffer: usize) -> usize {
    THRESHOLD + buffer + LONGEST_PHRASE
}

/// The network of a text, for the shared parser.
struct Matches<'a> {
    parser: &'a Parser,
    text: &'a [u8],
    /// The longest phrase that starts at each vertex.
    longest: Scratch<Number>,
    put: &'a mut dyn FnMut(Number),
}

impl Network for Matches<'_> {
    type Label = Number;

    fn longest_arc(&self) -> usize {
        LONGEST_PHRASE
    }

    #[inline(always)]
    fn arcs(&mut self, at: usize, arcs: &mut Arcs<'_, Number>) {
        let (automaton, prices) = (&self.parser.sweeper.automaton, &self.parser.prices);
        let mut offer = |phrase: Number| {
            arcs.offer(automaton.length(phrase), prices[usize::from(phrase)].into(), phrase);
        };
        offer(automaton.single(self.text[at]));
        automaton.prefixes(self.longest[at]).for_each(offer);
    }

    fn release(&mut self, _at: usize, _length: usize, phrase: Number) {
        (self.put)(phrase);
    }
}
