//! Compressing and decompressing on several threads.
#![cfg(feature = "parallel")]

mod common;

use std::cell::Cell;
use std::io::{self, Read, Write};
use std::num::NonZeroUsize;

use common::{read, send, text};
use cutpoint::{AfterEnd, DecodeOptions, Decoder, Encoder, Error, ErrorKind, Options, Padding};
use cutpoint::{Summary, compress, parallel};

const TWO: NonZeroUsize = NonZeroUsize::new(2).unwrap();

fn fast() -> Options {
    Options::builder().level(1).build().unwrap()
}

fn long_text(len: usize) -> Vec<u8> {
    text(1, 100_000).into_iter().cycle().take(len).collect()
}

fn sections(data: &[u8], threads: usize) -> Vec<u8> {
    let mut compressed = Vec::new();
    parallel::compress(data, &mut compressed, &fast(), threads.try_into().unwrap()).unwrap();
    compressed
}

/// A reader or writer that is a closure.
struct With<F>(F);

impl<F: FnMut(&mut [u8]) -> io::Result<usize>> Read for With<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0(buffer)
    }
}

impl<F: FnMut(&[u8])> Write for With<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn broken() -> impl Read {
    With(|_: &mut [u8]| Err(io::Error::other("disk error")))
}

/// Checks that threads give what one decoder gives, and returns that.
#[track_caller]
fn check_against_one_thread(
    input: &[u8],
    options: &DecodeOptions,
) -> (Vec<u8>, Result<(), ErrorKind>) {
    let (mut serial, mut out) = (Vec::new(), Vec::new());
    let expected =
        cutpoint::io::DecodeReader::with_options(input, options).read_to_end(&mut serial);
    let expected = expected.map(drop).map_err(|error| error.downcast::<Error>().unwrap());
    for is_ready in [false, true] {
        out.clear();
        let result = parallel::decompress_ahead(input, &mut out, options, TWO, |_| is_ready);
        assert_eq!(result.map_err(|error| error.downcast::<Error>().unwrap()), expected);
        assert!(out == serial);
    }
    (out, expected.map_err(|error| error.kind()))
}

#[test]
fn the_bytes_do_not_depend_on_the_threads() {
    for (len, streams) in [(0, 1), (4 << 20, 2), ((4 << 20) + 1, 3), (11_000_000, 6)] {
        let data = long_text(len);
        let compressed = sections(&data, 2);
        assert!(compressed == sections(&data, 5));
        assert_eq!(Summary::read(&compressed[..]).unwrap().streams(), streams);
        for memory_limit in [2 << 20, 6 << 20, u64::MAX] {
            let options = DecodeOptions::default().memory_limit(memory_limit);
            assert!(check_against_one_thread(&compressed, &options) == (data.clone(), Ok(())));
        }
    }
}

#[test]
fn bad_input_gives_the_output_and_error_of_one_thread() {
    // Each stream is long enough for a thread of its own, and short when it is compressed.
    let stream = |seed| compress(&text(seed, 20).repeat(14_000), &fast());
    let whole: Vec<u8> = (0..4).flat_map(stream).collect();
    let damaged = (0..whole.len()).step_by(whole.len() / 150).map(|at| {
        let mut damaged = whole.clone();
        damaged[at] ^= 0x81;
        damaged
    });
    let truncated = (0..whole.len()).step_by(whole.len() / 30).map(|len| whole[..len].to_vec());
    let followed =
        [&b"\0\0"[..], b"\0junk", b"junk", b"\xC1"].map(|tail| [&whole[..], tail].concat());
    let choices = [
        DecodeOptions::default(),
        DecodeOptions::default().output_limit(600_000),
        DecodeOptions::default().padding(Padding::Zeros),
        DecodeOptions::default().after_end(AfterEnd::IgnoreTrailing),
    ];
    for (input, options) in damaged.chain(truncated).zip(choices.iter().cycle()) {
        let _ = check_against_one_thread(&input, options);
    }
    for (input, options) in
        followed.iter().flat_map(|input| choices.iter().map(move |o| (input, o)))
    {
        let _ = check_against_one_thread(input, options);
    }
}

