//! The `lzss` format and its parses, against the specification, brute force and liblz4.

mod common;

use std::io::Write;

use common::{builder, corpus_files, decode_options, mixture, noise, read, send, text};
use cutpoint::explain::{Explanation, PieceKind};
use cutpoint::{Algorithm, Decoder, Encoder, ErrorKind, OptionsBuilder};
use cutpoint::{Parse, ParseBuffer, compress, decompress};
use fastrand::Rng;

fn lzss() -> OptionsBuilder {
    builder(Algorithm::Lzss)
}

fn each_parse() -> impl Iterator<Item = OptionsBuilder> {
    let exact = [Parse::Greedy, Parse::Lazy, Parse::Optimal].map(|parse| lzss().parse(parse));
    (1..=9).map(|level| lzss().level(level)).chain(exact)
}

/// Decodes one short chunk after `history`, in a 4 KiB window.
fn decode(history: &[u8], payload: &[u8]) -> Result<Vec<u8>, String> {
    let mut stream = send(&mut Encoder::new(&lzss().window(4096).build().unwrap()), history);
    stream.push(payload.len().try_into().unwrap());
    stream.extend(payload);
    let mut out = Vec::new();
    match read(&mut Decoder::new(&decode_options()), &stream, &mut || 1 << 16, &mut out) {
        Ok(()) => Ok(out.split_off(history.len())),
        Err(error) => {
            assert_eq!((error.kind(), out.len()), (ErrorKind::Corrupt, history.len()));
            Err(error.to_string())
        }
    }
}

#[test]
fn the_example_of_the_specification() {
    let plain = b"to be or not to be, or not to be or not to be!";
    let payload = b"to be or not ,!\x01\x0D\x00\x90\x0E\x00\x91\x0D\x00\x1D";
    let options = lzss().parse(Parse::Greedy).build().unwrap();
    let coded = send(&mut Encoder::new(&options), plain);
    assert_eq!(coded[9..], *payload);
    assert_eq!(decode(b"x", payload).unwrap(), plain);
}

#[test]
fn each_class_of_length_decodes() {
    let cases: [(&[u8], usize); 7] = [
        (b"\x01\x00\x00", 4),
        (b"\x01\x00\xE0", 18),
        (b"\x00\x01\x00\xF0", 19),
        (b"\xFB\x01\x00\xF0", 270),
        (b"\x00\xFC\x01\x00\xF0", 271),
        (b"\xFF\xFE\x01\x00\xF0", 1038),
        (b"\x02\x01\xFF\x01\x00\xF0", 1039 + 0x102),
    ];
    for (payload, length) in cases {
        assert_eq!(decode(b"x", payload).unwrap(), vec![b'x'; length]);
    }
    assert_eq!(decode(b"x", b"0123456789abcdefg\x02\x0F").unwrap(), b"0123456789abcdefg");
}

