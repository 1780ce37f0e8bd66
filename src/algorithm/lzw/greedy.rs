//! Welch's parse: the longest match, and an entry for it and the byte after it.

use std::ops::Range;

use super::fingerprints::Fingerprints;
use super::flexible::{Dictionary, Match, Phrase};

pub(crate) struct Greedy<const FILTER: bool> {
    pub(crate) table: Fingerprints<FILTER>,
    pub(crate) capacity: u32,
    /// The last block of a message, whose entry waits for the first byte of the next.
    pub(crate) unfinished: Option<Phrase>,
}

impl<const FILTER: bool> Greedy<FILTER> {
    pub(crate) fn new(bits: u8) -> Self {
        Self { table: Fingerprints::new(bits), capacity: 1 << bits, unfinished: None }
    }

    pub(crate) fn clear(&mut self) {
        self.table.clear();
        self.unfinished = None;
    }

    #[inline(always)]
    pub(crate) fn is_full(&self) -> bool {
        self.table.next_label() == self.capacity
    }

    /// Completes the entry that waits for the first byte of `text`.
    pub(crate) fn resume(&mut self, text: &[u8]) {
        if let Some(&byte) = text.first()
            && let Some(phrase) = self.unfinished.take()
        {
            self.table.insert_if_new(phrase, byte);
        }
    }

    /// Adds the entry for a block that is a longest match.
    #[inline(always)]
    pub(crate) fn learn(&mut self, text: &[u8], block: Match) {
        match text.get(block.end) {
            Some(&byte) => self.table.insert(block.phrase, byte),
            None => self.unfinished = Some(block.phrase),
        }
    }

    /// Passes each block that starts in `starts` to `emit`, with its horizon, and returns where the
    /// last one ends. `when_full` is called in place of adding an entry for which there is no room.
    #[inline(always)]
    pub(crate) fn parse(
        &mut self,
        text: &[u8],
        starts: Range<usize>,
        when_full: impl Fn(&mut Self),
        mut emit: impl FnMut(Match, u32),
    ) -> usize {
        let mut at = starts.start;
        while at < starts.end {
            let block = self.table.longest(text, at);
            emit(block, self.table.next_label());
            if self.is_full() {
                when_full(self);
            } else {
                self.learn(text, block);
            }
            at = block.end;
        }
        at
    }
}
