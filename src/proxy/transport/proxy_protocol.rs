//! HAProxy's PROXY protocol: a header that says where a relayed connection began.
//!
//! Version 2 is written and both versions are read. A proxy client uses the same header to tell its
//! server, with a field that marks it as an *announcement*.

use std::io;
use std::net::{IpAddr, SocketAddr};

use tokio::io::{AsyncRead, AsyncReadExt};

pub(in crate::proxy) const SIGNATURE: &[u8; 12] = b"\r\n\r\n\0\r\nQUIT\n";
const TEXT_SIGNATURE: &[u8; 6] = b"PROXY ";
/// The protocol's limit on a line of version 1, with its CRLF.
const LONGEST_LINE: usize = 107;

// The version and the command.
const LOCAL: u8 = 0x20;
const PROXY: u8 = 0x21;
// The address family and the transport.
const UNSPECIFIED: u8 = 0x00;
const TCP4: u8 = 0x11;
const TCP6: u8 = 0x21;
/// The type of the field that marks an announcement, from the range kept for applications.
const ANNOUNCEMENT: u8 = 0xEC;

/// The two ends of a TCP connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::proxy) struct Endpoints {
    pub(in crate::proxy) source: SocketAddr,
    pub(in crate::proxy) destination: SocketAddr,
}

/// What a proxy client wants done with the address that it announces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::proxy) enum Announcement {
    /// The server's own settings decide whether the service gets it.
    Offered = 0,
    ForService = 1,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::proxy) struct Header {
    /// `None` for a health check, or a connection that did not come by TCP.
    pub(in crate::proxy) endpoints: Option<Endpoints>,
    pub(in crate::proxy) announcement: Option<Announcement>,
}

impl Header {
    pub(in crate::proxy) fn to_bytes(self) -> Vec<u8> {
        let (kind, mut body) = match self.endpoints {
            Some(endpoints) => write_endpoints(endpoints),
            None => ([LOCAL, UNSPECIFIED], Vec::new()),
        };
        if let Some(announcement) = self.announcement {
            body.extend([ANNOUNCEMENT, 0, 1, announcement as u8]);
        }
        [&SIGNATURE[..], &kind, &(body.len() as u16).to_be_bytes(), &body].concat()
    }

    /// Reads a header and nothing after it.
    pub(in crate::proxy) async fn read(socket: &mut (impl AsyncRead + Unpin)) -> io::Result<Self> {
        let first = socket.read_u8().await?;
        if first == SIGNATURE[0] {
            expect(socket, &SIGNATURE[1..]).await?;
            let mut kind = [0; 2];
            socket.read_exact(&mut kind).await?;
            let mut body = vec![0; socket.read_u16().await?.into()];
            socket.read_exact(&mut body).await?;
            parse_binary(kind, &body).ok_or_else(|| invalid("the header is malformed"))
        } else if first == TEXT_SIGNATURE[0] {
            expect(socket, &TEXT_SIGNATURE[1..]).await?;
            let mut line = Vec::new();
            while !line.ends_with(b"\n") && TEXT_SIGNATURE.len() + line.len() < LONGEST_LINE {
                line.push(socket.read_u8().await?);
            }
            parse_line(&line).ok_or_else(|| invalid("the line is malformed"))
        } else {
            Err(foreign())
        }
    }
}

/// Fails at the first read that differs, as a peer with another protocol may send no more.
async fn expect(socket: &mut (impl AsyncRead + Unpin), mut wanted: &[u8]) -> io::Result<()> {
    let mut bytes = [0; SIGNATURE.len()];
    while !wanted.is_empty() {
        wanted = match socket.read(&mut bytes[..wanted.len()]).await? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            len => wanted.strip_prefix(&bytes[..len]).ok_or_else(foreign)?,
        };
    }
    Ok(())
}

fn foreign() -> io::Error {
    invalid("the peer began with something else")
}

