//! Keeps unread input from turning the close of a TCP socket into a reset.
//!
//! A reset discards what the system has not yet sent, so a few unread bytes, such as the peer's
//! header, can cost the end of an upload whose `shutdown` has succeeded.

use std::io::{self, Read};
use std::net::TcpStream;

use crate::Decoder;

/// The most that a drop reads. A peer that has sent this much is likely to send more, and then no
/// reading now can prevent the reset.
const MOST_DISCARDED: u64 = 4 << 20;

/// A second handle to a socket. When dropped, it discards the input that has arrived, and does not
/// wait for more.
#[derive(Debug, Default)]
pub(super) struct DiscardOnDrop(Option<TcpStream>);

impl DiscardOnDrop {
    /// Takes effect only if `transport` is a TCP socket, and `decoder` has not read all of it.
    pub(super) fn arm<S>(&mut self, transport: &S, decoder: &Decoder) {
        if self.0.is_none() && !decoder.is_stopped() {
            self.0 = duplicate(transport);
        }
    }

    pub(super) fn disarm(&mut self) {
        self.0 = None;
    }
}

impl Drop for DiscardOnDrop {
    fn drop(&mut self) {
        if let Some(socket) = &self.0 {
            // The socket does not block, so this normally ends with `WouldBlock`.
            let _ = io::copy(&mut socket.take(MOST_DISCARDED), &mut io::sink());
        }
    }
}

/// Code that writes to a transport knows neither that it can be read nor that it is `'static`,
/// which `Any` would need. So the type is compared by hand.
#[cfg(unix)]
#[expect(unsafe_code, reason = "a downcast without the bound of `Any`")]
fn duplicate<S>(transport: &S) -> Option<TcpStream> {
    use std::os::fd::AsFd;

    if typeid::of::<S>() != typeid::of::<tokio::net::TcpStream>() {
        return None;
    }
    // SAFETY: Equal ids mean that the types differ at most in lifetimes, and `TcpStream` has none.
    let socket = unsafe { &*std::ptr::from_ref(transport).cast::<tokio::net::TcpStream>() };
    socket.as_fd().try_clone_to_owned().ok().map(TcpStream::from)
}

#[cfg(not(unix))]
fn duplicate<S>(_: &S) -> Option<TcpStream> {
    None
}
