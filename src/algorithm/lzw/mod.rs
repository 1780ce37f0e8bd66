//! Welch's LZW, and its two flexible variants by Matias, Rajpoot and Şahinalp.
//!
//! A payload is a run of labels, least significant bit first, each as wide as the largest label
//! possible in its place.

pub(crate) mod codes;
mod decode;
mod decode_flexible;
pub(crate) mod encode;
pub(crate) mod expand;
mod fingerprints;
pub(crate) mod flexible;
pub(crate) mod greedy;
pub(crate) mod spellings;
mod trie;

use self::decode::GreedyDecoder;
use self::decode_flexible::FlexibleDecoder;
use self::fingerprints::Fingerprints;
use self::flexible::{Growth, LONGEST};
use self::spellings::Spellings;
use super::{Method, Shape};
use crate::options::{Algorithm, Index, Parse, Setting};

/// The single bytes, which are in every dictionary under their own values.
pub(crate) const ROOTS: u32 = 256;

/// A stored chunk of this many bytes clears the dictionary, and a shorter one is learnt as if it had
/// been coded. Short messages must be learnt, or a stream of them would never start to shrink.
///
/// The tail that an encoder leaves as look-ahead is at least this long, so no short chunk starts in
/// the middle of a parse.
const CLEARING_LEN: usize = LONGEST;

pub(super) const LZW: Method = Method {
    algorithm: Algorithm::Lzw,
    name: "lzw",
    id: 8,
    settings: &[Setting::MaxBits, Setting::Parse(Parse::Greedy)],
    parameters: 9..=24,
    default_parameter: 16,
    check: |_| Ok(()),
    shape: |bits| Shape::new(0, Spellings::footprint(bits) + Fingerprints::footprint(bits)),
    encoder: encode::greedy,
    decoder: |bits, _| Box::new(GreedyDecoder::new(bits)),
};

pub(super) const LZW_FP: Method = Method {
    algorithm: Algorithm::LzwFp,
    name: "lzw-fp",
    id: 9,
    settings: &[Setting::MaxBits, Setting::Index(Index::Trie), Setting::Index(Index::Fingerprint)],
    encoder: |options| encode::flexible(options, Growth::Greedy),
    decoder: |bits, _| Box::new(FlexibleDecoder::new(bits, Growth::Greedy)),
    ..LZW
};

pub(super) const FPA: Method = Method {
    algorithm: Algorithm::Fpa,
    name: "fpa",
    id: 10,
    encoder: |options| encode::flexible(options, Growth::Flexible),
    decoder: |bits, _| Box::new(FlexibleDecoder::new(bits, Growth::Flexible)),
    ..LZW_FP
};
