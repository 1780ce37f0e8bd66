//! One reading of all the files that the settings name.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use tokio_rustls::rustls::pki_types::PrivateKeyDer;

use super::certificate::Certificate;
use super::error::{TlsError, Warnings};
use super::pem::{self, Content, Section};
use super::settings::Tls;

/// Many times a system's whole bundle of authorities, and room for a list of 500,000 revoked
/// certificates. The limit keeps a wrong file, such as a device, from being read for ever.
const LARGEST_FILE: u64 = 32 << 20;

#[derive(PartialEq, Eq, Hash)]
pub(super) struct Files {
    pub(super) certificate: File,
    pub(super) key: File,
    pub(super) authority: File,
    pub(super) lists: Vec<File>,
}

#[derive(PartialEq, Eq, Hash)]
pub(super) struct File {
    pub(super) path: PathBuf,
    /// Its contents, or why they could not be read.
    bytes: Result<Vec<u8>, String>,
}

impl Files {
    pub(super) fn read(tls: &Tls) -> Self {
        Self {
            certificate: File::read(&tls.certificate),
            key: File::read(&tls.key),
            authority: File::read(&tls.authority),
            lists: tls.revocation_lists.iter().map(|path| File::read(path)).collect(),
        }
    }

    /// Changes when any file does. Times and sizes would not do: a swapped link or a copy may keep
    /// both.
    pub(super) fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.hash(&mut hasher);
        hasher.finish()
    }

    /// Warns of each section that nothing uses. One file may serve several flags.
    pub(super) fn warn_of_unused(&self, warnings: &mut Warnings) -> Result<(), TlsError> {
        for file in [&self.certificate, &self.key, &self.authority].into_iter().chain(&self.lists) {
            let is = |other: &File| other.bytes == file.bytes;
            for Section { line, content } in file.sections()? {
                let is_used = match content {
                    Content::Certificate(_) => is(&self.certificate) || is(&self.authority),
                    Content::Key(_) => is(&self.key),
                    Content::RevocationList(_) => is(&self.authority) || self.lists.iter().any(is),
                    Content::Other(_) => false,
                };
                let what = content.description();
                let warning = file.error(format_args!("line {line} is not used: it begins {what}"));
                if !is_used && !warnings.contains(&warning) {
                    warnings.push(warning);
                }
            }
        }
        Ok(())
    }
}

impl File {
    fn read(path: &Path) -> Self {
        let mut bytes = Vec::new();
        let read = std::fs::File::open(path)
            .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes));
        let bytes = match read {
            Ok(len) if len as u64 > LARGEST_FILE => Err("too large for a PEM file".into()),
            Ok(_) => Ok(bytes),
            Err(error) if error.kind() == io::ErrorKind::NotFound && path.is_symlink() => {
                Err("a symbolic link to a file that does not exist".into())
            }
            Err(error)
                if error.kind() == io::ErrorKind::NotFound
                    && path.iter().any(|part| part == "~") =>
            {
                Err("no such file; only a shell knows what ~ means, so write the path in full"
                    .into())
            }
            Err(_) if path.is_dir() => {
                Err("is a folder; name one file, which may hold several certificates".into())
            }
            Err(error) => Err(error.to_string()),
        };
        Self { path: path.into(), bytes }
    }

    pub(super) fn error(&self, cause: impl std::fmt::Display) -> TlsError {
        TlsError::about(&self.path, cause)
    }

    pub(super) fn sections(&self) -> Result<Vec<Section>, TlsError> {
        let bytes = self.bytes.as_ref().map_err(|cause| self.error(cause))?;
        pem::sections(bytes).map_err(|cause| self.error(cause))
    }

    /// The error for a file without what is `wanted`, which says what it has instead.
    pub(super) fn lacks(&self, wanted: &str) -> TlsError {
        let sections = self.sections().unwrap_or_default();
        // Something unusable, such as an encrypted key, is more likely what was meant.
        let unusable = sections.iter().find(|section| matches!(section.content, Content::Other(_)));
        self.error(match unusable.or(sections.first()) {
            Some(section) => format!("no {wanted}: it has {}", section.content.description()),
            None if self.bytes.as_ref().is_ok_and(|bytes| bytes.trim_ascii().is_empty()) => {
                format!("no {wanted}: the file is empty")
            }
            // "-----" in base64, which is how a Kubernetes secret holds PEM.
            None if self.bytes.as_ref().is_ok_and(|bytes| bytes.starts_with(b"LS0tLS")) => {
                format!("no {wanted}: it is PEM inside base64, which `base64 -d` takes off")
            }
            None => format!("no {wanted}: it has no line that starts with -----BEGIN, as PEM does"),
        })
    }

    /// At least one, and no two the same.
    pub(super) fn certificates(&self) -> Result<Vec<Certificate>, TlsError> {
        let mut all = Vec::new();
        for Section { line, content } in self.sections()? {
            let Content::Certificate(der) = content else { continue };
            let certificate = Certificate::parse(&der).ok_or_else(|| {
                self.error(format_args!("the certificate at line {line} is damaged; copy it again"))
            })?;
            if !all.contains(&certificate) {
                all.push(certificate);
            }
        }
        if all.is_empty() { Err(self.lacks("certificate")) } else { Ok(all) }
    }

    /// At least one, each with its line.
    pub(super) fn keys(&self) -> Result<Vec<(usize, PrivateKeyDer<'static>)>, TlsError> {
        let key = |Section { line, content }| match content {
            Content::Key(key) => Some((line, key)),
            _ => None,
        };
        let all: Vec<_> = self.sections()?.into_iter().filter_map(key).collect();
        if all.is_empty() { Err(self.lacks("usable private key")) } else { Ok(all) }
    }
}
