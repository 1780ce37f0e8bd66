//! Connects to a proxy's target.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

use socket2::SockRef;
use tokio::net::TcpStream;
use tokio::time::{Instant, timeout};

use super::address::{Address, no_addresses, socket_for};
use super::socket::{Socket, Tuning};

/// Connects to `target`, unless that is among `own`, the addresses at which this proxy is reached. A
/// proxy that dialled itself would accept that connection and dial again, without end.
pub(in crate::proxy) async fn dial(
    target: &Address,
    own: &[Address],
    limit: Duration,
    tuning: Tuning,
) -> io::Result<Box<dyn Socket>> {
    #[cfg(unix)]
    if let Some(path) = target.path() {
        if own.iter().filter_map(Address::path).any(|own| super::unix::is_same_file(own, path)) {
            return Err(own_address());
        }
        let socket =
            timeout(limit, super::unix::connect(path)).await.map_err(|_| timed_out(limit))??;
        return Ok(Box::new(socket));
    }
    Ok(Box::new(dial_tcp(target, own, limit, tuning).await?))
}

/// Tries the host's addresses in turn, each with an equal share of the time that is left, so that
/// one which does not answer cannot hide the others.
async fn dial_tcp(
    target: &Address,
    own: &[Address],
    limit: Duration,
    tuning: Tuning,
) -> io::Result<TcpStream> {
    let start = Instant::now();
    let addresses = timeout(limit, target.resolve()).await.map_err(|_| timed_out(limit))??;
    let mut outcome = Err(no_addresses());
    for (tried, &address) in addresses.iter().enumerate() {
        if own.iter().filter_map(Address::numeric).any(|own| is_own(address, own)) {
            outcome = Err(own_address());
            continue;
        }
        let share = limit.saturating_sub(start.elapsed()) / (addresses.len() - tried) as u32;
        let connect = async {
            let socket = socket_for(address)?;
            tuning.reset_on_close(SockRef::from(&socket))?;
            socket.connect(address).await
        };
        outcome = timeout(share, connect).await.map_err(|_| timed_out(limit)).flatten();
        if outcome.is_ok() {
            break;
        }
    }
    outcome.and_then(|socket| tuning.apply(&socket).map(|()| socket))
}

/// Whether dialling `address` would reach the listener at `own`.
fn is_own(address: SocketAddr, own: SocketAddr) -> bool {
    let (ip, own_ip) = (address.ip().to_canonical(), own.ip().to_canonical());
    if address.port() != own.port() || ip.is_ipv4() != own_ip.is_ipv4() {
        return false;
    }
    ip == own_ip
        // A connection to 0.0.0.0 or [::] goes to loopback.
        || ip.is_unspecified() && own_ip.is_loopback()
        // A listener on 0.0.0.0 or [::] is reached at every address of this host.
        || own_ip.is_unspecified() && (ip.is_loopback() || is_local(address, own))
}

/// Whether the system would reach `address` from that same address, which is then this host's.
/// Connecting a UDP socket only looks the route up, and sends nothing. Trying to bind the address would
/// not do, since a host may be set to allow that for any address.
fn is_local(address: SocketAddr, unspecified: SocketAddr) -> bool {
    let source = UdpSocket::bind((unspecified.ip(), 0))
        .and_then(|socket| socket.connect(address).and_then(|()| socket.local_addr()));
    source.is_ok_and(|source| source.ip() == address.ip())
}

fn own_address() -> io::Error {
    io::Error::other("that is this proxy's own address")
}

fn timed_out(limit: Duration) -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, format!("no answer in {limit:?}"))
}

#[cfg(test)]
mod tests {
    use super::super::socket::Side;
    use super::*;

    /// The socket on `[::]` is bound but never listens, so nobody can connect to it.
    #[cfg(target_os = "linux")]
    #[tokio::test]
    async fn ipv4_loopback_is_a_listener_on_all_of_ipv6_unless_that_takes_only_ipv6() {
        use socket2::{Domain, Type};

        for only_v6 in [false, true] {
            // A host may lack IPv6.
            let Ok(socket) = socket2::Socket::new(Domain::IPV6, Type::STREAM, None) else { return };
            socket.set_only_v6(only_v6).and(socket.set_nonblocking(true)).unwrap();
            socket.bind(&SocketAddr::from(([0u16; 8], 0)).into()).unwrap();
            let listener = tokio::net::TcpListener::from_std(socket.into()).unwrap();
            let target = SocketAddr::from(([127, 0, 0, 1], listener.local_addr().unwrap().port()));
            let own = super::super::Listener::from(listener).addresses();
            let is_caught = own.iter().filter_map(Address::numeric).any(|own| is_own(target, own));
            assert_eq!(is_caught, !only_v6);
        }
    }

    #[tokio::test]
    async fn dialled_sockets_get_the_options_of_their_side() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let target = listener.local_addr().unwrap().into();
        for (side, seconds) in [(Side::Plain, 1), (Side::Link, 9 * 3600)] {
            let tuning =
                Tuning { side, keepalive: Duration::from_secs(seconds), is_multiplexed: false };
            let socket = dial_tcp(&target, &[], Duration::MAX, tuning).await.unwrap();
            let socket = SockRef::from(&socket);
            assert!(socket.tcp_nodelay().unwrap() && socket.keepalive().unwrap());
            assert_eq!(socket.linger().unwrap(), (side == Side::Plain).then_some(Duration::ZERO));
            #[cfg(unix)]
            assert_eq!(socket.tcp_keepalive_time().unwrap().as_secs(), seconds);
            #[cfg(target_os = "linux")]
            assert_eq!(socket.tcp_notsent_lowat().unwrap() == 128 << 10, side == Side::Link);
        }
    }
}
