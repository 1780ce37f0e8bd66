//! Streams that every later release must decode, and the sizes that this one makes.
//!
//! `CUTPOINT_UPDATE=1 cargo test --test golden` rewrites the table of sizes and adds the streams that
//! are missing. It never changes a stream: once released, those are for good.

mod common;

use std::fmt::Write;
use std::fs;
use std::path::PathBuf;

use cutpoint::dictionary::{Dictionary, Trainer};
use cutpoint::{
    Algorithm, Checks, DecodeOptions, Encoder, Format, History, Options, OptionsBuilder,
};
use cutpoint::{compress, decompress};

fn path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests", "golden", name].iter().collect()
}

fn is_updating() -> bool {
    std::env::var_os("CUTPOINT_UPDATE").is_some()
}

fn golden(name: &str, make: impl FnOnce() -> Vec<u8>) -> Vec<u8> {
    if is_updating() && !path(name).exists() {
        fs::write(path(name), make()).unwrap();
    }
    fs::read(path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
}

/// Text, with noise and a run in it.
fn sample() -> Vec<u8> {
    let parts = || {
        [common::text(1, 2000), common::noise(1, 300), vec![b'-'; 3000], common::text(2, 14_000)]
    };
    golden("sample", || parts().concat())
}

fn dictionary() -> Dictionary {
    let train = || {
        let mut trainer = Trainer::new();
        trainer.add(&common::text(3, 4000));
        trainer.train().unwrap().to_bytes()
    };
    Dictionary::from_bytes(&golden("dictionary", train)).unwrap()
}

fn builder(algorithm: Algorithm) -> OptionsBuilder {
    let builder = Options::builder().algorithm(algorithm);
    if algorithm == Algorithm::Dict { builder.dictionary(&dictionary()) } else { builder }
}

fn flushed<'a>(messages: impl Iterator<Item = &'a [u8]>, options: &Options) -> Vec<u8> {
    let mut encoder = Encoder::new(options);
    let mut coded: Vec<u8> =
        messages.flat_map(|message| common::send(&mut encoder, message)).collect();
    common::close(&mut encoder, Encoder::finish, &mut || 4096, &mut coded);
    coded
}

#[cfg(feature = "deflate")]
fn deflate_cases() -> [(String, OptionsBuilder); 3] {
    let (builder, header) = (Options::builder, cutpoint::GzipHeader::default().with_name("sample"));
    [
        (
            "open.gz".into(),
            builder().format(Format::Gzip).blocks(cutpoint::Blocks::Open).gzip_header(header),
        ),
        ("256.zz".into(), builder().format(Format::Zlib).window(256)),
        ("best.deflate".into(), builder().format(Format::Deflate).level(9)),
    ]
}

#[test]
fn golden_streams_decode() {
    let sample = sample();
    let mut cases: Vec<_> = Algorithm::all().map(|a| (format!("{a}.cut"), builder(a))).collect();
    let small = [
        ("wire-4k.cut", builder(Algorithm::Wire).window(4096).checks(Checks::EveryChunk)),
        ("wire-1m.cut", builder(Algorithm::Wire).window(1 << 20).history(History::PerMessage)),
        ("lzp-1.cut", builder(Algorithm::Lzp).level(1).history(History::PerMessage)),
        ("lzp-9.cut", builder(Algorithm::Lzp).level(9)),
        ("lzss-4k.cut", builder(Algorithm::Lzss).window(4096).level(9)),
        ("lzw-9.cut", builder(Algorithm::Lzw).max_bits(9)),
        ("lzw-fp-9.cut", builder(Algorithm::LzwFp).max_bits(9)),
        ("fpa-9.cut", builder(Algorithm::Fpa).max_bits(9)),
        ("offline-4k.cut", builder(Algorithm::Offline).block_size(4096).level(9)),
        ("lzw-10.Z", builder(Algorithm::Lzw).max_bits(10).format(Format::Z)),
        ("raw.a1", builder(Algorithm::A1).format(Format::Raw)),
    ];
    cases.extend(small.map(|(name, builder)| (name.into(), builder)));
    #[cfg(feature = "deflate")]
    cases.extend(deflate_cases());
    for (name, builder) in cases {
        let options = builder.build().unwrap();
        // Short messages, stored ones among them, and then a long one.
        let messages = sample[..2400].chunks(100).chain([&sample[2400..]]);
        let stream = golden(&name, || flushed(messages, &options));
        let decode = DecodeOptions::default().dictionary(&dictionary()).format(options.format());
        assert!(decompress(&stream, &decode).unwrap() == sample, "{name}");
    }
    // A message of noise, and then enough lines to outlast the window and to fill the slots.
    let lines = sample.split_inclusive(|&byte| byte == b'\n');
    let messages = [&sample[2000..2300]].into_iter().chain(lines.clone()).chain(lines.rev());
    let options = builder(Algorithm::Lzp).level(1).build().unwrap();
    let stream = golden("lzp-lines.cut", || flushed(messages.clone(), &options));
    assert!(decompress(&stream, &DecodeOptions::default()).unwrap().iter().eq(messages.flatten()));
    // These are mostly literals, so a long chunk has many more rounds than are counted.
    let letters: Vec<u8> =
        (1..50_000u64).map(|n| b'a' + (n.pow(3) % 1_000_003 % 16) as u8).collect();
    let stream = golden("wire-rounds.cut", || flushed(letters.chunks(49_000), &Options::default()));
    assert!(decompress(&stream, &DecodeOptions::default()).unwrap() == letters);
}

