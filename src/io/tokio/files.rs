//! Compresses and decompresses whole files on a blocking thread.

use std::fs::{self, File};
use std::io::{self, BufRead, BufWriter, ErrorKind, Write};
use std::path::Path;
use std::sync::{Arc, Weak};

use crate::io::file::{AtomicFile, Durability, Overwrite, SparseWriter};
use crate::io::file::{descriptor_link, printable};
use crate::io::{AutoFlush, Coder, Reader, Std};
use crate::{DecodeOptions, Decoder, Encoder, Options};

/// Compresses the file `source` to `target`, and returns the size of `target`.
///
/// The bytes are those of [`compress`](crate::compress). They go to a temporary file, which is
/// synced and then replaces `target`, with the permissions of `source`. So `target` is always either
/// as it was or whole. The work runs on one of the runtime's blocking threads.
///
/// Dropping the future stops the work at the next chunk. If all of the data had been synced by
/// then, `target` may still be replaced just after the drop.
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
/// A file cannot be read or written, or `target` is `source`, is not a regular file, or names an
/// open descriptor, as `/dev/stdout` does.
pub async fn compress_file(
    source: impl AsRef<Path>,
    target: impl AsRef<Path>,
    options: &Options,
) -> io::Result<u64> {
    run::<Encoder>(source.as_ref(), target.as_ref(), options.clone()).await
}

/// Decompresses the file `source` to `target`, in the manner of [`compress_file`]. Blocks of zeros
/// become holes, where the file system has them.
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
    let metadata = input.metadata().map_err(about(source))?;
    let file = AtomicFile::create(target, Overwrite::Allow, Some(&metadata));
    let file = file.map_err(about(target))?;

    let check_wanted = || caller.upgrade().ok_or_else(|| io::Error::other("cancelled"));
    let mut reader = Reader::<_, C, Std>::with_options(&input, options);
    reader.driver.auto_flush = AutoFlush::Never;
    let (mut output, mut written) = (BufWriter::new(SparseWriter::new(file.file(), 0)), 0);
    while let bytes @ [_, ..] = reader.fill_buf()? {
        check_wanted()?;
        let len = bytes.len();
        output.write_all(bytes).map_err(about(target))?;
        reader.consume(len);
        written += len as u64;
    }
    output.into_inner().map_err(|error| about(target)(error.into()))?;
    // Syncing may take long, so it comes before the last chance to cancel.
    file.file().sync_all().map_err(about(target))?;
    check_wanted()?;
    file.commit(Durability::Synced).map_err(about(target))?;
    Ok(written)
}

fn check_target(source: &Path, target: &Path) -> io::Result<()> {
    let Ok(existing) = fs::metadata(target) else { return Ok(()) };
    let objection = match (fs::canonicalize(source), fs::canonicalize(target)) {
        _ if descriptor_link(target).is_some() => "the target is an open descriptor",
        _ if !existing.is_file() => "the target is not a regular file",
        (Ok(source), Ok(target)) if source == target => "the target is the source",
        _ => return Ok(()),
    };
    Err(io::Error::new(ErrorKind::InvalidInput, objection))
}

fn about(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("{}: {error}", printable(path)))
}
