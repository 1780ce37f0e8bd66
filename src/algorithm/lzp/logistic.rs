//! Probabilities, the counters that estimate them, and the logistic domain in which they are mixed.
//!
//! A *probability* is that of a yes, in units of 2^-16, from 1 to 65,535. A *counter* is a word
//! whose top twelve bits run from -1 (never) to 1 (always), and whose low four count its updates.
//! So zero is a counter that has seen nothing. A *logit* is the natural logarithm of the odds.

use super::lanes::Lanes;

pub(super) const CERTAIN: u32 = 1 << 16;

/// The low bits of a counter, and the most that they count.
pub(super) const COUNT: i16 = 15;
/// Half of the largest estimate. Updates work on halves, so that a distance fits in a word.
pub(super) const HALF_OF_ALWAYS: i16 = (i16::MAX - COUNT) / 2;

/// How far a counter moves at each count, in 128ths. Steps of 1 / (count + 1.5) keep the mean of
/// the outcomes so far, and the last step is the one at which it forgets.
const RATES: [u8; 16] = {
    let mut rates = [5; 16];
    let mut count = 0;
    while count < COUNT as usize {
        rates[count] = (256 / (2 * count + 3)) as u8;
        count += 1;
    }
    rates
};

/// The logistic function, for logits from -16 to 16 in steps of 1/128.
static SQUASH: [u16; 4096] = {
    let mut table = [0; 4096];
    // The odds against, in units of 2^-32. They start half a step from even.
    let mut against: u64 = (1 << 32) - (1 << 24);
    let mut step = 0;
    while step < 2048 {
        let unlikely = (against << 16) / ((1 << 32) + against);
        let unlikely = if unlikely == 0 { 1 } else { unlikely as u16 };
        table[2047 - step] = unlikely;
        table[2048 + step] = unlikely.wrapping_neg();
        against -= against >> 7;
        step += 1;
    }
    table
};

/// The probability for a logit in units of 2^-11.
#[inline(always)]
pub(super) fn squash(logit: i16) -> u32 {
    SQUASH[((logit >> 4) + 2048) as usize].into()
}

/// The logits of counters, in units of 2^-12.
///
/// The logit of an estimate *y* is 2 artanh *y*. This is 2*y* (1 + *y*^4 + *y*^16), which is close
/// to it and needs no table, as a vector could not look one up.
#[inline(always)]
pub(super) fn stretch<V: Lanes>(counters: V) -> V {
    let square = counters.mul(counters);
    let fourth = square.mul(square);
    let eighth = fourth.mul(fourth);
    let sixteenth = eighth.mul(eighth);
    let powers = fourth.shift_right::<2>().add(sixteenth.shift_right::<2>());
    counters.mul(powers.add(V::splat(1 << 13)))
}

/// Updates the counters in the lanes where `mask` is -1, and not where it is 0. A target is
/// [`HALF_OF_ALWAYS`] for a yes, and minus that for a no.
#[inline(always)]
pub(super) fn update<V: Lanes>(counters: V, targets: V, mask: V) -> V {
    let counts = counters.and(V::splat(COUNT));
    let half_step = targets.sub(counters.shift_right::<1>()).mul(counts.look_up(&RATES).and(mask));
    let step = half_step.add(half_step).add(V::splat(8)).and(V::splat(!COUNT));
    counters.sub(counts).add(counts.sub(mask).min(V::splat(COUNT))).add(step)
}

/// How far a probability was from the outcome, in units of 2^-15.
#[inline(always)]
pub(super) fn error(probability: u32, outcome: bool) -> i16 {
    (((i32::from(outcome) << 16) - probability as i32) >> 1) as i16
}

/// A finer and slower counter, which can become sure enough to code a decision by itself.
///
/// The top 24 bits are the probability and the low eight count the updates.
#[derive(Clone, Copy)]
pub(super) struct Gate(pub(super) u32);

impl Gate {
    pub(super) const fn new(probability: u32, count: u8) -> Self {
        Self(probability << 16 | count as u32)
    }

    #[inline(always)]
    pub(super) fn probability(self) -> u32 {
        (self.0 >> 16).max(1)
    }

    #[inline(always)]
    pub(super) fn update(&mut self, outcome: bool) {
        let (fine, count) = ((self.0 >> 8) as i32, self.0 & 0xFF);
        let target = if outcome { (1 << 24) - 1 } else { 0 };
        let fine = fine + ((target - fine) >> (count + 2).ilog2());
        self.0 = (fine as u32) << 8 | (count + 1).min(0xFF);
    }
}
