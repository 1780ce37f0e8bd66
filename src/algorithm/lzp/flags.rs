//! Codes a flag: a single decision, by a mix of its gate and three hashed counters.

use super::arithmetic::Coder;
use super::contexts::hash;
use super::lanes::{Lanes, Words};
use super::levels::Size;
use super::logistic::{CERTAIN, HALF_OF_ALWAYS, error, squash, stretch, update};
use super::table::Lines;

/// The weights of the three counters and the gate, in units of 2^-14.
pub(super) type Weights = [i16; 4];

/// The inputs repeat each other in part, and still the best weights add up to more than 1.
pub(super) const FIRST_WEIGHTS: Weights = [6144; 4];
/// The step of gradient descent, in units of 2^-17.
const LEARNING_RATE: i16 = 1536;

/// What a flag says. The number keeps the counters of the two apart.
#[derive(Clone, Copy)]
pub(super) enum Flag {
    Hit = 0,
    End = 3,
}

/// Returns the outcome, and the probability that a yes had.
#[inline(always)]
pub(super) fn code<V: Lanes>(
    coder: &mut impl Coder,
    (table, size): (&mut impl Lines<[Words; 2]>, &Size),
    (flag, contexts): (Flag, [u64; 3]),
    (gate, weights): (u32, &mut Weights),
    truth: bool,
) -> (bool, u32) {
    let mut places = [(0, 0); 3];
    let mut counters = [(gate as i32 - CERTAIN as i32 / 2) as i16; 4];
    for i in 0..3 {
        let number =
            (hash(contexts[i] << 8 | (flag as u64 + i as u64)) >> (64 - size.flag_bits)) as usize;
        places[i] = (table.place(size.pairs + number / 32), number % 32);
        counters[i] = table.at(places[i].0).as_flattened()[places[i].1];
    }
    let counters = V::from_four(counters);
    let inputs = stretch(counters);
    let [a, b, c, d] = inputs.mul(V::from_four(*weights)).first_four();
    let logit = i32::from(a) + i32::from(b) + i32::from(c) + i32::from(d);
    let probability = squash(logit.clamp(i16::MIN.into(), i16::MAX.into()) as i16);
    let outcome = coder.decide(probability, truth);

    let step = V::splat(error(probability, outcome)).mul(V::splat(LEARNING_RATE));
    *weights = V::from_four(*weights).saturating_add(inputs.mul(step)).first_four();
    let target = V::splat(if outcome { HALF_OF_ALWAYS } else { -HALF_OF_ALWAYS });
    let counters = update(counters, target, V::splat(-1)).first_four();
    for i in 0..3 {
        table.at(places[i].0).as_flattened_mut()[places[i].1] = counters[i];
    }
    (outcome, probability)
}
