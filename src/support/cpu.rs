//! Picks instructions at run time, and gives hints to the cache.

/// Runs `work`, compiled for AVX2 and the bit-manipulation instructions if the processor has them.
///
/// Only what is inlined into `work` is compiled that way, so mark the closure and its hot callees
/// `#[inline(always)]`. Both versions come from the same safe code and give the same result.
#[inline(always)]
pub(crate) fn with_best_instructions<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(all(target_arch = "x86_64", not(cutpoint_portable)))]
    if has_modern_instructions() {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn modern<R>(work: impl FnOnce() -> R) -> R {
            work()
        }

        // SAFETY: the only condition of `modern` is that the processor has these features.
        // The bit-coded Fiala-Greene decoders gain about a tenth.
        #[allow(unsafe_code)]
        return unsafe { modern(work) };
    }
    portable(work)
}

/// Whether the processor has AVX2, BMI1, BMI2, LZCNT and POPCNT.
#[cfg(all(target_arch = "x86_64", not(cutpoint_portable)))]
#[inline(always)]
pub(crate) fn has_modern_instructions() -> bool {
    use std::arch::is_x86_feature_detected as has;

    #[cfg(test)]
    if tests::IS_PORTABLE.get() {
        return false;
    }
    has!("avx2") && has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("popcnt")
}

#[inline(never)]
fn portable<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// Starts to bring `slice[index]` into the nearest cache. Any index will do.
#[inline(always)]
pub(crate) fn prefetch<T>(slice: &[T], index: usize) {
    let address = slice.as_ptr().wrapping_add(index);
    #[cfg(all(target_arch = "x86_64", target_feature = "sse", not(cutpoint_portable)))]
    #[allow(unsafe_code)]
    // SAFETY: SSE is enabled by the `cfg` above, and a prefetch neither faults nor accesses memory,
    // whatever the address. C2's decoder gains about 4%, and the flexible LZW ones 15%.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    let _ = address;
}

/// Asks Linux to back a large vector with huge pages. A table or window of megabytes is read at
/// random, and otherwise spends much of its time on page faults and on misses of the TLB.
#[inline]
pub(crate) fn prefer_huge_pages<T>(vector: &Vec<T>) {
    /// A smaller allocation need not hold even one aligned huge page.
    const LEAST: usize = 4 << 20;
    let len = vector.capacity() * size_of::<T>();
    #[cfg(all(target_os = "linux", target_arch = "x86_64", not(miri), not(cutpoint_portable)))]
    #[allow(unsafe_code)]
    if len >= LEAST {
        const PAGE: usize = 4096;
        const MADV_HUGEPAGE: i32 = 14;
        unsafe extern "C" {
            fn madvise(start: *mut std::ffi::c_void, len: usize, advice: i32) -> i32;
        }
        let before = vector.as_ptr().addr() % PAGE;
        // SAFETY: the range is the pages that the vector lies in, and this advice changes neither
        // their contents nor their validity. If it fails, only the gain is lost: wire -7 encodes 14%
        // faster, and decoding on two threads gains 7%.
        unsafe {
            madvise(vector.as_ptr().wrapping_byte_sub(before) as _, before + len, MADV_HUGEPAGE)
        };
    }
    let _ = (len, LEAST);
}

#[cfg(test)]
pub(crate) mod tests {
    use std::cell::Cell;

    use crate::dictionary::Dictionary;
    use crate::{Algorithm, DecodeOptions, Options, compress, decompress};

    thread_local!(pub(super) static IS_PORTABLE: Cell<bool> = const { Cell::new(false) });

    /// The results of `work` with the portable code, and with the best.
    pub(crate) fn both_ways<R>(mut work: impl FnMut() -> R) -> [R; 2] {
        [true, false].map(|is_portable| {
            IS_PORTABLE.set(is_portable);
            work()
        })
    }

    #[test]
    fn every_algorithm_gives_the_same_bytes_both_ways() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut plain = vec![0];
        while plain.len() < 100_000 {
            plain.extend((0..random.usize(..6)).map(|_| random.alphabetic() as u8));
            let (distance, longest) = (random.usize(1..=plain.len()), 8 << random.u32(..5));
            (0..random.usize(..longest)).for_each(|_| plain.push(plain[plain.len() - distance]));
        }
        let dictionary = Dictionary::uniform([&plain[..9]]).unwrap();
        let decode = DecodeOptions::default().dictionary(&dictionary);
        for (algorithm, level) in Algorithm::all().flat_map(|a| [1, 2, 6].map(|level| (a, level))) {
            let mut builder = Options::builder().algorithm(algorithm).level(level);
            if algorithm == Algorithm::Dict {
                builder = builder.dictionary(&dictionary);
            }
            let options = builder.build().unwrap();
            let [portable, best] = both_ways(|| compress(&plain, &options));
            assert!(portable == best, "{algorithm} -{level}");
            let decoded = both_ways(|| decompress(&best, &decode).unwrap());
            assert!(decoded.iter().all(|back| *back == plain), "{algorithm} -{level}");
        }
        #[cfg(feature = "deflate")]
        for level in [1, 6, 9] {
            let options =
                Options::builder().format(crate::Format::Gzip).level(level).build().unwrap();
            let [portable, best] = both_ways(|| compress(&plain, &options));
            assert!(portable == best, "gzip -{level}");
        }
    }
}
