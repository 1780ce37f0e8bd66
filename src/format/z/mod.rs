//! The `.Z` files of UNIX `compress`: LZW with a code that clears the dictionary, which otherwise
//! stays as it is once full.

mod clearing;
mod decode;
mod encode;
mod look_ahead;

use std::ops::RangeInclusive;

use super::framing::Framing;
use crate::options::{Algorithm, Format, Options};

pub(super) const FRAMING: Framing = Framing {
    format: Format::Z,
    algorithm: Algorithm::Lzw,
    magic: &MAGIC,
    check,
    encoder: encode::encoder,
    decoder: |options| Box::new(decode::Decoder::new(options.memory_limit)),
};

const MAGIC: [u8; 2] = [0x1F, 0x9D];

/// The parts of the third byte: the widest code, and whether [`CLEAR`] is in use.
const BITS_MASK: u8 = 0x1F;
const BLOCK_MODE: u8 = 0x80;

const CLEAR: u32 = 256;

/// Codes come in groups of this many. The rest of a group is skipped when the width changes.
const GROUP: usize = 8;

/// Decoders disagree on what nine bits means, so it is read but not written.
const WRITTEN_BITS: RangeInclusive<u8> = 10..=16;

fn check(options: &Options) -> Result<(), String> {
    let (bits, least, most) = (options.parameter, WRITTEN_BITS.start(), WRITTEN_BITS.end());
    if !WRITTEN_BITS.contains(&bits) {
        return Err(format!("max bits is {bits}, and the z format takes {least} to {most}"));
    }
    Ok(())
}
