//! Sizes, beside zlib-rs and on the corpus.

use cutpoint::{Blocks, Format, compress};
use zlib_rs::{Deflate, DeflateFlush};

use crate::{builder, common, flushes};

fn ours(plain: &[u8], level: u8) -> usize {
    compress(plain, &builder(Format::Deflate).level(level).build().unwrap()).len()
}

fn zlib(plain: &[u8]) -> usize {
    let mut deflate = Deflate::new(6, false, 15);
    deflate.compress(plain, &mut vec![0; 2 * plain.len() + 64], DeflateFlush::Finish).unwrap();
    deflate.total_out() as usize
}

#[test]
fn noise_grows_by_no_more_than_in_zlib() {
    for len in [0, 1, 20, 100, 3000, 16_000, 65_535, 65_536, 131_072, 300_000] {
        let noise = common::noise(len as u64, len);
        for level in 1..=9 {
            assert!(ours(&noise, level) <= zlib(&noise), "{len} bytes at -{level}");
        }
    }
}

#[test]
fn long_repeats_shrink_at_every_level() {
    let (zeros, periodic) = (vec![0; 1 << 20], common::noise(1, 20_000).repeat(50));
    for level in 1..=9 {
        assert!(ours(&zeros, level) < 1300, "{} bytes at -{level}", ours(&zeros, level));
        assert!(ours(&periodic, level) < 45_000, "{} bytes at -{level}", ours(&periodic, level));
    }
}

#[test]
#[ignore = "needs the corpus"]
fn calgary_is_as_small_as_promised() {
    let files = common::corpus_files("calgary");
    let total = |size: &dyn Fn(&[u8]) -> usize| files.iter().map(|(_, plain)| size(plain)).sum();
    let sizes: Vec<usize> = (1..=9).map(|level| total(&|plain| ours(plain, level))).collect();
    assert!(sizes.is_sorted_by(|larger, smaller| larger > smaller), "{sizes:?}");
    assert!(sizes[5] <= total(&zlib), "{sizes:?}");
    // A gzip file has 18 bytes more.
    assert!(sizes[8] + 18 * files.len() <= 1_022_000, "{sizes:?}");
}

#[test]
#[ignore = "needs the corpus"]
fn messages_are_as_small_as_promised() {
    for (level, promised) in [(6, [4.3, 6.1]), (9, [4.55, 6.5])] {
        for folder in ["messages", "traffic"] {
            let (files, mut products) = (common::corpus_files(folder), [1.0; 2]);
            for (name, bytes) in &files {
                let (messages, builder) =
                    (common::messages_of(name, bytes), builder(Format::Deflate).level(level));
                let size =
                    |blocks| flushes(&messages, builder.clone().blocks(blocks)).concat().len();
                let [closed, open] = [Blocks::Closed, Blocks::Open].map(size);
                assert!(open <= closed + closed / 100, "{name} at -{level}: {open} and {closed}");
                products[0] *= bytes.len() as f64 / closed as f64;
                products[1] *= bytes.len() as f64 / open as f64;
            }
            let ratios = products.map(|product| product.powf(1.0 / files.len() as f64));
            let is_kept = ratios[0] >= promised[0] && ratios[1] >= promised[1];
            assert!(is_kept || folder == "traffic", "-{level}: {ratios:?}");
        }
    }
}
