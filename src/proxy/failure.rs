//! Why a connection ended before both of its streams did.

use std::io;
use std::time::Duration;

use super::reason::Reason;
use super::role::Role;
use super::transport::Address;
use crate::error::Fault;
use crate::{Decoder, Error, ErrorKind};

/// Why a link failed that just ended, with or without TLS.
pub(super) const CLOSED_EARLY: &str = "it closed before its stream had ended, as it does when the far \
    application resets or the other proxy stops; that proxy's log says which";

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("cannot connect to {0}: {1}")]
    Connect(Address, io::Error),
    #[error("the peer left without sending anything, as a health check does")]
    Silent,
    #[error("the server left without a header; its own log says why")]
    Refused,
    #[error("no header came in {0:?}: the peer is stalled or full, or is not a cutpoint proxy")]
    HeaderTimeout(Duration),
    #[error("a plain client reached the compressed port, in place of a proxy client: {0}")]
    PlainClient(Error),
    #[error("the target is a plain server, not a proxy server: {0}")]
    PlainServer(Error),
    #[error("no good PROXY protocol header came: {0}")]
    ProxyHeader(io::Error),
    #[error(
        "the peer sent a PROXY protocol header that this end does not accept; --accept-proxy takes one, before TLS"
    )]
    UnwantedProxyHeader,
    #[error("the peer uses TLS, and this end does not; give both ends --cert, --key and --ca")]
    UnwantedTls,
    #[error("too many handshakes were under way, and this was the oldest from the busiest source")]
    CrowdedOut,
    #[cfg(feature = "tls")]
    #[error(transparent)]
    Tls(#[from] super::tls::Fault),
    #[error("{}", for_operator(.0))]
    Stream(Error),
    #[error("the link failed: {0}")]
    Link(io::Error),
    #[error("the plain side failed: {0}")]
    Plain(io::Error),
    #[error("one direction had ended, and nothing moved for {0:?}")]
    HalfCloseTimeout(Duration),
    #[error("the proxy stopped")]
    Shutdown,
    /// Any other cause, such as those that only a multiplexed link has.
    #[error("{1}")]
    Other(Reason, String),
}

impl Failure {
    pub(super) fn new(reason: Reason, words: &str) -> Self {
        Self::Other(reason, words.into())
    }

    /// The same reason and words, for one of the connections that a link's failure has ended.
    pub(super) fn copy(&self) -> Self {
        Self::Other(self.reason(), self.to_string())
    }

    /// Names the cause of an error that came out of `decoder`.
    pub(super) fn reading_link(error: io::Error, decoder: &Decoder, role: Role) -> Self {
        #[cfg(feature = "tls")]
        if let Some(fault) = super::tls::Fault::within(&error) {
            return fault.into();
        }
        match (error.downcast::<Error>(), role) {
            (Ok(error), Role::Server) if error.kind() == ErrorKind::UnknownFormat => {
                Self::PlainClient(error)
            }
            (Ok(error), Role::Client) if error.kind() == ErrorKind::UnknownFormat => {
                Self::PlainServer(error)
            }
            (_, Role::Server) if decoder.total_in() == 0 => Self::Silent,
            (_, Role::Client) if decoder.total_in() == 0 => Self::Refused,
            (Ok(error), _) => Self::Stream(error),
            (Err(error), _) => Self::Link(error),
        }
    }

    /// Whether it says why the peer turned us away. If a write has failed too, this is the cause of that,
    /// and so the one to report.
    pub(super) fn is_refusal(&self) -> bool {
        matches!(self.reason(), Reason::PlainServer | Reason::Refused | Reason::CertificateRefused)
    }

    pub(super) fn reason(&self) -> Reason {
        match self {
            Self::Connect(..) => Reason::ConnectFailed,
            Self::Silent => Reason::Silent,
            Self::Refused => Reason::Refused,
            Self::HeaderTimeout(_) => Reason::HeaderTimeout,
            Self::PlainClient(_) => Reason::PlainClient,
            Self::PlainServer(_) => Reason::PlainServer,
            Self::ProxyHeader(_) | Self::UnwantedProxyHeader => Reason::ProxyHeader,
            Self::UnwantedTls => Reason::TlsMismatch,
            Self::CrowdedOut => Reason::CrowdedOut,
            #[cfg(feature = "tls")]
            Self::Tls(fault) => fault.reason,
            Self::Stream(error) => match error.kind() {
                ErrorKind::Truncated => Reason::LinkCut,
                ErrorKind::Unsupported | ErrorKind::NotAccepted | ErrorKind::Dictionary => {
                    Reason::Mismatch
                }
                ErrorKind::MemoryLimit | ErrorKind::OutputLimit => Reason::OverLimit,
                _ => Reason::LinkDamaged,
            },
            Self::Link(_) => Reason::LinkCut,
            Self::Plain(_) => Reason::PlainFailed,
            Self::HalfCloseTimeout(_) => Reason::HalfCloseTimeout,
            Self::Shutdown => Reason::Shutdown,
            Self::Other(reason, _) => *reason,
        }
    }
}

/// The decoder's errors speak to a programmer. An operator needs the flag that would mend them.
fn for_operator(error: &Error) -> String {
    match (error.kind(), error.fault()) {
        (ErrorKind::Truncated, _) => format!("the link failed: {CLOSED_EARLY}"),
        (_, Fault::MemoryLimit { needed, .. }) => {
            format!("{error}; raise --memory-limit to {}M", needed.div_ceil(1 << 20))
        }
        (ErrorKind::Dictionary, _) => format!("{error}; give both ends the same -D"),
        (ErrorKind::NotAccepted, _) => format!("{error}; add it to --accept-algorithms"),
        _ => error.to_string(),
    }
}
