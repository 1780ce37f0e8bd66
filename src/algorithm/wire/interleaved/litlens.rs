//! The first two passes over a round. One reads the literal/length symbols from the four bit
//! streams, and the other separates the matches from the literals.

use std::array::from_fn;

use super::input::{Input, MISSHAPEN};
use super::layout::{CODE_BITS, ROUND, STREAMS, share};
use super::round::Round;
use crate::algorithm::wire::alphabet::*;
use crate::algorithm::wire::decode_tables::{DecodeTables, LitlenEntry};
use crate::algorithm::wire::model::Counts;
use crate::algorithm::wire::selection::{BLOCK, mask_of};
use crate::error::Fault;

/// How many codewords are read from one load, which has 57 bits or more.
const GROUP: usize = 5;
/// A marker bit, which is set above the bits of each load. Reading shifts it down, so the zeros
/// above it count the bits that have been consumed, and no counter is needed.
const SENTINEL: u64 = 1 << 63;

/// What a bit stream keeps in registers. Its position, the number of the bit at which the last load
/// began, is needed only at a reload, and so is kept apart.
#[derive(Clone, Copy)]
struct Stream {
    bits: u64,
    last: LitlenEntry,
}

impl Stream {
    #[inline(always)]
    fn reload(&mut self, input: Input<'_>, position: &mut usize) {
        *position += self.bits.leading_zeros() as usize;
        self.bits = input.at(*position) | SENTINEL;
    }

    /// Reads a symbol. An escape consumes no bits, so once one is met every further call gives it
    /// again.
    #[inline(always)]
    fn read(&mut self, tables: &DecodeTables) -> LitlenEntry {
        self.last = tables.litlen_after(self.last, self.bits);
        self.bits = self.last.skip(self.bits);
        self.last
    }

    /// Fills `entries` one at a time, escapes included.
    #[inline(always)]
    fn read_with_escapes(
        &mut self,
        tables: &DecodeTables,
        input: Input<'_>,
        position: &mut usize,
        entries: &mut [LitlenEntry],
    ) {
        for entry in entries {
            self.reload(input, position);
            self.last = tables.litlen(self.last.next(), self.bits);
            (self.bits, *entry) = (self.last.skip(self.bits), self.last);
        }
    }

    /// Returns how many symbols of the `group` that was just read are good.
    ///
    /// The fast loop does not test each symbol for an escape. If it met one, the rest of its group
    /// is escapes too. This spells out the first of those, and the next group starts after it.
    #[inline(always)]
    fn end_group(
        &mut self,
        tables: &DecodeTables,
        input: Input<'_>,
        position: &mut usize,
        group: &mut [LitlenEntry],
    ) -> usize {
        if !self.last.is_escape() {
            return GROUP;
        }
        let read: usize =
            group[..GROUP - 1].iter().map(|entry| usize::from(!entry.is_escape())).sum();
        self.reload(input, position);
        self.last = tables.spelled_litlen(self.last.next(), self.bits);
        (self.bits, group[read]) = (self.last.skip(self.bits), self.last);
        read + 1
    }
}

/// Fills the round's entries.
#[inline(always)]
pub(super) fn read(
    tables: &DecodeTables,
    input: Input<'_>,
    positions: &mut [usize; STREAMS],
    round: &mut Round,
) -> Result<(), Fault> {
    let codes = positions.map(|position| input.at(position) as usize % (1 << CODE_BITS));
    let [mut a, mut b, mut c, mut d] =
        codes.map(|code| Stream { bits: SENTINEL >> CODE_BITS, last: LitlenEntry::escape(code) });
    // What each stream has left to fill. Escapes hold a stream back, so they drift apart.
    let mut rest: [_; STREAMS] = from_fn(|stream| share(stream, round.litlens));
    let entries = &mut round.entries[1..];
    while let Some(groups @ 1..) = rest.iter().map(|rest| rest.len() / GROUP).min() {
        for _ in 0..groups {
            a.reload(input, &mut positions[0]);
            b.reload(input, &mut positions[1]);
            c.reload(input, &mut positions[2]);
            d.reload(input, &mut positions[3]);
            // The minimum changes nothing, but shows the compiler that the groups are in bounds.
            let at: [usize; STREAMS] = from_fn(|stream| rest[stream].start.min(ROUND));
            // Each look-up has to wait for the one before it in its stream. The streams take turns,
            // so that the processor has three others to work on meanwhile.
            for i in 0..GROUP {
                entries[at[0] + i] = a.read(tables);
                entries[at[1] + i] = b.read(tables);
                entries[at[2] + i] = c.read(tables);
                entries[at[3] + i] = d.read(tables);
            }
            rest[0].start += a.end_group(tables, input, &mut positions[0], &mut entries[at[0]..]);
            rest[1].start += b.end_group(tables, input, &mut positions[1], &mut entries[at[1]..]);
            rest[2].start += c.end_group(tables, input, &mut positions[2], &mut entries[at[2]..]);
            rest[3].start += d.end_group(tables, input, &mut positions[3], &mut entries[at[3]..]);
        }
    }
    for (i, (mut stream, rest)) in [a, b, c, d].into_iter().zip(rest).enumerate() {
        if round.entries[share(i, round.litlens).start].next() != codes[i] {
            return Err(MISSHAPEN);
        }
        stream.read_with_escapes(tables, input, &mut positions[i], &mut round.entries[1..][rest]);
        stream.reload(input, &mut positions[i]);
    }
    Ok(())
}

/// Notes the byte of each literal/length symbol, lists the matches among them, and counts them if
/// there are counts.
#[inline(always)]
pub(super) fn classify(round: &mut Round, mut counts: Option<&mut Counts>) {
    let litlens = round.litlens.min(ROUND);
    round.matches.clear();
    for first in (0..litlens).step_by(BLOCK) {
        let entries: &[LitlenEntry; BLOCK + 1] =
            round.entries[first..].first_chunk().expect("slots");
        for (byte, entry) in round.bytes[first..][..BLOCK].iter_mut().zip(&entries[1..]) {
            *byte = entry.byte();
        }
        round.matches.add(mask_of(|i| !entries[i + 1].is_literal()), first, litlens);
        if let Some(counts) = &mut counts {
            let ids: [SymbolId; BLOCK] =
                from_fn(|i| SymbolId::litlen(entries[i].next(), entries[i + 1].symbol()));
            counts.add_all(&ids[..BLOCK.min(litlens - first)]);
        }
    }
}
