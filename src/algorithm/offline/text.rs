//! The text under substitution.
//!
//! Between two indexes nothing moves, so that the suffix array stays good: a name takes the first
//! cell of each occurrence that it replaces, and the other cells fall vacant.

use super::gain::{Cost, Gain, Measure};

/// A byte, the name of a rule, or the end of a rule's body.
pub(super) type Symbol = u32;

pub(super) const VACANT: Symbol = Symbol::MAX;
const BYTES: usize = 256;

/// The name of a rule. Rule 0 is the whole text.
pub(super) fn name(rule: usize) -> Symbol {
    (BYTES + 2 * rule) as Symbol
}

/// The rule that a symbol names or ends, unless it is a byte.
pub(super) fn rule_of(symbol: Symbol) -> Option<usize> {
    (symbol as usize).checked_sub(BYTES).map(|number| number / 2)
}

/// Each body has an end of its own, so that no repeat spans two.
fn end(rule: usize) -> Symbol {
    name(rule) + 1
}

/// A word of the current text, with occurrences that do not overlap.
#[derive(Default)]
pub(super) struct Word {
    pub(super) gain: Gain,
    /// How many cells an occurrence spans.
    pub(super) width: usize,
    /// In increasing order.
    pub(super) starts: Vec<u32>,
}

/// Occurrences that begin with the same symbols.
#[derive(Clone, Copy)]
struct Group {
    first: usize,
    end: usize,
    width: usize,
    length: usize,
    cost: Cost,
}

/// The text and then the body of each rule, each with its end.
pub(super) struct Cells {
    pub(super) symbols: Vec<Symbol>,
    /// How many cells each symbol spans: one, unless it is newer than the index.
    widths: Vec<u32>,
    /// Links each indexed cell to its copies in new bodies. Zero ends the list.
    copies: Vec<u32>,
    /// The symbol that each occurrence has next, above its start.
    members: Vec<u64>,
    groups: Vec<Group>,
    /// How many cells are not vacant.
    pub(super) live: usize,
    /// How many cells have been looked at since the text was indexed.
    pub(super) work: usize,
}

impl Cells {
    pub(super) fn new(input: &[u8]) -> Self {
        Self {
            symbols: input.iter().map(|&byte| byte.into()).chain([end(0)]).collect(),
            widths: vec![1; BYTES + 2],
            copies: Vec::new(),
            members: Vec::new(),
            groups: Vec::new(),
            live: input.len() + 1,
            work: 0,
        }
    }

    pub(super) fn alphabet(&self) -> usize {
        self.widths.len()
    }

    pub(super) fn is_vacant(&self, at: usize) -> bool {
        self.symbols[at] == VACANT
    }

    /// Closes up the vacant cells, after which the text needs a new index.
    pub(super) fn compact(&mut self) {
        (self.copies, self.members, self.work) = (Vec::new(), Vec::new(), 0);
        let mut kept = 0;
        for at in 0..self.symbols.len() {
            let symbol = self.symbols[at];
            self.symbols[kept] = symbol;
            kept += usize::from(symbol != VACANT);
        }
        self.symbols.truncate(kept);
        self.symbols.shrink_to_fit();
        self.widths.fill(1);
    }

    /// The cells of the symbols in the `width` cells from `start`.
    fn places(&self, start: usize, width: usize) -> impl Iterator<Item = usize> {
        let next = move |&at: &usize| Some(at + self.widths[self.symbols[at] as usize] as usize);
        std::iter::successors(Some(start), move |at| next(at).filter(|&at| at < start + width))
    }

    pub(super) fn spell(&self, word: &Word) -> impl Iterator<Item = Symbol> {
        self.places(word.starts[0] as usize, word.width).map(|at| self.symbols[at])
    }

    /// Puts a new name in place of each occurrence, and the word at the end as that rule's body.
    pub(super) fn substitute(&mut self, word: &Word) {
        let rule = (self.alphabet() - BYTES) / 2;
        let (first, body) = (word.starts[0] as usize, self.symbols.len());
        if self.symbols.capacity() <= body + word.width {
            self.symbols.reserve_exact(word.width + 1 + body / 8);
        }
        self.symbols.extend_from_within(first..first + word.width);
        self.symbols.push(end(rule));
        self.copies.reserve_exact(self.symbols.capacity() - self.copies.len());
        self.copies.resize(self.symbols.len(), 0);
        let mut length = 0;
        for (from, to) in (first..first + word.width).zip(body..) {
            if self.symbols[from] != VACANT {
                self.copies[to] = std::mem::replace(&mut self.copies[from], to as u32);
                length += 1;
            }
        }
        for &start in &word.starts {
            let cells = &mut self.symbols[start as usize..][..word.width];
            cells.fill(VACANT);
            cells[0] = name(rule);
        }
        self.widths.extend([word.width as u32, 1]);
        self.live = self.live + length + 1 - word.starts.len() * (length - 1);
        self.work += word.starts.len() * word.width.div_ceil(8);
    }

