//! A hint to the cache.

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
