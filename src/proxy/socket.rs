//! What a relay needs of the transport on either side of it, and how TCP provides it.

use std::io;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

/// The time between keepalive probes. Linux gives up after nine, so its default takes 11 minutes.
const PROBE_INTERVAL: Duration = Duration::from_secs(10);

pub(super) trait Socket: AsyncRead + AsyncWrite + Unpin {
    /// How many written bytes the peer has yet to read, as far as the system can tell.
    fn backlog(&self) -> u64;

    /// Makes a close deliver what the system still holds, in place of resetting the connection.
    fn deliver_on_close(&self) -> io::Result<()>;
}

impl Socket for TcpStream {
    fn backlog(&self) -> u64 {
        #[cfg(target_os = "linux")]
        return super::backlog::of(self).unwrap_or(0);
        #[cfg(not(target_os = "linux"))]
        0
    }

    fn deliver_on_close(&self) -> io::Result<()> {
        SockRef::from(self).set_linger(None)
    }
}

/// Makes a close reset the connection, however it comes about: by an error, a dropped task, or the
/// death of the process. A plain socket is in this state from its birth until it has been given a
/// whole stream, so that its application never takes a cut stream for a whole one.
pub(super) fn reset_on_close(socket: SockRef<'_>) -> io::Result<()> {
    socket.set_linger(Some(Duration::ZERO))
}

/// Turns off Nagle's algorithm, and probes the peer after `keepalive` of silence.
pub(super) fn tune(socket: &TcpStream, keepalive: Duration) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let probes =
        TcpKeepalive::new().with_time(keepalive).with_interval(PROBE_INTERVAL.min(keepalive));
    SockRef::from(socket).set_tcp_keepalive(&probes)
}
