//! The dictionary file of `docs/algorithms/dict.md`. Its checksum is always right here, unless that
//! is the fault, so that it hides no other check.

use std::io::{self, ErrorKind};

use cutpoint::dictionary::Dictionary;

fn file(entries: &[u8]) -> Vec<u8> {
    let body = [b"\xC7CPD\x01", &(entries.len() as u32).to_le_bytes()[..], entries].concat();
    [&body[..], &crc32fast::hash(&body).to_le_bytes()].concat()
}

fn entry(phrase: &[u8], bits: u8) -> Vec<u8> {
    [&[phrase.len() as u8, bits], phrase].concat()
}

/// The entries of the single bytes, with codewords of so many bits.
fn singles(bits: u8) -> Vec<u8> {
    (0..=255).flat_map(|byte| entry(&[byte], bits)).collect()
}

#[track_caller]
fn is_refused(file: &[u8], kind: ErrorKind, words: &str) {
    let error = io::Error::from(Dictionary::from_bytes(file).unwrap_err());
    assert!(error.kind() == kind && error.to_string().contains(words), "{}: {error}", error.kind());
}

/// Checks the error of a file with the single bytes and then `more` entries.
#[track_caller]
fn is_invalid_with(more: &[u8], words: &str) {
    is_refused(&file(&[&singles(9), more].concat()), ErrorKind::InvalidData, words);
}

#[test]
fn a_file_of_another_kind() {
    is_refused(b"", ErrorKind::InvalidData, "not a cutpoint dictionary: the file is empty");
    is_refused(b"\x37\xA4\x30\xEC", ErrorKind::InvalidData, "it is one of zstd's");
    is_refused(b"\xC7CPX", ErrorKind::InvalidData, "it does not start as those of");
}

#[test]
fn an_unknown_version() {
    is_refused(b"\xC7CPD\x03\0\0\0\0", ErrorKind::InvalidData, "the dictionary has version 3");
}

#[test]
fn a_file_cut_at_each_byte() {
    let whole = file(&singles(9));
    assert_eq!(Dictionary::from_bytes(&whole).unwrap().to_bytes(), whole);
    for len in 1..whole.len() {
        let needed = if len < 9 { 13 } else { whole.len() };
        let words = format!("the file ends after {len} bytes, and needs {needed}");
        is_refused(&whole[..len], ErrorKind::UnexpectedEof, &words);
    }
}

#[test]
fn bytes_after_the_checksum() {
    let longer = [file(&singles(9)), vec![0]].concat();
    is_refused(&longer, ErrorKind::InvalidData, "the file is longer than its header says");
}

#[test]
fn a_wrong_checksum() {
    let mut damaged = file(&singles(9));
    damaged[10] = 10;
    is_refused(&damaged, ErrorKind::InvalidData, "damaged dictionary: the checksum is");
}

#[test]
fn a_last_entry_that_is_cut_short() {
    is_invalid_with(b"\x02", "its last phrase is cut short");
    is_invalid_with(b"\x02\x09\xFF", "its last phrase is cut short");
}

#[test]
fn phrases_out_of_order_or_repeated() {
    is_invalid_with(&entry(b"ab", 9), "its phrases are out of order");
    is_invalid_with(&entry(b"\xFFa", 9).repeat(2), "its phrases are out of order");
}

#[test]
fn a_missing_single_byte() {
    is_refused(&file(&singles(9)[3..]), ErrorKind::InvalidData, "some single bytes are not among");
}

#[test]
fn an_empty_phrase() {
    let entries = [entry(b"", 9), singles(9)].concat();
    is_refused(&file(&entries), ErrorKind::InvalidData, "the length of a phrase is 0");
}

#[test]
fn a_codeword_that_is_empty_or_too_long() {
    is_invalid_with(&entry(b"\xFFa", 0), "the length of a codeword is 0, and a dictionary allows");
    is_invalid_with(&entry(b"\xFFa", 21), "the length of a codeword is 21, and a dictionary");
}

#[test]
fn lengths_that_give_no_prefix_code() {
    let entries = [singles(8), entry(b"\xFFa", 20)].concat();
    is_refused(&file(&entries), ErrorKind::InvalidData, "the code is ambiguous");
}

#[test]
fn too_many_phrases_or_bytes() {
    let phrases = |count: u16, len: usize| -> Vec<u8> {
        let phrase = |number: u16| [vec![0xFF; len - 2], number.to_be_bytes().to_vec()].concat();
        (0..count).flat_map(|number| entry(&phrase(number), 20)).collect()
    };
    is_invalid_with(&phrases(65_281, 3), "with the single bytes, is 65537");
    is_invalid_with(&phrases(8224, 255), "the total length of the phrases is 2097376");
}
