//! What the fuzz targets share.

use std::sync::LazyLock;

use cutpoint::dictionary::Dictionary;
use cutpoint::{DecodeOptions, Decoder, ErrorKind, Status};

pub static DICTIONARY: LazyLock<Dictionary> =
    LazyLock::new(|| Dictionary::from_bytes(include_bytes!("../golden/dictionary")).unwrap());

/// Decodes `input` whole and in small pieces, which must agree, and returns the output.
pub fn decode(input: &[u8], options: DecodeOptions) -> (Vec<u8>, Result<(), ErrorKind>) {
    let options = options.dictionary(&DICTIONARY).memory_limit(1 << 30).output_limit(1 << 20);
    let [whole, split] = [1 << 16, 61].map(|size| {
        let (mut decoder, mut rest) = (Decoder::new(&options), input);
        let (mut room, mut out) = (vec![0; 16 * size], Vec::new());
        let result = loop {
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
