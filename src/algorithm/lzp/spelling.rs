//! Spells a byte, a nibble at a time.
//!
//! A nibble is four decisions down a binary tree of fifteen nodes: the root is 1, and the children
//! of *n* are 2*n* and 2*n* + 1. A *slot* holds one context's counter for each node, with a check
//! in lane 0. So one pass of vector arithmetic mixes all the nodes before any decision is known,
//! and one more updates the four that were on the path.

use std::hint::select_unpredictable as select;

use super::arithmetic::Coder;
use super::contexts::{MOST_CONTEXTS, hash};
use super::lanes::{Lanes, NONE, Words, pick};
use super::levels::{Contexts, Size};
use super::logistic::{COUNT, HALF_OF_ALWAYS, squash, stretch, update};
use super::table::Lines;

/// The weight of a context or the second guess at first, in units of 2^-14: about a third, as
/// several inputs tell much the same.
const FIRST_WEIGHT: i16 = 5120;
/// The steps of gradient descent: for weights in units of 2^-17, and for biases in units of 2^-11.
const LEARNING_RATE: i16 = 1536;
const BIAS_RATE: i16 = 48;

/// A nibble's way down the tree.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Path {
    /// What the counters on the path move towards, and zero elsewhere.
    targets: Words,
    /// -1 on the path, and zero elsewhere.
    mask: Words,
    /// The largest word where the path takes a 1, and zero elsewhere.
    ones: Words,
    /// The depth of each node on the path, for [`Lanes::spread`].
    depths: Words,
}

/// Stands for the nibble of a guess that has nothing to say.
const SILENT: usize = 16;

static PATHS: [Path; SILENT + 1] = {
    let mut paths =
        [Path { targets: [0; 16], mask: [0; 16], ones: [0; 16], depths: [NONE; 16] }; SILENT + 1];
    let mut step = 0;
    while step < 16 * 4 {
        let (nibble, depth) = (step / 4, step % 4);
        let (node, is_one) = ((16 + nibble) >> (4 - depth), nibble >> (3 - depth) & 1 == 1);
        paths[nibble].targets[node] = if is_one { HALF_OF_ALWAYS } else { -HALF_OF_ALWAYS };
        paths[nibble].mask[node] = -1;
        paths[nibble].ones[node] = if is_one { i16::MAX } else { 0 };
        paths[nibble].depths[node] = pick(depth);
        step += 1;
    }
    paths
};

/// The weights for one half of a byte, either after a miss or with no flag before it.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(super) struct Mixer {
    /// By how many of the hashed contexts were found, and then by context, with order 0 last.
    pub(super) contexts: [[Words; MOST_CONTEXTS + 1]; MOST_CONTEXTS + 1],
    /// For each of the two guesses, by its grade.
    pub(super) guesses: [[Words; 8]; 2],
    /// Logits that are added as they are, by the first guess's nibble.
    pub(super) biases: [Words; SILENT + 1],
}

impl Mixer {
    pub(super) const FIRST: Self = Self {
        contexts: [[[FIRST_WEIGHT; 16]; MOST_CONTEXTS + 1]; MOST_CONTEXTS + 1],
        guesses: [[[0; 16]; 8], [[FIRST_WEIGHT; 16]; 8]],
        biases: [[0; 16]; SILENT + 1],
    };
}

/// The statistics for spelling whose size is the same at every level.
#[derive(Clone)]
#[repr(align(32))]
pub(super) struct Speller {
    /// After a miss and with no flag, for the high nibble and the low.
    pub(super) mixers: [[Mixer; 2]; 2],
    /// The counters with no context but the prefix.
    pub(super) order_0: [Words; 17],
}

/// What is known of a byte before it is spelled.
pub(super) struct Clues {
    pub(super) contexts: [u64; MOST_CONTEXTS],
    pub(super) guesses: [u8; 2],
    /// How far each guess is trusted, from 0 to 7.
    pub(super) grades: [usize; 2],
    /// Whether a flag has ruled out the first guess.
    pub(super) is_miss: bool,
}

impl Clues {
    #[inline(always)]
    fn hash(&self, context: usize, prefix: usize) -> u64 {
        hash(self.contexts[context] << 8).wrapping_add(hash((17 * context + prefix) as u64))
    }
}

/// The number of the pair of slots for a hash.
#[inline(always)]
fn pair_of(hash: u64, pairs: usize) -> usize {
    (((hash >> 40) * pairs as u64) >> 24) as usize
}

impl Speller {
    pub(super) const FIRST: Self = Self { mixers: [[Mixer::FIRST; 2]; 2], order_0: [[0; 16]; 17] };

    #[inline(always)]
    pub(super) fn code<V: Lanes>(
        &mut self,
        coder: &mut impl Coder,
        (table, size): (&mut impl Lines<[Words; 2]>, &Size),
        clues: &Clues,
        truth: u8,
    ) -> u8 {
        let slots = (table, size.pairs);
        // With their number known, the slots stay in registers.
        match size.contexts {
            Contexts::Few => self.code_with::<V, 2>(coder, slots, clues, truth),
            Contexts::Several => self.code_with::<V, 5>(coder, slots, clues, truth),
            Contexts::All => self.code_with::<V, MOST_CONTEXTS>(coder, slots, clues, truth),
        }
    }

