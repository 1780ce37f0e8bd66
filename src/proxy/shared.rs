//! What the connections of one proxy have in common.

use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use portable_atomic::AtomicU64;
use tokio::sync::{Notify, Semaphore, watch};
use tokio::time::Instant;

use super::counters::Counters;
#[cfg(feature = "multiplex")]
use super::multiplex::Common;
use super::parking::Turns;
use super::record::{Record, Subject};
use super::sender::Coders;
use super::settings::Proxy;
use super::transport::Address;

/// A busy proxy reaches its limit again with every connection. This keeps the warning from filling
/// the log.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

pub(super) struct Shared {
    pub(super) proxy: Proxy,
    /// Where it listens. The first is the address that was bound.
    pub(super) addresses: Vec<Address>,
    /// Told whenever a connection has freed memory.
    pub(super) freed: Notify,
    /// The queue for parking.
    pub(super) turns: Turns,
    pub(super) coders: Coders,
    /// One for each connection that may be open. The accept loop stops at the limit, but the
    /// handshakes that are under way by then may all succeed.
    pub(super) slots: Semaphore,
    pub(super) counters: Arc<Counters>,
    /// Set when multiplexed links are to take no more connections, and close once they are empty.
    pub(super) draining: watch::Sender<bool>,
    #[cfg(feature = "multiplex")]
    pub(super) multiplex: Common,
    last_id: AtomicU64,
    warned_at: Mutex<Option<Instant>>,
}

impl Shared {
    pub(super) fn new(proxy: Proxy, addresses: Vec<Address>) -> Self {
        #[cfg(feature = "metrics")]
        let counters = proxy.metrics.as_ref().map_or_else(Arc::default, |metrics| {
            let name = proxy.name.clone().or_else(|| addresses.first().map(Address::to_string));
            let name = name.unwrap_or_default();
            let counters = metrics.counters(&name);
            #[cfg(feature = "tls")]
            metrics.set_credentials(&counters, proxy.tls.clone());
            counters
        });
        #[cfg(not(feature = "metrics"))]
        let counters = Arc::default();
        Self {
            slots: Semaphore::new(proxy.max_connections.get().min(Semaphore::MAX_PERMITS)),
            #[cfg(feature = "multiplex")]
            multiplex: Common::new(proxy.max_connections.get()),
            last_id: AtomicU64::new(0),
            proxy,
            addresses,
            freed: Notify::new(),
            turns: Turns::default(),
            coders: Coders::new(),
            counters,
            draining: watch::Sender::new(false),
            warned_at: Mutex::default(),
        }
    }

    pub(super) async fn until_draining(&self) {
        let _ = self.draining.subscribe().wait_for(|&is_draining| is_draining).await;
    }

    /// How many connections are open, if the accept loop has so many `tasks`. On a server, the task of
    /// a multiplexed link is not a connection, and carries any number of them.
    pub(super) fn connections_in(&self, tasks: usize) -> u64 {
        #[cfg(feature = "multiplex")]
        let (links, carried) = (
            self.multiplex.accepted_links.load(Relaxed),
            self.multiplex.accepted_streams.load(Relaxed),
        );
        #[cfg(not(feature = "multiplex"))]
        let (links, carried) = (0, 0);
        (tasks as u64).saturating_sub(links) + carried
    }

    /// A number for the log. Connections and links share one series.
    pub(super) fn next_id(&self) -> u64 {
        self.last_id.fetch_add(1, Relaxed) + 1
    }

    pub(super) fn record(&self, subject: Subject, id: u64, peer: Option<SocketAddr>) -> Record {
        Record::open(subject, (self.proxy.name.as_deref(), id), peer, self.counters.clone())
    }

    pub(super) fn warn_of_limit(&self) {
        let mut warned_at = self.warned_at.lock().unwrap_or_else(PoisonError::into_inner);
        if warned_at.is_none_or(|when| when.elapsed() >= WARNING_INTERVAL) {
            *warned_at = Some(Instant::now());
            let (tunnel, limit) = (self.proxy.name.as_deref(), self.proxy.max_connections.get());
            tracing::warn!(tunnel, limit, "at the connection limit; further connections wait");
        }
    }
}
