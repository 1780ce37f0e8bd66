//! Where the command writes: a new file, or in place to something that is already open or is no
//! regular file.

use std::fs::{self, File, FileTimes, Metadata};
use std::io::{self, ErrorKind, IsTerminal, Seek, Write};
use std::path::Path;

use same_file::Handle;

use crate::failure::{Context, Failure, STDOUT};
use crate::file::{AtomicFile, Durability, Overwrite, SparseWriter, descriptor_link, printable};
use crate::input::Input;
use crate::{os, signals};

pub struct Output {
    /// The name for messages, with control characters escaped.
    pub name: String,
    pub handle: Handle,
    /// How many bytes have been taken.
    pub count: u64,
    /// Whether a write failed, which tells the output's errors from the input's.
    pub has_failed: bool,
    kind: Kind,
    mode: Mode,
}

enum Kind {
    Stdout,
    InPlace,
    /// A file that gets its name only when it is committed. `replaces` is the existing file of that
    /// name, if there is one.
    New {
        file: Box<AtomicFile>,
        replaces: Option<Handle>,
    },
}

enum Mode {
    Plain,
    /// Blocks of zeros become holes. The count of bytes started at this position.
    Sparse {
        start: u64,
    },
    /// The last byte so far is kept back in this buffer: see [`Output::hold_last_byte`].
    Holding(Vec<u8>),
}

impl Output {
    pub fn stdout() -> Result<Self, Failure> {
        Ok(Self::new(STDOUT.into(), Handle::stdout().about(STDOUT)?, Kind::Stdout))
    }

    /// Refuses a name such as `/dev/fd/3` if the caller has not opened that descriptor. Call it
    /// before opening anything. Otherwise one of our own files could get that number, and be
    /// overwritten.
    pub fn check_name(path: &Path) -> Result<(), Failure> {
        let link = descriptor_link(path);
        link.map_or(Ok(()), |link| link.symlink_metadata().map(drop)).about(printable(path))
    }

    /// Opens what the user gave to `-o`. Standard output (`-`), a descriptor, a FIFO or a device is
    /// written in place. Anything else is as for [`create`](Self::create).
    pub fn open(
        path: &Path,
        overwrite: Overwrite,
        source: Option<&Metadata>,
    ) -> Result<Self, Failure> {
        if path == Path::new("-") {
            return Self::stdout();
        }
        let file = match (descriptor_link(path), fs::metadata(path)) {
            (Some(link), _) => os::open_descriptor(&link),
            (_, Ok(found)) if !found.is_file() => File::options().write(true).open(path),
            _ => return Self::create(path, overwrite, source),
        };
        let name = printable(path);
        let handle = file.and_then(Handle::from_file).about(&name)?;
        Ok(Self::new(name, handle, Kind::InPlace))
    }

    /// Starts a file with the permissions of `source`, which appears when it is committed.
    pub fn create(
        path: &Path,
        overwrite: Overwrite,
        source: Option<&Metadata>,
    ) -> Result<Self, Failure> {
        if overwrite == Overwrite::Allow && descriptor_link(path).is_some() {
            return Self::open(path, overwrite, source);
        }
        let name = printable(path);
        signals::watch().about("cannot handle signals")?;
        let mut temporary = signals::temporary_file();
        let file = AtomicFile::create(path, overwrite, source).map_err(advise).about(&name)?;
        *temporary = file.temporary_name().map(Into::into);
        let handle = file.file().try_clone().and_then(Handle::from_file).about(&name)?;
        let replaces = Some(path).filter(|path| path.is_file());
        let replaces = replaces
            .and_then(|path| os::open_without_waiting(path).and_then(Handle::from_file).ok());
        Ok(Self::new(name, handle, Kind::New { file: Box::new(file), replaces }))
    }

    fn new(name: String, handle: Handle, kind: Kind) -> Self {
        Self { name, handle, count: 0, has_failed: false, kind, mode: Mode::Plain }
    }

