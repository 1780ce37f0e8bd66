//! One payload for each message.

use cutpoint::{
    Algorithm, Checks, Encoder, ErrorKind, Format, MessageDecoder, MessageEncoder, Options,
};

use crate::common::{self, builder};
use crate::traffic::{decode, encode, events, primed, read, varied};

fn each_method() -> impl Iterator<Item = Options> {
    common::each_algorithm().chain([1, 6, 9].map(|level| primed().level(level).build().unwrap()))
}

fn standalone(options: &Options) -> (MessageEncoder, MessageDecoder) {
    (MessageEncoder::standalone(options).unwrap(), MessageDecoder::standalone(options).unwrap())
}

#[test]
fn payloads_are_the_flushes_of_a_stream() {
    for options in each_method() {
        let (mut encoder, mut plain) =
            (MessageEncoder::with_options(&options).unwrap(), Encoder::new(&options));
        let mut decoder = MessageDecoder::with_options(&read());
        for message in events(2, 5).into_iter().chain(varied(3, 60)) {
            let payload = encode(&mut encoder, &message);
            assert!(message.is_empty() || payload == common::send(&mut plain, &message));
            assert!(decode(&mut decoder, &payload) == Ok(message), "{options:?}");
        }
    }
}

#[test]
fn standalone_payloads_may_be_lost_repeated_and_reordered() {
    for options in each_method() {
        let (mut encoder, mut decoder) = standalone(&options);
        let mut messages = varied(4, 40);
        if options.algorithm() == Algorithm::Wire {
            messages.insert(7, common::mixture(1, 400_000));
        }
        let payloads: Vec<_> =
            messages.iter().map(|message| encode(&mut encoder, message)).collect();
        let mut random = fastrand::Rng::with_seed(1);
        for i in (0..40).map(|_| random.usize(..messages.len())).chain([7, 8]) {
            assert!(decode(&mut decoder, &payloads[i]).unwrap() == messages[i], "{options:?}");
            assert!(encode(&mut standalone(&options).0, &messages[i]) == payloads[i]);
        }
    }
}

#[test]
fn a_payload_that_is_short_or_long_is_refused() {
    let options = primed().build().unwrap();
    for message in [events(5, 1).remove(0), Vec::new(), common::text(1, 1500)] {
        let first = encode(&mut MessageEncoder::with_options(&options).unwrap(), &message);
        let (mut encoder, mut alone) = standalone(&options);
        let payload = encode(&mut encoder, &message);
        for len in 0..first.len() {
            let mut shared = MessageDecoder::with_options(&read());
            assert_eq!(decode(&mut shared, &first[..len]), Err(ErrorKind::Truncated));
            assert_eq!(decode(&mut shared, &first[len..]), Err(ErrorKind::Truncated), "it repeats");
        }
        for len in 0..payload.len() {
            assert_eq!(decode(&mut alone, &payload[..len]), Err(ErrorKind::Truncated));
        }
        assert_eq!(decode(&mut alone, &payload.repeat(2)), Err(ErrorKind::TrailingData));
        let (mut shared, mut out) = (MessageDecoder::with_options(&read()), b"kept".to_vec());
        let error = shared.decode(&[&first[..], b"xy"].concat(), &mut out).unwrap_err();
        assert!(error.to_string().contains("2 bytes left over") && out == b"kept");
        alone.decode(&payload, &mut out).unwrap();
        assert!(out[4..] == message, "errors do not stay when payloads stand alone");
    }
}

#[test]
fn a_checksum_shows_damage_and_loss() {
    let (options, messages) = (primed().checks(Checks::EveryChunk).build().unwrap(), events(6, 3));
    let (mut encoder, mut decoder) = standalone(&options);
    let payload = encode(&mut encoder, &messages[0]);
    for bit in 0..8 * payload.len() {
        let mut damaged = payload.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert!(decode(&mut decoder, &damaged).ok().is_none_or(|message| message == messages[0]));
    }
    let mut encoder = MessageEncoder::with_options(&options).unwrap();
    let payloads: Vec<_> = messages.iter().map(|message| encode(&mut encoder, message)).collect();
    let mut decoder = MessageDecoder::with_options(&read());
    decode(&mut decoder, &payloads[0]).unwrap();
    assert_eq!(decode(&mut decoder, &payloads[2]), Err(ErrorKind::Corrupt));
}

#[test]
fn limits_hold_at_both_ends() {
    let options = Options::default();
    let (mut encoder, decoder) = standalone(&options);
    let (bomb, fits) = (encode(&mut encoder, &vec![0; 8 << 20]), encode(&mut encoder, &[0; 100]));
    let (mut decoder, mut out) = (decoder.message_limit(100), Vec::new());
    assert_eq!(decoder.decode(&bomb, &mut out).unwrap_err().kind(), ErrorKind::MessageLimit);
    assert!(out.capacity() <= 100);
    assert_eq!(decode(&mut decoder, &fits), Ok(vec![0; 100]));

    let mut encoder = MessageEncoder::new().message_limit(3);
    assert_eq!(encoder.encode(b"four", &mut out).unwrap_err().kind(), ErrorKind::MessageLimit);
    assert_eq!(decode(&mut MessageDecoder::new(), &encode(&mut encoder, b"two")).unwrap(), b"two");
}

