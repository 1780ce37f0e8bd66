//! The layout of long chunks, and its decoder.
//!
//! In a plain chunk each token must be decoded before the next can start, and nothing predicts
//! whether it is a literal or a copy. A striped chunk has the same symbols in another order: the
//! tokens in four lanes, which a processor works on side by side, and then all that follows the
//! length symbols. The decoder's passes then have no branch that depends on the kind of a token.

use std::ops::Range;

use super::alphabet::*;
use super::lookups::{Lookups, TokenEntry};
use super::model::{Counts, Model};
use crate::algorithm::{Piece, PieceKind};
use crate::cpu::with_best_instructions;
use crate::entropy::bits::{BitReader, word_at};
use crate::error::Fault;
use crate::matcher::Match;
use crate::matcher::bytes::{copy_match, load, load64};
use crate::matcher::window::Window;
use crate::scratch::Scratch;

pub(super) const LANES: usize = 4;
/// How many words one load holds.
const GROUP: usize = 5;
/// How many tokens one bit mask covers.
const BLOCK: usize = 64;
/// The longest run of literals, and the longest copy, that the hot loop takes.
const SHORT_RUN: usize = 16;
const SHORT_COPY: usize = 32;
/// Enough for a wide read at any token, so that a 16-bit index needs no check.
const BYTES: usize = (1 << 16) + BLOCK;
/// The most working memory that a chunk takes.
pub(super) const SCRATCH: u64 = 6 << 16;
const MISSHAPEN: Fault = Fault::Malformed("the lanes of a chunk do not fit its header");

pub(super) struct Header {
    pub(super) tokens: usize,
    /// The number of the code of each lane's first token.
    pub(super) codes: [usize; LANES],
    /// In bytes.
    pub(super) lens: [usize; LANES],
}

impl Header {
    pub(super) const LEN: usize = 3 + 2 * LANES;

    /// The tokens in a lane. The last takes the remainder.
    pub(super) fn lane(&self, lane: usize) -> Range<usize> {
        let share = self.tokens / LANES;
        lane * share..if lane + 1 == LANES { self.tokens } else { (lane + 1) * share }
    }

    pub(super) fn to_bytes(&self) -> [u8; Self::LEN] {
        let mut bytes = [0; Self::LEN];
        bytes[..2].copy_from_slice(&(self.tokens as u16).to_le_bytes());
        for lane in 0..LANES {
            bytes[2] |= (self.codes[lane] as u8) << (2 * lane);
            bytes[3 + 2 * lane..][..2].copy_from_slice(&(self.lens[lane] as u16).to_le_bytes());
        }
        bytes
    }

    fn from_bytes(bytes: &[u8; Self::LEN]) -> Self {
        let number = |at| usize::from(u16::from_le_bytes(*load(bytes, at)));
        Self {
            tokens: number(0),
            codes: std::array::from_fn(|lane| usize::from(bytes[2] >> (2 * lane) & 3)),
            lens: std::array::from_fn(|lane| number(3 + 2 * lane)),
        }
    }
}

/// Expands what follows the marker of a striped chunk, and lists its tokens if there is a list.
pub(super) fn expand(
    model: &mut Model<Lookups>,
    body: &[u8],
    window: &mut Window,
    pieces: Option<&mut Vec<Piece>>,
) -> Result<(), Fault> {
    let (header, lanes) = body.split_first_chunk().ok_or(MISSHAPEN)?;
    let header = Header::from_bytes(header);
    let rest = lanes.get(header.lens.iter().sum()..).ok_or(MISSHAPEN)?;
    let (count, room) = (header.tokens, (header.tokens + 2 * BLOCK).next_power_of_two());

    // Each pass is a function of its own, which keeps its few variables in registers.
    let mut entries = Scratch::at_least(room);
    // The marker gives the first token its context.
    entries[0] = TokenEntry::new(STRIPED, 0);
    with_best_instructions(
        #[inline(always)]
        || read_lanes(&model.tables, &header, lanes, &mut entries[1..]),
    )?;
    if (0..LANES).any(|lane| entries[header.lane(lane).start].next() != header.codes[lane]) {
        return Err(MISSHAPEN);
    }
    let (mut bytes, mut masks) = (Scratch::at_least(BYTES), Scratch::at_least(room / BLOCK));
    let masks = &mut masks[..count.div_ceil(BLOCK)];
    with_best_instructions(
        #[inline(always)]
        || survey(&entries, count, &mut model.counts, &mut bytes, masks),
    );
    if let Some(pieces) = pieces {
        list(model, &entries[1..=count], rest, pieces)?;
    }
    let mut copies = Copies { model, rest, position: 0, bytes: load(&bytes, 0), masks, done: 0 };
    with_best_instructions(
        #[inline(always)]
        || copies.expand(count, window),
    )
}

