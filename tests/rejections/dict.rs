//! The payloads of `docs/algorithms/dict.md`, in a stream and bare.

use cutpoint::dictionary::Dictionary;
use cutpoint::{DecodeOptions, ErrorKind};

use crate::streams::*;

const NO_CODEWORD: &str = "bits that are no codeword of the dictionary";

/// The single bytes and 255 bytes of `a`, in codewords of nine bits. The code is about half used.
fn nine_bits() -> Dictionary {
    Dictionary::uniform([[b'a'; 255]]).unwrap()
}

/// A code of whole bytes, which has a decoder of its own: `00` is 255 bytes of `a`, `80 00` is the
/// byte 0, and no codeword starts with `FF`.
fn whole_bytes() -> Dictionary {
    let singles = (0..=255).map(|byte| (vec![byte], 16));
    Dictionary::from_code_lengths(singles.chain([(vec![b'a'; 255], 8)])).unwrap()
}

fn dict(dictionary: &Dictionary, payload: &[u8]) -> Vec<u8> {
    let fields = [[11, 0, HAS_DICTIONARY].as_slice(), &dictionary.id().to_le_bytes()].concat();
    [header(&fields), coded(payload)].concat()
}

fn options(dictionary: &Dictionary) -> DecodeOptions {
    DecodeOptions::default().dictionary(dictionary)
}

#[track_caller]
fn holds_no_codeword(dictionary: &Dictionary, payload: &[u8]) {
    let stream = dict(dictionary, payload);
    rejects_with(&options(dictionary), &stream, ErrorKind::Corrupt, NO_CODEWORD);
    let errors = [dictionary.decode(payload, &mut [0; 2000]), dictionary.decoded_len(payload)];
    for error in errors.map(Result::unwrap_err) {
        assert_error(&error, ErrorKind::Corrupt, NO_CODEWORD);
    }
}

#[test]
fn a_missing_dictionary() {
    let words = format!("needs dictionary {:08x}, and none was given", nine_bits().id());
    rejects(&dict(&nine_bits(), b"\0\xFE"), ErrorKind::Dictionary, &words);
}

#[test]
fn a_wrong_dictionary() {
    let (wanted, given) = (nine_bits(), whole_bytes());
    let words = format!("{:08x}, but dictionary {:08x} was given", wanted.id(), given.id());
    rejects_with(&options(&given), &dict(&wanted, b"\0\xFE"), ErrorKind::Dictionary, &words);
}

#[test]
fn bits_that_the_code_does_not_use() {
    holds_no_codeword(&nine_bits(), b"\xFF\xFF");
    holds_no_codeword(&whole_bytes(), b"\0\xFF\xFF\0");
}

#[test]
fn a_payload_that_ends_inside_a_codeword() {
    holds_no_codeword(&nine_bits(), b"\0");
    accepts_with(&options(&whole_bytes()), &dict(&whole_bytes(), b"\x80\0"), b"\0");
    holds_no_codeword(&whole_bytes(), b"\x80");
}

#[test]
fn padding_that_is_not_all_ones() {
    accepts_with(&options(&nine_bits()), &dict(&nine_bits(), b"\0\xFE"), b"\0");
    holds_no_codeword(&nine_bits(), b"\0\x7E");
}

#[test]
fn a_chunk_that_expands_too_far() {
    for dictionary in [nine_bits(), whole_bytes()] {
        let stream = |len| {
            let mut payload = Vec::new();
            dictionary.encode(&vec![b'a'; len], &mut payload);
            dict(&dictionary, &payload)
        };
        let options = options(&dictionary);
        accepts_with(&options, &stream(LARGEST_CHUNK), &[b'a'; LARGEST_CHUNK]);
        rejects_with(&options, &stream(LARGEST_CHUNK + 1), ErrorKind::Corrupt, OVERLONG);
    }
}

#[test]
fn a_bare_message_that_does_not_fit() {
    for dictionary in [nine_bits(), whole_bytes()] {
        let mut payload = Vec::new();
        dictionary.encode(&[b'a'; 510], &mut payload);
        assert_eq!(dictionary.decode(&payload, &mut [0; 510]), Ok(510));
        let error = dictionary.decode(&payload, &mut [0; 509]).unwrap_err();
        assert_error(&error, ErrorKind::MessageLimit, "longer than the limit of 509 bytes");
    }
}
