//! States from outside: the catch-ups and restarts of `docs/format.md`, and dictionaries that prime.

use cutpoint::dictionary::Dictionary;
use cutpoint::{DecodeOptions, ErrorKind};

use crate::streams::{
    HAS_DICTIONARY, accepts, accepts_with, coded, end_marker, header, is_corrupt, rejects_with,
    stored, varint,
};

const WIRE: u8 = 7;
/// The symbols of all eight codes with a window of 4 KiB, and where the planes of a state start.
const PLANE: usize = 5 * 320 + 3 * 47;
const LENGTHS: usize = 24;
/// Under the codes of a new stream: a match of four bytes at the third repeat offset, which is 4.
const REPEAT: [u8; 2] = [0xC2, 0x05];

/// The state of a new `wire` stream, but for some bytes.
fn state(changes: &[(usize, u8)]) -> Vec<u8> {
    let mut state: Vec<u8> = [0u32, 0, 0, 1, 2, 4].into_iter().flat_map(u32::to_le_bytes).collect();
    state.resize(LENGTHS + 3 * PLANE, 0);
    changes.iter().for_each(|&(at, byte)| state[at] = byte);
    state
}

/// Each fault of a state, with the words of its error in a catch-up.
fn bad_states() -> Vec<(Vec<u8>, &'static str)> {
    let no_code = "the lengths of the codewords make no code";
    vec![
        (state(&[])[1..].to_vec(), "the statistics have the wrong length"),
        (state(&[(0, 1), (1, 32)]), "the age of the codes is 8193"),
        (state(&[(7, 1)]), "the count of fresh bytes is 16777216"),
        (state(&[(8, 1), (9, 64)]), "the count of plain bytes is 16385"),
        (state(&[(12, 0)]), "a repeat offset is zero"),
        (state(&[(13, 16)]), "a repeat offset is 4097"),
        (state(&[(LENGTHS, 11)]), no_code),
        (state(&[(LENGTHS, 2)]), no_code),
        (state(&[(LENGTHS, 1), (LENGTHS + 1, 1)]), no_code),
        (state(&[(LENGTHS, 1), (LENGTHS + 1, 1), (LENGTHS + 2, 1)]), no_code),
        (state(&[(LENGTHS + 1600, 9)]), no_code),
        (state(&[(LENGTHS + 319, 1)]), "the statistics count the interleaving marker"),
        (state(&[(LENGTHS + PLANE + 319, 1)]), "the statistics count the interleaving marker"),
    ]
}

fn tag(plain_len: usize, body_len: usize) -> Vec<u8> {
    let checksum = crc32fast::hash(b"abcd").to_le_bytes();
    [&[0xFA], &varint(plain_len)[..], &checksum, &(body_len as u16).to_le_bytes()].concat()
}

/// A stream that is joined after `abcd`, with these parts in its catch-up.
fn joined(algorithm: u8, parts: &[Vec<u8>]) -> Vec<u8> {
    let body = [parts.concat(), crc32fast::hash(&parts.concat()).to_le_bytes().to_vec()].concat();
    [header(&[algorithm, 12, 0]), tag(4, body.len()), body].concat()
}

fn sound() -> Vec<u8> {
    joined(WIRE, &[stored(&state(&[])), stored(b"abcd")])
}

#[test]
fn a_match_before_the_history_of_a_catch_up() {
    accepts(&[sound(), coded(&REPEAT), end_marker(b"abcdabcd")].concat(), b"abcd");
    let short = joined(WIRE, &[stored(&state(&[])), stored(b"bcd")]);
    is_corrupt(&[short, coded(&REPEAT)].concat(), "reaches back 4 bytes, but the history holds 3");
}

#[test]
fn a_catch_up_with_a_bad_state() {
    accepts(&joined(WIRE, &[stored(&state(&[(LENGTHS, 1)])), stored(b"abcd")]), b"");
    for (state, words) in bad_states() {
        is_corrupt(&joined(WIRE, &[stored(&state), stored(b"abcd")]), words);
    }
}

#[test]
fn a_catch_up_with_bad_parts() {
    let (good, empty) = (stored(&state(&[])), vec![0xF8]);
    is_corrupt(&joined(WIRE, &[good.clone(), stored(&[0; 4097])]), "a part of a catch-up is 4097");
    is_corrupt(&joined(WIRE, &[stored(&[0; 7000])]), "a part of a catch-up is 7000");
    is_corrupt(&joined(WIRE, &[good.clone(), vec![0x85]]), "ends inside one of its parts");
    is_corrupt(
        &joined(WIRE, &[good.clone(), end_marker(b"")]),
        "something other than plain chunks",
    );
    is_corrupt(&joined(WIRE, &[good, empty.clone(), empty.clone()]), "has bytes left over");
    accepts(&joined(6, &[empty.clone(), empty.clone()]), b"");
    is_corrupt(&joined(6, &[stored(b"x"), empty.clone()]), "a part of a catch-up is 1");
    is_corrupt(&joined(8, &[empty.clone(), empty]), "for an algorithm that takes none");
}

