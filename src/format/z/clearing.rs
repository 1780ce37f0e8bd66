//! When to clear a full dictionary.

use crate::algorithm::lzw::codes::width;
use crate::algorithm::lzw::greedy::Greedy;

/// How many bytes pass between checks. A small dictionary goes stale sooner, and is checked sooner.
const LONGEST_STRETCH: u64 = 4096;
/// The dictionary is cleared once it has cost so many bits more than expected for each of its
/// entries. The bound grows with the entries because filling them again does too.
const TOLERANCE: f64 = 0.5;
/// A new dictionary is tried on [`SAMPLE`] bytes after one stretch in this many. At the longest
/// stretch, trials so parse at most an eighth of the input.
const TRIAL_INTERVAL: u64 = 4;
const SAMPLE: usize = 2048;
/// Below this many bits a byte, a new dictionary is too unlikely to win to be worth trying.
const POOR_RATE: u64 = 5;

#[derive(Clone, Copy, Default)]
struct Cost {
    bytes: u64,
    bits: u64,
}

impl Cost {
    fn rate(self) -> f64 {
        self.bits as f64 / self.bytes as f64
    }
}

/// Watches the cost of each stretch of input.
pub(super) struct Monitor {
    stretch_len: u64,
    stretch: Cost,
    /// Whether the dictionary was full when the stretch began.
    was_full: bool,
    /// Since the last clear, learning included: what starting again can be expected to cost.
    cycle: Cost,
    /// By how many bits the latest stretches have cost more than that.
    excess: f64,
    bits: u8,
    trial: Option<Greedy<false>>,
}

impl Monitor {
    pub(super) fn new(bits: u8) -> Self {
        Self {
            stretch_len: LONGEST_STRETCH.min(1 << bits),
            stretch: Cost::default(),
            was_full: false,
            cycle: Cost::default(),
            excess: 0.0,
            bits,
            trial: None,
        }
    }

    pub(super) fn reset(&mut self) {
        *self = Self { trial: self.trial.take(), ..Self::new(self.bits) };
    }

    /// How many more bytes end the stretch.
    pub(super) fn due_in(&self) -> usize {
        (self.stretch_len - self.stretch.bytes) as usize
    }

    /// Takes note that `coded` took `bits`, and says whether to clear the dictionary now.
    pub(super) fn advises_clear(&mut self, coded: &[u8], bits: usize, is_full: bool) -> bool {
        for cost in [&mut self.stretch, &mut self.cycle] {
            cost.bytes += coded.len() as u64;
            cost.bits += bits as u64;
        }
        if self.stretch.bytes < self.stretch_len {
            return false;
        }
        let stretch = std::mem::take(&mut self.stretch);
        if !std::mem::replace(&mut self.was_full, is_full) {
            return false;
        }
        // One bad stretch says little, so the excess must add up to a share of what learning costs.
        let expected = self.cycle.rate() * stretch.bytes as f64;
        self.excess = (self.excess + stretch.bits as f64 - expected).max(0.0);
        self.excess > f64::from(1 << self.bits) * TOLERANCE || self.loses_to_new(stretch, coded)
    }

    /// Catches a dictionary that never did well, such as one that was filled with noise.
    fn loses_to_new(&mut self, stretch: Cost, coded: &[u8]) -> bool {
        let is_due = (self.cycle.bytes / self.stretch_len).is_multiple_of(TRIAL_INTERVAL);
        if !is_due || stretch.bits < POOR_RATE * stretch.bytes {
            return false;
        }
        let sample = &coded[coded.len().saturating_sub(SAMPLE)..];
        let trial = self.trial.get_or_insert_with(|| Greedy::new(self.bits));
        let mut cost = Cost { bytes: sample.len() as u64, bits: 0 };
        trial.clear();
        let count = |_, code_limit| cost.bits += u64::from(width(code_limit));
        trial.parse(sample, 0..sample.len(), |_| {}, count);
        // A new dictionary's narrow codes flatter it, so it must also shrink the sample.
        cost.rate() < stretch.rate().min(8.0)
    }
}
