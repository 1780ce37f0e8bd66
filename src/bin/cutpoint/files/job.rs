//! The work on one input.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use cutpoint::{ErrorKind, Format, GzipHeader};

use super::args::Args;
use super::formats::{FileFormat, Formats};
use super::transform::Transform;
use super::{gzip, list, mismatch, source};
use crate::failure::{Context, Failure, note};
use crate::file::{Durability, Overwrite, printable};
use crate::input::{Input, Reading};
use crate::os;
use crate::output::Output;
use crate::progress::Metered;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Destination<'a> {
    /// For `-t` and `-l`.
    Nowhere,
    Stdout,
    /// The argument of `-o`.
    Named(&'a Path),
    /// A file beside the source, whose name gains or loses a suffix.
    Derived,
}

/// Standard output, which all the inputs that go there share.
pub enum Stdout {
    Unused,
    Open(Output),
    /// It takes nothing more, since it has failed or ends in a stream that is truncated.
    Ended,
}

/// How an input ended whose streams were all whole and have all been written.
enum Ending {
    Clean,
    /// Other bytes follow, such as the signature of a firmware image. As in gzip, the output is kept.
    TrailingData(cutpoint::Error),
}

pub struct Job<'a> {
    pub args: &'a Args,
    pub transform: &'a Transform,
    pub input: Input,
    pub destination: Destination<'a>,
}

