//! UNIX `.Z` files.

mod common;

use std::io::{Seek, Write};
use std::process::Command;

use common::{close, corpus_files, mixture, noise, read, send, text};
use cutpoint::{Algorithm, DecodeOptions, Decoder, Encoder, Error, ErrorKind, Format, Options};
use cutpoint::{Parse, compress, decompress};
use fastrand::Rng;

const CLEAR: u32 = 256;

fn options(level: u8, bits: u8) -> Options {
    Options::builder().format(Format::Z).level(level).max_bits(bits).build().unwrap()
}

/// Decodes whole and byte by byte, which must agree.
fn decode(coded: &[u8]) -> Result<Vec<u8>, Error> {
    let whole = decompress(coded, &DecodeOptions::default());
    let (mut decoder, mut back) = (Decoder::default(), Vec::new());
    let result = read(&mut decoder, coded, &mut || 1, &mut back).and_then(|()| decoder.finish());
    assert_eq!(
        whole.as_ref().map_err(Error::kind),
        result.as_ref().map(|()| &back).map_err(Error::kind)
    );
    whole
}

/// A file of codes, each with its width.
fn file(flags: u8, codes: impl IntoIterator<Item = (u32, u32)>) -> Vec<u8> {
    let bits_of = |(code, width): (u32, u32)| (0..width).map(move |bit| (code >> bit) as u8 & 1);
    let bits: Vec<u8> = codes.into_iter().flat_map(bits_of).collect();
    let bytes = bits.chunks(8).map(|bits| bits.iter().rev().fold(0, |byte, bit| byte << 1 | bit));
    [0x1F, 0x9D, flags].into_iter().chain(bytes).collect()
}

fn nine_bits(codes: &[u32]) -> Vec<u8> {
    file(0x90, codes.iter().map(|&code| (code, 9)))
}

/// Stretches that differ enough to clear even a 16-bit dictionary again and again.
fn changing() -> Vec<u8> {
    let stretch = |seed: u64| {
        let mut bytes = noise(seed, 250_000);
        bytes.iter_mut().for_each(|byte| *byte = *byte % 16 + 16 * seed as u8);
        [bytes, text(seed, 30_000), vec![seed as u8; 20_000], mixture(seed, 20_000)].concat()
    };
    (0..5).flat_map(stretch).collect()
}

/// How many `CLEAR` codes a file in block mode has.
fn clears(coded: &[u8]) -> usize {
    let (widest, body) = (usize::from(coded[2] & 31), &coded[3..]);
    let (mut at, mut codes, mut clears) = (0, 0usize, 0);
    loop {
        let width = ((256 + codes).ilog2() as usize + 1).min(widest);
        if at + width > 8 * body.len() {
            return clears;
        }
        let is_clear =
            (0..width).all(|bit| (body[(at + bit) / 8] >> ((at + bit) % 8) & 1 == 1) == (bit == 8));
        (at, codes) = (at + width, codes + 1);
        if is_clear {
            (at, codes, clears) = (at + (8 - codes % 8) % 8 * width, 0, clears + 1);
        }
    }
}

#[test]
fn short_inputs_give_the_bytes_of_compress() {
    let cases: [(&[u8], &[u8]); 6] = [
        (b"", b""),
        (b"a", b"\x61\x00"),
        (b"aa", b"\x61\xC2\x00"),
        (b"aaa", b"\x61\x02\x02"),
        (b"abababab", b"\x61\xC4\x04\x1C\x28\x06"),
        (
            b"TOBEORNOTTOBEORTOBEORNOT",
            b"\x54\x9E\x08\x29\xF2\x44\x8A\x93\x27\x54\x02\x0E\x2C\xA8\x90\xA0\x41\x84",
        ),
    ];
    for (plain, codes) in cases {
        let coded = [b"\x1F\x9D\x90", codes].concat();
        assert_eq!(compress(plain, &options(6, 16)), coded);
        assert_eq!(decode(&coded).unwrap(), plain);
    }
}

#[test]
fn a_clear_skips_the_rest_of_its_group_whatever_that_holds() {
    assert_eq!(
        decode(&nine_bits(&[97, 98, CLEAR, 511, 0, 300, 0, 511, 99, 257])).unwrap(),
        b"abccc"
    );
    assert_eq!(
        decode(&nine_bits(&[1, 2, 3, 4, 5, 6, 7, CLEAR, 8])).unwrap(),
        [1, 2, 3, 4, 5, 6, 7, 8]
    );
    let twice = [&[97, CLEAR][..], &[0; 6], &[CLEAR], &[0; 7], &[98, CLEAR]].concat();
    assert_eq!(decode(&nine_bits(&twice)).unwrap(), b"ab");
}