#[test]
fn bad_distances_and_lengths_are_named() {
    let long = noise(1, 5000);
    let cases: [(&[u8], &[u8], &str); 8] = [
        (b"abc", b"\x00\x00\x00", "a match has a distance of zero"),
        (b"abc", b"d\x05\x00\x01", "reaches back 5 bytes, but the history holds 4"),
        (&long, b"\x00\x10\x00", "reaches back 4096 bytes, but the history holds 4095"),
        (b"abc", b"de\x03", "the length of a run of literals is 3, and at most 2"),
        (b"abc", b"de\x12", "a record runs into the literals"),
        (b"abc", b"\x01\x00\xF0", "a record runs into the literals"),
        (b"abc", b"\x00", "a record runs into the literals"),
        (b"abc", &b"\xFF\xFF\xFF\x01\x00\xF0".repeat(2), "expands to more than 131072 bytes"),
    ];
    for (history, payload, cause) in cases {
        let message = decode(history, payload).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(decode(&long, b"\xFF\x0F\x00").unwrap(), long[905..909]);
}

fn longest_match(plain: &[u8], at: usize, window: usize) -> usize {
    let common = |from| plain[at..].iter().zip(&plain[from..]).take_while(|(a, b)| a == b).count();
    let may_beat = |best, from| plain.get(at + best) == Some(&plain[from + best]);
    let sources = at.saturating_sub(window - 1)..at;
    sources.fold(0, |best, from| if may_beat(best, from) { best.max(common(from)) } else { best })
}

/// Input whose parses differ: short and long repeats that overlap, between runs of literals that
/// end near where their cost steps up.
fn tangle(random: &mut Rng, len: usize) -> Vec<u8> {
    let mut bytes = mixture(random.u64(..), 100);
    while bytes.len() < len {
        let run = [0, 0, 1, 3, 13, 14, 266][random.usize(..7)] + random.usize(..3);
        bytes.extend(noise(random.u64(..), run));
        let length = [4, 4, 5, 8, 17, 19, 36, 268][random.usize(..8)] + random.usize(..4);
        let distance = random.usize(1..=bytes.len()).div_ceil([1, 1, 30][random.usize(..3)]);
        (0..length).for_each(|_| bytes.push(bytes[bytes.len() - distance]));
    }
    bytes
}

#[test]
fn the_greedy_parse_takes_the_true_longest_match() {
    let mut random = Rng::with_seed(1);
    let options = lzss().parse(Parse::Greedy).window(4096).build().unwrap();
    for round in 0..8 {
        let plain = if round < 4 { tangle(&mut random, 9000) } else { mixture(round, 9000) };
        let mut at = 0;
        for piece in Explanation::new(&plain, &options).pieces() {
            match piece.kind() {
                PieceKind::Copy { .. } => {
                    assert_eq!(piece.length(), longest_match(&plain, at, 4096))
                }
                _ => {
                    assert!((at..at + piece.length()).all(|at| longest_match(&plain, at, 4096) < 4))
                }
            }
            at += piece.length();
        }
    }
}

/// The shortest payload, by trying every run and every length of pointer.
fn shortest_payload(plain: &[u8]) -> usize {
    let run = |len: usize| 1 + len + if len < 15 { 0 } else { 1 + (len - 15) / 255 };
    let pointer = |len: usize| 2 + [19, 271, 1039].iter().filter(|&&least| len >= least).count();
    let end = plain.len();
    // From each index: with a record that starts there, and with a pointer that does.
    let (mut record_at, mut pointer_at) = (vec![0; end + 1], vec![0; end + 1]);
    for at in (0..end).rev() {
        let lengths = 4..=longest_match(plain, at, 1 << 16);
        pointer_at[at] =
            lengths.map(|len| pointer(len) + record_at[at + len]).min().unwrap_or(1 << 30);
        record_at[at] = (at..=end).map(|to| run(to - at) + pointer_at[to]).min().unwrap();
    }
    record_at[0]
}

#[test]
fn the_optimal_parse_is_the_shortest_of_all() {
    let mut random = Rng::with_seed(2);
    let optimal =
        lzss().parse(Parse::Optimal).parse_buffer(ParseBuffer::Unbounded).build().unwrap();
    for round in 0..120 {
        let plain = if round % 3 > 0 { tangle(&mut random, 1200) } else { mixture(round, 1500) };
        let bits: usize =
            Explanation::new(&plain, &optimal).pieces().iter().map(|p| p.bits()).sum();
        assert_eq!(bits / 8, shortest_payload(&plain).min(plain.len()), "round {round}");
    }
}

#[test]
fn every_level_and_window_comes_back_and_higher_levels_are_smaller() {
    let plain =
        [text(1, 100_000), mixture(1, 100_000), tangle(&mut Rng::with_seed(3), 100_000)].concat();
    for window in [4096, 16_384, 65_536] {
        let sizes: Vec<_> = each_parse()
            .map(|builder| {
                let coded = compress(&plain, &builder.window(window).build().unwrap());
                assert!(decompress(&coded, &decode_options()).unwrap() == plain);
                coded.len()
            })
            .collect();
        assert!([0, 1, 5, 8].map(|level| sizes[level]).is_sorted_by(|a, b| a > b), "{sizes:?}");
        assert_eq!(sizes.iter().min(), sizes.last());
    }
}

/// Searches that took quadratic time would not finish.
#[test]
fn runs_and_periods_shrink_to_little_at_every_level() {
    let mut fibonacci = (b"a".to_vec(), b"ab".to_vec());
    while fibonacci.1.len() < 200_000 {
        fibonacci = (fibonacci.1.clone(), [fibonacci.1, fibonacci.0].concat());
    }
    let runs = (1..20).flat_map(|i| [vec![0; 1000 * i], vec![i as u8]].concat()).collect();
    let periodic = [1, 2, 7, 40, 300].map(|period| noise(1, period).repeat(200_000 / period));
    for plain in periodic.into_iter().chain([runs, fibonacci.1]) {
        for (number, builder) in each_parse().enumerate() {
            let coded = compress(&plain, &builder.build().unwrap());
            assert!(coded.len() < plain.len() / if number < 7 { 5 } else { 100 }, "{number}");
            assert!(decompress(&coded, &decode_options()).unwrap() == plain);
        }
    }
}

#[test]
fn short_messages_use_the_history_and_ignore_what_lies_past_them() {
    let plain = text(1, 150_000);
    for level in [1, 2, 6, 9] {
        let options = lzss().level(level).build().unwrap();
        let mut encoder = Encoder::new(&options);
        let mut stream = |before: &[u8]| {
            // Leaves other bytes in the buffers.
            send(&mut encoder, before);
            encoder.reset();
            let lines = plain.split_inclusive(|&byte| byte == b'\n');
            lines.flat_map(|line| send(&mut encoder, line)).collect::<Vec<u8>>()
        };
        let coded = stream(&[]);
        assert!(coded.len() < plain.len() * 2 / 3 && coded == stream(&text(2, 70_000)));
        let mut back = Vec::new();
        read(&mut Decoder::new(&decode_options()), &coded, &mut || 999, &mut back).unwrap();
        assert!(back == plain);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn no_larger_than_liblz4() {
    let theirs = |plain: &[u8], level| {
        let mut builder = lz4::EncoderBuilder::new();
        builder.level(level).block_checksum(lz4::liblz4::BlockChecksum::NoBlockChecksum);
        let mut encoder = builder.build(Vec::new()).unwrap();
        encoder.write_all(plain).unwrap();
        encoder.finish().0.len()
    };
    for folder in ["calgary", "canterbury", "modern"] {
        let files = corpus_files(folder);
        for (level, their_level) in [(1, 0), (9, 12)] {
            let options = lzss().level(level).build().unwrap();
            let (mut ours, mut peer) = (0, 0);
            for (name, plain) in &files {
                let coded = compress(plain, &options);
                assert!(decompress(&coded, &decode_options()).unwrap() == *plain, "{name}");
                (ours, peer) = (ours + coded.len(), peer + theirs(plain, their_level));
            }
            println!("{folder}, level {level}: {ours} bytes, and liblz4 has {peer}");
            assert!(ours <= peer);
        }
    }
}
