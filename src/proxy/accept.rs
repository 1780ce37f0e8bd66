//! The accept loop, its limit, and draining.

use std::sync::Arc;
use std::time::Duration;

use socket2::SockRef;
use tokio::net::TcpListener;
use tokio::sync::Notify;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tracing::field::display;
use tracing::{info, warn};

use super::connection::{self, Shared};
use super::memory;
use super::parking::Turns;
use super::record::Record;
use super::settings::{Proxy, Role};
use super::socket::reset_on_close;
use crate::{AfterEnd, EmptyInput, Format};

/// After a failed accept the pause doubles between these, so that a short lack of descriptors
/// delays little and a long one costs little.
const SHORTEST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// A proxy that stays at its limit reaches it anew with each connection, and says so this seldom.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

impl Proxy {
    /// Relays the connections of `listener`, each in a task of its own, until `shutdown` resolves.
    /// It then closes the listener and returns once the open connections have ended, or have been
    /// cut at the [drain timeout](Self::drain_timeout). Dropping the future cuts them at once.
    ///
    /// With glibc, it has the process's allocator return free memory to the system a second or so
    /// after connections have closed, calmed down or been parked.
    pub async fn serve(mut self, listener: TcpListener, shutdown: impl Future<Output = ()>) {
        self.read = (self.read.memory_limit(self.memory_limit))
            .format(Format::Cut)
            .after_end(AfterEnd::Stop)
            .empty_input(EmptyInput::Reject);
        let needed = (self.write.algorithm.method().shape)(self.write.parameter).footprint();
        if needed > self.memory_limit {
            warn!(needed, "the other end needs a higher memory limit than this one has");
        }
        serve(
            Arc::new(Shared { proxy: self, freed: Notify::new(), turns: Turns::default() }),
            listener,
            shutdown,
        )
        .await;
    }
}

async fn serve(shared: Arc<Shared>, listener: TcpListener, shutdown: impl Future<Output = ()>) {
    let proxy = &shared.proxy;
    if proxy.role == Role::Client {
        // Sockets inherit this, which covers a process that is killed just as it accepts one.
        let _ = reset_on_close(SockRef::from(&listener));
    }
    let mut connections = JoinSet::new();
    let address = listener.local_addr().ok().map(display);
    info!(address, role = ?proxy.role, target = %proxy.target, "listening");
    tokio::select! {
        () = accept(&shared, listener, &mut connections) => {}
        never = memory::give_back(&shared.freed) => match never {},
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
async fn accept(shared: &Arc<Shared>, listener: TcpListener, connections: &mut JoinSet<()>) {
    let proxy = &shared.proxy;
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
                // Here and not in the task, which may be dropped before it ever runs. This fails
                // only if the connection is already gone.
                if proxy.role == Role::Client {
                    let _ = reset_on_close(SockRef::from(&socket));
                }
                (id, pause) = (id + 1, SHORTEST_PAUSE);
                let record = Record::open(id, peer);
                let connection = connection::run(Arc::clone(shared), socket, record);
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
