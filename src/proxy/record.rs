//! What the log says about a connection.

use std::io;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use tracing::{Level, Span};

use super::address::Address;
use super::settings::Role;
use crate::{Decoder, Encoder, Error, ErrorKind};

/// Why a connection ended before both of its streams did.
#[derive(Debug, thiserror::Error)]
pub(super) enum Cut {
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
    #[error("{0}")]
    Stream(Error),
    #[error("the link failed: {0}")]
    Link(io::Error),
    #[error("the plain side failed: {0}")]
    Plain(io::Error),
    #[error("one direction had ended, and nothing moved for {0:?}")]
    HalfCloseTimeout(Duration),
    #[error("the proxy stopped")]
    Shutdown,
}

impl Cut {
    /// Names the cause of an error that came out of `decoder`.
    pub(super) fn reading_link(error: io::Error, decoder: &Decoder, role: Role) -> Self {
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

    /// A word for programs to match. `docs/proxy.md` lists them.
    fn reason(&self) -> &'static str {
        match self {
            Self::Connect(..) => "connect-failed",
            Self::Silent => "silent",
            Self::Refused => "refused",
            Self::HeaderTimeout(_) => "header-timeout",
            Self::PlainClient(_) => "plain-client",
            Self::PlainServer(_) => "plain-server",
            Self::Stream(error) => match error.kind() {
                ErrorKind::Truncated => "link-cut",
                ErrorKind::Unsupported | ErrorKind::NotAccepted | ErrorKind::Dictionary => {
                    "mismatch"
                }
                ErrorKind::MemoryLimit | ErrorKind::OutputLimit => "over-limit",
                _ => "link-damaged",
            },
            Self::Link(_) => "link-cut",
            Self::Plain(_) => "plain-failed",
            Self::HalfCloseTimeout(_) => "half-close-timeout",
            Self::Shutdown => "shutdown",
        }
    }
}

/// Bytes sent into the link and received from it.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    sent_plain: u64,
    sent_coded: u64,
    received_plain: u64,
    received_coded: u64,
}

impl Totals {
    pub(super) fn of(encoder: &Encoder, decoder: &Decoder) -> Self {
        Self {
            sent_plain: encoder.total_in(),
            sent_coded: encoder.total_out(),
            received_plain: decoder.total_out(),
            received_coded: decoder.total_in(),
        }
    }

    /// Plain over coded bytes in both directions, to two decimals.
    fn ratio(&self) -> Option<f64> {
        let plain = self.sent_plain + self.received_plain;
        let coded = self.sent_coded + self.received_coded;
        (coded > 0).then(|| (100.0 * plain as f64 / coded as f64).round() / 100.0)
    }
}

/// Logs the close of a connection when dropped, so that one whose task is aborted is logged too.
pub(super) struct Record {
    span: Span,
    opened: Instant,
    pub(super) totals: Totals,
    cut: Option<Cut>,
}

impl Record {
    pub(super) fn open(id: u64, peer: SocketAddr) -> Self {
        // At the highest level, so that a log of warnings alone still names the peer.
        let span = tracing::error_span!("connection", id, %peer);
        span.in_scope(|| tracing::debug!("accepted"));
        Self { span, opened: Instant::now(), totals: Totals::default(), cut: Some(Cut::Shutdown) }
    }

    pub(super) fn close(mut self, outcome: Result<(), Cut>) {
        self.cut = outcome.err();
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        // A level is part of an event's static description, so each needs its own call.
        macro_rules! closed {
            ($level:expr) => {
                tracing::event!(
                    $level,
                    reason = self.cut.as_ref().map_or("finished", Cut::reason),
                    sent_plain = self.totals.sent_plain,
                    sent_coded = self.totals.sent_coded,
                    received_plain = self.totals.received_plain,
                    received_coded = self.totals.received_coded,
                    ratio = self.totals.ratio(),
                    seconds = self.opened.elapsed().as_millis() as f64 / 1000.0,
                    error = self.cut.as_ref().map(tracing::field::display),
                    "closed"
                )
            };
        }
        let _entered = self.span.enter();
        match self.cut {
            None => closed!(Level::INFO),
            Some(Cut::Silent) => closed!(Level::DEBUG),
            Some(_) => closed!(Level::WARN),
        }
    }
}
