//! The message coders, against zlib and the examples of RFC 7692.

use cutpoint::ErrorKind;
use cutpoint::websocket::{MessageDecoder, Settings};

use crate::peer::{Deflater, Inflater, accepted};
use crate::{common, quotes};

fn decoder(offer: &str) -> MessageDecoder {
    accepted(offer).decoder().unwrap()
}

fn decode(decoder: &mut MessageDecoder, payload: &[u8]) -> Result<Vec<u8>, cutpoint::Error> {
    let mut message = Vec::new();
    decoder.decode(payload, &mut message).map(|()| message)
}

fn messages() -> Vec<Vec<u8>> {
    let mut messages: Vec<_> = quotes(60).into_iter().map(String::into_bytes).collect();
    messages.splice(20..20, [vec![], vec![7], common::mixture(1, 300_000), vec![]]);
    messages.splice(40..40, [common::noise(1, 70_000), vec![0; 127 << 10], common::text(1, 9000)]);
    messages
}

#[test]
fn zlib_reads_every_window_with_and_without_history() {
    for (bits, history) in
        (8..=15).flat_map(|bits| [(bits, ""), (bits, "; server_no_context_takeover")])
    {
        let offer = format!("permessage-deflate; server_max_window_bits={bits}{history}");
        let settings = Settings::new().level(if bits == 8 { 9 } else { bits - 8 }).unwrap();
        let mut encoder = settings.accept([offer]).encoder().unwrap();
        let mut inflater = Inflater::new(bits.max(9));
        for (index, message) in messages().iter().enumerate() {
            let (mut payload, (start, end)) =
                (vec![], message.split_at(message.len() * (index % 3) / 2));
            encoder.encode_fragment(start, &mut payload);
            if index % 7 == 0 {
                encoder.park();
            }
            encoder.encode(end, &mut payload);
            if !history.is_empty() {
                inflater = Inflater::new(bits.max(9));
            }
            assert!(inflater.message(&payload) == *message, "{bits}{history}: {index}");
        }
    }
}

#[test]
fn a_window_of_eight_bits_reaches_back_256_bytes_and_no_more() {
    let agreement = accepted("permessage-deflate; server_max_window_bits=8");
    for (len, shrinks) in [(200, true), (257, false)] {
        let (mut encoder, noise) = (agreement.encoder().unwrap(), common::noise(1, len));
        let mut payload = Vec::new();
        encoder.encode(&noise, &mut Vec::new());
        encoder.encode(&noise, &mut payload);
        assert_eq!(payload.len() < len, shrinks);
    }
}

/// More decoders take turns than a thread has inflaters, so each must bring its own history.
#[test]
fn many_decoders_read_zlib_in_any_fragments_and_park() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut ends: Vec<_> = (0..12)
        .map(|index| {
            let bits = 8 + index % 8;
            let offer = format!("permessage-deflate; client_max_window_bits={bits}");
            (Deflater::new(bits.max(9)), decoder(&offer))
        })
        .collect();
    for message in messages() {
        random.shuffle(&mut ends);
        for (deflater, decoder) in &mut ends[..9] {
            let (payload, mut back) = (deflater.payload(&message), Vec::new());
            let (start, end) = payload.split_at(random.usize(..=payload.len()));
            for fragment in start.chunks(random.usize(1..2000)) {
                decoder.decode_fragment(fragment, &mut back).unwrap();
                decoder.park();
            }
            decoder.decode(end, &mut back).unwrap();
            assert!(back == message);
            if random.u8(..8) == 0 {
                decoder.park();
            }
        }
    }
}

const HELLO: &[u8] = &[0xF2, 0x48, 0xCD, 0xC9, 0xC9, 0x07, 0x00];
/// "Hello" again, as a match in the history.
const AGAIN: &[u8] = &[0xF2, 0x00, 0x11, 0x00, 0x00];

