//! Fiala and Greene's greedy policy.

use crate::matcher::window::Text;
use crate::matcher::{Match, MatchFinder};

/// Takes the codewords of a parse, in order.
pub(crate) trait Codewords {
    /// The longest literal that one codeword holds.
    const LONGEST_LITERAL: usize;

    /// The `length` bytes from index `at` of the text, as they are.
    fn literal(&mut self, text: Text<'_>, at: usize, length: usize);

    fn copy(&mut self, copy: Match);
}

/// When idle, takes any match of 2 or more; inside a literal, only one of 3 or more, since a
/// copy of 2 would save nothing and the literal after it would cost a new codeword.
#[derive(Default)]
pub(crate) struct Policy {
    /// How many pending bytes are in a literal that is still open.
    open: usize,
}

impl Policy {
    /// Decides the positions before index `limit`, and returns the index up to which codewords were
    /// written. An open literal waits for the next call unless `limit` is the end of the text.
    pub(crate) fn parse<C: Codewords>(
        &mut self,
        text: Text<'_>,
        limit: usize,
        finder: &mut impl MatchFinder,
        out: &mut C,
    ) -> usize {
        let mut written = text.start;
        let mut at = written + self.open;
        while at < limit {
            let found = finder.longest(text, at);
            if found.length >= if at == written { 2 } else { 3 } {
                if at > written {
                    out.literal(text, written, at - written);
                }
                out.copy(found);
                at += found.length;
                written = at;
            } else {
                at += 1;
                if at - written == C::LONGEST_LITERAL {
                    out.literal(text, written, at - written);
                    written = at;
                }
            }
        }
        if limit == text.end && at > written {
            out.literal(text, written, at - written);
            written = at;
        }
        self.open = at - written;
        written
    }
}
