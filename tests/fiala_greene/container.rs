//! Enough of the container to get payloads out of a stream, and to put others in.

use cutpoint::{Encoder, Options};

use crate::common::send;

/// A stream's header, and an encoder that has sent it and then the byte `a`, stored.
pub fn started(options: &Options) -> (Vec<u8>, Encoder) {
    let mut encoder = Encoder::new(options);
    let sent = send(&mut encoder, b"a");
    (sent.strip_suffix(b"\x80a").expect("one byte is stored").to_vec(), encoder)
}

/// Splits what a flush gave into payloads, each with whether it is stored.
pub fn chunks(mut coded: &[u8]) -> Vec<(bool, &[u8])> {
    let mut chunks = Vec::new();
    while !coded.is_empty() {
        let mut next = || usize::from(*coded.split_off_first().unwrap());
        let (is_stored, len) = match next() {
            tag @ ..0x80 => (false, tag),
            tag @ ..0xD0 => (true, tag - 0x7F),
            tag @ ..0xF0 => (tag >= 0xE0, ((tag & 15) << 8 | next()) + 1),
            tag => {
                let (mut len, mut shift, mut byte) = (0, 0, 0x80);
                while byte >= 0x80 {
                    byte = next();
                    len |= (byte & 0x7F) << shift;
                    shift += 7;
                }
                let checksum = if tag & 4 == 0 { 0 } else { 4 };
                coded = &coded[checksum..];
                (tag & 1 == 1, len)
            }
        };
        chunks.push((is_stored, coded.split_off(..len).unwrap()));
    }
    chunks
}

/// A coded chunk of up to 4 KiB.
pub fn coded_chunk(payload: &[u8]) -> Vec<u8> {
    [&(0xD000 + payload.len() as u16 - 1).to_be_bytes(), payload].concat()
}
