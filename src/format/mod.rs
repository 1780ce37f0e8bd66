//! What surrounds the coded bytes.
//!
//! [`cut`] is our own container, and carries any algorithm. Each of the other formats carries one
//! algorithm and does its own framing; [`TABLE`] lists them.

pub(crate) mod cut;
mod framing;
mod identify;
mod raw;
mod z;

pub(crate) use framing::{FormatDecoder, Framing};
pub(crate) use identify::identify;

use crate::options::Format;

/// Every format but `.cut`.
pub(crate) const TABLE: &[&Framing] = &[&z::FRAMING, &raw::FRAMING];

impl Format {
    /// The format's row of the table. `.cut` has none, since the encoder and decoder call it directly.
    pub(crate) fn framing(self) -> Option<&'static Framing> {
        TABLE.iter().copied().find(|framing| framing.format == self)
    }

    /// The bytes that every stream of the format starts with.
    pub(crate) fn magic(self) -> &'static [u8] {
        self.framing().map_or(&cut::MAGIC, |framing| framing.magic)
    }
}
