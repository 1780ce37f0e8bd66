//! Katajainen and Raita's coding with a shared dictionary.
//!
//! A payload is the codewords of a parse, and ones up to the next byte. No state passes from one
//! payload to the next. `docs/algorithms/dict.md` specifies the payload and the dictionary file.
//!
//! - [`dictionary`] is the public type. It holds the [`phrases`], and is saved as a [`mod@file`].
//! - [`parse`] splits text into phrases, which the [`automaton`] finds. [`sweep`] is its fast path
//!   to the optimal parse, and [`analysis`] measures that parse as the paper does.
//! - [`decode`] expands codewords, and [`stream`] fits both directions to the container.
//! - [`train`] makes a dictionary from samples.

mod analysis;
mod automaton;
mod decode;
mod dictionary;
mod error;
mod file;
mod parse;
mod phrases;
mod stream;
mod sweep;
mod train;

pub use analysis::CutStatistics;
pub use dictionary::Dictionary;
pub use error::DictionaryError;
pub use parse::Strategy;
pub use train::{Code, Trainer};

use super::{Method, Shape};
use crate::options::{Algorithm, Parse, Setting};

pub(super) const METHOD: Method = Method {
    algorithm: Algorithm::Dict,
    name: "dict",
    id: 11,
    settings: &[Setting::Dictionary, Setting::Parse(Parse::Greedy), Setting::Parse(Parse::Optimal)],
    parameters: 0..=0,
    default_parameter: 0,
    check: |options| match options.dictionary {
        Some(_) => Ok(()),
        None => Err("dict needs a dictionary, and none was given".into()),
    },
    shape: |_| Shape::new(0, 0),
    encoder: stream::encoder,
    decoder: |_, dictionary| stream::decoder(dictionary),
    priming: None,
};