/// Old files without block mode, and files of nine bits, and what they hold.
fn rare_files() -> [(Vec<u8>, Vec<u8>); 2] {
    let bytes = |count| (0..count).map(|byte| (byte % 256, 9));
    let plain =
        |count: u32, tail: &[u8]| (0..count).map(|byte| byte as u8).chain(tail.to_vec()).collect();
    [
        (
            file(0x10, bytes(257).chain([(511, 9); 7]).chain([(256, 10), (511, 10)])),
            plain(257, &[0, 1, 255, 0]),
        ),
        (file(0x89, bytes(256).chain([(257, 10), (511, 10)])), plain(256, &[0, 1, 254, 255])),
    ]
}

#[test]
fn rare_kinds_of_file_decode() {
    for (coded, plain) in rare_files() {
        assert_eq!(decode(&coded).unwrap(), plain);
    }
}

#[test]
fn each_fault_is_named() {
    let after_clear = [&[97, CLEAR][..], &[0; 6], &[257]].concat();
    let cases = [
        (vec![0x1F, 0x9D], ErrorKind::Truncated, "inside its header"),
        (file(0x91, []), ErrorKind::Unsupported, "width of 17"),
        (file(0x88, []), ErrorKind::Unsupported, "width of 8"),
        (file(0xB0, []), ErrorKind::Unsupported, "flags 176"),
        (nine_bits(&[CLEAR]), ErrorKind::Corrupt, "code is 256, and at most 255"),
        (nine_bits(&after_clear), ErrorKind::Corrupt, "code is 257, and at most 255"),
        (
            nine_bits(&[97, 98, 259]),
            ErrorKind::Corrupt,
            "code is 259, and at most 258 is possible (at byte 5)",
        ),
    ];
    for (coded, kind, words) in cases {
        let error = decode(&coded).unwrap_err();
        assert_eq!(error.kind(), kind);
        assert!(error.to_string().contains(words), "{error}");
    }
    let mut back = Vec::new();
    read(&mut Decoder::default(), &nine_bits(&[97, 98, 259]), &mut || 99, &mut back).unwrap_err();
    assert_eq!(back, b"ab");
}

#[test]
fn only_widths_that_all_decoders_agree_on_are_written() {
    let builder = Options::builder().format(Format::Z);
    for bits in [9, 17] {
        let error = builder.clone().max_bits(bits).build().unwrap_err();
        assert!(error.to_string().contains("takes 10 to 16"), "{error}");
    }
    assert!(builder.algorithm(Algorithm::Fpa).build().is_err());
}

#[test]
fn a_file_that_expands_without_end_meets_the_limits() {
    // Each phrase is a byte longer than the last: 2 GB in all.
    let entries = (257..1 << 16).map(|code: u32| (code, code.ilog2() + 1));
    let coded = file(0x90, [(0, 9)].into_iter().chain(entries));
    let limited = DecodeOptions::default().output_limit(3_000_000);
    assert_eq!(decompress(&coded, &limited).unwrap_err().kind(), ErrorKind::OutputLimit);
    let step = Decoder::default().decode(&coded, &mut [0; 1000]).unwrap();
    assert!(step.produced == 1000 && step.consumed < 1000, "it decodes only a little ahead");
    let small = DecodeOptions::default().memory_limit(1 << 20);
    assert_eq!(decompress(&coded, &small).unwrap_err().kind(), ErrorKind::MemoryLimit);
}

#[test]
fn truncation_gives_a_prefix_and_damage_is_safe() {
    let mut random = Rng::with_seed(1);
    let plain = mixture(1, 20_000);
    let coded = compress(&plain, &options(6, 10));
    for _ in 0..200 {
        let len = random.usize(3..coded.len());
        assert!(plain.starts_with(&decompress(&coded[..len], &DecodeOptions::default()).unwrap()));
        let mut damaged = coded.clone();
        damaged[len] = random.u8(..);
        if let Err(error) = decompress(&damaged, &DecodeOptions::default()) {
            assert_eq!(error.kind(), ErrorKind::Corrupt);
            assert!(error.offset() + 2 >= len as u64);
        }
    }
}

fn with_flushes(encoder: &mut Encoder, plain: &[u8], random: &mut Rng) -> Vec<u8> {
    let (mut coded, mut rest) = (Vec::new(), plain);
    while !rest.is_empty() {
        let longest = [3, 100, 5000][random.usize(..3)];
        coded.extend(send(
            encoder,
            rest.split_off(..random.usize(1..=longest.min(rest.len()))).unwrap(),
        ));
    }
    close(encoder, Encoder::finish, &mut || 100, &mut coded);
    coded
}

