//! Whole files, coded on a blocking thread.

use std::fs::{self, File};
use std::io::{self, BufRead, BufWriter, ErrorKind, Write};
use std::path::Path;
use std::sync::{Arc, Weak};

use crate::io::{AutoFlush, Coder, Reader, Std};
use crate::{DecodeOptions, Decoder, Encoder, Options};

/// Compresses the file `source` to `target`, and returns the size of `target`.
///
/// The bytes are those of [`compress`](crate::compress). They go to a temporary file, which is
/// synced and then replaces `target`, with the permissions of `source`. After an error, or if the
/// future is dropped before that last step, `target` is as it was. The work runs on one of the
/// runtime's blocking threads.
///
/// ```
/// use cutpoint::io::tokio::{compress_file, decompress_file};
/// use cutpoint::{DecodeOptions, Options};
///
/// # #[tokio::main] async fn main() -> std::io::Result<()> {
/// # let folder = tempfile::tempdir()?;
/// # let [log, packed, copy] = ["log", "log.cut", "copy"].map(|name| folder.path().join(name));
/// std::fs::write(&log, "started\n".repeat(100))?;
/// assert!(compress_file(&log, &packed, &Options::default()).await? < 200);
/// assert_eq!(decompress_file(&packed, &copy, &DecodeOptions::default()).await?, 800);
/// # Ok(()) }
/// ```
///
/// # Errors
/// A file cannot be read or written, or `target` is `source` or is not a regular file.
pub async fn compress_file(
    source: impl AsRef<Path>,
    target: impl AsRef<Path>,
    options: &Options,
) -> io::Result<u64> {
    run::<Encoder>(source.as_ref(), target.as_ref(), options.clone()).await
}

/// Decompresses the file `source` to `target`, in the manner of [`compress_file`].
///
/// # Errors
/// As for [`compress_file`], or `source` is truncated, damaged or over a limit.
pub async fn decompress_file(
    source: impl AsRef<Path>,
    target: impl AsRef<Path>,
    options: &DecodeOptions,
) -> io::Result<u64> {
    run::<Decoder>(source.as_ref(), target.as_ref(), options.clone()).await
}

async fn run<C: Coder>(source: &Path, target: &Path, options: C::Options) -> io::Result<u64> {
    let (source, target) = (source.to_owned(), target.to_owned());
    // A blocking task outlives its handle, so it watches for this future to go.
    let waiting = Arc::new(());
    let caller = Arc::downgrade(&waiting);
    tokio::task::spawn_blocking(move || transform::<C>(&source, &target, &options, &caller)).await?
}

fn transform<C: Coder>(
    source: &Path,
    target: &Path,
    options: &C::Options,
    caller: &Weak<()>,
) -> io::Result<u64> {
    let input = File::open(source).map_err(about(source))?;
    check_target(source, target).map_err(about(target))?;
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
    let temporary = tempfile::Builder::new()
        .prefix(".cutpoint-")
        .tempfile_in(folder.unwrap_or(Path::new(".")))
        .map_err(|error| about(target)(error.kind().into()))?;

    let check_wanted = || caller.upgrade().ok_or_else(|| io::Error::other("cancelled"));
    let mut reader = Reader::<_, C, Std>::with_options(&input, options);
    reader.driver.auto_flush = AutoFlush::Never;
    let (mut output, mut written) = (BufWriter::new(temporary.as_file()), 0);
    while let bytes @ [_, ..] = reader.fill_buf()? {
        check_wanted()?;
        let len = bytes.len();
        output.write_all(bytes).map_err(about(target))?;
        reader.consume(len);
        written += len as u64;
    }
    let output = output.into_inner().map_err(|error| about(target)(error.into()))?;
    // Some file systems have no modes. The file then stays private, and the data matters more.
    let _ = copy_permissions(&input, output);
    output.sync_all().map_err(about(target))?;
    check_wanted()?;
    temporary.persist(target).map_err(|failed| about(target)(failed.error))?;
    Ok(written)
}

fn check_target(source: &Path, target: &Path) -> io::Result<()> {
    let Ok(existing) = fs::metadata(target) else { return Ok(()) };
    let objection = match (fs::canonicalize(source), fs::canonicalize(target)) {
        _ if !existing.is_file() => "the target is not a regular file",
        (Ok(source), Ok(target)) if source == target => "the target is the source",
        _ => return Ok(()),
    };
    Err(io::Error::new(ErrorKind::InvalidInput, objection))
}

fn copy_permissions(source: &File, target: &File) -> io::Result<()> {
    let source = source.metadata()?;
    if !source.is_file() {
        return Ok(());
    }
    #[cfg(unix)]
    let permissions = {
        use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
        // What one group was allowed must not pass to another.
        let mask = fchown(target, None, Some(source.gid())).map_or(0o707, |()| 0o777);
        fs::Permissions::from_mode(source.mode() & mask)
    };
    #[cfg(not(unix))]
    let permissions = source.permissions();
    target.set_permissions(permissions)
}

fn about(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{}: {error}", path.display()))
}
