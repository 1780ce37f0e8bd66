//! `cutpoint train`: makes a dictionary from samples.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use cutpoint::Algorithm;
use cutpoint::dictionary::{Code, Trainer};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::codec_args::named;
use crate::failure::{Context, Failure, note};
use crate::file::{Durability, Overwrite};
use crate::input::{Input, Special};
use crate::numbers::{parse_size, parse_whole};
use crate::output::Output;
use crate::progress::Metered;
use crate::records::Records;

/// A longer file or line is read as several samples, so that memory does not grow with it.
const LONGEST_SAMPLE: u64 = 1 << 20;
/// How much of a file shows whether it is UTF-16.
const SNIFFED_LEN: usize = 512;

const SIZES: &str = "Sizes";
const DICT: &str = "Only for -a dict";

#[derive(clap::Args)]
#[command(
    after_help = "A message that is coded with dict stands alone. A dictionary for wire or lzp \
    primes each stream with a history, so that even a short connection takes few bytes. Keep \
    the dictionary, since nothing that is compressed with it can be read without it."
)]
pub struct Args {
    /// Files that each hold one typical message, or many with --lines or --records; - is standard input
    #[arg(value_name = "SAMPLE", required = true)]
    samples: Vec<PathBuf>,
    /// Where to write the dictionary, or - for standard output
    #[arg(short, long, value_name = "DICTIONARY")]
    output: PathBuf,
    /// The algorithm: dict, or one that a dictionary primes, which is wire or lzp
    #[arg(short, long, value_name = "NAME", default_value = "dict", hide_possible_values = true)]
    #[arg(value_parser = named::<Algorithm>(Algorithm::all().map(Algorithm::name)))]
    algorithm: Algorithm,
    /// Take each line as a message, for use with --flush-lines. UTF-16 is read as UTF-8
    #[arg(long)]
    lines: bool,
    /// Take each record as a message: a four-byte little-endian length, and so many bytes
    #[arg(long, conflicts_with = "lines")]
    records: bool,
    /// Overwrite the dictionary if it exists, or write it to a terminal
    #[arg(short, long)]
    force: bool,
    /// Show no progress and no summary
    #[arg(short, long)]
    quiet: bool,

    /// The most bytes in the file for dict [default: 2M], or in the history for another algorithm
    /// [default: its window]
    #[arg(long, value_name = "BYTES", value_parser = parse_size, help_heading = SIZES)]
    size: Option<usize>,
    /// How much to draw from larger samples [default: 4M]
    #[arg(long, value_name = "BYTES", value_parser = parse_size, help_heading = SIZES)]
    sample_limit: Option<usize>,

    /// The most phrases, from 257 to 65536 [default: 4096]
    #[arg(long, value_name = "N", help_heading = DICT, value_parser = parse_whole::<usize>)]
    phrases: Option<usize>,
    /// The most bytes in a phrase [default: 255]
    #[arg(long, value_name = "BYTES", help_heading = DICT, value_parser = parse_whole::<usize>)]
    longest_phrase: Option<usize>,
    /// The codewords: short ones for frequent phrases, for the smallest output; all of one length; or
    /// 256 of one byte, the fastest to decode [default: huffman]
    #[arg(long, value_name = "NAME", help_heading = DICT)]
    code: Option<CodeName>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum CodeName {
    Huffman,
    Uniform,
    Bytes,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let mut trainer = args.trainer()?;
    let mut output = args.create_output()?;
    for path in &args.samples {
        args.read(path, &output, &mut trainer)?;
    }
    let bar = if args.quiet { ProgressBar::hidden() } else { ProgressBar::new(1000) };
    let style = ProgressStyle::with_template("training {wide_bar} {percent}%");
    let bar =
        bar.with_style(style.expect("the template is valid")).with_finish(ProgressFinish::AndClear);
    let trained =
        trainer.train_with_progress(move |share| bar.set_position((share * 1000.0) as u64));
    let dictionary = trained.map_err(|error| Failure::Failed(error.to_string()))?;

    let bytes = dictionary.to_bytes();
    output.write_all(&bytes).map_err(|error| output.failure(error))?;
    // If a crash lost the dictionary, everything compressed with it would be lost too. So it is
    // synced to the disk.
    output.commit(Durability::Synced)?;
    if !args.quiet {
        let content = match dictionary.algorithm() {
            Algorithm::Dict => format!("{} phrases", dictionary.phrases().len()),
            primed => format!("for {primed}"),
        };
        let (name, id) = (output.name, dictionary.id());
        note(format_args!("{name}: dictionary {id:08x}, {content}, {} bytes", bytes.len()));
    }
    Ok(())
}

impl Args {
    fn trainer(&self) -> Result<Trainer, Failure> {
        let only_for_dict = [
            self.phrases.map(|_| "--phrases"),
            self.longest_phrase.map(|_| "--longest-phrase"),
            self.code.map(|_| "--code"),
        ];
        if let Some(flag) = only_for_dict.into_iter().flatten().next()
            && self.algorithm != Algorithm::Dict
        {
            return Err(Failure::Usage(format!("{flag} does not apply to {}", self.algorithm)));
        }
        if self.code == Some(CodeName::Bytes) && self.phrases.is_some() {
            return Err(Failure::Usage("--phrases does not apply to --code bytes".into()));
        }
        let mut trainer = Trainer::new().algorithm(self.algorithm).code(match self.code {
            None | Some(CodeName::Huffman) => Code::Huffman,
            Some(CodeName::Uniform) => Code::Uniform,
            Some(CodeName::Bytes) => Code::Bytes,
        });
        trainer = self.size.into_iter().fold(trainer, Trainer::size);
        trainer = self.phrases.into_iter().fold(trainer, Trainer::phrases);
        trainer = self.longest_phrase.into_iter().fold(trainer, Trainer::longest_phrase);
        trainer = self.sample_limit.into_iter().fold(trainer, Trainer::sample_limit);
        trainer.check().map_err(|error| Failure::Usage(error.to_string()))?;
        Ok(trainer)
    }

