//! A listener of either kind.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use socket2::SockRef;
use tokio::net::TcpListener;
#[cfg(unix)]
use tokio::net::UnixListener;

use super::address::Address;
use super::proxy_protocol::Endpoints;
use super::socket::{Socket, Tuning};

/// Listens on a TCP port or a Unix socket. It converts from tokio's listeners.
#[derive(Debug)]
pub struct Listener(Kind);

#[derive(Debug)]
enum Kind {
    Tcp(TcpListener),
    /// The order of these fields matters, since the file must be removed before the listener
    /// closes. Otherwise a new process could find the file abandoned and put its own socket there,
    /// which we might then remove.
    #[cfg(unix)]
    Unix {
        _file: Option<super::unix::SocketFile>,
        listener: UnixListener,
    },
}

pub(in crate::proxy) struct Accepted {
    pub(in crate::proxy) socket: Box<dyn Socket>,
    /// `None` for a Unix socket.
    pub(in crate::proxy) endpoints: Option<Endpoints>,
}

impl Listener {
    /// Listens on a port as [`Address::listen`] does, or on a Unix socket. That replaces a socket
    /// on which nobody listens any more, and is removed when the listener is dropped.
    ///
    /// # Errors
    /// The address is unknown or in use, or cannot be bound.
    pub async fn bind(address: &Address) -> io::Result<Self> {
        Self::bind_any(address, None).await
    }

    /// Does what [`bind`](Self::bind) does, but a Unix socket gets the permissions `mode`, such as
    /// `0o660`, whatever the umask is. Nobody can connect before it has them. A port has no mode.
    ///
    /// # Errors
    /// As for `bind`.
    pub async fn bind_with_mode(address: &Address, mode: u32) -> io::Result<Self> {
        Self::bind_any(address, Some(mode)).await
    }

    async fn bind_any(
        address: &Address,
        #[cfg_attr(not(unix), expect(unused_variables))] mode: Option<u32>,
    ) -> io::Result<Self> {
        #[cfg(unix)]
        if let Some(path) = address.path() {
            let (listener, file) = super::unix::bind(path, mode)?;
            return Ok(Self(Kind::Unix { _file: Some(file), listener }));
        }
        address.listen().await.map(Self::from)
    }

    /// Where it listens, with the port that the system picked.
    ///
    /// # Errors
    /// The system cannot say, or a Unix socket has no path.
    pub fn address(&self) -> io::Result<Address> {
        match &self.0 {
            Kind::Tcp(listener) => listener.local_addr().map(Address::from),
            #[cfg(unix)]
            Kind::Unix { listener, .. } => (listener.local_addr()?.as_pathname())
                .map(Address::of_path)
                .ok_or_else(|| io::Error::other("the socket has no path")),
        }
    }

    /// Its [`address`](Self::address), and then `0.0.0.0` if it is on `[::]` and takes IPv4 too.
    pub(in crate::proxy) fn addresses(&self) -> Vec<Address> {
        let mut addresses = Vec::from_iter(self.address());
        match (&self.0, addresses.first().and_then(Address::numeric)) {
            (Kind::Tcp(listener), Some(bound))
                if bound.ip() == Ipv6Addr::UNSPECIFIED
                    && SockRef::from(listener).only_v6().is_ok_and(|only| !only) =>
            {
                addresses.push(SocketAddr::from((Ipv4Addr::UNSPECIFIED, bound.port())).into());
            }
            _ => {}
        }
        addresses
    }

    /// If the process is killed just after it accepts a connection, the application must see a
    /// reset and not an ordinary end. There is no time to set that on the new socket. So it is set
    /// on the listener, from which accepted sockets inherit it.
    pub(in crate::proxy) fn prepare(&self, tuning: Tuning) {
        match &self.0 {
            Kind::Tcp(listener) => _ = tuning.reset_on_close(SockRef::from(listener)),
            #[cfg(unix)]
            Kind::Unix { .. } => {}
        }
    }

    pub(in crate::proxy) async fn accept(&self, tuning: Option<Tuning>) -> io::Result<Accepted> {
        match &self.0 {
            Kind::Tcp(listener) => {
                let (socket, source) = listener.accept().await?;
                if let Some(tuning) = tuning {
                    // These fail only if the connection is already gone, which reading it will show.
                    let _ = tuning.reset_on_close(SockRef::from(&socket));
                    let _ = tuning.apply(&socket);
                }
                let destination = socket.local_addr().ok();
                let endpoints = destination.map(|destination| Endpoints { source, destination });
                Ok(Accepted { socket: Box::new(socket), endpoints })
            }
            #[cfg(unix)]
            Kind::Unix { listener, .. } => {
                Ok(Accepted { socket: Box::new(listener.accept().await?.0), endpoints: None })
            }
        }
    }
}

impl From<TcpListener> for Listener {
    fn from(listener: TcpListener) -> Self {
        Self(Kind::Tcp(listener))
    }
}

#[cfg(unix)]
impl From<UnixListener> for Listener {
    fn from(listener: UnixListener) -> Self {
        Self(Kind::Unix { _file: None, listener })
    }
}
