//! The first two passes: read the bit streams, and sort out what they held.

use std::array::from_fn;

use super::input::{Input, MISSHAPEN};
use super::layout::{CODE_BITS, ROUND, STREAMS, share};
use super::round::Round;
use crate::algorithm::wire::alphabet::*;
use crate::algorithm::wire::decode_tables::{DecodeTables, LitlenEntry};
use crate::algorithm::wire::model::Counts;
use crate::algorithm::wire::selection::{BLOCK, mask_of};
use crate::error::Fault;

/// How many codewords one load holds.
const GROUP: usize = 5;
/// How far apart the bit streams put their literal/length symbols. A constant spares each of them a
/// register.
const STRIDE: usize = ROUND / STREAMS;
/// It stands above the bits of a load, and how far it has sunk says how many were read.
const SENTINEL: u64 = 1 << 63;

/// The part of a bit stream's state that each literal/length symbol needs. The other is its
/// position: the number of the bit at which the last load began.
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

    /// Reads a symbol, or stays at an escape.
    #[inline(always)]
    fn read(&mut self, tables: &DecodeTables) -> LitlenEntry {
        self.last = tables.litlen_after(self.last, self.bits);
        self.bits = self.last.skip(self.bits);
        self.last
    }

    /// Fills `entries` one at a time, escapes included.
    #[inline(always)]
    fn read_carefully(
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

    /// Reads the rest of a group again, if the bit stream has stopped at an escape in it.
    #[inline(always)]
    fn mend(
        &mut self,
        tables: &DecodeTables,
        input: Input<'_>,
        position: &mut usize,
        group: &mut [LitlenEntry],
    ) {
        if self.last.is_escape() {
            *self = self.mended(tables, input, position, group);
        }
    }

    #[cold]
    #[inline(never)]
    fn mended(
        mut self,
        tables: &DecodeTables,
        input: Input<'_>,
        position: &mut usize,
        group: &mut [LitlenEntry],
    ) -> Self {
        let read = group.iter().filter(|entry| !entry.is_escape()).count();
        self.read_carefully(tables, input, position, &mut group[read..]);
        self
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
    let entries = &mut round.entries[1..];
    let groups = round.litlens.min(ROUND) / STREAMS / GROUP;
    for group in 0..groups {
        a.reload(input, &mut positions[0]);
        b.reload(input, &mut positions[1]);
        c.reload(input, &mut positions[2]);
        d.reload(input, &mut positions[3]);
        let to = &mut entries[group * GROUP..][..3 * STRIDE + GROUP];
        // By turns, so that each look-up has three others to overlap with.
        for i in 0..GROUP {
            to[i] = a.read(tables);
            to[i + STRIDE] = b.read(tables);
            to[i + 2 * STRIDE] = c.read(tables);
            to[i + 3 * STRIDE] = d.read(tables);
        }
        a.mend(tables, input, &mut positions[0], &mut to[..GROUP]);
        b.mend(tables, input, &mut positions[1], &mut to[STRIDE..][..GROUP]);
        c.mend(tables, input, &mut positions[2], &mut to[2 * STRIDE..][..GROUP]);
        d.mend(tables, input, &mut positions[3], &mut to[3 * STRIDE..]);
    }
    for (i, (mut stream, position)) in [a, b, c, d].into_iter().zip(positions).enumerate() {
        let (share, grouped) = (share(i, round.litlens), groups * GROUP);
        if share.start < i * STRIDE {
            round.entries[1..].copy_within(i * STRIDE..i * STRIDE + grouped, share.start);
        }
        if round.entries[share.start].next() != codes[i] {
            return Err(MISSHAPEN);
        }
        stream.read_carefully(tables, input, position, &mut round.entries[1..][share][grouped..]);
        stream.reload(input, position);
    }
    Ok(())
}

/// Notes the byte of each literal/length symbol, lists the matches among them, and counts them if
/// there are counts.
#[inline(always)]
pub(super) fn survey(round: &mut Round, mut counts: Option<&mut Counts>) {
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
