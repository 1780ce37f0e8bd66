//! Asks Linux how much is queued in a TCP connection, as `ss` does: see `sock_diag(7)`.
//!
//! A write succeeds as soon as the system has room, and it has room for megabytes. So only its
//! queues show that a slow reader is still reading.

use std::io::{self, Read};
use std::net::{IpAddr, SocketAddr};

use socket2::{Domain, Socket, Type};
use tokio::net::TcpStream;

// These have the same values on every architecture.
const AF_INET: u8 = 2;
const AF_INET6: u8 = 10;
const AF_NETLINK: i32 = 16;
const NETLINK_SOCK_DIAG: i32 = 4;
const SOCK_DIAG_BY_FAMILY: u16 = 20;
const NLM_F_REQUEST: u16 = 1;
const IPPROTO_TCP: u8 = 6;
const TCP_LISTEN: u8 = 10;

/// An `nlmsghdr` and an `inet_diag_req_v2`.
const REQUEST_LEN: u32 = 72;
// Where fields lie in the reply, which is an `nlmsghdr` and an `inet_diag_msg`.
const TYPE_AT: usize = 4;
const STATE_AT: usize = 17;
const RECEIVE_QUEUE_AT: usize = 72;
const SEND_QUEUE_AT: usize = 76;

/// The bytes that the peer has not acknowledged, and, if it is on this host, those that it has
/// acknowledged and not read.
pub(super) fn of(socket: &TcpStream) -> io::Result<u64> {
    let (own, peer) = (socket.local_addr()?, socket.peer_addr()?);
    let kernel =
        Socket::new(Domain::from(AF_NETLINK), Type::DGRAM, Some(NETLINK_SOCK_DIAG.into()))?;
    // The reply is queued before `send` returns, so there is never anything to wait for.
    kernel.set_nonblocking(true)?;
    Ok(queue(&kernel, own, peer, SEND_QUEUE_AT)? + queue(&kernel, peer, own, RECEIVE_QUEUE_AT)?)
}

/// A queue of the socket that joins `local` to `remote`, or 0 if this host has no such socket.
fn queue(mut kernel: &Socket, local: SocketAddr, remote: SocketAddr, at: usize) -> io::Result<u64> {
    let octets = |address: SocketAddr| match address.ip().to_canonical() {
        IpAddr::V4(ip) => (u128::from(ip.to_bits()) << 96).to_be_bytes(),
        IpAddr::V6(ip) => ip.octets(),
    };
    let (family, interface) = match local {
        SocketAddr::V6(local) if local.ip().to_ipv4_mapped().is_none() => {
            (AF_INET6, local.scope_id())
        }
        _ => (AF_INET, 0),
    };
    let (sequence_and_sender, any_state, any_cookie) = ([0; 8], [0xFF; 4], [0xFF; 8]);
    let request = [
        &REQUEST_LEN.to_ne_bytes()[..],
        &SOCK_DIAG_BY_FAMILY.to_ne_bytes(),
        &NLM_F_REQUEST.to_ne_bytes(),
        &sequence_and_sender,
        &[family, IPPROTO_TCP, 0, 0],
        &any_state,
        &local.port().to_be_bytes(),
        &remote.port().to_be_bytes(),
        &octets(local),
        &octets(remote),
        &interface.to_ne_bytes(),
        &any_cookie,
    ];
    kernel.send(&request.concat())?;
    let mut reply = [0; SEND_QUEUE_AT + 4];
    // For lack of a connection, the lookup gives an error message or a listener on the same port.
    let is_found = kernel.read(&mut reply)? == reply.len()
        && reply[TYPE_AT..].starts_with(&SOCK_DIAG_BY_FAMILY.to_ne_bytes())
        && reply[STATE_AT] != TCP_LISTEN;
    let len = reply[at..].first_chunk().filter(|_| is_found);
    Ok(len.map_or(0, |&len| u32::from_ne_bytes(len).into()))
}
