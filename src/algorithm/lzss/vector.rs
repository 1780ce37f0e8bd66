//! The choice of instructions, made at run time, and what the two hot loops share.
#![allow(unsafe_code)]

use std::hint::select_unpredictable;

use crate::matcher::bytes::{common16, load};

/// A hot loop, written once and compiled for each set of instructions.
pub(super) trait Kernel {
    type Output;

    /// Must be `#[inline(always)]`, so that it takes on the instructions of its caller.
    fn run(self, compare: impl Compare) -> Self::Output;
}

pub(super) trait Compare: Copy {
    /// How many leading bytes two blocks share, without a branch.
    fn common32(self, a: &[u8; 32], b: &[u8; 32]) -> usize;
}

/// Instructions that this processor is known to have.
#[derive(Clone, Copy, Debug)]
pub(super) enum Instructions {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(x86::Avx2),
}

impl Instructions {
    pub(super) fn best() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = x86::Avx2::detect() {
            return Self::Avx2(avx2);
        }
        Self::Portable
    }

    #[inline(always)]
    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self {
            Self::Portable => Portable::run(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => avx2.run(kernel),
        }
    }
}

#[derive(Clone, Copy)]
struct Portable;

impl Portable {
    #[inline(never)]
    fn run<K: Kernel>(kernel: K) -> K::Output {
        kernel.run(Self)
    }
}

impl Compare for Portable {
    #[inline(always)]
    fn common32(self, a: &[u8; 32], b: &[u8; 32]) -> usize {
        let (low, high) = (common16(load(a, 0), load(b, 0)), common16(load(a, 16), load(b, 16)));
        select_unpredictable(low == 16, 16 + high, low)
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{_mm256_cmpeq_epi8, _mm256_loadu_si256, _mm256_movemask_epi8};

    use super::{Compare, Kernel};

    /// Proof that the processor has AVX2 and the bit instructions of its generation.
    #[derive(Clone, Copy, Debug)]
    pub(in super::super) struct Avx2(());

    impl Avx2 {
        pub(super) fn detect() -> Option<Self> {
            let present = is_x86_feature_detected!("avx2")
                && is_x86_feature_detected!("bmi1")
                && is_x86_feature_detected!("bmi2")
                && is_x86_feature_detected!("lzcnt");
            present.then_some(Self(()))
        }

        #[inline(always)]
        pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
            #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt")]
            fn enabled<K: Kernel>(kernel: K, avx2: Avx2) -> K::Output {
                kernel.run(avx2)
            }
            // SAFETY: only `detect` makes an `Avx2`, and it has found these four features.
            unsafe { enabled(kernel, self) }
        }
    }

    impl Compare for Avx2 {
        #[inline(always)]
        fn common32(self, a: &[u8; 32], b: &[u8; 32]) -> usize {
            // SAFETY: `self` proves AVX2, and each unaligned load reads exactly one array.
            let equal = unsafe {
                let a = _mm256_loadu_si256(a.as_ptr().cast());
                _mm256_movemask_epi8(_mm256_cmpeq_epi8(a, _mm256_loadu_si256(b.as_ptr().cast())))
            };
            equal.trailing_ones() as usize
        }
    }
}

/// The `N` bytes from index `at`, checked only in debug builds.
///
/// # Safety
/// They are within `bytes`.
#[inline(always)]
pub(super) unsafe fn peek<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    debug_assert!(at <= bytes.len() && N <= bytes.len() - at);
    // SAFETY: the caller vouches for the range, and an array of bytes needs no alignment.
    unsafe { bytes.as_ptr().add(at).cast::<[u8; N]>().read() }
}

/// Stores `block` at index `at`, checked only in debug builds.
///
/// # Safety
/// It fits within `bytes`.
#[inline(always)]
pub(super) unsafe fn poke<const N: usize>(bytes: &mut [u8], at: usize, block: [u8; N]) {
    debug_assert!(at <= bytes.len() && N <= bytes.len() - at);
    // SAFETY: as in `peek`.
    unsafe { bytes.as_mut_ptr().add(at).cast::<[u8; N]>().write(block) }
}
