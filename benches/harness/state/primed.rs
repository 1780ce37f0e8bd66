//! Short connections: each codec trains on the first half of a file, and codes the second.

use std::io::{Read, Write};

use cutpoint::dictionary::Trainer;
use cutpoint::{DecodeOptions, Encoder, MessageDecoder, MessageEncoder, Options, Status};
use zstd::dict::{DecoderDictionary, EncoderDictionary};

use super::{Args, Pair, plain_len, tabulate};
use crate::codecs::{self, zstd::DEFAULT_LEVEL};
use crate::measure::Best;
use crate::transcript::Transcript;

/// How many streams are started in one timing.
const STARTS: usize = 200;
/// The first message is cut to this length there, so that the time is that of starting.
const FIRST_BYTES: usize = 100;

pub fn run(args: &Args) {
    println!(
        "Ratios on connections of 1, 10 and 100 messages, header and end included, and for messages \
        alone;\nzstd 3 has a 64 KiB dictionary, and alone no magic number, id or length.\n\
        Microseconds to open both ends and carry a message, and for both ends of a message alone."
    );
    let columns = [
        "1",
        "10",
        "100",
        "zstd 1",
        "zstd 10",
        "zstd 100",
        "alone",
        "zstd alone",
        "start",
        "zstd start",
        "us alone",
        "zstd us",
    ];
    tabulate(args, columns, |messages| {
        let (samples, messages) = messages.split_at(messages.len() / 2);
        let mut trainer = Trainer::new().algorithm(args.algorithm);
        samples.iter().for_each(|sample| trainer.add(sample));
        let dictionary = trainer.train().unwrap();
        let write = args.builder().dictionary(&dictionary).build().unwrap();
        let read = DecodeOptions::default().dictionary(&dictionary);
        let zstd_file = codecs::zstd::train(samples);
        let zstd = Zstd::new(&zstd_file);

        let ratio = |len, size: &dyn Fn(&[&[u8]]) -> usize| {
            plain_len(messages) / messages.chunks(len).map(size).sum::<usize>() as f64
        };
        let [one, ten, hundred] =
            [1, 10, 100].map(|len| ratio(len, &|part| connection(part, &write, &read)));
        let theirs = [1, 10, 100].map(|len| ratio(len, &|part| zstd.connection(part)));

        let mut alone = Pair(
            MessageEncoder::standalone(&write).unwrap(),
            MessageDecoder::standalone(&write).unwrap(),
        );
        let (firsts, mut times, mut sizes) =
            (&messages[..STARTS.min(messages.len())], [Best::default(); 3], [0; 2]);
        let firsts: Vec<_> =
            firsts.iter().map(|first| &first[..first.len().min(FIRST_BYTES)]).collect();
        let (mut transcript, mut zstd_times) = (Transcript::new(messages), [Best::default(); 2]);
        for _ in 0..args.rounds {
            times[0].time(|| {
                firsts.chunks(1).for_each(|first| _ = Pair::new(&write, &read).carry(first))
            });
            times[1].time(|| firsts.chunks(1).for_each(|first| _ = zstd.connection(first)));
            sizes = [
                times[2].time(|| alone.carry(messages)),
                transcript.carry(codecs::zstd::standalone(&zstd_file), &mut zstd_times),
            ];
        }
        let [alone, zstd_alone] = sizes.map(|size| plain_len(messages) / size as f64);
        let micros = |time: Best, count: usize| 1e6 * time.seconds() / count as f64;
        let [start, zstd_start] = [times[0], times[1]].map(|time| micros(time, firsts.len()));
        let each = micros(times[2], messages.len());
        let zstd_each = zstd_times.iter().map(|&time| micros(time, messages.len())).sum();
        [
            one, ten, hundred, theirs[0], theirs[1], theirs[2], alone, zstd_alone, start,
            zstd_start, each, zstd_each,
        ]
    });
}

/// The size of a whole stream with a flush after each message.
fn connection(messages: &[&[u8]], write: &Options, read: &DecodeOptions) -> usize {
    let (plain, mut encoder) = (messages.concat(), Encoder::new(write));
    let (mut coded, mut len) = (vec![0; 3 * plain.len() + 64], 0);
    for message in messages {
        len += encoder.encode(message, &mut coded[len..]).unwrap().produced;
        len += encoder.flush(&mut coded[len..]).produced;
    }
    let end = encoder.finish(&mut coded[len..]);
    len += end.produced;
    assert!(
        end.status == Status::Done && cutpoint::decompress(&coded[..len], read).unwrap() == plain
    );
    len
}

/// A dictionary that has been prepared once for each end.
struct Zstd(EncoderDictionary<'static>, DecoderDictionary<'static>);

impl Zstd {
    fn new(file: &[u8]) -> Self {
        Self(EncoderDictionary::copy(file, DEFAULT_LEVEL), DecoderDictionary::copy(file))
    }

    fn connection(&self, messages: &[&[u8]]) -> usize {
        let mut encoder = zstd::Encoder::with_prepared_dictionary(Vec::new(), &self.0).unwrap();
        for message in messages {
            encoder.write_all(message).and_then(|()| encoder.flush()).unwrap();
        }
        let (coded, mut back) = (encoder.finish().unwrap(), Vec::new());
        let mut decoder = zstd::Decoder::with_prepared_dictionary(&coded[..], &self.1).unwrap();
        decoder.read_to_end(&mut back).unwrap();
        assert!(back == messages.concat());
        coded.len()
    }
}
