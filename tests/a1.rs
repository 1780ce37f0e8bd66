//! A1 against the paper and against independent implementations.

mod common;

use cutpoint::{DecodeOptions, Decoder, Encoder, ErrorKind, Format, Options, Parse, ParseBuffer};
use cutpoint::{compress, decompress};

fn raw(parse: Parse) -> Options {
    Options::builder().format(Format::Raw).parse(parse).build().unwrap()
}

fn expand(coded: &[u8]) -> Result<Vec<u8>, cutpoint::Error> {
    decompress(coded, &DecodeOptions::default().format(Format::Raw))
}

#[test]
fn the_papers_sentence_takes_36_bytes() {
    let plain = b"IT WAS THE BEST OF TIMES, IT WAS THE WORST OF TIMES";
    let coded = compress(plain, &raw(Parse::Greedy));
    assert_eq!(coded, b"\x0FIT WAS THE BEST \x09OF TIMES, \xA0\x19\x02WOR\xA0\x1A");
    assert_eq!(expand(&coded).unwrap(), plain);
}

/// The least size of any A1 coding, by trying every codeword at every position.
fn optimum(plain: &[u8]) -> usize {
    let mut rest = vec![0; plain.len() + 1];
    for at in (0..plain.len()).rev() {
        let cost = |length: usize| {
            let repeats = (0..at).any(|from| plain[from..from + length] == plain[at..at + length]);
            rest[at + length] + if length >= 2 && repeats { 2 } else { 1 + length }
        };
        rest[at] = (1..=16.min(plain.len() - at)).map(cost).min().unwrap();
    }
    rest[0]
}

#[test]
fn the_optimal_parse_equals_brute_force() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let letters = random.u8(1..30);
        let plain: Vec<u8> = (0..random.usize(..700)).map(|_| random.u8(..letters)).collect();
        let coded = compress(&plain, &raw(Parse::Optimal));
        assert_eq!(coded.len(), optimum(&plain));
        assert_eq!(expand(&coded).unwrap(), plain);
    }
}

#[test]
fn the_optimal_parse_releases_codewords_without_a_flush() {
    // Text has cut vertices; a run has none, so there the buffer must force them.
    for (plain, buffer, lag) in [
        (common::text(1, 3000), 4096, 1000),
        (vec![0; 9000], 4096, 4400),
        (vec![0; 3000], 100, 400),
    ] {
        let builder = Options::builder().format(Format::Raw).parse(Parse::Optimal);
        let mut encoder =
            Encoder::new(&builder.parse_buffer(ParseBuffer::Bounded(buffer)).build().unwrap());
        let mut coded = Vec::new();
        common::write(&mut encoder, &plain, &mut || 1 << 16, &mut coded);
        let released = expand(&coded).unwrap();
        assert!(plain.starts_with(&released) && plain.len() - released.len() <= lag);
    }
}

#[test]
fn raw_codewords_may_be_split_anywhere() {
    let plain = common::mixture(2, 100_000);
    for level in [1, 6, 9] {
        let coded =
            compress(&plain, &Options::builder().format(Format::Raw).level(level).build().unwrap());
        let mut random = fastrand::Rng::with_seed(3);
        let mut decoder = Decoder::new(&DecodeOptions::default().format(Format::Raw));
        let mut back = Vec::new();
        common::read(&mut decoder, &coded, &mut || random.usize(1..40), &mut back).unwrap();
        decoder.finish().unwrap();
        assert!(back == plain);
    }
}

#[test]
fn bad_raw_codewords_are_named() {
    assert_eq!(expand(b"").unwrap(), b"");
    assert_eq!(expand(b"\x00a\x30\x00").unwrap(), b"aaaaa");
    assert_eq!(expand(b"\x02ab").unwrap_err().kind(), ErrorKind::Truncated);
    let error = expand(b"\x00a\x30\x01").unwrap_err();
    assert!(error.to_string().contains("reaches back 2 bytes, but the history holds 1"), "{error}");
}

#[test]
#[ignore = "needs the corpus and expected-sizes.tsv"]
fn sizes_on_calgary_equal_the_reference() {
    let (mut optimal, mut reference) = (0, 0);
    for (name, plain) in common::corpus_files("calgary") {
        let greedy = compress(&plain, &raw(Parse::Greedy));
        assert_eq!(greedy.len(), common::expected(&name, "a1_policy"), "{name}");
        let coded = compress(&plain, &raw(Parse::Optimal));
        assert!(expand(&greedy).unwrap() == plain && expand(&coded).unwrap() == plain);
        optimal += coded.len();
        reference += common::expected(&name, "a1_optimal");
    }
    println!("optimal {optimal}, reference {reference}");
    assert!((reference..=reference + reference / 2000).contains(&optimal));
}
