//! The model as bytes, for parking, catch-ups and dictionaries.
//!
//! Six numbers come first, and then three planes with a byte for each symbol: the length of its
//! codeword, and the low and the high byte of its count. Most of those are 0, so it compresses well.

use super::alphabet::*;
use super::codewords::Codewords;
use super::decode_tables::DecodeTables;
use super::derived::Code;
use super::model::{Model, OLDEST, Tables};
use crate::algorithm::Shape;
use crate::error::Fault;

/// The age, the fresh bytes, the plain bytes seen, and the repeat offsets.
const NUMBERS: usize = 3 + REPEAT_OFFSETS;

/// Tables from which the codes can be read back.
pub(super) trait Lengths: Tables {
    /// Sets the length of the codeword of each symbol that has one, by [`SymbolId`].
    fn lengths(&self, window_log: u8, lengths: &mut [u8; SYMBOL_IDS]);
}

impl Lengths for Codewords {
    fn lengths(&self, window_log: u8, lengths: &mut [u8; SYMBOL_IDS]) {
        for id in symbols(window_log).filter(|&id| !self.is_escaped(id)) {
            lengths[id.index()] = self.price(id) as u8;
        }
    }
}

impl Lengths for DecodeTables {
    fn lengths(&self, _: u8, lengths: &mut [u8; SYMBOL_IDS]) {
        for code in 0..LITLEN_CODES {
            for entry in self.litlen_entries(code).iter().filter(|entry| !entry.is_escape()) {
                lengths[SymbolId::litlen(code, entry.symbol()).index()] = entry.len() as u8;
            }
        }
        for code in 0..DISTANCE_CODES {
            let entries = (0..1 << DISTANCE_WIDTH).map(|bits| self.distance(code, bits));
            for entry in entries.filter(|entry| !entry.is_escape()) {
                let id = SymbolId::distance(code, entry.symbol());
                lengths[id.index()] = (entry.len() - id.extra_bits()) as u8;
            }
        }
    }
}

/// Every symbol of every code, in the order of a plane.
fn symbols(window_log: u8) -> impl Iterator<Item = SymbolId> + Clone {
    let litlens = |code| (0..LITLEN_SYMBOLS).map(move |symbol| SymbolId::litlen(code, symbol));
    let distances = move |code| {
        (0..distance_symbols(window_log)).map(move |symbol| SymbolId::distance(code, symbol))
    };
    (0..LITLEN_CODES).flat_map(litlens).chain((0..DISTANCE_CODES).flat_map(distances))
}

impl<T: Lengths> Model<T> {
    pub(super) fn save(&self, state: &mut Vec<u8>) {
        let numbers = [self.age, self.fresh, self.seen].into_iter().chain(self.offsets.0);
        state.extend(numbers.flat_map(u32::to_le_bytes));
        let mut lengths = [0; SYMBOL_IDS];
        self.tables.lengths(self.window_log, &mut lengths);
        let symbols = symbols(self.window_log);
        symbols.clone().for_each(|id| state.push(lengths[id.index()]));
        for shift in [0, 8] {
            symbols.clone().for_each(|id| state.push((self.counts.0[id.index()] >> shift) as u8));
        }
    }

    /// Takes on a state, which may be hostile. After a fault the model needs a reset.
    pub(super) fn load(&mut self, state: &[u8]) -> Result<(), Fault> {
        let distances = distance_symbols(self.window_log);
        let plane = LITLEN_CODES * LITLEN_SYMBOLS + DISTANCE_CODES * distances;
        if state.len() != 4 * NUMBERS + 3 * plane {
            return Err(Fault::Malformed("the statistics have the wrong length"));
        }
        let (numbers, planes) = state.split_at(4 * NUMBERS);
        self.load_numbers(std::array::from_fn(|i| u32::from_le_bytes(numbers.as_chunks().0[i])))?;

        let (lengths, counts) = planes.split_at(plane);
        let counts = counts[..plane].iter().zip(&counts[plane..]);
        for (id, (&low, &high)) in symbols(self.window_log).zip(counts) {
            self.counts.0[id.index()] = u16::from_le_bytes([low, high]);
        }
        let is_misfit = Fault::Malformed("the lengths of the codewords make no code");
        let (litlens, lengths) = lengths.split_at(LITLEN_CODES * LITLEN_SYMBOLS);
        let mut code = Code::EMPTY;
        self.has_new_codes = true;
        for (number, lengths) in litlens.chunks(LITLEN_SYMBOLS).enumerate() {
            let marker = SymbolId::litlen(number, INTERLEAVED);
            if lengths[INTERLEAVED] > 0 || self.counts.0[marker.index()] > 0 {
                return Err(Fault::Malformed("the statistics count the interleaving marker"));
            }
            code.assign(lengths, LITLEN_WIDTH).ok_or(is_misfit.clone())?;
            self.tables.set_litlens(number, &code);
        }
        for (number, lengths) in lengths.chunks(distances).enumerate() {
            code.assign(lengths, DISTANCE_WIDTH).ok_or(is_misfit.clone())?;
            self.tables.set_distances(number, &code);
        }
        Ok(())
    }

    fn load_numbers(
        &mut self,
        [age, fresh, seen, offsets @ ..]: [u32; NUMBERS],
    ) -> Result<(), Fault> {
        let within = |what, value: u32, most: u32| {
            Fault::check_range(what, value.into(), most.into()).map(|()| value)
        };
        let window = 1 << self.window_log;
        self.age = within("the age of the codes", age, OLDEST)?;
        self.fresh = within("the count of fresh bytes", fresh, OLDEST + Shape::USUAL_CHUNK as u32)?;
        self.seen = within("the count of plain bytes", seen, 4 * window)?;
        if offsets.contains(&0) {
            return Err(Fault::Malformed("a repeat offset is zero"));
        }
        within("a repeat offset", offsets.into_iter().fold(0, u32::max), window)?;
        self.offsets = RepeatOffsets(offsets);
        Ok(())
    }
}
