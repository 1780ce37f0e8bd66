//! A TLS stream whose errors are in our own words.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_rustls::TlsStream;

use super::fault::Fault;
use crate::proxy::failure::CLOSED_EARLY;
use crate::proxy::transport::{Backlog, Socket};

pub(super) struct TlsSocket(pub(super) TlsStream<Box<dyn Socket>>);

/// An error of TLS itself becomes a [`Fault`], which [`Fault::within`] finds again.
fn reword(error: io::Error) -> io::Error {
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(inner) => io::Error::new(error.kind(), Fault::of(inner)),
        None if error.kind() == io::ErrorKind::UnexpectedEof => {
            io::Error::new(error.kind(), CLOSED_EARLY)
        }
        None => error,
    }
}

impl Socket for TlsSocket {
    fn backlog(&self) -> Backlog {
        self.0.get_ref().0.backlog()
    }

    fn deliver_on_close(&self) -> io::Result<()> {
        self.0.get_ref().0.deliver_on_close()
    }

    fn limit_unsent(&self, bytes: u32) {
        self.0.get_ref().0.limit_unsent(bytes);
    }
}

impl AsyncRead for TlsSocket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(cx, out).map_err(reword)
    }
}

/// A vectored write is left to the default, which goes through `poll_write` and its guard.
impl AsyncWrite for TlsSocket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        // rustls would queue 64 KiB behind a full socket, and later bytes would wait for all of it.
        if self.0.get_ref().1.wants_write() {
            ready!(self.as_mut().poll_flush(cx))?;
        }
        Pin::new(&mut self.0).poll_write(cx, bytes).map_err(reword)
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(cx).map_err(reword)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(cx).map_err(reword)
    }
}
