//! The layout of long chunks.
//!
//! In a plain chunk each token must be decoded before the next can start, and nothing predicts
//! whether it is a literal or a copy. A striped chunk has the same symbols in another order: the
//! tokens and then the distances of each round in four lanes, which a processor works on side by side,
//! and the raw bits of long lengths apart. The decoder takes a round through several passes, none of
//! which has a branch that depends on the kind of a token.

mod copies;
mod distances;
mod layout;
mod read;
mod tokens;
mod write;

pub(super) use layout::LARGEST;
pub(super) use read::{SCRATCH, expand};
pub(super) use write::write;
