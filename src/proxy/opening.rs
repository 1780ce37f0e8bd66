//! The steps of opening a connection that are the same on either kind of link.

use tokio::io::AsyncWriteExt;
use tokio::sync::SemaphorePermit;
use tokio::time::timeout;

use super::failure::Failure;
use super::record::Record;
use super::settings::Proxy;
use super::shared::Shared;
use super::transport::proxy_protocol::{Announcement, Endpoints, Header};
use super::transport::{self, Address, Socket};

/// Where a connection began, given the header that came on it and its socket's own addresses.
pub(super) fn origin(
    header: Option<Header>,
    own: Option<Endpoints>,
    record: &Record,
) -> Option<Endpoints> {
    match header {
        Some(Header { endpoints: Some(endpoints), .. }) => {
            record.set_source(endpoints.source);
            Some(endpoints)
        }
        // The client's application is on a Unix socket.
        Some(Header { announcement: Some(_), .. }) => None,
        _ => own,
    }
}

/// Gives one step of the opening the header timeout.
pub(super) async fn in_time<T>(
    proxy: &Proxy,
    work: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    timeout(proxy.header_timeout, work)
        .await
        .unwrap_or(Err(Failure::HeaderTimeout(proxy.header_timeout)))
}

/// Waits until a server is below its limit on connections.
pub(super) async fn take_slot(shared: &Shared) -> SemaphorePermit<'_> {
    if shared.slots.available_permits() == 0 {
        shared.warn_of_limit();
    }
    shared.slots.acquire().await.expect("the semaphore is never closed")
}

/// Connects to the proxy's target. `accepted` has the addresses of the socket that asked for it.
pub(super) async fn dial(
    shared: &Shared,
    accepted: Option<Endpoints>,
) -> Result<Box<dyn Socket>, Failure> {
    let (proxy, tuning) = (&shared.proxy, shared.proxy.dialled_tuning());
    let reached = accepted.map(|accepted| Address::from(accepted.destination));
    let own = if reached.is_some() { reached.as_slice() } else { &shared.addresses };
    let socket = transport::dial(&proxy.target, own, proxy.connect_timeout, tuning).await;
    socket.map_err(|error| Failure::Connect(proxy.target.clone(), error))
}

/// Connects a server to its service, and tells that of the `application` if either end has asked.
pub(super) async fn dial_service(
    shared: &Shared,
    accepted: Option<Endpoints>,
    application: Option<Endpoints>,
    announcement: Option<Announcement>,
) -> Result<Box<dyn Socket>, Failure> {
    let mut plain = dial(shared, accepted).await?;
    if shared.proxy.sends_proxy || announcement == Some(Announcement::ForService) {
        let header = Header { endpoints: application, announcement: None };
        plain.write_all(&header.to_bytes()).await.map_err(Failure::Plain)?;
    }
    Ok(plain)
}
