//! A decoder's dictionary: the bytes of each label, eight at a time.

use super::ROOTS;
use super::flexible::Phrase;
use crate::support::scratch::lengthen;

/// The length of an entry without a phrase. It is too long to use, so it needs no test of its own.
pub(crate) const VOID_LEN: usize = 0xFFFF;

/// A phrase as whole words of eight bytes, which an ancestor spells, and a tail of one to eight.
#[derive(Clone, Copy, Default)]
pub(crate) struct Entry {
    tail: u64,
    /// From the low end: 16 bits of length, 24 of that ancestor's label, and 24 of the parent's.
    fields: u64,
}

impl Entry {
    const VOID: Self = Self { tail: 0, fields: VOID_LEN as u64 };

    #[inline(always)]
    pub(crate) fn len(self) -> usize {
        self.fields as u16 as usize
    }

    #[inline(always)]
    fn ancestor(self) -> usize {
        (self.fields >> 16) as usize & 0xFF_FFFF
    }

    #[inline(always)]
    pub(crate) fn parent(self) -> u32 {
        (self.fields >> 40) as u32
    }

    #[inline(always)]
    pub(crate) fn last_byte(self) -> u8 {
        self.tail.to_le_bytes()[(self.len() - 1) % 8]
    }

    /// Right if the phrase has no more than eight bytes.
    #[inline(always)]
    pub(crate) fn likely_first_byte(self) -> u8 {
        self.tail as u8
    }

    /// The entry for this one, whose label is `label` and which is not void, followed by `byte`.
    #[inline(always)]
    pub(crate) fn child(self, label: u32, byte: u8) -> Self {
        let (label, used) = (u64::from(label), self.fields % 8);
        // All ones if the tail has room. A branch here would be a guess.
        let kept = u64::from(used == 0).wrapping_sub(1);
        let ancestor = (self.fields & kept | label << 16 & !kept) & 0xFF_FFFF_0000;
        Self {
            tail: self.tail & kept | u64::from(byte) << (8 * used),
            fields: (self.len() as u64 + 1) | ancestor | label << 40,
        }
    }

    /// Writes the phrase at `out[at]`, and up to seven bytes of junk after it. Returns its first.
    #[inline(always)]
    pub(crate) fn write(mut self, entries: &[Entry], out: &mut [u8], at: usize) -> u8 {
        let mut offset = (self.len() - 1) & !7;
        out[at + offset..at + offset + 8].copy_from_slice(&self.tail.to_le_bytes());
        while offset > 0 {
            (self, offset) = (entries[self.ancestor()], offset - 8);
            out[at + offset..at + offset + 8].copy_from_slice(&self.tail.to_le_bytes());
        }
        self.tail as u8
    }
}

pub(crate) struct Spellings {
    /// By label. Those from `next` on are spare.
    pub(crate) entries: Vec<Entry>,
    pub(crate) next: u32,
}

impl Spellings {
    pub(crate) fn new() -> Self {
        let entries = (0..ROOTS).map(|byte| Entry { tail: byte.into(), fields: 1 }).collect();
        Self { entries, next: ROOTS }
    }

    /// The most memory that they hold, with the old entries during a move.
    pub(crate) fn footprint(bits: u8) -> u64 {
        (size_of::<Entry>() as u64 * 3 / 2) << bits
    }

    pub(crate) fn clear(&mut self) {
        self.next = ROOTS;
    }

    /// Makes room for the next label, and for all others of its width.
    #[inline(always)]
    pub(crate) fn reserve(&mut self) {
        if self.entries.len() == self.next as usize {
            lengthen(&mut self.entries, 2 * self.next as usize);
        }
    }

    /// Adds an entry from its parent and last byte, or a void one.
    #[inline(always)]
    pub(crate) fn push(&mut self, link: Option<(u32, u8)>) {
        self.reserve();
        self.entries[self.next as usize] = link.map_or(Entry::VOID, |(parent, byte)| {
            self.entries[parent as usize].child(parent, byte)
        });
        self.next += 1;
    }

    #[inline(always)]
    pub(crate) fn phrase(&self, label: u32) -> Phrase {
        Phrase { label, len: self.entries[label as usize].len() }
    }

    /// The parent and last byte of an entry that is neither void nor a single byte.
    pub(crate) fn link(&self, label: u32) -> (Phrase, u8) {
        let entry = self.entries[label as usize];
        (Phrase { label: entry.parent(), len: entry.len() - 1 }, entry.last_byte())
    }
}
