//! Sets up the two sockets of one connection.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::AsyncBufRead;
use tokio::net::TcpStream;
use tokio::net::tcp::ReadHalf;
use tokio::time::timeout;

use super::record::{Cut, Record};
use super::relay::Relay;
use super::{Proxy, Role};
use crate::io::tokio::DecodeReader;

/// The time between keepalive probes. Linux gives up after nine, so its default takes 11 minutes.
const PROBE_INTERVAL: Duration = Duration::from_secs(10);

pub(super) async fn run(proxy: Arc<Proxy>, accepted: TcpStream, mut record: Record) {
    let outcome = match proxy.role {
        Role::Client => as_client(&proxy, accepted, &mut record).await,
        Role::Server => as_server(&proxy, accepted, &mut record).await,
    };
    record.close(outcome);
}

async fn as_client(proxy: &Proxy, mut plain: TcpStream, record: &mut Record) -> Result<(), Cut> {
    prepare_plain(&plain, proxy).map_err(Cut::Plain)?;
    let mut link = dial(proxy, &plain).await?;
    prepare(&link, proxy).map_err(Cut::Link)?;
    let (input, output) = link.split();
    let decoder = DecodeReader::with_options(input, &proxy.read);
    Relay::new(proxy, &mut plain, decoder, output).run(record).await
}

/// The target is dialled only for a peer with a good header, so that scanners, health checks and
/// misdirected clients never reach it.
async fn as_server(proxy: &Proxy, mut link: TcpStream, record: &mut Record) -> Result<(), Cut> {
    prepare(&link, proxy).map_err(|_| Cut::Silent)?;
    let (input, output) = link.split();
    let mut decoder = DecodeReader::with_options(input, &proxy.read);
    let header = timeout(proxy.header_timeout, read_header(&mut decoder)).await;
    let header = header.map_err(|_| Cut::HeaderTimeout(proxy.header_timeout))?;
    header.map_err(|error| Cut::reading_link(error, decoder.coder(), Role::Server))?;
    let mut plain = dial(proxy, output.as_ref()).await?;
    prepare_plain(&plain, proxy).map_err(Cut::Plain)?;
    Relay::new(proxy, &mut plain, decoder, output).run(record).await
}

/// Whatever is decoded after the header stays in the decoder.
async fn read_header(decoder: &mut DecodeReader<ReadHalf<'_>>) -> io::Result<()> {
    poll_fn(|cx| match Pin::new(&mut *decoder).poll_fill_buf(cx).map_ok(drop) {
        Poll::Pending if decoder.coder().algorithm().is_some() => Poll::Ready(Ok(())),
        poll => poll,
    })
    .await
}

async fn dial(proxy: &Proxy, accepted: &TcpStream) -> Result<TcpStream, Cut> {
    let dialled = async { proxy.target.dial(proxy.connect_timeout, accepted.local_addr()?).await };
    dialled.await.map_err(|error| Cut::Connect(proxy.target.clone(), error))
}

fn prepare(socket: &TcpStream, proxy: &Proxy) -> io::Result<()> {
    socket.set_nodelay(true)?;
    let interval = PROBE_INTERVAL.min(proxy.keepalive);
    let keepalive = TcpKeepalive::new().with_time(proxy.keepalive).with_interval(interval);
    SockRef::from(socket).set_tcp_keepalive(&keepalive)
}

/// From here until the relay has passed on a whole stream, closing the socket resets it. That
/// holds however it comes to be closed: by an error, a dropped task, or the death of the process.
fn prepare_plain(socket: &TcpStream, proxy: &Proxy) -> io::Result<()> {
    socket.set_zero_linger()?;
    prepare(socket, proxy)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn sockets_get_nodelay_and_keepalive() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        for (asked, seconds) in [(Duration::ZERO, 1), (Duration::MAX, 9 * 3600)] {
            let socket = TcpStream::connect(address).await.unwrap();
            let proxy = Proxy::new(Role::Client, address.into()).keepalive(asked);
            prepare_plain(&socket, &proxy).unwrap();
            let socket = SockRef::from(&socket);
            assert!(socket.tcp_nodelay().unwrap() && socket.keepalive().unwrap());
            #[cfg(unix)]
            assert_eq!(socket.tcp_keepalive_time().unwrap().as_secs(), seconds);
        }
    }
}
