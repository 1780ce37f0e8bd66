//! What the two hot loops share.
#![allow(unsafe_code)]

use crate::cpu::with_best_instructions;

/// A hot loop, written once and compiled for each set of instructions.
pub(super) trait Kernel {
    type Output;

    /// Must be `#[inline(always)]`, so that it takes on the instructions of its caller.
    fn run(self) -> Self::Output;
}

/// What a [`Kernel`] runs on. Only tests choose, in order to compare the two.
#[derive(Clone, Copy, Debug)]
pub(super) enum Instructions {
    Best,
    #[cfg(test)]
    Portable,
}

impl Instructions {
    #[inline(always)]
    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self {
            Self::Best => with_best_instructions(
                #[inline(always)]
                || kernel.run(),
            ),
            #[cfg(test)]
            Self::Portable => kernel.run(),
        }
    }
}

/// How many leading bytes two blocks share, without a branch.
#[inline(always)]
pub(super) fn common32(a: &[u8; 32], b: &[u8; 32]) -> usize {
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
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
    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
    {
        use crate::matcher::bytes::{common16, load};
        let (low, high) = (common16(load(a, 0), load(b, 0)), common16(load(a, 16), load(b, 16)));
        std::hint::select_unpredictable(low == 16, 16 + high, low)
    }
}
