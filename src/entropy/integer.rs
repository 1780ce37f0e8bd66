//! Codes for integers that need no table.
//!
//! Each code gives its word as a value and a width, and reads one from the front of a [`Cursor`].
//! None of them branches on the data.

use std::hint::select_unpredictable;

use super::bits::word_at;

/// A codeword: the low `width` bits of `bits`, first bit lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Word {
    pub(crate) bits: u64,
    pub(crate) width: u32,
}

impl Word {
    #[inline(always)]
    pub(crate) const fn new(bits: u64, width: u32) -> Self {
        Self { bits, width }
    }

    /// This word and then `next`.
    #[inline(always)]
    pub(crate) const fn then(self, next: Self) -> Self {
        Self::new(self.bits | next.bits << self.width, self.width + next.width)
    }
}

/// The next [`WIDTH`](Self::WIDTH) bits of a stream, first bit lowest, and the place they start at.
///
/// Between codewords a decoder keeps only the place, which leaves its registers to the model.
#[derive(Clone, Copy)]
pub(crate) struct Cursor {
    bits: u64,
    place: usize,
}

impl Cursor {
    /// How many bits may be read from one cursor.
    pub(crate) const WIDTH: usize = 57;

    /// The bits of `input` from bit `place`, if eight bytes remain.
    #[inline(always)]
    pub(crate) fn within(input: &[u8], place: usize) -> Option<Self> {
        let bytes = input.get(place / 8..place / 8 + 8)?.try_into().ok()?;
        Some(Self { bits: u64::from_le_bytes(bytes) >> (place % 8), place })
    }

    /// The bits of `input` from bit `place`. Past its end they are zeros.
    #[inline(always)]
    pub(crate) fn new(input: &[u8], place: usize) -> Self {
        Self::within(input, place).unwrap_or_else(|| Self::near_end(input, place))
    }

    #[cold]
    fn near_end(input: &[u8], place: usize) -> Self {
        Self { bits: word_at(input, place), place }
    }

    #[inline(always)]
    pub(crate) fn peek(&self) -> u64 {
        self.bits
    }

    #[inline(always)]
    pub(crate) fn place(&self) -> usize {
        self.place
    }

    #[inline(always)]
    pub(crate) fn skip(&mut self, width: u32) {
        self.bits >>= width;
        self.place += width as usize;
    }

    #[inline(always)]
    pub(crate) fn take(&mut self, width: u32) -> u64 {
        let value = self.bits & ((1 << width) - 1);
        self.skip(width);
        value
    }
}

/// The bucket of a value, and how many of its low bits tell it from the others there. Values below 8
/// have a bucket each, and every doubling after that has four.
#[inline(always)]
pub(crate) fn bucket(value: usize) -> (usize, u32) {
    let low_bits = (value as u32 | 4).ilog2() - 2;
    (4 * low_bits as usize + (value >> low_bits), low_bits)
}

/// The least value of a [`bucket`], and its number of low bits.
#[inline(always)]
pub(crate) const fn bucket_range(bucket: usize) -> (usize, u32) {
    let low_bits = (bucket / 4).saturating_sub(1);
    ((bucket - 4 * low_bits) << low_bits, low_bits as u32)
}

/// A start-step-stop code. Values fill groups whose fields have `START`, `START + STEP`, ... `STOP`
/// bits. Group n is announced by n ones and, unless it is the last, a zero.
pub(crate) struct StartStepStop<const START: u32, const STEP: u32, const STOP: u32>;

impl<const START: u32, const STEP: u32, const STOP: u32> StartStepStop<START, STEP, STOP> {
    const LAST: u32 = (STOP - START) / STEP;
    /// How many values have a word.
    pub(crate) const VALUES: usize = Self::first_of(Self::LAST + 1);

    #[inline(always)]
    const fn first_of(group: u32) -> usize {
        (((1 << (group * STEP)) - 1) / ((1 << STEP) - 1)) << START
    }

    #[inline(always)]
    pub(crate) const fn word(value: usize) -> Word {
        debug_assert!(value < Self::VALUES);
        let group = ((value >> START) * ((1 << STEP) - 1) + 1).ilog2() / STEP;
        let prefix = Word::new((1 << group) - 1, group + (group < Self::LAST) as u32);
        prefix.then(Word::new((value - Self::first_of(group)) as u64, START + group * STEP))
    }

    #[inline(always)]
    pub(crate) fn read(reader: &mut Cursor) -> usize {
        let group = (!reader.peek() | 1 << Self::LAST).trailing_zeros();
        let (prefix, field) = (group + u32::from(group < Self::LAST), START + group * STEP);
        Self::first_of(group) + (reader.take(prefix + field) >> prefix) as usize
    }
}

/// A truncated binary code: k or k + 1 bits for one of any number of values, with the short words
/// given to the small values. A single value takes no bits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TruncatedBinary {
    /// The width of a short word, and that many ones.
    width: u32,
    mask: u32,
    /// How many words are short.
    short: u32,
}

impl TruncatedBinary {
    /// The code for `values` values, fewer than 2^30, or for one if there are none.
    #[inline(always)]
    pub(crate) fn new(values: usize) -> Self {
        let width = (values | 1).ilog2();
        Self { width, mask: (1 << width) - 1, short: (2 << width) - values as u32 }
    }

    #[inline(always)]
    pub(crate) fn word(self, value: usize) -> Word {
        let value = value as u32;
        let bits = select_unpredictable(value > self.mask, value + self.short, value);
        Word::new(bits.into(), self.width + u32::from(value >= self.short))
    }