#[test]
fn sections_with_a_large_window_come_back_whole_or_fail_as_on_one_thread() {
    let (data, mut coded) = (long_text(5 << 20), Vec::new());
    parallel::compress(&data[..], &mut coded, &fast().for_file(None), TWO).unwrap();
    let mut damaged = coded.clone();
    damaged[coded.len() / 2] ^= 1;
    for input in [&coded[..], &damaged, &coded[..coded.len() / 2]] {
        let (back, result) = check_against_one_thread(input, &DecodeOptions::default());
        assert_eq!([back == data, result.is_ok()], [input == coded; 2]);
    }
}

#[test]
fn output_that_is_cut_at_or_near_the_end_of_a_section_is_truncated() {
    let (data, mut compressed, mut write_ends) = (vec![7; 5 << 20], Vec::new(), Vec::new());
    let output = With(|bytes: &[u8]| {
        compressed.extend_from_slice(bytes);
        write_ends.push(compressed.len());
    });
    parallel::compress(&data[..], output, &fast(), TWO).unwrap();
    let starts: Vec<_> =
        (1..compressed.len()).filter(|&at| compressed[at..].starts_with(b"\xC1ut\x01")).collect();
    assert_eq!(starts.len(), 2);
    for start in starts {
        // Decoders of release 0.1.0 rely on this alone.
        assert!(!write_ends.contains(&start));
        for cut in (start - 1..=start + 1).map(|len| &compressed[..len]) {
            assert_eq!(
                check_against_one_thread(cut, &DecodeOptions::default()).1,
                Err(ErrorKind::Truncated)
            );
            assert!(Summary::read(cut).is_err());
        }
    }
}

#[test]
fn a_failed_read_leaves_all_that_came_before_it_in_a_truncated_stream() {
    for len in [0, 1000, 2 << 20, (2 << 20) + 1, 9 << 20] {
        let (data, mut compressed) = (long_text(len), Vec::new());
        let error = parallel::compress(data.chain(broken()), &mut compressed, &fast(), TWO);
        assert_eq!(error.unwrap_err().to_string(), "disk error");
        let (back, result) = check_against_one_thread(&compressed, &DecodeOptions::default());
        assert!(back == data && result == Err(ErrorKind::Truncated), "{len}");
    }
}

#[test]
fn good_bytes_come_before_a_failed_read() {
    let data = long_text(7 << 20);
    let compressed = sections(&data, 2);
    for is_ready in [false, true] {
        let (input, mut back) = (compressed[..compressed.len() - 1].chain(broken()), Vec::new());
        let options = DecodeOptions::default();
        let error = parallel::decompress_ahead(input, &mut back, &options, TWO, |_| is_ready);
        assert!(error.unwrap_err().to_string() == "disk error" && back == data);
    }
}

#[test]
fn everything_that_can_be_decoded_is_flushed_before_each_read() {
    let line = send(&mut Encoder::default(), b"a line\n");
    let input = [compress(b"short", &fast()), sections(&long_text(5 << 20), 2), line].concat();
    for piece in [1000, usize::MAX] {
        let (written, mut rest) = (Cell::new(0), &input[..]);
        let mut reference = Decoder::default();
        let source = With(|buffer: &mut [u8]| {
            assert_eq!(written.get(), reference.total_out());
            let len = rest.by_ref().take(piece as u64).read(buffer)?;
            read(&mut reference, &buffer[..len], &mut || 1 << 20, &mut Vec::new())?;
            Ok(len)
        });
        let sink = With(|bytes: &[u8]| written.set(written.get() + bytes.len() as u64));
        let ended =
            parallel::decompress(source, io::BufWriter::new(sink), &DecodeOptions::default(), TWO);
        assert!(ended.is_err() && written.get() == 5 + (5 << 20) + 7);
    }
}
