//! Unmodified WebSocket libraries, above the socket.

use cutpoint::websocket::{CompressedSocket, Control, Settings};
use futures::{SinkExt, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite, DuplexStream, duplex};
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::handshake::server::Request;
use tokio_tungstenite::tungstenite::protocol::Role;
use tokio_tungstenite::{WebSocketStream, accept_hdr_async, client_async};

use crate::peer::accepted;
use crate::{common, quotes, servers};

/// Has each message echoed, and checks that both directions shrank.
async fn converse(
    mut client: WebSocketStream<impl AsyncRead + AsyncWrite + Unpin>,
    control: Control,
) {
    let mut messages: Vec<Message> = quotes(100).into_iter().map(Into::into).collect();
    messages
        .splice(50..50, ["".into(), "é".repeat(200_001).into(), common::text(1, 50_000).into()]);
    for message in messages {
        client.send(message.clone()).await.unwrap();
        assert!(client.next().await.unwrap().unwrap() == message);
    }
    for totals in [control.sent(), control.received()] {
        assert_eq!(totals.coded * 10 < totals.plain, control.is_compressed(), "{totals:?}");
    }
}

async fn connect(socket: DuplexStream) -> Control {
    let socket = CompressedSocket::client(socket);
    let control = socket.control();
    converse(client_async("ws://localhost/", socket).await.unwrap().0, control.clone()).await;
    control
}

#[tokio::test]
async fn tungstenite_compresses_at_both_ends() {
    let (near, far) = duplex(100);
    tokio::spawn(servers::echo(CompressedSocket::server(far)));
    assert!(connect(near).await.is_compressed());
}

#[tokio::test]
async fn a_server_without_compression_is_no_obstacle() {
    let (near, far) = duplex(100);
    tokio::spawn(servers::echo(far));
    assert!(!connect(near).await.is_compressed());
}

#[tokio::test]
async fn a_server_declines_from_its_library_s_callback() {
    let (near, far) = duplex(100);
    tokio::spawn(async {
        let socket = CompressedSocket::server(far);
        let control = socket.control();
        let callback = |_: &Request, response| {
            control.decline();
            Ok(response)
        };
        servers::echo_messages(accept_hdr_async(socket, callback).await.unwrap()).await;
    });
    assert!(!connect(near).await.is_compressed());
}

#[tokio::test]
async fn tokio_websockets_compresses_at_both_ends() {
    let (near, far) = duplex(100);
    tokio::spawn(async {
        let accepting = tokio_websockets::ServerBuilder::new();
        let mut server = accepting.accept(CompressedSocket::server(far)).await.unwrap().1;
        while let Some(Ok(message)) = server.next().await {
            server.send(message).await.unwrap();
        }
    });
    assert!(connect(near).await.is_compressed());

    let (near, far) = duplex(100);
    tokio::spawn(servers::echo(CompressedSocket::server(far)));
    let connecting = tokio_websockets::ClientBuilder::new().uri("ws://localhost/").unwrap();
    let mut client = connecting.connect_on(CompressedSocket::client(near)).await.unwrap().0;
    let text = quotes(5000).concat();
    client.send(tokio_websockets::Message::text(text.clone())).await.unwrap();
    assert!(client.next().await.unwrap().unwrap().as_text() == Some(&text));
    assert!(client.get_ref().control().sent().coded * 4 < text.len() as u64);
}

/// It never flushes, and the transport takes only a little at a time.
#[tokio::test]
async fn fastwebsockets_compresses_after_an_upgrade() {
    let (near, far) = duplex(100);
    tokio::spawn(async {
        let socket = CompressedSocket::upgraded(far, &accepted("permessage-deflate"));
        let server =
            fastwebsockets::WebSocket::after_handshake(socket, fastwebsockets::Role::Server);
        let mut server = fastwebsockets::FragmentCollector::new(server);
        while let Ok(frame) = server.read_frame().await {
            server.write_frame(frame).await.unwrap();
        }
    });
    let agreement = Settings::new().confirm(["permessage-deflate"]).unwrap();
    let socket = CompressedSocket::upgraded(near, &agreement);
    let control = socket.control();
    converse(WebSocketStream::from_raw_socket(socket, Role::Client, None).await, control).await;
}

/// Every connection is wrapped as it is accepted, so the router is not changed at all.
#[tokio::test]
async fn axum_s_own_websockets_compress_above_a_wrapped_listener() {
    use std::net::SocketAddr;

    use axum::extract::ws::WebSocketUpgrade;
    use axum::serve::Listener;
    use tokio::net::{TcpListener, TcpStream};

    struct Compressing(TcpListener);

    impl Listener for Compressing {
        type Io = CompressedSocket<TcpStream>;
        type Addr = SocketAddr;

        async fn accept(&mut self) -> (Self::Io, SocketAddr) {
            let (socket, address) = Listener::accept(&mut self.0).await;
            (CompressedSocket::server(socket), address)
        }

        fn local_addr(&self) -> std::io::Result<SocketAddr> {
            self.0.local_addr()
        }
    }

    let echo = axum::routing::get(async |upgrade: WebSocketUpgrade| {
        upgrade.on_upgrade(async |mut websocket| {
            while let Some(Ok(message)) = websocket.recv().await {
                websocket.send(message).await.unwrap();
            }
        })
    });
    let (listener, address) = servers::listen().await;
    tokio::spawn(
        axum::serve(Compressing(listener), axum::Router::new().route("/", echo)).into_future(),
    );
    let socket = CompressedSocket::client(TcpStream::connect(address).await.unwrap());
    let control = socket.control();
    converse(client_async("ws://localhost/", socket).await.unwrap().0, control.clone()).await;
    assert!(control.is_compressed());
}