    /// Whether this is a file that is not yet committed.
    pub fn is_new(&self) -> bool {
        matches!(self.kind, Kind::New { .. })
    }

    /// Compares files by identity, so that links and redirections cannot hide that they are one.
    pub fn overwrites(&self, input: &Input) -> bool {
        let target = match &self.kind {
            Kind::New { replaces, .. } => replaces.as_ref(),
            _ => Some(&self.handle),
        };
        input.metadata.is_file() && target == Some(&input.handle)
    }

    pub fn is_terminal(&self) -> bool {
        self.handle.as_file().is_terminal()
    }

    /// Skips blocks of zeros, so that they become holes. Skipping would leave old bytes in place,
    /// so it is done only at the end of a regular file.
    pub fn allow_holes(&mut self) {
        let mut file = self.handle.as_file();
        if let (Ok(metadata), Ok(start)) = (file.metadata(), file.stream_position())
            && metadata.is_file()
            && metadata.len() == start
            && os::writes_at_position(file)
        {
            self.mode = Mode::Sparse { start };
        }
    }

    /// If a run is killed just after it has written one of several streams, or any raw codeword,
    /// the output would decode without an error and look whole. So the last byte is held back until
    /// the output is committed, and a killed run always leaves something that reads as truncated.
    pub fn hold_last_byte(&mut self) {
        if !self.is_new() {
            self.mode = Mode::Holding(Vec::new());
        }
    }

    /// Gives a new file the times of `source`, so it must follow the last write.
    pub fn copy_times(&self, source: &Metadata) {
        if let (Ok(accessed), Ok(modified)) = (source.accessed(), source.modified()) {
            let times = FileTimes::new().set_accessed(accessed).set_modified(modified);
            // Some file systems keep no times, and the data matters more.
            let _ = self.handle.as_file().set_times(times);
        }
    }

    /// Writes any byte that is held back, and gives a new file its name. Later writes go to it in place.
    pub fn commit(&mut self, durability: Durability) -> Result<(), Failure> {
        if let Mode::Holding(held) = std::mem::replace(&mut self.mode, Mode::Plain) {
            Blocking(self.handle.as_file())
                .write_all(&held)
                .map_err(|error| self.failure(error))?;
        }
        if self.is_new()
            && let Kind::New { file, replaces } = std::mem::replace(&mut self.kind, Kind::InPlace)
        {
            // Windows does not replace a file that is open.
            drop(replaces);
            let mut temporary = signals::temporary_file();
            *temporary = None;
            file.commit(durability).map_err(advise).about(&self.name)?;
        }
        Ok(())
    }

    /// What an error in writing means. A closed pipe is excused only on standard output.
    pub fn failure(&self, error: io::Error) -> Failure {
        match self.kind {
            Kind::Stdout => Failure::of_stdout(error),
            _ => Failure::new(&self.name, error),
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let file = self.handle.as_file();
        let result = match &mut self.mode {
            // A failed write may have got partly out. A `BufWriter` above us tries it again when it
            // is dropped, which would repeat those bytes. So nothing is written after a failure.
            _ if self.has_failed => Err(io::Error::other("an earlier write failed")),
            Mode::Plain => Blocking(file).write_all(bytes),
            Mode::Sparse { start } => SparseWriter::new(file, *start + self.count).write_all(bytes),
            Mode::Holding(buffer) => {
                buffer.extend_from_slice(bytes);
                let due = buffer.drain(..buffer.len().saturating_sub(1));
                Blocking(file).write_all(due.as_slice())
            }
        };
        self.has_failed |= result.is_err();
        self.count += bytes.len() as u64;
        result.map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Waits for room, even if whoever shares the descriptor has made it non-blocking.
struct Blocking<'a>(&'a File);

impl Write for Blocking<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        loop {
            match self.0.write(bytes) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => os::wait_writable(self.0)?,
                result => return result,
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn advise(error: io::Error) -> io::Error {
    match error.kind() {
        ErrorKind::AlreadyExists => io::Error::other("already exists; -f overwrites it"),
        _ => error,
    }
}
