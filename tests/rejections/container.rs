//! `docs/format.md`, and the decoder's limits.

use std::io::Write;

use cutpoint::ErrorKind::*;
use cutpoint::io::DecodeWriter;
use cutpoint::{AfterEnd, Algorithm, DecodeOptions, Error, Format, Padding, Summary};

use crate::streams::*;

/// A header for `wire` at its default window, and then `rest`.
fn wire(rest: &[u8]) -> Vec<u8> {
    [&header(&[7, 15, 0]), rest].concat()
}

/// A whole stream, and then `rest`.
fn hello(rest: &[u8]) -> Vec<u8> {
    wire(&[&stored(b"hello"), &end_marker(b"hello"), rest].concat())
}

/// A whole, empty stream whose end marker announces another, and then `rest`.
fn section(rest: &[u8]) -> Vec<u8> {
    wire(&[b"\xFF\x80\0\0\0\0\0", rest].concat())
}

#[test]
fn empty_input() {
    rejects(b"", Truncated, "the input is empty");
}

#[test]
fn input_of_another_kind_is_named() {
    for (input, name) in [
        (&b"\x28\xB5\x2F\xFD"[..], "a zstd file"),
        (b"\xFD7zXZ\0", "an xz file"),
        (b"\x04\x22\x4D\x18", "an LZ4 file"),
        (b"BZh9", "a bzip2 file"),
        (b"PK\x03\x04", "a zip archive"),
        (b"\x16\x03\x01", "a TLS handshake"),
        (b"GET / HTTP/1.1\r\n", "plain text"),
        (b"\xC1u\0", "plain data"),
    ] {
        let words = format!("not a cutpoint stream: the input looks like {name}");
        rejects_whole(&DecodeOptions::default(), input, UnknownFormat, &words);
    }
}

#[test]
fn a_format_other_than_the_one_asked_for() {
    let only = |format| DecodeOptions::default().format(format);
    rejects_whole(&only(Format::Cut), b"\x1F\x8B\x08", UnknownFormat, "a gzip file");
    rejects_whole(&only(Format::Cut), b"\x1F\x9D\x90", UnknownFormat, "a UNIX compress (.Z) file");
    rejects_whole(&only(Format::Z), &hello(b""), UnknownFormat, "looks like a cutpoint stream");
}

#[test]
fn a_stream_cut_at_each_byte() {
    let whole = hello(b"");
    accepts(&whole, b"hello");
    for len in 1..whole.len() {
        let place = match len {
            ..8 => "inside its header",
            8 | 15 => "without an end marker",
            _ => "inside a chunk or its end marker",
        };
        rejects(&whole[..len], Truncated, place);
    }
    rejects(&hello(b"\xC1"), Truncated, "inside its header");
}

#[test]
fn an_announced_stream_that_does_not_come() {
    accepts(&section(&hello(b"")), b"hello");
    rejects(&section(b""), Truncated, "between two of its sections");
    let lenient = DecodeOptions::default().after_end(AfterEnd::IgnoreTrailing);
    rejects_with(&lenient, &section(b"junk"), Truncated, "between two of its sections");
}

#[test]
fn an_unknown_version() {
    rejects(b"\xC1ut\x02", Unsupported, "format version 2");
}

#[test]
fn a_wrong_header_check() {
    is_corrupt(b"\xC1ut\x01\x07\x0F\x00\x9D", "the header check is 0x9d, but the data gives 0x9c");
}

#[test]
fn an_unknown_algorithm() {
    rejects(&header(&[0, 15, 0]), Unsupported, "algorithm 0");
    rejects(&header(&[200, 15, 0]), Unsupported, "algorithm 200");
}

#[test]
fn a_parameter_just_outside_each_algorithms_range() {
    let options = DecodeOptions::default().memory_limit(u64::MAX);
    for (algorithms, least, most) in [
        (&[1, 3][..], 12, 12),
        (&[2, 4, 5], 10, 14),
        (&[6], 12, 16),
        (&[7, 12], 12, 24),
        (&[8, 9, 10], 9, 24),
    ] {
        for &algorithm in algorithms {
            for (inside, outside) in [(least, least - 1), (most, most + 1)] {
                accepts_with(&options, &header(&[algorithm, inside, 0]), b"");
                let words = format!("parameter {outside}");
                rejects_with(&options, &header(&[algorithm, outside, 0]), Unsupported, &words);
            }
        }
    }
    rejects(&header(&[11, 1, HAS_DICTIONARY, 0, 0, 0, 0]), Unsupported, "parameter 1");
}

#[test]
fn an_unknown_flag() {
    rejects(&header(&[7, 15, 0x80]), Unsupported, "flags 128");
}

#[test]
fn a_dictionary_flag_that_does_not_suit_the_algorithm() {
    let words = "the header's dictionary flag does not suit its algorithm";
    is_corrupt(&header(&[11, 0, 0]), words);
    is_corrupt(&header(&[8, 16, HAS_DICTIONARY, 1, 2, 3, 4]), words);
}

