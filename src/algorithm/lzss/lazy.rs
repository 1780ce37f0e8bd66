//! The greedy parse, and the lazy one, which gives up a match for a longer one a byte later.

use super::chains::Search;
use super::record::Writer;
use crate::lz77::Match;

/// Takes the longest match at each position that has one.
pub(super) fn greedy(mut search: Search<'_>, out: &mut Writer<'_>) {
    let text = search.text;
    search.credit = isize::MAX;
    let mut at = text.start;
    while at < text.end {
        match search.longest(at, search.shortest()) {
            Some(found) => {
                out.pointer(text.bytes, at, found);
                at += found.length;
            }
            None => at = search.after_miss(at, at - out.covered()),
        }
    }
}

/// Tries at most `effort` candidates for each position that it looks at.
pub(super) fn lazy(mut search: Search<'_>, effort: isize, out: &mut Writer<'_>) {
    let text = search.text;
    let mut at = text.start;
    while at < text.end {
        search.credit = effort;
        let Some(mut best) = search.longest(at, search.shortest()) else {
            at = search.after_miss(at, at - out.covered());
            continue;
        };
        loop {
            search.credit = effort;
            let Some(longer) = search.longest(at + 1, best.length + 1) else { break };
            (at, best) = (at + 1, longer);
        }
        // A search that ran out of credit may have missed the true start.
        let before = search.before(at, best, out.covered());
        out.pointer(text.bytes, at - before, Match { length: best.length + before, ..best });
        at += best.length;
    }
}