#[test]
fn every_way_to_end_a_message_keeps_the_history() {
    let final_block = [0xF3, 0x48, 0xCD, 0xC9, 0xC9, 0x07, 0x00];
    for (payload, message) in [
        (HELLO, "Hello"),
        (b"\x00\x05\x00\xFA\xFFHello\x00", "Hello"),
        (b"\xF2\x48\x05\x00\x00\x00\xFF\xFF\xCA\xC9\xC9\x07\x00", "Hello"),
        (&[&final_block[..], &[0]].concat(), "Hello"),
        // With no empty block after the final one; and with an empty block that is itself final.
        (&final_block, "Hello"),
        (b"\x00\x05\x00\xFA\xFFHello\x01", "Hello"),
        (&[&final_block[..], &final_block, AGAIN].concat(), "HelloHelloHello"),
    ] {
        let mut decoder = decoder("permessage-deflate");
        assert_eq!(decode(&mut decoder, payload).unwrap(), message.as_bytes());
        for empty in [&[][..], &[0], &[1], &[3, 0]] {
            assert_eq!(decode(&mut decoder, AGAIN).unwrap(), b"Hello");
            assert_eq!(decode(&mut decoder, empty).unwrap(), b"");
        }
        assert_eq!(decode(&mut decoder, AGAIN).unwrap(), b"Hello");
    }
}

#[test]
fn no_decoder_sees_another_history_or_one_that_it_gave_up() {
    let mut forgetful = decoder("permessage-deflate; client_no_context_takeover");
    assert_eq!(decode(&mut forgetful, HELLO).unwrap(), b"Hello");
    assert_eq!(decode(&mut forgetful, AGAIN).unwrap_err().kind(), ErrorKind::Corrupt);
    for _ in 0..20 {
        assert_eq!(decode(&mut decoder("permessage-deflate"), HELLO).unwrap(), b"Hello");
        let error = decode(&mut decoder("permessage-deflate"), AGAIN).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt);
    }
}

#[test]
fn a_payload_that_is_cut_anywhere_is_an_error_that_repeats() {
    for message in [quotes(1).concat().into(), common::text(1, 3000), common::noise(1, 100)] {
        let payload = Deflater::new(15).payload(&message);
        // A first byte of zero is by itself the empty message.
        for len in (1..payload.len()).filter(|&len| payload[..len] != [0]) {
            let (mut decoder, mut kept) = (decoder("permessage-deflate"), b"kept".to_vec());
            match decoder.decode(&payload[..len], &mut kept) {
                // Only the empty block can be missing from a message that is whole.
                Ok(()) => assert!(len + 1 == payload.len() && kept[4..] == message, "{len}"),
                Err(error) => {
                    assert_eq!((error.kind(), &kept[..]), (ErrorKind::Corrupt, &b"kept"[..]));
                    assert_eq!(decode(&mut decoder, HELLO), Err(error));
                }
            }
        }
    }
}

#[test]
fn the_limit_is_exact_and_the_excess_is_not_stored() {
    let agreement = Settings::new().message_limit(200_000).accept(["permessage-deflate"]);
    for excess in [1, 10 << 20] {
        let (mut deflater, mut decoder) = (Deflater::new(15), agreement.decoder().unwrap());
        for _ in 0..2 {
            assert_eq!(
                decode(&mut decoder, &deflater.payload(&[0; 200_000])).unwrap().len(),
                200_000
            );
        }
        let (bomb, mut message) = (deflater.payload(&vec![0; 200_000 + excess]), Vec::new());
        assert_eq!(
            decoder.decode(&bomb, &mut message).unwrap_err().kind(),
            ErrorKind::MessageLimit
        );
        assert!(message.capacity() <= 200_000);
    }
}

#[test]
fn damage_that_comes_after_the_limit_is_passed_does_not_hide_that() {
    let agreement = Settings::new().message_limit(4).accept(["permessage-deflate"]);
    let payload = b"\x00\x05\x00\xFA\xFFHello\xFF";
    let error = decode(&mut agreement.decoder().unwrap(), payload).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::MessageLimit);
}
