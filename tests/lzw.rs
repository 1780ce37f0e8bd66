//! `lzw`, `lzw-fp` and `fpa` against their paper and against plain models.

mod common;

use std::collections::HashMap;

use common::{corpus_files, expected, mixture, noise, read, send, text};
use cutpoint::explain::{Explanation, PieceKind};
use cutpoint::{Algorithm, DecodeOptions, Decoder, Encoder, ErrorKind, Index, Options};
use cutpoint::{compress, decompress};
use fastrand::Rng;

const FAMILY: [Algorithm; 3] = [Algorithm::Lzw, Algorithm::LzwFp, Algorithm::Fpa];
const FLEXIBLE: [Algorithm; 2] = [Algorithm::LzwFp, Algorithm::Fpa];

fn options(algorithm: Algorithm, bits: u8) -> Options {
    Options::builder().algorithm(algorithm).max_bits(bits).build().unwrap()
}

fn with_trie(algorithm: Algorithm, bits: u8) -> Options {
    Options::builder().algorithm(algorithm).max_bits(bits).index(Index::Trie).build().unwrap()
}

fn labels(plain: &[u8], options: &Options) -> Vec<usize> {
    let label = |piece: &cutpoint::explain::Piece| match piece.kind() {
        PieceKind::Phrase { number, .. } => number,
        other => panic!("{other:?} in place of a phrase"),
    };
    Explanation::new(plain, options).pieces().iter().map(label).collect()
}

/// Two or three letters, of which the first is the most common by a random margin.
fn letters(random: &mut Rng, len: usize) -> Vec<u8> {
    let (count, bias) = (random.u8(2..4), random.u8(..90));
    (0..len).map(|_| if random.u8(..100) < bias { 0 } else { random.u8(..count) }).collect()
}

fn fibonacci(len: usize) -> Vec<u8> {
    let (mut word, mut previous) = (b"ab".to_vec(), b"a".to_vec());
    while word.len() < len {
        (word, previous) = ([&word[..], &previous].concat(), word);
    }
    word.truncate(len);
    word
}

#[test]
fn the_papers_example_gives_its_codes() {
    // The paper's alphabet is 0 and 1, so its first entry is 2 where ours is 256.
    let plain = b"abababaabaabaaab".map(|letter| letter - b'a');
    let codes = |options: Options| -> Vec<usize> {
        let renumber = |label| if label < 256 { label } else { label - 254 };
        labels(&plain, &options).into_iter().map(renumber).collect()
    };
    assert_eq!(codes(options(Algorithm::Lzw, 16)), [0, 1, 2, 4, 5, 3, 0, 2]);
    assert_eq!(codes(options(Algorithm::LzwFp, 16)), [0, 1, 2, 4, 4, 5, 2]);
    assert_eq!(codes(with_trie(Algorithm::LzwFp, 16)), [0, 1, 2, 4, 4, 5, 2]);
}

/// The fewest phrases of LZW's dictionary that cover `plain`, by trying every arc.
fn fewest_phrases(plain: &[u8]) -> usize {
    let (mut inserted_at, mut start) = (HashMap::new(), 0);
    for last in 1..plain.len() {
        if *inserted_at.entry(&plain[start..=last]).or_insert(last) == last {
            start = last;
        }
    }
    let mut fewest = vec![0];
    for last in 0..plain.len() {
        let is_phrase = |&first: &usize| {
            first == last || inserted_at.get(&plain[first..=last]).is_some_and(|&at| at < last)
        };
        fewest.push((0..=last).filter(is_phrase).map(|first| fewest[first] + 1).min().unwrap());
    }
    fewest[plain.len()]
}

#[test]
fn lzw_fp_finds_the_fewest_phrases() {
    let mut random = Rng::with_seed(1);
    let mut wins = 0;
    for len in (30..180).chain(30..180) {
        let plain = letters(&mut random, len);
        let count = labels(&plain, &options(Algorithm::LzwFp, 16)).len();
        assert_eq!(count, fewest_phrases(&plain), "{plain:?}");
        wins += usize::from(count < labels(&plain, &options(Algorithm::Lzw, 16)).len());
    }
    assert!(wins > 50, "the inputs must tell the two parses apart");
}

