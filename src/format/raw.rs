//! Bare A1 codewords, with no header, checksum or end marker.

use super::framing::{FormatDecoder, Framing};
use crate::algorithm::fiala_greene::{A1, LONGEST_A1_CODEWORD, expand_a1};
use crate::error::Fault;
use crate::options::{Algorithm, Format};
use crate::support::window::Window;

pub(super) const FRAMING: Framing = Framing {
    format: Format::Raw,
    algorithm: Algorithm::A1,
    magic: &[],
    is_detected: false,
    check: |_| Ok(()),
    encoder: A1.encoder,
    decoder: |_| Box::new(Decoder::default()),
};

/// The most input that one call takes. Two bytes give 16 at most, so the output fits in a chunk.
const MOST_INPUT: usize = 8 << 10;

#[derive(Default)]
struct Decoder {
    /// The first `held` bytes of a codeword that the input has split.
    partial: [u8; LONGEST_A1_CODEWORD],
    held: usize,
}

impl FormatDecoder for Decoder {
    fn decode(&mut self, input: &[u8], window: &mut Window) -> Result<usize, Fault> {
        if self.held == 0 {
            let taken = expand_a1(&input[..input.len().min(MOST_INPUT)], window)?;
            if taken > 0 {
                return Ok(taken);
            }
        }
        let Some(&byte) = input.first() else { return Ok(0) };
        self.partial[self.held] = byte;
        self.held += 1;
        self.held -= expand_a1(&self.partial[..self.held], window)?;
        Ok(1)
    }

    fn finish(&self) -> Result<(), Fault> {
        if self.held == 0 { Ok(()) } else { Err(Fault::Truncated("inside a codeword")) }
    }
}
