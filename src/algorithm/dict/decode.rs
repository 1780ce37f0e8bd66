//! From code words back to phrases.

use super::phrases::{Phrases, STRIDE};
use crate::algorithm::{Piece, PieceKind};
use crate::entropy::bits::BitReader;
use crate::entropy::huffman::decoding_table;
use crate::error::Fault;
use crate::support::bytes::load;

/// What the next bits of a payload start with. All zero if that is no word.
#[derive(Clone, Copy, Default)]
#[repr(align(4))]
struct Entry {
    bits: u8,
    length: u8,
    number: u16,
}

/// How many bytes of a phrase the loop for whole bytes moves at once. It is bound by its stores,
/// and moving twice as many costs more than a branch for the longer phrases.
const HEAD: usize = 16;
/// How many words it takes for each check of its room.
const BATCH: usize = 8;

/// The room that a batch needs, if its last phrase is as long as can be.
const BATCH_ROOM: usize = (BATCH - 1) * HEAD + 256;

/// A shortcut for a code whose words are all whole bytes, with an entry for each byte.
struct ByteTable {
    /// The length of its phrase, or 0 if the byte is no word.
    lengths: [u8; 256],
    heads: [[u8; HEAD]; 256],
    /// The rest of each phrase.
    tails: [[u8; 256 - HEAD]; 256],
}

impl ByteTable {
    fn new(phrases: &Phrases, entries: &[Entry]) -> Box<Self> {
        let mut table = Box::new(Self {
            lengths: [0; 256],
            heads: [[0; HEAD]; 256],
            tails: [[0; 256 - HEAD]; 256],
        });
        for (byte, entry) in entries[..256].iter().enumerate().filter(|(_, entry)| entry.bits == 8)
        {
            table.lengths[byte] = entry.length;
            table.heads[byte] = *load(phrases.padded(entry.number.into()), 0);
            let tail = phrases.get(entry.number.into()).get(HEAD..).unwrap_or_default();
            table.tails[byte][..tail.len()].copy_from_slice(tail);
        }
        table
    }

    /// Expands the one-byte words that `payload` starts with, while `out` has room to spare after
    /// index `at`. Returns the rest of the payload and the new index.
    #[inline(always)]
    fn expand<'a>(
        &self,
        mut payload: &'a [u8],
        out: &mut [u8],
        mut at: usize,
    ) -> (&'a [u8], usize) {
        'batches: while let Some(room) = out[at..].first_chunk_mut::<BATCH_ROOM>() {
            let mut filled = 0;
            for index in 0..BATCH {
                let Some(&byte) = payload.get(index) else { return (&[], at + filled) };
                let length = usize::from(self.lengths[usize::from(byte)]);
                room[filled..filled + HEAD].copy_from_slice(&self.heads[usize::from(byte)]);
                if (1..=HEAD).contains(&length) {
                    filled += length;
                    continue;
                }
                if length == 0 {
                    return (&payload[index..], at + filled);
                }
                let (tail, to) =
                    (&self.tails[usize::from(byte)], &mut room[filled + HEAD..filled + 256]);
                to[..48].copy_from_slice(&tail[..48]);
                if length > HEAD + 48 {
                    to[48..].copy_from_slice(&tail[48..]);
                }
                (payload, at) = (&payload[index + 1..], at + filled + length);
                continue 'batches;
            }
            (payload, at) = (&payload[BATCH..], at + filled);
        }
        (payload, at)
    }
}

/// Bits that are no code word.
#[derive(Clone, Copy)]
pub(super) struct BadWord {
    /// Where in the payload they start.
    pub(super) bit: usize,
}

impl BadWord {
    pub(super) fn fault(self) -> Fault {
        Fault::Malformed("the payload holds bits that are no code word of the dictionary")
    }
}

/// The index up to which the output is written, and, if it filled, the bit from which to go on.
type Expanded = Result<(usize, Option<usize>), BadWord>;

/// All that a decoder reads, beside the phrases.
pub(super) struct Expander {
    /// An entry for each value of as many bits as the longest word has.
    entries: Vec<Entry>,
    bytes: Option<Box<ByteTable>>,
}

impl Expander {
    pub(super) fn new(phrases: &Phrases) -> Self {
        let lengths = &phrases.prices;
        let width = lengths.iter().copied().max().unwrap_or(0);
        let entries = decoding_table(lengths, width, Entry::default(), |number| Entry {
            bits: lengths[number],
            length: phrases.get(number).len() as u8,
            number: number as u16,
        });
        let entries = entries.expect("a dictionary has a prefix code");
        let is_bytes = lengths.iter().all(|bits| bits % 8 == 0);
        let bytes = is_bytes.then(|| ByteTable::new(phrases, &entries));
        Self { entries, bytes }
    }

