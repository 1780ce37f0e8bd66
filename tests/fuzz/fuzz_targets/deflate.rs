//! Any bytes as gzip, zlib and DEFLATE. The `round_trip` target has the encoder.
#![no_main]

use cutpoint::{DecodeOptions, Format};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for format in [Format::Gzip, Format::Zlib, Format::Deflate] {
        let _ = cutpoint_fuzz::decode(data, DecodeOptions::default().format(format));
    }
});
