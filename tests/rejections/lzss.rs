//! `docs/algorithms/lzss.md`. A payload has its literals at the front, and its records from the
//! back: a byte with the lengths of the match and of the run of literals, and then the distance.

use crate::streams::*;

fn lzss(payload: &[u8]) -> Vec<u8> {
    stream(6, 12, payload)
}

/// A record of one literal and a match of four bytes.
fn record(distance: u16) -> Vec<u8> {
    [&distance.to_le_bytes()[..], &[0x01]].concat()
}

/// A record at `distance`, with so many sound ones on each side. A record that has many neighbours
/// meets the decoder's fast path.
fn among(neighbours: usize, distance: u16) -> Vec<u8> {
    let sound = record(1).repeat(neighbours);
    [vec![b'a'; 2 * neighbours + 1], sound.clone(), record(distance), sound].concat()
}

#[test]
fn a_distance_of_zero() {
    for neighbours in [0, 50] {
        is_corrupt(&lzss(&among(neighbours, 0)), "a match has a distance of zero");
    }
}

#[test]
fn a_match_from_before_the_stream() {
    for (neighbours, history) in [(0, 1), (50, 251)] {
        accepts(&lzss(&among(neighbours, history)), &vec![b'a'; 10 * neighbours + 5]);
        let words = format!("reaches back {} bytes, but the history holds {history}", history + 1);
        is_corrupt(&lzss(&among(neighbours, history + 1)), &words);
    }
}

#[test]
fn a_match_from_before_the_window() {
    let stream = |distance| {
        [header(&[6, 12, 0]), stored(&[b'a'; 5000]), coded(&among(50, distance))].concat()
    };
    accepts(&stream(4095), &[b'a'; 5505]);
    is_corrupt(&stream(4096), "reaches back 4096 bytes, but the history holds 4095");
}

#[test]
fn a_run_of_more_literals_than_there_are() {
    accepts(&lzss(b"a\x01"), b"a");
    is_corrupt(&lzss(b"a\x02"), "the length of a run of literals is 2, and at most 1");
}

#[test]
fn a_record_that_lacks_each_of_its_fields() {
    for payload in [
        &b"\x0F"[..],         // The rest of a long run's length.
        b"\x00",              // The distance.
        b"a\x00\x11",         // Half of the distance.
        b"a\x01\x00\xF1",     // The first byte of a long match's length.
        b"a\xFC\x01\x00\xF1", // The second byte of a longer one's.
        b"a\xFF\x01\x00\xF1", // The last two bytes of the longest's.
    ] {
        is_corrupt(&lzss(payload), "a record runs into the literals of its chunk");
    }
}

#[test]
fn a_chunk_that_expands_too_far() {
    // One literal, and a match of 1039 bytes plus the first two bytes here.
    let record = |more: u16| [&more.to_le_bytes()[..], b"\xFF\x01\x00\xF1"].concat();
    let payload = |more| [b"aa".to_vec(), record(more), record(64_496)].concat();
    accepts(&lzss(&payload(64_496)), &[b'a'; LARGEST_CHUNK]);
    is_corrupt(&lzss(&payload(64_497)), OVERLONG);
}
