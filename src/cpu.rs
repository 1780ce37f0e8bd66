//! Picks instructions at run time.

/// Runs `work`, compiled for AVX2 and the bit-manipulation instructions if the processor has them.
///
/// Only what is inlined into `work` is compiled that way, so mark the closure and its hot callees
/// `#[inline(always)]`. Both versions come from the same safe code and give the same result.
#[inline(always)]
pub(crate) fn with_best_instructions<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::is_x86_feature_detected as has;

        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn modern<R>(work: impl FnOnce() -> R) -> R {
            work()
        }

        if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("popcnt") {
            // SAFETY: the only condition of `modern` is that the processor has these features.
            // The bit-coded Fiala-Greene decoders gain about a tenth.
            #[allow(unsafe_code)]
            return unsafe { modern(work) };
        }
    }
    portable(work)
}

#[inline(never)]
fn portable<R>(work: impl FnOnce() -> R) -> R {
    work()
}
