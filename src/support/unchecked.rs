//! Moves of a fixed size for the few loops that have proved their own bounds.
#![allow(unsafe_code)]

/// The `N` bytes from index `at`, checked only in debug builds.
///
/// # Safety
/// They are within `bytes`.
#[inline(always)]
pub(crate) unsafe fn peek<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    debug_assert!(at <= bytes.len() && N <= bytes.len() - at);
    // SAFETY: the caller vouches for the range, and an array of bytes needs no alignment.
    unsafe { bytes.as_ptr().add(at).cast::<[u8; N]>().read() }
}

/// Stores `block` at index `at`, checked only in debug builds.
///
/// # Safety
/// It fits within `bytes`.
#[inline(always)]
pub(crate) unsafe fn poke<const N: usize>(bytes: &mut [u8], at: usize, block: [u8; N]) {
    debug_assert!(at <= bytes.len() && N <= bytes.len() - at);
    // SAFETY: as in `peek`.
    unsafe { bytes.as_mut_ptr().add(at).cast::<[u8; N]>().write(block) }
}
