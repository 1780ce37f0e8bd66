//! The layout of long chunks.
//!
//! In a sequential chunk each literal/length symbol must be decoded before the next can start, and
//! nothing predicts whether it is a literal or a match. An interleaved chunk has the same symbols
//! in another order: the literal/length symbols and then the distances of each round in four bit
//! streams, which a processor works on side by side, and the extra bits of long lengths apart. The
//! decoder takes a round through several passes, none of which has a branch that depends on the
//! kind of a literal/length symbol.

mod distances;
mod input;
mod layout;
mod litlens;
mod matches;
mod read;
mod round;
mod write;

pub(super) use layout::LARGEST;
pub(super) use read::{SCRATCH, expand};
pub(super) use write::write;
