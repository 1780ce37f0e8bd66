//! The helpers that code a path to a path.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use cutpoint::io::tokio::{compress_file, decompress_file};
use cutpoint::{Options, compress};
use tempfile::TempDir;

use crate::common::{decode_options, each_algorithm, mixture};

fn folder() -> (TempDir, [PathBuf; 3]) {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["plain", "packed", "copy"].map(|name| folder.path().join(name));
    (folder, paths)
}

fn count(folder: &Path) -> usize {
    fs::read_dir(folder).unwrap().count()
}

#[tokio::test]
async fn files_get_the_bytes_of_the_core_and_replace_their_target() {
    let (folder, [plain, packed, copy]) = folder();
    let small = each_algorithm().map(|options| (options, 3000));
    for (options, len) in small.chain([(Options::default(), 200_000), (Options::default(), 0)]) {
        let bytes = mixture(1, len);
        fs::write(&plain, &bytes).unwrap();
        let size = compress_file(&plain, &packed, &options).await.unwrap();
        let coded = fs::read(&packed).unwrap();
        assert!(coded == compress(&bytes, &options) && size == coded.len() as u64);
        assert_eq!(decompress_file(&packed, &copy, &decode_options()).await.unwrap(), len as u64);
        assert!(fs::read(&copy).unwrap() == bytes);
    }
    assert_eq!(count(folder.path()), 3);
}

#[tokio::test]
async fn a_failure_leaves_every_file_as_it_was() {
    let (folder, [missing, packed, copy]) = folder();
    let coded = compress(&mixture(1, 100_000), &Options::default());
    let cut = &coded[..coded.len() - 1];
    fs::write(&packed, cut).and(fs::write(&copy, "precious")).unwrap();
    let refused = async |source: &Path, target: &Path| {
        decompress_file(source, target, &decode_options()).await.unwrap_err()
    };
    assert_eq!(refused(&packed, &copy).await.kind(), ErrorKind::UnexpectedEof);
    assert!(refused(&missing, &copy).await.to_string().starts_with(missing.to_str().unwrap()));
    assert_eq!(refused(&packed, &missing.join("below")).await.kind(), ErrorKind::NotFound);
    assert_eq!(refused(&packed, folder.path()).await.kind(), ErrorKind::InvalidInput);
    let alias = folder.path().join(".").join("packed");
    assert!(refused(&packed, &alias).await.to_string().ends_with("the target is the source"));

    assert!(fs::read(&packed).unwrap() == cut && fs::read(&copy).unwrap() == b"precious");
    assert_eq!(count(folder.path()), 2);
}

#[cfg(unix)]
#[tokio::test]
async fn the_target_has_the_mode_of_the_source() {
    use std::os::unix::fs::PermissionsExt;
    let (_folder, [plain, packed, _]) = folder();
    fs::write(&plain, "secret").unwrap();
    fs::set_permissions(&plain, fs::Permissions::from_mode(0o640)).unwrap();
    compress_file(&plain, &packed, &Options::default()).await.unwrap();
    assert_eq!(fs::metadata(&packed).unwrap().permissions().mode() & 0o7777, 0o640);
}

/// The source is a pipe that this task feeds, so the test ends only if the runtime stays free.
#[cfg(target_os = "linux")]
#[test]
fn the_runtime_runs_meanwhile_and_a_dropped_future_leaves_no_file() {
    use std::io::Write;
    use std::os::fd::AsRawFd;
    let (folder, [_, packed, _]) = folder();
    let (source, mut feed) = std::io::pipe().unwrap();
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    runtime.block_on(async {
        let (path, options) = (format!("/proc/self/fd/{}", source.as_raw_fd()), Options::default());
        let started = async {
            feed.write_all(b"the first part").unwrap();
            while rustix::io::ioctl_fionread(&source).unwrap() > 0 {
                tokio::time::sleep(std::time::Duration::from_millis(1)).await;
            }
        };
        tokio::select! {
            outcome = compress_file(path, &packed, &options) => panic!("it ended: {outcome:?}"),
            () = started => {}
        }
    });
    drop(feed);
    // Waits for the blocking thread.
    drop(runtime);
    assert_eq!(count(folder.path()), 0);
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn holes_stay_holes_and_a_descriptor_is_never_replaced() {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{MetadataExt, symlink};
    let (folder, [link, packed, copy]) = folder();
    let image = [vec![0; 1 << 20], mixture(1, 5000), vec![0; 1 << 20]].concat();
    fs::write(&packed, compress(&image, &Options::default())).unwrap();
    decompress_file(&packed, &copy, &decode_options()).await.unwrap();
    assert!(fs::read(&copy).unwrap() == image && fs::metadata(&copy).unwrap().blocks() < 500);

    let open = fs::File::open(&copy).unwrap();
    symlink(format!("/proc/self/fd/{}", open.as_raw_fd()), &link).unwrap();
    let refused = decompress_file(&packed, &link, &decode_options()).await.unwrap_err();
    assert!(refused.kind() == ErrorKind::InvalidInput && link.is_symlink());
    // A descriptor that is not open leads nowhere, as `/dev/stdout` does without /proc.
    fs::remove_file(&link).and(symlink("/proc/self/fd/999999", &link)).unwrap();
    let refused = decompress_file(&packed, &link, &decode_options()).await.unwrap_err();
    assert!(refused.kind() == ErrorKind::InvalidInput && link.is_symlink());

    let missing = compress_file(folder.path().join("\x1B[2J"), &copy, &Options::default()).await;
    assert!(missing.unwrap_err().to_string().contains(r"\u{1b}[2J"));
}

#[cfg(feature = "parallel")]
#[tokio::test]
async fn threads_report_progress_to_the_last_byte() {
    use cutpoint::io::tokio::FileTransform;

    let (_folder, [plain, packed, copy]) = folder();
    let bytes = crate::common::text(1, 5 << 20);
    fs::write(&plain, &bytes).unwrap();
    let (sender, reports) = std::sync::mpsc::channel();
    let transform = |source, target| {
        let sender = sender.clone();
        let transform = FileTransform::new(source, target).threads(2.try_into().unwrap());
        transform.on_progress(move |progress| sender.send(progress).unwrap())
    };
    let options = Options::builder().level(1).build().unwrap().for_file(None);
    let size = transform(&plain, &packed).compress(&options).await.unwrap();
    let seen: Vec<_> = reports.try_iter().map(|it| (it.read, it.written, it.total)).collect();
    assert!(seen.len() > 3 && seen.is_sorted());
    assert_eq!(seen.last(), Some(&(5 << 20, size, Some(5 << 20))));
    assert_eq!(cutpoint::Summary::read(fs::File::open(&packed).unwrap()).unwrap().streams(), 3);

    assert_eq!(transform(&packed, &copy).decompress(&decode_options()).await.unwrap(), 5 << 20);
    assert_eq!(reports.try_iter().last().map(|it| (it.read, it.written)), Some((size, 5 << 20)));
    assert!(fs::read(&copy).unwrap() == bytes);
}
