//! When bytes come out of a reader, or of a decoding writer.

use super::*;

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
fn a_flushed_message_never_waits_for_more_input_whatever_the_options() {
    // `.Z` has no way to end a flush on a byte boundary.
    let mut all = vec![Options::builder().format(Format::Raw)];
    for builder in Algorithm::all().map(common::builder) {
        all.push(builder.clone().level(1).checks(Checks::EveryChunk));
        all.push(builder.level(9).history(cutpoint::History::PerMessage));
    }
    for options in all.into_iter().map(|builder| builder.build().unwrap()) {
        for after_end in [AfterEnd::Concatenate, AfterEnd::IgnoreTrailing, AfterEnd::Stop] {
            let read = decode_options().format(options.format()).after_end(after_end);
            let (mut encoder, source, sink) =
                (Encoder::new(&options), Mock::default(), Mock::default());
            let mut reader = decode_reader(Shape::Tokio, &source, &read);
            let mut writers = DECODE_WRITERS.map(|shape| decode_writer(shape, &sink, &read));
            for message in messages(1) {
                let (coded, mut plain) = (common::send(&mut encoder, &message), Vec::new());
                source.state().incoming.extend(&coded);
                assert!(reader.drain(&mut plain).is_none());
                assert_eq!(plain, message, "{options:?}");
                for writer in &mut writers {
                    writer.run(Call::Write(&coded)).unwrap();
                    assert_eq!(std::mem::take(&mut sink.state().unflushed), message, "{options:?}");
                }
            }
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
