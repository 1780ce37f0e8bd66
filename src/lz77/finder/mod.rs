//! Match finders: indexes of the window that list earlier occurrences of the bytes at a position.
//!
//! | Finder | For |
//! |---|---|
//! | [`chains`] | Entropy-coded formats, where a few near candidates are enough |
//! | [`exact`] | Byte-aligned formats and the papers' methods, which want the true longest match |

pub(crate) mod chains;
pub(crate) mod exact;
mod search;
mod slot;
#[cfg(test)]
mod tests;

pub(crate) use search::{Limits, MatchFinder};
pub(crate) use slot::{Heads, Slot, young_capacity};
