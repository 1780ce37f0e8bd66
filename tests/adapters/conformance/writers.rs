//! Writing, flushing and finishing.

use super::*;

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
