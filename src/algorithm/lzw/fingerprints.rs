//! The dictionary as a hash table of Karp-Rabin fingerprints.
//!
//! A fingerprint depends on the text alone, so the probes for successive bytes overlap in the
//! processor, where those of a trie would each wait for the last. Labels verify whatever a
//! fingerprint finds, so a collision costs time and never changes a result.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

use super::ROOTS;
use super::flexible::{Dictionary, LONGEST, Match, Phrase};
use crate::support::cpu::prefetch;
use crate::support::scratch::lengthen;

/// A fingerprint is a polynomial in this, modulo 2^32. It is 5 modulo 8, for the longest period.
const BASE: u32 = 0x915F_77F5;
/// The link of a node that has no parent: a single byte, or a label without a phrase.
const NO_LINK: u32 = u32::MAX;
const SLOTS_PER_FILTER_WORD: usize = 4;

/// `BASE` to the power of 0, 1, 2, ... and of 0, 256, 512, ...
static POWERS: [[u32; 256]; 2] = {
    let mut powers = [[0; 256]; 2];
    let mut exponent = 0;
    while exponent < 256 {
        powers[0][exponent] = BASE.wrapping_pow(exponent as u32);
        powers[1][exponent] = BASE.wrapping_pow(256 * exponent as u32);
        exponent += 1;
    }
    powers
};

/// Words with up to three scattered bits set.
static FILTER_MASKS: [u32; 256] = {
    let mut masks = [0; 256];
    let (mut index, mut random) = (0, 1u32);
    while index < 3 * 256 {
        random = random.wrapping_mul(BASE).wrapping_add(1);
        masks[index / 3] |= 1 << (random >> 27);
        index += 1;
    }
    masks
};

#[derive(Clone, Copy)]
struct Node {
    /// The parent's label above the last byte.
    link: u32,
    print: u32,
}

/// `FILTER` adds a Bloom filter for contractions. Most of them find nothing, and the filter says so
/// from less cache than the slots and without a branch that is hard to predict.
pub(crate) struct Fingerprints<const FILTER: bool> {
    /// By label. The fingerprints of the single bytes are the polynomial's coefficients.
    nodes: Vec<Node>,
    /// Zero, or a label above the low byte of its fingerprint. Probed linearly from the high bits.
    slots: Vec<u32>,
    filter: Vec<u32>,
    /// Leaves the index of a slot.
    shift: u32,
    /// The slots suit this many labels.
    room: usize,
    capacity: usize,
    clears: u64,
}

/// How many slots serve `labels`, a power of two. A sparse table seldom needs a second probe, and a
/// dense one misses the cache less.
fn slots_for(labels: usize) -> usize {
    (4 * labels).min(1 << 18).max(2 * labels)
}

impl<const FILTER: bool> Fingerprints<FILTER> {
    /// The coefficients are random, so that no input can be made to collide on purpose.
    pub(super) fn new(bits: u8) -> Self {
        let mut random = RandomState::new().hash_one(0u8);
        Self::with_coefficients(bits, |byte| {
            random = random.wrapping_mul(0x5851_F42D_4C95_7F2D).wrapping_add(1);
            // Distinct low bytes keep the difference of any two from being a high power of two.
            (random >> 32) as u32 & !0xFF | byte
        })
    }

    fn with_coefficients(bits: u8, mut coefficient: impl FnMut(u32) -> u32) -> Self {
        let mut table = Self {
            nodes: (0..ROOTS)
                .map(|byte| Node { link: NO_LINK, print: coefficient(byte) })
                .collect(),
            slots: Vec::new(),
            filter: Vec::new(),
            shift: 0,
            room: 0,
            capacity: 1 << bits,
            clears: 0,
        };
        table.clear();
        table
    }

    /// How often the table has been cleared.
    pub(super) fn clears(&self) -> u64 {
        self.clears
    }

    /// The parent and last byte of a label, unless it has no phrase.
    #[inline(always)]
    pub(super) fn link(&self, label: u32) -> Option<(u32, u8)> {
        let link = self.nodes[label as usize].link;
        (link != NO_LINK).then_some((link >> 8, link as u8))
    }

    /// As [`Dictionary::insert`] for any parent and byte: the label is skipped if they repeat a
    /// phrase, or if the parent's own label was.
    pub(super) fn insert_if_new(&mut self, parent: Phrase, byte: u8) {
        let is_orphan = parent.label >= ROOTS && self.link(parent.label).is_none();
        if is_orphan || self.extend(&[byte], Match { phrase: parent, end: 0 }).end > 0 {
            self.skip_label();
        } else {
            self.insert(parent, byte);
        }
    }

    /// Empties the slots, and sizes them for `labels`.
    fn resize(&mut self, labels: usize) {
        self.room = labels.next_power_of_two().clamp(2 * ROOTS as usize, self.capacity);
        let len = slots_for(self.room);
        self.shift = 32 - len.ilog2();
        self.nodes.reserve_exact(self.room - self.nodes.len());
        zero(&mut self.slots, len);
        if FILTER {
            zero(&mut self.filter, len / SLOTS_PER_FILTER_WORD);
        }
    }

