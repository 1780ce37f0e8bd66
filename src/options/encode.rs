//! Encoder settings that have been validated.

use super::choices::{Algorithm, Blocks, Checks, Format, History, Index, Parse};
use super::error::OptionsError;
use super::gzip::GzipHeader;
use crate::algorithm::Prepared;
use crate::algorithm::offline::Descent;
use crate::dictionary::Dictionary;

/// Encoder settings that are known to go together.
///
/// Equal options behave alike, and dictionaries are compared by their content. Options that differ
/// may still write the same bytes: a window that is named is unequal to the same one by default,
/// because [`for_file`](Self::for_file) changes only the second.
///
/// ```
/// use cutpoint::{Algorithm, Options};
///
/// let options = Options::builder().algorithm(Algorithm::A1).level(9).build()?;
/// assert_eq!(options.level(), 9);
/// assert!(Options::builder().algorithm(Algorithm::A1).max_bits(12).build().is_err());
/// # Ok::<(), cutpoint::OptionsError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Options {
    pub(crate) algorithm: Algorithm,
    pub(crate) level: u8,
    /// The header's parameter: log2 of the window or block, the widest code, or the level.
    pub(crate) parameter: u8,
    /// Whether the parameter comes from a window or block size that the user named.
    pub(crate) has_named_size: bool,
    pub(crate) parse: Option<Parse>,
    /// How many bytes the optimal parse looks ahead for a cut vertex, or `usize::MAX` if unbounded.
    pub(crate) parse_buffer: usize,
    pub(crate) index: Option<Index>,
    pub(crate) descent: Option<Descent>,
    pub(crate) format: Format,
    pub(crate) checks: Checks,
    pub(crate) history: History,
    pub(crate) dictionary: Option<Dictionary>,
    pub(crate) blocks: Blocks,
    pub(crate) gzip_header: GzipHeader,
}

impl Options {
    /// The algorithm.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// The level, from 1 to 9.
    pub fn level(&self) -> u8 {
        self.level
    }

    /// The format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The tables that the method has built from the dictionary, if there is one.
    pub(crate) fn prepared(&self) -> Option<Prepared> {
        self.dictionary.as_ref().map(Dictionary::prepared)
    }

    /// Fails unless the format is `.cut`, the only one that marks where a message ends. `user`
    /// names the feature that needs this, for the error message.
    pub(crate) fn require_cut(&self, user: &str) -> Result<(), OptionsError> {
        match self.format {
            Format::Cut => Ok(()),
            other => Err(OptionsError::new(format!(
                "{user} needs the cut format: the {} format does not mark where a message ends",
                other.name()
            ))),
        }
    }

    /// Whether a flush closes the block, in gzip, zlib and DEFLATE.
    #[cfg(feature = "deflate")]
    pub fn blocks(&self) -> Blocks {
        self.blocks
    }
}

impl PartialEq for Options {
    fn eq(&self, other: &Self) -> bool {
        // Every field is named, so that a new one cannot be forgotten.
        let Self {
            algorithm,
            level,
            parameter,
            has_named_size,
            parse,
            parse_buffer,
            index,
            descent,
            format,
            checks,
            history,
            dictionary,
            blocks,
            gzip_header,
        } = self;
        *algorithm == other.algorithm
            && *level == other.level
            && *parameter == other.parameter
            && *has_named_size == other.has_named_size
            && *parse == other.parse
            && *parse_buffer == other.parse_buffer
            && *index == other.index
            && *descent == other.descent
            && *format == other.format
            && *checks == other.checks
            && *history == other.history
            && *blocks == other.blocks
            && *gzip_header == other.gzip_header
            && match (dictionary, &other.dictionary) {
                (Some(ours), Some(theirs)) => ours.has_same_content(theirs),
                (ours, theirs) => ours.is_none() && theirs.is_none(),
            }
    }
}

impl Eq for Options {}
