//! The promises of `docs/adapters.md`, for every adapter and every algorithm.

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

#[test]
fn a_writer_gives_the_bytes_of_the_core_and_each_flush_reaches_the_peer() {
    for (options, shape, seed) in cases(&ENCODE_WRITERS) {
        let (mock, mut core, mut expected) = (Mock::rough(seed), Encoder::new(&options), vec![]);
        let mut writer = encode_writer(shape, &mock, &options);
        writer.run(Call::Flush).unwrap();
        for message in messages(seed) {
            expected.extend(common::send(&mut core, &message));
            message.chunks(37).for_each(|part| writer.run(Call::Write(part)).unwrap());
            for _ in 0..2 {
                writer.run(Call::Flush).unwrap();
                assert_eq!(mock.state().delivered, expected);
            }
        }
        common::close(&mut core, Encoder::finish, &mut || 64, &mut expected);
        writer.run(Call::Finish).unwrap();
        assert_eq!(mock.state().delivered, expected);
        assert!(!mock.state().is_closed && mock.state().reads == 0);
    }
}

#[test]
fn abandoned_writes_and_flushes_lose_and_repeat_nothing() {
    for (options, shape, seed) in cases(&ENCODE_WRITERS) {
        let (mock, mut random) = (Mock::rough(seed), fastrand::Rng::with_seed(seed));
        let (mut writer, mut accepted) = (encode_writer(shape, &mock, &options), Vec::new());
        for _ in 0..80 {
            // Each call is tried once, and the next brings other bytes.
            let bytes = text(random.u64(..), random.usize(..80));
            let call = if random.u8(..3) == 0 { Call::Flush } else { Call::Write(&bytes) };
            match (poll_once(|cx| writer.poll(cx, call)), call) {
                (Turn::Done(Ok(_)), Call::Flush) => {
                    assert_eq!(decodable(&mock.state().delivered), accepted);
                }
                (Turn::Done(Ok(taken)), _) => accepted.extend(&bytes[..taken]),
                (Turn::Done(Err(error)), _) => assert!(is_passing(&error), "{error}"),
                (Turn::Again, _) => {}
                (Turn::Idle, _) => panic!("pending, with no wake-up to come"),
            }
        }
        writer.run(Call::Close).unwrap();
        assert_eq!(decompress(&mock.state().delivered, &decode_options()).unwrap(), accepted);
    }
}

#[test]
fn flush_finish_and_close_may_be_mixed_and_repeated_but_a_write_may_not_follow() {
    let plain = text(1, 200);
    for (options, shape, seed) in cases(&ENCODE_WRITERS) {
        let coded = compress(&plain, &options);
        let (encoded, decoded) = (Mock::rough(seed), Mock::rough(seed));
        let mut subjects =
            vec![(encode_writer(shape, &encoded, &options), encoded, &plain, &coded)];
        if shape != Shape::Duplex {
            subjects.push((
                decode_writer(shape, &decoded, &decode_options()),
                decoded,
                &coded,
                &plain,
            ));
        }
        for (mut writer, mock, input, output) in subjects {
            writer.run(Call::Write(input)).unwrap();
            for call in [Call::Close, Call::Flush, Call::Finish].repeat(12) {
                if let Turn::Done(Err(error)) = poll_once(|cx| writer.poll(cx, call)) {
                    assert!(is_passing(&error), "{error}");
                }
                let refusal = writer.run(Call::Write(b"late")).unwrap_err();
                assert_eq!(cause(refusal), cutpoint::ErrorKind::Finished);
            }
            for call in [Call::Close, Call::Flush, Call::Close] {
                writer.run(call).unwrap();
            }
            assert_eq!(&mock.state().delivered, output);
            assert_eq!(mock.state().is_closed, !shape.is_blocking());
        }
    }
}

