//! Flexible parsing, after Matias, Rajpoot and Şahinalp.
//!
//! If every prefix of a phrase is a phrase, one step of look-ahead gives the fewest phrases: cut
//! the longest match at the place from which the next longest match reaches furthest. A place that
//! lost one such contest cannot win the next, so each is tried once, and the parse takes linear time.

use std::ops::Range;

/// The longest phrase that a dictionary holds, which bounds the look-ahead.
pub(crate) const LONGEST: usize = 16 << 10;

/// An entry of the dictionary. Labels count up from the 256 single bytes in order of insertion.
#[derive(Clone, Copy)]
pub(crate) struct Phrase {
    pub(crate) label: u32,
    pub(crate) len: usize,
}

/// A phrase that ends just before `text[end]`. It may start in an earlier text.
#[derive(Clone, Copy)]
pub(crate) struct Match {
    pub(crate) phrase: Phrase,
    pub(crate) end: usize,
}

impl Match {
    #[inline(always)]
    pub(crate) fn byte(text: &[u8], at: usize) -> Self {
        Self { phrase: Phrase { label: text[at].into(), len: 1 }, end: at + 1 }
    }

    #[inline(always)]
    pub(crate) fn start(&self) -> usize {
        self.end - self.phrase.len
    }
}

/// A set of phrases that holds every prefix of each.
pub(crate) trait Dictionary {
    /// The label that the next entry gets.
    fn next_label(&self) -> u32;

    /// Adds `parent` followed by `byte`, which is not a phrase yet. If that is longer than
    /// [`LONGEST`], it only uses up a label.
    fn insert(&mut self, parent: Phrase, byte: u8);

    /// Uses up a label on no phrase.
    fn skip_label(&mut self);

    /// Forgets all but the single bytes.
    fn clear(&mut self);

    /// The label of a phrase without its last byte.
    fn parent(&self, label: u32) -> u32;

    /// Extends a match by the bytes that follow it, for as long as it stays a phrase.
    fn extend(&self, text: &[u8], from: Match) -> Match;

    /// Contracts `current` to each of `starts`, which lie inside it, and extends what is left.
    /// Returns the last of the matches that reach furthest, if they reach beyond `rival`, the
    /// longest match that follows `current`. A match may only use labels below `horizon(start)`.
    fn contract(
        &self,
        text: &[u8],
        current: Match,
        starts: Range<usize>,
        rival: Match,
        horizon: impl Fn(usize) -> u32,
    ) -> Option<Match>;

    /// The longest match at `text[at]`.
    #[inline(always)]
    fn longest(&self, text: &[u8], at: usize) -> Match {
        self.extend(text, Match::byte(text, at))
    }

    /// The label of the part of `whole` before `text[end]`.
    #[inline(always)]
    fn cut(&self, whole: Match, end: usize) -> u32 {
        (end..whole.end).fold(whole.phrase.label, |label, _| self.parent(label))
    }
}

/// Which strings enter the dictionary.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Growth {
    /// LZW-FP: each phrase of the greedy parse, and the byte after it.
    Greedy,
    /// FPA: the longest match at the start of each block, and the byte after it.
    Flexible,
}

/// The parse at a block whose start is settled and whose end is not.
#[derive(Clone, Copy)]
struct Step {
    /// The longest match at the start of the block.
    current: Match,
    /// How many labels a decoder thinks possible there.
    horizon: u32,
    /// The first place that has not been tried as the start of the next block.
    untried: usize,
    /// Where the next phrase of the greedy parse starts, under [`Growth::Greedy`].
    greedy: usize,
}

pub(crate) struct Parser {
    growth: Growth,
    /// The dictionary is cleared after the block that brings it to this many labels.
    capacity: u32,
    /// The start of an entry that the end of the last message interrupted.
    pub(crate) unfinished: Option<Phrase>,
    /// Where the parse of a text with more to come stopped.
    suspended: Option<Step>,
    /// Where the entries added in this step start, under [`Growth::Greedy`].
    newest: Vec<usize>,
}

impl Parser {
    pub(crate) fn new(growth: Growth, capacity: u32) -> Self {
        Self { growth, capacity, unfinished: None, suspended: None, newest: Vec::new() }
    }

    pub(crate) fn clear(&mut self, dictionary: &mut impl Dictionary) {
        (self.unfinished, self.suspended) = (None, None);
        dictionary.clear();
    }

