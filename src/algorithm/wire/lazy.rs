//! The parse of the middle levels: the best copy at each step, unless a better one starts a byte later.

use super::alphabet::{Context, LONGEST_COPY};
use super::writer::{Writer, Written};
use crate::algorithm::Boundary;
use crate::lz77::Match;
use crate::lz77::finder::chains::{Chains, GRAM, Limits, Slot};
use crate::support::bytes::{load, load32, match_length};
use crate::support::cpu::with_best_instructions;
use crate::support::window::Text;

/// How much of the end of a long copy goes into the chains. No level's `enough` is less.
const LINKED_TAIL: usize = 16;

/// How hard a level searches.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// How many candidates to try at a position.
    pub(super) depth: u32,
    /// The same for a flushed message, which someone is waiting for.
    pub(super) flush_depth: u32,
    /// A match of this length ends the search.
    pub(super) enough: usize,
    /// In the lazy parse, a match shorter than this is weighed against the one a byte later. The
    /// optimal parse searches only where the vertex this far ahead is dearer.
    pub(super) patience: usize,
}

impl Effort {
    pub(super) fn before(self, boundary: Boundary) -> Self {
        Self {
            depth: if boundary == Boundary::Flush { self.flush_depth } else { self.depth },
            ..self
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Choice {
    copy: Match,
    gain: u32,
}

pub(super) fn parse<S: Slot>(
    text: Text<'_>,
    chains: &mut Chains<S>,
    effort: Effort,
    out: Writer<'_>,
) -> Option<Written> {
    with_best_instructions(
        #[inline(always)]
        move || run(text, chains, effort, out),
    )
}

#[inline(always)]
fn run<S: Slot>(
    text: Text<'_>,
    chains: &mut Chains<S>,
    effort: Effort,
    mut out: Writer<'_>,
) -> Option<Written> {
    let (mut at, mut written) = (text.start, text.start);
    while at + 2 < text.end {
        let mut best = choose(text, at, chains, effort, &out, Choice::default());
        if best.copy.length == 0 {
            at += stride(at - written);
            continue;
        }
        while best.copy.length < effort.patience && at + 3 < text.end {
            let bar = Choice { gain: best.gain + 1, ..best };
            let next = choose(
                text,
                at + 1,
                chains,
                Effort { depth: effort.depth - effort.depth / 3, ..effort },
                &out,
                bar,
            );
            if next.gain == bar.gain {
                break;
            }
            best = next;
            at += 1;
        }
        let mut copy = best.copy;
        let start = extend_back(text, written, at, &mut copy);
        if copy.length < 8 && !beats_literals(text, start, copy, written, &out) {
            at += stride(at - written);
            continue;
        }
        out.literals(&text.bytes[written..start]);
        out.copy(copy);
        written = start + copy.length;
        at = written;
        // The inside of a long copy is in the chains already, where it came from.
        if copy.length > effort.enough {
            chains.skip_to(text, at - LINKED_TAIL);
        }
    }
    out.finish(&text.bytes[written..text.end])
}

/// The step after a miss. The longer no copy has paid, the less likely one is to now.
#[inline(always)]
fn stride(literals: usize) -> usize {
    1 + literals / 128
}

/// The copy from index `at` that gains most, if that is more than `best` does.
#[inline(always)]
fn choose<S: Slot>(
    text: Text<'_>,
    at: usize,
    chains: &mut Chains<S>,
    effort: Effort,
    out: &Writer<'_>,
    mut best: Choice,
) -> Choice {
    let most = LONGEST_COPY.min(text.end - at);
    let word = load32(text.bytes, at);
    let mut longer_than = best.copy.length.saturating_sub(1);
    for (rank, distance) in (0..).zip(out.recent.0.map(|distance| distance as usize)) {
        if distance <= at && (load32(text.bytes, at - distance) ^ word) << 8 == 0 {
            let length = match_length(text.bytes, at - distance, at, most);
            let gain = gain(length, 1 + rank);
            if gain > best.gain {
                best = Choice { copy: Match { length, distance }, gain };
                longer_than = longer_than.max(length);
            }
        }
    }
    let limits = Limits { depth: effort.depth, longer_than, enough: effort.enough, most };
    let mut consider = |copy: Match| {
        let gain = gain(copy.length, 2 + copy.distance.ilog2());
        if gain > best.gain {
            best = Choice { copy, gain };
        }
    };
    // With a length to beat, most candidates fail one cheap test. Without, measuring them all saves
    // a branch that goes either way.
    if longer_than >= GRAM - 1 {
        chains.search(text, at, limits, consider);
    } else if let copy = chains.longest(text, at, limits)
        && copy.length >= GRAM
    {
        consider(copy);
    }
    best
}

/// Ranks a copy by its length and the rough bits of its distance. A byte that it does not cover
/// costs about four bits in the next token. The constant keeps every rank above that of no copy.
#[inline(always)]
fn gain(length: usize, distance_bits: u32) -> u32 {
    4 * length as u32 + 16 - distance_bits
}

/// Whether a short copy is cheaper than its bytes. Among digits, say, it often is not.
#[inline(always)]
fn beats_literals(
    text: Text<'_>,
    at: usize,
    copy: Match,
    written: usize,
    out: &Writer<'_>,
) -> bool {
    let first =
        if at == written { out.context } else { Context::after_literal(text.bytes[at - 1]) };
    let price = out.words.length_price(first, copy.length)
        + out.words.distance_price(first, out.recent.symbol(copy.distance));
    // The first three bytes stand for all, which spares a loop that no predictor could follow.
    let (mut context, mut sample) = (first, 0);
    for &byte in load::<3>(text.bytes, at) {
        sample += out.words.literal_price(context, byte);
        context = Context::after_literal(byte);
    }
    3 * (price + 1) < sample * copy.length as u32
}

/// Grows a copy from index `at` backwards over bytes not yet `written`, and returns its new start.
#[inline(always)]
pub(super) fn extend_back(
    text: Text<'_>,
    written: usize,
    mut at: usize,
    copy: &mut Match,
) -> usize {
    while at > written.max(copy.distance)
        && text.bytes[at - 1] == text.bytes[at - 1 - copy.distance]
        && copy.length < LONGEST_COPY
    {
        at -= 1;
        copy.length += 1;
    }
    at
}