/// FPA by its definition, with no care for time.
fn plain_fpa(plain: &[u8]) -> Vec<usize> {
    let mut phrases: HashMap<Vec<u8>, usize> = (0..=255).map(|b| (vec![b], b.into())).collect();
    let reach = |phrases: &HashMap<_, _>, start: usize| {
        let ends = start + 1..=plain.len();
        ends.take_while(|&end| phrases.contains_key(&plain[start..end])).last().unwrap()
    };
    let (mut labels, mut start) = (Vec::new(), 0);
    while start < plain.len() {
        let mut end = reach(&phrases, start);
        if end < plain.len() {
            phrases.insert(plain[start..=end].to_vec(), phrases.len());
            end = (start + 1..=end).max_by_key(|&next| reach(&phrases, next)).unwrap();
        }
        labels.push(phrases[&plain[start..end]]);
        start = end;
    }
    labels
}

#[test]
fn fpa_follows_its_definition_within_and_across_chunks() {
    let mut random = Rng::with_seed(2);
    let short = (30..300).map(|len| letters(&mut random, len));
    for plain in short.chain([text(1, 200_000)]) {
        assert!(labels(&plain, &options(Algorithm::Fpa, 20)) == plain_fpa(&plain), "{plain:?}");
    }
}

#[test]
fn both_structures_give_the_same_bytes() {
    let mut random = Rng::with_seed(3);
    let inputs =
        [mixture(3, 200_000), letters(&mut random, 80_000), fibonacci(80_000), vec![0; 80_000]];
    for (plain, algorithm) in inputs.iter().flat_map(|plain| FLEXIBLE.map(|a| (plain, a))) {
        for bits in [9, 16] {
            let coded = compress(plain, &options(algorithm, bits));
            assert!(coded == compress(plain, &with_trie(algorithm, bits)));
            assert!(decompress(&coded, &DecodeOptions::default()).unwrap() == *plain);
        }
    }
}

#[test]
fn widths_grow_from_nine_bits_and_a_full_dictionary_resets() {
    let plain = text(4, 30_000);
    for algorithm in FAMILY {
        let explanation = Explanation::new(&plain, &options(algorithm, 11));
        let widths: Vec<_> = explanation.pieces().iter().map(|piece| piece.bits()).collect();
        let runs: Vec<_> = widths.chunk_by(|a, b| a == b).map(|run| (run[0], run.len())).collect();
        assert_eq!(runs[..6].iter().map(|run| run.0).collect::<Vec<_>>(), [9, 10, 11, 9, 10, 11]);
        if algorithm != Algorithm::LzwFp {
            assert_eq!(runs[..4], [(9, 257), (10, 512), (11, 1024), (9, 257)]);
        }
    }
}

#[test]
fn flushes_resets_and_stored_chunks_may_fall_anywhere() {
    let mut random = Rng::with_seed(5);
    for (algorithm, longest) in FAMILY.into_iter().flat_map(|a| [3, 12, 60, 900].map(|n| (a, n))) {
        let mut encoder = Encoder::new(&options(algorithm, 9));
        let mut twin =
            FLEXIBLE.contains(&algorithm).then(|| Encoder::new(&with_trie(algorithm, 9)));
        let mut decoder = Decoder::default();
        for _ in 0..1000 {
            let len = random.usize(1..=longest);
            let message = match random.u8(..10) {
                0 => noise(random.u64(..), len),
                _ => letters(&mut random, len),
            };
            let (coded, mut back) = (send(&mut encoder, &message), Vec::new());
            read(&mut decoder, &coded, &mut || 4096, &mut back).unwrap();
            assert_eq!(back, message);
            if let Some(twin) = &mut twin {
                assert_eq!(send(twin, &message), coded);
            }
        }
    }
}

#[test]
fn a_flush_keeps_the_dictionary_even_if_the_message_was_stored() {
    let message = noise(6, 200);
    for algorithm in FAMILY {
        let mut encoder = Encoder::new(&options(algorithm, 16));
        let sizes: Vec<_> = (0..20).map(|_| send(&mut encoder, &message).len()).collect();
        assert!(sizes[0] > 200 && sizes[1] < 140 && sizes[19] < 50, "{algorithm}: {sizes:?}");
    }
}

#[test]
#[ignore = "codes 140 MB for each algorithm"]
fn phrases_stop_growing_on_an_endless_run() {
    let plain = vec![0; 140_000_000];
    for algorithm in FAMILY {
        let explanation = Explanation::new(&plain, &options(algorithm, 16));
        let lengths = explanation.pieces().iter().map(|piece| piece.length());
        assert_eq!(lengths.clone().max(), Some(16 << 10));
        assert!(lengths.filter(|&len| len == 16 << 10).count() > 100);
    }
}

