//! `docs/algorithms/lzp.md`. In a new model the first decision is an even one, whether the guess 0
//! is right, and the second ends the chunk in the lowest 1/2048 of what is left.

use cutpoint::ErrorKind;

use crate::streams::*;

const MISENDED: &str = "a payload does not end where its last decision does";

fn lzp(payload: &[u8]) -> Vec<u8> {
    stream(13, 6, payload)
}

#[test]
fn a_level_that_does_not_exist() {
    accepts(&stream(13, 9, &[0]), &[0]);
    for level in [0, 10] {
        rejects(&stream(13, level, &[0]), ErrorKind::Unsupported, &format!("parameter {level}"));
    }
}

#[test]
fn a_payload_at_the_very_top() {
    is_corrupt(&lzp(&[0xFF; 8]), "a payload lies outside the coder's interval");
}

#[test]
fn a_payload_that_a_shorter_one_would_do_for() {
    accepts(&lzp(&[0]), &[0]);
    is_corrupt(&lzp(&[0, 1]), MISENDED);
}

#[test]
fn a_payload_that_ends_in_zero() {
    is_corrupt(&lzp(&[0, 0]), MISENDED);
}

#[test]
fn a_payload_with_bytes_that_are_never_read() {
    is_corrupt(&lzp(&[0, 0, 0, 0, 0, 0, 0, 0, 1]), MISENDED);
}

#[test]
fn a_chunk_of_more_than_8_kib() {
    let header = header(&[13, 6, 0]);
    accepts(&[header.clone(), stored(&[7; 8192])].concat(), &[7; 8192]);
    for chunk in [stored(&[7; 8193]), coded(&[7; 8193])] {
        is_corrupt(&[header.clone(), chunk].concat(), "is 8193, and at most 8192");
    }
}