#[test]
fn any_width_level_split_and_flush_comes_back() {
    let mut random = Rng::with_seed(2);
    for (bits, level) in (10..=16).flat_map(|bits| [(bits, 6), (bits, 9)]) {
        let plain = mixture(random.u64(..), 200_000);
        let mut encoder = Encoder::new(&options(level, bits));
        let flushed = with_flushes(&mut encoder, &plain, &mut random.clone());
        encoder.reset();
        assert!(flushed == with_flushes(&mut encoder, &plain, &mut random));
        for coded in [flushed, compress(&plain, &options(level, bits))] {
            let (mut decoder, mut back) = (Decoder::default(), Vec::new());
            read(&mut decoder, &coded, &mut || random.usize(1..300), &mut back).unwrap();
            decoder.finish().unwrap();
            assert!(back == plain);
        }
    }
}

#[test]
fn a_flush_keeps_the_dictionary() {
    let (mut encoder, message) = (Encoder::new(&options(6, 16)), noise(3, 200));
    let coded: Vec<_> = (0..20).map(|_| send(&mut encoder, &message)).collect();
    assert!(coded[19].len() < 50);
    assert_eq!(clears(&coded.concat()), 0);
}

#[test]
fn the_dictionary_is_cleared_when_it_stops_fitting_and_only_then() {
    let size = |plain: &[u8]| compress(plain, &options(6, 14)).len();
    let (noise, text) = (noise(4, 60_000), text(4, 300_000));
    assert_eq!(clears(&compress(&text, &options(6, 14))), 0);
    assert_eq!(clears(&compress(&noise, &options(6, 14))), 0);
    assert!(size(&[&noise[..], &text].concat()) < (size(&noise) + size(&text)) * 115 / 100);
}

#[test]
fn look_ahead_wins_even_on_input_that_repeats() {
    let greedy =
        Options::builder().format(Format::Z).level(9).parse(Parse::Greedy).build().unwrap();
    for plain in [text(5, 100_000), text(5, 300).repeat(1000)] {
        assert!(compress(&plain, &greedy) == compress(&plain, &options(6, 16)));
        assert!(compress(&plain, &options(9, 16)).len() < compress(&plain, &greedy).len());
    }
}

fn run(program: &str, arguments: &[&str], input: &[u8]) -> Vec<u8> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input).unwrap();
    file.rewind().unwrap();
    let output = Command::new(program).args(arguments).stdin(file).output().expect(program);
    assert!(output.status.success(), "{program}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

#[test]
#[ignore = "needs gzip and compress"]
fn stock_programs_read_ours_and_we_read_theirs() {
    let plain = changing();
    for bits in 10..=16 {
        let theirs = run("compress", &["-cf", &format!("-b{bits}")], &plain);
        assert!(clears(&theirs) > 0);
        assert!(decompress(&theirs, &DecodeOptions::default()).unwrap() == plain);
        let flushed =
            with_flushes(&mut Encoder::new(&options(9, bits)), &plain, &mut Rng::with_seed(6));
        for ours in
            [compress(&plain, &options(6, bits)), compress(&plain, &options(9, bits)), flushed]
        {
            assert!(clears(&ours) >= 4, "{} clears at {bits} bits", clears(&ours));
            assert!(run("gzip", &["-dc"], &ours) == plain);
            assert!(run("compress", &["-dc"], &ours) == plain);
        }
    }
    for (coded, plain) in rare_files() {
        assert_eq!(run("gzip", &["-dc"], &coded), plain);
    }
}

#[test]
#[ignore = "needs the corpus and gzip"]
fn files_from_elsewhere_decode_as_gzip_decodes_them() {
    for (name, coded) in corpus_files("dotZ") {
        let ours = decompress(&coded, &DecodeOptions::default()).unwrap();
        assert!(ours == run("gzip", &["-dc"], &coded), "{name}");
    }
}

#[test]
#[ignore = "needs the corpus and compress"]
fn level_nine_beats_compress_on_calgary_by_a_fortieth() {
    let (mut ours, mut theirs) = (0, 0);
    for (_, plain) in corpus_files("calgary") {
        ours += compress(&plain, &options(9, 16)).len();
        theirs += run("compress", &["-c"], &plain).len();
    }
    assert!(40 * ours <= 39 * theirs, "{ours} against {theirs}");
}
