//! The binary arithmetic coder.
//!
//! A payload is a fraction in base 256, followed by as many zeros as a decoder cares to read. The
//! interval is kept in 64 bits and moves on by 32 at a time, so that few decisions have to move it.

use std::hint::select_unpredictable as select;

use crate::error::Fault;
use crate::support::scratch::Buffer;

/// The interval moves on when it is narrower than this.
const NARROWEST: u64 = 1 << 32;

/// One direction of the coder.
pub(super) trait Coder {
    /// Codes a decision, and returns its outcome. An encoder is told the `truth`, and a decoder
    /// ignores it.
    fn decide(&mut self, probability: u32, truth: bool) -> bool;
}

/// The width of the lower part of the interval, which stands for a yes.
#[inline(always)]
fn split(range: u64, probability: u32) -> u64 {
    (range >> 16) * u64::from(probability)
}

/// How far above `low` the number with the most zero bytes at its end lies within the interval.
fn padding(low: u64, range: u64) -> u64 {
    let mut padding = low.wrapping_neg();
    let mut mask = u64::MAX;
    while padding >= range {
        mask >>= 8;
        padding &= mask;
    }
    padding
}

pub(super) struct Writer<'a> {
    low: u64,
    range: u64,
    /// What `low` was after the last move. It can wrap around only once before the next, so a
    /// smaller value means a carry into the bytes that are already written.
    floor: u64,
    payload: &'a mut Buffer,
}

impl<'a> Writer<'a> {
    pub(super) fn new(payload: &'a mut Buffer) -> Self {
        Self { low: 0, range: u64::MAX, floor: 0, payload }
    }

    /// Ends the payload with as few bytes as will do, but at least one.
    pub(super) fn finish(self) {
        let value = self.low.wrapping_add(padding(self.low, self.range));
        write_word(self.payload, value, value < self.floor);
        let last = self.payload.bytes().iter().rposition(|&byte| byte != 0);
        self.payload.truncate(last.unwrap_or(0) + 1);
    }
}

/// Appends the top half of `low`.
#[cold]
#[inline(never)]
fn write_word(payload: &mut Buffer, low: u64, mut carry: bool) {
    for byte in payload.bytes_mut().iter_mut().rev() {
        (*byte, carry) = byte.overflowing_add(carry.into());
        if !carry {
            break;
        }
    }
    payload.extend(&((low >> 32) as u32).to_be_bytes());
}

impl Coder for Writer<'_> {
    #[inline(always)]
    fn decide(&mut self, probability: u32, truth: bool) -> bool {
        let split = split(self.range, probability);
        self.low = self.low.wrapping_add(select(truth, 0, split));
        self.range = select(truth, split, self.range - split);
        if self.range < NARROWEST {
            write_word(self.payload, self.low, self.low < self.floor);
            (self.low, self.range) = (self.low << 32, self.range << 32);
            self.floor = self.low;
        }
        truth
    }
}

#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    /// How far the payload's value is above the bottom of the interval.
    offset: u64,
    pub(super) range: u64,
    payload: &'a [u8],
    /// How many bytes have been read, with the zeros after the payload.
    pub(super) read: usize,
}

/// The four bytes at index `at`.
#[cold]
#[inline(never)]
fn read_word(payload: &[u8], at: usize) -> u64 {
    (at..at + 4).fold(0, |word, at| word << 8 | u64::from(payload.get(at).copied().unwrap_or(0)))
}

impl<'a> Reader<'a> {
    pub(super) fn new(payload: &'a [u8]) -> Result<Self, Fault> {
        let offset = read_word(payload, 0) << 32 | read_word(payload, 4);
        if offset == u64::MAX {
            return Err(Fault::Malformed("a payload lies outside the coder's interval"));
        }
        Ok(Self { offset, range: u64::MAX, payload, read: 8 })
    }

    /// Checks that the payload is the one that an encoder writes for the decisions so far.
    pub(super) fn finish(self) -> Result<(), Fault> {
        let word = |back| read_word(self.payload, self.read - back);
        let low = (word(8) << 32 | word(4)).wrapping_sub(self.offset);
        let is_shortest = self.offset == padding(low, self.range)
            && self.payload.len() <= self.read
            && !matches!(self.payload, [_, .., 0]);
        if !is_shortest {
            return Err(Fault::Malformed("a payload does not end where its last decision does"));
        }
        Ok(())
    }
}

impl Coder for Reader<'_> {
    #[inline(always)]
    fn decide(&mut self, probability: u32, _: bool) -> bool {
        let split = split(self.range, probability);
        let outcome = self.offset < split;
        self.offset -= select(outcome, 0, split);
        self.range = select(outcome, split, self.range - split);
        if self.range < NARROWEST {
            self.offset = self.offset << 32 | read_word(self.payload, self.read);
            (self.range, self.read) = (self.range << 32, self.read + 4);
        }
        outcome
    }
}