#[derive(Clone, Copy)]
struct Lane {
    /// In bits, from the start of the first lane.
    position: usize,
    code: usize,
}

impl Lane {
    /// Reads `N` tokens, at most [`GROUP`].
    #[inline(always)]
    fn read<const N: usize>(&mut self, tables: &Lookups, lanes: &[u8], out: &mut [TokenEntry; N]) {
        // How far this bit has sunk says how many were read.
        const SENTINEL: u64 = 1 << 63;
        let (mut bits, mut code) = (word_at(lanes, self.position) | SENTINEL, self.code % 4);
        for out in out {
            let mut entry = tables.token(code, bits);
            if entry.is_escape() {
                self.position += bits.leading_zeros() as usize;
                entry = read_escaped(entry, lanes, &mut self.position);
                bits = word_at(lanes, self.position) | SENTINEL;
            } else {
                bits = entry.skip(bits);
            }
            (*out, code) = (entry, entry.next());
        }
        (self.position, self.code) = (self.position + bits.leading_zeros() as usize, code);
    }
}

#[cold]
fn read_escaped(escape: TokenEntry, lanes: &[u8], position: &mut usize) -> TokenEntry {
    let (symbol, len) = unspell(word_at(lanes, *position) >> escape.len(), TOKENS);
    *position += (escape.len() + len) as usize;
    TokenEntry::new(symbol, escape.len() + len)
}

#[inline(always)]
fn read_lanes(
    tables: &Lookups,
    header: &Header,
    bytes: &[u8],
    entries: &mut [TokenEntry],
) -> Result<(), Fault> {
    let end_of = |lanes: usize| header.lens[..lanes].iter().sum::<usize>();
    let mut lanes: [Lane; LANES] =
        std::array::from_fn(|i| Lane { position: 8 * end_of(i), code: header.codes[i] });
    let share = header.tokens / LANES;
    let grouped = share - share % GROUP;
    let mut rest = &mut *entries;
    let [a, b, c, d] = [(); LANES]
        .map(|()| rest.split_off_mut(..share).unwrap_or_default().as_chunks_mut::<GROUP>().0);
    for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
        lanes[0].read(tables, bytes, a);
        lanes[1].read(tables, bytes, b);
        lanes[2].read(tables, bytes, c);
        lanes[3].read(tables, bytes, d);
    }
    for (i, lane) in lanes.iter_mut().enumerate() {
        for entry in &mut entries[header.lane(i)][grouped..] {
            lane.read(tables, bytes, std::array::from_mut(entry));
        }
        if lane.position.div_ceil(8) != end_of(i + 1) {
            return Err(MISSHAPEN);
        }
    }
    Ok(())
}

