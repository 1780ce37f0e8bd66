//! Parking changes nothing that a peer or a caller can rely on. `tests/memory.rs` has what it saves.

use cutpoint::{
    Algorithm, Checks, Decoder, Encoder, Format, History, MessageDecoder, MessageEncoder, Options,
};
use cutpoint::{Status, decompress};

use crate::common::{self, builder};
use crate::traffic::{decode, encode, events, primed, read, varied};

#[test]
fn both_ends_may_park_between_any_two_calls() {
    let mut all: Vec<_> = Algorithm::all().map(builder).collect();
    for level in [1, 3, 9] {
        all.extend(
            [Algorithm::Wire, Algorithm::Lzss].map(|a| builder(a).window(4096).level(level)),
        );
    }
    all.extend([primed(), primed().level(1), primed().history(History::PerMessage)]);
    all.extend([
        Options::builder().window(1 << 20).checks(Checks::EveryChunk),
        Options::builder().history(History::PerMessage),
    ]);
    all.extend([Format::Z, Format::Raw].map(|format| Options::builder().format(format)));
    #[cfg(feature = "deflate")]
    for (level, window) in
        [(1, 256), (1, 32 << 10), (6, 256), (6, 32 << 10), (9, 4096), (9, 32 << 10)]
    {
        let gzip = Options::builder().format(Format::Gzip).level(level).window(window);
        all.push(gzip.blocks(cutpoint::Blocks::Open));
    }
    for (seed, options) in (0..).zip(all.into_iter().map(|builder| builder.build().unwrap())) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut messages = varied(seed, 100);
        messages.insert(60, common::mixture(seed, 140_000));
        let (mut encoder, mut coded, mut room) = (Encoder::new(&options), Vec::new(), [0; 700]);
        for message in &messages {
            let (mut rest, flushes) = (&message[..], random.u8(..4) > 0);
            loop {
                if random.u8(..12) == 0 {
                    encoder.park();
                }
                let is_flush = rest.is_empty() && flushes;
                let step = match is_flush {
                    true => encoder.flush(&mut room),
                    false => encoder.encode(&rest[..rest.len().min(9000)], &mut room).unwrap(),
                };
                rest = &rest[step.consumed..];
                coded.extend(&room[..step.produced]);
                if step.status == Status::Done || rest.is_empty() && !flushes {
                    break;
                }
            }
        }
        encoder.park();
        common::close(&mut encoder, Encoder::finish, &mut || 4096, &mut coded);
        encoder.park();

        let (mut decoder, mut plain) = (Decoder::new(&read().format(options.format())), Vec::new());
        for piece in coded.chunks(coded.len() / 40) {
            common::read(&mut decoder, piece, &mut || 4096, &mut plain).unwrap();
            decoder.park();
        }
        decoder.finish().unwrap();
        assert!(plain == messages.concat(), "{options:?}");

        // A parked coder can also be reset.
        encoder.reset();
        common::send(&mut encoder, &messages[60][..5000]);
        encoder.park();
        encoder.reset();
        let first = &events(1, 1)[0];
        assert!(
            common::send(&mut encoder, first) == common::send(&mut Encoder::new(&options), first)
        );
    }
}

#[test]
fn parking_costs_next_to_nothing_in_size() {
    for options in [Options::default(), primed().build().unwrap()] {
        let [undisturbed, parked] = [usize::MAX, 100].map(|interval| {
            let (mut encoder, mut size) = (MessageEncoder::with_options(&options).unwrap(), 0);
            let mut decoder = MessageDecoder::with_options(&read());
            for part in events(1, 3000).chunks(interval) {
                for message in part {
                    let payload = encode(&mut encoder, message);
                    assert!(decode(&mut decoder, &payload).unwrap() == *message);
                    size += payload.len();
                }
                encoder.park();
                decoder.park();
            }
            size
        });
        assert!(100 * parked <= 101 * undisturbed, "{parked} against {undisturbed}");
    }
}

#[test]
fn a_parked_decoder_keeps_its_output_and_still_sees_damage_and_cuts() {
    let plain = common::text(1, 3000);
    let mut coded = cutpoint::compress(&plain, &Options::default());
    let (mut decoder, mut out) = (Decoder::default(), vec![0; 10]);
    let step = decoder.decode(&coded, &mut out).unwrap();
    decoder.park();
    common::read(&mut decoder, &coded[step.consumed..coded.len() - 7], &mut || 64, &mut out)
        .unwrap();
    decoder.park();
    assert!(out == plain);
    *coded.last_mut().unwrap() ^= 1;
    let error = decoder.decode(&coded[coded.len() - 7..], &mut [0; 10]).unwrap_err();
    assert_eq!(Err(error), decompress(&coded, &read()));

    decoder.reset();
    common::read(&mut decoder, &coded[..coded.len() - 7], &mut || 64, &mut out).unwrap();
    decoder.park();
    assert_eq!(decoder.finish().unwrap_err().kind(), cutpoint::ErrorKind::Truncated);
}
