//! Fiala and Greene's A1.
//!
//! A literal is `0000 nnnn` and then n + 1 bytes. A copy is `llll dddd dddddddd`: l + 1 bytes from
//! d + 1 back.

mod decode;
mod encode;
mod fast;
mod optimal;

pub(crate) use decode::RawDecoder;

use super::{Method, Shape};
use crate::options::{Algorithm, Format, Index, Parse, Setting};

const WINDOW: usize = 4096;
/// The longest literal, and the longest copy.
const LONGEST: usize = 16;

pub(super) const METHOD: Method = Method {
    algorithm: Algorithm::A1,
    name: "a1",
    id: 1,
    settings: &[
        Setting::Window,
        Setting::Parse(Parse::Greedy),
        Setting::Parse(Parse::Optimal),
        Setting::Index(Index::HashChain),
        Setting::Format(Format::Raw),
    ],
    parameters: 12..=12,
    default_parameter: 12,
    check: |_| Ok(()),
    shape: |_| Shape::new(WINDOW, 0),
    encoder: encode::encoder,
    decoder: |_, _| Box::new(decode::Decoder),
};
