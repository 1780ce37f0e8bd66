//! Prefix codes that both ends derive from the same counts, in about a microsecond.
//!
//! A code of words up to `width` bits divides 2^`width` slots among the symbols, a power of two to
//! each. Each symbol starts with its share rounded down, and those that lost most by the rounding
//! are doubled while slots last. That takes linear time, and its output is within about 0.2% of
//! Huffman's.
//!
//! Symbols too rare for a slot share an *escape* word, and are spelled out after it. So unseen
//! symbols take no room, and one table look-up decodes every word.

/// The most symbols in an alphabet, not counting the escape.
pub(crate) const MOST_SYMBOLS: usize = 320;
/// Bits after the point in a share.
const FRACTION: u32 = 5;
const RANKS: usize = 2 << FRACTION;
const WIDEST: usize = 10;

/// A symbol that has a word. The escape is the symbol after the last.
#[derive(Clone, Copy, Default)]
struct Member {
    symbol: u16,
    slots: u16,
}

/// The words of a code, shortest first.
pub(crate) struct Code {
    members: [Member; MOST_SYMBOLS + 1],
    /// Where the members with each length of word end.
    ends: [u16; WIDEST + 1],
    width: u32,
    escape: u16,
}

impl Code {
    /// The code for `counts`, of which there are fewer than 2^(`width` - 1).
    #[inline(always)]
    pub(crate) fn derive(counts: &[u16], width: u32) -> Self {
        debug_assert!(counts.len() <= MOST_SYMBOLS && counts.len() < 1 << (width - 1));
        let total: u32 = counts.iter().map(|&count| u32::from(count)).sum();
        let least = (total >> (width + 2)) as u16;
        let (mut symbols, mut len) = ([0; 512], 0);
        for (first, group) in (0..).step_by(16).zip(counts.chunks(16)) {
            if group.iter().fold(0, |any, count| any | count) != 0 {
                for (symbol, &count) in (first..).zip(group) {
                    symbols[len % 512] = symbol;
                    len += usize::from(count > least);
                }
            }
        }
        // Symbols seen once hint at how often a new one comes.
        let rare: u32 =
            counts.iter().map(|&count| u32::from(if count > least { 0 } else { count })).sum();
        let novel = 1 + u32::from(counts.iter().map(|&count| u16::from(count == 1)).sum::<u16>());
        symbols[len] = counts.len() as u16;
        let symbols = &symbols[..=len];
        let weight =
            |symbol: u16| counts.get(usize::from(symbol)).map_or(rare + novel, |&c| c.into());

        let mut members = [Member::default(); MOST_SYMBOLS + 1];
        let mut ranks = [0; MOST_SYMBOLS + 1];
        let mut scale = (1u64 << (width + FRACTION + 24)) / u64::from(total + novel);
        let mut free = loop {
            let mut used = 0;
            for ((member, rank), &symbol) in members.iter_mut().zip(&mut ranks).zip(symbols) {
                let share = ((u64::from(weight(symbol)) * scale) >> 24) as u32;
                let log = (share >> FRACTION | 1).ilog2();
                *member = Member { symbol, slots: 1 << log };
                *rank = (RANKS as u32 - 1 - (share >> log)) as u8;
                used += 1 << log;
            }
            // Shares below one slot were rounded up, which can overdraw.
            match (1u32 << width).checked_sub(used) {
                Some(free) => break free as u16,
                None => scale -= scale / 8,
            }
        };
        let mut ranked = [Member::default(); MOST_SYMBOLS + 1];
        sort_by_key::<RANKS>(&members[..=len], |i| ranks[i].into(), &mut ranked);
        // The free slots are a multiple of the smallest holding, so every round uses some.
        while free > 0 {
            for member in &mut ranked[..=len] {
                let more = if member.slots <= free { member.slots } else { 0 };
                member.slots += more;
                free -= more;
            }
        }
        let length = |i: usize| (width - (ranked[i].slots | 1 << width).trailing_zeros()) as usize;
        let ends = sort_by_key(&ranked[..=len], length, &mut members);
        Self { members, ends, width, escape: counts.len() as u16 }
    }