    #[cold]
    fn grow(&mut self) {
        self.resize(2 * self.room);
        for label in ROOTS..self.next_label() {
            let node = self.nodes[label as usize];
            if node.link != NO_LINK {
                self.place(label, node.print);
            }
        }
    }

    #[inline(always)]
    fn push(&mut self, node: Node) {
        if self.nodes.len() == self.room {
            self.grow();
        }
        self.nodes.push(node);
    }

    #[inline(always)]
    fn place(&mut self, label: u32, print: u32) {
        let mut index = (print >> self.shift) as usize;
        while self.slots[index] != 0 {
            index = (index + 1) & (self.slots.len() - 1);
        }
        self.slots[index] = label << 8 | print & 0xFF;
        if FILTER {
            let (word, mask) = self.filter_bits(print);
            self.filter[word] |= mask;
        }
    }

    #[inline(always)]
    fn filter_bits(&self, print: u32) -> (usize, u32) {
        let word = (print >> self.shift) as usize / SLOTS_PER_FILTER_WORD;
        (word, FILTER_MASKS[(print.wrapping_mul(BASE) >> 24) as usize])
    }

    #[inline(always)]
    fn may_hold(&self, print: u32) -> bool {
        if !FILTER {
            return true;
        }
        let (word, mask) = self.filter_bits(print);
        self.filter[word] & mask == mask
    }

    #[inline(always)]
    fn coefficient(&self, byte: u8) -> u32 {
        self.nodes[..ROOTS as usize][usize::from(byte)].print
    }

    /// The fingerprint of a string with one more byte at its end.
    #[inline(always)]
    fn append(&self, print: u32, byte: u8) -> u32 {
        print.wrapping_mul(BASE).wrapping_add(self.coefficient(byte))
    }

    /// The first label that may have this fingerprint and that `accept` takes.
    #[inline(always)]
    fn find(&self, print: u32, accept: impl Fn(u32, Node) -> bool) -> Option<u32> {
        let mut index = (print >> self.shift) as usize;
        loop {
            let slot = self.slots[index];
            if slot == 0 {
                return None;
            }
            let label = slot >> 8;
            if slot as u8 == print as u8 && accept(label, self.nodes[label as usize]) {
                return Some(label);
            }
            index = (index + 1) & (self.slots.len() - 1);
        }
    }

    /// Moves bytes from the end of `before` to the front of a string, until the filter lets its
    /// fingerprint through or there are none left. `weight` is that of the string's first byte.
    #[inline(always)]
    fn prepend_to_candidate(&self, before: &mut &[u8], print: &mut u32, weight: &mut u32) -> bool {
        while let Some(&byte) = before.split_off_last() {
            *weight = weight.wrapping_mul(BASE);
            *print = print.wrapping_add(self.coefficient(byte).wrapping_mul(*weight));
            if self.may_hold(*print) {
                return true;
            }
        }
        false
    }

    /// Whether the chain of parents from a label spells `string`.
    #[inline(always)]
    fn spells(&self, mut label: u32, string: &[u8]) -> bool {
        for &byte in string[1..].iter().rev() {
            match self.link(label) {
                Some((parent, last)) if last == byte => label = parent,
                _ => return false,
            }
        }
        label == u32::from(string[0])
    }

    /// [`Dictionary::contract`] without trust in fingerprints, for when one has misled it.
    #[cold]
    fn contract_by_labels(
        &self,
        text: &[u8],
        starts: Range<usize>,
        mut reach: usize,
        horizon: impl Fn(usize) -> u32,
    ) -> Option<Match> {
        let mut best = None;
        for start in starts.rev() {
            let (mut found, horizon) = (self.longest(text, start), horizon(start));
            while found.phrase.label >= horizon {
                let label = self.parent(found.phrase.label);
                found = Match {
                    phrase: Phrase { label, len: found.phrase.len - 1 },
                    end: found.end - 1,
                };
            }
            if found.end > reach {
                (best, reach) = (Some(found), found.end);
            }
        }
        best
    }
}

impl Fingerprints<false> {
    /// Starts to fetch the node of a label, if there is one.
    #[inline(always)]
    pub(super) fn prefetch_label(&self, label: u32) {
        prefetch(&self.nodes, label as usize);
    }

    /// Starts to fetch the slot for a label followed by `byte`.
    #[inline(always)]
    pub(super) fn prefetch_child(&self, label: u32, byte: u8) {
        if let Some(node) = self.nodes.get(label as usize) {
            prefetch(&self.slots, (self.append(node.print, byte) >> self.shift) as usize);
        }
    }

    /// The most memory that a table holds, with the old nodes during a move.
    pub(super) fn footprint(bits: u8) -> u64 {
        ((size_of::<Node>() as u64 * 3 / 2) << bits) + 4 * slots_for(1 << bits) as u64
    }
}

