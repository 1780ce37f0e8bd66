//! A2, B1, B2 and C2 against their definitions, and the A1 policy against its bound.

#[path = "../common/mod.rs"]
mod common;
mod container;
mod model;

use common::{mixture, noise, send, text};
use container::{chunks, coded_chunk, started};
use cutpoint::Algorithm::{self, A1, A2, B1, B2, C2};
use cutpoint::explain::{Explanation, PieceKind};
use cutpoint::{DecodeOptions, Decoder, Encoder, ErrorKind, Format, Index, Options};
use cutpoint::{OptionsBuilder, Parse, compress, decompress};
use fastrand::Rng;
use model::{Bits, Model};

fn greedy(algorithm: Algorithm) -> OptionsBuilder {
    Options::builder().algorithm(algorithm).parse(Parse::Greedy)
}

fn smallest_window(algorithm: Algorithm) -> usize {
    if matches!(algorithm, A1 | B1) { 4096 } else { 1024 }
}

fn bits(plain: &[u8], options: OptionsBuilder) -> usize {
    let explanation = Explanation::new(plain, &options.build().unwrap());
    explanation.pieces().iter().map(|piece| piece.bits()).sum()
}

/// Messages that fill, age and empty the window, and that now and then do not compress.
fn trying_messages(random: &mut Rng) -> Vec<Vec<u8>> {
    let message = |_| match random.u8(..40) {
        0 => vec![random.u8(..2); random.usize(..20_000)],
        1 => noise(random.u64(..), random.usize(..1500)),
        2..8 => noise(random.u64(..), random.usize(1..30)),
        8..12 => mixture(random.u64(..), random.usize(1..3000)),
        12..16 => text(1, random.usize(1..900)),
        _ => text(random.u64(..), random.usize(1..200)),
    };
    (0..250).map(message).collect()
}

#[test]
fn the_format_is_as_documented() {
    for algorithm in [A1, A2, B1, B2, C2] {
        for level in [1, 6, 9] {
            let window = smallest_window(algorithm);
            let options = Options::builder().algorithm(algorithm).level(level).window(window);
            let options = options.build().unwrap();
            let (header, mut encoder) = started(&options);
            let (mut model, mut decoder) = (Model::new(algorithm, window), Decoder::default());
            let mut received = Vec::new();
            let mut receive = |coded: &[u8]| {
                received.clear();
                common::read(&mut decoder, coded, &mut || 1 << 16, &mut received).unwrap();
                received.clone()
            };
            receive(&[&header[..], b"\x80a"].concat());
            model.chunk(true, b"a");
            for message in trying_messages(&mut Rng::with_seed(level.into())) {
                let (coded, start) = (send(&mut encoder, &message), model.text.len());
                chunks(&coded).into_iter().for_each(|(stored, bytes)| model.chunk(stored, bytes));
                assert!(model.text[start..] == message, "{algorithm} level {level}");
                assert!(receive(&coded) == message, "{algorithm} level {level}");
            }
        }
    }
}

#[test]
fn the_greedy_parse_takes_the_true_longest_match() {
    for algorithm in [A2, B1, B2, C2] {
        let window = smallest_window(algorithm);
        let (_, mut encoder) = started(&greedy(algorithm).window(window).build().unwrap());
        let mut model = Model::new(algorithm, window);
        model.chunk(true, b"a");
        // A flush hides the byte that places a leaf in C2's tree, so there one message is exact.
        let messages = match algorithm {
            C2 => vec![[text(1, 30_000), mixture(2, 4000), text(3, 30_000)].concat()],
            _ => trying_messages(&mut Rng::with_seed(4)),
        };
        for message in messages {
            let start = model.text.len();
            for (stored, bytes) in chunks(&send(&mut encoder, &message)) {
                model.chunk(stored, bytes);
            }
            assert!(model.text[start..] == message);
            model.check_policy();
        }
    }
}

#[test]
fn both_finders_give_the_same_parse() {
    let lengths = |plain: &[u8], options: OptionsBuilder| -> Vec<usize> {
        let explanation = Explanation::new(plain, &options.build().unwrap());
        explanation.pieces().iter().map(|piece| piece.length()).collect()
    };
    let plain = [text(1, 50_000), vec![0; 9000], text(1, 40_000), text(2, 20_000)].concat();
    for algorithm in [A1, A2] {
        let [chains, tree] = [Index::HashChain, Index::SuffixTree]
            .map(|index| lengths(&plain, greedy(algorithm).index(index)));
        assert!(chains == tree, "{algorithm}");
    }
}

