//! Answers one request on each connection, which is all that scrapers and health checks need.

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use tokio::io::AsyncWriteExt;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::registry::Metrics;
use super::request::Request;
use crate::proxy::lobby::Lobby;
use crate::proxy::transport::{Accepted, Listener, Socket};

/// Far more than there are scrapers. Beyond it, a stalled connection makes way for a new one.
const MOST_CONNECTIONS: usize = 32;
/// The time for a request and its reply, which is Prometheus's own default.
const TIMEOUT: Duration = Duration::from_secs(10);
/// The wait after a failed accept, which mostly means a lack of descriptors.
const PAUSE: Duration = Duration::from_millis(100);

const TEXT: &str = "text/plain; charset=utf-8";
const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

impl Metrics {
    /// Answers HTTP on `listener` until the future is dropped. `/metrics` has the metrics, and
    /// `/health` gives 200 while it [is healthy](Self::is_healthy) and 503 otherwise.
    pub async fn serve(self, listener: Listener) -> Infallible {
        let (mut connections, lobby, mut id) = (JoinSet::new(), Lobby::default(), 0);
        loop {
            let Ok(Accepted { socket, endpoints }) = listener.accept(None).await else {
                sleep(PAUSE).await;
                continue;
            };
            id += 1;
            lobby.shrink_to(MOST_CONNECTIONS - 1);
            while connections.len() >= MOST_CONNECTIONS {
                connections.join_next().await;
            }
            let seat = lobby.enter(id, endpoints.map(|endpoints| endpoints.source.ip()));
            connections.spawn(seat.hold(timeout(TIMEOUT, self.clone().answer(socket))));
        }
    }

    async fn answer(self, mut socket: Box<dyn Socket>) -> io::Result<()> {
        let reply = self.reply(Request::read(&mut socket).await?);
        socket.write_all(reply.as_bytes()).await?;
        socket.shutdown().await?;
        // A close with input unread would reset the connection, and could lose the reply.
        tokio::io::copy(&mut socket, &mut tokio::io::sink()).await.map(drop)
    }

    fn reply(&self, request: Option<Request>) -> String {
        let text = |status, words: &str| (status, TEXT, format!("{words}\n"));
        let request = request.as_ref().map(|request| (&*request.method, &*request.path));
        let (status, kind, body) = match request {
            None => text("400 Bad Request", "this is an HTTP port"),
            Some(("GET" | "HEAD", path)) => match path {
                "/metrics" => ("200 OK", OPEN_METRICS, self.to_string()),
                "/health" if self.is_healthy() => text("200 OK", "ok"),
                "/health" => text("503 Service Unavailable", "draining"),
                _ => text("404 Not Found", "there are /metrics and /health"),
            },
            Some(_) => text("405 Method Not Allowed", "there are GET and HEAD"),
        };
        format!(
            "HTTP/1.1 {status}\r\nAllow: GET, HEAD\r\nConnection: close\r\n\
             Content-Type: {kind}\r\nContent-Length: {}\r\n\r\n{}",
            body.len(),
            if matches!(request, Some(("HEAD", _))) { "" } else { &body },
        )
    }
}
