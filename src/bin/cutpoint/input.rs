//! A file that the user named, or standard input.

use std::collections::VecDeque;
use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use same_file::Handle;

use crate::failure::{Context, Failure, STDIN};
use crate::file::{descriptor_link, printable};
use crate::{os, signals};

/// How long to wait for a FIFO to get a writer. A script may have started the writer just before
/// us.
const WRITER_TIMEOUT: Duration = Duration::from_secs(1);
/// A signal may go to another thread, and then does not interrupt a wait for input. So
/// `--flush-lines` also looks for one this often.
const SIGNAL_CHECK: Duration = Duration::from_millis(250);

/// What to do if a name is that of a FIFO or a device, which might never give a byte or never end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Special {
    /// The user asked for a stream, so wait for it as long as it takes.
    Stream,
    /// Read it only if something is writing to it, as with a shell's `<(...)`.
    IfWrittenTo,
    /// Fail without opening it.
    Refuse,
}

/// How reads of a pipe, socket or device behave.
#[derive(Clone, Copy)]
pub enum Reading {
    Plain,
    /// A signal ends the input, after the bytes that are already waiting.
    UntilSignal,
    /// The signal has come, and so many of those bytes are left.
    Draining(u64),
}

pub struct Input {
    /// `None` for standard input.
    pub path: Option<PathBuf>,
    /// The name for messages, with control characters escaped.
    pub name: String,
    pub handle: Handle,
    /// As it was when the file was opened.
    pub metadata: Metadata,
    pub reading: Reading,
    /// Bytes that were looked at, and are still to be read.
    peeked: VecDeque<u8>,
}

impl Input {
    /// Opens `path`, or standard input for `-`.
    pub fn open(path: &Path, special: Special) -> Result<Self, Failure> {
        let path = (path != Path::new("-")).then(|| path.to_owned());
        let name = path.as_ref().map_or(STDIN.into(), printable);
        let handle = match &path {
            None => Handle::stdin(),
            Some(path) if special == Special::Stream => Handle::from_path(path),
            // Merely opening a FIFO wakes its writer, and opening a tape may rewind it. So the type
            // is checked before the file is opened.
            Some(path) => fs::metadata(path)
                .and_then(|metadata| check_type(&metadata, special))
                .and_then(|()| Handle::from_file(os::open_without_waiting(path)?)),
        };
        let handle = handle.about(&name)?;
        let metadata = handle.as_file().metadata().about(&name)?;
        let special = if path.is_some() { special } else { Special::Stream };
        check_type(&metadata, special).about(&name)?;
        let (peeked, reading) = (VecDeque::new(), Reading::Plain);
        let mut input = Self { path, name, handle, metadata, reading, peeked };
        if special == Special::IfWrittenTo && cfg!(unix) && !input.metadata.is_file() {
            input.check_has_writer().about(&input.name)?;
        }
        Ok(input)
    }

    /// Fails unless a FIFO or device has bytes to give, or a FIFO has a writer, within a short time.
    fn check_has_writer(&mut self) -> io::Result<()> {
        let mut file = self.handle.as_file();
        let is_descriptor = self.path.as_deref().and_then(descriptor_link).is_some();
        if is_descriptor || os::wait_readable(file, Some(WRITER_TIMEOUT))? {
            return Ok(());
        }
        // An empty FIFO reads as ended if it has no writer, and would block if it has one.
        let mut byte = [0];
        match file.read(&mut byte) {
            Ok(1) => self.peeked.extend(byte),
            Err(_) if os::is_fifo(&self.metadata) => {}
            _ => return Err(io::Error::other("is not a regular file, and nothing writes to it")),
        }
        Ok(())
    }

    /// Whether it is known to be a regular file. Windows describes a pipe as one, so there standard
    /// input never counts.
    pub fn is_regular(&self) -> bool {
        self.metadata.is_file() && (cfg!(unix) || self.path.is_some())
    }

    /// The length, if it is a regular file.
    pub fn len(&self) -> Option<u64> {
        self.is_regular().then_some(self.metadata.len())
    }

    /// Whether a read would return within `timeout`.
    pub fn is_ready(&self, timeout: Duration) -> bool {
        os::wait_readable(self.file(), Some(timeout)).unwrap_or(false)
    }

    /// Up to `limit` bytes, and whether there are more.
    pub fn read_start(&mut self, limit: usize) -> Result<(Vec<u8>, bool), Failure> {
        let mut bytes = Vec::new();
        let read = self.take((limit as u64).saturating_add(1)).read_to_end(&mut bytes);
        let has_more = read.about(&self.name)? > limit;
        bytes.truncate(limit);
        Ok((bytes, has_more))
    }

    /// The first bytes, which reads will still give. It waits for more only while `is_enough` is false.
    pub fn peek(&mut self, is_enough: impl Fn(&[u8]) -> bool) -> Result<&[u8], Failure> {
        let mut buffer = [0; 512];
        while !is_enough(self.peeked.make_contiguous()) {
            match self.read_file(&mut buffer).about(&self.name)? {
                0 => break,
                len => self.peeked.extend(&buffer[..len]),
            }
        }
        Ok(self.peeked.make_contiguous())
    }

    fn read_file(&self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.file().read(buffer) {
                // Whoever shares the descriptor may have made it non-blocking.
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
                {
                    os::wait_readable(self.file(), None)?;
                }
                result => return result,
            }
        }
    }

    fn read_until_signal(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !signals::is_received() {
            if !cfg!(unix) || os::wait_readable(self.file(), Some(SIGNAL_CHECK))? {
                return self.read_file(buffer);
            }
        }
        self.reading = Reading::Draining(os::waiting_len(self.file()));
        self.read(buffer)
    }

    fn file(&self) -> &File {
        self.handle.as_file()
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.peeked.is_empty() {
            return self.peeked.read(buffer);
        }
        let read = match self.reading {
            Reading::Plain => self.read_file(buffer),
            Reading::UntilSignal => return self.read_until_signal(buffer),
            Reading::Draining(left) => {
                let len = self.file().take(left).read(buffer)?;
                self.reading = Reading::Draining(left - len as u64);
                return Ok(len);
            }
        };
        // Ctrl-C also kills the program that writes our input, and the input then seems to have
        // ended normally. Finishing the stream would make a part look whole, so we exit first.
        signals::exit_if_received();
        read
    }
}

fn check_type(metadata: &Metadata, special: Special) -> io::Result<()> {
    if metadata.is_dir() {
        Err(io::Error::other("is a directory; name the files in it, or compress them with -r"))
    } else if special == Special::Refuse && !metadata.is_file() {
        Err(io::Error::other("is not a regular file; -c or -o reads it as a stream"))
    } else {
        Ok(())
    }
}
