//! `docs/algorithms/fiala-greene.md`, and `a1` without the container.

use cutpoint::{Algorithm, DecodeOptions, ErrorKind, Format};

use crate::streams::*;

const A1: u8 = 1;
const A2: u8 = 2;
const B1: u8 = 3;
const B2: u8 = 4;
const C2: u8 = 5;

const CUT_CODEWORD: &str = "a chunk ends inside a codeword";

/// What is said of a displacement just beyond so many positions.
fn too_far(algorithm: u8, positions: usize) -> String {
    let beyond = positions + 1;
    match algorithm {
        A1 | A2 => format!("reaches back {beyond} bytes, but the history holds {positions}"),
        _ => format!("a displacement is {beyond}, and at most {positions} is possible"),
    }
}

/// In the codewords of `a1` and `b1`, a match of two bytes with so many literals on each side. One
/// that has many neighbours meets the decoder's fast path.
fn among(literals: usize, displacement: usize) -> Vec<u8> {
    let (sound, codeword) = (b"\0a".repeat(literals), 0x1000 + displacement as u16 - 1);
    [&sound[..], &codeword.to_be_bytes(), &sound].concat()
}

#[test]
fn a1_and_b1_a_chunk_that_ends_inside_a_codeword() {
    for algorithm in [A1, B1] {
        accepts(&stream(algorithm, 12, b"\x01ab\x10\x01"), b"abab");
        is_corrupt(&stream(algorithm, 12, b"\x01a"), CUT_CODEWORD);
        is_corrupt(&stream(algorithm, 12, b"\x01ab\x10"), CUT_CODEWORD);
    }
}

#[test]
fn a1_and_b1_a_match_from_before_the_stream() {
    for (algorithm, literals) in [(A1, 1), (B1, 1), (A1, 500), (B1, 500)] {
        accepts(&stream(algorithm, 12, &among(literals, literals)), &vec![b'a'; 2 * literals + 2]);
        let payload = among(literals, literals + 1);
        is_corrupt(&stream(algorithm, 12, &payload), &too_far(algorithm, literals));
    }
}

#[test]
fn a1_and_b1_a_chunk_that_expands_too_far() {
    let full = [&b"\x0F"[..], &[b'a'; 16], &b"\xF0\0".repeat(LARGEST_CHUNK / 16 - 1)].concat();
    for algorithm in [A1, B1] {
        accepts(&stream(algorithm, 12, &full), &[b'a'; LARGEST_CHUNK]);
        is_corrupt(&stream(algorithm, 12, &[&full[..], b"\0a"].concat()), OVERLONG);
    }
}

fn raw() -> DecodeOptions {
    DecodeOptions::default().format(Format::Raw)
}

#[test]
fn raw_input_that_ends_inside_a_codeword() {
    accepts_with(&raw(), b"\x01ab\x10\x01", b"abab");
    for input in [&b"\x01"[..], b"\x01a", b"\x01ab\x10"] {
        rejects_with(&raw(), input, ErrorKind::Truncated, "the stream ends inside a codeword");
    }
}

#[test]
fn raw_a_match_from_before_the_stream() {
    for literals in [0, 1, 500] {
        let input = among(literals, literals + 1);
        rejects_with(&raw(), &input, ErrorKind::Corrupt, &too_far(A1, literals));
    }
}

#[test]
fn raw_when_a1_is_not_accepted() {
    let options = raw().algorithms([Algorithm::Wire]);
    rejects_with(&options, b"\0a", ErrorKind::NotAccepted, "coded with a1, which is not among");
}

impl Bits {
    /// A value in the start-step-stop code (`start`, 1, `stop`).
    fn start_step_stop(self, value: usize, start: u32, stop: u32) -> Self {
        match value.checked_sub(1 << start) {
            Some(rest) => self.field(1, 1).start_step_stop(rest, start + 1, stop),
            None => self.field(0, (start < stop).into()).field(value, start),
        }
    }

    /// The newest of so many positions.
    fn displacement_1(self, positions: usize) -> Self {
        self.field(0, 1 + positions.div_ceil(21).next_power_of_two().ilog2())
    }

    /// The one before the newest, when there are at most 21 positions.
    fn displacement_2(self) -> Self {
        self.field(0b01, 2).field(0, 2)
    }