#[test]
fn a_full_sink_is_an_error_that_can_be_retried() {
    for shape in ENCODE_WRITERS {
        let mock = Mock::default();
        let mut writer = encode_writer(shape, &mock, &Options::default());
        writer.run(Call::Write(b"kept")).unwrap();
        mock.state().is_full = true;
        assert_eq!(writer.run(Call::Finish).unwrap_err().kind(), ErrorKind::WriteZero);
        mock.state().is_full = false;
        writer.run(Call::Finish).unwrap();
        assert_eq!(mock.state().delivered, compress(b"kept", &Options::default()));
    }
}

#[test]
fn an_encoding_reader_flushes_when_its_source_waits_and_then_rests() {
    for (options, shape, seed) in cases(&ENCODE_READERS) {
        let mock = Mock::rough(seed);
        let mut reader = encode_reader(shape, &mock, &options, AutoFlush::default());
        let (mut plain, mut coded) = (Vec::new(), Vec::new());
        for message in messages(seed) {
            mock.state().incoming.extend(&message);
            plain.extend(message);
            assert!(reader.drain(&mut coded).is_none());
            assert_eq!(decodable(&coded), plain);
            let len = coded.len();
            assert!((0..20).all(|_| reader.drain(&mut coded).is_none()) && coded.len() == len);
        }
        mock.state().then = Then::Ends;
        reader.drain(&mut coded).unwrap().unwrap();
        assert_eq!(decompress(&coded, &decode_options()).unwrap(), plain);
    }
}

#[test]
fn an_encoding_reader_that_never_flushes_does_not_depend_on_timing() {
    for (options, shape, seed) in cases(&ENCODE_READERS) {
        for plain in [vec![], mixture(seed, 3000)] {
            let (mock, mut coded) = (Mock::rough(seed).holding(&plain, Then::Ends), Vec::new());
            let mut reader = encode_reader(shape, &mock, &options, AutoFlush::Never);
            reader.drain(&mut coded).unwrap().unwrap();
            assert_eq!(coded, compress(&plain, &options));
        }
    }
}

#[test]
fn an_encoding_reader_can_flush_before_it_reads_again() {
    for shape in ENCODE_READERS {
        let plain = text(1, 64 << 10);
        let mock = Mock::default().holding(&plain, Then::Waits);
        let mut reader = encode_reader(shape, &mock, &Options::default(), AutoFlush::EveryRead);
        let mut coded = Vec::new();
        while decodable(&coded) != plain {
            let mut room = vec![0; 1 << 17];
            let len = complete(|cx| reader.poll(cx, &mut room)).unwrap();
            coded.extend(&room[..len]);
        }
        assert_eq!(mock.state().reads, 1);
    }
}

#[test]
fn a_source_that_fails_is_never_sealed_as_whole() {
    let (plain, options) = (text(1, 500), Options::default());
    let coded = compress(&plain, &options);
    let fails_for_good = |mut reader: Box<dyn Pull>| {
        let mut out = Vec::new();
        for _ in 0..3 {
            let error = reader.drain(&mut out).unwrap().unwrap_err();
            assert_eq!(error.kind(), ErrorKind::ConnectionReset);
        }
        out
    };
    for shape in ENCODE_READERS {
        let mock = Mock::rough(1).holding(&plain, Then::Resets);
        let out = fails_for_good(encode_reader(shape, &mock, &options, AutoFlush::OnStall));
        assert_eq!(decodable(&out), plain);
        assert!(decompress(&out, &decode_options()).is_err());
    }
    for shape in DECODE_READERS {
        let mock = Mock::rough(1).holding(&coded[..coded.len() - 1], Then::Resets);
        assert_eq!(fails_for_good(decode_reader(shape, &mock, &decode_options())), plain);
    }
}