    /// Passes the label and horizon of each block of `text` to `emit`, and returns how many bytes
    /// they cover. The next text must start with the rest.
    ///
    /// It stops at the first block whose longest match ends at `stop` or later. For `stop`, pass
    /// either `usize::MAX` or a place with [`LONGEST`] bytes after it.
    #[inline]
    pub(crate) fn parse(
        &mut self,
        dictionary: &mut impl Dictionary,
        text: &[u8],
        stop: usize,
        mut emit: impl FnMut(u32, u32),
    ) -> usize {
        let mut step = self.suspended.take().unwrap_or_else(|| self.begin(dictionary, text, 0));
        loop {
            let is_full;
            (step, is_full) = match self.growth {
                Growth::Greedy => self.run_lzw_fp(dictionary, text, stop, step, &mut emit),
                Growth::Flexible => self.run_fpa(dictionary, text, stop, step, &mut emit),
            };
            if step.current.end >= stop {
                let covered = step.current.start();
                step.current.end -= covered;
                step.untried -= covered;
                step.greedy = step.greedy.saturating_sub(covered);
                self.suspended = Some(step);
                return covered;
            }
            // Nothing that follows depends on where this block ends, so it is as long as can be.
            emit(step.current.phrase.label, step.horizon);
            if is_full {
                self.clear(dictionary);
            }
            if step.current.end == text.len() {
                return text.len();
            }
            step = self.begin(dictionary, text, step.current.end);
        }
    }

    /// The step at a start that was not chosen: that of a message, or of an empty dictionary.
    fn begin(&mut self, dictionary: &mut impl Dictionary, text: &[u8], at: usize) -> Step {
        let (mut untried, mut greedy) = (at + 1, at);
        if let Some(phrase) = self.unfinished.take() {
            let entry = dictionary.extend(text, Match { phrase, end: at });
            match self.growth {
                Growth::Greedy => {
                    self.finish_entry(dictionary, text, entry);
                    greedy = entry.end;
                }
                // A decoder must find the entry's last byte within this block.
                Growth::Flexible if entry.end < dictionary.longest(text, at).end => {
                    self.finish_entry(dictionary, text, entry);
                    untried = entry.end + 1;
                }
                Growth::Flexible => dictionary.skip_label(),
            }
        }
        let horizon = self.horizon(dictionary);
        Step { current: dictionary.longest(text, at), horizon, untried, greedy }
    }

    #[inline(always)]
    fn finish_entry(&mut self, dictionary: &mut impl Dictionary, text: &[u8], entry: Match) {
        match text.get(entry.end) {
            Some(&byte) => dictionary.insert(entry.phrase, byte),
            None => self.unfinished = Some(entry.phrase),
        }
    }

    #[inline(always)]
    fn horizon(&self, dictionary: &impl Dictionary) -> u32 {
        dictionary.next_label() + u32::from(self.unfinished.is_some())
    }

    /// Emits blocks up to one that reaches `stop`, ends the text or fills the dictionary. Returns
    /// that one, and whether it fills the dictionary.
    #[inline(never)]
    fn run_fpa(
        &mut self,
        dictionary: &mut impl Dictionary,
        text: &[u8],
        stop: usize,
        mut step: Step,
        emit: &mut impl FnMut(u32, u32),
    ) -> (Step, bool) {
        while step.current.end < stop {
            let Step { current, horizon, untried, .. } = step;
            if horizon == self.capacity {
                return (step, true);
            }
            self.finish_entry(dictionary, text, current);
            if current.end == text.len() {
                break;
            }
            let rival = dictionary.longest(text, current.end);
            let better =
                dictionary.contract(text, current, untried..current.end, rival, |_| u32::MAX);
            emit(
                better.map_or(current.phrase.label, |m| dictionary.cut(current, m.start())),
                horizon,
            );
            step.current = better.unwrap_or(rival);
            (step.horizon, step.untried) = (horizon + 1, current.end + 1);
        }
        (step, false)
    }

    /// As [`run_fpa`](Self::run_fpa), with the greedy parse running alongside.
    #[inline(never)]
    fn run_lzw_fp(
        &mut self,
        dictionary: &mut impl Dictionary,
        text: &[u8],
        stop: usize,
        mut step: Step,
        emit: &mut impl FnMut(u32, u32),
    ) -> (Step, bool) {
        // The last rival. While the two parses agree, it is also the next greedy phrase.
        let mut known: Option<Match> = None;
        while step.current.end < stop {
            let Step { current, horizon, untried, .. } = step;
            self.newest.clear();
            while step.greedy < current.end {
                if dictionary.next_label() == self.capacity {
                    return (step, true);
                }
                let entry = match known {
                    Some(known) if known.start() == step.greedy => known,
                    _ => dictionary.longest(text, step.greedy),
                };
                self.newest.push(step.greedy);
                self.finish_entry(dictionary, text, entry);
                step.greedy = entry.end;
            }
            if current.end == text.len() {
                break;
            }
            // An entry is complete in time for a use of it exactly if it starts before that use.
            let all = self.horizon(dictionary);
            let horizon_at = |start| {
                all - (self.newest.len() - self.newest.partition_point(|&at| at < start)) as u32
            };
            let rival = dictionary.longest(text, current.end);
            match dictionary.contract(text, current, untried..current.end, rival, horizon_at) {
                Some(better) => {
                    emit(dictionary.cut(current, better.start()), horizon);
                    (step.current, step.horizon) = (better, horizon_at(better.start()));
                }
                None => {
                    emit(current.phrase.label, horizon);
                    (step.current, step.horizon) = (rival, all);
                }
            }
            (step.untried, known) = (current.end + 1, Some(rival));
        }
        (step, false)
    }
}
