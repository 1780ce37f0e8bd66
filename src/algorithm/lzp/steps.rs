//! The decisions that a chunk is made of, in the order that both ends take them.

use std::hint::select_unpredictable as select;

use super::arithmetic::Coder;
use super::contexts::{Recent, class};
use super::flags::{self, Flag};
use super::lanes::{Job, Lanes, Words};
use super::levels::Size;
use super::logistic::{CERTAIN, Gate};
use super::marks::{LONGEST_RUN, Mark, Ring};
use super::sources::{self, Index, Source, byte_before};
use super::spelling::{Clues, Speller};
use super::table::Lines;

/// The most bytes in a chunk. Coding them takes about a millisecond at worst, which bounds a step,
/// and their tag and checksum still add less than 0.1%.
pub(super) const CHUNK: usize = 8 << 10;

/// Fewer sure bytes than this are coded singly, as a run would save little time.
const SHORTEST_RUN: usize = 4;
/// A source is trusted with a run only if this many bytes in a row have agreed.
const LEAST_AGREEMENT: u32 = 2;
/// A gate this close to certainty codes a hit by itself. Mixing would gain less than 0.5%.
const SURE_OF_HIT: u32 = CERTAIN / 128;
/// The probability of an end after a byte value that has not been seen to end a chunk.
const UNLIKELY_END: u32 = CERTAIN / 2048;

/// The encoder or the decoder, as the model sees it. Indices are those of the window.
pub(super) trait Side: Coder {
    /// The window, which is valid before the byte being coded.
    fn text(&self) -> &[u8];

    /// The byte at an index, which only an encoder knows.
    fn truth(&self, at: usize) -> Option<u8>;

    /// Whether the chunk ends at an index. A decoder may say anything.
    fn ends(&self, at: usize) -> bool;

    /// Whether the chunk goes on with `len` bytes that repeat those `distance` before them. A
    /// decoder may say anything.
    fn repeats(&self, at: usize, distance: u32, len: usize) -> bool;

    /// Takes the byte at an index, and the distance of the source that gave it, unless it was spelled.
    fn accept(&mut self, at: usize, byte: u8, guessed_from: Option<u32>);
}

/// The part of the model that changes with every byte.
#[derive(Clone, Copy)]
pub(super) struct Cursor {
    /// How many bytes the model has seen.
    pub(super) position: u64,
    /// The position at which the message began.
    pub(super) message: u64,
    /// No run is tried before this position, because one has failed and its miss is still to come.
    pub(super) barred: u64,
    pub(super) recent: Recent,
    pub(super) sources: [Source; 2],
    /// The distance to the same column of the previous message.
    pub(super) above: u32,
    /// A bit for each of the latest first guesses, which is set if it was wrong.
    pub(super) misses: u8,
}

impl Cursor {
    pub(super) const FIRST: Self = Self {
        position: 0,
        message: 0,
        barred: 0,
        recent: Recent::FIRST,
        sources: [Source::FIRST; 2],
        above: 1,
        misses: 0,
    };

    #[inline(always)]
    fn column(&self) -> u64 {
        self.position - self.message
    }

    /// Guesses that the message which starts at index `at` is like the one before.
    #[inline(always)]
    pub(super) fn begin_message<V: Lanes>(&mut self, text: &[u8], at: usize, reach: u32) {
        if self.column() <= reach.into() {
            self.above = self.column() as u32;
            self.sources = [Source::new::<V>(text, at, self.above), self.sources[0]];
        }
        (self.message, self.barred) = (self.position, 0);
        (self.recent.field, self.recent.word) = (0, 0);
    }
}

/// The statistics whose size is the same at every level.
#[derive(Clone)]
pub(super) struct Fixed {
    pub(super) run_gates: [Gate; 128],
    pub(super) hit_gates: [Gate; 1280],
    /// By the latest byte.
    pub(super) end_gates: [Gate; 256],
    /// By log2 of the gate's doubt.
    pub(super) hit_weights: [flags::Weights; 16],
    pub(super) end_weights: flags::Weights,
    pub(super) speller: Speller,
}

