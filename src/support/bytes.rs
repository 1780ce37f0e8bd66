//! Wide loads, comparisons and copies.

#[inline(always)]
pub(crate) fn load<const N: usize>(bytes: &[u8], at: usize) -> &[u8; N] {
    bytes[at..at + N].try_into().expect("the range is N long")
}

#[inline(always)]
pub(crate) fn load32(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(*load(bytes, at))
}

#[inline(always)]
pub(crate) fn load64(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*load(bytes, at))
}

/// A multiplicative hash of the low `gram` bytes of `bytes` to `bits` bits.
#[inline(always)]
pub(crate) fn hash32(bytes: u32, gram: u32, bits: u32) -> usize {
    // The multiplier is about 2^32 over the golden ratio, which spreads keys well. Shifting it drops
    // the unwanted bytes at no cost.
    (bytes.wrapping_mul(0x9E37_79B1 << (32 - 8 * gram)) >> (32 - bits)) as usize
}

/// [`hash32`] for a gram of up to eight bytes.
#[inline(always)]
pub(crate) fn hash64(bytes: u64, gram: usize, bits: u32) -> u64 {
    bytes.wrapping_mul(0x9E37_79B1_85EB_CA87 << (64 - 8 * gram)) >> (64 - bits)
}

/// How many leading bytes two blocks share, without a branch.
#[inline(always)]
pub(crate) fn common16(a: &[u8; 16], b: &[u8; 16]) -> usize {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2", not(cutpoint_portable)))]
    #[allow(unsafe_code)]
    {
        use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_loadu_si128, _mm_movemask_epi8};
        // SAFETY: SSE2 is enabled by the `cfg` above, and each unaligned load reads exactly the
        // 16 bytes of one array. A1's level 1 encodes a third faster than with the code below.
        let equal = unsafe {
            let (a, b) = (_mm_loadu_si128(a.as_ptr().cast()), _mm_loadu_si128(b.as_ptr().cast()));
            _mm_movemask_epi8(_mm_cmpeq_epi8(a, b))
        };
        equal.trailing_ones() as usize
    }
    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2", not(cutpoint_portable))))]
    {
        (u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b)).trailing_zeros() as usize / 8
    }
}

/// [`common16`] for twice as many.
#[inline(always)]
pub(crate) fn common32(a: &[u8; 32], b: &[u8; 32]) -> usize {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2", not(cutpoint_portable)))]
    #[allow(unsafe_code)]
    {
        use std::arch::x86_64::{__m128i, _mm_cmpeq_epi8, _mm_movemask_epi8};
        // SAFETY: SSE2 is enabled by the `cfg` above, and any 32 bytes are two vectors. One count
        // over both masks encodes text 5% faster than a count for each half.
        let (low, high) = unsafe {
            let [a, b] = std::mem::transmute::<[[u8; 32]; 2], [[__m128i; 2]; 2]>([*a, *b]);
            let (low, high) = (_mm_cmpeq_epi8(a[0], b[0]), _mm_cmpeq_epi8(a[1], b[1]));
            (_mm_movemask_epi8(low), _mm_movemask_epi8(high))
        };
        (high << 16 | low).trailing_ones() as usize
    }
    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2", not(cutpoint_portable))))]
    {
        let (low, high) = (common16(load(a, 0), load(b, 0)), common16(load(a, 16), load(b, 16)));
        std::hint::select_unpredictable(low == 16, 16 + high, low)
    }
}

/// The top bit of each byte, the first byte's lowest.
#[inline(always)]
pub(crate) fn top_bits(bytes: [u8; 16]) -> u16 {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2", not(cutpoint_portable)))]
    #[allow(unsafe_code)]
    {
        use std::arch::x86_64::{__m128i, _mm_movemask_epi8};
        // SAFETY: SSE2 is enabled by the `cfg` above, and any 16 bytes are a vector. It is one
        // instruction in place of a dozen, and wire's decoder gains about 3%.
        unsafe { _mm_movemask_epi8(std::mem::transmute::<[u8; 16], __m128i>(bytes)) as u16 }
    }
    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2", not(cutpoint_portable))))]
    {
        // The product gathers the top bit of each byte in its top byte.
        let gather =
            |half: u64| (half & 0x8080_8080_8080_8080).wrapping_mul(0x0002_0408_1020_4081) >> 56;
        (gather(load64(&bytes, 0)) | gather(load64(&bytes, 8)) << 8) as u16
    }
}