    /// Expands the words from `bit` on into `out` from index `at`, as far as they fit.
    #[inline(always)]
    pub(super) fn expand(
        &self,
        phrases: &Phrases,
        payload: &[u8],
        bit: usize,
        out: &mut [u8],
        at: usize,
    ) -> Expanded {
        match &self.bytes {
            Some(table) => self.expand_bytes(table, phrases, payload, &payload[bit / 8..], out, at),
            None => self.expand_bits(phrases, payload, bit, out, at),
        }
    }

    /// Expands the `rest` of a payload whose words are one or two bytes.
    #[inline(always)]
    fn expand_bytes(
        &self,
        table: &ByteTable,
        phrases: &Phrases,
        payload: &[u8],
        mut rest: &[u8],
        out: &mut [u8],
        mut at: usize,
    ) -> Expanded {
        loop {
            (rest, at) = table.expand(rest, out, at);
            let Some(&first) = rest.first() else { return Ok((at, None)) };
            let second = rest.get(1).copied().unwrap_or(0);
            let entry = self.entry(u16::from_le_bytes([first, second]).into());
            let width = usize::from(entry.bits / 8);
            if !(1..=rest.len()).contains(&width) || !copy(phrases, entry, out, at) {
                return self.expand_bits(
                    phrases,
                    payload,
                    8 * (payload.len() - rest.len()),
                    out,
                    at,
                );
            }
            (rest, at) = (&rest[width..], at + usize::from(entry.length));
        }
    }

    #[inline(never)]
    fn expand_bits(
        &self,
        phrases: &Phrases,
        payload: &[u8],
        bit: usize,
        out: &mut [u8],
        mut at: usize,
    ) -> Expanded {
        let stop = self.each_word(payload, bit, |entry| {
            let fits = copy(phrases, entry, out, at);
            at += if fits { entry.length.into() } else { 0 };
            fits
        })?;
        Ok((at, stop))
    }

    /// Gives each word of a payload as a piece.
    pub(super) fn list(&self, payload: &[u8], mut take: impl FnMut(Piece)) -> Result<(), BadWord> {
        let each = |Entry { bits, length, number }| {
            let kind = PieceKind::Phrase { number: number.into() };
            take(Piece { kind, length: length.into(), bits: bits.into() });
            true
        };
        self.each_word(payload, 0, each).map(drop)
    }

    /// Offers the words from `bit` on, and returns where the one starts that `take` refuses.
    #[inline(always)]
    fn each_word(
        &self,
        payload: &[u8],
        bit: usize,
        mut take: impl FnMut(Entry) -> bool,
    ) -> Result<Option<usize>, BadWord> {
        let mut reader = BitReader::new(&payload[bit / 8..]);
        reader.refill();
        reader.skip(bit as u32 % 8);
        let mut left = 8 * payload.len() - bit;
        loop {
            // Two words of 20 bits leave enough for neither to wait on a refill.
            for _ in 0..2 {
                let entry = self.entry(reader.peek());
                let bits = usize::from(entry.bits);
                if bits.wrapping_sub(1) >= left {
                    reader.refill();
                    let bit = 8 * payload.len() - left;
                    return if reader.at_padding() { Ok(None) } else { Err(BadWord { bit }) };
                }
                if !take(entry) {
                    return Ok(Some(8 * payload.len() - left));
                }
                reader.skip(bits as u32);
                left -= bits;
            }
            reader.refill();
        }
    }

    #[inline(always)]
    fn entry(&self, bits: u64) -> Entry {
        self.entries[bits as usize & (self.entries.len() - 1)]
    }
}

/// Writes a phrase at index `at` if it fits, and perhaps other bytes after it.
#[inline(always)]
fn copy(phrases: &Phrases, entry: Entry, out: &mut [u8], at: usize) -> bool {
    let (from, length) = (phrases.padded(entry.number.into()), usize::from(entry.length));
    let Some(to) = out.get_mut(at..at + length + STRIDE) else {
        return out
            .get_mut(at..at + length)
            .map(|to| to.copy_from_slice(&from[..length]))
            .is_some();
    };
    to[..STRIDE].copy_from_slice(&from[..STRIDE]);
    let mut done = STRIDE;
    while done < length {
        to[done..done + STRIDE].copy_from_slice(&from[done..done + STRIDE]);
        done += STRIDE;
    }
    true
}