#[test]
fn a_decoding_reader_gives_each_message_while_the_connection_stays_open() {
    for (options, shape, seed) in cases(&DECODE_READERS) {
        let (mock, mut encoder) = (Mock::rough(seed), Encoder::new(&options));
        let mut reader = decode_reader(shape, &mock, &decode_options());
        for message in messages(seed) {
            mock.state().incoming.extend(common::send(&mut encoder, &message));
            let mut plain = Vec::new();
            assert!((0..20).all(|_| reader.drain(&mut plain).is_none()));
            assert_eq!(plain, message);
        }
        let state = mock.state();
        assert!(state.unflushed.is_empty() && state.delivered.is_empty(), "a read wrote");
    }
}

#[test]
fn a_decoding_writer_gives_each_message_at_a_flush() {
    for (options, shape, seed) in cases(&DECODE_WRITERS) {
        let (mock, mut encoder) = (Mock::rough(seed), Encoder::new(&options));
        let mut writer = decode_writer(shape, &mock, &decode_options());
        for message in messages(seed) {
            writer.run(Call::Write(&common::send(&mut encoder, &message))).unwrap();
            writer.run(Call::Flush).unwrap();
            assert_eq!(std::mem::take(&mut mock.state().delivered), message);
        }
    }
}

#[test]
fn what_is_decodable_comes_without_a_read_and_an_empty_buffer_changes_nothing() {
    let mut encoder = Encoder::default();
    let coded = [common::send(&mut encoder, b"one"), common::send(&mut encoder, b"two")].concat();
    for shape in DECODE_READERS {
        let mock = Mock::default().holding(&coded, Then::Waits);
        let mut reader = decode_reader(shape, &mock, &decode_options());
        for (i, &expected) in b"onetwo".iter().enumerate() {
            assert_eq!(complete(|cx| reader.poll(cx, &mut [])).unwrap(), 0);
            assert_eq!(mock.state().reads, i.min(1));
            let mut byte = [0];
            assert_eq!(complete(|cx| reader.poll(cx, &mut byte)).unwrap(), 1);
            assert_eq!(byte, [expected]);
        }
    }
}

#[test]
fn every_proper_prefix_is_truncated() {
    let plain = b"tick, tock, tick, tock";
    for options in each_algorithm() {
        let coded = compress(plain, &options);
        for len in 0..coded.len() {
            let (prefix, options) = (&coded[..len], &decode_options());
            let duplex = decode_by_reading(Shape::Duplex, prefix, options, len as u64);
            for (out, outcome) in [decode_everywhere(prefix, options, len as u64), duplex] {
                assert!(plain.starts_with(&out));
                assert_eq!(outcome.unwrap_err().kind(), ErrorKind::UnexpectedEof);
            }
        }
    }
    let lenient = decode_options().empty_input(EmptyInput::Accept);
    assert!(matches!(decode_everywhere(b"", &lenient, 1), (out, Ok(())) if out.is_empty()));
}

#[test]
fn streams_concatenate_and_trailing_data_is_an_error_or_ignored() {
    let parts = || each_algorithm().zip(1..).map(|(options, seed)| (options, mixture(seed, 700)));
    let plain = parts().flat_map(|(_, part)| part).collect::<Vec<_>>().repeat(2);
    let once: Vec<_> = parts().flat_map(|(options, part)| compress(&part, &options)).collect();
    let mut coded = once.repeat(2);
    assert!(
        matches!(decode_everywhere(&coded, &decode_options(), 1), (out, Ok(())) if out == plain)
    );

    coded.extend(b"junk");
    let (out, outcome) = decode_everywhere(&coded, &decode_options(), 2);
    assert_eq!((&out, cause(outcome.unwrap_err())), (&plain, cutpoint::ErrorKind::TrailingData));
    let lenient = decode_options().after_end(AfterEnd::IgnoreTrailing);
    assert!(matches!(decode_everywhere(&coded, &lenient, 3), (out, Ok(())) if out == plain));
}

