//! What the decoder makes of other encoders' streams, and of what follows a stream.

use std::io::Write;

use cutpoint::{AfterEnd, DecodeOptions, Decoder, ErrorKind, Format, Padding, Status};
use cutpoint::{compress, decompress};
use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder, ZlibEncoder};

use crate::{FORMATS, builder, common, reading};

fn theirs(format: Format, plain: &[u8], level: u32) -> Vec<u8> {
    let (mut coded, level) = (Vec::new(), Compression::new(level));
    let mut writer: Box<dyn Write> = match format {
        Format::Gzip => Box::new(GzEncoder::new(&mut coded, level)),
        Format::Zlib => Box::new(ZlibEncoder::new(&mut coded, level)),
        _ => Box::new(DeflateEncoder::new(&mut coded, level)),
    };
    writer.write_all(plain).unwrap();
    drop(writer);
    coded
}

fn kind(input: &[u8], options: &DecodeOptions) -> Result<Vec<u8>, ErrorKind> {
    decompress(input, options).map_err(|error| error.kind())
}

#[test]
fn their_streams_decode_in_pieces_of_any_size() {
    let mut random = fastrand::Rng::with_seed(1);
    for (format, level) in FORMATS.into_iter().flat_map(|f| [0, 1, 6, 9].map(|level| (f, level))) {
        // Some of these end just as the room that the inflater is given does.
        for plain in
            [vec![], vec![7; 1024], vec![7; 129 << 10], common::mixture(level.into(), 300_000)]
        {
            let (mut decoder, mut back) = (Decoder::new(&reading(format)), Vec::new());
            let coded = theirs(format, &plain, level);
            common::read(&mut decoder, &coded, &mut || 1 << random.u8(..15), &mut back).unwrap();
            decoder.finish().unwrap();
            assert!(back == plain && decompress(&coded, &reading(format)).unwrap() == plain);
        }
    }
}

#[test]
fn the_formats_are_read_only_on_request() {
    for format in FORMATS {
        let coded = compress(b"text", &builder(format).build().unwrap());
        assert_eq!(kind(&coded, &DecodeOptions::default()), Err(ErrorKind::UnknownFormat));
    }
}

#[test]
fn a_stream_that_is_cut_anywhere_is_truncated() {
    let plain = common::text(1, 700);
    for format in FORMATS {
        let coded = crate::flushes(&Vec::from_iter(plain.chunks(300)), builder(format)).concat();
        for len in 0..coded.len() {
            assert_eq!(kind(&coded[..len], &reading(format)), Err(ErrorKind::Truncated), "{len}");
        }
    }
}

#[test]
fn a_flipped_bit_never_gives_other_bytes() {
    let plain = common::text(1, 600);
    for format in [Format::Gzip, Format::Zlib] {
        let coded = compress(&plain, &builder(format).build().unwrap());
        for bit in 0..8 * coded.len() {
            let mut damaged = coded.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            assert!(
                kind(&damaged, &reading(format)).ok().is_none_or(|back| back == plain),
                "{bit}"
            );
        }
    }
}

#[test]
fn gzip_members_are_joined_and_other_trailing_bytes_are_not() {
    for format in FORMATS {
        let (one, options) = (theirs(format, b"one", 6), reading(format));
        let then = |more: &[u8]| [&one, more].concat();
        let joined = then(&[theirs(format, b"", 6), theirs(format, b"two", 6)].concat());
        let expected = if format == Format::Gzip {
            Ok(b"onetwo".into())
        } else {
            Err(ErrorKind::TrailingData)
        };
        assert_eq!(kind(&joined, &options), expected);
        assert_eq!(kind(&then(b"junk"), &options), Err(ErrorKind::TrailingData));
        assert_eq!(kind(&then(&[0; 9]), &options), Err(ErrorKind::TrailingData));
        assert_eq!(kind(&then(&[0; 9]), &options.clone().padding(Padding::Zeros)).unwrap(), b"one");
        let lenient = options.after_end(AfterEnd::IgnoreTrailing);
        assert_eq!(kind(&then(b"junk"), &lenient).unwrap(), b"one");
    }
}

#[test]
fn a_decoder_that_stops_takes_no_byte_past_the_end() {
    for (format, len) in FORMATS.into_iter().flat_map(|f| (0..900).step_by(37).map(move |n| (f, n)))
    {
        let coded = theirs(format, &common::text(2, len), 6);
        let input = [&coded[..], &[0x55; 40]].concat();
        for size in [1, 3, 16, 17, 10_000] {
            let mut decoder = Decoder::new(&reading(format).after_end(AfterEnd::Stop));
            let mut step = |piece| decoder.decode(piece, &mut [0; 1000]).unwrap();
            assert!(input.chunks(size).any(|piece| step(piece).status == Status::Done));
            assert_eq!(decoder.total_in(), coded.len() as u64);
        }
    }
}
