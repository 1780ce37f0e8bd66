//! Input of many chunks, and yielding on the way.

use super::*;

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
