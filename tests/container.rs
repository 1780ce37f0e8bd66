//! The container: its bytes, its limits, and the error for each kind of bad input.

mod common;

use common::{noise, read, send, text};
use cutpoint::{AfterEnd, Algorithm, Checks, DecodeOptions, Decoder, EmptyInput, Encoder, Error};
use cutpoint::{ErrorKind, Format, Options, Padding, Status, Summary, compress, decompress};

fn cut(plain: &[u8]) -> Vec<u8> {
    compress(plain, &Options::default())
}

/// The good bytes, and the error, which must be the same however the input is split.
fn failure(coded: &[u8], options: &DecodeOptions) -> (Vec<u8>, Error) {
    let [whole, split] = [1 << 20, 1].map(|size| {
        let (mut decoder, mut out) = (Decoder::new(options), Vec::new());
        let error = read(&mut decoder, coded, &mut || size, &mut out)
            .and_then(|()| decoder.finish())
            .unwrap_err();
        assert_eq!(decoder.decode(coded, &mut [0; 9]).unwrap_err(), error);
        (out, error)
    });
    assert!(
        (&whole.0, whole.1.kind(), whole.1.offset())
            == (&split.0, split.1.kind(), split.1.offset())
    );
    whole
}

#[track_caller]
fn assert_fails(coded: &[u8], kind: ErrorKind, words: &str) {
    let (_, error) = failure(coded, &DecodeOptions::default());
    assert!(
        error.kind() == kind && error.to_string().contains(words),
        "{:?}: {error}",
        error.kind()
    );
}

/// A header with these fields and a correct check.
fn header(algorithm: u8, parameter: u8, flags: u8) -> Vec<u8> {
    let mut bytes = vec![0xC1, b'u', b't', 1, algorithm, parameter, flags];
    let shift = |crc: u8, _| (crc << 1) ^ ((crc >> 7) * 7);
    bytes.push(bytes.iter().fold(0, |crc, byte| (0..8).fold(crc ^ byte, shift)));
    bytes
}

#[test]
fn the_example_in_the_format_document_is_right() {
    assert_eq!(
        cut(b"hello"),
        [&header(7, 15, 0)[..], b"\x05hello\xFF\x05\x86\xA6\x10\x36"].concat()
    );
}

#[test]
fn a_flush_costs_one_byte_or_two() {
    let mut encoder = Encoder::default();
    assert_eq!(send(&mut encoder, b""), b"");
    send(&mut encoder, &text(1, 20_000));
    for (len, cost) in [(1, 1), (80, 1), (81, 2), (4096, 2)] {
        assert!(send(&mut encoder, &noise(len as u64, len)).len() <= len + cost);
    }
}

#[test]
fn other_formats_are_named() {
    let cases: [(&[u8], &str); 5] = [
        (b"\x1F\x8B\x08\x00", "gzip"),
        (b"\x28\xB5\x2F\xFD\x04", "zstd"),
        (b"\xFD7zXZ\0\0", "xz"),
        (b"GET / HTTP/1.1\r\n", "plain text"),
        (b"\0\0\0\0", "plain data"),
    ];
    for (bytes, name) in cases {
        assert_fails(bytes, ErrorKind::UnknownFormat, name);
    }
}

#[test]
fn a_bad_header_is_named() {
    assert_fails(b"", ErrorKind::Truncated, "empty");
    assert_fails(b"\xC1ut\x02", ErrorKind::Unsupported, "format version 2");
    assert_fails(&header(200, 15, 0), ErrorKind::Unsupported, "algorithm 200");
    assert_fails(&header(7, 60, 0), ErrorKind::Unsupported, "parameter 60");
    assert_fails(&header(7, 15, 64), ErrorKind::Unsupported, "flags 64");
    let mut damaged = header(7, 15, 0);
    damaged[5] = 16;
    assert_fails(&damaged, ErrorKind::Corrupt, "header check");
}