/// Counts the tokens, notes the byte of each, and sets a bit for each copy. Token i is entry i + 1.
#[inline(always)]
fn survey(
    entries: &[TokenEntry],
    count: usize,
    counts: &mut Counts,
    bytes: &mut [u8],
    masks: &mut [u64],
) {
    for ((first, mask), bytes) in
        (0..).step_by(BLOCK).zip(masks).zip(bytes.as_chunks_mut::<BLOCK>().0)
    {
        let entries: &[TokenEntry; BLOCK + 1] = entries[first..].first_chunk().expect("padded");
        let (mut places, mut copies) = ([Place::default(); BLOCK], [0; BLOCK]);
        for i in 0..BLOCK {
            let entry = entries[i + 1];
            bytes[i] = entry.byte();
            copies[i] = u8::from(!entry.is_literal());
            places[i] = Place::token(entries[i].next(), entry.symbol());
        }
        // The product gathers the low bit of each byte in its top byte.
        let gather = |flags: &[u8; 8]| {
            (u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
        };
        *mask = u64::from_le_bytes(std::array::from_fn(|i| gather(load(&copies, 8 * i))));
        if first + BLOCK <= count {
            for group in places.as_chunks::<8>().0 {
                group.iter().for_each(|&place| counts.add(place));
            }
        } else {
            places[..count % BLOCK].iter().for_each(|&place| counts.add(place));
            *mask %= 1 << (count % BLOCK);
        }
    }
}

/// The last pass: reads the rest of each copy, and expands it after the literals before it.
struct Copies<'a> {
    model: &'a mut Model<Lookups>,
    rest: &'a [u8],
    /// In bits, in `rest`.
    position: usize,
    /// For each token, its literal or the number of its length symbol.
    bytes: &'a [u8; BYTES],
    masks: &'a [u64],
    /// How many tokens are expanded.
    done: usize,
}

impl Copies<'_> {
    #[inline(always)]
    fn expand(&mut self, count: usize, window: &mut Window) -> Result<(), Fault> {
        loop {
            // Asking early for about what the chunk needs spares the window a slide with much pending.
            let (out, at) = window.space(count - self.done + 1)?;
            let (at, stopped_at) = self.hot_loop(out, at);
            window.commit(at);
            let Some(token) = stopped_at else { break };
            self.expand_one(token, window)?;
        }
        window.append(&self.bytes[self.done..count]);
        if self.position.div_ceil(8) == self.rest.len() { Ok(()) } else { Err(MISSHAPEN) }
    }

    /// Any copy, which is token number `token`.
    #[inline(always)]
    fn expand_one(&mut self, token: usize, window: &mut Window) -> Result<(), Fault> {
        let Model { tables, counts, recent, .. } = self.model;
        let mut bits = BitReader::new(self.rest.get(self.position / 8..).ok_or(MISSHAPEN)?);
        bits.refill();
        bits.skip(self.position as u32 % 8);
        let (run, symbol) = (&self.bytes[self.done..token], 256 + usize::from(self.bytes[token]));
        let (copy, counter) =
            tables.copy(symbol, usize::from(!run.is_empty()), &mut bits, recent)?;
        counts.add(counter);
        self.position = (8 * self.rest.len() as isize - bits.left()) as usize;
        self.done = token + 1;
        let (out, mut at) = window.space(run.len() + copy.length)?;
        match run.len() {
            ..=SHORT_RUN => out[at..at + SHORT_RUN]
                .copy_from_slice(load::<SHORT_RUN>(self.bytes, token - run.len())),
            len => out[at..at + len].copy_from_slice(run),
        }
        at += run.len();
        if copy.distance > at {
            return Err(Fault::Distance { distance: copy.distance, history: at });
        }
        copy_match(out, at, copy.distance, copy.length);
        window.commit(at + copy.length);
        Ok(())
    }

    /// Expands the usual copies from index `at`. Returns where it got to, and the number of the token
    /// that it stopped at, if any is left.
    #[inline(always)]
    fn hot_loop(&mut self, out: &mut [u8], mut at: usize) -> (usize, Option<usize>) {
        let (mut position, mut done, mut recent) = (self.position, self.done, self.model.recent);
        let Model { tables, counts, .. } = self.model;
        let (bytes, rest) = (self.bytes, self.rest);
        let mut first = done - done % BLOCK;
        let mut mask =
            self.masks.get(done / BLOCK).map_or(0, |mask| mask & u64::MAX << (done % BLOCK));
        // What was left of the last load holds the next word, so the look-up need not wait for a new one.
        let mut ahead = word_at(rest, position);
        let stopped_at = 'copies: loop {
            while mask == 0 {
                first += BLOCK;
                let Some(&next) = self.masks.get(first / BLOCK) else { break 'copies None };
                mask = next;
            }
            let token = first + mask.trailing_zeros() as usize;
            let run = token - done;
            let length = usize::from(bytes[usize::from(token as u16)]) + SHORTEST_COPY;
            let Some(word) = rest.get(position / 8..position / 8 + 8) else { break Some(token) };
            let bits = load64(word, 0) >> (position % 8);
            let entry = tables.distance(usize::from(run > 0), ahead);
            let (distance, next) = match entry.place.least_distance() {
                0 => {
                    let symbol = entry.place.distance_symbol();
                    let Some(&distance) = recent.0.get(symbol) else { break Some(token) };
                    (distance as usize, recent.after(symbol, distance as usize))
                }
                least => (least + entry.raw(bits), recent.after(RECENT, least + entry.raw(bits))),
            };
            if !append_short(
                out,
                at,
                load(bytes, usize::from(done as u16)),
                run,
                Match { length, distance },
            ) {
                break Some(token);
            }
            counts.add(entry.place);
            recent = next;
            ahead = bits >> entry.total_len;
            position += usize::from(entry.total_len);
            at += run + length;
            done = token + 1;
            mask &= mask - 1;
        };
        (self.position, self.done, self.model.recent) = (position, done, recent);
        (at, stopped_at)
    }
}

