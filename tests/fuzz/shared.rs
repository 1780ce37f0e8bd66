//! What the fuzz targets share.

pub mod transport;

use std::sync::LazyLock;

use cutpoint::dictionary::Dictionary;
use cutpoint::{Algorithm, DecodeOptions, Decoder, ErrorKind, Status};
use libfuzzer_sys::arbitrary::{Result as Drawn, Unstructured};

/// The numbers of algorithms in a header.
pub const LZSS: u8 = 6;
pub const WIRE: u8 = 7;
pub const LZP: u8 = 13;

const WIRE_FILE: &[u8] = include_bytes!("../golden/dictionary-wire");

static DICTIONARIES: LazyLock<[Dictionary; 3]> = LazyLock::new(|| {
    [include_bytes!("../golden/dictionary"), WIRE_FILE, include_bytes!("../golden/dictionary-lzp")]
        .map(|file| Dictionary::from_bytes(file).unwrap())
});

/// The golden dictionary for an algorithm that takes one.
pub fn dictionary(algorithm: Algorithm) -> Option<&'static Dictionary> {
    DICTIONARIES.iter().find(|dictionary| dictionary.algorithm() == algorithm)
}

/// A `.cut` header with a right checksum. If the flags ask for a dictionary, it is the golden one.
pub fn header(algorithm: u8, parameter: u8, flags: u8) -> Vec<u8> {
    let mut header = vec![0xC1, b'u', b't', 1, algorithm, parameter, flags];
    if flags & 4 != 0 {
        let index = [WIRE, LZP].iter().position(|&primed| primed == algorithm);
        header.extend(DICTIONARIES[index.map_or(0, |index| index + 1)].id().to_le_bytes());
    }
    let shift = |crc: u8, _| (crc << 1) ^ ((crc >> 7) * 7);
    header.push(header.iter().fold(0, |crc, byte| (0..8).fold(crc ^ byte, shift)));
    header
}

/// `bytes`, and then their CRC-32.
pub fn checked(bytes: &[u8]) -> Vec<u8> {
    [bytes, &crc32fast::hash(bytes).to_le_bytes()].concat()
}

/// The history and the saved state of the golden `wire` dictionary, after changes drawn from `data`.
/// Random bytes would hardly ever make complete codes.
pub fn changed_wire_state(data: &mut Unstructured) -> Drawn<(Vec<u8>, Vec<u8>)> {
    let len = u32::from_le_bytes(WIRE_FILE[11..15].try_into().unwrap());
    let (history, state) = WIRE_FILE[15..WIRE_FILE.len() - 4].split_at(len as usize);
    let history = history.iter().cycle().take(data.int_in_range(0..=2 * history.len())?);
    let (mut state, len) = (state.to_vec(), state.len());
    for _ in 0..data.int_in_range(0..=15)? {
        let (at, kind, byte): (_, u8, u8) =
            (data.choose_index(len)?, data.arbitrary()?, data.arbitrary()?);
        match kind % 4 {
            // The numbers come before the codes, and take 24 bytes.
            0 => state[at % 24] = byte,
            // Swapping two lengths keeps a code complete, which a new value seldom does.
            1 => state.swap(at, (at + usize::from(byte)) % len),
            2 => state[at] = byte,
            _ => state[at..].iter_mut().take(4 * usize::from(kind)).for_each(|old| *old = byte),
        }
    }
    Ok((history.copied().collect(), state))
}

/// Appends a stretch drawn from `data` to `plain`, and returns it. Repeats and noise let a short
/// input fill windows and chunks.
pub fn grow<'a>(plain: &'a mut Vec<u8>, data: &mut Unstructured) -> Drawn<&'a [u8]> {
    let (start, kind, len) = (plain.len(), data.int_in_range(0..=7)?, data.int_in_range(0..=255)?);
    match kind {
        0 | 1 if start > 0 => {
            let distance = data.int_in_range(1..=start)?;
            (0..len << (6 * kind)).for_each(|_| plain.push(plain[plain.len() - distance]));
        }
        2 => {
            let (mut state, mask) = (data.arbitrary::<u32>()?, data.arbitrary::<u8>()?);
            plain.extend((0..16 * len).map(|_| {
                state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                (state >> 24) as u8 & mask
            }));
        }
        _ => plain.extend(data.bytes(len.min(data.len()))?),
    }
    Ok(&plain[start..])
}

/// Decodes `input` whole, and again in small pieces with some parking between them. The two must
/// agree. Returns the output.
pub fn decode(input: &[u8], options: DecodeOptions) -> (Vec<u8>, Result<(), ErrorKind>) {
    let options = options.dictionaries(&*DICTIONARIES).memory_limit(1 << 30).output_limit(1 << 20);
    let [whole, split] = [1 << 16, 61].map(|size| {
        let (mut decoder, mut rest) = (Decoder::new(&options), input);
        let (mut room, mut out) = (vec![0; 16 * size], Vec::new());
        let mut steps = 0u32;
        let result = loop {
            steps += 1;
            // Parking is slow, so it comes ever more seldom.
            if size < 1 << 16
                && steps.is_power_of_two()
                && steps.ilog2() % 2 == input.len() as u32 % 2
            {
                decoder.park();
            }
            match decoder.decode(&rest[..rest.len().min(size)], &mut room) {
                Err(error) => break Err(error),
                Ok(step) => {
                    rest = &rest[step.consumed..];
                    out.extend(&room[..step.produced]);
                    if rest.is_empty() && step.status != Status::OutputFull {
                        break decoder.finish();
                    }
                    assert!(step.consumed + step.produced > 0, "no progress");
                }
            }
        };
        (out, result.map_err(|error| error.kind()))
    });
    assert!(whole == split, "{:?} whole, {:?} split", whole.1, split.1);
    whole
}
