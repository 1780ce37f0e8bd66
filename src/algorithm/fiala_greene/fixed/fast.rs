//! The parse of the low levels: one hash probe for each position.
//!
//! A greedy loop that probes as it goes is one long chain of dependent loads, with a mispredicted
//! branch for most codewords. Here two passes probe every position, with no branch and no
//! dependence between them, and a third without branches walks the results.

use std::hint::select_unpredictable;

use super::{Fixed, LONGEST, WINDOW, Writer};
use crate::algorithm::fiala_greene::encode::{BLOCK, Parser};
use crate::support::bytes::{common16, hash32, load, load32};
use crate::support::window::Text;

/// A slot for each position in the window.
const TABLE_BITS: u32 = 12;
/// Positions for each round of the passes.
const BATCH: usize = 256;
/// Positions for each turn of the probing loops.
const GROUP: usize = 8;

pub(crate) struct FastParser {
    /// For each hash of three bytes, the position after their last occurrence, modulo 2^16.
    table: Box<[u16; 1 << TABLE_BITS]>,
}

/// The candidate at each position of a batch.
struct Probes {
    /// Distance - 1.
    gaps: [u16; BATCH],
    lengths: [u8; BATCH],
}

impl Parser<Fixed> for FastParser {
    /// Each call ends the open literal.
    const RAW_BLOCK: usize = BLOCK;
    const IS_SLOW: bool = false;

    /// Codes all of the pending text.
    fn parse(&mut self, text: Text<'_>, _limit: usize, out: &mut Writer<'_>) -> usize {
        let mut probes = Probes { gaps: [0; BATCH], lengths: [0; BATCH] };
        let mut walk = Walk { at: 0, open: 0, header: 0 };
        for first in (text.start..text.end).step_by(BATCH) {
            let count = BATCH.min(text.end - first);
            self.probe(text, first, count, &mut probes);
            walk.run(&text.bytes[first..first + count], &probes, out);
        }
        text.end
    }

    fn reset(&mut self) {
        self.table.fill(0);
    }
}

impl FastParser {
    pub(crate) fn new() -> Self {
        Self { table: Box::new([0; 1 << TABLE_BITS]) }
    }

    fn probe(&mut self, text: Text<'_>, first: usize, count: usize, probes: &mut Probes) {
        // The last two positions have no three bytes to hash.
        let left = text.end - first;
        let hashed = count.min(left.saturating_sub(2));
        let position = text.position(first) as u16;
        look_up(&mut self.table, &text.bytes[first..], position, &mut probes.gaps[..hashed]);
        if first >= WINDOW {
            compare(&text.bytes[first - WINDOW..], hashed, probes);
        } else {
            for (i, here) in (first..first + hashed).enumerate() {
                let earlier = here.checked_sub(usize::from(probes.gaps[i]) % WINDOW + 1);
                probes.lengths[i] = earlier.map_or(0, |earlier| {
                    common16(load(text.bytes, earlier), load(text.bytes, here)) as u8
                });
            }
        }
        for i in left.saturating_sub(LONGEST)..count {
            probes.lengths[i] = probes.lengths[i].min((left - i) as u8);
        }
        // The walk steps by this length, and a literal byte is a step of 1.
        probes
            .lengths
            .iter_mut()
            .for_each(|length| *length = if *length < 3 { 1 } else { *length });
    }
}

/// Enters each position in the table, and notes how far back the one that it replaces is. A stale
/// slot names some other place in the window, and the comparison rejects it.
///
/// The hashes of a group come before its stores, and the comparisons in a loop of their own,
/// because a load may have to wait until the addresses of all earlier stores are known.
#[inline(never)]
fn look_up(table: &mut [u16; 1 << TABLE_BITS], bytes: &[u8], mut position: u16, gaps: &mut [u16]) {
    let hash = |bytes: &[u8], at| hash32(load32(bytes, at), 3, TABLE_BITS);
    let mut enter = |hash: usize| {
        let next = position.wrapping_add(1);
        std::mem::replace(&mut position, next)
            .wrapping_sub(std::mem::replace(&mut table[hash], next))
    };
    let (groups, rest) = gaps.as_chunks_mut::<GROUP>();
    for (i, group) in groups.iter_mut().enumerate() {
        let view = load::<{ GROUP + 3 }>(bytes, i * GROUP);
        let hashes: [usize; GROUP] = std::array::from_fn(|at| hash(view, at));
        group.iter_mut().zip(hashes).for_each(|(gap, hash)| *gap = enter(hash));
    }
    for (at, gap) in (groups.len() * GROUP..).zip(rest) {
        *gap = enter(hash(bytes, at));
    }
}

/// Measures the first `count` candidates, and a few more. `bytes` starts a whole window back, so
/// every gap is in bounds.
#[inline(never)]
fn compare(bytes: &[u8], count: usize, probes: &mut Probes) {
    let groups =
        probes.gaps.as_chunks::<GROUP>().0.iter().zip(probes.lengths.as_chunks_mut::<GROUP>().0);
    for (i, (gaps, lengths)) in groups.take(count.div_ceil(GROUP)).enumerate() {
        let view = load::<{ WINDOW + GROUP + LONGEST }>(bytes, i * GROUP);
        for at in 0..GROUP {
            let earlier = at + usize::from(!gaps[at]) % WINDOW;
            lengths[at] = common16(load(view, earlier), load(view, WINDOW + at)) as u8;
        }
    }
}

/// The state of the last pass between batches.
struct Walk {
    /// How far into the next batch the last copy reaches.
    at: usize,
    /// The length of the open literal, or 0.
    open: usize,
    /// Where its first byte of output is.
    header: usize,
}

impl Walk {
    #[inline(never)]
    fn run(&mut self, bytes: &[u8], probes: &Probes, out: &mut Writer<'_>) {
        let count = bytes.len().min(BATCH);
        let Self { mut at, mut open, mut header } = *self;
        let (room, mut written) = (&mut *out.room, out.written);
        let mut step = probes.lengths[at % BATCH];
        while at < count {
            let is_literal = step == 1;
            let copy = u16::from(step - 1) << 12 | (probes.gaps[at] % WINDOW as u16);
            let [high, low] =
                select_unpredictable(is_literal, bytes[at].into(), copy).to_be_bytes();
            at += usize::from(step);
            step = probes.lengths[at % BATCH];
            // A copy, or a literal's header and first byte, are both two bytes. A further byte of
            // a literal is one, and the header is then written again.
            open = select_unpredictable(is_literal, open, 0);
            header = select_unpredictable(open == 0, written, header);
            written += usize::from(open == 0);
            room[written] = low;
            room[header] = high | open as u8;
            written += 1;
            open = select_unpredictable(is_literal, (open + 1) % LONGEST, 0);
        }
        out.written = written;
        *self = Self { at: at - count, open, header };
    }
}
