//! `lzp` against its specification, and what it promises of size and work.

#[path = "../common/mod.rs"]
mod common;
mod specified;
mod state;
#[cfg(feature = "futures")]
mod yielding;

use common::{mixture, noise, send, text};
use cutpoint::explain::{Explanation, PieceKind};
use cutpoint::{Algorithm, DecodeOptions, Decoder, Encoder, ErrorKind, Options};
use cutpoint::{compress, decompress};
use specified::SlowDecoder;

const HEADER: usize = 8;

fn options(level: u8) -> Options {
    Options::builder().algorithm(Algorithm::Lzp).level(level).build().unwrap()
}

/// Records with fixed text, a counter, and fields that vary in width.
fn records(seed: u64, count: usize) -> Vec<Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let record = |number| {
        let (side, price) = (["buy", "sell"][random.usize(..2)], random.u32(900..1100));
        format!("{{\"type\":\"trade\",\"id\":{number},\"side\":\"{side}\",\"price\":{price}}}\n")
    };
    (0..count).map(record).map(String::into_bytes).collect()
}

/// Messages that take every path of the model, and outlast the window of level 1.
fn varied(seed: u64) -> Vec<Vec<u8>> {
    let mut messages = records(seed, 150);
    messages.extend([noise(seed, 40), noise(seed + 10, 9000), noise(seed + 10, 700)]);
    messages.extend([vec![0; 33_000], text(seed, 3000), vec![7], mixture(seed, 3000)]);
    messages.extend(records(seed + 10, 50));
    messages
}

fn flushed(messages: &[Vec<u8>], options: &Options) -> Vec<u8> {
    let mut encoder = Encoder::new(options);
    let mut coded: Vec<u8> = messages.iter().flat_map(|each| send(&mut encoder, each)).collect();
    common::close(&mut encoder, Encoder::finish, &mut || 4096, &mut coded);
    coded
}

#[test]
fn a_decoder_written_from_the_specification_agrees() {
    for level in 1..=9 {
        let messages = varied(level.into());
        let (plain, coded) = (messages.concat(), flushed(&messages, &options(level)));
        let mut slow = SlowDecoder::new(level);
        slow.chunks(&coded[HEADER..]);
        assert!(slow.out == plain, "level {level}");
        assert_eq!(slow.events.len(), 6, "{:?}", slow.events);
        assert!(decompress(&coded, &DecodeOptions::default()).unwrap() == plain);
    }
}

#[test]
fn the_example_in_the_specification_is_right() {
    let mut encoder = Encoder::new(&options(6));
    let coded = [&b"t=20\n"[..], b"t=21\n", b"t=21\n"].map(|message| send(&mut encoder, message));
    let hex: Vec<String> = coded.iter().map(|bytes| format!("{bytes:02X?}")).collect();
    let page = include_str!("../../docs/algorithms/lzp.md");
    for bytes in hex {
        let bytes = bytes.replace(['[', ']', ','], "");
        assert!(page.contains(&format!("    {bytes}  ")), "{bytes}");
    }
}

#[test]
fn a_flush_costs_less_than_a_byte_beyond_its_tag() {
    let messages = records(1, 2000);
    let whole = compress(&messages.concat(), &options(6)).len();
    let extra = flushed(&messages, &options(6)).len() - whole;
    assert!(extra < 2 * messages.len(), "{extra}");
}

#[test]
fn noise_is_stored_but_its_repeats_are_not() {
    let block = noise(1, 20_000);
    for level in [1, 6, 9] {
        let pieces = Explanation::new(&block, &options(level)).pieces().to_vec();
        assert!(pieces.iter().all(|piece| piece.kind() == PieceKind::Stored));
        for period in [3000, 9000] {
            let len = compress(&block[..period].repeat(6), &options(level)).len();
            assert!(len < 2 * period, "{len} at level {level}");
        }
    }
}

#[test]
fn the_memory_limit_goes_by_the_level() {
    let decode = |level, limit| {
        let coded = compress(b"ping", &options(level));
        decompress(&coded, &DecodeOptions::default().memory_limit(limit)).map_err(|e| e.kind())
    };
    // The proxy's default limit is 4 MiB.
    assert_eq!(decode(8, 4 << 20), Ok(b"ping".to_vec()));
    assert_eq!(decode(6, 1 << 20), Ok(b"ping".to_vec()));
    assert_eq!(decode(9, 1 << 20), Err(ErrorKind::MemoryLimit));
}

#[test]
fn a_step_expands_one_small_chunk() {
    let coded = compress(&vec![0; 1 << 20], &options(6));
    assert!(coded.len() < 1000);
    let step = Decoder::default().decode(&coded, &mut [0; 100]).unwrap();
    assert!(step.consumed < HEADER + 20, "{step:?}");
}

#[test]
fn explain_accounts_for_every_byte_and_bit() {
    let plain = records(1, 400).concat();
    let explanation = Explanation::new(&plain, &options(6));
    let (mut at, mut bits, mut guessed) = (0, 0, 0);
    for piece in explanation.pieces() {
        if let PieceKind::Copy { distance, .. } = piece.kind() {
            assert_eq!(plain[at..][..piece.length()], plain[at - distance..][..piece.length()]);
            guessed += piece.length();
        }
        (at, bits) = (at + piece.length(), bits + piece.bits());
    }
    assert!(at == plain.len() && guessed > at / 2);
    // The rest is the header, the tags and the end marker.
    assert!((15..32).contains(&(explanation.coded_len() - bits / 8)), "{bits}");
}

#[test]
#[ignore = "needs the corpus"]
fn the_corpus_is_as_small_as_promised() {
    let size = |(_, plain): &(String, Vec<u8>)| compress(plain, &options(9)).len();
    assert!(common::corpus_files("calgary").iter().map(size).sum::<usize>() <= 830_000);
    let files = common::corpus_files("messages");
    for (level, least) in [(1, 8.5), (6, 9.5), (9, 10.8)] {
        let ratio = |(_, plain): &(String, Vec<u8>)| {
            let lines: Vec<_> =
                plain.split_inclusive(|&byte| byte == b'\n').map(Vec::from).collect();
            plain.len() as f64 / flushed(&lines, &options(level)).len() as f64
        };
        let mean = files.iter().map(ratio).product::<f64>().powf(1.0 / files.len() as f64);
        assert!(mean >= least, "{mean} at level {level}");
    }
}
