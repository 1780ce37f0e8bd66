//! The first two passes: read the lanes, and sort out what they held.

use std::array::from_fn;

use super::layout::{CODE_BITS, LANES, ROUND, share};
use super::read::{Input, MISSHAPEN, Round};
use crate::algorithm::wire::alphabet::*;
use crate::algorithm::wire::lookups::{Lookups, TokenEntry};
use crate::algorithm::wire::model::Counts;
use crate::algorithm::wire::selection::BLOCK;
use crate::error::Fault;

/// How many words one load holds.
const GROUP: usize = 5;
/// How far apart the lanes put their tokens. A constant spares each of them a register.
const STRIDE: usize = ROUND / LANES;
/// It stands above the bits of a load, and how far it has sunk says how many were read.
const SENTINEL: u64 = 1 << 63;

/// The part of a lane's state that each token needs. The other is its position: the number of the
/// bit at which the last load began.
#[derive(Clone, Copy)]
struct Lane {
    bits: u64,
    last: TokenEntry,
}

impl Lane {
    #[inline(always)]
    fn reload(&mut self, input: Input<'_>, position: &mut usize) {
        *position += self.bits.leading_zeros() as usize;
        self.bits = input.at(*position) | SENTINEL;
    }

    #[inline(always)]
    fn read(&mut self, tables: &Lookups, input: Input<'_>, position: &mut usize) -> TokenEntry {
        self.last = tables.token(self.last.next(), self.bits);
        self.bits = self.last.skip(self.bits);
        if self.last.is_escape() {
            *self = self.read_spelling(input, position);
        }
        self.last
    }

    #[cold]
    #[inline(never)]
    fn read_spelling(mut self, input: Input<'_>, position: &mut usize) -> Self {
        self.reload(input, position);
        let last = self.last.spelled(self.bits);
        self.bits >>= last.len() - self.last.len();
        self.reload(input, position);
        Self { last, ..self }
    }
}

/// Fills the round's entries.
#[inline(always)]
pub(super) fn read(
    tables: &Lookups,
    input: Input<'_>,
    positions: &mut [usize; LANES],
    round: &mut Round,
) -> Result<(), Fault> {
    let codes = positions.map(|position| input.at(position) as usize % (1 << CODE_BITS));
    let [mut a, mut b, mut c, mut d] =
        codes.map(|code| Lane { bits: SENTINEL >> CODE_BITS, last: TokenEntry::before(code) });
    let entries = &mut round.entries[1..];
    let groups = round.tokens.min(ROUND) / LANES / GROUP;
    for group in 0..groups {
        a.reload(input, &mut positions[0]);
        b.reload(input, &mut positions[1]);
        c.reload(input, &mut positions[2]);
        d.reload(input, &mut positions[3]);
        let to = &mut entries[group * GROUP..][..3 * STRIDE + GROUP];
        // By turns, so that each look-up has three others to overlap with.
        for i in 0..GROUP {
            to[i] = a.read(tables, input, &mut positions[0]);
            to[i + STRIDE] = b.read(tables, input, &mut positions[1]);
            to[i + 2 * STRIDE] = c.read(tables, input, &mut positions[2]);
            to[i + 3 * STRIDE] = d.read(tables, input, &mut positions[3]);
        }
    }
    for (i, (mut lane, position)) in [a, b, c, d].into_iter().zip(positions).enumerate() {
        let (share, grouped) = (share(i, round.tokens), groups * GROUP);
        if share.start < i * STRIDE {
            round.entries[1..].copy_within(i * STRIDE..i * STRIDE + grouped, share.start);
        }
        if round.entries[share.start].next() != codes[i] {
            return Err(MISSHAPEN);
        }
        lane.reload(input, position);
        for entry in &mut round.entries[1..][share][grouped..] {
            *entry = lane.read(tables, input, position);
            lane.reload(input, position);
        }
    }
    Ok(())
}

/// Notes the byte of each token, lists the copies among them, and counts them if there are counts.
#[inline(always)]
pub(super) fn survey(round: &mut Round, mut counts: Option<&mut Counts>) {
    let tokens = round.tokens.min(ROUND);
    round.copies.clear();
    for first in (0..tokens).step_by(BLOCK) {
        let entries: &[TokenEntry; BLOCK + 1] =
            round.entries[first..].first_chunk().expect("slots");
        for (byte, entry) in round.bytes[first..][..BLOCK].iter_mut().zip(&entries[1..]) {
            *byte = entry.byte();
        }
        round.copies.add(&from_fn(|i| (!entries[i + 1].is_literal()).into()), first, tokens);
        if let Some(counts) = &mut counts {
            let places: [Place; BLOCK] =
                from_fn(|i| Place::token(entries[i].next(), entries[i + 1].symbol()));
            counts.add_all(&places[..BLOCK.min(tokens - first)]);
        }
    }
}
