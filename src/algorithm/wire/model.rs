//! The state that both ends keep in step: counts, recent distances, and when to derive new codes.

use super::alphabet::*;
use crate::cpu::with_best_instructions;
use crate::entropy::derived::Code;

/// The most that the counts of one code add up to after a derivation. Halving them to this lets old
/// data fade.
const TOKEN_MEMORY: u32 = 8192;
const DISTANCE_MEMORY: u32 = 2048;
/// The bounds on the coded bytes between derivations, which otherwise grows with the age.
const SHORTEST_INTERVAL: u32 = 32;
const LONGEST_INTERVAL: u32 = 4096;

/// A counter for each [`Place`].
pub(super) struct Counts([u16; PLACES]);

impl Counts {
    #[inline(always)]
    pub(super) fn add(&mut self, place: Place) {
        self.0[place.index()] = self.0[place.index()].wrapping_add(1);
    }
}

/// What an end makes of the codes: words to write, or tables to read with.
pub(super) trait Tables {
    /// The codes for counts of zero, in which the escape takes no bits and every symbol is spelled.
    fn initial(distance_symbols: usize) -> Self;
    fn set_tokens(&mut self, number: usize, code: &Code);
    fn set_distances(&mut self, number: usize, code: &Code);
}

pub(super) struct Model<T> {
    pub(super) tables: T,
    pub(super) counts: Counts,
    pub(super) recent: Recent,
    pub(super) window_log: u8,
    /// How many coded bytes came before the last derivation, up to the point where it stops
    /// mattering, and how many since.
    age: u32,
    fresh: u32,
}

impl<T: Tables> Model<T> {
    pub(super) fn new(window_log: u8) -> Self {
        Self {
            tables: T::initial(distance_symbols(window_log)),
            counts: Counts([0; _]),
            recent: Recent::default(),
            window_log,
            age: 0,
            fresh: 0,
        }
    }

    pub(super) fn reset(&mut self) {
        // Without shared history this runs for each message, and most never get as far as a derivation.
        if self.age > 0 {
            self.tables = T::initial(distance_symbols(self.window_log));
        }
        self.counts = Counts([0; _]);
        (self.recent, self.age, self.fresh) = (Recent::default(), 0, 0);
    }

    /// Brings the codes up to date, if they are due.
    #[inline]
    pub(super) fn begin_chunk(&mut self) {
        if self.fresh >= (self.age / 2).clamp(SHORTEST_INTERVAL, LONGEST_INTERVAL) {
            with_best_instructions(
                #[inline(always)]
                || self.derive(),
            );
        }
    }

    /// Ends a chunk of `length` plain and `coded` coded bytes, whose tokens have been counted.
    #[inline]
    pub(super) fn end_chunk(&mut self, coded: usize, length: usize) {
        // The next message is likely to start as this one did.
        if length <= 1 << self.window_log {
            self.recent = self.recent.after(self.recent.symbol(length).symbol, length);
        }
        self.fresh += coded as u32;
    }

    /// Ends a stored chunk. Its first bytes count as literals, or data that the codes do not suit
    /// would be stored for ever.
    pub(super) fn end_stored_chunk(&mut self, bytes: &[u8]) {
        let sample = &bytes[..bytes.len().min(16 + bytes.len() / 8)];
        let mut context = Context::Start;
        for &byte in sample {
            self.counts.add(Place::token(context.token(), byte.into()));
            context = Context::after_literal(byte);
        }
        self.end_chunk(sample.len(), bytes.len());
    }

    #[inline(always)]
    fn derive(&mut self) {
        for number in 0..TOKEN_CONTEXTS {
            let counts = &mut self.counts.0[Place::token(number, 0).index()..][..TOKENS];
            self.tables.set_tokens(number, &Code::derive(counts, TOKEN_WIDTH));
            decay(counts, TOKEN_MEMORY);
        }
        for number in 0..DISTANCE_CONTEXTS {
            let counts = &mut self.counts.0[Place::distance(number, 0).index()..]
                [..distance_symbols(self.window_log)];
            self.tables.set_distances(number, &Code::derive(counts, DISTANCE_WIDTH));
            decay(counts, DISTANCE_MEMORY);
        }
        (self.age, self.fresh) = ((self.age + self.fresh).min(2 * LONGEST_INTERVAL), 0);
    }
}

#[inline(always)]
fn decay(counts: &mut [u16], most: u32) {
    let total: u32 = counts.iter().map(|&count| u32::from(count)).sum();
    let halvings = total.div_ceil(most).next_power_of_two().ilog2();
    counts.iter_mut().for_each(|count| *count >>= halvings);
}
