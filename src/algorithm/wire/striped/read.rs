//! Takes each round of a striped chunk through the decoder's passes.

use std::array::from_fn;

use super::copies::{self, Lengths, SHORT_RUN};
use super::distances::Distances;
use super::layout::{Header, LANES, LARGEST, ROUND, lane_of_distance, uncounted};
use super::tokens;
use crate::algorithm::wire::alphabet::STRIPED;
use crate::algorithm::wire::lookups::{Lookups, TokenEntry};
use crate::algorithm::wire::model::Model;
use crate::algorithm::wire::selection::Selection;
use crate::algorithm::{Piece, PieceKind};
use crate::error::Fault;
use crate::support::bytes::{load, load64};
use crate::support::cpu::with_best_instructions;
use crate::support::scratch::Scratch;
use crate::support::window::{MARGIN, Window};

/// The working memory that a chunk takes.
pub(crate) const SCRATCH: u64 = (LARGEST + 8 + size_of::<Round>()) as u64;
/// The slots for a round. An index modulo this needs no check.
pub(super) const SLOTS: usize = ROUND.next_power_of_two();
pub(super) const MISSHAPEN: Fault =
    Fault::Malformed("the parts of a striped chunk do not fit its header");

/// A copy of a chunk's lanes, in room enough for a read at any 16-bit index. A lane that is read past
/// its end gives arbitrary bits, and the chunk is refused before they are used.
#[derive(Clone, Copy)]
pub(super) struct Input<'a>(pub(super) &'a [u8; LARGEST + 8]);

impl Input<'_> {
    /// At least 57 bits from bit number `position`.
    #[inline(always)]
    pub(super) fn at(self, position: usize) -> u64 {
        load64(self.0, position / 8 % LARGEST) >> (position % 8)
    }
}

/// What the passes make of a round.
#[derive(Clone)]
pub(super) struct Round {
    pub(super) tokens: usize,
    /// The last token before the round, and then its own.
    pub(super) entries: [TokenEntry; 1 + SLOTS],
    /// The byte of each token's entry, and room for a wide read.
    pub(super) bytes: [u8; SLOTS + SHORT_RUN],
    /// The numbers of the tokens that are copies.
    pub(super) copies: Selection<SLOTS>,
    pub(super) distances: Distances,
}

impl Default for Round {
    fn default() -> Self {
        Self {
            tokens: 0,
            entries: [TokenEntry::default(); _],
            bytes: [0; _],
            copies: Selection::EMPTY,
            distances: Distances::EMPTY,
        }
    }
}

/// Expands what follows the marker of a striped chunk, and lists its tokens if there is a list.
pub(crate) fn expand(
    model: &mut Model<Lookups>,
    body: &[u8],
    window: &mut Window,
    mut pieces: Option<&mut Vec<Piece>>,
) -> Result<(), Fault> {
    let Model { tables, counts, recent, .. } = model;
    let (header, parts) = body.split_first_chunk().ok_or(MISSHAPEN)?;
    let header = Header::from_bytes(header);
    let start_of = |lane: usize| header.lens[..lane].iter().sum::<usize>();
    let (parts, lengths) = parts.split_at_checked(start_of(LANES)).ok_or(MISSHAPEN)?;
    if parts.len() > LARGEST {
        return Err(MISSHAPEN);
    }
    let (mut copy, mut round) = (Scratch::at_least(LARGEST + 8), Scratch::<Round>::at_least(1));
    copy[..parts.len()].copy_from_slice(parts);
    let (input, round) = (Input(load(&copy, 0)), &mut round[0]);
    // The number of the next bit of each lane, and of the byte after its last.
    let (mut lanes, ends) =
        (from_fn(|lane| 8 * start_of(lane)), from_fn(|lane| start_of(lane + 1)));
    let mut lengths = Lengths { bytes: lengths, position: 0 };
    let (out, mut at) = window.space(header.plain_len)?;
    let end = at + header.plain_len;
    let out = &mut out[..end + MARGIN];
    counts.pass_over(uncounted(header.tokens));
    // The marker gives the first token its context.
    (round.tokens, round.entries[0]) = (0, TokenEntry::new(STRIPED, 0));
    for first in (0..header.tokens).step_by(ROUND) {
        round.entries[0] = round.entries[round.tokens];
        round.tokens = ROUND.min(header.tokens - first);
        let mut counts = (first >= uncounted(header.tokens)).then_some(&mut *counts);
        // Each pass is a function of its own, which keeps its few variables in registers.
        with_best_instructions(
            #[inline(always)]
            || tokens::read(tables, input, &mut lanes, round),
        )?;
        with_best_instructions(
            #[inline(always)]
            || tokens::survey(round, counts.as_deref_mut()),
        );
        let before = (lanes, lengths);
        let (copies, follows_literal) = (round.copies.numbers(), round.entries[0].is_literal());
        with_best_instructions(
            #[inline(always)]
            || round.distances.read(tables, input, &mut lanes, copies, follows_literal),
        );
        if lanes.iter().zip(ends).any(|(&position, end)| position > 8 * end) {
            return Err(MISSHAPEN);
        }
        with_best_instructions(
            #[inline(always)]
            || round.distances.resolve(copies.len(), recent, counts),
        );
        at = with_best_instructions(
            #[inline(always)]
            || copies::expand(round, &mut lengths, out, at),
        )?;
        if let Some(pieces) = &mut pieces {
            list(tables, round, input, before, pieces);
        }
    }
    let is_used_up = lanes.map(|position| position.div_ceil(8)) == ends
        && lengths.position.div_ceil(8) == lengths.bytes.len();
    if at != end || !is_used_up {
        return Err(MISSHAPEN);
    }
    window.commit(end);
    Ok(())
}

/// Lists the tokens of a round, given where its distances and its lengths began.
fn list(
    tables: &Lookups,
    round: &Round,
    input: Input<'_>,
    (mut lanes, mut lengths): ([usize; LANES], Lengths<'_>),
    pieces: &mut Vec<Piece>,
) {
    let mut copies = 0;
    for entry in &round.entries[1..=round.tokens] {
        let mut piece = Piece { kind: PieceKind::Literal, length: 1, bits: entry.len() as usize };
        if !entry.is_literal() {
            let lane = &mut lanes[lane_of_distance(copies)];
            let start = *lane + lengths.position;
            *lane += round.distances.width(copies, tables, input.at(*lane));
            piece.kind = PieceKind::Copy { distance: round.distances.values[copies] as usize };
            piece.length = lengths.read(entry.symbol());
            piece.bits += *lane + lengths.position - start;
            copies += 1;
        }
        pieces.push(piece);
    }
}