#[test]
fn a_decoder_that_stops_leaves_the_rest_and_does_not_wait_for_it() {
    let (plain, one) = (text(1, 900), decode_options().after_end(AfterEnd::Stop));
    for (options, shape, seed) in cases(&DECODE_READERS) {
        let coded = compress(&plain, &options);
        for rest in [&coded[..], b""] {
            let mock = Mock::rough(seed).holding(&[&coded, rest].concat(), Then::Waits);
            let (mut reader, mut out) = (decode_reader(shape, &mock, &one), Vec::new());
            reader.drain(&mut out).unwrap().unwrap();
            assert_eq!((&out, &reader.rest()[..]), (&plain, rest));
        }
    }
    for (options, shape, seed) in cases(&DECODE_WRITERS) {
        let (mock, coded) = (Mock::rough(seed), compress(&plain, &options).repeat(2));
        let (mut writer, mut taken) = (decode_writer(shape, &mock, &one), 0);
        let refusal = loop {
            match complete(|cx| writer.poll(cx, Call::Write(&coded[taken..]))) {
                Ok(len) => taken += std::num::NonZero::new(len).unwrap().get(),
                Err(error) => break cause(error),
            }
        };
        assert_eq!((taken, refusal), (coded.len() / 2, cutpoint::ErrorKind::TrailingData));
        writer.run(Call::Finish).unwrap();
        assert_eq!(mock.state().delivered, plain);
    }
}

#[test]
fn good_bytes_come_before_damage_and_before_a_limit() {
    for (options, seed) in each_algorithm().zip(1..) {
        let checked = common::builder(options.algorithm()).checks(Checks::EveryChunk);
        let (mut encoder, good) = (Encoder::new(&checked.build().unwrap()), text(seed, 400));
        let mut coded = common::send(&mut encoder, &good);
        let (out, outcome) = decode_everywhere(&coded, &decode_options().output_limit(399), seed);
        assert_eq!(out, good[..399]);
        assert_eq!(cause(outcome.unwrap_err()), cutpoint::ErrorKind::OutputLimit);

        let mut damaged = common::send(&mut encoder, &text(seed + 1, 300));
        // Within the checksum, whatever the length of the tag before it.
        damaged[3] ^= 1;
        coded.extend(damaged);
        let (out, outcome) = decode_everywhere(&coded, &decode_options(), seed);
        assert_eq!((out, outcome.unwrap_err().kind()), (good, ErrorKind::InvalidData));
    }
}

fn assert_writers_give(coded: &[u8], plain: &[u8], options: &Options) {
    for shape in ENCODE_WRITERS {
        let mock = Mock::rough(1);
        let mut writer = encode_writer(shape, &mock, options);
        writer.run(Call::Write(plain)).and_then(|()| writer.run(Call::Close)).unwrap();
        assert!(mock.state().delivered == coded);
    }
}

#[test]
fn input_of_many_chunks_survives_rough_transports() {
    let (plain, options) = (mixture(5, 300_000), Options::default());
    let coded = compress(&plain, &options);
    assert!(
        matches!(decode_everywhere(&coded, &decode_options(), 1), (out, Ok(())) if out == plain)
    );
    assert_writers_give(&coded, &plain, &options);
    for shape in ENCODE_READERS {
        let (mock, mut out) = (Mock::rough(1).holding(&plain, Then::Ends), Vec::new());
        encode_reader(shape, &mock, &options, AutoFlush::Never).drain(&mut out).unwrap().unwrap();
        assert!(out == coded);
    }
}

