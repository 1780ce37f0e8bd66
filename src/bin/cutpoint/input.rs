//! A file that the user named, or standard input.

use std::fs::Metadata;
use std::io::Read;
use std::path::{Path, PathBuf};

use same_file::Handle;

use crate::failure::{Context, Failure, STDIN};

pub struct Input {
    /// `None` for standard input.
    pub path: Option<PathBuf>,
    pub name: String,
    pub handle: Handle,
    pub metadata: Metadata,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self, Failure> {
        let path = (path != Path::new("-")).then(|| path.to_owned());
        let name = path.as_ref().map_or(STDIN.into(), |path| path.display().to_string());
        let handle = path.as_ref().map_or_else(Handle::stdin, Handle::from_path).about(&name)?;
        let metadata = handle.as_file().metadata().about(&name)?;
        if metadata.is_dir() {
            return Err(Failure::new(
                name,
                "is a directory; name the files in it, or pack it with tar -I cutpoint",
            ));
        }
        Ok(Self { path, name, handle, metadata })
    }

    /// Compares files by identity, so that links and redirections cannot hide that they are one.
    pub fn differs_from(&self, output: &Handle) -> Result<(), Failure> {
        if self.metadata.is_file() && self.handle == *output {
            return Err(Failure::new(&self.name, "is both the input and the output"));
        }
        Ok(())
    }

    /// Up to `limit` bytes, and whether there are more.
    pub fn read_start(&self, limit: usize) -> Result<(Vec<u8>, bool), Failure> {
        let mut bytes = Vec::new();
        let mut file = self.handle.as_file().take((limit as u64).saturating_add(1));
        let has_more = file.read_to_end(&mut bytes).about(&self.name)? > limit;
        bytes.truncate(limit);
        Ok((bytes, has_more))
    }
}
