//! From code words back to phrases.

use super::phrases::{Phrases, STRIDE};
use crate::algorithm::{Piece, PieceKind};
use crate::entropy::bits::BitReader;
use crate::entropy::huffman::decoding_table;
use crate::error::Fault;
use crate::matcher::bytes::load;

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

/// A shortcut for a code whose words are all whole bytes. Each table has an entry for each byte.
struct ByteTable {
    /// The length of its phrase, if it is a word and that fits in a head; or else more than any room.
    lengths: [u32; 256],
    heads: [[u8; HEAD]; 256],
    /// The whole phrase and its length, which is 0 if the byte is no word.
    wholes: [([u8; 256], u8); 256],
}

impl ByteTable {
    fn new(phrases: &Phrases, entries: &[Entry]) -> Box<Self> {
        let mut table = Box::new(Self {
            lengths: [u32::MAX; 256],
            heads: [[0; HEAD]; 256],
            wholes: [([0; 256], 0); 256],
        });
        for (byte, entry) in entries[..256].iter().enumerate().filter(|(_, entry)| entry.bits == 8)
        {
            let (phrase, (whole, length)) =
                (phrases.get(entry.number.into()), &mut table.wholes[byte]);
            whole[..phrase.len()].copy_from_slice(phrase);
            *length = entry.length;
            table.heads[byte] = *load(whole, 0);
            if phrase.len() <= HEAD {
                table.lengths[byte] = entry.length.into();
            }
        }
        table
    }

    /// Expands the words of one byte that `payload` starts with, while `out` has room to spare
    /// after index `at`. Returns the rest of the payload and the new index.
    #[inline(always)]
    fn expand<'a>(
        &self,
        mut payload: &'a [u8],
        out: &mut [u8],
        mut at: usize,
    ) -> (&'a [u8], usize) {
        let Some(last) = out.len().min(1 << 31).checked_sub(HEAD).filter(|&last| at <= last) else {
            return (payload, at);
        };
        while let Some((&byte, rest)) = payload.split_first() {
            let byte = usize::from(byte);
            let end = at as u64 + u64::from(self.lengths[byte]);
            if end <= last as u64 {
                out[at..at + HEAD].copy_from_slice(&self.heads[byte]);
                (payload, at) = (rest, end as usize);
                continue;
            }
            let (whole, length) = &self.wholes[byte];
            let length = usize::from(*length);
            let (Some(to), 1..) = (out[at..last].first_chunk_mut::<256>(), length) else { break };
            to[..64].copy_from_slice(&whole[..64]);
            if length > 64 {
                to[64..].copy_from_slice(&whole[64..]);
            }
            (payload, at) = (rest, at + length);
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
        let Some(table) = &self.bytes else {
            return self.expand_bits(phrases, payload, bit, out, at);
        };
        match table.expand(&payload[bit / 8..], out, at) {
            ([], at) => Ok((at, None)),
            (rest, at) => self.expand_escapes(table, phrases, payload, rest, out, at),
        }
    }

    /// Goes on with the `rest` of a payload of whole bytes, where [`ByteTable::expand`] has stopped.
    #[inline(never)]
    fn expand_escapes(
        &self,
        table: &ByteTable,
        phrases: &Phrases,
        payload: &[u8],
        mut rest: &[u8],
        out: &mut [u8],
        mut at: usize,
    ) -> Expanded {
        while let Some(&first) = rest.first() {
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
            (rest, at) = table.expand(&rest[width..], out, at + usize::from(entry.length));
        }
        Ok((at, None))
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