#[test]
fn formats_without_chunks_go_through_too() {
    let plain = mixture(3, 20_000);
    for format in [Format::Raw, Format::Z] {
        let options = Options::builder().format(format).build().unwrap();
        let coded = compress(&plain, &options);
        let (out, outcome) = decode_everywhere(&coded, &decode_options().format(format), 1);
        assert!(out == plain && outcome.is_ok());
        assert_writers_give(&coded, &plain, &options);
        for shape in ENCODE_READERS {
            let (mock, mut out) = (Mock::rough(1).holding(&plain, Then::Ends), Vec::new());
            let mut reader = encode_reader(shape, &mock, &options, AutoFlush::OnStall);
            reader.drain(&mut out).unwrap().unwrap();
            assert!(decompress(&out, &decode_options().format(format)).unwrap() == plain);
        }
        let (_, unasked) = decode_by_reading(Shape::Duplex, &coded, &decode_options(), 1);
        assert_eq!(cause(unasked.unwrap_err()), cutpoint::ErrorKind::UnknownFormat);
    }
}

/// How many bytes the calls move before the first that yields.
fn moved_before_yield(mut call: impl FnMut() -> Turn<io::Result<usize>>) -> usize {
    let mut moved = 0;
    loop {
        match call() {
            Turn::Again => return moved,
            Turn::Done(Ok(len @ 1..)) if moved < 2 << 20 => moved += len,
            _ => panic!("no yield after {moved} bytes"),
        }
    }
}

#[test]
fn adapters_yield_over_transports_that_are_always_ready() {
    const MOST: usize = 256 << 10;
    let (plain, options) = (vec![7; 1 << 20], Options::default());
    let coded = compress(&plain, &options);
    // A header and then messages of no bytes: work without output.
    let mut hollow = coded[..8].to_vec();
    hollow.resize(1 << 20, 0xF8);
    let mut room = vec![0; 1 << 20];
    let is_async = |shape: &Shape| !shape.is_blocking();
    for shape in DECODE_READERS.into_iter().filter(is_async) {
        for input in [&coded, &hollow] {
            let mock = Mock::default().holding(input, Then::Ends);
            let mut reader = decode_reader(shape, &mock, &decode_options());
            assert!(moved_before_yield(|| poll_once(|cx| reader.poll(cx, &mut room))) <= MOST);
        }
    }
    for shape in ENCODE_READERS.into_iter().filter(is_async) {
        let mock = Mock::default().holding(&plain, Then::Ends);
        let mut reader = encode_reader(shape, &mock, &options, AutoFlush::OnStall);
        moved_before_yield(|| poll_once(|cx| reader.poll(cx, &mut room)));
        assert!(plain.len() - reader.rest().len() <= MOST);
    }
    for shape in ENCODE_WRITERS.into_iter().filter(is_async) {
        let mut writer = encode_writer(shape, &Mock::default(), &options);
        assert!(
            moved_before_yield(|| poll_once(|cx| writer.poll(cx, Call::Write(&plain)))) <= MOST
        );
    }
    for shape in DECODE_WRITERS.into_iter().filter(is_async) {
        let (mock, mut taken) = (Mock::default(), 0);
        let mut writer = decode_writer(shape, &mock, &decode_options());
        while let Turn::Done(len) = poll_once(|cx| writer.poll(cx, Call::Write(&coded[taken..]))) {
            taken += std::num::NonZero::new(len.unwrap()).expect("a yield before the end").get();
        }
        assert!(mock.state().unflushed.len() <= MOST);
    }
}

/// The off-line algorithm pauses in mid-block, and the call that comes next may be another.
#[test]
fn a_write_that_yields_in_long_work_may_be_followed_by_a_flush() {
    const BLOCK: usize = 32 << 10;
    let options = common::builder(Algorithm::Offline).block_size(BLOCK).build().unwrap();
    let (mock, plain) = (Mock::default(), text(1, BLOCK));
    let mut writer = encode_writer(Shape::Futures, &mock, &options);
    writer.run(Call::Write(&plain)).unwrap();
    assert!(matches!(poll_once(|cx| writer.poll(cx, Call::Write(b"abandoned"))), Turn::Again));
    assert!(mock.state().unflushed.is_empty(), "the block should still be under way");
    writer.run(Call::Flush).unwrap();
    assert!(decodable(&mock.state().delivered) == plain);
}