pub(super) static FIRST_FIXED: Fixed = Fixed {
    run_gates: [Gate::new(CERTAIN / 2, 0); 128],
    hit_gates: [Gate::new(CERTAIN / 2, 0); 1280],
    end_gates: [Gate::new(UNLIKELY_END, 0); 256],
    hit_weights: [flags::FIRST_WEIGHTS; 16],
    end_weights: flags::FIRST_WEIGHTS,
    speller: Speller::FIRST,
};

/// The indices in the window that a call may code.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub(super) at: usize,
    /// No step starts here or later, though a run may reach past it.
    pub(super) stop: usize,
    /// Where the chunk would be full.
    pub(super) full: usize,
}

/// A side and the parts of a model, at work on a span.
pub(super) struct Steps<'a, S, C, I> {
    pub(super) side: S,
    pub(super) span: Span,
    pub(super) size: Size,
    pub(super) cursor: Cursor,
    pub(super) fixed: &'a mut Fixed,
    pub(super) counters: C,
    pub(super) index: Index<I>,
    pub(super) marks: Ring<'a>,
}

impl<S: Side, C: Lines<[Words; 2]>, I: Lines<[u32; 16]>> Job for Steps<'_, S, C, I> {
    /// What has changed, and whether the chunk has ended.
    type Output = (S, Cursor, bool);

    #[inline(always)]
    fn run<V: Lanes>(self) -> Self::Output {
        // Moved field by field to the stack, where the compiler can take it apart into registers.
        let mut this = Self { cursor: self.cursor, ..self };
        let mut has_ended = false;
        while !has_ended && this.span.at < this.span.stop {
            let marks = this.source_marks();
            if !this.code_run::<V>(marks) {
                this.code_byte::<V>(marks);
            }
            has_ended = this.span.at == this.span.full || this.code_end::<V>();
        }
        (this.side, this.cursor, has_ended)
    }
}

