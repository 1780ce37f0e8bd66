//! Properties that hold for any writes and flushes.

use cutpoint::{Blocks, Decoder, Encoder, Options, OptionsBuilder, Parse, ParseBuffer, compress};
use fastrand::Rng;

use crate::inflaters::Inflaters;
use crate::{FORMATS, builder, common, flushes, reading, records};

/// Mostly short messages of one kind, so that blocks open, with every other kind among them.
fn messages(random: &mut Rng) -> Vec<Vec<u8>> {
    let (mut messages, rarity) = (records(random.u64(..), random.usize(..250)), random.u8(1..60));
    let is_text = random.bool();
    for message in &mut messages {
        let (seed, len) = (random.u64(..), random.usize(..200) << random.u8(..3).pow(2));
        match (random.u8(..rarity), random.u8(..6)) {
            (0, 0) => message.clear(),
            (0, 1) => *message = vec![random.u8(..)],
            (0, 2) => *message = common::noise(seed, len),
            (0, 3) => *message = vec![random.u8(..); len],
            (0, 4) => *message = common::mixture(seed, len),
            (0, _) => message.truncate(random.usize(..9)),
            _ if is_text => *message = common::text(seed, len % 100),
            _ => {}
        }
    }
    if random.u8(..8) == 0 {
        let long = common::mixture(random.u64(..), random.usize(5000..280_000));
        messages.insert(random.usize(..=messages.len()), long);
    }
    messages
}

/// Every level in every window, with each kind of flush.
fn settings() -> impl Iterator<Item = (OptionsBuilder, usize)> {
    let pairs = (1..=9).flat_map(|level| (8..=15).map(move |log| (level, 1 << log)));
    pairs.zip(FORMATS.into_iter().cycle()).flat_map(|((level, window), format)| {
        let builder = builder(format).level(level).window(window);
        [Blocks::Closed, Blocks::Open].map(|blocks| (builder.clone().blocks(blocks), window))
    })
}

fn check(options: &Options, window: usize, random: &mut Rng) {
    let (mut encoder, mut ours) = (Encoder::new(options), Decoder::new(&reading(options.format())));
    let mut theirs = Inflaters::new(options.format(), window);
    let (mut messages, mut sizes) = (messages(random), random.fork());
    let mut size = || 1 << sizes.u8(..14);
    messages.push(common::text(1, random.usize(..2) * random.usize(..3000)));
    for (number, message) in messages.iter().enumerate() {
        let is_last = number + 1 == messages.len();
        let (mut coded, mut plain) = (Vec::new(), Vec::new());
        common::write(&mut encoder, message, &mut size, &mut coded);
        let close = if is_last { Encoder::finish } else { Encoder::flush };
        common::close(&mut encoder, close, &mut size, &mut coded);
        theirs.expect(&coded, message);
        common::read(&mut ours, &coded, &mut size, &mut plain).unwrap();
        assert!(plain == *message, "{options:?}");
        assert_eq!(theirs.ended, [is_last; 2]);
        if options.blocks() == Blocks::Closed && !is_last {
            assert_eq!(coded.ends_with(b"\0\0\xFF\xFF"), !message.is_empty());
        }
    }
    ours.finish().unwrap();
}

#[test]
fn other_inflaters_give_out_each_message_before_the_next_is_written() {
    let mut random = Rng::with_seed(1);
    for (builder, window) in settings().chain(settings()) {
        check(&builder.build().unwrap(), window, &mut random);
    }
}

#[test]
fn so_they_do_under_a_named_parse() {
    let mut random = Rng::with_seed(2);
    for (parse, buffer) in [(Parse::Lazy, 4096), (Parse::Optimal, 4096), (Parse::Optimal, 1)] {
        for format in FORMATS {
            let builder = builder(format).parse(parse).parse_buffer(ParseBuffer::Bounded(buffer));
            check(&builder.blocks(Blocks::Open).build().unwrap(), 32 << 10, &mut random);
        }
    }
}

#[test]
fn the_bytes_depend_on_neither_the_writes_nor_an_earlier_stream() {
    let mut random = Rng::with_seed(3);
    for (builder, _) in settings().step_by(5) {
        let (messages, mut sizes) = (messages(&mut random), random.fork());
        let mut encoder = Encoder::new(&builder.clone().build().unwrap());
        records(9, 60).iter().for_each(|record| drop(common::send(&mut encoder, record)));
        let step = encoder.encode(&common::text(2, 140_000), &mut []).unwrap();
        assert_eq!(step.status, cutpoint::Status::OutputFull);
        encoder.reset();
        let (mut coded, mut size) = (Vec::new(), || 1 << sizes.u8(..17));
        for message in &messages {
            common::write(&mut encoder, message, &mut size, &mut coded);
            common::close(&mut encoder, Encoder::flush, &mut size, &mut coded);
        }
        common::close(&mut encoder, Encoder::finish, &mut size, &mut coded);
        assert!(coded == flushes(&messages, builder).concat());
    }
}

#[test]
fn long_and_repetitive_streams_come_back() {
    let mut fibonacci = (b"ab".to_vec(), b"a".to_vec());
    while fibonacci.0.len() < 150_000 {
        fibonacci = ([&fibonacci.0[..], &fibonacci.1].concat(), fibonacci.0);
    }
    // The period of the noise is the longest distance.
    let periodic = common::noise(1, 32 << 10).repeat(5);
    let inputs = [vec![], vec![0; 254 << 10], fibonacci.0, periodic, common::mixture(7, 400_000)];
    for (level, format) in (1..=9).zip(FORMATS.into_iter().cycle()) {
        for plain in &inputs {
            let mut theirs = Inflaters::new(format, 32 << 10);
            theirs.expect(&compress(plain, &builder(format).level(level).build().unwrap()), plain);
            assert_eq!(theirs.ended, [true; 2]);
        }
    }
}