    /// Calls `visit` with each symbol, its word (reversed, for a stream that starts at the low bit)
    /// and the word's length.
    #[inline(always)]
    pub(crate) fn for_each_word(&self, mut visit: impl FnMut(usize, u32, u32)) {
        let mut slot = 0;
        for member in &self.members[..self.ends[WIDEST].into()] {
            let length = self.width - member.slots.trailing_zeros();
            visit(member.symbol.into(), self.word_at(slot), length);
            slot += usize::from(member.slots);
        }
    }

    /// Fills a table, indexed by the next `width` bits, with `entry(symbol, length)`. Returns the
    /// word of the escape.
    #[inline(always)]
    pub(crate) fn fill_table<E: Copy>(
        &self,
        table: &mut [E],
        entry: impl Fn(usize, u32) -> E,
    ) -> u32 {
        let (mut slot, mut start, mut escape) = (0, 0, 0);
        for length in 0..=self.width {
            // The table for words of up to this length is the last one twice, plus the new words.
            let half = (1 << length) / 2;
            table.copy_within(..half, half);
            let end = self.ends[length as usize].into();
            for member in &self.members[start..end] {
                table[self.word_at(slot) as usize] = entry(member.symbol.into(), length);
                escape = if member.symbol == self.escape { slot } else { escape };
                slot += usize::from(member.slots);
            }
            start = end;
        }
        self.word_at(escape)
    }

    #[inline(always)]
    fn word_at(&self, slot: usize) -> u32 {
        static REVERSED: [u16; 1 << WIDEST] = {
            let (mut table, mut i) = ([0; _], 0);
            while i < table.len() {
                table[i] = (i as u16).reverse_bits() >> (16 - WIDEST);
                i += 1;
            }
            table
        };
        u32::from(REVERSED[slot % (1 << WIDEST)]) >> (WIDEST as u32 - self.width)
    }
}

/// A stable counting sort. Returns where the members with each key end.
#[inline(always)]
fn sort_by_key<const KEYS: usize>(
    members: &[Member],
    key: impl Fn(usize) -> usize,
    sorted: &mut [Member],
) -> [u16; KEYS] {
    let mut places = [0; KEYS];
    (0..members.len()).for_each(|i| places[key(i)] += 1);
    let mut sum = 0;
    for place in &mut places {
        sum += std::mem::replace(place, sum);
    }
    for (i, &member) in members.iter().enumerate() {
        let place = &mut places[key(i)];
        sorted[usize::from(*place)] = member;
        *place += 1;
    }
    places
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entropy::huffman::code_lengths;

    #[test]
    fn codes_are_complete_and_close_to_huffman() {
        let mut random = fastrand::Rng::with_seed(6);
        let (mut ours, mut best) = (0, 0);
        for round in 0..2000 {
            let (symbols, width) = if round % 2 == 0 { (MOST_SYMBOLS, 10) } else { (95, 8) };
            let (skew, sparsity) = (random.u32(1..17), random.u8(1..20));
            let mut count = || {
                if random.u8(..sparsity) == 0 {
                    random.u16(..) >> random.u32(16 - skew..16)
                } else {
                    0
                }
            };
            let counts: Vec<u16> = (0..symbols).map(|_| count()).collect();
            let code = Code::derive(&counts, width);
            let mut table = vec![(usize::MAX, 0); 1 << width];
            code.fill_table(&mut table, |symbol, length| (symbol, length));
            let (mut slots, mut weights, mut lengths) = (0, Vec::new(), Vec::new());
            code.for_each_word(|symbol, word, length| {
                assert!(
                    table[word as usize..]
                        .iter()
                        .step_by(1 << length)
                        .all(|&e| e == (symbol, length))
                );
                slots += 1 << (width - length);
                weights.push(counts.get(symbol).map_or(1, |&count| count.into()));
                lengths.push(length as u8);
            });
            assert_eq!(slots, 1 << width);
            let cost = |lengths: &[u8]| -> u64 {
                lengths.iter().zip(&weights).map(|(&l, &w)| u64::from(l) * u64::from(w)).sum()
            };
            ours += cost(&lengths);
            best += cost(&code_lengths(&weights, width as u8));
        }
        assert!(ours <= best + best / 50, "{ours} bits against {best}");
    }
}
