//! The accept loop, its limit, and draining.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tracing::field::display;
use tracing::{info, warn};

use super::counters::Counted;
use super::lobby::Lobby;
use super::record::Subject;
use super::role::Role;
use super::settings::Proxy;
use super::shared::Shared;
use super::transport::Listener;
use super::{connection, memory};
use crate::{AfterEnd, EmptyInput, Format};

/// After a failed accept the pause doubles between these, so that a short lack of descriptors
/// delays little and a long one costs little.
const SHORTEST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// A TLS server has room for this many handshakes beyond its limit. To evict a real client from its
/// own address, a flood would have to open as many within one handshake.
const SPARE_HANDSHAKES: usize = 1024;
/// So few handshakes are not a flood, and none of them is evicted even when descriptors run out.
const FEWEST_HANDSHAKES: usize = 16;

impl Proxy {
    /// Relays the connections of `listener`, each in a task of its own, until `shutdown` resolves.
    /// It then closes the listener and returns once the open connections have ended, or have been
    /// cut at the [drain timeout](Self::drain_timeout). Dropping the future cuts them at once.
    ///
    /// Long chunks at a slow level are coded on the runtime's blocking threads. With glibc, it has
    /// the process's allocator return free memory to the system a second or so after connections
    /// have closed, calmed down or been parked.
    pub async fn serve(self, listener: TcpListener, shutdown: impl Future<Output = ()>) {
        self.serve_on(listener.into(), shutdown).await;
    }

    /// [`serve`](Self::serve) for a listener that may be a Unix socket.
    pub async fn serve_on(mut self, listener: Listener, shutdown: impl Future<Output = ()>) {
        self.read = (self.read.memory_limit(self.memory_limit))
            .format(Format::Cut)
            .after_end(AfterEnd::Stop)
            .empty_input(EmptyInput::Reject);
        let addresses = listener.addresses();
        self.log_warnings(addresses.first());
        serve(Arc::new(Shared::new(self, addresses)), listener, shutdown).await;
    }
}

async fn serve(shared: Arc<Shared>, listener: Listener, shutdown: impl Future<Output = ()>) {
    let (proxy, mut connections) = (&shared.proxy, JoinSet::new());
    let (tunnel, address) = (proxy.name.as_deref(), shared.addresses.first().map(display));
    listener.prepare(proxy.accepted_tuning());
    let accepting = Counted::new(&shared.counters.listeners);
    let certificates = proxy.look_after_tls();
    info!(tunnel, address, role = ?proxy.role, target = %proxy.target, tls = proxy.has_tls(), "listening");
    // A client that multiplexes has a task for each of its links.
    let mut links = JoinSet::<()>::new();
    #[cfg(feature = "multiplex")]
    if proxy.is_multiplexing_client() {
        (0..proxy.links.get())
            .for_each(|_| _ = links.spawn(super::multiplex::keep_link(shared.clone())));
    }
    tokio::select! {
        () = accept(&shared, listener, &mut connections) => {}
        never = memory::give_back(&shared.freed) => match never {},
        never = certificates => match never {},
        () = shutdown => {}
    }
    drop(accepting);

    while connections.try_join_next().is_some() {}
    info!(tunnel, connections = shared.connections_in(connections.len()), "draining");
    let drained = async {
        // A server tells its clients at once to take new connections elsewhere. A client still needs
        // its links for the connections that it has accepted.
        if proxy.role == Role::Server {
            shared.draining.send_replace(true);
        }
        while connections.join_next().await.is_some() {}
        shared.draining.send_replace(true);
        while links.join_next().await.is_some() {}
    };
    if timeout(proxy.drain_timeout, drained).await.is_err() {
        let left = shared.connections_in(connections.len());
        warn!(tunnel, connections = left, "cutting the connections that are left");
        links.shutdown().await;
        connections.shutdown().await;
    }
    info!(tunnel, "stopped");
}

/// Never returns: no error of one connection, and no shortage, is a reason to stop.
async fn accept(shared: &Arc<Shared>, listener: Listener, connections: &mut JoinSet<()>) {
    let (proxy, lobby) = (&shared.proxy, Lobby::default());
    let (tunnel, limit) = (proxy.name.as_deref(), proxy.max_connections.get());
    let subject =
        if proxy.is_multiplexing_client() { Subject::Carried } else { Subject::Connection };
    let mut pause = SHORTEST_PAUSE;
    // How many handshakes may be under way. It falls when descriptors run out, until none is left.
    let mut affordable = usize::MAX;
    loop {
        while connections.try_join_next().is_some() {}
        let admitted = connections.len().saturating_sub(lobby.len());
        if admitted >= limit {
            shared.warn_of_limit();
            connections.join_next().await;
            continue;
        }
        let accepted = tokio::select! {
            accepted = listener.accept(Some(proxy.accepted_tuning())) => accepted,
            // A task's memory is freed only when it is joined.
            Some(_) = connections.join_next() => continue,
        };
        match accepted {
            Ok(accepted) => {
                pause = SHORTEST_PAUSE;
                let id = shared.next_id();
                let peer = accepted.endpoints.map(|endpoints| endpoints.source);
                let seat = (proxy.role == Role::Server && proxy.has_tls()).then(|| {
                    affordable = if lobby.len() == 0 { usize::MAX } else { affordable };
                    lobby.shrink_to(
                        (limit - admitted).saturating_add(SPARE_HANDSHAKES - 1).min(affordable),
                    );
                    lobby.enter(id, peer.map(|peer| peer.ip()))
                });
                let record = shared.record(subject, id, peer);
                connections.spawn(connection::run(Arc::clone(shared), accepted, seat, record));
            }
            // The peer gave up while it was in the queue.
            Err(error) if error.kind() == std::io::ErrorKind::ConnectionAborted => {}
            // Mostly a lack of descriptors, which an immediate retry would only spin on.
            Err(error) => {
                warn!(tunnel, %error, ?pause, "cannot accept");
                // Stalled handshakes must leave descriptors for real clients and their service.
                affordable = (lobby.len() / 2).max(FEWEST_HANDSHAKES);
                lobby.shrink_to(affordable);
                sleep(pause).await;
                pause = (pause * 2).min(LONGEST_PAUSE);
            }
        }
    }
}
