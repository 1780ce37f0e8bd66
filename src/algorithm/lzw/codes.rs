//! Welch's codes of growing width.

use super::dictionary::ROOTS;
use crate::entropy::bits::Cursor;
use crate::error::Fault;

/// The width of a code that can be any number below `code_limit`: nine bits or more.
#[inline(always)]
pub(crate) fn width(code_limit: u32) -> u32 {
    ((code_limit - 1) | ROOTS).ilog2() + 1
}

/// The code at bit number `place`. Each is loaded on its own, so none waits for the one before.
#[inline(always)]
pub(super) fn code_at(input: &[u8], place: usize, width: u32) -> u32 {
    Cursor::new(input, place).take(width) as u32
}

/// The fault of a code that is not below `code_limit`, or else has no phrase.
#[cold]
pub(crate) fn bad_code(code: u32, code_limit: u32) -> Fault {
    if code < code_limit {
        return Fault::Malformed("a code stands for an entry that is void or too long");
    }
    Fault::OutOfRange {
        what: "a dictionary code",
        value: code.into(),
        most: (code_limit - 1).into(),
    }
}
