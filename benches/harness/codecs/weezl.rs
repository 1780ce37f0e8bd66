//! The LZW of GIF, with codes of up to 12 bits.

use weezl::{BitOrder, BufferResult, LzwStatus};

use super::ends::Whole;

pub fn whole() -> Whole {
    Whole::new(
        |plain, coded| {
            let mut encoder = weezl::encode::Encoder::new(BitOrder::Lsb, 8);
            encoder.finish();
            drive(plain, coded, |input, output| encoder.encode_bytes(input, output))
        },
        |coded, plain| {
            let mut decoder = weezl::decode::Decoder::new(BitOrder::Lsb, 8);
            drive(coded, plain, |input, output| decoder.decode_bytes(input, output))
        },
    )
}

fn drive(
    mut input: &[u8],
    output: &mut [u8],
    mut step: impl FnMut(&[u8], &mut [u8]) -> BufferResult,
) -> usize {
    let mut len = 0;
    loop {
        let result = step(input, &mut output[len..]);
        input = &input[result.consumed_in..];
        len += result.consumed_out;
        if !matches!(result.status.unwrap(), LzwStatus::Ok) {
            return len;
        }
    }
}
