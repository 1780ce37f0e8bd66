//! Collects encoder settings, and checks them against the tables of algorithms and formats.

use super::choices::{Algorithm, Blocks, Checks, Format, History, Index, Parse, ParseBuffer};
use super::encode::Options;
use super::error::OptionsError;
use super::gzip::GzipHeader;
use super::setting::Setting;
use crate::algorithm::Method;
use crate::algorithm::offline::Descent;
use crate::dictionary::Dictionary;

const DEFAULT_LEVEL: u8 = 6;
const DEFAULT_PARSE_BUFFER: usize = 4096;
const LARGEST_PARSE_BUFFER: usize = 32 << 10;

impl Options {
    /// A builder that starts from the defaults.
    pub fn builder() -> OptionsBuilder {
        OptionsBuilder::default()
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::builder().build().expect("the defaults go together")
    }
}

/// Collects settings for [`Options`]. [`build`](Self::build) checks them.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct OptionsBuilder {
    algorithm: Option<Algorithm>,
    level: Option<u8>,
    window: Option<usize>,
    max_bits: Option<u8>,
    block_size: Option<usize>,
    parse: Option<Parse>,
    parse_buffer: Option<ParseBuffer>,
    descent: Option<Descent>,
    index: Option<Index>,
    format: Format,
    checks: Checks,
    history: History,
    dictionary: Option<Dictionary>,
    blocks: Blocks,
    gzip_header: GzipHeader,
}

impl OptionsBuilder {
    /// The algorithm. Without one, a format that only one algorithm writes implies it.
    pub fn algorithm(mut self, algorithm: Algorithm) -> Self {
        self.algorithm = Some(algorithm);
        self
    }

    /// From 1, the fastest, to 9, the smallest. The default is 6.
    pub fn level(mut self, level: u8) -> Self {
        self.level = Some(level);
        self
    }

    /// How far back a match may reach, in bytes: a power of two. Both ends hold this much history.
    ///
    /// | Algorithm | Range | Default |
    /// |---|---|---|
    /// | `wire` | 4 KiB to 16 MiB | 32 KiB |
    /// | `lzss` | 4 KiB to 64 KiB | 64 KiB |
    /// | `deflate` | 256 bytes to 32 KiB | 32 KiB |
    /// | `a1`, `b1` | 4096 | 4096 |
    /// | `a2`, `b2`, `c2` | 1024 to 16,384 | 16,384 |
    ///
    /// For `b1`, `b2` and `c2` it counts the positions at which a match may start.
    pub fn window(mut self, bytes: usize) -> Self {
        self.window = Some(bytes);
        self
    }

    /// The widest code of the LZW family, which bounds its dictionary at 2^`bits` phrases.
    pub fn max_bits(mut self, bits: u8) -> Self {
        self.max_bits = Some(bits);
        self
    }

    /// How many bytes an off-line algorithm studies at once: a power of two in its range.
    pub fn block_size(mut self, bytes: usize) -> Self {
        self.block_size = Some(bytes);
        self
    }

    /// A shared dictionary, which the decoder needs too. It implies the algorithm that it was trained
    /// for, and one that primes also implies its window.
    pub fn dictionary(mut self, dictionary: &Dictionary) -> Self {
        self.dictionary = Some(dictionary.clone());
        self
    }

    /// The parse, in place of the one that the level picks.
    pub fn parse(mut self, parse: Parse) -> Self {
        self.parse = Some(parse);
        self
    }

    /// The buffer of the optimal parse.
    pub fn parse_buffer(mut self, buffer: ParseBuffer) -> Self {
        self.parse_buffer = Some(buffer);
        self
    }

    /// The structure to search, in place of the one that the level picks.
    pub fn index(mut self, index: Index) -> Self {
        self.index = Some(index);
        self
    }

    /// The format.
    pub fn format(mut self, format: Format) -> Self {
        self.format = format;
        self
    }

    /// How [`Algorithm::Offline`] picks its substitutions, in place of the level's rule.
    pub fn descent(mut self, descent: Descent) -> Self {
        self.descent = Some(descent);
        self
    }

    /// How often the stream carries a checksum.
    pub fn checks(mut self, checks: Checks) -> Self {
        self.checks = checks;
        self
    }

    /// Whether history survives a flush.
    pub fn history(mut self, history: History) -> Self {
        self.history = history;
        self
    }

    /// Whether a flush closes the block, in gzip, zlib and DEFLATE.
    #[cfg(feature = "deflate")]
    pub fn blocks(mut self, blocks: Blocks) -> Self {
        self.blocks = blocks;
        self
    }

    /// The file name and time that [`Format::Gzip`] records. By default it has neither.
    ///
    /// ```
    /// use cutpoint::{Format, GzipHeader, Options};
    ///
    /// let header = GzipHeader::default().with_name("notes.txt");
    /// let options = Options::builder().format(Format::Gzip).gzip_header(header).build()?;
    /// let file = cutpoint::compress(b"buy milk", &options);
    /// assert_eq!(GzipHeader::read(&file[..])?.name(), Some(&b"notes.txt"[..]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[cfg(feature = "deflate")]
    pub fn gzip_header(mut self, header: GzipHeader) -> Self {
        self.gzip_header = header;
        self
    }

