//! The format as the LZ77 engine sees it: its limits, its prices, and the symbols for a parse.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::alphabet::*;
use super::codewords::Codewords;
use super::model::Model;
use super::symbols::{Field, Filled, LITERAL_BLOCK, Symbols};
use crate::lz77::{Format, Match, Output, Pricing};
use crate::support::bytes::load;

/// How many literals are priced to tell whether a chunk is noise. Their mean is then right within a
/// fraction of a bit.
const NOISE_SAMPLES: usize = 256;

pub(super) struct Wire;

#[derive(Clone, Copy, Default)]
pub(super) struct State {
    pub(super) offsets: RepeatOffsets,
    pub(super) context: Context,
}

pub(super) struct Parsed {
    pub(super) counts: Filled,
    pub(super) state: State,
}

impl Format for Wire {
    const MIN_LENGTH: usize = MIN_MATCH;
    const MAX_LENGTH: usize = MAX_MATCH;
    const MAX_WINDOW: usize = 1 << LARGEST_WINDOW_LOG;
    const REPEAT_OFFSETS: usize = REPEAT_OFFSETS;
    const PRICING: Pricing = Pricing::Coded;

    type State = State;
    type Output<'a> = Writer<'a>;
    /// `None` if the chunk is plainly not worth coding.
    type Parsed = Option<Parsed>;

    #[inline(always)]
    fn offset(state: State, rank: usize) -> usize {
        state.offsets.0[rank] as usize
    }
}

/// Turns the parse of one chunk into symbols.
pub(super) struct Writer<'a> {
    codewords: &'a Codewords,
    litlens: &'a mut [SymbolId],
    /// The fields of distances go here from the front. Each field of a length is split off the
    /// back.
    fields: &'a mut [Field],
    litlen_count: usize,
    match_count: usize,
    state: State,
}

impl<'a> Writer<'a> {
    #[inline(always)]
    pub(super) fn new(model: &'a Model<Codewords>, symbols: &'a mut Symbols) -> Self {
        let (codewords, (litlens, fields)) = (&model.tables, symbols.room());
        let state = State { offsets: model.offsets, context: Context::Start };
        Self { codewords, litlens, fields, litlen_count: 0, match_count: 0, state }
    }

    /// Adds a run of literals. The processor cannot guess the length of a run, so a loop over it
    /// would cost a misprediction. Instead a whole block is always converted, and what lies past
    /// the run is overwritten later.
    #[inline(always)]
    fn literals(&mut self, bytes: &[u8], run: Range<usize>) {
        let (len, mut done) = (run.end - run.start, 0);
        loop {
            // Each literal but the first is in the code that the byte before it picks.
            let pairs = load::<{ LITERAL_BLOCK + 1 }>(bytes, run.start + done);
            let mut block = [SymbolId::default(); LITERAL_BLOCK];
            for (i, id) in block.iter_mut().enumerate() {
                *id = SymbolId::literal_after(pairs[i], pairs[i + 1]);
            }
            self.litlens[self.litlen_count + done + 1..][..LITERAL_BLOCK].copy_from_slice(&block);
            done += LITERAL_BLOCK;
            if done + 1 >= len {
                break;
            }
        }
        let context = self.state.context;
        self.litlens[self.litlen_count] =
            SymbolId::litlen(context.litlen(), bytes[run.start].into());
        self.litlen_count += len;
        let last = Context::after_literal(bytes[run.end.saturating_sub(1)]);
        self.state.context = select_unpredictable(len == 0, context, last);
    }
}

impl Output<Wire> for Writer<'_> {
    #[inline(always)]
    fn state(&self) -> State {
        self.state
    }

    #[inline(always)]
    fn literal_price(&self, state: State, byte: u8) -> (u32, State) {
        let price = self.codewords.price(SymbolId::litlen(state.context.litlen(), byte.into()));
        (price, State { context: Context::after_literal(byte), ..state })
    }

    #[inline(always)]
    fn distance_price(&self, State { offsets, context }: State, distance: usize) -> (u32, State) {
        let Bucketed { symbol, extra_bits, .. } = offsets.symbol(distance);
        let price = self.codewords.price(SymbolId::distance(context.distance(), symbol));
        (
            price + extra_bits,
            State { offsets: offsets.after(symbol, distance), context: Context::Match },
        )
    }

    #[inline(always)]
    fn length_price(&self, state: State, length: usize) -> u32 {
        let Bucketed { symbol, extra_bits, .. } = length_symbol(length);
        self.codewords.price(SymbolId::litlen(state.context.litlen(), symbol)) + extra_bits
    }

    #[inline(always)]
    fn put(&mut self, bytes: &[u8], literals: Range<usize>, found: Match) {
        self.literals(bytes, literals);
        let State { offsets, context } = self.state;
        let (length, distance) = (length_symbol(found.length), offsets.symbol(found.distance));
        self.litlens[self.litlen_count] = SymbolId::length(context.litlen(), length);
        if length.extra_bits > 0 {
            let field = self.fields.split_off_last_mut().expect("a long match has room for two");
            *field = Field::new(length.extra_bits as usize, length.extra);
        }
        let id = SymbolId::distance(context.distance(), distance.symbol);
        self.fields[self.match_count] = Field::new(id.index(), distance.extra);
        (self.litlen_count, self.match_count) = (self.litlen_count + 1, self.match_count + 1);
        let offsets = offsets.after(distance.symbol, found.distance);
        self.state = State { offsets, context: Context::Match };
    }

    #[inline(always)]
    fn finish(mut self, bytes: &[u8], literals: Range<usize>) -> Option<Parsed> {
        let is_long = literals.len() >= 8 * NOISE_SAMPLES;
        if self.match_count == 0 && is_long && is_noise(self.codewords, &bytes[literals.clone()]) {
            return None;
        }
        self.literals(bytes, literals);
        let Self { litlen_count: litlens, match_count: matches, fields, state, .. } = self;
        Some(Parsed { counts: Filled { litlens, matches, first_length: fields.len() }, state })
    }
}

/// Whether a sample of the literals would save less than an eighth of a bit each.
#[inline(never)]
fn is_noise(codewords: &Codewords, literals: &[u8]) -> bool {
    let sample = literals.chunks_exact(literals.len() / NOISE_SAMPLES).take(NOISE_SAMPLES);
    let price = |bytes: &[u8]| codewords.price(SymbolId::literal_after(bytes[0], bytes[1]));
    sample.map(price).sum::<u32>() as usize > 8 * NOISE_SAMPLES - NOISE_SAMPLES / 8
}
