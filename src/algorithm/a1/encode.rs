//! Picks a parser, and writes its codewords.

use super::fast::FastParser;
use super::optimal::OptimalParser;
use super::{LONGEST, WINDOW};
use crate::algorithm::{Boundary, ChunkEncoder, Outcome};
use crate::matcher::bytes::load;
use crate::matcher::exact::ExactChains;
use crate::matcher::window::Text;
use crate::matcher::{Match, MatchFinder};
use crate::options::{Format, Options, Parse};
use crate::parse::policy::{Codewords, Policy};
use crate::parse::shortest_path::Cut;
use crate::scratch::Buffer;

/// Without chunk headers to pay for, the exact parsers run this often, so that their codewords
/// come out soon after they are decided.
const RAW_BLOCK: usize = 256;

pub(super) fn encoder(options: &Options) -> Box<dyn ChunkEncoder> {
    let finder = || ExactChains::new(WINDOW, LONGEST);
    let parser = match (options.parse, options.level) {
        (None, ..=3) if options.index.is_none() => Parser::Fast(FastParser::new()),
        (Some(Parse::Optimal), _) | (None, 7..) => {
            Parser::Optimal(OptimalParser::new(options.parse_buffer), finder())
        }
        _ => Parser::Greedy(Policy::default(), finder()),
    };
    Box::new(Encoder { parser, format: options.format })
}

enum Parser<F> {
    Fast(FastParser),
    Greedy(Policy, F),
    Optimal(OptimalParser, F),
}

struct Encoder<F> {
    parser: Parser<F>,
    format: Format,
}

impl<F: MatchFinder + Send + Sync> ChunkEncoder for Encoder<F> {
    fn block_size(&self) -> usize {
        match (&self.parser, self.format) {
            (Parser::Fast(_), _) | (_, Format::Cut) => 32 << 10,
            _ => RAW_BLOCK,
        }
    }

    fn encode(&mut self, text: Text<'_>, boundary: Boundary, payload: &mut Buffer) -> Outcome {
        // A position is decided only when the longest possible copy from it is in view.
        let limit = if boundary == Boundary::More { text.end - LONGEST } else { text.end };
        // At worst, literals of one byte alternate with copies of two. Literals are moved as
        // whole blocks, which takes a little more.
        let room = payload.room(text.pending().len() * 3 / 2 + 2 * LONGEST + 2);
        let mut out = Writer { room, written: 0 };
        let end = match &mut self.parser {
            Parser::Fast(parser) => parser.parse(text, &mut out),
            Parser::Greedy(policy, finder) => policy.parse(text, limit, finder, &mut out),
            Parser::Optimal(parser, finder) => parser.parse(text, limit, finder, &mut out),
        };
        let (plain, coded) = (end - text.start, out.written);
        payload.advance(coded);
        if coded > plain && self.format == Format::Cut {
            Outcome::Stored(plain)
        } else {
            Outcome::Coded(plain)
        }
    }

    fn reset(&mut self) {
        match &mut self.parser {
            Parser::Fast(parser) => parser.reset(),
            Parser::Greedy(policy, finder) => {
                *policy = Policy::default();
                finder.reset();
            }
            Parser::Optimal(parser, finder) => {
                parser.reset();
                finder.reset();
            }
        }
    }

    fn cut_log(&mut self) -> Option<&mut Option<Vec<Cut>>> {
        match &mut self.parser {
            Parser::Optimal(parser, _) => Some(&mut parser.path.log),
            _ => None,
        }
    }
}

/// The two bytes of a copy, as one number.
#[inline(always)]
pub(super) fn copy_word(copy: Match) -> u16 {
    ((copy.length - 1) << 12 | (copy.distance - 1)) as u16
}

pub(super) struct Writer<'a> {
    pub(super) room: &'a mut [u8],
    pub(super) written: usize,
}

impl Codewords for Writer<'_> {
    const LONGEST_LITERAL: usize = LONGEST;

    #[inline]
    fn literal(&mut self, text: Text<'_>, at: usize, length: usize) {
        let room = &mut self.room[self.written..][..=LONGEST];
        room[0] = length as u8 - 1;
        room[1..].copy_from_slice(load::<LONGEST>(text.bytes, at));
        self.written += 1 + length;
    }

    #[inline]
    fn copy(&mut self, copy: Match) {
        self.room[self.written..][..2].copy_from_slice(&copy_word(copy).to_be_bytes());
        self.written += 2;
    }
}
