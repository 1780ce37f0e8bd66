//! Makes a dictionary from samples.

mod merge;
mod refine;
mod samples;

use std::collections::BTreeMap;
use std::fmt;

use super::error::{DictionaryError, Flaw};
use super::phrases::{LONGEST_PHRASE, MOST_BYTES, MOST_PHRASES};
use super::{Dictionary, file};
use refine::ROUNDS;
use samples::Samples;

const SAMPLE_LIMITS: (usize, usize) = (64 << 10, 256 << 20);
/// The file of a dictionary with only the single bytes, and CRLF.
const SMALLEST_SIZE: usize = file::FRAME + 256 * (file::ENTRY + 1) + file::ENTRY + 2;

/// The kind of code words that a [`Trainer`] gives its phrases.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Code {
    /// Short words for frequent phrases: the smallest output.
    #[default]
    Huffman,
    /// Words of one length: the paper's code-uniform dictionary.
    Uniform,
    /// 256 words of one byte, the fastest to decode. One is an escape, which a second byte follows
    /// for the single bytes that are too rare to have a word of their own.
    Bytes,
}

/// Gathers samples of messages, and makes a [`Dictionary`] for others like them.
///
/// The same samples in the same order, with the same settings, give the same dictionary.
///
/// ```
/// use cutpoint::dictionary::Trainer;
///
/// let mut trainer = Trainer::new().phrases(1024);
/// for id in 0..500 {
///     trainer.add(format!(r#"{{"sensor":{id},"state":"nominal"}}"#).as_bytes());
/// }
/// let dictionary = trainer.train()?;
///
/// let mut payload = Vec::new();
/// dictionary.encode(br#"{"sensor":731,"state":"nominal"}"#, &mut payload);
/// assert!(payload.len() <= 5);
/// # Ok::<(), cutpoint::dictionary::DictionaryError>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Trainer {
    phrases: usize,
    longest_phrase: usize,
    size: usize,
    code: Code,
    sample_limit: usize,
    samples: Samples,
    has_lines: bool,
}

/// A phrase that may enter the dictionary.
struct Candidate {
    bytes: Vec<u8>,
    count: f64,
    /// Whether it is a single byte that takes two under [`Code::Bytes`].
    is_escaped: bool,
}

impl Candidate {
    fn new(bytes: Vec<u8>, count: u32) -> Self {
        Self { bytes, count: count.into(), is_escaped: false }
    }
}

impl Trainer {
    /// A trainer with the default settings and no samples.
    pub fn new() -> Self {
        Self {
            phrases: 4096,
            longest_phrase: LONGEST_PHRASE,
            size: MOST_BYTES,
            code: Code::default(),
            sample_limit: 4 << 20,
            samples: Samples::new(),
            has_lines: false,
        }
    }

    /// The most phrases, the 256 single bytes included: 257 to 65,536. The default is 4096.
    /// [`Code::Bytes`] has its own number.
    pub fn phrases(mut self, count: usize) -> Self {
        self.phrases = count;
        self
    }

    /// The most bytes in a phrase: 2 to 255, which is the default.
    pub fn longest_phrase(mut self, bytes: usize) -> Self {
        self.longest_phrase = bytes;
        self
    }

    /// The most bytes in the dictionary's file: 785 to 2 MiB, which is the default.
    pub fn size(mut self, bytes: usize) -> Self {
        self.size = bytes;
        self
    }

    /// The kind of code words.
    pub fn code(mut self, code: Code) -> Self {
        self.code = code;
        self
    }

    /// How many bytes of samples to keep, drawn evenly from all that are added afterwards: 64 KiB
    /// to 256 MiB. The default is 4 MiB. The time and memory of training are in proportion.
    pub fn sample_limit(mut self, bytes: usize) -> Self {
        self.sample_limit = bytes;
        self
    }

    /// Adds a message as it is.
    pub fn add(&mut self, sample: &[u8]) {
        let (least, most) = SAMPLE_LIMITS;
        self.samples.add(sample, self.sample_limit.clamp(least, most));
    }

