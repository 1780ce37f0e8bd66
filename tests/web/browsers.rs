//! A real browser, and the example that it is pointed at.

use std::process::Stdio;

use axum::{Router, routing::post};
use cutpoint::http::{GzipLayer, reads_open_blocks};
use cutpoint::websocket::{CompressedSocket, Publisher, Settings};
use futures::{SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio::process::Command;
use tokio_tungstenite::tungstenite::Message;

use crate::programs::start;
use crate::quotes;
use crate::servers::{self, Lockstep, Seen, in_time, interview};

#[expect(dead_code, reason = "its main is not called")]
#[path = "../../examples/web.rs"]
mod example;

/// Has the browser echo three WebSockets and report the events, and says how those were coded.
async fn browse(browser: impl FnOnce(&std::path::Path) -> Command, layer: GzipLayer) -> Seen {
    let (listener, address) = servers::listen().await;
    let page = include_str!("clients/page.html")
        .replace("of PORTS", &format!("of {:?}", [address.port(); 3]));
    let (sender, mut seen) = tokio::sync::mpsc::unbounded_channel();
    let report =
        Router::new().route("/seen", post(async move |data: String| _ = sender.send(data)));
    let (server, profile) =
        (Lockstep::start(layer, page, report).await, tempfile::tempdir().unwrap());
    let url = format!("http://{}/", server.address);
    let (mut child, _output) = start(browser(profile.path()).arg(url).stderr(Stdio::null()));

    let connect = async |settings| {
        let socket = in_time(servers::accept(&listener)).await;
        let socket = CompressedSocket::server_with_settings(socket, &settings);
        let control = socket.control();
        (tokio_tungstenite::accept_async(socket).await.unwrap(), control)
    };
    for settings in
        [Settings::new(), Settings::new().window(256).unwrap().peer_window(256).unwrap()]
    {
        let (websocket, control) = connect(settings).await;
        interview(websocket, control).await;
    }
    // It joins a feed late, so it gets spelled messages, the joiners' payloads and then the main ones.
    let ((mut websocket, control), mut publisher) =
        (connect(Settings::new()).await, Publisher::new());
    let _early = publisher.subscribe(&CompressedSocket::server(()).control());
    quotes(100).iter().for_each(|quote| publisher.send(quote.as_bytes()).unwrap());
    let _joiner = publisher.subscribe(&CompressedSocket::server(()).control());
    quotes(100).iter().for_each(|quote| publisher.send(quote.as_bytes()).unwrap());
    let mut feed = publisher.subscribe(&control);
    for quote in quotes(600) {
        publisher.send(quote.as_bytes()).unwrap();
        let message = feed.next().await.unwrap().unwrap().try_into().unwrap();
        websocket.send(Message::Text(message)).await.unwrap();
        assert_eq!(in_time(websocket.next()).await.unwrap().unwrap(), quote.into());
    }
    assert!(control.sent().coded * 3 < control.sent().plain);
    drop(websocket);

    let coding = server.follow(async || seen.recv().await.unwrap()).await;
    child.kill().await.unwrap();
    coding
}

/// It can resolve no name, so it reaches nothing but loopback.
fn chromium(profile: &std::path::Path) -> Command {
    let mut command = Command::new("chromium");
    command.args(["--headless", "--no-sandbox", "--disable-gpu", "--no-proxy-server"]);
    command.args(["--disable-background-networking", "--disable-component-update"]);
    command.arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1");
    // With a pipe or a port to be driven through, it stays open after the page has loaded.
    command.arg("--remote-debugging-port=0").arg(format!("--user-data-dir={}", profile.display()));
    command
}

#[tokio::test]
#[ignore = "needs chromium"]
async fn chromium_gets_each_message_and_event_at_once() {
    assert_eq!(browse(chromium, GzipLayer::new()).await, Seen::Closed);
    assert_eq!(browse(chromium, GzipLayer::new().open_blocks(reads_open_blocks)).await, Seen::Open);
}

#[tokio::test]
async fn the_example_echoes_and_broadcasts() {
    let address = servers::serve(example::app()).await;
    let connect = async |path| {
        let socket = CompressedSocket::client(TcpStream::connect(address).await.unwrap());
        let control = socket.control();
        let connecting = tokio_tungstenite::client_async(format!("ws://{address}{path}"), socket);
        (connecting.await.unwrap().0, control)
    };
    let (websocket, control) = connect("/echo").await;
    interview(websocket, control).await;
    let (mut websocket, control) = connect("/feed").await;
    for _ in 0..5 {
        assert!(websocket.next().await.unwrap().unwrap().to_text().unwrap().contains("quote"));
    }
    assert!(control.received().coded * 3 < control.received().plain * 2);
}
