//! Two things that portable code cannot ask of the processor.

/// Runs `work`, which must be inlined, with single instructions for shifts, masks and logarithms
/// where the processor has them.
#[inline(always)]
pub(super) fn with_bit_instructions<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    #[allow(unsafe_code)]
    if is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
    {
        #[target_feature(enable = "bmi1,bmi2,lzcnt")]
        fn enabled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the three features have just been detected. The decoders gain about a tenth.
        return unsafe { enabled(work) };
    }
    work()
}

/// Starts to bring `slice[index]` into the nearest cache. Any index will do.
#[inline(always)]
pub(super) fn prefetch<T>(slice: &[T], index: usize) {
    let address = slice.as_ptr().wrapping_add(index);
    #[cfg(all(target_arch = "x86_64", target_feature = "sse"))]
    #[allow(unsafe_code)]
    // SAFETY: SSE is enabled by the `cfg` above, and a prefetch neither faults nor accesses memory,
    // whatever the address. C2's decoder gains about 4%.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    let _ = address;
}
