//! Storer and Szymanski's scheme with left original pointers, laid out for speed.
//!
//! A payload has the literal bytes at its front, and at its back the records that say how to
//! interleave them with pointers. [`record`] has the details.

mod chains;
mod decode;
mod encode;
mod expand;
mod fast;
mod lazy;
mod optimal;
mod record;
#[cfg(test)]
mod tests;

use super::{Method, Shape};
use crate::options::{Algorithm, Index, Parse, Setting};

pub(super) const METHOD: Method = Method {
    algorithm: Algorithm::Lzss,
    name: "lzss",
    id: 6,
    settings: &[
        Setting::Window,
        Setting::Parse(Parse::Greedy),
        Setting::Parse(Parse::Lazy),
        Setting::Parse(Parse::Optimal),
        Setting::Index(Index::HashChain),
    ],
    parameters: 12..=16,
    default_parameter: 16,
    check: |_| Ok(()),
    shape: |parameter| Shape::new(1 << parameter, 0),
    encoder: encode::encoder,
    decoder: |parameter, _| Box::new(decode::Decoder::new(1 << parameter)),
};

/// How many positions an index should be sized for while a stream of `len` bytes is all within its
/// window, so that the index can be rebuilt as it grows. After that, `None`.
#[inline]
fn young_capacity(len: u64, window: usize) -> Option<usize> {
    // Powers of four keep the rebuilding to a fraction of the work.
    let capacity =
        || (1 << (len.max(1024).next_power_of_two().ilog2().next_multiple_of(2))).min(window);
    (len <= window as u64).then(capacity)
}
