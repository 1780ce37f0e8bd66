//! The decoder's loop. Short records that are plainly valid take a short cut; the others, and so
//! every error, go through [`Unread::record`].
#![allow(unsafe_code)]

use super::record::{ESCAPE, LONGER, POINTER_SIZE, SHORTEST, Unread};
use crate::error::Fault;
use crate::lz77::Match;
use crate::support::bytes::copy_long_match;
use crate::support::unchecked::{peek, poke};
use crate::support::window::MARGIN;

/// With this many bytes of any value before and after a payload, the short cut reaches both ends.
pub(super) const PADDING: (usize, usize) = (8, 32);

pub(super) struct Cursor {
    pub(super) unread: Unread,
    /// The output so far is before this index.
    pub(super) at: usize,
}

/// Expands records until none is left or `out` is too short. Returns how many bytes the next record
/// gives, if there is one.
#[inline(always)]
pub(super) fn expand(
    payload: &[u8],
    out: &mut [u8],
    cursor: &mut Cursor,
    farthest: usize,
) -> Result<Option<usize>, Fault> {
    let Cursor { mut unread, mut at } = *cursor;
    let wanted = loop {
        (unread, at) = short_cut(payload, unread, out, at, farthest);
        if unread.len() == 0 {
            break None;
        }
        let record = unread.record(payload)?;
        let to = at + record.run;
        let end = to + record.pointer.map_or(0, |pointer| pointer.length);
        if end + MARGIN > out.len() {
            break Some(end - at);
        }
        match payload[unread.front..].first_chunk::<32>() {
            Some(block) if record.run <= 32 => out[at..][..32].copy_from_slice(block),
            _ => out[at..to].copy_from_slice(&payload[unread.front..record.rest.front]),
        }
        if let Some(Match { length, distance }) = record.pointer {
            let history = to.min(farthest);
            if distance == 0 {
                return Err(Fault::Malformed("a pointer has a distance of zero"));
            } else if distance > history {
                return Err(Fault::Distance { distance, history });
            }
            copy_long_match(out, to, distance, length);
        }
        (unread, at) = (record.rest, end);
    };
    *cursor = Cursor { unread, at };
    Ok(wanted)
}

/// Expands valid records that have a run below [`ESCAPE`] and at most one byte of length, and stops
/// at any other or near the end of either slice.
#[inline(always)]
fn short_cut(
    payload: &[u8],
    unread: Unread,
    out: &mut [u8],
    mut at: usize,
    farthest: usize,
) -> (Unread, usize) {
    let Unread { mut front, mut back } = unread;
    assert!(front <= back && back <= payload.len() && farthest >= 16);
    // The least distance from the end of a run to `back`.
    let gap = POINTER_SIZE.max(16_usize.saturating_sub(payload.len() - back));
    let gap = gap.max(8_usize.saturating_sub(front));
    let limit = out.len().saturating_sub(2 * 16 + MARGIN);
    if back < 4 {
        return (unread, at);
    }
    // SAFETY: a record is taken only if `front + gap <= back`. So the 16 bytes from `front` are in the
    // payload, and `back`, which then falls by 4 at most, stays at 4 or more. It is also taken only
    // if `at < limit`, which leaves room for two blocks. A distance is compared with the output
    // before it is used. With bounds checks, text takes a fifth longer to decode.
    unsafe {
        'records: loop {
            let (code, run, distance) = loop {
                let token = usize::from(peek::<1>(payload, back - 1)[0]);
                let distance = usize::from(u16::from_le_bytes(peek(payload, back - POINTER_SIZE)));
                let (code, run) = (token >> 4, token & ESCAPE);
                if front + run + gap > back || at >= limit || run == ESCAPE {
                    break 'records;
                }
                poke::<16>(out, at, peek(payload, front));
                let Some(source) = (at + run).checked_sub(distance) else { break 'records };
                // One block serves most pointers, and a wider one slows them all.
                let length = SHORTEST + code;
                if length > 16 || distance.wrapping_sub(length) > farthest - 16 {
                    break (code, run, distance);
                }
                poke::<16>(out, at + run, peek(out, source));
                (front, back, at) = (front + run, back - POINTER_SIZE, at + run + length);
            };
            let escapes = usize::from(code == ESCAPE);
            let length = SHORTEST + code + escapes * usize::from(peek::<1>(payload, back - 4)[0]);
            let rest = back - POINTER_SIZE - escapes;
            if length >= LONGER[1]
                || front + run > rest
                || !(1..=farthest).contains(&distance)
                || at + length > limit
            {
                break;
            }
            copy_long_match(out, at + run, distance, length);
            (front, back, at) = (front + run, rest, at + run + length);
        }
    }
    (Unread { front, back }, at)
}
