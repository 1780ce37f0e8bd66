//! The promises of `docs/adapters.md`, for every adapter and every algorithm.

mod endings;
mod long_input;
mod readers;
mod writers;

use std::io::{self, ErrorKind};

use cutpoint::io::AutoFlush;
use cutpoint::{AfterEnd, Checks, DecodeOptions, Decoder, EmptyInput, Encoder, Options};
use cutpoint::{Algorithm, Format, compress, decompress};

use crate::common::{self, decode_options, each_algorithm, mixture, text};
use crate::mock::{Mock, Then, Turn, complete, is_passing, poll_once};
use crate::subjects::*;

/// Each algorithm with each shape, and a seed. The output of a failed test names the last.
fn cases(shapes: &[Shape]) -> impl Iterator<Item = (Options, Shape, u64)> {
    let all =
        each_algorithm().flat_map(|options| shapes.iter().map(move |&s| (options.clone(), s)));
    all.zip(1..).map(|((options, shape), seed)| {
        println!("{} through {shape:?}, seed {seed}", options.algorithm());
        (options, shape, seed)
    })
}

/// What a peer can decode of an unfinished stream.
fn decodable(coded: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    common::read(&mut Decoder::new(&decode_options()), coded, &mut || 4096, &mut plain).unwrap();
    plain
}

fn messages(seed: u64) -> [Vec<u8>; 4] {
    [text(seed, 1), text(seed, 40), mixture(seed, 1500), text(seed, 90)]
}

fn cause(error: io::Error) -> cutpoint::ErrorKind {
    error.downcast::<cutpoint::Error>().unwrap().kind()
}

/// Runs `coded` through every decoder but the duplex, which reads one stream only, and checks that
/// they agree and that an error stays.
fn decode_everywhere(
    coded: &[u8],
    options: &DecodeOptions,
    seed: u64,
) -> (Vec<u8>, io::Result<()>) {
    let readers = DECODE_READERS.into_iter().filter(|&shape| shape != Shape::Duplex);
    let read = readers.map(|shape| decode_by_reading(shape, coded, options, seed));
    let written = DECODE_WRITERS.into_iter().map(|shape| {
        let mock = Mock::rough(seed);
        let mut writer = decode_writer(shape, &mock, options);
        let outcome = writer.run(Call::Write(coded)).and_then(|()| writer.run(Call::Finish));
        if let Err(error) = &outcome {
            for call in [Call::Flush, Call::Finish, Call::Close] {
                assert_eq!(writer.run(call).unwrap_err().to_string(), error.to_string());
            }
            assert!(!mock.state().is_closed, "a close would make the output look whole");
        }
        (mock.state().delivered.clone(), outcome)
    });
    let agreed = read.chain(written).reduce(|first, next| {
        assert_eq!(first.0, next.0);
        let kind = |outcome: &io::Result<()>| outcome.as_ref().map_err(io::Error::kind).copied();
        assert_eq!(kind(&first.1), kind(&next.1));
        first
    });
    agreed.unwrap()
}

fn decode_by_reading(
    shape: Shape,
    coded: &[u8],
    options: &DecodeOptions,
    seed: u64,
) -> (Vec<u8>, io::Result<()>) {
    let mut reader = decode_reader(shape, &Mock::rough(seed).holding(coded, Then::Ends), options);
    let (mut plain, mut more) = (Vec::new(), Vec::new());
    let outcome = reader.drain(&mut plain).unwrap();
    let again = reader.drain(&mut more).unwrap();
    assert_eq!((format!("{again:?}"), more.len()), (format!("{outcome:?}"), 0), "{shape:?}");
    (plain, outcome)
}
