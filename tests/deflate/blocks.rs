//! Which blocks the encoder chooses, and what surrounds them.

use std::time::{Duration, SystemTime};

use cutpoint::{Algorithm, Blocks, Format, GzipHeader, History, Options, OptionsBuilder, compress};

use crate::{FORMATS, builder, common, flushes, records};

const MARKER: &[u8] = b"\0\0\xFF\xFF";

fn bare(plain: &[u8], level: u8) -> Vec<u8> {
    compress(plain, &builder(Format::Deflate).level(level).build().unwrap())
}

/// The sizes of the messages with closed blocks, and with open ones.
fn closed_and_open(messages: &[Vec<u8>], level: u8) -> [usize; 2] {
    let builder = builder(Format::Deflate).level(level);
    [Blocks::Closed, Blocks::Open]
        .map(|b| flushes(messages, builder.clone().blocks(b)).concat().len())
}

#[test]
fn a_block_is_of_the_cheapest_kind() {
    let digits: Vec<u8> = common::noise(1, 90).iter().map(|byte| b'0' + byte % 10).collect();
    for level in [1, 6, 9] {
        let kind = |plain: &[u8]| {
            ["stored", "fixed", "dynamic"][usize::from(bare(plain, level)[0] >> 1 & 3)]
        };
        assert_eq!(kind(&common::noise(1, 500)), "stored");
        assert_eq!(kind(b"A short line, a short line."), "fixed");
        assert_eq!(kind(&digits), "dynamic");
        assert_eq!(kind(&common::text(1, 5000)), "dynamic");
    }
}

/// The example of RFC 7692, section 7.2.3.1, and the shortest stream.
#[test]
fn short_streams_have_the_usual_bytes() {
    let parts = flushes(&[b"Hello"], builder(Format::Deflate));
    assert_eq!(parts, [&b"\xF2\x48\xCD\xC9\xC9\x07\x00\0\0\xFF\xFF"[..], b"\x03\0"]);
    assert_eq!(compress(b"", &builder(Format::Zlib).build().unwrap()), b"\x78\x9C\x03\0\0\0\0\x01");
}

#[test]
fn blocks_end_where_the_data_changes() {
    let letters =
        |seed, first: u8| common::noise(seed, 20_000).iter().map(|b| first + b % 8).collect();
    let parts: [Vec<u8>; 4] =
        [letters(1, b'a'), letters(2, b'h'), common::noise(3, 20_000), letters(4, b'0')];
    for level in [2, 6, 9] {
        let apart: usize = parts.iter().map(|part| bare(part, level).len()).sum();
        let together = bare(&parts.concat(), level).len();
        assert!(together < apart + apart / 25, "-{level}: {together} and {apart}");
    }
}

#[test]
fn an_open_block_saves_a_third_on_records() {
    let records = records(1, 2000);
    for level in 1..=9 {
        let [closed, open] = closed_and_open(&records, level);
        assert!(3 * open < 2 * closed, "-{level}: {open} and {closed}");
        let parts = flushes(&records, builder(Format::Gzip).level(level).blocks(Blocks::Open));
        assert!(parts.iter().filter(|part| part.ends_with(MARKER)).count() < 40);
    }
}

#[test]
fn a_message_that_cannot_be_aligned_ends_with_the_marker() {
    let mut messages = records(1, 100);
    messages.extend((0..=255).map(|byte| vec![byte]));
    let parts = flushes(&messages, builder(Format::Deflate).blocks(Blocks::Open));
    assert!(!parts[99].ends_with(MARKER));
    assert!(parts[110..356].iter().all(|part| part.ends_with(MARKER) && part.len() <= 7));
}

#[test]
fn open_blocks_lose_little_on_streams_that_do_not_suit_them() {
    let mixed = |period: usize, odd: &dyn Fn(u64) -> Vec<u8>| {
        let mut messages = records(2, 3000);
        messages.iter_mut().step_by(period).zip(0..).for_each(|(message, n)| *message = odd(n));
        messages
    };
    for period in [1, 2, 5, 9, 20, 60] {
        let streams = [
            mixed(period, &|n| vec![n as u8]),
            mixed(period, &|n| common::noise(n, 150)),
            mixed(period * 10, &|n| common::text(n, 4000)),
        ];
        for (kind, messages) in streams.iter().enumerate() {
            let [closed, open] = closed_and_open(messages, 6);
            assert!(open <= closed + closed / 100, "{kind} in {period}: {open} and {closed}");
        }
    }
}

#[test]
fn headers_say_what_the_options_do() {
    let time = SystemTime::UNIX_EPOCH + Duration::from_secs(0x0403_0201);
    let header = GzipHeader::default().with_name("a.txt").with_modified(time);
    let options = builder(Format::Gzip).level(9).gzip_header(header.clone()).build().unwrap();
    let file = compress(b"text", &options);
    assert!(file.starts_with(b"\x1F\x8B\x08\x08\x01\x02\x03\x04\x02\xFFa.txt\0"));
    assert_eq!(GzipHeader::read(&file[..]).unwrap(), header);
    assert_eq!((header.name(), header.modified()), (Some(&b"a.txt"[..]), Some(time)));
    for time in [time - Duration::from_secs(1 << 30), time + Duration::from_secs(1 << 32)] {
        assert_eq!(GzipHeader::default().with_modified(time).modified(), None);
    }
    for (level, window, header) in
        [(1, 32_768, [0x78, 0x01]), (9, 32_768, [0x78, 0xDA]), (6, 256, [0x08, 0x99])]
    {
        let options = builder(Format::Zlib).level(level).window(window).build().unwrap();
        assert_eq!(compress(b"", &options)[..2], header);
    }
}

#[test]
fn settings_that_do_not_go_together_are_refused() {
    for format in FORMATS {
        assert_eq!(builder(format).build().unwrap().algorithm(), Algorithm::Deflate);
        assert_eq!(format.name().parse(), Ok(format));
    }
    assert!(Algorithm::all().all(|algorithm| algorithm != Algorithm::Deflate));
    let named = |name: &[u8]| GzipHeader::default().with_name(name);
    let cases: [(OptionsBuilder, _); 9] = [
        (Options::builder().algorithm(Algorithm::Deflate), "cut format does not apply to deflate"),
        (Options::builder().blocks(Blocks::Open), "open blocks apply only"),
        (builder(Format::Gzip).algorithm(Algorithm::Wire), "gzip format does not apply to wire"),
        (builder(Format::Gzip).window(128), "from 256 to 32768"),
        (builder(Format::Gzip).window(65_536), "from 256 to 32768"),
        (builder(Format::Gzip).history(History::PerMessage), "no choice of checks or history"),
        (builder(Format::Zlib).gzip_header(named(b"a")), "does not apply to the zlib format"),
        (builder(Format::Gzip).gzip_header(named(b"a\0b")), "none is zero"),
        (builder(Format::Gzip).gzip_header(named(&[b'a'; 1025])), "at most 1024 bytes"),
    ];
    for (builder, words) in cases {
        let message = builder.build().unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
