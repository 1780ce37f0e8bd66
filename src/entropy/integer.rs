//! Codes for integers that need no table.
//!
//! Each code gives its word as a value and a width, and reads one from the low bits of a
//! [`BitReader`] that has been refilled. None of them branches on the data.

use std::hint::select_unpredictable;

use super::bits::BitReader;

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
    pub(crate) fn read(reader: &mut BitReader<'_>) -> usize {
        let group = (!reader.peek() | 1 << Self::LAST).trailing_zeros();
        let (prefix, field) = (group + u32::from(group < Self::LAST), START + group * STEP);
        Self::first_of(group) + (reader.take(prefix + field) >> prefix) as usize
    }
}

/// A truncated binary code: k or k + 1 bits for one of any number of values, with the short words
/// given to the small values. A single value takes no bits.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TruncatedBinary {
    /// The width of a short word.
    width: u32,
    /// How many words are short.
    short: usize,
}

impl TruncatedBinary {
    /// The code for `values` values, or for one if there are none.
    #[inline(always)]
    pub(crate) fn new(values: usize) -> Self {
        let width = (values | 1).ilog2();
        Self { width, short: (2 << width) - values }
    }

    #[inline(always)]
    pub(crate) fn word(self, value: usize) -> Word {
        let is_high = value >> self.width != 0;
        let bits = value + select_unpredictable(is_high, self.short, 0);
        Word::new(bits as u64, self.width + u32::from(value >= self.short))
    }

    /// The value whose word `bits` start with, and the width of that word.
    #[inline(always)]
    pub(crate) fn parse(self, bits: u64) -> (usize, u32) {
        let half = 1 << self.width;
        let low = bits as usize & (half - 1);
        let is_long = low >= self.short;
        let is_high = is_long & (bits as usize & half != 0);
        let value = low + select_unpredictable(is_high, half.wrapping_sub(self.short), 0);
        (value, self.width + u32::from(is_long))
    }

    #[inline(always)]
    pub(crate) fn read(self, reader: &mut BitReader<'_>) -> usize {
        let (value, width) = self.parse(reader.peek());
        reader.skip(width);
        value
    }
}

/// The start-step-stop code (s, 2, s + 4) with the least s that holds so many values, and with its
/// last group in truncated binary.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Phased {
    values: usize,
    start: u32,
    last_group: TruncatedBinary,
}

impl Phased {
    pub(crate) fn new(values: usize) -> Self {
        let mut code = Self { values: 0, start: 0, last_group: TruncatedBinary::new(0) };
        code.resize(values);
        code
    }

    /// Makes this the code for `values` values. It is cheap if their number changes little.
    #[inline(always)]
    pub(crate) fn resize(&mut self, values: usize) {
        if values == self.values {
            return;
        }
        while values > 21 << self.start {
            self.start += 1;
        }
        while self.start > 0 && 2 * values <= 21 << self.start {
            self.start -= 1;
        }
        self.values = values;
        self.last_group = TruncatedBinary::new(values.saturating_sub(5 << self.start));
    }

    #[inline(always)]
    pub(crate) fn word(&self, value: usize) -> Word {
        let (second, third) = (1 << self.start, 5 << self.start);
        let near = Word::new((value as u64) << 1, self.start + 1);
        let middle = Word::new((value.wrapping_sub(second) as u64) << 2 | 1, self.start + 4);
        let far = Word::new(3, 2).then(self.last_group.word(value.saturating_sub(third)));
        let (is_near, is_far) = (value < second, value >= third);
        let pick = |near, middle, far| {
            select_unpredictable(is_far, far, select_unpredictable(is_near, near, middle))
        };
        let width = pick(near.width.into(), middle.width.into(), far.width.into());
        Word::new(pick(near.bits, middle.bits, far.bits), width as u32)
    }

    /// With five values or fewer the code has spare words, so the result may be out of range.
    #[inline(always)]
    pub(crate) fn read(&self, reader: &mut BitReader<'_>) -> usize {
        let (bits, unit) = (reader.peek(), 1 << self.start);
        let (is_near, is_far) = (bits & 1 == 0, bits & 3 == 3);
        let (far, far_width) = self.last_group.parse(bits >> 2);
        let near = (bits >> 1) as usize & (unit - 1);
        let middle = unit + ((bits >> 2) as usize & (4 * unit - 1));
        let width = select_unpredictable(is_near, self.start + 1, self.start + 4);
        reader.skip(select_unpredictable(is_far, far_width + 2, width));
        select_unpredictable(is_far, 5 * unit + far, select_unpredictable(is_near, near, middle))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Checks that each word reads back whatever follows it, and returns the code's Kraft sum.
    fn kraft_sum(
        values: usize,
        word: impl Fn(usize) -> Word,
        read: impl Fn(&mut BitReader<'_>) -> usize,
    ) -> f64 {
        let mut sum = 0.0;
        for value in 0..values {
            let Word { bits, width } = word(value);
            for after in [0, u64::MAX << width] {
                let bytes = (bits | after).to_le_bytes();
                let mut reader = BitReader::new(&bytes);
                reader.refill();
                assert_eq!((read(&mut reader), reader.left()), (value, 64 - width as isize));
            }
            sum += 0.5f64.powi(width as i32);
        }
        sum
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
            assert_eq!(Some(code.start), (0..).find(|start| 21 << start >= values));
            let sum = kraft_sum(values, |value| code.word(value), |bits| code.read(bits));
            assert_eq!(sum == 1.0, values > 5);
        }
        for value in 0..21_504 {
            assert_eq!(code.word(value), StartStepStop::<10, 2, 14>::word(value));
        }
    }
}