    /// The value whose word `bits` start with, and the width of that word.
    #[inline(always)]
    pub(crate) fn value(self, bits: u64) -> (usize, u32) {
        let low = bits as u32 & self.mask;
        // This passes the mask only if the word is long and its last bit is set.
        let high = (bits as u32 & (2 * self.mask + 1)).wrapping_sub(self.short);
        let value = select_unpredictable(high as i32 > self.mask as i32, high, low);
        (value as usize, self.width + u32::from(low >= self.short))
    }

    #[inline(always)]
    pub(crate) fn read(self, reader: &mut Cursor) -> usize {
        let (value, width) = self.value(reader.peek());
        reader.skip(width);
        value
    }
}

/// The start-step-stop code (s, 2, s + 4) with the least s that holds so many values, and with its
/// last group in truncated binary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Phased {
    values: usize,
    /// The numbers of values that have the same s: so many from the first.
    phase: (usize, usize),
    /// By the first two bits of a word: the first value of its group, and the code of its field.
    groups: [(u32, TruncatedBinary); 4],
}

impl Phased {
    #[inline]
    pub(crate) fn new(values: usize) -> Self {
        let unit = values.div_ceil(21).next_power_of_two();
        let first = if unit == 1 { 0 } else { 21 * unit / 2 + 1 };
        let group = |first: usize, values| (first as u32, TruncatedBinary::new(values));
        let (near, far) = (group(0, unit), group(5 * unit, values.saturating_sub(5 * unit)));
        let groups = [near, group(unit, 4 * unit), near, far];
        Self { values, phase: (first, 21 * unit + 1 - first), groups }
    }

    /// Makes this the code for `values` values. It is cheap if their number changes little.
    #[inline(always)]
    pub(crate) fn resize(&mut self, values: usize) {
        if values == self.values {
            return;
        }
        if values.wrapping_sub(self.phase.0) >= self.phase.1 {
            return self.change_phase(values);
        }
        let (first, field) = &mut self.groups[3];
        *field = TruncatedBinary::new(values.saturating_sub(*first as usize));
        self.values = values;
    }

    #[cold]
    fn change_phase(&mut self, values: usize) {
        *self = Self::new(values);
    }

    #[inline(always)]
    pub(crate) fn word(&self, value: usize) -> Word {
        let reaches = |group: usize| usize::from(value >= self.groups[group].0 as usize);
        let prefix = reaches(1) + 2 * reaches(3);
        let (first, field) = self.groups[prefix];
        Word::new(prefix as u64, 1 + prefix as u32 % 2).then(field.word(value - first as usize))
    }

    /// With five values or fewer the code has spare words, so the result may be out of range.
    #[inline(always)]
    pub(crate) fn read(&self, reader: &mut Cursor) -> usize {
        let (first, field) = self.groups[reader.peek() as usize % 4];
        reader.skip(1 + reader.peek() as u32 % 2);
        first as usize + field.read(reader)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks that each word reads back whatever follows it, and returns the code's Kraft sum.
    fn kraft_sum(
        values: usize,
        word: impl Fn(usize) -> Word,
        read: impl Fn(&mut Cursor) -> usize,
    ) -> f64 {
        let mut sum = 0.0;
        for value in 0..values {
            let Word { bits, width } = word(value);
            for after in [0, u64::MAX << width] {
                let bytes = (bits | after).to_le_bytes();
                let mut reader = Cursor::new(&bytes, 0);
                assert_eq!((read(&mut reader), reader.place()), (value, width as usize));
            }
            sum += 0.5f64.powi(width as i32);
        }
        sum
    }

    #[test]
    fn a_cursor_reads_to_the_end_and_then_zeros() {
        let number = 0x00F1_E2D3_C4B5_A697_8879_6A5B_4C3D_2E1F_u128;
        for (len, place) in (0..16).flat_map(|len| (0..128).map(move |place| (len, place))) {
            let expected = (number % (1 << (8 * len))) >> place;
            let bits = Cursor::new(&number.to_le_bytes()[..len], place).take(57);
            assert_eq!(bits, expected as u64 % (1 << Cursor::WIDTH));
        }
    }

    #[test]
    fn start_step_stop_codes_are_complete() {
        fn values<const A: u32, const S: u32, const Z: u32>() -> usize {
            let values = StartStepStop::<A, S, Z>::VALUES;
            let (word, read) = (StartStepStop::<A, S, Z>::word, StartStepStop::<A, S, Z>::read);
            assert_eq!(kraft_sum(values, word, read), 1.0);
            values
        }
        assert_eq!(values::<2, 1, 10>(), 2044);
        assert_eq!(values::<0, 1, 5>(), 63);
        assert_eq!(values::<10, 2, 14>(), 21_504);
        assert_eq!(values::<1, 1, 11>(), 4094);
    }

    #[test]
    fn truncated_binary_is_complete_and_favours_small_values() {
        for values in 1..300 {
            let code = TruncatedBinary::new(values);
            assert_eq!(kraft_sum(values, |value| code.word(value), |bits| code.read(bits)), 1.0);
            assert_eq!(code.word(0).width, values.ilog2());
            assert!((0..values).map(|value| code.word(value).width).is_sorted());
        }
    }

    #[test]
    fn the_phased_code_follows_the_number_of_values_up_and_down() {
        let mut code = Phased::new(0);
        for values in (1..200).chain([16_384, 10_752, 10_753, 22, 21, 5, 21_504]) {
            code.resize(values);
            let start = (0..).find(|start| 21 << start >= values);
            assert_eq!(Some(code.word(0).width - 1), start);
            let sum = kraft_sum(values, |value| code.word(value), |bits| code.read(bits));
            assert_eq!(sum == 1.0, values > 5);
        }
        for value in 0..21_504 {
            assert_eq!(code.word(value), StartStepStop::<10, 2, 14>::word(value));
        }
    }
}
