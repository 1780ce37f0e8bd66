//! Streams that are cut, damaged, joined or followed by something else.

use super::*;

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
