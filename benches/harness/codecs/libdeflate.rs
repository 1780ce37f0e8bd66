//! Bare DEFLATE from libdeflate, which needs the whole input at once.

use libdeflater::{CompressionLvl, Compressor, Decompressor};

use super::ends::Whole;
use super::spec::Spec;

pub fn whole(spec: &Spec) -> Whole {
    let level = CompressionLvl::new(spec.level.unwrap_or(6).into()).unwrap();
    let (mut encoder, mut decoder) = (Compressor::new(level), Decompressor::new());
    Whole::new(
        move |plain, coded| encoder.deflate_compress(plain, coded).unwrap(),
        move |coded, plain| decoder.deflate_decompress(coded, plain).unwrap(),
    )
}