    /// Call this before training, so that a bad name is reported at once.
    fn create_output(&self) -> Result<Output, Failure> {
        Output::check_name(&self.output)?;
        let overwrite = if self.force { Overwrite::Allow } else { Overwrite::Refuse };
        let output = Output::open(&self.output, overwrite, None)?;
        if output.is_terminal() && !self.force {
            return Err(Failure::new(output.name, "is a terminal; -f writes the dictionary to it"));
        }
        Ok(output)
    }

    fn read(&self, path: &Path, output: &Output, trainer: &mut Trainer) -> Result<(), Failure> {
        let mut input = Input::open(path, Special::IfWrittenTo)?;
        let (name, len) = (input.name.clone(), input.len());
        if output.overwrites(&input) {
            return Err(Failure::new(&output.name, "the dictionary would overwrite a sample"));
        }
        let encoding = match self.lines {
            true => wide_encoding(input.peek(|start| start.len() >= SNIFFED_LEN)?),
            false => Ok(None),
        };
        let encoding = encoding.map_err(|cause| Failure::new(&name, cause))?;
        if encoding.is_some() && !self.quiet {
            note(format_args!("{name}: is UTF-16; the dictionary will be for its text in UTF-8"));
        }
        let mut source = Metered::new(input);
        if !self.quiet {
            source.show(&name, len);
        }
        // This turns UTF-16 into UTF-8. Any other input has no `encoding`, and passes unchanged.
        let source =
            DecodeReaderBytesBuilder::new().encoding(encoding).bom_sniffing(false).build(source);
        let mut source = BufReader::with_capacity(64 << 10, source);
        if self.records {
            let mut records = Records::new(source);
            while let Some(sample) = records.next_part(LONGEST_SAMPLE).about(&name)? {
                trainer.add(&sample);
            }
            return Ok(());
        }
        let mut sample = Vec::new();
        loop {
            sample.clear();
            let mut source = source.by_ref().take(LONGEST_SAMPLE);
            if self.lines {
                source.read_until(b'\n', &mut sample).about(&name)?;
                if sample.ends_with(b"\n") {
                    trainer.add_line(&sample);
                } else {
                    // Text without any LF may end its lines with CR alone.
                    sample.split(|&byte| byte == b'\r').for_each(|line| trainer.add_line(line));
                }
            } else {
                source.read_to_end(&mut sample).about(&name)?;
                trainer.add(&sample);
            }
            if sample.is_empty() {
                return Ok(());
            }
        }
    }
}

/// The kind of UTF-16 that text with this start is in, if any.
fn wide_encoding(start: &[u8]) -> Result<Option<&'static Encoding>, &'static str> {
    // Without a byte-order mark, UTF-16 shows in ASCII characters, whose high byte is zero.
    let is_mostly_ascii = |unit: fn([u8; 2]) -> u16| {
        let units = start.as_chunks().0.iter().map(|&pair| unit(pair));
        let ascii = units.clone().filter(|unit| matches!(unit, 0x09..0x7F)).count();
        2 * ascii > units.len() && units.clone().all(|unit| unit != 0)
    };
    match start {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
            Err("--lines cannot split UTF-32 text: convert it to UTF-8")
        }
        _ if start.starts_with(b"\xFF\xFE") || is_mostly_ascii(u16::from_le_bytes) => {
            Ok(Some(UTF_16LE))
        }
        _ if start.starts_with(b"\xFE\xFF") || is_mostly_ascii(u16::from_be_bytes) => {
            Ok(Some(UTF_16BE))
        }
        _ => Ok(None),
    }
}
