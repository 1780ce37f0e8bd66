//! Hostile dictionary files of both versions, with their length and checksum made right. Whatever
//! loads must code and decode. The golden dictionaries are its seeds.
#![no_main]

use cutpoint::dictionary::Dictionary;
use cutpoint::{DecodeOptions, MessageDecoder, MessageEncoder, Options};
use cutpoint_fuzz::{LZP, WIRE, changed_wire_state, checked};
use libfuzzer_sys::arbitrary::{Result, Unstructured};

const MAGIC: &[u8] = b"\xC7CPD";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = Dictionary::from_bytes(data);
    let _ = match data.strip_prefix(MAGIC) {
        Some([version, _, _, _, _, body @ .., _, _, _, _]) => {
            load(*version, body, &body[body.len().saturating_sub(300)..]);
            Ok(())
        }
        _ => made_up(Unstructured::new(data)),
    };
});

/// The input describes a file that is sound or nearly so, and then gives a message.
fn made_up(mut data: Unstructured) -> Result<()> {
    let primer = |algorithm, parameter, history: &[u8], statistics: &[u8]| {
        [&[algorithm, parameter][..], &(history.len() as u32).to_le_bytes(), history, statistics]
            .concat()
    };
    let (version, body) = match data.int_in_range(0..=3)? {
        0 => {
            let mut phrases: Vec<_> = (0..=255).map(|byte| (vec![byte], 9)).collect();
            for _ in 0..data.int_in_range(0..=30)? {
                let (len, bits) = (data.int_in_range(1..=255)?, data.int_in_range(1..=20)?);
                let pattern: [u8; 3] = data.arbitrary()?;
                phrases.insert(0, (pattern.into_iter().cycle().take(len).collect(), bits));
            }
            phrases.sort_by(|a, b| a.0.cmp(&b.0));
            phrases.dedup_by(|a, b| a.0 == b.0);
            let entry = |(phrase, bits): (Vec<u8>, u8)| [vec![phrase.len() as u8, bits], phrase];
            (1, phrases.into_iter().flat_map(entry).flatten().collect())
        }
        1 => {
            let (mut history, mut lengths) = (Vec::new(), Vec::new());
            for _ in 0..data.int_in_range(0..=5)? {
                let len = cutpoint_fuzz::grow(&mut history, &mut data)?.len();
                lengths.extend((len as u16).to_le_bytes());
            }
            (2, primer(LZP, data.int_in_range(1..=9)?, &history, &lengths))
        }
        _ => {
            let (history, state) = changed_wire_state(&mut data)?;
            (2, primer(WIRE, data.int_in_range(12..=18)?, &history, &state))
        }
    };
    load(version, &body, data.take_rest());
    Ok(())
}

/// Loads a file with this `body`, and takes `bytes` as a message and as a payload.
fn load(version: u8, body: &[u8], bytes: &[u8]) {
    let file = checked(&[MAGIC, &[version], &(body.len() as u32).to_le_bytes(), body].concat());
    let Ok(dictionary) = Dictionary::from_bytes(&file) else { return };
    assert!(dictionary.to_bytes() == file);

    if version == 1 {
        let (mut payload, mut back) = (Vec::new(), vec![0; bytes.len()]);
        dictionary.encode(bytes, &mut payload);
        assert_eq!(dictionary.decode(&payload, &mut back), Ok(bytes.len()));
        assert!(back == bytes);
        if let Ok(len) = dictionary.decoded_len(bytes) {
            assert_eq!(dictionary.decode(bytes, &mut vec![0; len]), Ok(len));
        }
    }

    let level = (bytes.len() % 9) as u8 + 1;
    let options = Options::builder().dictionary(&dictionary).level(level).build().unwrap();
    let mut alone = MessageDecoder::standalone(&options).unwrap().message_limit(1 << 16);
    let _ = alone.decode(bytes, &mut Vec::new());

    let mut encoder = MessageEncoder::with_options(&options).unwrap();
    let mut decoder =
        MessageDecoder::with_options(&DecodeOptions::default().dictionary(&dictionary));
    let known = &body[..body.len().min(600)];
    for (number, message) in [bytes, known, bytes].into_iter().enumerate() {
        let (mut payload, mut back) = (Vec::new(), Vec::new());
        encoder.encode(message, &mut payload).unwrap();
        decoder.decode(&payload, &mut back).unwrap();
        assert!(back == message);
        match (number + bytes.len()) % 8 {
            0 => encoder.park(),
            1 => decoder.park(),
            _ => {}
        }
    }
}
