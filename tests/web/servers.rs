//! Servers on loopback for other programs to talk to.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::response::sse::{Event, Sse};
use axum::response::{Html, Response};
use axum::serve::ListenerExt;
use axum::{Router, routing::get};
use cutpoint::http::GzipLayer;
use cutpoint::websocket::Control;
use futures::{SinkExt, StreamExt, TryStreamExt};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::Message;

use crate::{common, quotes};

/// A program that has not answered by now is taken to be holding a message back.
const DEADLINE: Duration = Duration::from_secs(120);

pub async fn in_time<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(DEADLINE, work).await.expect("the other program is stuck")
}

pub async fn listen() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

pub async fn accept(listener: &TcpListener) -> TcpStream {
    let socket = listener.accept().await.unwrap().0;
    socket.set_nodelay(true).unwrap();
    socket
}

pub async fn serve(app: Router) -> SocketAddr {
    let (listener, address) = listen().await;
    let listener = listener.tap_io(|socket| _ = socket.set_nodelay(true));
    tokio::spawn(axum::serve(listener, app).into_future());
    address
}

pub async fn echo(socket: impl AsyncRead + AsyncWrite + Unpin) {
    if let Ok(websocket) = tokio_tungstenite::accept_async(socket).await {
        echo_messages(websocket).await;
    }
}

pub async fn echo_messages(mut websocket: WebSocketStream<impl AsyncRead + AsyncWrite + Unpin>) {
    while let Some(Ok(message)) = websocket.next().await {
        if (message.is_text() || message.is_binary()) && websocket.send(message).await.is_err() {
            break;
        }
    }
}

/// Sends messages of every kind to a peer that echoes them, each when the one before has come back.
pub async fn interview(
    mut websocket: WebSocketStream<impl AsyncRead + AsyncWrite + Unpin>,
    control: Control,
) {
    assert!(control.is_compressed());
    let mut messages: Vec<Message> = quotes(200).into_iter().map(Into::into).collect();
    let odd = ["".into(), "!".into(), "é€".repeat(90_000).into(), common::noise(1, 70_000).into()];
    messages.splice(100..100, odd);
    for (index, message) in messages.into_iter().enumerate() {
        match index % 40 {
            10 => control.pause_compression(),
            11 => control.resume_compression(),
            _ => {}
        }
        websocket.send(message.clone()).await.unwrap();
        assert!(in_time(websocket.next()).await.unwrap().unwrap() == message, "{index}");
    }
    for totals in [control.sent(), control.received()] {
        assert!(totals.coded * 4 < totals.plain, "{totals:?}");
    }
    websocket.close(None).await.unwrap();
    assert!(in_time(websocket.next()).await.unwrap().unwrap().is_close());
}

/// Serves `/events`, each when the test has been shown the one before.
pub struct Lockstep {
    pub address: SocketAddr,
    turns: Arc<Semaphore>,
    coded: Arc<AtomicUsize>,
}

/// How the events were coded, as their size shows.
#[derive(Debug, PartialEq)]
pub enum Seen {
    Plain,
    Closed,
    Open,
}

fn events() -> Vec<String> {
    let mut events = quotes(300);
    events.splice(150..150, ["!".into(), "long ".repeat(2000)]);
    events
}

impl Lockstep {
    /// `others` are further routes, and `page` is served at `/`.
    pub async fn start(layer: GzipLayer, page: String, others: Router) -> Self {
        let (turns, coded) = (Arc::new(Semaphore::new(1)), Arc::new(AtomicUsize::new(0)));
        let (waiting, counting) = (turns.clone(), coded.clone());
        let stream = async move || {
            Sse::new(futures::stream::iter(events()).then(move |event| {
                let turn = waiting.clone().acquire_owned();
                async {
                    turn.await.unwrap().forget();
                    Ok::<_, Infallible>(Event::default().data(event))
                }
            }))
        };
        let count = axum::middleware::map_response(move |response: Response| {
            let coded = counting.clone();
            let add = move |bytes: &Bytes| _ = coded.fetch_add(bytes.len(), SeqCst);
            async {
                response.map(|body| Body::from_stream(body.into_data_stream().inspect_ok(add)))
            }
        });
        let app = Router::new().route("/events", get(stream)).layer(layer).layer(count);
        Self { address: serve(app.route("/", get(Html(page))).merge(others)).await, turns, coded }
    }

    /// `next` gives the data of each event as the client shows it.
    pub async fn follow(&self, mut next: impl AsyncFnMut() -> String) -> Seen {
        for event in events() {
            assert!(in_time(next()).await == event);
            self.turns.add_permits(1);
        }
        // A closed block takes five bytes for its marker, and about twelve for a quote.
        match self.coded.load(SeqCst) / events().len() {
            ..13 => Seen::Open,
            13..30 => Seen::Closed,
            _ => Seen::Plain,
        }
    }
}
