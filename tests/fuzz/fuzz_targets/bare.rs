//! Any bytes as a `.Z` file, as bare A1 codewords, and as input of no known format.
#![no_main]

use cutpoint::{DecodeOptions, Format, Summary};
use cutpoint_fuzz::decode;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = decode(
        &[b"\x1F\x9D", data.get(2..).unwrap_or_default()].concat(),
        DecodeOptions::default(),
    );
    let _ = decode(data, DecodeOptions::default().format(Format::Raw));
    let (plain, result) = decode(data, DecodeOptions::default().format(Format::Cut));
    let summary = Summary::read(data);
    assert!(result.is_err() || summary.unwrap().plain_len() == plain.len() as u64);
});