#[test]
fn the_offset_of_an_error_is_within_its_own_standalone_payload() {
    let (mut encoder, mut decoder) = standalone(&Options::default());
    decode(&mut decoder, &encode(&mut encoder, b"earlier")).unwrap();
    let error = decoder.decode(&[], &mut Vec::new()).unwrap_err();
    assert_eq!((error.kind(), error.offset()), (ErrorKind::Truncated, 0));
}

#[test]
fn a_standalone_payload_cannot_bring_a_header() {
    let empty = cutpoint::compress(b"", &Options::default());
    let large = builder(Algorithm::Wire).window(16 << 20).build().unwrap();
    let smuggled =
        [&empty[8..], &encode(&mut MessageEncoder::with_options(&large).unwrap(), b"x")].concat();
    assert!(decode(&mut standalone(&Options::default()).1, &smuggled).is_err());
}

#[test]
fn formats_without_messages_are_refused() {
    let options = Options::builder().format(Format::Z).build().unwrap();
    assert!(
        MessageEncoder::with_options(&options).is_err()
            && MessageEncoder::standalone(&options).is_err()
    );
    assert!(MessageDecoder::standalone(&options).is_err());
}

#[cfg(any(feature = "tokio", feature = "futures"))]
#[test]
fn each_item_of_a_feed_is_a_payload() {
    use cutpoint::dictionary::Trainer;
    use cutpoint::io::broadcast::{Join, Publisher};

    // This history is too long for a catch-up, and long enough that streams pass their windows on.
    let mut trainer = Trainer::new().algorithm(Algorithm::Wire).size(128 << 10);
    common::noise(1, 100_000).chunks(1000).for_each(|sample| trainer.add(sample));
    events(1, 50).iter().for_each(|sample| trainer.add(sample));
    let long = trainer.train().unwrap();
    let long = (Options::builder().dictionary(&long).build().unwrap(), read().dictionary(&long));
    for (options, read) in each_method().map(|options| (options, read())).chain([long]) {
        let (mut publisher, messages) = (Publisher::with_options(&options).unwrap(), events(1, 4));
        let joins = [Join::CatchUp, Join::CatchUp, Join::Restart, Join::CatchUp];
        let mut subscribers = Vec::new();
        for (message, join) in messages.iter().zip(joins) {
            subscribers.push(publisher.subscribe(join));
            publisher.send(message).unwrap();
        }
        publisher.finish();
        for (first, subscriber) in subscribers.into_iter().enumerate() {
            let mut decoder = MessageDecoder::with_options(&read);
            let items = futures::executor::block_on_stream(subscriber).map(Result::unwrap);
            let heard = items.map(|item| decode(&mut decoder, &item).unwrap());
            assert!(heard.filter(|message| !message.is_empty()).eq(messages[first..].to_vec()));
            assert_eq!(decode(&mut decoder, &[]), Err(ErrorKind::Truncated));
        }
    }
}

#[test]
fn counts_add_up_the_messages_and_payloads_that_succeeded() {
    let shared = (MessageEncoder::new(), MessageDecoder::new());
    for (encoder, mut decoder) in [shared, standalone(&Options::default())] {
        let mut encoder = encoder.message_limit(1000);
        // Both buffers grow, so a count that included what they already held would be too high.
        let (mut payloads, mut messages) = (Vec::new(), Vec::new());
        for message in events(1, 20).into_iter().chain([vec![]]) {
            let start = payloads.len();
            encoder.encode(&message, &mut payloads).unwrap();
            decoder.decode(&payloads[start..], &mut messages).unwrap();
        }
        encoder.encode(&[0; 1001], &mut payloads).unwrap_err();
        decoder.decode(&payloads[..1], &mut messages).unwrap_err();
        let (plain, coded) = (messages.len() as u64, payloads.len() as u64);
        assert_eq!((encoder.total_in(), encoder.total_out()), (plain, coded));
        assert_eq!((decoder.total_in(), decoder.total_out()), (coded, plain));
    }
}

#[test]
fn coders_that_are_reset_are_as_new_but_keep_their_limits() {
    for options in each_method() {
        let shared = (
            MessageEncoder::with_options(&options).unwrap(),
            MessageDecoder::with_options(&read()),
        );
        for (encoder, decoder) in [shared, standalone(&options)] {
            let (mut encoder, mut decoder) =
                (encoder.message_limit(2000), decoder.message_limit(1000));
            let mut rounds = Vec::new();
            for is_parked in [false, true, false] {
                let mut payloads = Vec::new();
                for message in events(1, 5) {
                    let payload = encode(&mut encoder, &message);
                    assert!(decode(&mut decoder, &payload) == Ok(message), "{options:?}");
                    payloads.push(payload);
                }
                rounds.push(payloads);
                encoder.encode(&[0; 2001], &mut Vec::new()).unwrap_err();
                let refused = decoder.decode(&encode(&mut encoder, &[0; 1001]), &mut Vec::new());
                assert_eq!(refused.unwrap_err().kind(), ErrorKind::MessageLimit);
                if is_parked {
                    encoder.park();
                    decoder.park();
                }
                encoder.reset();
                decoder.reset();
                assert_eq!([encoder.total_in(), encoder.total_out()], [0, 0]);
                assert_eq!([decoder.total_in(), decoder.total_out()], [0, 0]);
            }
            assert!(rounds.iter().all(|payloads| *payloads == rounds[0]), "{options:?}");
        }
    }
}
