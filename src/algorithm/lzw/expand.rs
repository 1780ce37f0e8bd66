//! Welch's decoding loop, for `.cut` and `.Z` alike.

use super::codes::Codes;
use super::spellings::Spellings;
use crate::support::cpu::with_best_instructions;
use crate::support::window::MARGIN;

/// From this length on, a phrase is worth a call to `memcpy`.
const LONG: usize = 64;

/// Why [`Expander::run`] stopped, before the code concerned.
pub(crate) enum Stop {
    /// It did all that it could at this width.
    Done,
    /// The next phrase needs this many bytes of output.
    NoRoom(usize),
    /// This code is beyond the dictionary, or has no usable phrase.
    Refused(u32),
}

pub(crate) struct Expander {
    pub(crate) spellings: Spellings,
    pub(crate) capacity: u32,
    /// The label and first byte of the last block, unless the dictionary is new.
    pub(crate) previous: Option<(u32, u8)>,
    /// The longest phrase that a code may stand for.
    longest: usize,
}

impl Expander {
    pub(crate) fn new(bits: u8, longest: usize) -> Self {
        Self { spellings: Spellings::new(), capacity: 1 << bits, previous: None, longest }
    }

    pub(crate) fn clear(&mut self) {
        self.spellings.clear();
        self.previous = None;
    }

    pub(crate) fn is_full(&self) -> bool {
        self.spellings.next == self.capacity
    }

    /// How many labels the next code can be.
    pub(crate) fn horizon(&self) -> u32 {
        self.spellings.next + u32::from(self.previous.is_some() && !self.is_full())
    }

    /// Expands codes of one width at `out[*at]`, leaving [`MARGIN`] spare, and passes the label and
    /// length of each to `observe`. It stops when the width is outgrown or the dictionary fills.
    #[inline(always)]
    pub(crate) fn run(
        &mut self,
        codes: &mut Codes<'_>,
        width: u32,
        (out, at): (&mut [u8], &mut usize),
        observe: &mut impl FnMut(u32, usize),
    ) -> Stop {
        let grows = self.previous.is_some() && !self.is_full();
        let most = match self.previous {
            None => 1,
            Some(_) if grows => {
                self.spellings.reserve();
                (1 << width) - self.spellings.next as usize
            }
            Some(_) => usize::MAX,
        };
        let count = most.min(codes.bits_left() / width as usize);
        // The test for runs costs other input a tenth of its speed, so it waits for a long phrase.
        let copies = self.previous.is_some_and(|(last, _)| self.spellings.phrase(last).len >= LONG);
        with_best_instructions(
            #[inline(always)]
            || match (grows, copies) {
                (true, true) => self.expand::<true, true>(codes, width, count, out, at, observe),
                (true, false) => self.expand::<true, false>(codes, width, count, out, at, observe),
                (false, true) => self.expand::<false, true>(codes, width, count, out, at, observe),
                (false, false) => {
                    self.expand::<false, false>(codes, width, count, out, at, observe)
                }
            },
        )
    }

    #[inline(always)]
    fn expand<const GROWS: bool, const COPIES: bool>(
        &mut self,
        place: &mut Codes<'_>,
        width: u32,
        count: usize,
        out: &mut [u8],
        end: &mut usize,
        observe: &mut impl FnMut(u32, usize),
    ) -> Stop {
        let entries = &mut self.spellings.entries[..];
        let (mut codes, mut at, mut next) = (*place, *end, self.spellings.next as usize);
        let (mut label, mut first) = self.previous.unwrap_or_default();
        let (room, last_bit) = (out.len() - MARGIN, codes.bit + count * width as usize);
        let stop = loop {
            if codes.bit == last_bit {
                break Stop::Done;
            }
            let code = codes.peek(width);
            let entry = if (code as usize) < next {
                entries[code as usize]
            } else if GROWS && code as usize == next {
                entries[label as usize].child(label, first)
            } else {
                break Stop::Refused(code);
            };
            let len = entry.len();
            if len > self.longest {
                break Stop::Refused(code);
            }
            if at + len > room {
                break Stop::NoRoom(len);
            }
            if COPIES && len >= LONG && at > *end && (code == label || entry.parent() == label) {
                // In a run the last block spells this one, and is faster to copy than to look up.
                out.copy_within(at - entries[label as usize].len()..at, at);
                out[at + len - 1] = entry.last_byte();
            } else {
                first = entry.write(entries, out, at);
            }
            if GROWS {
                entries[next] = entries[label as usize].child(label, first);
                next += 1;
            }
            observe(code, len);
            (label, at) = (code, at + len);
            codes.bit += width as usize;
        };
        if at > *end {
            self.previous = Some((label, first));
        }
        (*place, *end, self.spellings.next) = (codes, at, next as u32);
        stop
    }
}
