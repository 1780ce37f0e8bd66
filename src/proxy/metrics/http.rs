//! Answers one request on each connection, which is all that scrapers and health checks need.

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use super::registry::Metrics;
use crate::proxy::lobby::Lobby;
use crate::proxy::transport::{Accepted, Listener, Socket};

/// Far more than there are scrapers. Beyond it, a stalled connection makes way for a new one.
const MOST_CONNECTIONS: usize = 32;
/// The time for a request and its reply, which is Prometheus's own default.
const TIMEOUT: Duration = Duration::from_secs(10);
/// Room for a browser's request, with its cookies.
const LONGEST_REQUEST: u64 = 16 << 10;
const MOST_HEADERS: usize = 100;
/// After a failed accept, which mostly means a lack of descriptors.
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
        let (mut input, mut head) = ((&mut socket).take(LONGEST_REQUEST), Vec::new());
        let reply = loop {
            let has_ended = input.read_buf(&mut head).await? == 0;
            let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
            let mut request = httparse::Request::new(&mut headers);
            match (request.parse(&head), request.method.zip(request.path)) {
                (Ok(httparse::Status::Partial), _) if !has_ended => {}
                (Ok(httparse::Status::Complete(_)), Some((method, target))) => {
                    break self.reply(method, target);
                }
                _ => break self.reply("", ""),
            }
        };
        socket.write_all(reply.as_bytes()).await?;
        socket.shutdown().await?;
        // A close with input unread would reset the connection, and could lose the reply.
        tokio::io::copy(&mut socket, &mut tokio::io::sink()).await.map(drop)
    }

    /// A request that could not be parsed has no method.
    fn reply(&self, method: &str, target: &str) -> String {
        let text = |status, words: &str| (status, TEXT, format!("{words}\n"));
        let (status, kind, body) = match (method, target.split('?').next()) {
            ("", _) => text("400 Bad Request", "this is an HTTP port"),
            ("GET" | "HEAD", Some("/metrics")) => ("200 OK", OPEN_METRICS, self.to_string()),
            ("GET" | "HEAD", Some("/health")) if self.is_healthy() => text("200 OK", "ok"),
            ("GET" | "HEAD", Some("/health")) => text("503 Service Unavailable", "draining"),
            ("GET" | "HEAD", _) => text("404 Not Found", "there are /metrics and /health"),
            _ => text("405 Method Not Allowed", "there are GET and HEAD"),
        };
        format!(
            "HTTP/1.1 {status}\r\nAllow: GET, HEAD\r\nConnection: close\r\n\
             Content-Type: {kind}\r\nContent-Length: {}\r\n\r\n{}",
            body.len(),
            if method == "HEAD" { "" } else { &body },
        )
    }
}
