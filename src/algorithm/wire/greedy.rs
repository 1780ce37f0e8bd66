//! The greedy parses: that of level 1, and the longest match.

use super::alphabet::LONGEST_COPY;
use super::lazy::extend_back;
use super::writer::{Writer, Written};
use crate::lz77::Match;
use crate::lz77::finder::chains::{Chains, GRAM, Heads, Limits, Slot};
use crate::support::bytes::{load32, match_length};
use crate::support::cpu::with_best_instructions;
use crate::support::window::Text;

/// Every candidate in the default window. In a larger one it keeps the time linear.
const LONGEST_WALK: u32 = 1 << 15;

/// Takes the longest match of four bytes or more at each step, whatever it costs.
pub(super) fn longest<S: Slot>(
    text: Text<'_>,
    chains: &mut Chains<S>,
    mut out: Writer<'_>,
) -> Option<Written> {
    let (mut at, mut written) = (text.start, text.start);
    while at < text.end {
        let most = LONGEST_COPY.min(text.end - at);
        let limits = Limits { depth: LONGEST_WALK, longer_than: 0, enough: most, most };
        let mut best = Match { length: 1, distance: 0 };
        chains.search(text, at, limits, |longer| best = longer);
        if best.length > 1 {
            out.literals(&text.bytes[written..at]);
            out.copy(best);
            written = at + best.length;
        }
        at += best.length;
    }
    out.finish(&text.bytes[written..text.end])
}

/// Tries the last distance and one hash probe at each step.
pub(super) fn probe<S: Slot>(
    text: Text<'_>,
    heads: &mut Heads<S, 4>,
    out: Writer<'_>,
) -> Option<Written> {
    with_best_instructions(
        #[inline(always)]
        move || run(text, heads, out),
    )
}

#[inline(always)]
fn run<S: Slot>(text: Text<'_>, heads: &mut Heads<S, 4>, mut out: Writer<'_>) -> Option<Written> {
    let bytes = text.bytes;
    let (mut at, mut written) = (text.start, text.start);
    while at + GRAM <= text.end {
        let word = load32(bytes, at);
        let probed = heads.replace(text, at).distance(text.position(at) as usize);
        let reach = out.window.min(at);
        let length_at = |distance: usize| {
            if distance.wrapping_sub(1) < reach && load32(bytes, at - distance) == word {
                match_length(bytes, at - distance, at, LONGEST_COPY.min(text.end - at))
            } else {
                0
            }
        };
        let last = out.recent.0[0] as usize;
        let (repeated, found) = (length_at(last), length_at(probed));
        if repeated | found == 0 {
            // The longer nothing has matched, the less likely it is to start now.
            at += 1 + (at - written) / 32;
            continue;
        }
        let mut copy = if repeated + 2 > found {
            Match { length: repeated, distance: last }
        } else {
            Match { length: found, distance: probed }
        };
        at = extend_back(text, written, at, &mut copy);
        out.literals(&bytes[written..at]);
        out.copy(copy);
        written = at + copy.length;
        if written + GRAM <= text.end + 2 {
            heads.replace(text, at + 1);
            heads.replace(text, written - 2);
        }
        at = written;
    }
    out.finish(&bytes[written..text.end])
}
