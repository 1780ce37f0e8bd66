//! The payload format: how records are written and read.
//!
//! ```text
//! literals 0 | literals 1 | ... ->          <- ... | record 1 | record 0
//! ```
//!
//! A record stands for a run of literals and then a pointer. Read from the back, it is a token,
//! the rest of a long run's length, a distance, and the rest of a long pointer's length. The
//! payload is used up where the two ends meet, so it needs no count. The place of a record does
//! not depend on the lengths in earlier tokens, so a processor works on several at once.

use crate::error::Fault;
use crate::lz77::Match;
use crate::support::bytes::load;

/// The size of a token and a distance: the paper's p.
pub(super) const POINTER_SIZE: usize = 3;
pub(super) const SHORTEST: usize = POINTER_SIZE + 1;
/// The half of a token that says that more bytes hold the length.
pub(super) const ESCAPE: usize = 15;
/// The shortest pointers whose lengths take one, two and three more bytes.
pub(super) const LONGER: [usize; 3] = [SHORTEST + ESCAPE, 271, 1039];
pub(super) const LONGEST: usize = LONGER[2] + u16::MAX as usize;
/// A run costs a byte more at [`ESCAPE`] literals, and again after every so many.
pub(super) const RUN_STEP: usize = 255;
/// Literals are moved in blocks of this size, which must not reach the records.
const BLOCK: usize = 16;
/// Room behind the first record, so that a few records can be moved as one block.
const SPARE: usize = 32;

const BROKEN: Fault = Fault::Malformed("a record runs into the literals of its chunk");

/// The bytes that a pointer's length takes outside the token.
#[inline(always)]
pub(super) fn length_bytes(length: usize) -> usize {
    LONGER.iter().filter(|&&least| length >= least).count()
}

/// The bytes that a run's length takes outside the token.
pub(super) fn run_bytes(run: usize) -> usize {
    (run + RUN_STEP - ESCAPE) / RUN_STEP
}

/// Fills a slice from both ends, and closes the gap when done.
pub(super) struct Writer<'a> {
    room: &'a mut [u8],
    front: usize,
    back: usize,
    /// The index of the first byte of the text that no record covers.
    covered: usize,
}

impl<'a> Writer<'a> {
    /// The room needed for `plain` bytes. A pointer saves at least the first byte of its run's
    /// length, so only long runs and the last one grow.
    pub(super) fn room_for(plain: usize) -> usize {
        plain + plain / RUN_STEP + 2 + 2 * BLOCK + SPARE
    }

    /// A writer for the text from index `start`.
    #[inline(always)]
    pub(super) fn new(room: &'a mut [u8], start: usize) -> Self {
        Self { front: 0, back: room.len() - SPARE, room, covered: start }
    }

    #[inline(always)]
    pub(super) fn covered(&self) -> usize {
        self.covered
    }

    /// Writes the literals before index `at` of `bytes`, and a pointer there.
    #[inline(always)]
    pub(super) fn pointer(&mut self, bytes: &[u8], at: usize, pointer: Match) {
        let Match { length, distance } = pointer;
        let run = at - self.covered;
        let code = (length - SHORTEST).min(ESCAPE) << 4;
        let token = if run < ESCAPE {
            self.short_run(bytes, run);
            (code | run) as u8
        } else {
            self.literals(&bytes[self.covered..at], code);
            // The store below writes the last byte of the run's length again, in place of a token.
            self.back += 1;
            self.room[self.back - 1]
        };
        // The first byte of a long length is always stored, and kept only if it is needed.
        let rest = length.wrapping_sub(LONGER[0]) as u8;
        let word = u32::from(token) << 24 | (distance as u32) << 8 | u32::from(rest);
        self.room[self.back - 4..self.back].copy_from_slice(&word.to_le_bytes());
        self.back -= POINTER_SIZE;
        if length < LONGER[1] {
            self.back -= usize::from(length >= LONGER[0]);
        } else if length < LONGER[2] {
            self.push_word((length - LONGER[1] + ((LONGER[1] - LONGER[0]) << 8)) as u16);
        } else {
            self.push(u8::MAX);
            self.push_word((length - LONGER[2]) as u16);
        }
        self.covered = at + length;
    }