#[test]
fn a_bad_chunk_is_named() {
    let after_header = |bytes: &[u8]| [&header(1, 12, 0), bytes].concat();
    assert_fails(&after_header(b"\0"), ErrorKind::Corrupt, "(at byte 8)");
    assert_fails(&after_header(b"\xF0\0"), ErrorKind::Corrupt, "length of zero");
    assert_fails(&after_header(b"\xF0\xFF\xFF\xFF\xFF\x0F"), ErrorKind::Corrupt, "is 4294967295");
    assert_fails(&after_header(&[0xFF; 12]), ErrorKind::Corrupt, "more than 64 bits");
    assert_fails(&after_header(b"\x80a\xFF\x02\0\0\0\0"), ErrorKind::Corrupt, "length is 0x2");
    assert_fails(&after_header(b"\x80a\xFF\x01\0\0\0\0"), ErrorKind::Corrupt, "checksum is 0x0");
    assert_fails(&after_header(b"\x80a"), ErrorKind::Truncated, "never called finish");
    let bomb = [&b"\x80a\xF0\x80\x80\x02"[..], &b"\xF0\0".repeat(1 << 14)].concat();
    assert_fails(&after_header(&bomb), ErrorKind::Corrupt, "expands to more than 131072");
    let unchecked = [&b"\xEF\xFF"[..], &[0; 4096]].concat().repeat(65);
    assert_fails(&after_header(&unchecked), ErrorKind::Corrupt, "overdue");
}

#[test]
fn damage_is_found_within_256_kib_or_before_release() {
    let plain = noise(1, 600_000);
    for (checks, most) in [(Checks::Periodic, 256 << 10), (Checks::EveryChunk, 0)] {
        let mut coded = compress(&plain, &Options::builder().checks(checks).build().unwrap());
        coded[100] ^= 1;
        let (out, error) = failure(&coded, &DecodeOptions::default());
        assert!(out.len() <= most && error.to_string().contains("checksum"), "{error}");
    }
}

#[test]
fn streams_concatenate_and_what_follows_them_is_handled_as_asked() {
    let a1 = Options::builder().algorithm(Algorithm::A1).build().unwrap();
    let two = [cut(b"one "), cut(b""), compress(b"two", &a1)].concat();
    let default = DecodeOptions::default;
    assert_eq!(decompress(&two, &default()).unwrap(), b"one two");
    let summary = Summary::read(&two[..]).unwrap();
    assert_eq!((summary.streams(), summary.plain_len(), summary.algorithm()), (3, 7, None));

    let junk = [&two[..], b"junk"].concat();
    let (out, error) = failure(&junk, &default());
    assert_eq!(
        (&out[..], error.kind(), error.offset()),
        (&b"one two"[..], ErrorKind::TrailingData, two.len() as u64)
    );
    assert_eq!(
        decompress(&junk, &default().after_end(AfterEnd::IgnoreTrailing)).unwrap(),
        b"one two"
    );

    let step =
        Decoder::new(&default().after_end(AfterEnd::Stop)).decode(&two, &mut [0; 20]).unwrap();
    assert_eq!((step.consumed, step.produced, step.status), (cut(b"one ").len(), 4, Status::Done));
    assert_eq!(decompress(b"", &default().empty_input(EmptyInput::Accept)).unwrap(), b"");
}

#[test]
fn limits_are_enforced() {
    let plain = text(1, 1000);
    assert_eq!(
        decompress(&cut(&plain), &DecodeOptions::default().output_limit(1000)).unwrap(),
        plain
    );
    let (out, error) = failure(&cut(&plain), &DecodeOptions::default().output_limit(999));
    assert_eq!((&out[..], error.kind()), (&plain[..999], ErrorKind::OutputLimit));
    let (_, error) = failure(&header(7, 24, 0), &DecodeOptions::default().memory_limit(4 << 20));
    assert_eq!(error.kind(), ErrorKind::MemoryLimit);
}

/// A program may have set its limit to the figure that a release's error gave it.
#[test]
fn no_stream_needs_more_memory_than_the_first_release_that_read_it_asked_for() {
    use Algorithm::*;
    let of = |algorithm| Options::builder().algorithm(algorithm);
    for (builder, limit) in [
        (of(Wire), 677_938),
        (of(Wire).window(1 << 20), 3_115_878),
        (of(Lzss), 616_166),
        (of(A1), 469_152),
        (of(A2), 503_106),
        (of(B1), 638_694),
        (of(B2), 1_014_706),
        (of(C2), 1_520_742),
        (of(Lzw), 3_868_800),
        (of(LzwFp), 3_868_800),
        (of(Fpa), 3_868_800),
        (of(Offline), 4_148_960),
        (of(Lzp).level(1), 229_362),
        (of(Lzp), 501_158),
        (of(Lzp).level(9), 5_473_702),
    ] {
        let coded = compress(b"plain", &builder.build().unwrap());
        let back = decompress(&coded, &DecodeOptions::default().memory_limit(limit));
        assert_eq!(back.unwrap(), b"plain");
    }
}

