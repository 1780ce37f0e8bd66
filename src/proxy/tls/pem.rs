//! Reads certificates and keys.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use tokio_rustls::rustls::pki_types::pem::{Error, PemObject};
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use super::error::TlsError;

/// Many times a system's whole bundle of authorities, so that a wrong file is not read for ever.
const LARGEST_FILE: u64 = 8 << 20;

/// At least one certificate.
pub(super) fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    let found: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(read(path)?.as_bytes()).collect();
    match found.map_err(|error| damaged(path, &error))? {
        found if found.is_empty() => Err(TlsError::about(path, "no certificate in PEM form")),
        found => Ok(found),
    }
}

pub(super) fn key(path: &Path) -> Result<PrivateKeyDer<'static>, TlsError> {
    let text = read(path)?;
    if text.contains("BEGIN ENCRYPTED PRIVATE KEY") || text.contains("4,ENCRYPTED") {
        return Err(TlsError::about(path, "the key is encrypted; `openssl pkey` can decrypt it"));
    }
    PrivateKeyDer::from_pem_slice(text.as_bytes()).map_err(|error| match error {
        Error::NoItemsFound => TlsError::about(path, "no private key in PEM form"),
        error => damaged(path, &error),
    })
}

/// The parser's own messages may quote the file, which may hold a key.
fn damaged(path: &Path, error: &Error) -> TlsError {
    match error {
        Error::MissingSectionEnd { .. } => TlsError::about(path, "a PEM section has no END line"),
        _ => TlsError::about(path, "a PEM section is damaged"),
    }
}

/// PEM is ASCII. Keeping only that drops byte-order marks and undoes UTF-16, and trimming the lines
/// undoes the indentation of a paste.
fn read(path: &Path) -> Result<String, TlsError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
        .map_err(|error| TlsError::about(path, error))?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err(TlsError::about(path, "too large for a PEM file"));
    }
    let text: String =
        bytes.into_iter().filter(|byte| (1..0x7F).contains(byte)).map(char::from).collect();
    Ok(text.split(['\r', '\n']).flat_map(|line| [line.trim(), "\n"]).collect())
}