    /// Checks the settings.
    ///
    /// # Errors
    /// A value is out of range, or a setting does not apply to the algorithm or format.
    pub fn build(self) -> Result<Options, OptionsError> {
        let algorithm = self.algorithm.unwrap_or_else(|| self.implied_algorithm());
        let method = algorithm.method();
        if let Some(setting) = self.settings().find(|&setting| !method.takes(setting)) {
            return refuse(format!("{} does not apply to {algorithm}", setting.describe()));
        }
        let trained_for = self.dictionary.as_ref().map_or(algorithm, Dictionary::algorithm);
        if trained_for != algorithm {
            return refuse(format!(
                "a dictionary does not apply to {algorithm} if it was trained for {trained_for}"
            ));
        }
        let framing = self.format.framing();
        if !framing.map_or(algorithm.is_in_cut_format(), |framing| framing.algorithm == algorithm) {
            let format = self.format.name();
            return refuse(format!("the {format} format does not apply to {algorithm}"));
        }
        if self.parse_buffer.is_some() && !method.takes(Setting::Parse(Parse::Optimal)) {
            return refuse(format!("a parse buffer does not apply to {algorithm}"));
        }
        if self.format != Format::Cut && (self.checks, self.history) != Default::default() {
            let format = self.format.name();
            return refuse(format!("the {format} format has no choice of checks or history"));
        }
        self.check_deflate_settings(method)?;
        let level = self.level.unwrap_or(DEFAULT_LEVEL);
        if !(1..=9).contains(&level) {
            return refuse(format!("the level is {level}, and must be from 1 to 9"));
        }
        let parse_buffer = match self.parse_buffer {
            None => DEFAULT_PARSE_BUFFER,
            Some(ParseBuffer::Unbounded) => usize::MAX,
            Some(ParseBuffer::Bounded(bytes @ 1..=LARGEST_PARSE_BUFFER)) => bytes,
            Some(ParseBuffer::Bounded(bytes)) => {
                let most = LARGEST_PARSE_BUFFER;
                return refuse(format!(
                    "the parse buffer is {bytes}, and must be from 1 to {most}"
                ));
            }
        };
        let options = Options {
            algorithm,
            level,
            parameter: self.parameter(method)?,
            has_named_size: self.window.or(self.block_size).is_some(),
            parse: self.parse,
            parse_buffer,
            index: self.index,
            descent: self.descent,
            format: self.format,
            checks: self.checks,
            history: self.history,
            dictionary: self.dictionary,
            blocks: self.blocks,
            gzip_header: self.gzip_header,
        };
        if method.needs_dictionary() && options.dictionary.is_none() {
            return refuse(format!("{algorithm} needs a dictionary, and none was given"));
        }
        (method.check)(&options).map_err(OptionsError::new)?;
        framing.map_or(Ok(()), |framing| (framing.check)(&options)).map_err(OptionsError::new)?;
        Ok(options)
    }

    fn check_deflate_settings(&self, method: &Method) -> Result<(), OptionsError> {
        #[cfg(feature = "deflate")]
        let is_gzip = self.format == Format::Gzip;
        #[cfg(not(feature = "deflate"))]
        let is_gzip = false;
        if self.blocks != Blocks::Closed && !method.takes(Setting::OpenBlocks) {
            refuse("open blocks apply only to the formats gzip, zlib and deflate".into())
        } else if self.gzip_header != GzipHeader::default() && !is_gzip {
            refuse(format!("a gzip header does not apply to the {} format", self.format.name()))
        } else {
            Ok(())
        }
    }

    fn implied_algorithm(&self) -> Algorithm {
        match self.format.framing() {
            Some(framing) => framing.algorithm,
            None => self.dictionary.as_ref().map(Dictionary::algorithm).unwrap_or_default(),
        }
    }

    fn settings(&self) -> impl Iterator<Item = Setting> {
        [
            self.window.map(|_| Setting::Window),
            self.max_bits.map(|_| Setting::MaxBits),
            self.block_size.map(|_| Setting::BlockSize),
            self.dictionary.as_ref().map(|_| Setting::Dictionary),
            self.parse.map(Setting::Parse),
            self.index.map(Setting::Index),
            self.descent.map(|_| Setting::Descent),
        ]
        .into_iter()
        .flatten()
    }

    fn parameter(&self, method: &Method) -> Result<u8, OptionsError> {
        let (name, range) = (method.name, &method.parameters);
        let (least, most) = (*range.start(), *range.end());
        if let Some(level) = self.level.filter(|_| method.takes(Setting::ModelSize)) {
            return Ok(level);
        }
        if let Some(primer) = self.dictionary.as_ref().and_then(Dictionary::primer) {
            let window = (method.shape)(primer.parameter).history;
            return match self.window.filter(|&bytes| bytes != window) {
                Some(bytes) => refuse(format!(
                    "the window is {bytes} bytes, and the dictionary was trained for {window}"
                )),
                None => Ok(primer.parameter),
            };
        }
        if let Some(bits) = self.max_bits {
            if !range.contains(&bits) {
                return refuse(format!("max bits is {bits}, and {name} takes {least} to {most}"));
            }
            return Ok(bits);
        }
        let (what, bytes) = match (self.window, self.block_size) {
            (Some(bytes), _) => ("window", bytes),
            (_, Some(bytes)) => ("block size", bytes),
            (None, None) => return Ok(method.default_parameter),
        };
        let log = bytes.trailing_zeros() as u8;
        if bytes.is_power_of_two() && range.contains(&log) {
            return Ok(log);
        }
        let allowed = match (1u64 << least, 1u64 << most) {
            (least, most) if least == most => format!("only {least}"),
            (least, most) => format!("a power of two from {least} to {most}"),
        };
        refuse(format!("the {what} is {bytes} bytes, and {name} takes {allowed}"))
    }
}

fn refuse<T>(message: String) -> Result<T, OptionsError> {
    Err(OptionsError::new(message))
}
