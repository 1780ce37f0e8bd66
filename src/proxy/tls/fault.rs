//! Says in an operator's words why TLS failed.

use std::io;

use tokio_rustls::rustls::{AlertDescription, CertificateError, Error, InvalidMessage};

use crate::proxy::reason::Reason;

#[derive(Debug, thiserror::Error)]
#[error("{words}")]
pub(in crate::proxy) struct Fault {
    pub(in crate::proxy) reason: Reason,
    words: String,
}

impl Fault {
    pub(in crate::proxy) fn peer_lacks_tls() -> Self {
        let words = "this end uses TLS, and the peer does not".into();
        Self { reason: Reason::TlsMismatch, words }
    }

    /// The fault behind an error of a TLS socket, unless that came from the socket beneath.
    pub(in crate::proxy) fn within(error: &io::Error) -> Option<Self> {
        error.get_ref()?.downcast_ref().map(Self::of)
    }

    pub(super) fn of_handshake(error: &io::Error) -> Self {
        match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(Error::InvalidMessage(InvalidMessage::InvalidContentType)) => {
                Self::peer_lacks_tls()
            }
            Some(error) => Self::of(error),
            None => Self {
                reason: Reason::TlsFailed,
                words: format!(
                    "the peer left during the TLS handshake, and may not use TLS: {error}"
                ),
            },
        }
    }

    pub(super) fn of(error: &Error) -> Self {
        let (reason, words) = match error {
            Error::InvalidCertificate(error) => {
                let (reason, flaw) = flaw(error);
                (reason, format!("the peer's certificate {flaw}"))
            }
            Error::NoCertificatesPresented => {
                (Reason::CertificateInvalid, "the peer has no certificate".into())
            }
            Error::AlertReceived(alert) => match refusal(*alert) {
                Some(cause) => (
                    Reason::CertificateRefused,
                    format!("the peer refused our certificate {cause}"),
                ),
                None => (Reason::TlsFailed, format!("TLS failed: {error}")),
            },
            Error::DecryptError | Error::InvalidMessage(_) | Error::PeerSentOversizedRecord => {
                (Reason::LinkDamaged, format!("a TLS record is damaged: {error}"))
            }
            Error::PeerIncompatible(_) => {
                (Reason::TlsFailed, format!("the peer lacks TLS 1.3 or its algorithms: {error}"))
            }
            _ => (Reason::TlsFailed, format!("TLS failed: {error}")),
        };
        Self { reason, words }
    }
}

/// What is wrong with a certificate, as the rest of a sentence about it.
pub(super) fn flaw(error: &CertificateError) -> (Reason, String) {
    use CertificateError::*;

    let invalid = |words: &str| (Reason::CertificateInvalid, words.to_owned());
    match error {
        ExpiredContext { time, not_after } => {
            let since = span(time.as_secs().saturating_sub(not_after.as_secs()));
            (Reason::CertificateExpired, format!("expired {since} ago"))
        }
        NotValidYetContext { time, not_before } => {
            let wait = span(not_before.as_secs().saturating_sub(time.as_secs()));
            (Reason::CertificateExpired, format!("is not valid for another {wait}"))
        }
        Expired | NotValidYet => (Reason::CertificateExpired, "has expired".into()),
        // A bad signature is what another authority of the same name looks like.
        UnknownIssuer | BadSignature => {
            (Reason::CertificateForeign, "is not signed by an authority that we trust".into())
        }
        NotValidForNameContext { presented, .. } => {
            let names = presented.join(", ").replace(char::is_control, "?");
            let words = format!("has the wrong name: its subject alternative names are [{names}]");
            (Reason::WrongName, words)
        }
        NotValidForName => (Reason::WrongName, "has the wrong name".into()),
        InvalidPurpose | InvalidPurposeContext { .. } => {
            invalid("is not for that end of a link, going by its extended key usage")
        }
        // These two, which are easy to make with openssl, have no variants of their own.
        Other(cause) if format!("{cause:?}").contains("UnsupportedCertVersion") => {
            invalid("is of X.509 version 1; issue it with an extension such as subjectAltName")
        }
        Other(cause) if format!("{cause:?}").contains("CaUsedAsEndEntity") => {
            invalid("is an authority's; issue it with basicConstraints=CA:FALSE")
        }
        _ => invalid(&format!("is not valid: {error}")),
    }
}

/// What an alert says of our certificate, if it is about that.
fn refusal(alert: AlertDescription) -> Option<&'static str> {
    use AlertDescription::*;

    Some(match alert {
        CertificateExpired => "as expired, or not yet valid",
        UnknownCA | DecryptError => "as not signed by an authority that it trusts",
        UnsupportedCertificate => "as not for this end of a link",
        BadCertificate => "as having the wrong name, or as malformed",
        CertificateUnknown | CertificateRevoked | CertificateRequired | AccessDenied => {
            "for a reason that is in its own log"
        }
        _ => return None,
    })
}

fn span(seconds: u64) -> String {
    let units = [(86_400, "days"), (3600, "hours"), (60, "minutes")];
    let (size, unit) = units.into_iter().find(|(size, _)| seconds >= 2 * size).unwrap_or((1, "s"));
    format!("{} {unit}", seconds / size)
}