/// How many bytes from `earlier` equal those from `at`, up to `most`. Reads up to 16 bytes past
/// `at + most`.
#[inline(always)]
pub(crate) fn match_length(bytes: &[u8], earlier: usize, at: usize, most: usize) -> usize {
    let mut length = 0;
    loop {
        let common = common16(load(bytes, earlier + length), load(bytes, at + length));
        length += common;
        if common < 16 || length >= most {
            return length.min(most);
        }
    }
}

/// [`match_length`] in wider steps, for matches that are often long. Reads up to 32 bytes past
/// `at + most`.
#[inline(always)]
pub(crate) fn long_match_length(bytes: &[u8], earlier: usize, at: usize, most: usize) -> usize {
    let mut length = 0;
    loop {
        let common = common32(load(bytes, earlier + length), load(bytes, at + length));
        length += common;
        if common < 32 || length >= most {
            return length.min(most);
        }
    }
}

/// How many bytes before `earlier` equal those before `at`, up to `most`.
#[inline(always)]
pub(crate) fn match_length_before(bytes: &[u8], earlier: usize, at: usize, most: usize) -> usize {
    let mut length = 0;
    while length + 8 <= earlier {
        let differs = load64(bytes, at - length - 8) ^ load64(bytes, earlier - length - 8);
        length += differs.leading_zeros() as usize / 8;
        if differs != 0 || length >= most {
            return length.min(most);
        }
    }
    while length < most.min(earlier) && bytes[at - length - 1] == bytes[earlier - length - 1] {
        length += 1;
    }
    length
}

/// Appends at index `at` the `length` bytes that start `distance` back, where they may overlap.
/// May overwrite up to 16 bytes after them. `distance` is in `1..=at`.
#[inline(always)]
pub(crate) fn copy_match(bytes: &mut [u8], at: usize, distance: usize, length: usize) {
    if distance < 16 && distance < length {
        return repeat_pattern(bytes, at, distance, length);
    }
    let mut done = 0;
    loop {
        let from = at - distance + done;
        bytes.copy_within(from..from + 16, at + done);
        done += 16;
        if done >= length {
            return;
        }
    }
}

/// [`copy_match`] with wider moves, which may overwrite up to 64 bytes after the copy.
#[inline(always)]
pub(crate) fn copy_long_match(bytes: &mut [u8], at: usize, distance: usize, length: usize) {
    if distance < length.min(32) {
        return copy_match(bytes, at, distance, length);
    }
    let mut done = 0;
    loop {
        let span = &mut bytes[at + done - distance..][..distance + 64];
        span.copy_within(..32, distance);
        span.copy_within(32..64, distance + 32);
        done += 64;
        if done >= length {
            return;
        }
    }
}

/// [`copy_match`] for a period below 16: widens it to a block, and stores that block repeatedly.
fn repeat_pattern(bytes: &mut [u8], at: usize, period: usize, length: usize) {
    if period == 1 && length <= 16 {
        let byte = bytes[at - 1];
        return bytes[at..at + 16].fill(byte);
    }
    let mut pattern = u128::from_le_bytes(*load(bytes, at - period)) & ((1 << (8 * period)) - 1);
    let mut width = period;
    while width < 16 {
        pattern |= pattern << (8 * width);
        width *= 2;
    }
    let step = usize::from(16 - 16 % period as u8);
    let mut to = at;
    while to < at + length {
        bytes[to..to + 16].copy_from_slice(&pattern.to_le_bytes());
        to += step;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn copies_equal_a_byte_loop() {
        for distance in 1..40 {
            for length in 1..70 {
                let mut fast: Vec<u8> = (0..130).collect();
                let mut slow = fast.clone();
                copy_match(&mut fast, 40, distance, length);
                (40..40 + length).for_each(|at| slow[at] = slow[at - distance]);
                assert_eq!(fast[..40 + length], slow[..40 + length]);
            }
        }
    }

    #[test]
    fn match_length_stops_at_a_difference_or_the_limit() {
        for differs in 0..50 {
            let mut bytes = [7; 140];
            bytes[60 + differs] = 8;
            assert_eq!(match_length(&bytes, 0, 60, 40), differs.min(40));
        }
    }
}
