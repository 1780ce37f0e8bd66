//! `cutpoint train`: makes a dictionary from samples.

use std::fs::File;
use std::io::{BufRead, BufReader, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use cutpoint::dictionary::{Code, Dictionary, Trainer};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use same_file::{Handle, is_same_file};

use crate::codec_args::parse_size;
use crate::failure::{Context, Failure, STDOUT, note};
use crate::input::Input;
use crate::output::{Durability, OutputFile, Overwrite, open_special};
use crate::progress::Metered;

/// A longer file or line is read as several samples, so that memory does not grow with it.
const LONGEST_SAMPLE: u64 = 1 << 20;
/// More than any dictionary file holds.
const LARGEST_FILE: u64 = 4 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// Files that each hold one typical message, or - for standard input
    #[arg(value_name = "SAMPLE", required = true)]
    samples: Vec<PathBuf>,
    /// Where to write the dictionary, or - for standard output
    #[arg(short, long, value_name = "DICTIONARY")]
    output: PathBuf,
    /// Take each line as a message, for use with --flush-lines
    #[arg(long)]
    lines: bool,
    /// The most bytes in the dictionary file, such as 64K [default: 2M]
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    size: Option<usize>,
    /// The most phrases, from 257 to 65536 [default: 4096]
    #[arg(long, value_name = "N")]
    phrases: Option<usize>,
    /// The most bytes in a phrase [default: 255]
    #[arg(long, value_name = "BYTES")]
    longest_phrase: Option<usize>,
    /// The kind of code words
    #[arg(long, value_enum, default_value = "huffman")]
    code: CodeName,
    /// How much to draw from larger samples [default: 4M]
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    sample_limit: Option<usize>,
    /// Overwrite the dictionary if it exists, or write it to a terminal
    #[arg(short, long)]
    force: bool,
    /// Show no progress and no summary
    #[arg(short, long)]
    quiet: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum CodeName {
    /// Short words for frequent phrases: the smallest output
    Huffman,
    /// Words of one length
    Uniform,
    /// 256 words of one byte: the fastest to decode
    Bytes,
}

enum Output {
    File(Box<OutputFile>),
    /// Standard output, a device or a pipe.
    InPlace(Handle),
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let mut trainer = args.trainer()?;
    let output = args.create_output()?;
    for path in &args.samples {
        args.read(path, &mut trainer)?;
    }
    let bar = if args.quiet { ProgressBar::hidden() } else { ProgressBar::new(1000) };
    let style = ProgressStyle::with_template("training {wide_bar} {percent}%");
    let bar =
        bar.with_style(style.expect("the template is valid")).with_finish(ProgressFinish::AndClear);
    let trained =
        trainer.train_with_progress(move |share| bar.set_position((share * 1000.0) as u64));
    let dictionary = trained.map_err(|error| Failure::Failed(error.to_string()))?;

    let (bytes, name) = (dictionary.to_bytes(), args.output_name());
    match output {
        // Nothing coded with a dictionary can be read without it.
        Output::File(output) => {
            output.file().write_all(&bytes).and_then(|()| output.commit(Durability::Synced))
        }
        Output::InPlace(output) => output.as_file().write_all(&bytes),
    }
    .about(&name)?;
    if !args.quiet {
        let (id, phrases) = (dictionary.id(), dictionary.phrases().len());
        note(format_args!("{name}: dictionary {id:08x}, {phrases} phrases, {} bytes", bytes.len()));
    }
    Ok(())
}

/// Reads the dictionary that `-D` names.
pub fn load(path: &Path) -> Result<Dictionary, Failure> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(LARGEST_FILE).read_to_end(&mut bytes));
    read.about(path.display())?;
    Dictionary::from_bytes(&bytes).about(path.display())
}

impl Args {
    fn trainer(&self) -> Result<Trainer, Failure> {
        if self.code == CodeName::Bytes && self.phrases.is_some() {
            return Err(Failure::Usage("--phrases does not apply to --code bytes".into()));
        }
        let mut trainer = Trainer::new().code(match self.code {
            CodeName::Huffman => Code::Huffman,
            CodeName::Uniform => Code::Uniform,
            CodeName::Bytes => Code::Bytes,
        });
        trainer = self.size.into_iter().fold(trainer, Trainer::size);
        trainer = self.phrases.into_iter().fold(trainer, Trainer::phrases);
        trainer = self.longest_phrase.into_iter().fold(trainer, Trainer::longest_phrase);
        trainer = self.sample_limit.into_iter().fold(trainer, Trainer::sample_limit);
        trainer.check().map_err(|error| Failure::Usage(error.to_string()))?;
        Ok(trainer)
    }

    fn output_name(&self) -> String {
        if self.output == Path::new("-") {
            STDOUT.into()
        } else {
            self.output.display().to_string()
        }
    }

    /// Before the work, so that a bad name costs no wait.
    fn create_output(&self) -> Result<Output, Failure> {
        let name = self.output_name();
        let special = if self.output == Path::new("-") {
            Handle::stdout().map(Some)
        } else {
            open_special(&self.output)
        };
        if let Some(output) = special.about(&name)? {
            if output.as_file().is_terminal() && !self.force {
                return Err(Failure::new(name, "is a terminal; -f writes the dictionary to it"));
            }
            return Ok(Output::InPlace(output));
        }
        if self.samples.iter().any(|path| is_same_file(path, &self.output).unwrap_or(false)) {
            return Err(Failure::new(name, "the dictionary would overwrite a sample"));
        }
        let overwrite = if self.force { Overwrite::Allow } else { Overwrite::Refuse };
        let output = OutputFile::create(&self.output, overwrite, None).about(name)?;
        Ok(Output::File(Box::new(output)))
    }

    fn read(&self, path: &Path, trainer: &mut Trainer) -> Result<(), Failure> {
        let Input { name, handle, metadata, .. } = Input::open(path)?;
        let mut source = Metered::new(handle.as_file());
        if !self.quiet {
            source.show(&name, metadata.is_file().then_some(metadata.len()));
        }
        let mut source = BufReader::with_capacity(64 << 10, source);
        if self.lines && is_wide_text(source.fill_buf().about(&name)?) {
            let cause = "--lines cannot split UTF-16 or UTF-32 text: convert it to UTF-8";
            return Err(Failure::new(name, cause));
        }
        let mut sample = Vec::new();
        loop {
            sample.clear();
            let mut source = source.by_ref().take(LONGEST_SAMPLE);
            if self.lines {
                source.read_until(b'\n', &mut sample).about(&name)?;
                trainer.add_line(&sample);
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

/// Whether a file starts with the byte-order mark of UTF-16 or UTF-32.
fn is_wide_text(start: &[u8]) -> bool {
    matches!(start, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [0, 0, 0xFE, 0xFF, ..])
}