#[test]
fn the_a1_policy_is_within_five_quarters_of_the_optimum() {
    let size = |plain: &[u8], parse| {
        compress(plain, &greedy(A1).format(Format::Raw).parse(parse).build().unwrap()).len()
    };
    let check = |plain: &[u8]| {
        let (policy, optimum) = (size(plain, Parse::Greedy), size(plain, Parse::Optimal));
        assert!(optimum <= policy && 4 * policy <= 5 * optimum + 8, "{policy} for {optimum}");
        (policy, optimum)
    };
    let mut random = Rng::with_seed(5);
    for _ in 0..200 {
        let letters = random.u8(1..70);
        check(&(0..random.usize(..3000)).map(|_| random.u8(..letters)).collect::<Vec<_>>());
        check(&mixture(random.u64(..), random.usize(1..3000)));
    }

    // The worst case: longest matches of 1, 2, 3, 3, 2 bytes, where the last leads into the next
    // five. The policy spends 5 bytes on each five, and the optimum 4.
    let fives: Vec<u8> = (0..200).collect();
    let mut primer = Vec::new();
    for five in fives.windows(6).step_by(5) {
        for piece in [&five[1..3], &five[2..5], &five[3..6]] {
            primer.extend(piece);
            primer.push(255);
        }
    }
    let (before, after) = (check(&primer), check(&[&primer[..], &fives].concat()));
    let (policy, optimum) = (after.0 - before.0, after.1 - before.1);
    assert!(100 * policy >= 122 * optimum, "{policy} for {optimum}");
}

#[test]
fn the_optimal_parse_of_a2_is_close_to_brute_force() {
    let mut random = Rng::with_seed(6);
    let (mut ours, mut least) = (0, 0);
    for round in 0..30 {
        let letters = random.u8(2..8);
        let plain: Vec<u8> = match round % 2 {
            0 => text(round, 1500),
            _ => (0..800).map(|_| random.u8(..letters)).collect(),
        };
        let (found, optimum) =
            (bits(&plain, greedy(A2).parse(Parse::Optimal)), model::a2_optimum(&plain));
        assert!(optimum <= found && found < bits(&plain, greedy(A2)));
        (ours, least) = (ours + found, least + optimum);
    }
    println!("{ours} bits, and the optimum is {least}");
    assert!(ours <= least + least / 200);
}

#[test]
fn higher_levels_are_smaller() {
    let plain = text(7, 60_000);
    for algorithm in [A2, B1, B2] {
        let at = |level| bits(&plain, Options::builder().algorithm(algorithm).level(level));
        assert!(at(1) > at(6) && at(6) > at(9), "{algorithm}");
    }
}

#[test]
fn noise_is_stored_and_its_repeats_are_not() {
    let plain = [noise(1, 140_000), noise(2, 3000).repeat(30), noise(3, 70_000), text(4, 50_000)];
    let plain = plain.concat();
    for (algorithm, level) in [(A1, 6), (A1, 7), (A2, 6), (A2, 7), (B1, 6), (B2, 7), (C2, 6)] {
        let options = Options::builder().algorithm(algorithm).level(level).build().unwrap();
        let coded = compress(&plain, &options);
        assert!(coded.len() < 290_000, "{algorithm}: {}", coded.len());
        assert!(decompress(&coded, &DecodeOptions::default()).unwrap() == plain);
        assert_eq!(Explanation::new(&plain, &options).pieces()[1].kind(), PieceKind::Stored);
    }
}

/// Decodes chunks that follow a header, and returns the text.
fn decode(algorithm: Algorithm, chunks: &[&[u8]]) -> Result<Vec<u8>, cutpoint::Error> {
    let options = greedy(algorithm).window(smallest_window(algorithm)).build().unwrap();
    let mut plain = Vec::new();
    let stream = [&started(&options).0[..], &chunks.concat()].concat();
    common::read(&mut Decoder::default(), &stream, &mut || 1 << 16, &mut plain).map(|()| plain)
}

/// A coded chunk from bits in the order in which they are read.
fn chunk(bits: &str) -> Vec<u8> {
    coded_chunk(&Bits::pack(bits))
}