    /// Spells a byte under the first `N` contexts.
    #[inline(always)]
    fn code_with<V: Lanes, const N: usize>(
        &mut self,
        coder: &mut impl Coder,
        (table, pairs): (&mut impl Lines<[Words; 2]>, usize),
        clues: &Clues,
        truth: u8,
    ) -> u8 {
        let [first, second] = clues.guesses.map(usize::from);
        let mut guesses = [first >> 4, select(second == first, SILENT, second >> 4)];
        let mut slots = [Slot { counters: V::splat(0), input: V::splat(0), place: 0, way: 0 }; N];
        if N == MOST_CONTEXTS {
            // The largest tables miss the cache, so the slots of both nibbles are asked for at once.
            for prefix in [0, usize::from(truth >> 4) + 1] {
                (0..N).for_each(|i| table.prefetch(pair_of(clues.hash(i, prefix), pairs)));
            }
        }
        // The prefix is 0 for the high nibble, and one more than the high nibble for the low one.
        let (mut prefix, mut byte, mut truth) = (0, 0, truth);
        for mixer in &mut self.mixers[usize::from(!clues.is_miss)] {
            let mut found = 0;
            for (i, slot) in slots.iter_mut().enumerate() {
                found += usize::from(slot.find(table, pairs, clues.hash(i, prefix)));
            }
            let order_0 = &mut self.order_0[prefix];
            let nibble = mixer.code(
                coder,
                table,
                (&slots, found, order_0),
                (guesses, clues.grades),
                truth >> 4,
            );
            (prefix, byte, truth) = (nibble + 1, byte << 4 | nibble as u8, truth << 4);
            guesses[0] = select(guesses[0] == nibble, first & 15, SILENT);
            guesses[1] = select(guesses[1] == nibble, second & 15, SILENT);
        }
        byte
    }
}

/// A working copy of a slot, and where it goes back to.
#[derive(Clone, Copy)]
struct Slot<V> {
    counters: V,
    /// The logits of the counters.
    input: V,
    place: usize,
    way: usize,
}

impl<V: Lanes> Slot<V> {
    /// Becomes the slot for a hash, and returns whether it was in the table. A context that is not
    /// will replace whichever of its pair has seen less at the root.
    #[inline(always)]
    fn find(&mut self, table: &mut impl Lines<[Words; 2]>, pairs: usize, hash: u64) -> bool {
        let check = (hash >> 24) as i16 | 1;
        self.place = table.place(pair_of(hash, pairs));
        let pair = table.at(self.place);
        let weaker = usize::from(pair[1][1] & COUNT < pair[0][1] & COUNT);
        self.way = select(pair[0][0] == check, 0, select(pair[1][0] == check, 1, weaker));
        let is_found = pair[self.way][0] == check;
        let counters = V::load(select(is_found, &pair[self.way], &[0; 16]));
        (self.counters, self.input) = (counters.with_first(check), stretch(counters));
        is_found
    }
}

impl Mixer {
    /// Codes a nibble, and learns from it.
    #[inline(always)]
    fn code<V: Lanes>(
        &mut self,
        coder: &mut impl Coder,
        table: &mut impl Lines<[Words; 2]>,
        (slots, found, order_0): (&[Slot<V>], usize, &mut Words),
        (guesses, grades): ([usize; 2], [usize; 2]),
        truth: u8,
    ) -> usize {
        let [weights @ .., order_0_weight] = &mut self.contexts[found];
        let [first_weights, second_weights] = &mut self.guesses;
        let mut others = [
            (stretch(V::load(order_0)), order_0_weight),
            (
                V::load(&PATHS[guesses[0]].targets).shift_right::<1>(),
                &mut first_weights[grades[0] % 8],
            ),
            (
                V::load(&PATHS[guesses[1]].targets).shift_right::<1>(),
                &mut second_weights[grades[1] % 8],
            ),
        ];
        let bias = &mut self.biases[guesses[0]];
        let mut logits = V::load(bias);
        for (input, weight) in &others {
            logits = logits.saturating_add(input.mul(V::load(weight)));
        }
        for (slot, weight) in slots.iter().zip(&*weights) {
            logits = logits.saturating_add(slot.input.mul(V::load(weight)));
        }

        let logits = logits.words();
        let (mut node, mut halves) = (1, [0; 4]);
        for (depth, half) in halves.iter_mut().enumerate() {
            let probability = squash(logits[node % 16]);
            *half = (probability / 2) as i16;
            node = 2 * node + usize::from(coder.decide(probability, truth & 8 >> depth != 0));
        }

        let path = &PATHS[node % 16];
        let (targets, mask) = (V::load(&path.targets), V::load(&path.mask));
        let errors = V::load(&path.ones).sub(V::from_four(halves).spread(&path.depths));
        let steps = errors.mul(V::splat(LEARNING_RATE));
        *bias = V::load(bias).saturating_add(errors.mul(V::splat(BIAS_RATE))).words();
        for (input, weight) in &mut others {
            **weight = V::load(weight).saturating_add(input.mul(steps)).words();
        }
        *order_0 = update(V::load(order_0), targets, mask).words();
        for (slot, weight) in slots.iter().zip(weights) {
            *weight = V::load(weight).saturating_add(slot.input.mul(steps)).words();
            table.at(slot.place)[slot.way % 2] = update(slot.counters, targets, mask).words();
        }
        node % 16
    }
}
