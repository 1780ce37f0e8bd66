//! Checks on a source file once it has been read.

use std::fs;
use std::path::Path;

use crate::failure::{Context, Failure};
use crate::file::descriptor_link;
use crate::input::Input;
use crate::os;

/// Whether a regular file has been written to since it was opened.
pub fn has_changed(input: &Input) -> bool {
    let state = |metadata: &fs::Metadata| (metadata.len(), metadata.modified().ok());
    let now = input.handle.as_file().metadata();
    input.is_regular() && now.is_ok_and(|now| state(&now) != state(&input.metadata))
}

/// Removes the source at `path`, unless that would lose something that the output does not hold.
pub fn remove(input: &Input, path: &Path, is_forced: bool) -> Result<(), Failure> {
    let entry = path.symlink_metadata().about(&input.name)?;
    let objection = if descriptor_link(path).is_some() {
        "names an open descriptor, so it is kept".into()
    } else if entry.is_symlink() && !is_forced {
        "is a symbolic link, so it is kept; -f removes it".into()
    } else if let Some(reason) = os::reason_to_keep(&entry).filter(|_| !is_forced) {
        format!("{reason}, so it is kept; -f removes it")
    // The file may have been written to, or replaced as when a log is rotated. Looking it up by
    // name again finds both. This check is last, so that the least time passes before the removal.
    } else if os::version(&path.metadata().about(&input.name)?) != os::version(&input.metadata) {
        "changed while it was read, so it is kept".into()
    } else {
        return fs::remove_file(path).about(&input.name);
    };
    Err(Failure::new(&input.name, objection))
}