#[test]
fn a_tag_that_none_can_start_with() {
    for tag in [0x00, 0xFB, 0xFE] {
        is_corrupt(&wire(&[tag]), "a chunk starts with a byte that none can");
    }
}

#[test]
fn a_long_tag_with_a_length_of_zero() {
    is_corrupt(&wire(&[0xF0, 0]), "a chunk has a length of zero");
}

#[test]
fn a_length_of_more_than_64_bits() {
    for tag in [0xF0, 0xFF] {
        is_corrupt(&wire(&[&[tag][..], &[0xFF; 9], &[2]].concat()), "more than 64 bits");
    }
}

#[test]
fn a_chunk_that_is_too_long_is_refused_at_its_tag() {
    accepts(&wire(&stored(&[0; LARGEST_CHUNK])), &[0; LARGEST_CHUNK]);
    for tag in [0xF0, 0xF1] {
        let tag = [vec![tag], varint(LARGEST_CHUNK + 1)].concat();
        is_corrupt(&wire(&tag), "the length of a chunk is 131073, and at most 131072");
    }
    let offline = [header(&[12, 12, 0]), vec![0xF1], varint(4097)].concat();
    is_corrupt(&offline, "the length of a chunk is 4097, and at most 4096");
}

#[test]
fn an_overdue_checksum() {
    let most = wire(&stored(&[0; LARGEST_CHUNK]).repeat(2));
    accepts(&most, &[0; 2 * LARGEST_CHUNK]);
    is_corrupt(&[most, stored(b"x")].concat(), "a checksum is overdue");
}

#[test]
fn a_wrong_checksum_in_a_chunk() {
    let words = "the checksum is 0x4030201, but the data gives 0x3610a686";
    is_corrupt(&wire(b"\xF5\x05\x01\x02\x03\x04hello"), words);
    is_corrupt(&[&header(&[7, 15, 1])[..], b"\x84\x01\x02\x03\x04hello"].concat(), words);
}

#[test]
fn a_wrong_end_marker() {
    let ending = |marker: &[u8]| wire(&[&stored(b"hello"), marker].concat());
    is_corrupt(&ending(b"\xFF\x06\x86\xA6\x10\x36"), "the length is 0x6, but the data gives 0x5");
    is_corrupt(&ending(&end_marker(b"jello")), "the checksum is");
}

#[test]
fn data_after_the_end() {
    rejects(&hello(b"more"), TrailingData, "what follows it looks like plain text");
    rejects(&hello(b"\0"), TrailingData, "what follows it looks like plain data");
    let padded = DecodeOptions::default().padding(Padding::Zeros);
    accepts_with(&padded, &hello(b"\0\0"), b"hello");
    rejects_with(&padded, &hello(b"\0\0more"), TrailingData, "looks like plain text");
}

#[test]
fn data_written_after_a_decoder_has_stopped() {
    let options = DecodeOptions::default().after_end(AfterEnd::Stop);
    let mut writer = DecodeWriter::with_options(Vec::new(), &options);
    let error: Error = writer.write_all(&hello(b"more")).unwrap_err().downcast().unwrap();
    assert_error(&error, TrailingData, "what follows it looks like more data");
}

#[test]
fn an_algorithm_that_is_not_accepted() {
    let options = DecodeOptions::default().algorithms([Algorithm::Lzss]);
    rejects_with(&options, &hello(b""), NotAccepted, "coded with wire, which is not among");
}

#[test]
fn a_header_that_asks_for_too_much_memory() {
    let options = DecodeOptions::default().memory_limit(1000);
    rejects_with(&options, &wire(b""), MemoryLimit, "bytes of memory, and the limit is 1000");
}

#[test]
fn output_over_the_limit() {
    let limit = |bytes| DecodeOptions::default().output_limit(bytes);
    accepts_with(&limit(5), &hello(b""), b"hello");
    rejects_with(&limit(4), &hello(b""), OutputLimit, "the output limit of 4 bytes");
    // The format allows this chunk, so its tag is refused for the limit's sake and not as damage.
    let offline = [header(&[12, 20, 0]), vec![0xF1], varint(1 << 20)].concat();
    rejects_with(&limit(4), &offline, OutputLimit, "the output limit of 4 bytes");
}

#[test]
fn a_summary_rejects_what_it_can_see_without_decoding() {
    for (input, kind, words) in [
        (vec![], Truncated, "the input is empty"),
        (b"hello".to_vec(), UnknownFormat, "the input looks like plain text"),
        (header(&[200, 15, 0]), Unsupported, "algorithm 200"),
        (wire(&[0]), Corrupt, "a chunk starts with a byte that none can"),
        (wire(&stored(b"hello")), Truncated, "without an end marker"),
        (section(b""), Truncated, "the stream ends"),
        (hello(b"more"), TrailingData, "what follows it looks like plain text"),
        (hello(b"\0\0more"), TrailingData, "what follows it looks like plain text"),
    ] {
        assert_error(&Summary::read(&input[..]).unwrap_err().downcast().unwrap(), kind, words);
    }
}
