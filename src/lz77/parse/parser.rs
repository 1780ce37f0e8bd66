//! What a format's encoder asks of a parser.

use crate::lz77::{Format, Match};
use crate::support::bytes::match_length_before;
use crate::support::shortest_path::Cut;
use crate::support::window::Text;

/// What is known of a block, which decides how much effort it deserves.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Block {
    Bulk,
    /// A flushed message, or a part of one.
    Message,
    /// Probably incompressible, as the block before it was.
    Noise,
}

pub(crate) trait Parser<F: Format>: Send + Sync {
    /// Gives `out` a parse of all the pending text. No match goes past its end.
    ///
    /// Each call's text follows the last one's, with a window of history before it. A parser that
    /// is new or has been reset allocates its index then, and enters that history first.
    fn parse(&mut self, text: &Text<'_>, block: Block, out: F::Output<'_>) -> F::Parsed;

    /// Forgets the stream and keeps the memory.
    fn reset(&mut self);

    /// Enters the history now and not at the next parse, so that clones need not. Nothing is pending.
    fn index(&mut self, text: &Text<'_>);

    /// A parser that would go on exactly as this one does.
    fn boxed_clone(&self) -> Box<dyn Parser<F>>;

    /// The log of the shortest-path parser, if one is in use.
    fn cut_log(&mut self) -> Option<&mut Option<Vec<Cut>>> {
        None
    }
}

/// Grows the match at index `at` backwards, though not before index `floor`. Returns its new start.
///
/// The window may hold more history than the format allows, but `floor` is pending, so none of that
/// can change the result.
#[inline(always)]
pub(super) fn extend_back<F: Format>(
    bytes: &[u8],
    floor: usize,
    at: usize,
    found: &mut Match,
) -> usize {
    let most = (at - floor).min(F::MAX_LENGTH - found.length);
    let before = match_length_before(bytes, at - found.distance, at, most);
    found.length += before;
    at - before
}