#[test]
fn a_catch_up_that_is_damaged_long_or_misplaced() {
    let (start, mut damaged) = (header(&[WIRE, 12, 0]), sound());
    damaged[100] ^= 1;
    is_corrupt(&damaged, "the checksum of a catch-up is");
    is_corrupt(&[start.clone(), tag(4, 3), vec![0; 3]].concat(), "too short for its checksum");
    is_corrupt(&[start.clone(), tag(4, 16_353)].concat(), "the length of a catch-up is 16353");
    let huge = [&[0xFA][..], &[0xFF; 9], &[1], &[0; 6]].concat();
    is_corrupt(&[start.clone(), huge].concat(), "the length before a catch-up is");
    for misplaced in [
        [start.clone(), tag(0, 0)],
        [sound(), tag(4, 0)],
        [[start, stored(b"x")].concat(), tag(4, 0)],
        [[&sound()[..], &[0xF9], &end_marker(b"abcd")[1..]].concat(), tag(4, 0)],
    ] {
        is_corrupt(&misplaced.concat(), "does not stand for the start of its stream");
    }
}

#[test]
fn a_restart_checks_the_stream_and_forgets_it() {
    let before = [header(&[WIRE, 12, 0]), stored(b"abcd")].concat();
    let restart = |plain| [&before[..], &[0xF9], &end_marker(plain)[1..]].concat();
    accepts(&[restart(b"abcd"), stored(b"e"), end_marker(b"e")].concat(), b"abcde");
    is_corrupt(&restart(b"abc"), "the length is 0x3");
    is_corrupt(&restart(b"abce"), "the checksum is");
    is_corrupt(&[restart(b"abcd"), coded(&REPEAT)].concat(), "the history holds 0");
}

fn primer(fields: [u8; 2], history: &[u8], state: &[u8]) -> Result<Dictionary, String> {
    let body = [&fields[..], &(history.len() as u32).to_le_bytes(), history, state].concat();
    file(&body)
}

fn file(body: &[u8]) -> Result<Dictionary, String> {
    let file = [b"\xC7CPD\x02", &(body.len() as u32).to_le_bytes()[..], body].concat();
    let file = [&file[..], &crc32fast::hash(&file).to_le_bytes()].concat();
    Dictionary::from_bytes(&file).map_err(|error| error.to_string())
}

#[test]
fn a_dictionary_that_cannot_prime() {
    let good = state(&[]);
    let refusals = [
        (file(&[WIRE, 12, 0]), "its history is cut short"),
        (file(&[WIRE, 12, 2, 0, 0, 0, b'a']), "its history is cut short"),
        (primer([99, 12], b"", &good), "the dictionary has algorithm 99"),
        (primer([8, 12], b"", &good), "the dictionary has algorithm 8"),
        (primer([WIRE, 25], b"", &good), "the dictionary has parameter 25"),
        (primer([WIRE, 12], &[0; 4097], &good), "the length of the history is 4097"),
    ];
    for (result, words) in refusals {
        assert!(result.unwrap_err().contains(words), "{words}");
    }
    for (state, words) in bad_states() {
        assert!(
            primer([WIRE, 12], b"", &state).unwrap_err().starts_with("damaged dictionary"),
            "{words}"
        );
    }
}

#[test]
fn a_header_that_misnames_its_dictionary() {
    let dictionary = primer([WIRE, 12], b"abcd", &state(&[])).unwrap();
    let options = DecodeOptions::default().dictionary(&dictionary);
    let stream = |algorithm, parameter| {
        let fields =
            [&[algorithm, parameter, HAS_DICTIONARY][..], &dictionary.id().to_le_bytes()].concat();
        [header(&fields), coded(&REPEAT)].concat()
    };
    accepts_with(&options, &[stream(WIRE, 12), end_marker(b"abcd")].concat(), b"abcd");
    for misnamed in [stream(WIRE, 13), stream(11, 0)] {
        rejects_with(&options, &misnamed, ErrorKind::Corrupt, "for another algorithm or window");
    }
}

#[test]
fn the_catch_ups_of_joined_streams_count_against_the_limits() {
    let parts = [stored(&state(&[])), stored(&[b'a'; 4096])];
    let stream = [joined(WIRE, &parts), end_marker(b"abcd")].concat();
    let limited = DecodeOptions::default().output_limit(100);
    accepts_with(&limited, &stream.repeat(10), b"");
    let error = cutpoint::decompress(&stream.repeat(20), &limited).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::OutputLimit);

    let mut decoder = cutpoint::MessageDecoder::new().message_limit(100);
    let error = (0..20).find_map(|_| decoder.decode(&stream, &mut Vec::new()).err());
    assert_eq!(error.unwrap().kind(), ErrorKind::MessageLimit);

    // With output between them, each stream would go to a thread and a decoder of its own.
    #[cfg(feature = "parallel")]
    {
        let filler = cutpoint::compress(&[0; 256 << 10], &cutpoint::Options::default());
        let input = [stream.repeat(100), filler].concat().repeat(4);
        let (options, threads) =
            (DecodeOptions::default().output_limit(1 << 20), 2.try_into().unwrap());
        let error =
            cutpoint::parallel::decompress(&input[..], Vec::new(), &options, threads).unwrap_err();
        assert!(error.to_string().contains("output limit"), "{error}");
    }
}

#[test]
fn the_catch_ups_of_a_standalone_payload_do_not_count_against_the_next() {
    let options = cutpoint::Options::builder().window(4096).build().unwrap();
    let mut decoder = cutpoint::MessageDecoder::standalone(&options).unwrap().message_limit(100);
    let payload = [&sound()[header(&[WIRE, 12, 0]).len()..], &coded(&REPEAT)].concat();
    let mut messages = Vec::new();
    (0..100).for_each(|_| decoder.decode(&payload, &mut messages).unwrap());
    assert_eq!(messages, b"abcd".repeat(100));
}
