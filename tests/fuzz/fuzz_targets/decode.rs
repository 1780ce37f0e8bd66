//! Any bytes as the chunks of a `.cut` stream, for every algorithm. The golden streams are its seeds.
//!
//! Checksums do not stand in the way: the header's is made right here, and chunks need none for the
//! first 256 KiB.
#![no_main]

use cutpoint::DecodeOptions;
use cutpoint_fuzz::{DICTIONARY, decode};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(&[.., algorithm, parameter, flags]) = data.first_chunk::<7>() else { return };
    let mut stream = vec![0xC1, b'u', b't', 1, algorithm, parameter, flags & 6];
    if flags & 4 != 0 {
        stream.extend(DICTIONARY.id().to_le_bytes());
    }
    let shift = |crc: u8, _| (crc << 1) ^ ((crc >> 7) * 7);
    stream.push(stream.iter().fold(0, |crc, byte| (0..8).fold(crc ^ byte, shift)));
    stream.extend(data.iter().skip(stream.len()));
    let _ = decode(&stream, DecodeOptions::default());
});
