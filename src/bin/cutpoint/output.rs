//! An output file that appears whole or not at all.

use std::fs::{self, File, FileTimes, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use same_file::Handle;
use tempfile::NamedTempFile;

/// The device or pipe at `path`, if that is what is there. It is written to, and never replaced.
pub fn open_special(path: &Path) -> io::Result<Option<Handle>> {
    match fs::metadata(path) {
        Ok(existing) if existing.is_dir() => Err(io::Error::other("is a directory")),
        Ok(existing) if !existing.is_file() => {
            Handle::from_file(File::options().write(true).open(path)?).map(Some)
        }
        _ => Ok(None),
    }
}

/// The temporary file that a signal must remove. The lock is held while it is made or renamed.
static UNFINISHED: Mutex<Option<PathBuf>> = Mutex::new(None);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Overwrite {
    Refuse,
    Allow,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Durability {
    /// The system writes the file out when it likes.
    Lazy,
    /// The file and its name are on the disk before `commit` returns.
    Synced,
}

pub struct OutputFile {
    temporary: NamedTempFile,
    path: PathBuf,
    overwrite: Overwrite,
    source: Option<Metadata>,
}

impl OutputFile {
    /// Starts a file that will have the mode and times of `source`, if there is one.
    pub fn create(path: &Path, overwrite: Overwrite, source: Option<Metadata>) -> io::Result<Self> {
        if overwrite == Overwrite::Refuse && path.symlink_metadata().is_ok() {
            return Err(already_exists());
        }
        let mut builder = tempfile::Builder::new();
        builder.prefix(".cutpoint-");
        #[cfg(unix)]
        {
            remove_on_signal()?;
            // A copy of a file is private until it has that file's mode. Other output follows the umask.
            if source.is_none() {
                builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
            }
        }
        let mut unfinished = unfinished();
        // The crate's message names the temporary file, which means nothing to the user.
        let temporary = builder.tempfile_in(folder(path)).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot create it: {}", error.kind()))
        })?;
        *unfinished = Some(temporary.path().into());
        Ok(Self { temporary, path: path.into(), overwrite, source })
    }

    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    /// Gives the file its name. Without this it is removed.
    pub fn commit(self, durability: Durability) -> io::Result<()> {
        if let Some(source) = &self.source {
            // Some file systems have no modes or times, and the data matters more.
            let _ = copy_attributes(source, self.file());
        }
        if durability == Durability::Synced {
            self.file().sync_all()?;
        }
        let mut unfinished = unfinished();
        let renamed = match self.overwrite {
            Overwrite::Allow => self.temporary.persist(&self.path),
            Overwrite::Refuse => self.temporary.persist_noclobber(&self.path),
        };
        *unfinished = None;
        drop(unfinished);
        renamed.map_err(|failed| match failed.error.kind() {
            io::ErrorKind::AlreadyExists => already_exists(),
            _ => failed.error,
        })?;
        if cfg!(unix) && durability == Durability::Synced {
            File::open(folder(&self.path))?.sync_all()?;
        }
        Ok(())
    }
}

fn copy_attributes(source: &Metadata, file: &File) -> io::Result<()> {
    #[allow(unused_mut, reason = "only Unix changes it")]
    let mut permissions = source.permissions();
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
        // The bits of a group that the copy does not belong to must not pass to the one it does.
        let same_group = fchown(file, None, Some(source.gid())).is_ok();
        let _ = fchown(file, Some(source.uid()), None);
        permissions.set_mode(source.mode() & if same_group { 0o777 } else { 0o707 });
    }
    file.set_permissions(permissions)?;
    file.set_times(
        FileTimes::new().set_accessed(source.accessed()?).set_modified(source.modified()?),
    )
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn already_exists() -> io::Error {
    io::Error::new(io::ErrorKind::AlreadyExists, "already exists; -f overwrites it")
}

fn unfinished() -> MutexGuard<'static, Option<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts, once, a thread that removes the unfinished file and then lets the signal end the process.
#[cfg(unix)]
fn remove_on_signal() -> io::Result<()> {
    use std::io::IsTerminal;
    use std::sync::atomic::{AtomicBool, Ordering};

    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

    static STARTED: AtomicBool = AtomicBool::new(false);
    if STARTED.swap(true, Ordering::Relaxed) {
        return Ok(());
    }
    let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGXFSZ])?;
    // Under nohup there is no terminal, and a hangup must stay ignored.
    if io::stderr().is_terminal() {
        signals.add_signal(SIGHUP)?;
    }
    std::thread::Builder::new().spawn(move || {
        // A file-size limit also fails the write, which gives the better message.
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            let unfinished = unfinished();
            if let Some(path) = &*unfinished {
                let _ = fs::remove_file(path);
            }
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    })?;
    Ok(())
}
