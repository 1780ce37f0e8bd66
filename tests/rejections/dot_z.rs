//! The `.Z` files of `docs/algorithms/lzw.md`.

use cutpoint::{Algorithm, DecodeOptions, ErrorKind};

use crate::streams::*;

const A: usize = b'a' as usize;
const CLEAR: usize = 256;
/// The third byte for codes of up to 16 bits, with and without the code that clears.
const BLOCK_MODE: u8 = 0x90;
const OLD_MODE: u8 = 0x10;

fn dot_z(flags: u8, codes: &[usize]) -> Vec<u8> {
    let codes = codes.iter().fold(Bits::default(), |bits, &code| bits.field(code, 9));
    [vec![0x1F, 0x9D, flags], codes.padded_with_zeros()].concat()
}

#[test]
fn a_cut_header() {
    rejects(b"\x1F", ErrorKind::Truncated, "inside its header");
    rejects(b"\x1F\x9D", ErrorKind::Truncated, "inside its header");
}

#[test]
fn a_width_outside_9_to_16() {
    accepts(&dot_z(0x89, &[A]), b"a");
    rejects(&dot_z(0x88, &[A]), ErrorKind::Unsupported, "a .Z code width of 8");
    rejects(&dot_z(0x91, &[A]), ErrorKind::Unsupported, "a .Z code width of 17");
}

#[test]
fn a_reserved_flag() {
    rejects(&dot_z(0xB0, &[A]), ErrorKind::Unsupported, "the .Z flags 176");
    rejects(&dot_z(0xD0, &[A]), ErrorKind::Unsupported, "the .Z flags 208");
}

#[test]
fn options_that_leave_it_out() {
    let (input, options) = (dot_z(BLOCK_MODE, &[A]), DecodeOptions::default);
    let small = options().memory_limit(1 << 20);
    rejects_with(&small, &input, ErrorKind::MemoryLimit, "and the limit is 1048576");
    let strict = options().algorithms([Algorithm::Wire]);
    rejects_with(&strict, &input, ErrorKind::NotAccepted, "coded with lzw, which is not among");
}

#[test]
fn a_first_code_that_is_not_a_byte() {
    is_corrupt(&dot_z(BLOCK_MODE, &[CLEAR]), "code is 256, and at most 255");
    is_corrupt(&dot_z(OLD_MODE, &[256]), "code is 256, and at most 255");
}

#[test]
fn a_code_beyond_the_dictionary() {
    accepts(&dot_z(BLOCK_MODE, &[A, 257]), b"aaa");
    is_corrupt(&dot_z(BLOCK_MODE, &[A, 258]), "code is 258, and at most 257");
    accepts(&dot_z(OLD_MODE, &[A, 256]), b"aaa");
    is_corrupt(&dot_z(OLD_MODE, &[A, 257]), "code is 257, and at most 256");
}

#[test]
fn a_code_from_before_the_dictionary_was_cleared() {
    let input = |last| dot_z(BLOCK_MODE, &[A, A, CLEAR, 0, 0, 0, 0, 0, last]);
    accepts(&input(A), b"aaa");
    is_corrupt(&input(257), "code is 257, and at most 255");
}
