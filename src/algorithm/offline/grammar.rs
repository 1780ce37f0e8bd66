//! The grammar of the paper's section 5.

use std::fmt;

use super::descent::Descent;
use super::rules::{Rules, rule_of};
use super::search::{Removal, Search};
use crate::options::OptionsError;

/// An item on the right side of a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// A byte of the input.
    Byte(u8),
    /// What the rule with this number expands to.
    Rule(usize),
}

/// A context-free grammar that gives one string.
///
/// Rule 0 is the start, and rule k is the word of the k-th substitution. The treatment is
/// re-iterated: later words may hold the names of earlier ones, and are also sought in their
/// bodies. It prints as one rule a line, in ASCII with escapes.
///
/// ```
/// use cutpoint::offline::{Descent, Grammar, Symbol};
///
/// let input = b"pease porridge hot, pease porridge cold";
/// let grammar = Grammar::infer(input, &Descent::default())?;
/// assert_eq!(grammar.to_string(), "S -> R1 \"hot, \" R1 \"cold\"\nR1 -> \"pease porridge \"\n");
/// assert_eq!(grammar.rules()[0][0], Symbol::Rule(1));
/// assert_eq!(grammar.expand(), input);
/// # Ok::<(), cutpoint::OptionsError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grammar {
    rules: Vec<Vec<Symbol>>,
    index_builds: usize,
}

impl Grammar {
    /// Runs the descent that the encoder runs on a block.
    ///
    /// # Errors
    /// A value of `descent` is out of range, or the input is longer than the largest block, 16 MiB.
    pub fn infer(input: &[u8], descent: &Descent) -> Result<Self, OptionsError> {
        let search = Search::run(input, descent, Removal::Name)?;
        let index_builds = search.index_builds;
        Ok(Self::new(&search.finish(), index_builds))
    }

    pub(super) fn new(rules: &Rules, index_builds: usize) -> Self {
        let symbol = |&symbol| rule_of(symbol).map_or(Symbol::Byte(symbol as u8), Symbol::Rule);
        let rules = (0..rules.len()).map(|rule| rules.body(rule).iter().map(symbol).collect());
        Self { rules: rules.collect(), index_builds }
    }

    /// The right side of each rule, by number.
    pub fn rules(&self) -> &[Vec<Symbol>] {
        &self.rules
    }

    /// How many times the text was indexed.
    pub fn index_builds(&self) -> usize {
        self.index_builds
    }

    /// The input.
    pub fn expand(&self) -> Vec<u8> {
        let (mut bytes, mut open) = (Vec::new(), vec![self.rules[0].iter()]);
        while let Some(rest) = open.last_mut() {
            match rest.next() {
                Some(&Symbol::Byte(byte)) => bytes.push(byte),
                Some(&Symbol::Rule(rule)) => open.push(self.rules[rule].iter()),
                None => drop(open.pop()),
            }
        }
        bytes
    }
}

impl fmt::Display for Grammar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (number, body) in self.rules.iter().enumerate() {
            match number {
                0 => f.write_str("S ->")?,
                _ => write!(f, "R{number} ->")?,
            }
            for run in body.chunk_by(|a, b| matches!((a, b), (Symbol::Byte(_), Symbol::Byte(_)))) {
                let quote = if matches!(run[0], Symbol::Byte(_)) { "\"" } else { "" };
                write!(f, " {quote}")?;
                for symbol in run {
                    match symbol {
                        Symbol::Byte(byte) => write!(f, "{}", byte.escape_ascii())?,
                        Symbol::Rule(rule) => write!(f, "R{rule}")?,
                    }
                }
                f.write_str(quote)?;
            }
            f.write_str("\n")?;
        }
        Ok(())
    }
}
