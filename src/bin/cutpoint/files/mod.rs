//! Compresses, decompresses, tests or lists files. This file finds the inputs, and `job` does each.

mod args;
mod formats;
mod gzip;
mod job;
mod list;
mod mismatch;
mod source;
mod transform;

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

pub use args::Args;
use job::{Destination, Job, Stdout};
use transform::Transform;

use crate::failure::{Context, Failure};
use crate::file::{Durability, descriptor_link, printable};
use crate::input::{Input, Reading, Special};
use crate::os;
use crate::output::Output;
use crate::signals::Capture;

pub fn run(args: &Args) -> Result<(), Failure> {
    args.output.as_deref().map_or(Ok(()), Output::check_name)?;
    let transform = args.transform()?;
    if args.list {
        list::print_heading()?;
    }
    let mut run = Run { args, transform, stdout: Stdout::Unused, has_failed: false };
    let standard_input = [PathBuf::from("-")];
    for path in if args.files.is_empty() { &standard_input } else { &args.files[..] } {
        run.take_argument(path);
    }
    if let Stdout::Open(mut stdout) = std::mem::replace(&mut run.stdout, Stdout::Ended) {
        run.record(stdout.commit(Durability::Lazy));
    }
    if run.has_failed { Err(Failure::Reported) } else { Ok(()) }
}

struct Run<'a> {
    args: &'a Args,
    transform: Transform,
    stdout: Stdout,
    has_failed: bool,
}

impl Run<'_> {
    fn take_argument(&mut self, path: &Path) {
        let is_stdin = path == Path::new("-");
        let destination = match self.args.output.as_deref() {
            _ if self.args.test || self.args.list => Destination::Nowhere,
            Some(output) if output != Path::new("-") => Destination::Named(output),
            None if !self.args.stdout && !is_stdin => Destination::Derived,
            _ => Destination::Stdout,
        };
        if self.args.recursive && !is_stdin && path.is_dir() {
            return self.take_tree(path, destination);
        }
        let special = match (destination, &self.transform) {
            (Destination::Stdout | Destination::Named(_), _) => Special::Stream,
            (_, Transform::CompressLines(_)) => Special::Stream,
            (Destination::Nowhere, _) => Special::IfWrittenTo,
            (Destination::Derived, _) if self.is_lone_fifo(path) => Special::IfWrittenTo,
            (Destination::Derived, _) => Special::Refuse,
        };
        // As in gzip, `-d FILE` finds FILE.cut if there is no FILE.
        let is_missing = self.args.decodes() && !is_stdin && path.symlink_metadata().is_err();
        let found = is_missing.then(|| self.args.formats().find_compressed(path)).flatten();
        self.take_file(found.as_deref().unwrap_or(path), special, destination);
    }

    /// Whether `path` is a named FIFO and the only input. One among several may have come from a
    /// wildcard, and reading it would hold up the rest and take bytes that are meant for another reader.
    fn is_lone_fifo(&self, path: &Path) -> bool {
        self.args.files.len() == 1
            && path.metadata().is_ok_and(|found| os::is_fifo(&found))
            && descriptor_link(path).is_none()
    }

    fn take_tree(&mut self, root: &Path, destination: Destination) {
        // New outputs appear in the directories that are being walked, and must not be taken as
        // inputs. Sorting makes the walk list a whole directory before any of its files is done.
        for entry in WalkDir::new(root).min_depth(1).sort_by_file_name() {
            match entry {
                Err(error) => {
                    let name = printable(error.path().unwrap_or(root));
                    let cause = error.into_io_error().unwrap_or(ErrorKind::Other.into());
                    self.record(Err(Failure::new(name, cause)));
                }
                Ok(entry) if entry.file_type().is_dir() => {}
                Ok(entry) if !self.is_wanted(entry.path(), destination) => {}
                Ok(entry) if entry.file_type().is_file() => {
                    self.take_file(entry.path(), Special::Refuse, destination)
                }
                Ok(entry) => {
                    self.args.warn(printable(entry.path()), "is not a regular file; skipped")
                }
            }
        }
    }

    /// Whether `-r` takes a file of this name. Passing over the others lets a run be repeated.
    fn is_wanted(&self, path: &Path, destination: Destination) -> bool {
        let (formats, to_stdout) = (self.args.formats(), destination == Destination::Stdout);
        if self.args.decodes() {
            self.args.passes_through(to_stdout) || formats.decompressed_name(path).is_some()
        } else {
            to_stdout || !formats.looks_compressed(path)
        }
    }

    fn take_file(&mut self, path: &Path, special: Special, destination: Destination) {
        let needs_stdout = destination == Destination::Stdout || self.args.list;
        if needs_stdout && matches!(self.stdout, Stdout::Ended) {
            return;
        }
        // Dropping a capture ends the process if a signal has come. It is declared out here so that
        // any error is printed before that.
        let mut capture = None;
        let result = Input::open(path, special).and_then(|mut input| {
            // A signal is the normal end of a live input, and the stream is then finished properly.
            // That must not happen to a regular file, since a part of it would then pass for the
            // whole.
            if matches!(self.transform, Transform::CompressLines(_)) && !input.is_regular() {
                capture = Some(Capture::begin().about("cannot handle signals")?);
                input.reading = Reading::UntilSignal;
            }
            let job = Job { args: self.args, transform: &self.transform, input, destination };
            job.run(&mut self.stdout)
        });
        self.record(result);
    }

    fn record(&mut self, result: Result<(), Failure>) {
        match result {
            Ok(()) => {}
            Err(Failure::ClosedPipe) => self.stdout = Stdout::Ended,
            Err(failure) => {
                failure.report();
                self.has_failed = true;
            }
        }
    }
}
