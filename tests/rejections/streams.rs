//! Builds streams by hand, and checks what a decoder makes of them.

use cutpoint::{DecodeOptions, Decoder, Error, ErrorKind, Status};

/// The most plain bytes in a chunk, and what is said of a chunk that gives more.
pub const LARGEST_CHUNK: usize = 128 << 10;
pub const OVERLONG: &str = "a chunk expands to more than 131072 bytes";

/// The header's flags.
pub const HISTORY_PER_MESSAGE: u8 = 2;
pub const HAS_DICTIONARY: u8 = 4;

/// A header with these bytes between its version and its check.
pub fn header(fields: &[u8]) -> Vec<u8> {
    let mut bytes = [b"\xC1ut\x01", fields].concat();
    let shift = |crc: u8, _| crc << 1 ^ if crc < 0x80 { 0 } else { 0x07 };
    bytes.push(bytes.iter().fold(0, |crc, byte| (0..8).fold(crc ^ byte, shift)));
    bytes
}

pub fn varint(number: usize) -> Vec<u8> {
    match number {
        ..0x80 => vec![number as u8],
        _ => [vec![number as u8 | 0x80], varint(number >> 7)].concat(),
    }
}

/// A coded chunk that ends a message.
pub fn coded(payload: &[u8]) -> Vec<u8> {
    [&[0xF0], &varint(payload.len())[..], payload].concat()
}

/// A stored chunk that ends a message.
pub fn stored(plain: &[u8]) -> Vec<u8> {
    [&[0xF1], &varint(plain.len())[..], plain].concat()
}

/// The end marker of a stream that holds `plain`.
pub fn end_marker(plain: &[u8]) -> Vec<u8> {
    [&[0xFF], &varint(plain.len())[..], &crc32fast::hash(plain).to_le_bytes()].concat()
}

/// A stream of one coded chunk, with no end marker.
pub fn stream(algorithm: u8, parameter: u8, payload: &[u8]) -> Vec<u8> {
    [header(&[algorithm, parameter, 0]), coded(payload)].concat()
}

/// Gives `input` to a decoder in pieces of `size` bytes, and its output to `take`.
pub fn feed(
    decoder: &mut Decoder,
    input: &[u8],
    size: usize,
    mut take: impl FnMut(&[u8]),
) -> Result<(), Error> {
    let mut room = vec![0; 1 << 16];
    for mut piece in input.chunks(size) {
        loop {
            let step = decoder.decode(piece, &mut room)?;
            take(&room[..step.produced]);
            piece = &piece[step.consumed..];
            if step.status != Status::OutputFull {
                break;
            }
        }
    }
    Ok(())
}

/// Checks that `input`, which need not be finished, gives `plain`.
#[track_caller]
pub fn accepts_with(options: &DecodeOptions, input: &[u8], plain: &[u8]) {
    let mut out = Vec::new();
    feed(&mut Decoder::new(options), input, usize::MAX, |bytes| out.extend(bytes)).unwrap();
    assert!(out == plain, "{} bytes: {}", out.len(), out[..out.len().min(80)].escape_ascii());
}

#[track_caller]
pub fn accepts(input: &[u8], plain: &[u8]) {
    accepts_with(&DecodeOptions::default(), input, plain);
}

#[track_caller]
pub fn assert_error(error: &Error, kind: ErrorKind, words: &str) {
    assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
}

/// Checks the error that `input` gives when it comes all at once.
#[track_caller]
pub fn rejects_whole(options: &DecodeOptions, input: &[u8], kind: ErrorKind, words: &str) {
    let mut decoder = Decoder::new(options);
    let result = feed(&mut decoder, input, usize::MAX, |_| ()).and_then(|()| decoder.finish());
    assert_error(&result.unwrap_err(), kind, words);
}

/// Checks the error that `input` gives, both all at once and a byte at a time.
#[track_caller]
pub fn rejects_with(options: &DecodeOptions, input: &[u8], kind: ErrorKind, words: &str) {
    rejects_whole(options, input, kind, words);
    let mut decoder = Decoder::new(options);
    let result = feed(&mut decoder, input, 1, |_| ()).and_then(|()| decoder.finish());
    assert_error(&result.unwrap_err(), kind, words);
}

#[track_caller]
pub fn rejects(input: &[u8], kind: ErrorKind, words: &str) {
    rejects_with(&DecodeOptions::default(), input, kind, words);
}

#[track_caller]
pub fn is_corrupt(input: &[u8], words: &str) {
    rejects(input, ErrorKind::Corrupt, words);
}

/// Bits in the order in which they are read, which is from the low end of each byte.
#[derive(Clone, Default)]
pub struct Bits(Vec<bool>);

impl Bits {
    /// Adds a field, lowest bit first.
    pub fn field(mut self, value: usize, width: u32) -> Self {
        assert!(value >> width == 0);
        self.0.extend((0..width).map(|bit| value >> bit & 1 == 1));
        self
    }

    /// Adds a value in the truncated binary code for so many `values`.
    pub fn truncated_binary(self, value: usize, values: usize) -> Self {
        let width = values.ilog2();
        let short = (2 << width) - values;
        match value {
            _ if value < short => self.field(value, width),
            _ if value < 1 << width => self.field(value, width + 1),
            _ => self.field(value + short, width + 1),
        }
    }

    pub fn padded_with_ones(self) -> Vec<u8> {
        self.padded(true)
    }

    pub fn padded_with_zeros(self) -> Vec<u8> {
        self.padded(false)
    }

    fn padded(mut self, bit: bool) -> Vec<u8> {
        self.0.resize(self.0.len().next_multiple_of(8), bit);
        let byte =
            |bits: &[bool]| bits.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
        self.0.chunks(8).map(byte).collect()
    }
}
