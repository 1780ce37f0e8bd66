//! A hostile state for `wire`, as a catch-up and as a dictionary, with hostile chunks after it.
//!
//! The input is a list of changes to a sound state, and then the chunks. Checksums are made right
//! here. Whatever is accepted must code and decode, and survive parking at both ends.
#![no_main]

use std::sync::LazyLock;

use cutpoint::dictionary::Dictionary;
use cutpoint::{DecodeOptions, Decoder, MessageDecoder, MessageEncoder, Options};

const WIRE: u8 = 7;
const WINDOW_LOG: u8 = 12;

/// The history and the statistics of the golden dictionary.
static SOUND: LazyLock<(&[u8], &[u8])> = LazyLock::new(|| {
    let file = include_bytes!("../../golden/dictionary-wire");
    assert_eq!(file[9..11], [WIRE, WINDOW_LOG]);
    let len = u32::from_le_bytes(file[11..15].try_into().unwrap());
    file[15..file.len() - 4].split_at(len as usize)
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&[changes, kept], rest)) = data.split_first_chunk() else { return };
    let (changes, rest) = rest.split_at(rest.len().min(4 * usize::from(changes % 32)));
    let (history, mut state) =
        (&SOUND.0[..SOUND.0.len() * usize::from(kept) / 255], SOUND.1.to_vec());
    for &[low, high, kind, byte] in changes.as_chunks().0 {
        let (at, len) = (usize::from(u16::from_le_bytes([low, high])), state.len());
        // Swapping two lengths keeps a code complete, which a new value seldom does.
        match kind % 4 {
            0 => state[at % 24] = byte,
            1 => state.swap(at % len, (at + usize::from(byte)) % len),
            2 => state[at % len] = byte,
            _ => state[at % len..].iter_mut().take(kind.into()).for_each(|old| *old = byte),
        }
    }
    join(&[stored(&state), stored(history)].concat(), rest);
    join(rest, &[]);
    prime(history, &state, rest);
});

fn stored(plain: &[u8]) -> Vec<u8> {
    match plain.len() {
        0 => vec![0xF8],
        len => [&[0xF1, len as u8 | 0x80, (len >> 7) as u8], plain].concat(),
    }
}

fn checked(bytes: &[u8]) -> Vec<u8> {
    [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat()
}

/// Decodes a catch-up with these `parts`, and then `chunks`. Parking must change nothing.
fn join(parts: &[u8], chunks: &[u8]) {
    let options = Options::builder().window(1 << WINDOW_LOG).build().unwrap();
    let header = &cutpoint::compress(b"", &options)[..8];
    let (body, tag) = (checked(parts), [0xFA, 1, 0, 0, 0, 0]);
    let opening = [header, &tag, &(body.len() as u16).to_le_bytes(), &body].concat();
    let (early, late) = chunks.split_at(chunks.len() / 2);
    let [awake, parked] = [false, true].map(|parks| {
        let (mut decoder, mut room) = (Decoder::new(&DecodeOptions::default()), vec![0; 1 << 16]);
        [&opening[..], early, late].map(|piece| {
            let step = decoder.decode(piece, &mut room).map_err(|error| error.kind());
            if parks {
                decoder.park();
            }
            step.map(|step| room[..step.produced].to_vec())
        })
    });
    assert!(awake == parked);
}

/// Takes `bytes` as a payload and as messages, under a dictionary with this content.
fn prime(history: &[u8], state: &[u8], bytes: &[u8]) {
    let body =
        [&[WIRE, WINDOW_LOG][..], &(history.len() as u32).to_le_bytes(), history, state].concat();
    let file = checked(&[b"\xC7CPD\x02", &(body.len() as u32).to_le_bytes()[..], &body].concat());
    let Ok(dictionary) = Dictionary::from_bytes(&file) else { return };
    let level = [1, 6, 9][bytes.len() % 3];
    let options = Options::builder().dictionary(&dictionary).level(level).build().unwrap();
    let mut alone = MessageDecoder::standalone(&options).unwrap().message_limit(1 << 16);
    let _ = alone.decode(bytes, &mut Vec::new());

    let mut encoder = MessageEncoder::with_options(&options).unwrap();
    let mut decoder =
        MessageDecoder::with_options(&DecodeOptions::default().dictionary(&dictionary));
    for (number, message) in [bytes, &history[history.len() / 2..], bytes].into_iter().enumerate() {
        let (mut payload, mut back) = (Vec::new(), Vec::new());
        encoder.encode(message, &mut payload).unwrap();
        decoder.decode(&payload, &mut back).unwrap();
        assert!(back == message);
        match number {
            0 => encoder.park(),
            1 => decoder.park(),
            _ => {}
        }
    }
}