#[test]
fn golden_streams_of_primed_lzp_decode() {
    let sample = sample();
    let train = || {
        let mut trainer = Trainer::new().algorithm(Algorithm::Lzp).size(4096);
        sample[5300..].chunks(90).for_each(|message| trainer.add(message));
        trainer.train().unwrap().to_bytes()
    };
    let dictionary = Dictionary::from_bytes(&golden("lzp-dictionary", train)).unwrap();
    let options = Options::builder().dictionary(&dictionary).level(4).build().unwrap();
    let stream = golden("lzp-primed.cut", || flushed(sample[..2000].chunks(100), &options));
    let decode = DecodeOptions::default().dictionary(&dictionary);
    assert!(decompress(&stream, &decode).unwrap() == sample[..2000]);
}

#[test]
fn golden_primed_streams_decode() {
    let sample = sample();
    let train = || {
        let mut trainer = Trainer::new().algorithm(Algorithm::Wire).size(4096);
        common::text(3, 20_000).chunks(100).for_each(|message| trainer.add(message));
        trainer.train().unwrap().to_bytes()
    };
    let primer = Dictionary::from_bytes(&golden("dictionary-wire", train)).unwrap();
    let primed = Options::builder().dictionary(&primer);
    let options = primed.clone().build().unwrap();
    let stream = golden("wire-primed.cut", || flushed(sample.chunks(500), &options));
    assert!(decompress(&stream, &DecodeOptions::default().dictionary(&primer)).unwrap() == sample);

    let options = primed.checks(Checks::EveryChunk).build().unwrap();
    let (mut payload, mut message) = (Vec::new(), Vec::new());
    let payload = golden("wire-standalone.payload", || {
        let mut encoder = cutpoint::MessageEncoder::standalone(&options).unwrap();
        encoder.encode(&sample[..500], &mut payload).map(|()| payload).unwrap()
    });
    cutpoint::MessageDecoder::standalone(&options).unwrap().decode(&payload, &mut message).unwrap();
    assert!(message == sample[..500]);
}

/// Each feed is joined after 6000 bytes, and restarts after 15,000.
#[test]
fn golden_feeds_decode() {
    let sample = sample();
    for algorithm in [Algorithm::Wire, Algorithm::Lzss, Algorithm::Dict] {
        let name = format!("{algorithm}-joined.cut");
        #[cfg(any(feature = "tokio", feature = "futures"))]
        golden(&name, || {
            use cutpoint::io::broadcast::{Join, Publisher};
            let mut publisher =
                Publisher::with_options(&builder(algorithm).build().unwrap()).unwrap();
            let mut send = |plain: &[u8], join| {
                plain.chunks(100).for_each(|message| publisher.send(message).unwrap());
                publisher.subscribe(join)
            };
            let joiner = send(&sample[..6000], Join::CatchUp);
            send(&sample[6000..15_000], Join::Restart);
            send(&sample[15_000..], Join::CatchUp);
            publisher.finish();
            futures::executor::block_on_stream(joiner).flat_map(Result::unwrap).collect()
        });
        let decode = DecodeOptions::default().dictionary(&dictionary());
        assert!(
            decompress(&fs::read(path(&name)).unwrap(), &decode).unwrap() == sample[6000..],
            "{name}"
        );
    }
}

#[test]
fn sizes_are_those_in_the_table() {
    let (text, mixture) = (common::text(4, 60_000), common::mixture(4, 150_000));
    let mut table = String::from("algorithm\tlevel\ttext\ttext by line\tmixture\n");
    for (algorithm, level) in Algorithm::all().flat_map(|a| [1, 6, 9].map(|level| (a, level))) {
        let options = builder(algorithm).level(level).build().unwrap();
        let lines = flushed(text.split_inclusive(|&byte| byte == b'\n'), &options).len();
        let [whole, mixed] = [&text, &mixture].map(|plain| compress(plain, &options).len());
        writeln!(table, "{algorithm}\t{level}\t{whole}\t{lines}\t{mixed}").unwrap();
    }
    if is_updating() {
        fs::write(path("sizes.tsv"), &table).unwrap();
    }
    assert_eq!(table, fs::read_to_string(path("sizes.tsv")).unwrap());
}

#[cfg(feature = "deflate")]
#[test]
fn deflate_sizes_are_those_in_their_table() {
    let (text, mixture) = (common::text(4, 60_000), common::mixture(4, 150_000));
    let mut table = String::from("level\ttext\ttext by line\tin open blocks\tmixture\n");
    for level in 1..=9 {
        let builder = Options::builder().format(Format::Deflate).level(level);
        let options = [cutpoint::Blocks::Closed, cutpoint::Blocks::Open]
            .map(|blocks| builder.clone().blocks(blocks).build().unwrap());
        let [whole, mixed] = [&text, &mixture].map(|plain| compress(plain, &options[0]).len());
        let [closed, open] = options
            .map(|options| flushed(text.split_inclusive(|&byte| byte == b'\n'), &options).len());
        writeln!(table, "{level}\t{whole}\t{closed}\t{open}\t{mixed}").unwrap();
    }
    if is_updating() {
        fs::write(path("deflate-sizes.tsv"), &table).unwrap();
    }
    assert_eq!(table, fs::read_to_string(path("deflate-sizes.tsv")).unwrap());
}