fn invalid(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

fn write_endpoints(Endpoints { source, destination }: Endpoints) -> ([u8; 2], Vec<u8>) {
    let wide = |ip| match ip {
        IpAddr::V4(ip) => ip.to_ipv6_mapped().octets(),
        IpAddr::V6(ip) => ip.octets(),
    };
    let (family, ips) = match (source.ip().to_canonical(), destination.ip().to_canonical()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => (TCP4, [from.octets(), to.octets()].concat()),
        (from, to) => (TCP6, [wide(from), wide(to)].concat()),
    };
    let ports = [source.port().to_be_bytes(), destination.port().to_be_bytes()];
    ([PROXY, family], [&ips, ports.as_flattened()].concat())
}

fn parse_binary(kind: [u8; 2], body: &[u8]) -> Option<Header> {
    let (endpoints, fields) = match kind {
        [PROXY, TCP4] => parse_endpoints::<4>(body)?,
        [PROXY, TCP6] => parse_endpoints::<16>(body)?,
        [LOCAL | PROXY, UNSPECIFIED] => (None, body),
        [LOCAL | PROXY, _] => (None, &[][..]),
        _ => return None,
    };
    // A balancer's own fields are passed over. An announcement has its mark first.
    let announcement = match fields {
        [ANNOUNCEMENT, 0, 1, 0, ..] => Some(Announcement::Offered),
        [ANNOUNCEMENT, 0, 1, 1, ..] => Some(Announcement::ForService),
        _ => None,
    };
    Some(Header { endpoints, announcement })
}

/// Also gives the rest of the body.
fn parse_endpoints<const N: usize>(body: &[u8]) -> Option<(Option<Endpoints>, &[u8])>
where
    IpAddr: From<[u8; N]>,
{
    let (&from, rest) = body.split_first_chunk::<N>()?;
    let (&to, rest) = rest.split_first_chunk::<N>()?;
    let (&from_port, rest) = rest.split_first_chunk()?;
    let (&to_port, rest) = rest.split_first_chunk()?;
    let source = SocketAddr::new(from.into(), u16::from_be_bytes(from_port));
    let destination = SocketAddr::new(to.into(), u16::from_be_bytes(to_port));
    Some((Some(Endpoints { source, destination }), rest))
}

fn parse_line(line: &[u8]) -> Option<Header> {
    let words: Vec<_> = str::from_utf8(line).ok()?.strip_suffix("\r\n")?.split(' ').collect();
    let address =
        |ip: &str, port: &str| Some(SocketAddr::new(ip.parse().ok()?, port.parse().ok()?));
    let endpoints = match words[..] {
        ["UNKNOWN", ..] => None,
        ["TCP4" | "TCP6", from, to, from_port, to_port] => Some(Endpoints {
            source: address(from, from_port)?,
            destination: address(to, to_port)?,
        }),
        _ => return None,
    };
    Some(Header { endpoints, announcement: None })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn between(source: &str, destination: &str) -> Option<Endpoints> {
        Some(Endpoints { source: source.parse().ok()?, destination: destination.parse().ok()? })
    }

    #[tokio::test]
    async fn a_header_is_read_exactly_and_no_part_of_one_passes() {
        let (v4, v6) = (between("192.0.2.1:5", "192.0.2.2:6"), between("[::1]:5", "[::2]:6"));
        let mut cases = vec![
            (b"PROXY TCP4 192.0.2.1 192.0.2.2 5 6\r\n".to_vec(), v4, None),
            (b"PROXY TCP6 ::1 ::2 5 6\r\n".to_vec(), v6, None),
            (b"PROXY UNKNOWN\r\n".to_vec(), None, None),
            // With a balancer's field of padding.
            (
                [SIGNATURE, &b"\x21\x11\0\x0f\xc0\0\x02\x01\xc0\0\x02\x02\0\x05\0\x06\x04\0\0"[..]]
                    .concat(),
                v4,
                None,
            ),
        ];
        for endpoints in [v4, v6, None] {
            for announcement in [None, Some(Announcement::Offered), Some(Announcement::ForService)]
            {
                cases.push((
                    Header { endpoints, announcement }.to_bytes(),
                    endpoints,
                    announcement,
                ));
            }
        }
        for (bytes, endpoints, announcement) in cases {
            let mut input = &[&bytes[..], b"rest"].concat()[..];
            assert_eq!(Header::read(&mut input).await.unwrap(), Header { endpoints, announcement });
            assert_eq!(input, b"rest");
            for len in 0..bytes.len() {
                assert!(Header::read(&mut &bytes[..len]).await.is_err());
            }
        }
    }

    #[tokio::test]
    async fn other_bytes_are_refused() {
        for bytes in [
            b"GET / HTTP/1.1\r\n".to_vec(),
            b"PING\r\n".to_vec(),
            b"PROXY TCP4 192.0.2.1 192.0.2.2 5 65536\r\n".to_vec(),
            b"PROXY UNKNOWN\n".to_vec(),
            [&b"PROXY UNKNOWN"[..], &[b' '; 200], b"\r\n"].concat(),
            [SIGNATURE, &b"\x31\0\0\0"[..]].concat(),
            [SIGNATURE, &b"\x21\x11\0\x02ab"[..]].concat(),
        ] {
            let error = Header::read(&mut &bytes[..]).await.unwrap_err();
            assert_eq!(error.kind(), io::ErrorKind::InvalidData);
        }
    }
}
