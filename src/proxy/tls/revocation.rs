//! Certificate revocation lists (RFC 5280, section 5).
//!
//! webpki has its own, but it refuses lists of version 1, which a plain `openssl ca -gencrl` writes,
//! and it heeds only the first list of each issuer. Here every list counts.

use std::collections::BTreeSet;
use std::path::PathBuf;

use x509_parser::oid_registry::OID_X509_EXT_ISSUER;
use x509_parser::prelude::{CertificateRevocationList, FromDer, ReasonCode, RevokedCertificate};

use super::algorithms::{Signature, Signed};
use super::certificate::{Certificate, Name};
use super::dates::{Period, Time};
use super::error::{TlsError, Warnings};
use super::files::{File, Files};
use super::pem::{Content, Section};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct RevocationList {
    pub(super) file: PathBuf,
    pub(super) issuer: Name,
    /// From its issue until the next list is due, if it says when that is.
    pub(super) period: Option<Period>,
    serials: BTreeSet<Vec<u8>>,
}

impl RevocationList {
    /// The lists of `--crl`, and any among the authorities, where OpenSSL looks for them too.
    /// `issuers` are the certificates that may have signed them.
    pub(super) fn load_all(
        files: &Files,
        issuers: &[&Certificate],
        warnings: &mut Warnings,
    ) -> Result<Vec<Self>, TlsError> {
        let mut all = Vec::new();
        for file in &files.lists {
            let before = all.len();
            for Section { line, content } in file.sections()? {
                match content {
                    Content::RevocationList(der) => {
                        all.push(Self::parse(file, line, &der, issuers, warnings)?)
                    }
                    // It may be a list, and to go on without that would let a revoked peer in.
                    Content::Other(what) => {
                        return Err(file.error(format_args!("line {line} begins {what}")));
                    }
                    _ => {}
                }
            }
            if all.len() == before {
                return Err(file.lacks("revocation list"));
            }
        }
        for Section { line, content } in files.authority.sections()? {
            let Content::RevocationList(der) = content else { continue };
            // A bad list here is only a warning, since 0.1.1 started with such a file.
            match Self::parse(&files.authority, line, &der, issuers, warnings) {
                Ok(list) => all.push(list),
                Err(error) => warnings.push(TlsError(format!("{error}. It is not used"))),
            }
        }
        Ok(all)
    }

    /// Every list that can be used, whatever is wrong with the other lists and files.
    pub(super) fn load_usable(files: &Files, issuers: &[&Certificate]) -> Vec<Self> {
        let mut all = Vec::new();
        for file in files.lists.iter().chain([&files.authority]) {
            for Section { line, content } in file.sections().unwrap_or_default() {
                let Content::RevocationList(der) = content else { continue };
                all.extend(Self::parse(file, line, &der, issuers, &mut Warnings::new()));
            }
        }
        all
    }

    fn parse(
        file: &File,
        line: usize,
        der: &[u8],
        issuers: &[&Certificate],
        warnings: &mut Warnings,
    ) -> Result<Self, TlsError> {
        let about =
            |words: &str| file.error(format_args!("the revocation list at line {line} {words}"));
        let (Ok(([], list)), Some(signed)) =
            (CertificateRevocationList::from_der(der), Signed::parse(der))
        else {
            return Err(about("is damaged; copy it again"));
        };
        let names_issuer =
            |entry: &RevokedCertificate<'_>| entry.find_extension(&OID_X509_EXT_ISSUER).is_some();
        if list.iter_revoked_certificates().any(names_issuer) {
            return Err(about(
                "is an indirect one, for other authorities; give each authority's own list",
            ));
        }
        let issuer = Name::new(list.issuer());
        let checks: Vec<_> = (issuers.iter().filter(|known| known.subject == issuer))
            .map(|known| signed.check(&known.public_key))
            .collect();
        // The operator chose this file, and a list can only shut peers out. So one whose signature
        // cannot be checked is used all the same.
        if checks.is_empty() {
            warnings.push(about(&format!(
                "is from {issuer}, which is not in --ca or --cert, so its signature is not checked \
                 and it shuts out only peers under an intermediate authority of that name"
            )));
        } else if checks.iter().all(|&check| check == Signature::Wrong) {
            return Err(about(&format!(
                "is not signed by the key of the authority {issuer}: it is damaged, or is from \
                 another authority of that name; get the list again"
            )));
        } else if !checks.contains(&Signature::Good) {
            let algorithm = signed.unsupported_algorithm().unwrap_or("an unsupported key".into());
            warnings.push(about(&format!(
                "is used, but its signature by {algorithm} cannot be checked"
            )));
        }
        // A delta list uses this reason to say that a certificate is no longer on hold.
        let is_revoked = |entry: &&RevokedCertificate<'_>| {
            entry.reason_code().is_none_or(|(_, reason)| reason != ReasonCode::RemoveFromCRL)
        };
        let revoked = list.iter_revoked_certificates().filter(is_revoked);
        let start: Time = list.last_update().timestamp();
        Ok(Self {
            file: file.path.clone(),
            issuer,
            period: list.next_update().map(|next| Period { start, end: next.timestamp() }),
            serials: revoked.map(|entry| entry.serial().to_bytes_be()).collect(),
        })
    }

    /// A list covers its issuer's name, whichever of that issuer's keys signed the certificate.
    pub(super) fn revokes(&self, certificate: &Certificate) -> bool {
        self.issuer == certificate.issuer && self.serials.contains(&certificate.serial)
    }

    /// Whether it revokes all that `other` does.
    pub(super) fn covers(&self, other: &Self) -> bool {
        self.issuer == other.issuer && self.serials.is_superset(&other.serials)
    }

    pub(super) fn len(&self) -> usize {
        self.serials.len()
    }
}
