//! The model that both ends keep in step: its memory, and what it does with a chunk.

use super::lanes::{Job, Portable, Words};
use super::levels::Size;
use super::marks::{LONGEST_RUN, Mark, Marks};
use super::noise::is_evenly_spread;
use super::sources::{Index, Source, byte_before};
use super::steps::{CHUNK, Cursor, FIRST_FIXED, Fixed, Side, Span, Steps};
use super::table::{Lines, Table};
use crate::support::window::Text;

/// A chunk is not noise if the index knows one in this many of its eight-byte words.
const REPEATED_SHARE: usize = 32;

pub(super) struct Model {
    size: Size,
    cursor: Cursor,
    fixed: Fixed,
    /// The pairs of slots, and then the counters of the flags.
    counters: Table<[Words; 2]>,
    index: Table<[u32; 16]>,
    marks: Marks,
    /// The position from which the tables are dense.
    dense_from: u64,
}

impl Model {
    pub(super) fn new(size: Size) -> Self {
        Self {
            size,
            cursor: Cursor::FIRST,
            fixed: FIRST_FIXED.clone(),
            counters: Table::new(size.flag_lines() + size.pairs),
            index: Table::new(size.index_lines()),
            marks: Marks::new(size.window),
            // Filling in a line takes a small part of the time that coding a byte does.
            dense_from: size.pairs as u64,
        }
    }

    /// The most memory that a model holds.
    pub(super) fn footprint(size: Size) -> usize {
        let lines = size.flag_lines() + size.pairs + size.index_lines();
        size_of::<Self>() + Table::<[Words; 2]>::footprint(lines) + size.window / 4
    }

    pub(super) fn reset(&mut self) {
        self.cursor = Cursor::FIRST;
        self.fixed.clone_from(&FIRST_FIXED);
        self.counters.reset();
        self.index.reset();
        self.marks.packed.clear();
    }

    /// Codes a span, or as much of it as the chunk has. Returns the side, the index after the last
    /// byte, and whether the chunk has ended.
    pub(super) fn code<S: Side>(&mut self, side: S, span: Span) -> (S, usize, bool) {
        let Self { size, cursor, .. } = *self;
        let (fixed, bits) = (&mut self.fixed, size.index_bits);
        let marks = self.marks.ring(cursor.position + (span.stop - span.at + LONGEST_RUN) as u64);
        let (side, after, has_ended) = if cursor.position >= self.dense_from {
            let (counters, index) =
                (self.counters.dense(), Index { lines: self.index.dense(), bits });
            run(Steps { side, span, size, cursor, fixed, counters, index, marks })
        } else {
            let (counters, index) = (&mut self.counters, Index { lines: &mut self.index, bits });
            run(Steps { side, span, size, cursor, fixed, counters, index, marks })
        };
        self.cursor = after;
        (side, span.at + (after.position - cursor.position) as usize, has_ended)
    }

    /// If the pending text is noise, takes note of it without learning from it.
    pub(super) fn pass_over_noise(&mut self, text: Text<'_>) -> bool {
        if !is_evenly_spread(text.pending()) || self.has_repeats(text) {
            return false;
        }
        let (cursor, chunk, bits) = (&mut self.cursor, text.pending(), self.size.index_bits);
        let end = cursor.position + chunk.len() as u64;
        let mut marks = self.marks.ring(end);
        (cursor.position..end).for_each(|position| marks.set(position, Mark::MISS));
        if cursor.position >= self.dense_from {
            enter_all(Index { lines: self.index.dense(), bits }, cursor, chunk);
        } else {
            enter_all(Index { lines: &mut self.index, bits }, cursor, chunk);
        }
        let moved = |source: Source| Source::new::<Portable>(text.bytes, text.end, source.distance);
        cursor.sources = cursor.sources.map(moved);
        if chunk.len() < CHUNK {
            cursor.begin_message::<Portable>(text.bytes, text.end, self.size.reach());
        }
        true
    }

    fn has_repeats(&mut self, text: Text<'_>) -> bool {
        let mut index = Index { lines: &mut self.index, bits: self.size.index_bits };
        let position = self.cursor.position as u32;
        let words = text.pending().as_chunks::<8>().0;
        let is_known = |word: &&[u8; 8]| {
            let distance = position.wrapping_sub(*index.entry(0, u64::from_be_bytes(**word)));
            (1..=self.size.reach()).contains(&distance)
                && word
                    .iter()
                    .rev()
                    .zip(distance + 1..)
                    .all(|(&byte, back)| byte == byte_before(text.bytes, text.start, back))
        };
        words.iter().filter(is_known).count() * REPEATED_SHARE >= words.len()
    }
}

/// Moves the cursor over `bytes`, and does nothing else with them but index them.
fn enter_all(mut index: Index<impl Lines<[u32; 16]>>, cursor: &mut Cursor, bytes: &[u8]) {
    let mut recent = cursor.recent.bytes;
    for (position, &byte) in (cursor.position..).zip(bytes) {
        index.enter(recent, position as u32);
        recent = recent << 8 | u64::from(byte);
    }
    cursor.recent.bytes = recent;
    cursor.position += bytes.len() as u64;
}

/// Does a job with the best instructions that the processor has.
#[inline(never)]
fn run<J: Job>(job: J) -> J::Output {
    #[cfg(all(target_arch = "x86_64", not(cutpoint_portable)))]
    let job = match super::avx2::run(job) {
        Ok(output) => return output,
        Err(job) => job,
    };
    job.run::<Portable>()
}
