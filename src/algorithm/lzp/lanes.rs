//! Sixteen 16-bit numbers that are worked on at once, and the portable code that defines how.

/// The numbers as they lie in memory.
pub(super) type Words = [i16; 16];

/// Arithmetic on each lane by itself. Every implementation gives exactly what [`Portable`] does.
pub(super) trait Lanes: Copy {
    fn load(words: &Words) -> Self;
    fn words(self) -> Words;
    fn splat(value: i16) -> Self;
    /// The values in the first four lanes, and zero in the others.
    fn from_four(values: [i16; 4]) -> Self;
    fn first_four(self) -> [i16; 4];
    /// The same but for `value` in lane 0.
    fn with_first(self, value: i16) -> Self;

    /// The sum, which wraps around.
    fn add(self, other: Self) -> Self;
    /// The difference, which wraps around.
    fn sub(self, other: Self) -> Self;
    fn saturating_add(self, other: Self) -> Self;
    /// The product over 2^15, rounded to the nearest with halves going up.
    fn mul(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    /// An arithmetic shift.
    fn shift_right<const BITS: i32>(self) -> Self;

    /// 256 times the entry of `table` that each lane names. No lane may be outside 0 to 15.
    fn look_up(self, table: &[u8; 16]) -> Self;
    /// Copies of the first four lanes, each where `picks` has [`pick`] of it, and zero for [`NONE`].
    fn spread(self, picks: &Words) -> Self;

    /// Has bit *i* set if the two have the same byte at index *i*.
    fn equal_bytes(a: &[u8; 32], b: &[u8; 32]) -> u32;
}

/// Asks [`Lanes::spread`] for a lane, by the indices of its two bytes.
pub(super) const fn pick(lane: usize) -> i16 {
    0x0100 + 0x0202 * lane as i16
}

/// Asks [`Lanes::spread`] for zero.
pub(super) const NONE: i16 = -1;

/// Work that can be compiled for each kind of [`Lanes`].
pub(super) trait Job {
    type Output;

    /// Mark this and its hot callees `#[inline(always)]`, or they lose the wider instructions.
    fn run<V: Lanes>(self) -> Self::Output;
}

/// Plain loops, which the compiler turns into whatever vector code the target always has.
#[derive(Clone, Copy)]
pub(super) struct Portable(Words);

impl Portable {
    #[inline(always)]
    fn zip(mut self, other: Self, each: impl Fn(i16, i16) -> i16) -> Self {
        for lane in 0..16 {
            self.0[lane] = each(self.0[lane], other.0[lane]);
        }
        self
    }
}

impl Lanes for Portable {
    #[inline(always)]
    fn load(words: &Words) -> Self {
        Self(*words)
    }

    #[inline(always)]
    fn words(self) -> Words {
        self.0
    }

    #[inline(always)]
    fn splat(value: i16) -> Self {
        Self([value; 16])
    }

    #[inline(always)]
    fn from_four([a, b, c, d]: [i16; 4]) -> Self {
        Self([a, b, c, d, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0])
    }

    #[inline(always)]
    fn first_four(self) -> [i16; 4] {
        [self.0[0], self.0[1], self.0[2], self.0[3]]
    }

    #[inline(always)]
    fn with_first(mut self, value: i16) -> Self {
        self.0[0] = value;
        self
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.zip(other, i16::wrapping_add)
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.zip(other, i16::wrapping_sub)
    }

    #[inline(always)]
    fn saturating_add(self, other: Self) -> Self {
        self.zip(other, i16::saturating_add)
    }

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.zip(other, |a, b| ((i32::from(a) * i32::from(b) + (1 << 14)) >> 15) as i16)
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self.zip(other, |a, b| a & b)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.zip(other, i16::min)
    }

    #[inline(always)]
    fn shift_right<const BITS: i32>(self) -> Self {
        self.zip(self, |a, _| a >> BITS)
    }

    #[inline(always)]
    fn look_up(self, table: &[u8; 16]) -> Self {
        self.zip(self, |index, _| i16::from(table[index as usize % 16]) << 8)
    }

    #[inline(always)]
    fn spread(self, picks: &Words) -> Self {
        (0..4).fold(Self::splat(0), |sum, lane| {
            let mask = Self(*picks).zip(self, |wanted, _| -i16::from(wanted == pick(lane)));
            sum.add(mask.and(Self::splat(self.0[lane])))
        })
    }

    #[inline(always)]
    fn equal_bytes(a: &[u8; 32], b: &[u8; 32]) -> u32 {
        const LOW_SEVEN: u64 = u64::from_le_bytes([0x7F; 8]);
        /// Multiplying by this gathers the top bits of eight bytes in the last of them.
        const GATHER: u64 = 0x0002_0408_1020_4081;
        let (a, b) = (a.as_chunks().0, b.as_chunks().0);
        (0..4).fold(0, |mask, word| {
            let difference = u64::from_le_bytes(a[word]) ^ u64::from_le_bytes(b[word]);
            let zeros = !(((difference & LOW_SEVEN) + LOW_SEVEN) | difference | LOW_SEVEN);
            mask | ((zeros.wrapping_mul(GATHER) >> 56) as u32) << (8 * word)
        })
    }
}