#[test]
fn what_does_not_exist_is_an_error() {
    let refuses = |algorithm, chunks: &[&[u8]], words: &str| {
        let error = decode(algorithm, chunks).unwrap_err();
        assert!(error.kind() == ErrorKind::Corrupt && error.to_string().contains(words), "{error}");
    };
    let ab = b"\x81ab";
    // A copy of 2 from the second position back, and from the third.
    let (second, third) = (chunk("0 10  10 00"), chunk("0 10  10 10"));
    assert_eq!(decode(A2, &[ab, &second]).unwrap(), b"abab");
    assert_eq!(decode(B2, &[ab, &second]).unwrap(), b"abab");
    refuses(A2, &[ab, &third], "reaches back 3 bytes, but the history holds 2");
    refuses(B2, &[ab, &third], "a displacement is 3, and at most 2");
    refuses(B2, &[&second], "a displacement is 2, and at most 0");
    assert_eq!(decode(B1, &[ab, b"\x04\x30\x01\x10\x02"]).unwrap(), b"abababab");
    refuses(B1, &[ab, b"\x04\x30\x01\x10\x03"], "a displacement is 4, and at most 3");
    // The same fault deep in a long chunk.
    let long = [&b"\x10\x00".repeat(300)[..], b"\x1F\xFF", &b"\x10\x00".repeat(300)].concat();
    refuses(B1, &[ab, &coded_chunk(&long)], "a displacement is 4096, and at most 302");

    let (leaf, node) = (chunk("1 0 1  10 00"), chunk("0"));
    assert_eq!(decode(C2, &[ab, &leaf, &node]).unwrap(), b"ababab");
    refuses(C2, &[ab, &chunk("1 0 1  10 10")], "a displacement is 3, and at most 2");
    refuses(C2, &[ab, &node], "names a node, and there is none");
    let flood = b"\x81zz".repeat(512);
    refuses(C2, &[ab, &leaf, &flood, &node], "names a node that has left the tree");
    // Each copy goes 4,093 bytes down the arc into the newest leaf.
    let deeper = chunk("1 1111111111 11111111111  0");
    assert_eq!(decode(C2, &[ab, &deeper, &deeper]).unwrap().len(), 2 + 4094 + 8187);
    refuses(C2, &[ab, &deeper, &deeper, &deeper], "a copy is 12280, and at most 8192");

    // A literal of two bytes that has only one.
    refuses(A2, &[&chunk("0 00  10 0  10000110")], "ends inside a codeword");
    refuses(C2, &[&chunk("1 0 0  10 0  10000110")], "ends inside a codeword");
}

#[test]
fn arbitrary_payloads_are_decoded_or_refused() {
    let mut random = Rng::with_seed(8);
    for algorithm in [A2, B1, B2, C2] {
        let options = greedy(algorithm).window(smallest_window(algorithm)).build().unwrap();
        // Much of what follows a full window is valid, and takes paths that no encoder does.
        let start = send(&mut Encoder::new(&options), &text(1, 20_000));
        let mut expanded = 0;
        for _ in 0..100 {
            let mut decoder = Decoder::default();
            common::read(&mut decoder, &start, &mut || 1 << 16, &mut Vec::new()).unwrap();
            let bias = [0xFF, 0x7F, 0x37, 0x55][random.usize(..4)];
            let mut payload: Vec<u8> = (0..2000).map(|_| random.u8(..) & bias).collect();
            payload.truncate(1 << random.u8(..12));
            let mut plain = Vec::new();
            if let Err(error) =
                common::read(&mut decoder, &coded_chunk(&payload), &mut || 1 << 16, &mut plain)
            {
                assert!(error.kind() == ErrorKind::Corrupt && plain.is_empty(), "{error}");
            }
            expanded += plain.len();
        }
        assert!(expanded > 0, "{algorithm}");
    }
}

#[test]
#[ignore = "needs the corpus in CUTPOINT_CORPUS"]
fn bits_per_byte_on_calgary_equal_the_reference() {
    let columns = [
        (A1, 4096, 3.754),
        (A2, 16_384, 3.053),
        (B1, 4096, 3.648),
        (B2, 16_384, 3.017),
        (C2, 16_384, 2.809),
        (C2, 4096, 2.948),
    ];
    let mut files = common::corpus_files("calgary");
    files.retain(|(name, _)| !["paper3", "paper4", "paper5", "paper6"].contains(&name.as_str()));
    assert_eq!(files.len(), 14);
    let mut means = [0.0; 6];
    for (name, plain) in &files {
        print!("\n| {name} |");
        for ((algorithm, window, _), mean) in columns.into_iter().zip(&mut means) {
            let coded = compress(plain, &greedy(algorithm).window(window).build().unwrap());
            assert!(decompress(&coded, &DecodeOptions::default()).unwrap() == *plain);
            let rate = 8.0 * coded.len() as f64 / plain.len() as f64;
            print!(" {rate:.3} |");
            *mean += rate / 14.0;
        }
    }
    println!("\n| mean | {} |", means.map(|mean| format!("{mean:.3}")).join(" | "));
    for ((algorithm, _, reference), mean) in columns.into_iter().zip(means) {
        assert!((mean / reference - 1.0).abs() < 0.01, "{algorithm}: {mean} for {reference}");
    }
}
