//! The `.cut` container, and the encoder and decoder that do no I/O.

mod chunk;
mod decoder;
mod encoder;
mod explain;
mod header;
mod member;
mod scan;

pub use decoder::Decoder;
pub use encoder::Encoder;
pub use explain::Explanation;
#[cfg(feature = "parallel")]
pub(crate) use scan::Scanner;
pub use scan::Summary;

use crate::error::Error;
use crate::options::{DecodeOptions, Options};

/// Why a call to an [`Encoder`] or [`Decoder`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// All of the input was taken, and all output that it allows was given.
    NeedsInput,
    /// The output slice is full, and there is more to give.
    OutputFull,
    /// Long work stopped so that the caller can do something else. Call again with the rest.
    Paused,
    /// The flush or finish is complete, or the decoder is at the end of a stream.
    Done,
}

/// What a call to an [`Encoder`] or [`Decoder`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub struct Progress {
    /// How many bytes were taken from the front of the input.
    pub consumed: usize,
    /// How many bytes were put at the front of the output. The rest of it is untouched.
    pub produced: usize,
    /// Why the call returned.
    pub status: Status,
}

/// Compresses `input` to one whole stream.
///
/// ```
/// use cutpoint::{DecodeOptions, Options};
///
/// let plain = b"to be or not to be, ".repeat(50);
/// let coded = cutpoint::compress(&plain, &Options::default());
/// assert!(coded.len() < plain.len() / 4);
/// assert_eq!(cutpoint::decompress(&coded, &DecodeOptions::default())?, plain);
/// # Ok::<(), cutpoint::Error>(())
/// ```
pub fn compress(input: &[u8], options: &Options) -> Vec<u8> {
    let mut out = Vec::new();
    Encoder::new(options).encode_all(input, &mut out);
    out
}

/// Decompresses all of `input`. Set [`DecodeOptions::output_limit`] if it is not trusted.
///
/// # Errors
/// The input is truncated, damaged or over a limit.
pub fn decompress(input: &[u8], options: &DecodeOptions) -> Result<Vec<u8>, Error> {
    let mut out = Vec::new();
    Decoder::new(options).decode_all(input, &mut out)?;
    Ok(out)
}

/// Copies as much of `ready` as fits after the `produced` bytes of `output`, and says how much.
#[inline]
fn deliver(ready: &[u8], output: &mut [u8], produced: &mut usize) -> usize {
    let len = ready.len().min(output.len() - *produced);
    output[*produced..][..len].copy_from_slice(&ready[..len]);
    *produced += len;
    len
}
