//! Any bytes as the chunks of a `.cut` stream, for every algorithm. The golden streams are its seeds.
//!
//! Checksums do not stand in the way: the header's is made right here, and chunks need none for the
//! first 256 KiB.
#![no_main]

use cutpoint::DecodeOptions;
use cutpoint_fuzz::{decode, header};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(&[.., algorithm, parameter, flags]) = data.first_chunk::<7>() else { return };
    let mut stream = header(algorithm, parameter, flags & 6);
    stream.extend(data.iter().skip(stream.len()));
    let _ = decode(&stream, DecodeOptions::default());
});