#[test]
fn errors_become_the_io_kinds_that_callers_expect() {
    let kind = |coded: &[u8]| {
        std::io::Error::from(decompress(coded, &DecodeOptions::default()).unwrap_err()).kind()
    };
    assert_eq!(kind(&cut(b"abc")[..10]), std::io::ErrorKind::UnexpectedEof);
    assert_eq!(kind(b"abc"), std::io::ErrorKind::InvalidData);
}

#[test]
fn options_that_do_not_apply_are_refused_in_words() {
    let a1 = || Options::builder().algorithm(Algorithm::A1);
    let cases = [
        (a1().level(0), "the level is 0"),
        (a1().window(8192), "a1 takes only 4096"),
        (a1().max_bits(12), "does not apply to a1"),
        (a1().parse(cutpoint::Parse::Lazy), "the lazy parse does not apply to a1"),
        (Options::builder().window(5000), "a power of two from 4096"),
        (Options::builder().window(0), "a power of two from 4096"),
        (
            Options::builder().algorithm(Algorithm::Wire).format(cutpoint::Format::Raw),
            "raw format does not apply",
        ),
    ];
    for (builder, words) in cases {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn algorithms_that_are_left_out_are_refused_at_the_header() {
    let strict = DecodeOptions::default().algorithms([Algorithm::Wire, Algorithm::A2]);
    assert_eq!(decompress(&cut(b"good"), &strict).unwrap(), b"good");
    let (good, error) = failure(&[cut(b"good"), header(6, 16, 0)].concat(), &strict);
    assert_eq!((&good[..], error.kind()), (&b"good"[..], ErrorKind::NotAccepted));
    assert!(error.to_string().contains("coded with lzss"), "{error}");
    assert_eq!(failure(b"\x1F\x9D\x90", &strict).1.kind(), ErrorKind::NotAccepted);
    assert_eq!(failure(b"\0a", &strict.format(Format::Raw)).1.kind(), ErrorKind::NotAccepted);
}

#[test]
fn zeros_may_follow_the_last_stream_on_request() {
    let (tape, zeros) = (DecodeOptions::default().padding(Padding::Zeros), vec![0; 70_000]);
    let padded = [cut(b"one "), cut(b"two"), zeros.clone()].concat();
    assert_eq!(decompress(&padded, &tape).unwrap(), b"one two");
    assert_eq!(Summary::read(&padded[..]).unwrap().plain_len(), 7);
    assert_eq!(failure(&padded, &DecodeOptions::default()).1.kind(), ErrorKind::TrailingData);
    assert_eq!(failure(&zeros, &tape).1.kind(), ErrorKind::UnknownFormat);

    let wiped = [padded.clone(), cut(b"four")].concat();
    let (good, error) = failure(&wiped, &tape);
    assert_eq!((&good[..], error.kind()), (&b"one two"[..], ErrorKind::TrailingData));
    assert_eq!(error.offset(), padded.len() as u64);
    assert!(Summary::read(&wiped[..]).is_err());

    let whole = cut(b"one");
    for len in 1..whole.len() - 1 {
        let cut_short = [&whole[..], &whole[..len], &zeros[..99]].concat();
        assert!(decompress(&cut_short, &tape).is_err(), "cut after {len} bytes");
    }
}

#[test]
fn input_may_not_end_where_another_stream_is_announced() {
    let section = [&header(7, 15, 0)[..], b"\x05hello\xFF\x85\x00\x86\xA6\x10\x36"].concat();
    let lenient =
        DecodeOptions::default().after_end(AfterEnd::IgnoreTrailing).padding(Padding::Zeros);
    for rest in [&b""[..], b"\0\0", b"text"] {
        let coded = [&section, rest].concat();
        let (good, error) = failure(&coded, &lenient);
        assert_eq!((&good[..], error.kind()), (&b"hello"[..], ErrorKind::Truncated));
        assert!(Summary::read(&coded[..]).is_err());
    }
    let whole = [section.clone(), cut(b"!")].concat();
    assert_eq!(decompress(&whole, &lenient).unwrap(), b"hello!");
    assert_eq!(Summary::read(&whole[..]).unwrap().streams(), 2);
    assert_eq!(decompress(&section, &lenient.after_end(AfterEnd::Stop)).unwrap(), b"hello");
}