impl Job<'_> {
    pub fn run(mut self, stdout: &mut Stdout) -> Result<(), Failure> {
        if self.args.decodes() && !self.args.force && self.input.handle.as_file().is_terminal() {
            return Err(self.failure("is a terminal; -f reads compressed bytes from it"));
        }
        let (transform, header) = self.fit_transform()?;
        let advice = if self.args.decodes() { self.compare_with_name()? } else { None };
        let about_input = format!("{}: ", self.input.name);
        match (Job { transform: &transform, ..self }.run_fitted(&header, stdout), advice) {
            (Err(Failure::Failed(cause)), Some(advice)) if cause.starts_with(&about_input) => {
                Err(Failure::Failed(format!("{cause}; {advice}")))
            }
            (outcome, _) => outcome,
        }
    }

    /// Warns if the input's name says another format than the one that will be read. It gives the
    /// advice for the case that reading fails.
    fn compare_with_name(&mut self) -> Result<Option<String>, Failure> {
        let (tried, path) = (self.detect()?, self.input.path.clone());
        let advice = mismatch::other_format(path.as_deref(), self.input.peek(|_| true)?, tried);
        // With -S, the user has said that names are not the usual ones.
        let is_read =
            tried.is_some() || self.args.passes_through(self.destination == Destination::Stdout);
        if let Some(path) = path.filter(|_| is_read && self.args.formats().suffix.is_none())
            && let Some(warning) = mismatch::of_input(&path, tried)
        {
            self.args.warn(&self.input.name, &warning);
        }
        Ok(advice)
    }

    fn warn_of_output_name(&self, path: &Path) {
        if !self.args.decodes()
            && let Some(warning) = mismatch::of_output(path, self.args.formats().written())
        {
            self.args.warn(printable(path), &warning);
        }
    }

    /// The transform for this input, and any gzip header that `-N` asks to go by.
    fn fit_transform(&mut self) -> Result<(Transform, GzipHeader), Failure> {
        let (mut transform, mut header) = (self.transform.clone(), GzipHeader::default());
        match &mut transform {
            Transform::Compress(options, _) | Transform::CompressLines(options)
                if options.format() == Format::Gzip && !self.args.no_name =>
            {
                *options = self.args.options(gzip::header_for(&self.input))?;
            }
            // The library reads gzip only when it is told to.
            Transform::Decompress(options, _)
                if self.detect()?.is_some_and(|row| row.format == Format::Gzip) =>
            {
                *options = options.clone().format(Format::Gzip);
                if self.args.name {
                    header = gzip::peek_header(&mut self.input)?;
                }
            }
            _ => {}
        }
        Ok((transform, header))
    }

    fn run_fitted(mut self, header: &GzipHeader, stdout: &mut Stdout) -> Result<(), Failure> {
        let restored =
            gzip::restored_path(header, self.input.path.as_deref().unwrap_or("".as_ref()));
        let overwrite = if self.args.force { Overwrite::Allow } else { Overwrite::Refuse };
        let source = self.source().map(|_| self.input.metadata.clone());
        let (output, path) = match (self.destination, self.transform) {
            (_, Transform::Decompress(options, _)) if self.args.list => {
                let format = self.detect()?.map(|row| row.format);
                return list::print(self.input, format, options, restored.map(printable));
            }
            (Destination::Nowhere, transform) => {
                let mut counter = Counter(0);
                let read = self.transfer(transform, &mut counter).about(&self.input.name)?;
                self.report(read, counter.0);
                return Ok(());
            }
            (Destination::Stdout, _) => return self.write_to_stdout(stdout),
            (Destination::Named(path), _) => {
                (Output::open(path, overwrite, source.as_ref())?, path.into())
            }
            (Destination::Derived, _) => {
                let path = restored.map_or_else(|| self.derive_name(), Ok)?;
                (Output::create(&path, overwrite, source.as_ref())?, path)
            }
        };
        self.warn_of_output_name(&path);
        let output = self.configure(output);
        self.write_to_file(output, header.modified())
    }

    /// The input's path, if it is a regular file that was given by name.
    fn source(&self) -> Option<&Path> {
        self.input.path.as_deref().filter(|_| self.input.is_regular())
    }

    fn detect(&mut self) -> Result<Option<&'static FileFormat>, Failure> {
        Ok(self.args.formats().detect(self.input.peek(|start| !Formats::is_undecided(start))?))
    }

    fn derive_name(&mut self) -> Result<PathBuf, Failure> {
        let (formats, path) = (self.args.formats(), self.input.path.clone().unwrap_or_default());
        let suffix = printable(formats.written_suffix());
        if !self.args.decodes() {
            if formats.looks_compressed(&path) && !self.args.force {
                return Err(
                    self.failure(format!("already ends in {suffix}; -f compresses it again"))
                );
            }
            return Ok(formats.compressed_name(&path));
        }
        if let Some(name) = formats.decompressed_name(&path) {
            return Ok(name);
        }
        // If we cannot read the file at all, its name is not the real trouble. Reading it gives an
        // error that says what it is, such as a zstd file.
        let detected = self.detect()?;
        if detected.is_none() && self.input.len() != Some(0) {
            self.transfer(self.transform, &mut io::sink()).about(&self.input.name)?;
        }
        let suffix =
            printable(formats.suffix.or(detected.map(|row| row.suffix)).unwrap_or(&suffix));
        Err(self.failure(format!("does not end in {suffix}; -o or -c says where to write")))
    }

    fn configure(&self, mut output: Output) -> Output {
        match self.transform {
            Transform::Compress(..) => output.hold_last_byte(),
            Transform::Decompress(..) if !self.args.no_sparse => output.allow_holes(),
            _ => {}
        }
        output
    }

    fn check(&self, output: &Output) -> Result<(), Failure> {
        if !self.args.decodes() && !self.args.force && output.is_terminal() {
            let cause = "is a terminal; -f writes compressed bytes to it, and -h gives help";
            Err(Failure::new(&output.name, cause))
        } else if output.overwrites(&self.input) {
            Err(self.failure("is both the input and the output"))
        } else {
            Ok(())
        }
    }

    fn write_to_stdout(mut self, stdout: &mut Stdout) -> Result<(), Failure> {
        if let Stdout::Unused = stdout {
            *stdout = Stdout::Open(self.configure(Output::stdout()?));
            // Linux tells which file a shell's `>` has opened.
            if let Ok(path) = Path::new("/proc/self/fd/1").read_link() {
                self.warn_of_output_name(&path);
            }
        }
        let Stdout::Open(output) = stdout else { return Ok(()) };
        self.check(output)?;
        let written = if self.args.passes_through(true) && self.detect()?.is_none() {
            self.write(&Transform::Copy { limit: self.args.output_limit() }, output)
        } else {
            self.write(self.transform, output)
        };
        let result = written.and_then(|ending| match ending {
            Ending::Clean => Ok(()),
            Ending::TrailingData(error) => Err(self.failure(error)),
        });
        // A decoder stops at a truncated stream, so anything written after one would be lost.
        if output.has_failed || (result.is_err() && !self.args.decodes()) {
            *stdout = Stdout::Ended;
        }
        result
    }

    fn write_to_file(
        mut self,
        mut output: Output,
        modified: Option<SystemTime>,
    ) -> Result<(), Failure> {
        self.check(&output)?;
        if let Reading::UntilSignal = self.input.reading {
            // Live input cannot be read a second time, and the user may want to follow the file as it
            // grows. So the file gets its name now, and is kept however the run ends.
            output.commit(Durability::Lazy)?;
        }
        let ending = self.write(self.transform, &mut output)?;
        // Bytes that went to a pipe or a device may be gone by now. Only a new file is a copy, so only
        // then does it get the source's times and owner, and may --rm remove the source.
        let source = self.source().filter(|_| output.is_new());
        if source.is_some() {
            output.copy_times(&self.input.metadata);
        }
        if let Some(modified) = modified.filter(|_| output.is_new()) {
            // Some file systems keep no times, and the data matters more.
            let _ = output.handle.as_file().set_modified(modified);
        }
        let is_synced = self.args.rm || self.args.synchronous;
        output.commit(if is_synced { Durability::Synced } else { Durability::Lazy })?;
        if source.is_some() {
            // This comes last, since we may have no more rights to a file that we have given away.
            os::copy_owner(&self.input.metadata, output.handle.as_file());
        }
        match (ending, source) {
            // The output lacks the trailing data, so the source stays.
            (Ending::TrailingData(error), _) => {
                let kept = if self.args.rm { ", and the source is kept" } else { "" };
                Err(self.failure(format!(
                    "{error}; all that came before it is in {}{kept}",
                    output.name
                )))
            }
            (Ending::Clean, Some(source)) if self.args.rm => {
                source::remove(&self.input, source, self.args.force)
            }
            (Ending::Clean, _) => Ok(()),
        }
    }

    fn write(&mut self, transform: &Transform, output: &mut Output) -> Result<Ending, Failure> {
        let start = output.count;
        match self.transfer(transform, output) {
            Ok(read) => self.report(read, output.count - start),
            Err(error) if output.has_failed => return Err(output.failure(error)),
            Err(error) => {
                return match error.downcast::<cutpoint::Error>() {
                    Ok(error) if error.kind() == ErrorKind::TrailingData => {
                        Ok(Ending::TrailingData(error))
                    }
                    Ok(error) => Err(self.failure(error)),
                    Err(error) => Err(self.failure(error)),
                };
            }
        }
        Ok(Ending::Clean)
    }

    /// Returns how many bytes it read.
    fn transfer(&mut self, transform: &Transform, output: &mut impl Write) -> io::Result<u64> {
        // In a pipeline or on the screen, a bar would be in the way of other output.
        let is_on_screen = self.destination == Destination::Stdout && io::stdout().is_terminal();
        let has_bar = !self.args.quiet && self.input.path.is_some() && !is_on_screen;
        let (name, len) = (self.input.name.clone(), self.input.len());
        let mut reader = Metered::new(&mut self.input);
        if has_bar {
            reader.show(&name, len);
        }
        transform.run(&mut reader, output).map(|()| reader.count)
    }

    fn report(&self, read: u64, written: u64) {
        if !self.args.rm && source::has_changed(&self.input) {
            self.args.warn(&self.input.name, "changed while it was read");
        }
        if self.args.verbose {
            let (large, small) =
                if self.args.decodes() { (written, read) } else { (read, written) };
            let (name, ratio) = (&self.input.name, large as f64 / small as f64);
            note(format_args!("{name}: {read} -> {written} bytes, ratio {ratio:.2}"));
        }
    }

    fn failure(&self, cause: impl std::fmt::Display) -> Failure {
        Failure::new(&self.input.name, cause)
    }
}

/// Discards bytes, and counts them.
struct Counter(u64);

impl Write for Counter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0 += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
