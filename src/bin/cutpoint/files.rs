//! Compresses, decompresses, tests or lists files.

use std::fs;
use std::io::{self, IsTerminal, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use cutpoint::{DecodeOptions, Format};
use same_file::Handle;

use crate::codec_args::{CodecArgs, named, parse_size};
use crate::failure::{Context, Failure, STDOUT, note};
use crate::input::Input;
use crate::list;
use crate::output::{Durability, OutputFile, Overwrite, open_special};
use crate::progress::Metered;
use crate::transform::Transform;

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    files: Vec<PathBuf>,
    /// Decompress
    #[arg(short, long)]
    decompress: bool,
    /// Decompress and check, but write nothing
    #[arg(short, long, conflicts_with_all = ["output", "rm", "list"])]
    test: bool,
    /// Print the sizes and settings of compressed files
    #[arg(short, long, conflicts_with_all = ["output", "rm"])]
    list: bool,
    /// Write to standard output
    #[arg(short = 'c', long, conflicts_with_all = ["output", "rm"])]
    stdout: bool,
    /// Write to this file
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Overwrite files, compress FILE.cut again, and use a terminal for compressed bytes
    #[arg(short, long)]
    force: bool,
    /// Keep the source, as is the default
    #[arg(short, long, overrides_with = "rm")]
    keep: bool,
    /// Remove the source once the output is safely on the disk
    #[arg(long, overrides_with = "keep")]
    rm: bool,
    /// Show no progress bar
    #[arg(short, long, overrides_with = "verbose")]
    quiet: bool,
    /// Print the sizes of each file
    #[arg(short, long, overrides_with = "quiet")]
    verbose: bool,
    /// Code independent sections on this many threads; 0 is one for each core
    #[arg(short = 'T', long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(..=1024))]
    threads: u16,
    /// Flush after each line, for `tail -f` and for measuring
    #[arg(long)]
    flush_lines: bool,
    /// z is UNIX compress, and raw is bare a1 codewords. -d detects cut and z [default: cut]
    #[arg(long, value_parser = named::<Format>(["cut", "z", "raw"]))]
    format: Option<Format>,
    /// Refuse a stream that needs more memory than this to decode
    #[arg(long, value_name = "BYTES", default_value = "1G", value_parser = parse_size)]
    memory_limit: usize,
    /// Fail rather than decompress a file to more than this
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    output_limit: Option<usize>,
    #[command(flatten)]
    codec: CodecArgs,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    if args.output.is_some() && args.files.len() > 1 {
        return Err(Failure::Usage("-o names one file, but there are several inputs".into()));
    }
    let transform = args.transform()?;
    let standard_input = [PathBuf::from("-")];
    let paths = if args.files.is_empty() { &standard_input } else { &args.files[..] };
    if args.list {
        list::print_heading()?;
    }
    let mut outcome = Ok(());
    for path in paths {
        match Input::open(path).and_then(|input| args.process(&transform, input)) {
            Ok(()) => {}
            Err(Failure::ClosedPipe) => return outcome,
            Err(failure) => {
                failure.report();
                outcome = Err(Failure::Reported);
            }
        }
    }
    outcome
}

impl Args {
    fn decodes(&self) -> bool {
        self.decompress || self.test || self.list
    }

    fn transform(&self) -> Result<Transform, Failure> {
        let all = || std::thread::available_parallelism().unwrap_or(NonZeroUsize::MIN);
        let threads = NonZeroUsize::new(self.threads.into()).unwrap_or_else(all);
        // Encoder options are allowed with -d, because `tar -I 'cutpoint -9'` passes them.
        if self.decodes() {
            return Ok(Transform::Decompress(self.decode_options()?, threads));
        }
        let format = self.format.unwrap_or_default();
        let options = self.codec.builder()?.format(format).build()?;
        let refuse = |message: &str| Err(Failure::Usage(message.into()));
        match (self.flush_lines, format) {
            (true, _) if self.threads != 1 => {
                refuse("--flush-lines keeps one history, so -T does not apply")
            }
            (true, Format::Cut | Format::Raw) => Ok(Transform::CompressLines(options)),
            (true, _) => refuse("the z format cannot flush, so --flush-lines does not apply"),
            (false, Format::Cut) => Ok(Transform::Compress(options, threads)),
            _ if self.threads != 1 => {
                refuse("only the cut format has sections, so -T does not apply")
            }
            _ if self.stdout && self.files.len() > 1 && format != Format::Raw => {
                refuse("streams in the z format cannot be joined, so -c takes one file")
            }
            _ => Ok(Transform::Compress(options, threads)),
        }
    }

    fn decode_options(&self) -> Result<DecodeOptions, Failure> {
        let options = self.codec.decode_options()?.memory_limit(self.memory_limit as u64);
        let options =
            options.output_limit(self.output_limit.map_or(u64::MAX, |limit| limit as u64));
        Ok(self.format.into_iter().fold(options, DecodeOptions::format))
    }