    /// Adds a line of a text file, with or without its ending, as a message that ends in a newline.
    ///
    /// A UTF-8 byte-order mark and a blank line are left out. The dictionary serves LF and CRLF
    /// alike, whichever the lines end in.
    pub fn add_line(&mut self, line: &[u8]) {
        let line = line.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(line);
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        let text = line.strip_suffix(b"\r").unwrap_or(line);
        if !text.is_empty() {
            self.has_lines = true;
            self.add(&[text, b"\n"].concat());
        }
    }

    /// Checks the settings, as [`train`](Self::train) does, without waiting for the samples.
    ///
    /// # Errors
    /// A setting is out of range.
    pub fn check(&self) -> Result<(), DictionaryError> {
        let settings = [
            ("the number of phrases", self.phrases, (257, MOST_PHRASES)),
            ("the longest phrase", self.longest_phrase, (2, LONGEST_PHRASE)),
            ("the size of the dictionary", self.size, (SMALLEST_SIZE, MOST_BYTES)),
            ("the sample limit", self.sample_limit, SAMPLE_LIMITS),
        ];
        for (what, value, (least, most)) in settings {
            if !(least..=most).contains(&value) {
                return Err(Flaw::Setting { what, value, least, most }.into());
            }
        }
        Ok(())
    }

    /// Makes the dictionary.
    ///
    /// # Errors
    /// A setting is out of range, or the samples are empty.
    pub fn train(&self) -> Result<Dictionary, DictionaryError> {
        self.train_with_progress(|_| ())
    }

    /// Like [`train`](Self::train), and tells `progress` the share of the work that is done, which
    /// rises from 0 to 1.
    ///
    /// # Errors
    /// A setting is out of range, or the samples are empty.
    pub fn train_with_progress(
        &self,
        mut progress: impl FnMut(f64),
    ) -> Result<Dictionary, DictionaryError> {
        self.run(&mut progress)
    }

    fn run(&self, progress: &mut dyn FnMut(f64)) -> Result<Dictionary, DictionaryError> {
        /// The share of the time that merging takes.
        const MERGING: f64 = 0.3;
        self.check()?;
        if self.samples.len() == 0 {
            return Err(Flaw::NoSamples.into());
        }
        let budget = self.budget();
        // Half as many again as would fit if they were short, for the pruning to choose from.
        let wanted = (budget.words.min(budget.bytes / 6.0) * 1.5) as usize + 1;
        let mut done = 0.0f64;
        let mut candidates =
            merge::merge(&self.samples, wanted, self.longest_phrase, &mut |share| {
                done = done.max(MERGING * share);
                progress(done);
            });
        let frequencies = self.samples.frequencies();
        for (left, round) in (0..ROUNDS.len()).rev().zip(ROUNDS) {
            candidates = self.refine(candidates, &frequencies, round);
            progress(1.0 - (1.0 - MERGING) * left as f64 / ROUNDS.len() as f64);
        }
        self.assign_words(candidates)
    }

    /// Whether a phrase also enters the dictionary with CRLF for its newline.
    fn has_twin(&self, phrase: &[u8]) -> bool {
        self.has_lines && phrase.ends_with(b"\n") && phrase.len() < self.longest_phrase
    }

    fn assign_words(&self, candidates: Vec<Candidate>) -> Result<Dictionary, DictionaryError> {
        let mut counts = BTreeMap::new();
        for Candidate { bytes, count, is_escaped } in candidates {
            // In halves, since the rarest are expected less than once.
            let count = (2.0 * count).ceil() as u32;
            if self.has_twin(&bytes) {
                counts.insert([&bytes[..bytes.len() - 1], b"\r\n"].concat(), count);
            }
            if !is_escaped {
                counts.insert(bytes, count);
            }
        }
        match self.code {
            Code::Huffman => Dictionary::from_counts(counts),
            Code::Uniform => Dictionary::uniform(counts.into_keys()),
            Code::Bytes => {
                let mut bits: BTreeMap<_, _> = (0..=255).map(|byte| (vec![byte], 16)).collect();
                bits.extend(counts.into_keys().map(|phrase| (phrase, 8)));
                Dictionary::from_code_lengths(bits)
            }
        }
    }
}

impl Default for Trainer {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Trainer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Trainer")
            .field("phrases", &self.phrases)
            .field("code", &self.code)
            .field("sample_bytes", &self.samples.len())
            .finish_non_exhaustive()
    }
}
