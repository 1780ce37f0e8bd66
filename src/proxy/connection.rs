//! Sets up the two sockets of one connection.

use std::future::poll_fn;
use std::io;
use std::sync::Arc;
use std::task::Poll;

use socket2::SockRef;
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::time::timeout;

use super::parking::Turns;
use super::pump::Pump;
use super::record::{Cut, Record};
use super::relay::Relay;
use super::settings::{Proxy, Role};
use super::socket::{Socket, reset_on_close, tune};
use crate::Decoder;

/// What the connections of one proxy have in common.
pub(super) struct Shared {
    pub(super) proxy: Proxy,
    /// Told whenever a connection has freed memory.
    pub(super) freed: Notify,
    pub(super) turns: Turns,
}

pub(super) async fn run(shared: Arc<Shared>, accepted: TcpStream, mut record: Record) {
    let outcome = relay(&shared, accepted, &mut record).await;
    record.close(outcome);
    shared.freed.notify_one();
}

async fn relay(shared: &Shared, mut accepted: TcpStream, record: &mut Record) -> Result<(), Cut> {
    let proxy = &shared.proxy;
    let mut receiving = Pump::new(&proxy.read);
    let (plain, link) = match proxy.role {
        Role::Client => {
            tune(&accepted, proxy.keepalive).map_err(Cut::Plain)?;
            let link = dial(proxy, &accepted, |_| Ok(())).await?;
            (accepted, link)
        }
        // The target is dialled only for a peer with a good header, so that scanners, health checks
        // and misdirected clients never reach it.
        Role::Server => {
            tune(&accepted, proxy.keepalive).map_err(|_| Cut::Silent)?;
            read_header(proxy, &mut receiving, &mut accepted).await?;
            (dial(proxy, &accepted, reset_on_close).await?, accepted)
        }
    };
    Relay::new(proxy, plain, link, receiving).run(record, &shared.freed, &shared.turns).await
}

/// Whatever is decoded after the header stays in the decoder.
async fn read_header(
    proxy: &Proxy,
    pump: &mut Pump<Decoder>,
    link: &mut impl Socket,
) -> Result<(), Cut> {
    let header = poll_fn(|cx| match pump.poll_fill(link, cx).map_ok(drop) {
        Poll::Pending if pump.driver.coder.algorithm().is_some() => Poll::Ready(Ok(())),
        poll => poll,
    });
    let header = timeout(proxy.header_timeout, header).await;
    let header = header.map_err(|_| Cut::HeaderTimeout(proxy.header_timeout))?;
    header.map_err(|error| Cut::reading_link(error, &pump.driver.coder, Role::Server))
}

async fn dial(
    proxy: &Proxy,
    accepted: &TcpStream,
    prepare: fn(SockRef<'_>) -> io::Result<()>,
) -> Result<TcpStream, Cut> {
    let dialled = async {
        let socket =
            proxy.target.dial(proxy.connect_timeout, accepted.local_addr()?, prepare).await?;
        tune(&socket, proxy.keepalive).map(|()| socket)
    };
    dialled.await.map_err(|error| Cut::Connect(proxy.target.clone(), error))
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[tokio::test]
    async fn dialled_sockets_get_nodelay_and_keepalive() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let accepted = TcpStream::connect(address).await.unwrap();
        for (asked, seconds) in [(Duration::ZERO, 1), (Duration::MAX, 9 * 3600)] {
            let proxy = Proxy::new(Role::Server, address.into()).keepalive(asked);
            let socket = dial(&proxy, &accepted, reset_on_close).await.unwrap();
            let socket = SockRef::from(&socket);
            assert!(socket.tcp_nodelay().unwrap() && socket.keepalive().unwrap());
            assert_eq!(socket.linger().unwrap(), Some(Duration::ZERO));
            #[cfg(unix)]
            assert_eq!(socket.tcp_keepalive_time().unwrap().as_secs(), seconds);
        }
    }
}