    fn process(&self, transform: &Transform, input: Input) -> Result<(), Failure> {
        if self.decodes() && !self.force && input.handle.as_file().is_terminal() {
            return Err(Failure::new(
                &input.name,
                "is a terminal; -f reads compressed bytes from it",
            ));
        }
        match (transform, self.destination(&input)?) {
            (Transform::Decompress(options, _), _) if self.list => {
                list::print(&input.name, input.handle.as_file(), options)
            }
            (_, Destination::Nowhere) => self.transfer(transform, &input, io::sink(), ""),
            (_, Destination::Stdout) => {
                self.write_in_place(transform, &input, &Handle::stdout().about(STDOUT)?, STDOUT)
            }
            (_, Destination::Path(path)) => self.write_path(transform, &input, &path),
        }
    }

    fn destination(&self, input: &Input) -> Result<Destination, Failure> {
        let source = match (&self.output, &input.path) {
            _ if self.test || self.list => return Ok(Destination::Nowhere),
            (Some(path), _) if path != Path::new("-") => {
                return Ok(Destination::Path(path.clone()));
            }
            (None, Some(source)) if !self.stdout => source,
            _ => return Ok(Destination::Stdout),
        };
        let ends_in = |suffix: &str| source.extension().is_some_and(|found| found == suffix);
        let suffix = match self.format.unwrap_or_default() {
            Format::Cut => "cut",
            Format::Raw => "a1",
            _ => "Z",
        };
        if self.decompress && (ends_in(suffix) || ends_in("cut") || ends_in("Z")) {
            Ok(Destination::Path(source.with_extension("")))
        } else if self.decompress {
            // That it is a gzip file, say, helps more than that its name is wrong.
            if let Err(error) = cutpoint::Summary::read(io::Read::take(input.handle.as_file(), 64))
                && let Ok(error) = error.downcast::<cutpoint::Error>()
                && error.kind() == cutpoint::ErrorKind::UnknownFormat
            {
                return Err(Failure::new(&input.name, error));
            }
            Err(Failure::new(
                &input.name,
                format!("does not end in .{suffix}; -o or -c says where to write"),
            ))
        } else if ends_in(suffix) && !self.force {
            Err(Failure::new(
                &input.name,
                format!("already ends in .{suffix}; -f compresses it again"),
            ))
        } else {
            let mut path = source.clone().into_os_string();
            path.extend([".".as_ref(), suffix.as_ref()]);
            Ok(Destination::Path(path.into()))
        }
    }

    fn write_path(&self, transform: &Transform, input: &Input, path: &Path) -> Result<(), Failure> {
        let name = path.display().to_string();
        // A device or a pipe keeps no copy for --rm.
        if let Some(special) = open_special(path).about(&name)? {
            return self.write_in_place(transform, input, &special, &name);
        }
        Handle::from_path(path).map_or(Ok(()), |output| input.differs_from(&output))?;
        let overwrite = if self.force { Overwrite::Allow } else { Overwrite::Refuse };
        let source = input.path.as_ref().filter(|_| input.metadata.is_file());
        let output = OutputFile::create(path, overwrite, source.map(|_| input.metadata.clone()))
            .about(&name)?;
        self.transfer(transform, input, output.file(), &name)?;
        match source.filter(|_| self.rm) {
            None => output.commit(Durability::Lazy).about(&name),
            Some(source) => {
                output.commit(Durability::Synced).about(&name)?;
                fs::remove_file(source).about(&input.name)
            }
        }
    }

    fn write_in_place(
        &self,
        transform: &Transform,
        input: &Input,
        output: &Handle,
        name: &str,
    ) -> Result<(), Failure> {
        if !self.decodes() && !self.force && output.as_file().is_terminal() {
            return Err(Failure::new(
                name,
                "is a terminal; -f writes compressed bytes to it, and -h gives help",
            ));
        }
        input.differs_from(output)?;
        self.transfer(transform, input, output.as_file(), name)
    }

    fn transfer(
        &self,
        transform: &Transform,
        input: &Input,
        output: impl Write,
        name: &str,
    ) -> Result<(), Failure> {
        let mut reader = Metered::new(input.handle.as_file());
        // In a pipeline or on the screen, a bar would be in the way of other output.
        if !self.quiet && input.path.is_some() && !(name == STDOUT && io::stdout().is_terminal()) {
            reader.show(&input.name, input.metadata.is_file().then_some(input.metadata.len()));
        }
        let mut writer = Watched { inner: output, count: 0, failed: false };
        let result = transform.run(&mut reader, &mut writer);
        let (read, written) = (reader.count, writer.count);
        drop(reader);
        result.about(if writer.failed { name } else { &input.name })?;
        if self.verbose {
            let ratio = if self.decodes() {
                written as f64 / read as f64
            } else {
                read as f64 / written as f64
            };
            note(format_args!("{}: {read} -> {written} bytes, ratio {ratio:.2}", input.name));
        }
        Ok(())
    }
}

enum Destination {
    Nowhere,
    Stdout,
    Path(PathBuf),
}

/// Counts what is written, and remembers whether an error was the output's.
struct Watched<W> {
    inner: W,
    count: u64,
    failed: bool,
}

impl<W: Write> Write for Watched<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let result = self.inner.write(bytes);
        self.failed = result.is_err();
        self.count += *result.as_ref().unwrap_or(&0) as u64;
        result
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
