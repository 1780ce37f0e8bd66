//! A model as bytes, for a stream that is idle. They never leave the process, so they are trusted.
//!
//! Only what differs from the start of the stream is kept, and the index is made again from the
//! history. Most words are unchanged even in a line that has been used, since a slot learns only
//! the paths that it has seen.

use super::contexts::Recent;
use super::lanes::{Portable, Words};
use super::logistic::Gate;
use super::model::Model;
use super::sources::Source;
use super::steps::{Cursor, Fixed};
use super::table::Lines;
use crate::support::window::Text;

/// The parts of a saved model. Like bytes stay together, so that they compress better.
#[derive(Default)]
struct Parts<T> {
    cursor: T,
    /// For each eight lines of the table, a bit for each that has changed.
    lines: T,
    /// For each sixteen words, a bit for each that has changed.
    masks: T,
    /// The halves of the changed words.
    low: T,
    high: T,
    marks: T,
}

impl<T> Parts<T> {
    fn each(&mut self) -> [&mut T; 6] {
        let Self { cursor, lines, masks, low, high, marks } = self;
        [cursor, lines, masks, low, high, marks]
    }
}

impl Parts<Vec<u8>> {
    fn put(&mut self, words: &Words, original: &Words) {
        let mut mask = 0u16;
        for lane in (0..16).filter(|&lane| words[lane] != original[lane]) {
            let [low, high] = words[lane].to_le_bytes();
            mask |= 1 << lane;
            self.low.push(low);
            self.high.push(high);
        }
        self.masks.extend(mask.to_le_bytes());
    }
}

impl Parts<&[u8]> {
    /// Applies the changes that [`put`](Parts::put) noted.
    fn get(&mut self, words: &mut Words) {
        let mask = u16::from_le_bytes(take(&mut self.masks));
        for lane in (0..16).filter(|lane| mask >> lane & 1 == 1) {
            let ([low], [high]) = (take(&mut self.low), take(&mut self.high));
            words[lane] = i16::from_le_bytes([low, high]);
        }
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> [u8; N] {
    let (first, rest) = bytes.split_first_chunk().expect("a saved model is whole");
    *bytes = rest;
    *first
}

pub(super) fn save(model: &Model, state: &mut Vec<u8>) {
    let mut parts = Parts::<Vec<u8>>::default();
    let Cursor { position, message, barred, recent, sources: [first, second], above, misses } =
        model.cursor;
    let Recent { bytes, outline, field, word } = recent;
    let small = [field, word, first.distance, second.distance, above, misses.into()];
    let numbers =
        [position, message, barred, bytes, outline].into_iter().chain(small.map(u64::from));
    parts.cursor.extend(numbers.flat_map(u64::to_le_bytes));

    let mut originals = Vec::new();
    visit(&mut model.first_fixed().clone(), |words| originals.push(*words));
    let mut originals = originals.iter();
    visit(&mut model.fixed.clone(), |words| parts.put(words, originals.next().unwrap_or(words)));

    parts.lines.resize(model.counters.len().div_ceil(8), 0);
    for (number, line, original) in model.counters.changes() {
        parts.lines[number / 8] |= 1 << (number % 8);
        (0..2).for_each(|way| parts.put(&line[way], &original[way]));
    }

    parts.marks.clone_from(&model.marks.packed);
    parts.marks.iter_mut().zip(model.first_marks()).for_each(|(marks, first)| *marks ^= first);
    for part in parts.each() {
        state.extend((part.len() as u32).to_le_bytes());
        state.append(part);
    }
}

/// Gives `model` the state that was saved after `history`.
pub(super) fn load(model: &mut Model, mut state: &[u8], history: Text<'_>) {
    let mut parts = Parts::<&[u8]>::default();
    for part in parts.each() {
        let len = u32::from_le_bytes(take(&mut state));
        (*part, state) = state.split_at(len as usize);
    }
    model.reset();
    let mut next = || u64::from_le_bytes(take(&mut parts.cursor));
    let [position, message, barred, bytes, outline] = std::array::from_fn(|_| next());
    let [field, word, first, second, above, misses] = std::array::from_fn(|_| next() as u32);
    model.index_history(history, position);
    let source = |distance| Source::new::<Portable>(history.bytes, history.start, distance);
    let (recent, sources) = (Recent { bytes, outline, field, word }, [first, second].map(source));
    model.cursor =
        Cursor { position, message, barred, recent, sources, above, misses: misses as u8 };

    visit(&mut model.fixed, |words| parts.get(words));
    let (changed, len) = (parts.lines, model.counters.len());
    for number in (0..len).filter(|number| changed[number / 8] >> (number % 8) & 1 == 1) {
        (&mut model.counters).line(number).iter_mut().for_each(|words| parts.get(words));
    }

    let mut marks = parts.marks.to_vec();
    marks.iter_mut().zip(model.first_marks()).for_each(|(marks, first)| *marks ^= first);
    model.marks.packed = marks;
}

/// Shows `each` all the statistics, as words that it may change.
fn visit(fixed: &mut Fixed, mut each: impl FnMut(&mut Words)) {
    let Fixed { run_gates, hit_gates, end_gates, hit_weights, end_weights, speller } = fixed;
    for gates in [&mut run_gates[..], hit_gates, end_gates] {
        for gates in gates.chunks_exact_mut(8) {
            let mut words = std::array::from_fn(|i| (gates[i / 2].0 >> (i % 2 * 16)) as i16);
            each(&mut words);
            let half = |i: usize| u32::from(words[i] as u16);
            (0..8).for_each(|i| gates[i] = Gate(half(2 * i) | half(2 * i + 1) << 16));
        }
    }
    for weights in hit_weights.iter_mut().chain([end_weights]) {
        let mut words = [0; 16];
        words[..4].copy_from_slice(weights);
        each(&mut words);
        weights.copy_from_slice(&words[..4]);
    }
    for mixer in speller.mixers.as_flattened_mut() {
        let (contexts, guesses) =
            (mixer.contexts.as_flattened_mut(), mixer.guesses.as_flattened_mut());
        contexts.iter_mut().chain(guesses).chain(&mut mixer.biases).for_each(&mut each);
    }
    speller.order_0.iter_mut().for_each(each);
}
