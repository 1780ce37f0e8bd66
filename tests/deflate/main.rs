//! gzip, zlib and DEFLATE, held against inflaters and deflaters that others wrote.
#![cfg(feature = "deflate")]

mod adapters;
mod blocks;
#[path = "../common/mod.rs"]
mod common;
mod decoding;
mod inflaters;
mod messages;
mod programs;
mod sizes;

use cutpoint::{DecodeOptions, Encoder, Format, Options, OptionsBuilder};

const FORMATS: [Format; 3] = [Format::Gzip, Format::Zlib, Format::Deflate];

fn builder(format: Format) -> OptionsBuilder {
    Options::builder().format(format)
}

fn reading(format: Format) -> DecodeOptions {
    DecodeOptions::default().format(format)
}

/// Records that resemble each other, as a connection's messages do.
fn records(seed: u64, count: usize) -> Vec<Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let record = |number| {
        let (side, price) = (["buy", "sell"][random.usize(..2)], random.u32(4000..4100));
        format!("{{\"sequence\":{number},\"side\":\"{side}\",\"price\":{price}}}\n").into_bytes()
    };
    (0..count).map(record).collect()
}

/// The bytes of each flush, and then those of the stream's end.
fn flushes(messages: &[impl AsRef<[u8]>], builder: OptionsBuilder) -> Vec<Vec<u8>> {
    let mut encoder = Encoder::new(&builder.build().unwrap());
    let mut parts: Vec<_> =
        messages.iter().map(|m| common::send(&mut encoder, m.as_ref())).collect();
    let mut end = Vec::new();
    common::close(&mut encoder, Encoder::finish, &mut || 4096, &mut end);
    parts.push(end);
    parts
}
