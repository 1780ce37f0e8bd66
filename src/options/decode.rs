//! Decoder limits and policies.

use super::Format;
use crate::algorithm::dict::Dictionary;

/// What a decoder does with input after the end of a stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AfterEnd {
    /// Decodes further streams as part of the same output. Anything else is an error.
    #[default]
    Concatenate,
    /// Decodes further streams, and stops quietly before a byte that starts none.
    IgnoreTrailing,
    /// Stops at the end of the first stream and leaves the rest unread.
    Stop,
}

/// What a decoder makes of an input with no bytes at all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EmptyInput {
    /// It is a truncated stream.
    #[default]
    Reject,
    /// It decodes to nothing, as an empty HTTP body should.
    Accept,
}

/// Limits and policies for a decoder. The stream itself says how it was coded.
///
/// ```
/// use cutpoint::{DecodeOptions, ErrorKind, Options};
///
/// let coded = cutpoint::compress(&[0; 1000], &Options::default());
/// let strict = DecodeOptions::default().output_limit(999);
/// assert_eq!(cutpoint::decompress(&coded, &strict).unwrap_err().kind(), ErrorKind::OutputLimit);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct DecodeOptions {
    pub(crate) memory_limit: u64,
    pub(crate) output_limit: u64,
    /// `None` detects it.
    pub(crate) format: Option<Format>,
    pub(crate) after_end: AfterEnd,
    pub(crate) empty_input: EmptyInput,
    pub(crate) dictionary: Option<Dictionary>,
}

impl Default for DecodeOptions {
    fn default() -> Self {
        Self {
            memory_limit: 64 << 20,
            output_limit: u64::MAX,
            format: None,
            after_end: AfterEnd::default(),
            empty_input: EmptyInput::default(),
            dictionary: None,
        }
    }
}

impl DecodeOptions {
    /// Refuses a stream whose header asks for more memory than this. The default is 64 MiB.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.memory_limit = bytes;
        self
    }

    /// Fails once the output, over all concatenated streams, would pass this size. There is no
    /// limit by default.
    pub fn output_limit(mut self, bytes: u64) -> Self {
        self.output_limit = bytes;
        self
    }

    /// Accepts only this format. By default the first bytes decide, which never gives
    /// [`Format::Raw`].
    pub fn format(mut self, format: Format) -> Self {
        self.format = Some(format);
        self
    }

    /// The dictionary for streams that name one. Other streams ignore it.
    pub fn dictionary(mut self, dictionary: &Dictionary) -> Self {
        self.dictionary = Some(dictionary.clone());
        self
    }

    /// What to do with input after the end of a stream.
    pub fn after_end(mut self, after_end: AfterEnd) -> Self {
        self.after_end = after_end;
        self
    }

    /// What to make of an input with no bytes.
    pub fn empty_input(mut self, empty_input: EmptyInput) -> Self {
        self.empty_input = empty_input;
        self
    }
}