impl<S: Side, C: Lines<[Words; 2]>, I: Lines<[u32; 16]>> Steps<'_, S, C, I> {
    #[inline(always)]
    fn source_marks(&self) -> u64 {
        self.marks.from(self.cursor.position.wrapping_sub(self.cursor.sources[0].distance.into()))
    }

    #[inline(always)]
    fn take(&mut self, byte: u8, guessed_from: Option<u32>) {
        self.side.accept(self.span.at, byte, guessed_from);
        self.cursor.recent.push(byte);
        self.cursor.position += 1;
        self.span.at += 1;
    }

    /// Where the source goes on with bytes that were all sure, asks about them in one decision.
    /// Returns whether they came.
    #[inline(always)]
    fn code_run<V: Lanes>(&mut self, marks: u64) -> bool {
        let Cursor { position, sources: [first, second], .. } = self.cursor;
        let sure = marks.trailing_zeros() as usize / 2;
        // A source that is close by runs into the bytes that it gives.
        let sure = if sure >= first.distance as usize { LONGEST_RUN } else { sure };
        if sure < SHORTEST_RUN || position <= self.cursor.barred || first.run() < LEAST_AGREEMENT {
            return false;
        }
        let len = sure.min(LONGEST_RUN).min(self.span.full - self.span.at);
        let gate = first.grade() << 4 | (len / 4) << 1 | usize::from(second.is_settled());
        let gate = &mut self.fixed.run_gates[gate];
        let truth = self.side.repeats(self.span.at, first.distance, len);
        let is_run = self.side.decide(gate.probability(), truth);
        gate.update(is_run);
        if !is_run {
            self.cursor.barred = position + len as u64;
            return false;
        }
        self.marks.clear(position, len);
        for _ in 0..len {
            self.index.enter(self.cursor.recent.bytes, self.cursor.position as u32);
            let byte = self.side.text()[self.span.at - first.distance as usize];
            self.take(byte, Some(first.distance));
        }
        let first = Source { agreement: !(!first.agreement >> len), ..first };
        self.cursor.sources =
            [first, Source::new::<V>(self.side.text(), self.span.at, second.distance)];
        self.cursor.misses = 0;
        true
    }

    #[inline(always)]
    fn code_byte<V: Lanes>(&mut self, mut marks: u64) {
        let (at, position) = (self.span.at, self.cursor.position);
        let offers = self.index.enter(self.cursor.recent.bytes, position as u32);
        // Other sources are worth a look only where this one has just failed, or failed last time.
        let is_in_doubt = (self.cursor.misses & 1 == 1) | (marks & 3 == Mark::MISS.0.into());
        if is_in_doubt && !self.cursor.sources[0].is_settled() {
            let (text, reach) = (self.side.text(), self.size.reach());
            self.cursor.sources =
                sources::choose::<V>(text, at, self.cursor.sources, offers, reach);
            marks = self.source_marks();
        }
        let Self { side, cursor, fixed, size, counters, .. } = self;
        let [first, second] = cursor.sources;
        let guesses = [
            byte_before(side.text(), at, first.distance),
            byte_before(side.text(), at, second.distance),
        ];
        let (guess, is_seconded) = (guesses[0], guesses[0] == guesses[1]);
        // In a decoder this only steers prefetches.
        let truth = side.truth(at).unwrap_or(guess);
        let outlook = select(position < cursor.barred, 4, marks as usize & 3);
        let gate = &mut fixed.hit_gates[outlook << 8
            | first.grade() << 5
            | usize::from(is_seconded) << 4
            | class(guess) << 2
            | usize::from(cursor.misses & 3)];
        let trust = gate.probability();

        // A flag pays only for a guess that is likely. Any other is one more clue to the spelling.
        let has_flag = trust >= CERTAIN / 2;
        let (is_hit, probability) = if CERTAIN - trust < SURE_OF_HIT {
            (side.decide(trust, truth == guess), trust)
        } else if has_flag {
            let record = first.agreement >> 16 << 1 | u32::from(is_seconded);
            let weights = &mut fixed.hit_weights[(CERTAIN - trust).ilog2() as usize];
            let contexts = (Flag::Hit, cursor.recent.hit(guess, record));
            let counters = (&mut *counters, &*size);
            flags::code::<V>(side, counters, contexts, (trust, weights), truth == guess)
        } else {
            (false, trust)
        };
        let byte = if is_hit {
            guess
        } else {
            let above = byte_before(side.text(), at, cursor.above);
            let clues = Clues {
                contexts: cursor.recent.spelling(cursor.column(), above),
                guesses,
                grades: [select(has_flag, 0, trust as usize >> 12), second.grade()],
                is_miss: has_flag,
            };
            fixed.speller.code::<V>(side, (counters, size), &clues, truth)
        };

        let is_right = byte == guess;
        gate.update(is_right);
        cursor.sources[0].advance(is_right);
        cursor.sources[1].advance(byte == guesses[1]);
        cursor.misses = cursor.misses << 1 | u8::from(!is_right);
        cursor.barred = select(is_right, cursor.barred, 0);
        let mark = select(is_right, Mark::of_hit(probability), Mark::MISS);
        // A message's first byte is never marked as sure, so that no run reaches past an end.
        self.marks.set(position, Mark(mark.0.max(u8::from(position == cursor.message))));
        self.take(byte, is_hit.then_some(first.distance));
    }

    /// Codes whether the chunk ends here.
    #[inline(always)]
    fn code_end<V: Lanes>(&mut self) -> bool {
        let Self { side, cursor, fixed, size, counters, span: Span { at, .. }, .. } = self;
        let truth = side.ends(*at);
        let gate = &mut fixed.end_gates[usize::from(cursor.recent.bytes as u8)];
        let is_end = if gate.probability() > UNLIKELY_END {
            let column = cursor.column();
            let back = column.min(size.reach().into()) as u32;
            let head = [
                byte_before(side.text(), *at, back),
                byte_before(side.text(), *at, back.max(2) - 1),
            ];
            let contexts = (Flag::End, cursor.recent.end(column, u16::from_be_bytes(head)));
            let mix = (gate.probability(), &mut fixed.end_weights);
            flags::code::<V>(side, (counters, size), contexts, mix, truth).0
        } else if side.decide(UNLIKELY_END, truth) {
            true
        } else {
            return false;
        };
        gate.update(is_end);
        if is_end {
            cursor.begin_message::<V>(side.text(), *at, size.reach());
        }
        is_end
    }
}