    /// Deletes each occurrence, and returns where they were, not counting vacant cells.
    pub(super) fn delete(&mut self, word: &Word) -> Vec<usize> {
        let (mut counted, mut position) = (0, 0);
        let positions = word.starts.iter().map(|&start| {
            let skipped = &self.symbols[counted..start as usize];
            position += skipped.iter().filter(|&&symbol| symbol != VACANT).count();
            counted = start as usize;
            position
        });
        let positions = positions.collect();
        for &start in &word.starts {
            self.symbols[start as usize..][..word.width].fill(VACANT);
        }
        self.live -= word.starts.len() * word.width;
        positions
    }

    /// Finds the best word that now starts at some of `starts`, cells that began the same words
    /// when they were indexed. Substitutions since then have split them into groups.
    ///
    /// It must span a number of cells in `widths`, cost at most `most` and gain more than
    /// `word.gain`; if none does, `word` is unchanged. Gives up and returns false if
    /// [`work`](Self::work) passes `limit`.
    pub(super) fn improve(
        &mut self,
        word: &mut Word,
        starts: &[u32],
        widths: std::ops::RangeInclusive<usize>,
        most: Cost,
        measure: &Measure,
        limit: usize,
    ) -> bool {
        self.gather(starts);
        self.groups.clear();
        self.groups.push(Group { first: 0, end: self.members.len(), width: 0, length: 0, cost: 0 });
        while let Some(group) = self.groups.pop() {
            let members = &mut self.members[group.first..group.end];
            if measure.bound(most, members.len()) <= word.gain {
                continue;
            }
            self.work += members.len();
            if self.work > limit {
                return false;
            }
            if group.width >= *widths.start() {
                let apart = || apart(members.iter().map(|&member| member as u32), group.width);
                let gain = measure.gain(group.cost, group.length, apart().count());
                if gain > word.gain {
                    (word.gain, word.width) = (gain, group.width);
                    word.starts.clear();
                    word.starts.extend(apart());
                }
            }
            if group.width == *widths.end() {
                continue;
            }
            for member in members.iter_mut() {
                let start = *member as u32;
                let next = self.symbols[start as usize + group.width];
                *member = u64::from(next) << 32 | u64::from(start);
            }
            members.sort_unstable();
            let mut end = group.first;
            for part in members.chunk_by(|a, b| a >> 32 == b >> 32) {
                let (first, symbol) = (end, (part[0] >> 32) as Symbol);
                end += part.len();
                if part.len() < 2 || symbol == VACANT {
                    continue;
                }
                let width = group.width + self.widths[symbol as usize] as usize;
                if width <= *widths.end() {
                    let (length, cost) = (group.length + 1, group.cost + measure.cost(symbol));
                    self.groups.push(Group { first, end, width, length, cost });
                }
            }
        }
        true
    }

    /// Lists those of `starts` and of their copies that are not vacant.
    fn gather(&mut self, starts: &[u32]) {
        self.work += starts.len();
        self.members.clear();
        self.members.reserve_exact(starts.len());
        for &start in starts {
            let mut at = start as usize;
            loop {
                if self.symbols[at] != VACANT {
                    self.members.push(at as u64);
                }
                at = self.copies.get(at).map_or(0, |&copy| copy as usize);
                if at == 0 {
                    break;
                }
            }
        }
    }

    /// The grammar so far.
    pub(super) fn into_rules(mut self) -> Rules {
        self.compact();
        let is_end = |symbol: Symbol| rule_of(symbol).is_some_and(|rule| symbol == end(rule));
        let ends = (1..).zip(&self.symbols).filter(|&(_, &symbol)| is_end(symbol));
        let starts = [0].into_iter().chain(ends.map(|(after, _)| after)).collect();
        Rules { symbols: self.symbols, starts }
    }
}

/// Those of the increasing `starts` that are `width` or more past the last one taken.
pub(super) fn apart(starts: impl Iterator<Item = u32>, width: usize) -> impl Iterator<Item = u32> {
    let mut free = 0;
    starts.filter(move |&start| {
        let fits = start >= free;
        free = if fits { start + width as u32 } else { free };
        fits
    })
}

/// The result of a descent: bodies made of bytes and of each other's names, with no cycle.
pub(super) struct Rules {
    symbols: Vec<Symbol>,
    starts: Vec<usize>,
}

impl Rules {
    /// How many there are, with the whole text as rule 0.
    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn body(&self, rule: usize) -> &[Symbol] {
        &self.symbols[self.starts[rule]..self.starts[rule + 1] - 1]
    }
}
