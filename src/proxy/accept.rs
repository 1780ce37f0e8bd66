//! The accept loop, its limit, and draining.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tracing::field::display;
use tracing::{info, warn};

use super::record::Record;
use super::{Proxy, connection};

const SHORTEST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// A proxy that stays at its limit reaches it anew with each connection, and says so this seldom.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

pub(super) async fn serve(proxy: Proxy, listener: TcpListener, shutdown: impl Future<Output = ()>) {
    let proxy = Arc::new(proxy);
    let mut connections = JoinSet::new();
    let address = listener.local_addr().ok().map(display);
    info!(address, role = ?proxy.role, target = %proxy.target, "listening");
    tokio::select! {
        () = accept(&proxy, listener, &mut connections) => {}
        () = shutdown => {}
    }

    while connections.try_join_next().is_some() {}
    info!(connections = connections.len(), "draining");
    let drained = async { while connections.join_next().await.is_some() {} };
    if timeout(proxy.drain_timeout, drained).await.is_err() {
        warn!(connections = connections.len(), "cutting the connections that are left");
        connections.shutdown().await;
    }
    info!("stopped");
}

/// Never returns: no error of one connection, and no shortage, is a reason to stop.
async fn accept(proxy: &Arc<Proxy>, listener: TcpListener, connections: &mut JoinSet<()>) {
    let limit = proxy.max_connections.get();
    let (mut id, mut pause, mut warned) = (0, SHORTEST_PAUSE, None::<Instant>);
    loop {
        while connections.try_join_next().is_some() {}
        if connections.len() >= limit {
            if warned.is_none_or(|when| when.elapsed() >= WARNING_INTERVAL) {
                warned = Some(Instant::now());
                warn!(limit, "at the connection limit; further connections wait");
            }
            connections.join_next().await;
        }
        let accepted = tokio::select! {
            accepted = listener.accept() => accepted,
            // A task's memory is freed only when it is joined.
            Some(_) = connections.join_next() => continue,
        };
        match accepted {
            Ok((socket, peer)) => {
                (id, pause) = (id + 1, SHORTEST_PAUSE);
                let record = Record::open(id, peer);
                let connection = connection::run(Arc::clone(proxy), socket, record);
                connections.spawn(connection);
            }
            // The peer gave up while it was in the queue.
            Err(error) if error.kind() == std::io::ErrorKind::ConnectionAborted => {}
            // Mostly a lack of descriptors, which an immediate retry would only spin on.
            Err(error) => {
                warn!(%error, ?pause, "cannot accept");
                sleep(pause).await;
                pause = (pause * 2).min(LONGEST_PAUSE);
            }
        }
    }
}
