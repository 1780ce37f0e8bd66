//! `docs/algorithms/lzw.md`: `lzw`, `lzw-fp` and `fpa`.

use cutpoint::{Decoder, ErrorKind};

use crate::streams::*;

const FPA: u8 = 10;
const ALL: [u8; 3] = [8, 9, FPA];
const A: usize = b'a' as usize;
const UNUSABLE: &str = "a code stands for an entry that is void or too long";

/// A payload of codes that are each either under 512 or the largest possible.
fn payload(codes: impl IntoIterator<Item = usize>) -> Vec<u8> {
    let put = |bits: Bits, code: usize| bits.field(code, (code | 256).ilog2() + 1);
    codes.into_iter().fold(Bits::default(), put).padded_with_zeros()
}

/// The code for `len` bytes of `a`, after those for each shorter length in turn.
fn run_code(len: usize) -> usize {
    if len == 1 { A } else { 254 + len }
}

#[test]
fn a_chunk_that_ends_inside_a_code() {
    for algorithm in ALL {
        accepts(&stream(algorithm, 16, b"a\0"), b"a");
        is_corrupt(&stream(algorithm, 16, b"a"), "a chunk ends inside a code");
    }
}

#[test]
fn a_code_beyond_the_dictionary() {
    for algorithm in ALL {
        accepts(&stream(algorithm, 16, &payload([A, 256])), b"aaa");
        is_corrupt(&stream(algorithm, 16, &payload([256])), "code is 256, and at most 255");
        is_corrupt(&stream(algorithm, 16, &payload([A, 257])), "code is 257, and at most 256");
    }
}

#[test]
fn a_code_for_a_void_entry() {
    // The open phrase `a` extends through all of the fourth match, so entry 258 is void.
    accepts(&stream(FPA, 16, &payload([A, 256, A, A, 257])), b"aaaaaaaa");
    is_corrupt(&stream(FPA, 16, &payload([A, 256, A, A, 258])), UNUSABLE);
}

#[test]
fn a_code_for_an_entry_that_is_too_long() {
    // A phrase grows by a byte with each code, so this takes 134 MB, and checksums on the way.
    const LONGEST: usize = 16 << 10;
    let (mut chunks, mut crc) = (Vec::new(), crc32fast::Hasher::new());
    for len in 1..=LONGEST {
        crc.update(&[b'a'; LONGEST][..len]);
        let payload = payload([run_code(len)]);
        chunks.extend([0xF4, payload.len() as u8]);
        chunks.extend(crc.clone().finalize().to_le_bytes().into_iter().chain(payload));
    }
    for algorithm in ALL {
        let (mut decoder, sound) =
            (Decoder::default(), [&header(&[algorithm, 16, 0]), &chunks[..]]);
        feed(&mut decoder, &sound.concat(), usize::MAX, |_| ()).unwrap();
        let last = coded(&payload([run_code(LONGEST + 1)]));
        let error = feed(&mut decoder, &last, usize::MAX, |_| ()).unwrap_err();
        assert_error(&error, ErrorKind::Corrupt, UNUSABLE);
    }
}

#[test]
fn a_chunk_that_expands_too_far() {
    for algorithm in ALL {
        let stream = |longest| stream(algorithm, 16, &payload((1..=longest).map(run_code)));
        accepts(&stream(511), &[b'a'; 511 * 512 / 2]);
        is_corrupt(&stream(512), OVERLONG);
    }
}