    /// Writes the literals before index `end`, and returns the length of the payload, which then
    /// starts the slice. `None` if that would be more than `most`.
    #[inline(always)]
    pub(super) fn finish(mut self, bytes: &[u8], end: usize, most: usize) -> Option<usize> {
        let run = end - self.covered;
        let last = if run > 0 { 1 + run_bytes(run) + run } else { 0 };
        let len = self.front + (self.room.len() - SPARE - self.back) + last;
        if len > most {
            return None;
        }
        if run < ESCAPE {
            self.short_run(bytes, run);
            self.room[self.back - 1] = run as u8;
            self.back -= usize::from(run > 0);
        } else {
            self.literals(&bytes[self.covered..end], 0);
        }
        // A short message is spared a call to `memmove`.
        if len - self.front <= SPARE {
            let records = *load::<SPARE>(self.room, self.back);
            self.room[self.front..][..SPARE].copy_from_slice(&records);
        } else {
            self.room.copy_within(self.back..self.room.len() - SPARE, self.front);
        }
        Some(len)
    }

    #[inline(always)]
    fn short_run(&mut self, bytes: &[u8], run: usize) {
        self.room[self.front..][..BLOCK].copy_from_slice(load::<BLOCK>(bytes, self.covered));
        self.front += run;
    }

    /// Writes a run, its token and the rest of its length.
    #[inline(always)]
    fn literals(&mut self, run: &[u8], code: usize) {
        self.room[self.front..][..run.len()].copy_from_slice(run);
        self.front += run.len();
        self.push((code | run.len().min(ESCAPE)) as u8);
        if let Some(mut rest) = run.len().checked_sub(ESCAPE) {
            while rest >= RUN_STEP {
                self.push(u8::MAX);
                rest -= RUN_STEP;
            }
            self.push(rest as u8);
        }
    }

    #[inline(always)]
    fn push(&mut self, byte: u8) {
        self.back -= 1;
        self.room[self.back] = byte;
    }

    #[inline(always)]
    fn push_word(&mut self, word: u16) {
        word.to_be_bytes().into_iter().for_each(|byte| self.push(byte));
    }
}

/// The part of a payload that has not been read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Unread {
    pub(super) front: usize,
    pub(super) back: usize,
}

pub(super) struct Record {
    /// How many literals come first.
    pub(super) run: usize,
    /// Absent only from the last record. The distance has not been checked.
    pub(super) pointer: Option<Match>,
    /// What follows this record and its literals.
    pub(super) rest: Unread,
}

impl Unread {
    pub(super) fn all(payload: &[u8]) -> Self {
        Self { front: 0, back: payload.len() }
    }

    #[inline(always)]
    pub(super) fn len(self) -> usize {
        self.back - self.front
    }

    /// Reads the next record.
    #[inline(always)]
    pub(super) fn record(self, payload: &[u8]) -> Result<Record, Fault> {
        let mut unread = &payload[self.front..self.back];
        let token = pop(&mut unread)?;
        let mut run = token & ESCAPE;
        let mut continues = run == ESCAPE;
        while continues {
            let more = pop(&mut unread)?;
            run = run.saturating_add(more);
            continues = more == RUN_STEP;
        }
        let Some(mut unread) = unread.get(run..) else {
            let (value, most) = (run as u64, unread.len() as u64);
            return Err(Fault::OutOfRange { what: "the length of a run of literals", value, most });
        };
        let pointer = if unread.is_empty() && token >> 4 == 0 && run > 0 {
            None
        } else {
            let distance = pop_word(&mut unread)?;
            let mut length = SHORTEST + (token >> 4);
            if length == LONGER[0] {
                length += pop(&mut unread)?;
                if length == LONGER[0] + usize::from(u8::MAX) {
                    length = LONGER[2] + pop_word(&mut unread)?;
                } else if length >= LONGER[1] {
                    length = LONGER[1] + ((length - LONGER[1]) << 8) + pop(&mut unread)?;
                }
            }
            Some(Match { length, distance })
        };
        let front = self.front + run;
        Ok(Record { run, pointer, rest: Self { front, back: front + unread.len() } })
    }
}

#[inline(always)]
fn pop(unread: &mut &[u8]) -> Result<usize, Fault> {
    unread.split_off_last().map(|&byte| byte.into()).ok_or(BROKEN)
}

#[inline(always)]
fn pop_word(unread: &mut &[u8]) -> Result<usize, Fault> {
    let (rest, &word) = unread.split_last_chunk().ok_or(BROKEN)?;
    *unread = rest;
    Ok(u16::from_le_bytes(word).into())
}
