//! Bit input and output, and prefix codes.

pub(crate) mod bits;
pub(crate) mod huffman;
pub(crate) mod integer;
