//! What the framer rejects, beyond what its decoder does.

use bytes::BytesMut;
use cutpoint::ErrorKind;
use cutpoint::io::tokio::Framer;
use tokio_util::codec::Decoder;

use crate::streams::*;

/// A stored chunk that does not end its message.
const UNFINISHED: &[u8] = b"\xF3\x05hello";

#[track_caller]
fn framer_rejects(mut framer: Framer, chunks: &[u8], kind: ErrorKind, words: &str) {
    let mut input = BytesMut::from(&[&header(&[12, 20, 0]), chunks].concat()[..]);
    assert_error(&framer.decode_eof(&mut input).unwrap_err().downcast().unwrap(), kind, words);
}

#[test]
fn a_message_over_the_limit() {
    let large_tag = [vec![0xF1], varint(1 << 20)].concat();
    for chunks in [stored(b"0123456789"), UNFINISHED.repeat(2), large_tag] {
        let framer = Framer::new().message_limit(9);
        framer_rejects(framer, &chunks, ErrorKind::MessageLimit, "longer than the limit of 9");
    }
}

#[test]
fn an_end_marker_inside_a_message() {
    let chunks = [UNFINISHED, &end_marker(b"hello")].concat();
    framer_rejects(Framer::new(), &chunks, ErrorKind::Corrupt, "stands inside a message");
}

#[test]
fn input_that_ends_inside_a_message() {
    framer_rejects(Framer::new(), UNFINISHED, ErrorKind::Truncated, "ends inside a message");
}
