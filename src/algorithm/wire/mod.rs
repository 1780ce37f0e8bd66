//! `wire`: literals and copies under prefix codes that both ends derive from running counts.
//!
//! No table is ever sent, and the counts outlive a flush. The codes change only between chunks, so
//! the hot loops never check for it, and an encoder can store a chunk after all by not counting it.

mod alphabet;
mod decode;
mod derived;
mod encode;
mod greedy;
mod lazy;
mod lookups;
mod model;
mod optimal;
mod pacing;
mod selection;
mod striped;
mod words;
mod writer;

use super::{Method, Shape};
use crate::options::{Algorithm, Parse, Setting};

pub(super) const METHOD: Method = Method {
    algorithm: Algorithm::Wire,
    name: "wire",
    id: 7,
    settings: &[
        Setting::Window,
        Setting::Parse(Parse::Greedy),
        Setting::Parse(Parse::Lazy),
        Setting::Parse(Parse::Optimal),
    ],
    parameters: 12..=alphabet::LARGEST_WINDOW_LOG,
    default_parameter: 15,
    check: |_| Ok(()),
    shape: |log| Shape::new(1 << log, size_of::<decode::Decoder>() as u64 + striped::SCRATCH),
    encoder: encode::encoder,
    decoder: |log, _| Box::new(decode::Decoder::new(log)),
};
