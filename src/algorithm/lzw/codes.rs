//! Welch's codes of growing width.

use super::ROOTS;
use crate::entropy::bits::bits_at;
use crate::error::Fault;

/// The width of a code that can be any label below `horizon`: nine bits or more.
#[inline(always)]
pub(crate) fn width(horizon: u32) -> u32 {
    ((horizon - 1) | ROOTS).ilog2() + 1
}

/// A place in a run of codes. Each code is loaded on its own, so none waits for the one before.
#[derive(Clone, Copy)]
pub(crate) struct Codes<'a> {
    pub(crate) bytes: &'a [u8],
    /// May be past the end.
    pub(crate) bit: usize,
}

impl Codes<'_> {
    #[inline(always)]
    pub(crate) fn bits_left(&self) -> usize {
        (8 * self.bytes.len()).saturating_sub(self.bit)
    }

    /// The next code, of at most 24 bits, which must all be there.
    #[inline(always)]
    pub(crate) fn peek(&self, width: u32) -> u32 {
        let at = self.bit / 8;
        let word = match self.bytes.get(at..at + 4) {
            Some(bytes) => u32::from_le_bytes(bytes.try_into().expect("four bytes")),
            None => last_word(self.bytes, at),
        };
        (word >> (self.bit % 8)) & ((1 << width) - 1)
    }

    /// Checks that what is left of a payload is only padding.
    pub(crate) fn finish(&self) -> Result<(), Fault> {
        match self.bits_left() {
            0..8 => Ok(()),
            _ => Err(Fault::Malformed("a chunk ends inside a code")),
        }
    }
}

#[cold]
fn last_word(bytes: &[u8], at: usize) -> u32 {
    bits_at(bytes, 8 * at) as u32
}

/// The fault of a code that is not below `horizon`, or else has no phrase.
#[cold]
pub(crate) fn bad_code(code: u32, horizon: u32) -> Fault {
    if code < horizon {
        return Fault::Malformed("a code stands for an entry that is void or too long");
    }
    Fault::OutOfRange { what: "a dictionary code", value: code.into(), most: (horizon - 1).into() }
}