    /// The number that starts a codeword of `a2` or `b2`, or a leaf copy or literal of `c2`.
    fn number(self, algorithm: u8, number: usize) -> Self {
        match algorithm {
            C2 => self.field(1, 1).start_step_stop(number, 1, 11),
            _ => self.start_step_stop(number, 2, 10),
        }
    }

    /// A node copy of `c2` that ends at the only node there is, on an arc of this length.
    fn node_copy(self, arc: usize) -> Self {
        self.field(0, 1).truncated_binary(0, arc)
    }
}

/// The literal `a`, after which the next codeword is shifted.
fn literal_a(algorithm: u8) -> Bits {
    Bits::default().number(algorithm, 0).start_step_stop(0, 0, 5).field(b'a'.into(), 8)
}

fn bit_coded(algorithm: u8, bits: Bits) -> Vec<u8> {
    stream(algorithm, 14, &bits.padded_with_ones())
}

#[test]
fn a2_b2_and_c2_a_chunk_that_ends_inside_a_codeword() {
    for algorithm in [A2, B2, C2] {
        let payload = literal_a(algorithm).padded_with_ones();
        accepts(&stream(algorithm, 14, &payload), b"a");
        is_corrupt(&stream(algorithm, 14, &payload[..1]), CUT_CODEWORD);
    }
}

#[test]
fn a2_b2_and_c2_a_match_from_before_the_stream() {
    for (algorithm, plain) in [(A2, "aaaa"), (B2, "aaaa"), (C2, "aaa")] {
        let start = literal_a(algorithm).number(algorithm, 0);
        accepts(&bit_coded(algorithm, start.clone().displacement_1(1)), plain.as_bytes());
        is_corrupt(&bit_coded(algorithm, start.displacement_2()), &too_far(algorithm, 1));
    }
}

#[test]
fn a2_and_b2_a_chunk_that_expands_too_far() {
    for algorithm in [A2, B2] {
        // The first match is shifted, and has 2046 bytes. The others have 2044.
        let longest = |bits: Bits, done: usize| {
            let bytes = if done == 0 { 1 } else { 3 + 2044 * done };
            let positions = if algorithm == A2 { bytes.min(1 << 14) } else { 1 + done };
            bits.number(algorithm, 2043).displacement_1(positions)
        };
        let stream =
            |matches| bit_coded(algorithm, (0..matches).fold(literal_a(algorithm), longest));
        accepts(&stream(64), &[b'a'; 3 + 64 * 2044]);
        is_corrupt(&stream(65), OVERLONG);
    }
}

/// The literal `a`, and a leaf copy of 4095 bytes that leaves a node of that depth.
fn deep_node() -> Bits {
    literal_a(C2).number(C2, 4093).displacement_1(1)
}

#[test]
fn c2_a_node_when_there_is_none() {
    is_corrupt(&bit_coded(C2, literal_a(C2).node_copy(1)), "names a node, and there is none");
}

#[test]
fn c2_a_node_that_has_left_the_tree() {
    let stream = |between: usize| {
        let [first, last] = [deep_node(), Bits::default().node_copy(4094)];
        let (first, last) = (coded(&first.padded_with_ones()), coded(&last.padded_with_ones()));
        [header(&[C2, 10, 0]), first, stored(&vec![b'b'; between]), last].concat()
    };
    accepts(&stream(1), &[&[b'a'; 4096][..], b"b", &[b'a'; 4095]].concat());
    is_corrupt(&stream(1024), "names a node that has left the tree");
}

#[test]
fn c2_a_match_that_is_too_long() {
    // The second match leaves a node of depth 8188, and the third goes below it.
    let stream = |below| {
        let deeper = deep_node().number(C2, 4093).displacement_1(2);
        bit_coded(C2, deeper.number(C2, below).displacement_1(3))
    };
    accepts(&stream(4), &[b'a'; 4096 + 8188 + 8192]);
    is_corrupt(&stream(5), "is 8193, and at most 8192 is possible");
}

#[test]
fn c2_a_chunk_that_expands_too_far() {
    let stream = |copies| bit_coded(C2, (0..copies).fold(deep_node(), |b, _| b.node_copy(4094)));
    accepts(&stream(31), &[b'a'; 1 + 32 * 4095]);
    is_corrupt(&stream(32), OVERLONG);
}
