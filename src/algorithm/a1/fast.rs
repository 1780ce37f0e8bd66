//! The parse of the low levels: one hash probe for each position.
//!
//! A greedy loop that probes as it goes is one long chain of dependent loads, with a mispredicted
//! branch for most codewords. Here a first pass probes every position, with no branch and no
//! dependence between them, and a second pass without branches walks the results.

use std::hint::select_unpredictable;

use super::encode::Writer;
use super::{LONGEST, WINDOW};
use crate::matcher::bytes::{common16, hash32, load, load32};
use crate::matcher::window::Text;

const TABLE_BITS: u32 = 12;
/// Positions for each round of the two passes.
const BATCH: usize = 256;

pub(super) struct FastParser {
    /// For each hash of three bytes, the position after their last occurrence, modulo 2^16.
    table: Box<[u16; 1 << TABLE_BITS]>,
}

/// The best copy at each position of a batch.
struct Probes {
    /// Distance - 1.
    gaps: [u16; BATCH],
    lengths: [u8; BATCH],
}

impl FastParser {
    pub(super) fn new() -> Self {
        Self { table: Box::new([0; 1 << TABLE_BITS]) }
    }

    pub(super) fn reset(&mut self) {
        self.table.fill(0);
    }

    /// Codes all of the pending text, and returns its end.
    pub(super) fn parse(&mut self, text: Text<'_>, out: &mut Writer<'_>) -> usize {
        let mut probes = Probes { gaps: [0; BATCH], lengths: [0; BATCH] };
        let mut walk = Walk { at: 0, open: 0, header: 0 };
        for first in (text.start..text.end).step_by(BATCH) {
            let count = BATCH.min(text.end - first);
            self.probe(text, first, count, &mut probes);
            walk.run(&text.bytes[first..first + count], &probes, out);
        }
        text.end
    }

    fn probe(&mut self, text: Text<'_>, first: usize, count: usize, probes: &mut Probes) {
        // The last two positions have no three bytes to hash.
        let hashed = count.min((text.end - first).saturating_sub(2));
        let position = text.position(first) as u16;
        let table = &mut *self.table;
        let mut gap_at = |i: usize, word: u32| {
            let position = position.wrapping_add(i as u16);
            let slot = &mut table[hash32(word, 3, TABLE_BITS)];
            // A stale slot names some other place in the window, and the comparison rejects it.
            usize::from(position.wrapping_sub(std::mem::replace(slot, position.wrapping_add(1))))
                % WINDOW
        };
        if first >= WINDOW {
            // With a whole window behind, the compiler can see that no index is out of bounds.
            let bytes = &text.bytes[first - WINDOW..][..WINDOW + hashed + LONGEST];
            for i in 0..hashed.min(BATCH) {
                let here = WINDOW + i;
                let gap = gap_at(i, load32(bytes, here));
                probes.gaps[i] = gap as u16;
                probes.lengths[i] = common16(load(bytes, here - 1 - gap), load(bytes, here)) as u8;
            }
        } else {
            for i in 0..hashed {
                let here = first + i;
                let gap = gap_at(i, load32(text.bytes, here));
                probes.gaps[i] = gap as u16;
                probes.lengths[i] = here.checked_sub(gap + 1).map_or(0, |earlier| {
                    common16(load(text.bytes, earlier), load(text.bytes, here)) as u8
                });
            }
        }
        probes.lengths[hashed..count].fill(0);
        let left = text.end - first;
        for i in left.saturating_sub(LONGEST)..count {
            probes.lengths[i] = probes.lengths[i].min((left - i) as u8);
        }
    }
}

/// The state of the second pass between batches.
struct Walk {
    /// How far into the next batch the last copy reaches.
    at: usize,
    /// The length of the open literal, or 0.
    open: usize,
    /// Where its first byte of output is.
    header: usize,
}

impl Walk {
    fn run(&mut self, bytes: &[u8], probes: &Probes, out: &mut Writer<'_>) {
        let Self { mut at, mut open, mut header } = *self;
        let (room, mut written) = (&mut *out.room, out.written);
        while at < bytes.len().min(BATCH) {
            let length = usize::from(probes.lengths[at]);
            let is_copy = length >= 3;
            // A copy, or a literal's header and first byte, are both two bytes. A further byte of
            // a literal is stored as the second of two, and the header is then written again.
            let extends = !is_copy & (open != 0);
            let copy = (length as u16).wrapping_sub(1) << 12 | probes.gaps[at];
            header = select_unpredictable(extends, header, written);
            let last = written + usize::from(!extends);
            room[last] = select_unpredictable(is_copy, copy as u8, bytes[at]);
            room[header] = select_unpredictable(is_copy, (copy >> 8) as u8, open as u8);
            written = last + 1;
            open = select_unpredictable(is_copy, 0, (open + 1) % LONGEST);
            at += select_unpredictable(is_copy, length, 1);
        }
        out.written = written;
        *self = Self { at: at - bytes.len(), open, header };
    }
}