/// The header of a stream, and then one short coded chunk.
fn stream_of(algorithm: Algorithm, payload: &[u8]) -> Vec<u8> {
    let mut stream = send(&mut Encoder::new(&options(algorithm, 9)), b"x");
    stream.truncate(stream.len() - 2);
    [&stream, &[payload.len() as u8][..], payload].concat()
}

fn pack_nine_bits(codes: &[u128]) -> Vec<u8> {
    let word = codes.iter().rev().fold(0, |word, code| word << 9 | code);
    word.to_le_bytes()[..(9 * codes.len()).div_ceil(8)].to_vec()
}

#[test]
fn a_bad_payload_is_named() {
    let cases = [
        (pack_nine_bits(&[256]), "code is 256, and at most 255"),
        (pack_nine_bits(&[97, 98, 258]), "code is 258, and at most 257"),
        (vec![97], "ends inside a code"),
    ];
    for (algorithm, (payload, words)) in
        FAMILY.into_iter().flat_map(|a| cases.iter().map(move |c| (a, c)))
    {
        let error =
            decompress(&stream_of(algorithm, payload), &DecodeOptions::default()).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt);
        assert!(error.to_string().contains(words), "{algorithm}: {error}");
    }
    // The third block ends before the entry that the second began, which leaves 257 void.
    let stream = stream_of(Algorithm::Fpa, &pack_nine_bits(&[97, 97, 97, 257]));
    let error = decompress(&stream, &DecodeOptions::default()).unwrap_err();
    assert!(error.to_string().contains("void"), "{error}");
}

#[test]
fn codes_that_no_encoder_would_choose_are_safe() {
    let mut random = Rng::with_seed(7);
    for algorithm in FAMILY {
        let header_len = stream_of(algorithm, &[]).len() - 1;
        let mut decoded = 0;
        for _ in 0..300 {
            let mut stream = stream_of(algorithm, &[])[..header_len].to_vec();
            for chunk in 0..60 {
                let mut code = || match random.u128(..16 + chunk * 2) {
                    byte @ 0..16 => byte,
                    entry => 240 + entry,
                };
                let payload = pack_nine_bits(&[0; 6].map(|_| code()));
                stream.push(payload.len() as u8);
                stream.extend(payload);
                let stored = letters(&mut random, 5);
                stream.push(0x7F + stored.len() as u8);
                stream.extend(stored);
            }
            let mut back = Vec::new();
            if let Err(error) = read(&mut Decoder::default(), &stream, &mut || 4096, &mut back) {
                assert_eq!(error.kind(), ErrorKind::Corrupt);
            }
            assert!(back.iter().all(|&byte| byte < 16));
            decoded += back.len();
        }
        assert!(decoded > 300 * 200, "{algorithm} stopped too soon to show anything: {decoded}");
    }
}

#[test]
fn widths_and_memory_are_limited() {
    for algorithm in FAMILY {
        for bits in [8, 25] {
            assert!(Options::builder().algorithm(algorithm).max_bits(bits).build().is_err());
        }
        let decode = |bits, limit| {
            let coded = compress(b"abababab", &options(algorithm, bits));
            decompress(&coded, &DecodeOptions::default().memory_limit(limit)).map_err(|e| e.kind())
        };
        assert_eq!(decode(16, 4 << 20).unwrap(), b"abababab");
        assert_eq!(decode(20, 64 << 20).unwrap(), b"abababab");
        assert_eq!(decode(24, 1 << 30).unwrap(), b"abababab");
        assert_eq!(decode(24, 64 << 20), Err(ErrorKind::MemoryLimit));
    }
}

#[test]
#[ignore = "needs the corpus and expected-sizes.tsv"]
fn phrase_counts_and_sizes_are_those_of_independent_implementations() {
    for (name, plain) in ["calgary", "large"].into_iter().flat_map(corpus_files) {
        for (algorithm, column) in FAMILY.into_iter().zip(["lzw", "fp", "fpa"]) {
            let explanation = Explanation::new(&plain, &options(algorithm, 24));
            let phrases = expected(&name, &format!("{column}_phrases"));
            assert_eq!(explanation.pieces().len(), phrases, "{algorithm} on {name}");
            let (ours, theirs) =
                (explanation.coded_len(), expected(&name, &format!("{column}_bytes")));
            assert!(
                ours.abs_diff(theirs) <= theirs / 200,
                "{algorithm} on {name}: {ours}, {theirs}"
            );
        }
    }
}
