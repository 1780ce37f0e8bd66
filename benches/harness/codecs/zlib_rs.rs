//! Bare DEFLATE from zlib-rs, through flate2.

use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress};

use super::ends::{Link, Whole};
use super::spec::Spec;

pub fn whole(spec: &Spec) -> Whole {
    let (mut encoder, mut decoder) = ends(spec);
    Whole::new(
        move |plain, coded| {
            encoder.reset();
            deflate(&mut encoder, plain, coded, FlushCompress::Finish)
        },
        move |coded, plain| {
            decoder.reset(false);
            inflate(&mut decoder, coded, plain, FlushDecompress::Finish)
        },
    )
}

pub fn link(spec: &Spec) -> Link {
    let (mut encoder, mut decoder) = ends(spec);
    Link::new(
        move |message: &[u8], coded: &mut [u8]| {
            deflate(&mut encoder, message, coded, FlushCompress::Sync)
        },
        move |coded: &[u8], room: &mut [u8]| {
            inflate(&mut decoder, coded, room, FlushDecompress::Sync)
        },
    )
}

fn ends(spec: &Spec) -> (Compress, Decompress) {
    let level = Compression::new(spec.level.unwrap_or(6).into());
    let bits = spec.window_bits().unwrap_or(15);
    (
        Compress::new_with_window_bits(level, false, bits),
        Decompress::new_with_window_bits(false, bits),
    )
}

fn deflate(encoder: &mut Compress, plain: &[u8], coded: &mut [u8], flush: FlushCompress) -> usize {
    let before = encoder.total_out();
    encoder.compress(plain, coded, flush).unwrap();
    (encoder.total_out() - before) as usize
}

fn inflate(
    decoder: &mut Decompress,
    coded: &[u8],
    room: &mut [u8],
    flush: FlushDecompress,
) -> usize {
    let before = decoder.total_out();
    decoder.decompress(coded, room, flush).unwrap();
    (decoder.total_out() - before) as usize
}