/// Makes `vector` `len` zeros. It frees the old memory before it asks for more.
fn zero(vector: &mut Vec<u32>, len: usize) {
    vector.clear();
    if vector.capacity() < len {
        *vector = Vec::new();
    }
    lengthen(vector, len);
}

/// `BASE` to a power below 2^16.
#[inline(always)]
fn power(exponent: usize) -> u32 {
    POWERS[0][exponent % 256].wrapping_mul(POWERS[1][exponent / 256 % 256])
}

impl<const FILTER: bool> Dictionary for Fingerprints<FILTER> {
    #[inline(always)]
    fn next_label(&self) -> u32 {
        self.nodes.len() as u32
    }

    #[inline(always)]
    fn insert(&mut self, parent: Phrase, byte: u8) {
        if parent.len >= LONGEST {
            return self.skip_label();
        }
        let label = self.next_label();
        let print = self.append(self.nodes[parent.label as usize].print, byte);
        self.push(Node { link: parent.label << 8 | u32::from(byte), print });
        self.place(label, print);
    }

    #[inline]
    fn skip_label(&mut self) {
        self.push(Node { link: NO_LINK, print: 0 });
    }

    /// Takes time in proportion to the labels that it drops, and leaves room for as many.
    fn clear(&mut self) {
        let labels = self.nodes.len();
        self.nodes.truncate(ROOTS as usize);
        self.resize(labels);
        self.clears += 1;
    }

    #[inline(always)]
    fn parent(&self, label: u32) -> u32 {
        self.nodes[label as usize].link >> 8
    }

    #[inline(always)]
    fn extend(&self, text: &[u8], from: Match) -> Match {
        let (mut label, mut end) = (from.phrase.label, from.end);
        let mut print = self.nodes[label as usize].print;
        while let Some(&byte) = text.get(end) {
            print = self.append(print, byte);
            let link = label << 8 | u32::from(byte);
            let Some(child) = self.find(print, |_, node| node.link == link) else { break };
            (label, end) = (child, end + 1);
        }
        Match { phrase: Phrase { label, len: from.phrase.len + (end - from.end) }, end }
    }

    /// Tries the contractions from the shortest to the longest, where the paper goes the other way.
    /// Late starts usually win, so this way most starts take one probe, which fails.
    ///
    /// Fingerprints can only overstate how far a start reaches. So if the labels bear out the
    /// winner, it is the true one, and no other needs checking.
    #[inline(always)]
    fn contract(
        &self,
        text: &[u8],
        _current: Match,
        starts: Range<usize>,
        rival: Match,
        horizon: impl Fn(usize) -> u32,
    ) -> Option<Match> {
        let mut reach = rival.end;
        // The fingerprint of `text[start..=reach]`, which must be a phrase for `start` to win.
        let mut print =
            self.append(self.nodes[rival.phrase.label as usize].print, *text.get(reach)?);
        let mut weight = power(rival.phrase.len);
        let mut best = None;
        let mut untried = &text[starts.clone()];
        'starts: while self.prepend_to_candidate(&mut untried, &mut print, &mut weight) {
            let start = starts.start + untried.len();
            let horizon = horizon(start);
            loop {
                let is_it = |label, node: Node| node.print == print && label < horizon;
                let Some(label) = self.find(print, is_it) else { break };
                reach += 1;
                best = Some(Match { phrase: Phrase { label, len: reach - start }, end: reach });
                let Some(&byte) = text.get(reach) else { break 'starts };
                (print, weight) = (self.append(print, byte), weight.wrapping_mul(BASE));
            }
        }
        let best = best?;
        if self.spells(best.phrase.label, &text[best.start()..best.end]) {
            return Some(best);
        }
        self.contract_by_labels(text, starts, rival.end, horizon)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algorithm::lzw::flexible::{Growth, Parser};
    use crate::algorithm::lzw::trie::TriePair;

    fn blocks(mut dictionary: impl Dictionary, growth: Growth, text: &[u8]) -> Vec<(u32, u32)> {
        let mut blocks = Vec::new();
        let emit = |label, horizon| blocks.push((label, horizon));
        Parser::new(growth, 1 << 10).parse(&mut dictionary, text, usize::MAX, emit);
        blocks
    }

    #[test]
    fn collisions_do_not_change_the_parse() {
        let mut random = fastrand::Rng::with_seed(6);
        // All strings collide; those of one length do; there are only 4, or 256, fingerprints.
        let weak: [fn(u32) -> u32; 4] = [|_| 0, |_| 1, |byte| byte << 30, |byte| byte << 24];
        for (letters, coefficient) in (2..5).flat_map(|letters| weak.map(|weak| (letters, weak))) {
            let text: Vec<u8> = (0..6000).map(|_| random.u8(..letters)).collect();
            for growth in [Growth::Greedy, Growth::Flexible] {
                let table = Fingerprints::<true>::with_coefficients(10, coefficient);
                assert_eq!(blocks(table, growth, &text), blocks(TriePair::new(), growth, &text));
            }
        }
    }
}