/// Appends `run` literals and then a copy at index `at`, in moves of a fixed size. Does nothing and
/// returns false unless both are short, there is room, and the copy starts inside `out` and does not
/// overlap itself.
///
/// With checked indexing, Calgary decodes about 3% slower.
#[inline(always)]
#[allow(unsafe_code)]
fn append_short(
    out: &mut [u8],
    at: usize,
    literals: &[u8; SHORT_RUN],
    run: usize,
    copy: Match,
) -> bool {
    let Match { length, distance } = copy;
    let has_room = at < out.len().saturating_sub(SHORT_RUN + SHORT_COPY);
    if run > SHORT_RUN
        || length > SHORT_COPY
        || !has_room
        || distance > at + run
        || distance < length
    {
        return false;
    }
    // SAFETY: the literals go to `at..at + SHORT_RUN`. The copy writes at most `SHORT_COPY` bytes from
    // `at + run`, which is at most `at + SHORT_RUN`, and `has_room` puts all of that inside `out`. It
    // reads as many from `distance` earlier, which is not before index 0. `ptr::copy` allows overlap.
    unsafe {
        let to = out.as_mut_ptr().add(at);
        to.cast::<[u8; SHORT_RUN]>().write(*literals);
        let (from, to) = (to.add(run).sub(distance), to.add(run));
        std::ptr::copy(from, to, SHORT_COPY / 2);
        if length > SHORT_COPY / 2 {
            std::ptr::copy(from.add(SHORT_COPY / 2), to.add(SHORT_COPY / 2), SHORT_COPY / 2);
        }
    }
    true
}

/// Lists the tokens, and leaves the model as it is.
fn list(
    model: &Model<Lookups>,
    entries: &[TokenEntry],
    rest: &[u8],
    pieces: &mut Vec<Piece>,
) -> Result<(), Fault> {
    let (mut bits, mut recent, mut after_literal) = (BitReader::new(rest), model.recent, false);
    for entry in entries {
        let (mut kind, mut length, before) = (PieceKind::Literal, 1, bits.left());
        if !entry.is_literal() {
            let (copy, _) =
                model.tables.copy(entry.symbol(), after_literal.into(), &mut bits, &mut recent)?;
            (kind, length) = (PieceKind::Copy { distance: copy.distance }, copy.length);
        }
        pieces.push(Piece {
            kind,
            length,
            bits: entry.len() as usize + (before - bits.left()) as usize,
        });
        after_literal = entry.is_literal();
    }
    Ok(())
}
