//! Any bytes as the chunks of an `lzp` stream, at each level, primed or not. `lzp` is too slow to
//! get its share of the `decode` target. The golden streams are its seeds.
#![no_main]

use cutpoint::DecodeOptions;
use cutpoint_fuzz::{LZP, decode, header};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(&[.., level, flags]) = data.first_chunk::<7>() else { return };
    let mut stream = header(LZP, level % 10, flags & 6);
    stream.extend(data.iter().skip(stream.len()));
    let _ = decode(&stream, DecodeOptions::default());
});
