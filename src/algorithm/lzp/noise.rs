//! Tells random bytes from those that a model could learn from, at a small part of the cost.

use std::ops::Range;

/// Shorter chunks say too little about their bytes' distribution, and are soon coded anyway.
const SHORTEST: usize = 256;
/// Pearson's statistic for random bytes has a mean of 255 and a deviation of 23. It doubles if they
/// come twice over, and is near zero if they count up.
const CHI_SQUARED: Range<usize> = 128..448;

/// Whether the byte values of a chunk are spread as those of random bytes are.
pub(super) fn is_evenly_spread(chunk: &[u8]) -> bool {
    if chunk.len() < SHORTEST {
        return false;
    }
    let mut counts = [0u32; 256];
    chunk.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    let squares: u64 = counts.iter().map(|&count| u64::from(count * count)).sum();
    CHI_SQUARED.contains(&((256 * squares / chunk.len() as u64) as usize - chunk.len()))
}
