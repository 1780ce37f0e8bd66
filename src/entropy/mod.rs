//! The codes that several algorithms share: [`bits`] reads and writes bit streams, [`huffman`]
//! builds prefix codes from counts, and [`integer`] has the codes that need no table.

pub(crate) mod bits;
pub(crate) mod huffman;
pub(crate) mod integer;
