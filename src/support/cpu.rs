//! Picks instructions at run time, and gives hints to the cache and the kernel.

/// Runs `work`, compiled for AVX2 and the bit-manipulation instructions if the processor has them.
///
/// Only what is inlined into `work` is compiled that way, so mark the closure and its hot callees
/// `#[inline(always)]`. Both versions come from the same safe code and give the same result. On
/// aarch64 there is one version, since the compiler may use NEON everywhere.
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
    use std::sync::LazyLock;

    // This is asked several times for each message, so the five tests are made only once.
    static HAS_ALL: LazyLock<bool> = LazyLock::new(|| {
        has!("avx2") && has!("bmi1") && has!("bmi2") && has!("lzcnt") && has!("popcnt")
    });
    *HAS_ALL && is_allowed()
}

/// Whether the processor has NEON, which every one does that this is compiled for. Miri does not
/// know all of its instructions.
#[cfg(all(
    target_arch = "aarch64",
    target_feature = "neon",
    target_endian = "little",
    not(cutpoint_portable)
))]
#[inline(always)]
pub(crate) fn has_modern_instructions() -> bool {
    !cfg!(miri) && is_allowed()
}

/// True, unless a test has asked for the portable code.
#[allow(dead_code, reason = "some targets have only the portable code")]
#[inline(always)]
fn is_allowed() -> bool {
    #[cfg(test)]
    return tests::choose_best();
    #[cfg(not(test))]
    true
}

/// Keeps the seldom used version out of the caller.
#[inline(never)]
fn portable<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// Returns `value`, and keeps the compiler from computing it in a vector register.
///
/// The compiler packs a few like calculations into vectors if that takes fewer instructions. Moving
/// the numbers in and out again takes many cycles, which it does not count, and which a parser that
/// waits for the result cannot hide.
#[inline(always)]
pub(crate) fn scalar(#[allow(unused_mut)] mut value: usize) -> usize {
    #[cfg(all(target_arch = "x86_64", not(miri), not(cutpoint_portable)))]
    #[allow(unsafe_code)]
    // SAFETY: the block is only a comment, so it changes nothing. Messages encode 6% faster.
    unsafe {
        std::arch::asm!("/* {} */", inout(reg) value, options(pure, nomem, nostack, preserves_flags));
    }
    value
}

/// Starts to bring `slice[index]` into the nearest cache. An index out of bounds does no harm.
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
    #[cfg(all(target_arch = "aarch64", not(miri), not(cutpoint_portable)))]
    #[allow(unsafe_code)]
    // SAFETY: every aarch64 processor has this instruction, and it too neither faults nor accesses
    // memory. Stable Rust has no intrinsic for it. Its gain has not been timed on ARM hardware.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}

/// Asks Linux to back a large vector with huge pages. A table or window of megabytes is read at
/// random, and otherwise spends much of its time on page faults and on misses of the TLB.
///
/// The advice is for the addresses, so it stays if the allocator reuses them after the vector is freed.
/// An administrator can override it in /sys/kernel/mm/transparent_hugepage/enabled.
#[inline]
pub(crate) fn prefer_huge_pages<T>(vector: &Vec<T>) {
    /// A smaller allocation need not hold even one aligned huge page.
    const LEAST: usize = 4 << 20;
    let len = vector.capacity() * size_of::<T>();
    #[cfg(all(
        target_os = "linux",
        any(target_arch = "x86_64", target_arch = "aarch64"),
        not(miri),
        not(cutpoint_portable)
    ))]
    #[allow(unsafe_code)]
    if len >= LEAST {
        const MADV_HUGEPAGE: i32 = 14;
        unsafe extern "C" {
            safe fn getpagesize() -> i32;
            fn madvise(start: *mut std::ffi::c_void, len: usize, advice: i32) -> i32;
        }
        // The range must start on a page boundary, and aarch64 has pages of 4, 16 or 64 KiB.
        let before = vector.as_ptr().addr() % getpagesize() as usize;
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
    use std::io::{Write, stderr};

    use crate::dictionary::Dictionary;
    use crate::{Algorithm, DecodeOptions, Options, compress, decompress};

    thread_local! {
        static WANTS_PORTABLE: Cell<bool> = const { Cell::new(false) };
        /// Whether anything has run other code than the portable.
        static HAS_RUN_BEST: Cell<bool> = const { Cell::new(false) };
    }

    pub(super) fn choose_best() -> bool {
        HAS_RUN_BEST.set(HAS_RUN_BEST.get() || !WANTS_PORTABLE.get());
        !WANTS_PORTABLE.get()
    }

    /// The results of `work` with the portable code, and with the best that the processor has. They may
    /// be the same code.
    pub(crate) fn both_ways<R>(mut work: impl FnMut() -> R) -> [R; 2] {
        [true, false].map(|wants_portable| {
            WANTS_PORTABLE.set(wants_portable);
            work()
        })
    }

    /// [`both_ways`] for work that has its own code for both AVX2 and NEON.
    ///
    /// A comparison of the portable code with itself would prove nothing. So this fails if the processor
    /// has those instructions and they were not used, and prints a note if it has neither.
    pub(crate) fn both_ways_checked<R>(mut work: impl FnMut() -> R) -> [R; 2] {
        #[cfg(target_arch = "x86_64")]
        let has_vectors = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi2");
        #[cfg(not(target_arch = "x86_64"))]
        let has_vectors = cfg!(all(target_arch = "aarch64", target_endian = "little", not(miri)));
        let has_best = has_vectors && !cfg!(cutpoint_portable);
        if !has_best {
            // The test harness would hide what `eprintln!` writes.
            let _ = writeln!(
                stderr(),
                "note: only the portable code can run here, so none is compared with it"
            );
        }
        both_ways(|| {
            HAS_RUN_BEST.set(false);
            let result = work();
            assert_eq!(HAS_RUN_BEST.get(), has_best && !WANTS_PORTABLE.get(), "the wrong code ran");
            result
        })
    }

    /// On aarch64 only `lzp` has two versions in one build. The other NEON code is checked against plain
    /// loops in `bytes`, and by the golden sizes.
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
        let mut all = Vec::new();
        for (algorithm, level) in Algorithm::all().flat_map(|a| [1, 2, 6].map(|level| (a, level))) {
            let mut builder = Options::builder().algorithm(algorithm).level(level);
            if algorithm == Algorithm::Dict {
                builder = builder.dictionary(&dictionary);
            }
            all.push(builder);
        }
        all.push(Options::builder().algorithm(Algorithm::Lzp).level(9));
        #[cfg(feature = "deflate")]
        all.extend(
            [1, 6, 9].map(|level| Options::builder().format(crate::Format::Gzip).level(level)),
        );
        let all: Vec<Options> = all.into_iter().map(|builder| builder.build().unwrap()).collect();

        let [portable, best] = both_ways_checked(|| {
            let round_trip = |options: &Options| {
                let coded = compress(&plain, options);
                let back = decompress(&coded, &decode.clone().format(options.format())).unwrap();
                assert!(back == plain, "{options:?}");
                coded
            };
            all.iter().map(round_trip).collect::<Vec<_>>()
        });
        for ((options, portable), best) in all.iter().zip(portable).zip(best) {
            assert!(portable == best, "{options:?}");
        }
    }
}
