//! Flexible parsing that stock decoders follow.
//!
//! They add an entry for every phrase and the byte after it. If the phrase was cut short, that
//! entry repeats an older one, and the dictionary misses what it would have learnt. So a phrase is
//! cut sparingly until the dictionary is full, and from then on whenever it helps.

use std::ops::Range;

use crate::algorithm::lzw::dictionary::{Dictionary, Phrase};
use crate::algorithm::lzw::greedy::Greedy;
use crate::support::bytes::hash32;

pub(super) struct LookAhead {
    /// A bit for the hash of each entry that a cut has kept out of the dictionary.
    missed: Vec<u64>,
    hash_bits: u32,
}

impl LookAhead {
    pub(super) fn new(bits: u8) -> Self {
        // Four bits for each entry of the dictionary keep collisions rare.
        let hash_bits = u32::from(bits) + 2;
        Self { missed: vec![0; (1 << hash_bits) / 64], hash_bits }
    }

    pub(super) fn clear(&mut self) {
        self.missed.fill(0);
    }

    /// Whether to miss the entry for `parent` and `byte`, to reach `gain` bytes further.
    #[inline(always)]
    fn is_worth_missing(&mut self, parent: Phrase, byte: u8, gain: usize) -> bool {
        // A longer entry took more input to build up, so giving it up must gain more.
        if gain < 2 + parent.len / 8 {
            return false;
        }
        // An entry that comes up again would have been used. Without this rule, input that repeats
        // is cut in the same places for ever, and the dictionary stops learning.
        let hash = hash32(parent.code << 8 | u32::from(byte), 4, self.hash_bits);
        let (word, bit) = (&mut self.missed[hash / 64], 1 << (hash % 64));
        std::mem::replace(word, *word | bit) & bit == 0
    }

    /// Passes the code and code limit of each phrase to `emit`, from `starts.start` until one ends
    /// at `starts.end` or later, and returns where that one ends.
    #[inline(always)]
    pub(super) fn parse<const FILTER: bool>(
        &mut self,
        greedy: &mut Greedy<FILTER>,
        text: &[u8],
        starts: Range<usize>,
        mut emit: impl FnMut(u32, u32),
    ) -> usize {
        let mut current = greedy.table.longest(text, starts.start);
        let mut untried = starts.start + 1;
        while current.end < starts.end {
            let grows = !greedy.is_full();
            let table = &mut greedy.table;
            let (code_limit, byte) = (table.next_code(), text[current.end]);
            let rival = table.longest(text, current.end);
            let better = table.contract(text, current, untried..current.end, rival, |_| code_limit);
            untried = current.end + 1;
            match better {
                Some(better)
                    if !grows
                        || self.is_worth_missing(current.phrase, byte, better.end - rival.end) =>
                {
                    emit(table.cut(current, better.start()), code_limit);
                    if grows {
                        table.skip_code();
                    }
                    current = better;
                }
                _ => {
                    emit(current.phrase.code, code_limit);
                    if grows {
                        table.insert(current.phrase, byte);
                    }
                    // The new entry may lengthen the match that follows it.
                    let is_parent = rival.phrase.code == current.phrase.code;
                    current = if is_parent { table.extend(text, rival) } else { rival };
                }
            }
        }
        emit(current.phrase.code, greedy.table.next_code());
        if !greedy.is_full() {
            greedy.learn(text, current);
        }
        current.end
    }
}
