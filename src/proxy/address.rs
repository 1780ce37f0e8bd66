//! Where a proxy listens and connects.

use std::net::{Ipv4Addr, SocketAddr};
use std::str::FromStr;
use std::time::Duration;
use std::{fmt, io};

use socket2::SockRef;
use tokio::net::{TcpListener, TcpSocket, TcpStream, lookup_host};
use tokio::time::{Instant, timeout};

/// Room for a burst of connections, and for those that wait at the limit. The system may cap it.
const BACKLOG: u32 = 4096;

/// A host and a port: `example.org:6379`, `192.0.2.1:6379`, `[::1]:6379`, or a bare `6379`, which
/// means `127.0.0.1:6379`. A name is resolved each time it is used.
///
/// ```
/// use cutpoint::proxy::Address;
///
/// assert_eq!("6379".parse::<Address>()?.to_string(), "127.0.0.1:6379");
/// assert!("localhost".parse::<Address>().is_err());
/// # Ok::<(), cutpoint::proxy::AddressError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Address(Form);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Form {
    Numeric(SocketAddr),
    Named(String, u16),
}

/// Text that is not an [`Address`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}; an address is PORT, HOST:PORT or [IPV6]:PORT")]
pub struct AddressError(&'static str);

impl Address {
    /// The port.
    pub fn port(&self) -> u16 {
        match self.0 {
            Form::Numeric(address) => address.port(),
            Form::Named(_, port) => port,
        }
    }

    /// Listens on the first of the host's addresses that can be bound. Port 0 picks a free one.
    ///
    /// # Errors
    /// The name is unknown, or none of its addresses can be bound.
    pub async fn listen(&self) -> io::Result<TcpListener> {
        let mut outcome = Err(no_addresses());
        for address in self.resolve().await? {
            outcome = bind(address);
            // If another program has the port, a second address would share it with that program.
            if !matches!(&outcome, Err(error) if error.kind() != io::ErrorKind::AddrInUse) {
                break;
            }
        }
        outcome
    }

    /// Tries the host's addresses in turn, each with an equal share of the time that is left, so
    /// that one which does not answer cannot hide the others. `own` is the proxy's own address,
    /// and `prepare` gets each socket before it connects.
    pub(super) async fn dial(
        &self,
        limit: Duration,
        own: SocketAddr,
        prepare: fn(SockRef<'_>) -> io::Result<()>,
    ) -> io::Result<TcpStream> {
        let late = |_| io::Error::new(io::ErrorKind::TimedOut, format!("no answer in {limit:?}"));
        let start = Instant::now();
        let addresses = timeout(limit, self.resolve()).await.map_err(late)??;
        let mut outcome = Err(no_addresses());
        for (tried, &address) in addresses.iter().enumerate() {
            if is_own(address, own) {
                outcome = Err(io::Error::other("that is this proxy's own address"));
                continue;
            }
            let share = limit.saturating_sub(start.elapsed()) / (addresses.len() - tried) as u32;
            let connect = async {
                let socket = socket_for(address)?;
                prepare(SockRef::from(&socket))?;
                socket.connect(address).await
            };
            outcome = timeout(share, connect).await.map_err(late).flatten();
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    async fn resolve(&self) -> io::Result<Vec<SocketAddr>> {
        Ok(match &self.0 {
            Form::Numeric(address) => vec![*address],
            Form::Named(host, port) => lookup_host((host.as_str(), *port)).await?.collect(),
        })
    }
}

/// Whether dialling `address` would reach the listener at `own`, and so start an endless chain.
fn is_own(address: SocketAddr, own: SocketAddr) -> bool {
    let (ip, own_ip) = (address.ip().to_canonical(), own.ip().to_canonical());
    // Systems take the unspecified address for loopback.
    let is_alias = ip.is_unspecified() && own_ip.is_loopback() && ip.is_ipv4() == own_ip.is_ipv4();
    address.port() == own.port() && (ip == own_ip || is_alias)
}

fn socket_for(address: SocketAddr) -> io::Result<TcpSocket> {
    if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }
}

fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = socket_for(address)?;
    // Lets a new proxy start while the old one drains. On Windows it would let ports be stolen.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

fn no_addresses() -> io::Error {
    io::Error::new(io::ErrorKind::NotFound, "the name has no addresses")
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        Self(Form::Numeric(address))
    }
}

impl FromStr for Address {
    type Err = AddressError;

    fn from_str(text: &str) -> Result<Self, AddressError> {
        let text = text.trim();
        if let Ok(address) = text.parse::<SocketAddr>() {
            return Ok(address.into());
        }
        let port = |digits: &str| match digits.parse::<u16>() {
            Ok(port) => Ok(port),
            Err(_) if digits.starts_with(|c: char| c.is_ascii_digit()) && !digits.contains('.') => {
                Err(AddressError("the port is not a number from 0 to 65535"))
            }
            Err(_) => Err(AddressError("the port is missing")),
        };
        let is_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
        match text.rsplit_once(':') {
            None => Ok(SocketAddr::from((Ipv4Addr::LOCALHOST, port(text)?)).into()),
            Some(_) if text.contains('/') => Err(AddressError("a URL or a path is not an address")),
            Some(("", _)) => Err(AddressError("the host is missing")),
            Some(_) if text.ends_with(']') => Err(AddressError("the port is missing")),
            Some((host, _)) if host.contains(':') && !host.starts_with('[') => {
                Err(AddressError("an IPv6 address needs brackets and a port"))
            }
            Some((host, digits)) => match port(digits)? {
                port if host.chars().all(is_name) => Ok(Self(Form::Named(host.into(), port))),
                _ => Err(AddressError("the host is neither a name nor an IP address")),
            },
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Form::Numeric(address) => address.fmt(f),
            Form::Named(host, port) => write!(f, "{host}:{port}"),
        }
    }
}
