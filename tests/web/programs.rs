//! Other languages' clients and servers.

use std::process::Stdio;

use axum::Router;
use cutpoint::History;
use cutpoint::http::{GzipLayer, reads_open_blocks};
use cutpoint::websocket::{CompressedSocket, Settings};
use tokio::io::{AsyncBufReadExt, BufReader, Lines};
use tokio::net::TcpStream;
use tokio::process::{Child, ChildStdout, Command};

use crate::servers::{self, Lockstep, Seen, in_time, interview};

pub const CLIENTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/web/clients");

pub fn start(command: &mut Command) -> (Child, Lines<BufReader<ChildStdout>>) {
    command.env("no_proxy", "*").env("NO_PROXY", "*").stdout(Stdio::piped()).kill_on_drop(true);
    let mut child = command.spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    (child, lines)
}

/// `command` takes a URL, and copies the body to its output as it comes.
async fn follow_events(command: &[&str], layer: GzipLayer) -> Seen {
    let server = Lockstep::start(layer, String::new(), Router::new()).await;
    let url = format!("http://{}/events", server.address);
    let (mut child, mut lines) = start(Command::new(command[0]).args(&command[1..]).arg(url));
    let next = async || {
        let line = lines.next_line().await.unwrap().unwrap();
        assert_eq!(lines.next_line().await.unwrap().unwrap(), "");
        line.strip_prefix("data: ").unwrap().into()
    };
    let seen = server.follow(next).await;
    assert!(in_time(child.wait()).await.unwrap().success());
    seen
}

#[tokio::test]
#[ignore = "needs curl"]
async fn curl_gets_each_event_at_once() {
    let curl = ["curl", "--silent", "--no-buffer", "--compressed"];
    assert_eq!(follow_events(&curl, GzipLayer::new()).await, Seen::Closed);
    let layer = GzipLayer::new().open_blocks(reads_open_blocks);
    assert_eq!(follow_events(&curl, layer.clone()).await, Seen::Open);
    assert_eq!(follow_events(&curl[..3], layer).await, Seen::Plain);
}

#[tokio::test]
#[ignore = "needs go"]
async fn go_gets_each_event_at_once_as_it_is_never_given_open_blocks() {
    let folder = tempfile::tempdir().unwrap();
    let program = folder.path().join("events");
    let mut build = Command::new("go");
    build.env("GOCACHE", folder.path().join("cache")).arg("build").arg("-o").arg(&program);
    assert!(build.arg(format!("{CLIENTS}/events.go")).status().await.unwrap().success());
    for layer in [GzipLayer::new(), GzipLayer::new().open_blocks(reads_open_blocks)] {
        assert_eq!(follow_events(&[program.to_str().unwrap()], layer).await, Seen::Closed);
    }
}

/// `script` echoes: as a client if it is given a URL, and otherwise as a server that prints its port.
async fn converse(interpreter: &str, script: &str) {
    let small = Settings::new().window(512).unwrap().peer_window(1024).unwrap();
    let forgetful = Settings::new().history(History::PerMessage).peer_history(History::PerMessage);
    let command = || {
        let mut command = Command::new(interpreter);
        command.arg(format!("{CLIENTS}/{script}"));
        command
    };
    let (_server, mut lines) = start(&mut command());
    let address = format!("127.0.0.1:{}", in_time(lines.next_line()).await.unwrap().unwrap());
    for settings in [Settings::new(), small, forgetful] {
        let socket = TcpStream::connect(&address).await.unwrap();
        let socket = CompressedSocket::client_with_settings(socket, &settings);
        let control = socket.control();
        let connecting = tokio_tungstenite::client_async(format!("ws://{address}/"), socket);
        interview(connecting.await.unwrap().0, control).await;

        let (listener, address) = servers::listen().await;
        let (mut client, _) = start(command().arg(format!("ws://{address}/")));
        let socket = in_time(servers::accept(&listener)).await;
        let socket = CompressedSocket::server_with_settings(socket, &settings);
        let control = socket.control();
        interview(tokio_tungstenite::accept_async(socket).await.unwrap(), control).await;
        assert!(in_time(client.wait()).await.unwrap().success());
    }
}

#[tokio::test]
#[ignore = "needs python3 with websockets"]
async fn python_echoes_as_client_and_as_server() {
    converse("python3", "echo.py").await;
}

#[tokio::test]
#[ignore = "needs node with ws"]
async fn node_echoes_as_client_and_as_server() {
    converse("node", "echo.js").await;
}
