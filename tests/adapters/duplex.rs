//! `CompressedStream` over real transports.

use std::io::ErrorKind;
use std::sync::Arc;
use std::time::Duration;

use cutpoint::io::tokio::CompressedStream;
use futures::{SinkExt, TryStreamExt};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig, pki_types};
use tokio_rustls::{TlsAcceptor, TlsConnector};
use tokio_util::codec::{Framed, LinesCodec};

use crate::common::{decode_options, each_algorithm, mixture, text};

pub trait Socket: AsyncRead + AsyncWrite + Unpin + Send + 'static {}
impl<S: AsyncRead + AsyncWrite + Unpin + Send + 'static> Socket for S {}

pub async fn tcp_pair() -> (TcpStream, TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
    (near, listener.accept().await.unwrap().0)
}

/// A deadlock fails the test in place of hanging it.
pub async fn in_time<T>(work: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), work).await.expect("stuck")
}

async fn say(from: &mut impl Socket, to: &mut impl Socket, message: &[u8]) {
    let mut heard = vec![0; message.len()];
    let send = async { from.write_all(message).await.and(from.flush().await) };
    in_time(async { tokio::try_join!(send, to.read_exact(&mut heard)) }).await.unwrap();
    assert_eq!(heard, message);
}

async fn say_last(from: &mut impl Socket, to: &mut impl Socket, message: &[u8]) {
    let mut heard = Vec::new();
    let send = async { from.write_all(message).await.and(from.shutdown().await) };
    in_time(async { tokio::try_join!(send, to.read_to_end(&mut heard)) }).await.unwrap();
    assert_eq!(heard, message);
}

/// The server speaks first, the two take turns, and the last reply follows the client's half-close.
async fn converse(
    client: &mut CompressedStream<impl Socket>,
    server: &mut CompressedStream<impl Socket>,
) {
    say(server, client, b"220 ready\n").await;
    for turn in 0..5 {
        say(client, server, &text(turn, 30)).await;
        say(server, client, &text(turn, 600)).await;
    }
    say_last(client, server, b"QUIT\n").await;
    say_last(server, client, &text(9, 2000)).await;

    let (sent, received) = (server.encoder(), client.decoder());
    assert_eq!((sent.total_in(), received.total_out()), (5010, 5010));
    assert_eq!(sent.total_out(), received.total_in());
    assert_eq!((client.encoder().total_in(), server.decoder().total_out()), (155, 155));
}

#[tokio::test]
async fn converses_over_tcp_with_each_end_choosing_its_algorithm() {
    for options in each_algorithm() {
        let (near, far) = tcp_pair().await;
        let mut client =
            CompressedStream::with_options(near, &Default::default(), &decode_options());
        let mut server = CompressedStream::with_options(far, &options, &decode_options());
        converse(&mut client, &mut server).await;
    }
}

#[cfg(unix)]
#[tokio::test]
async fn converses_over_a_unix_socket() {
    let (near, far) = tokio::net::UnixStream::pair().unwrap();
    converse(&mut CompressedStream::new(near), &mut CompressedStream::new(far)).await;
}

pub async fn tls_pair() -> (impl Socket, impl Socket) {
    let identity = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    let key = pki_types::PrivatePkcs8KeyDer::from(identity.signing_key.serialize_der());
    let mut roots = RootCertStore::empty();
    roots.add(identity.cert.der().clone()).unwrap();
    #[allow(deprecated, reason = "it lacks post-quantum key exchange, which a test does not need")]
    let provider = Arc::new(tokio_rustls::rustls::crypto::ring::default_provider());
    let client = ClientConfig::builder_with_provider(provider.clone());
    let client = client
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let server = ServerConfig::builder_with_provider(provider);
    let server = server.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let server = server.with_single_cert(vec![identity.cert.der().clone()], key.into()).unwrap();
    let (near, far) = tcp_pair().await;
    let connect =
        TlsConnector::from(Arc::new(client)).connect("localhost".try_into().unwrap(), near);
    tokio::try_join!(connect, TlsAcceptor::from(Arc::new(server)).accept(far)).unwrap()
}

#[tokio::test]
async fn converses_over_tls_and_closes_it_properly() {
    let (near, far) = tls_pair().await;
    let (mut client, mut server) = (CompressedStream::new(near), CompressedStream::new(far));
    converse(&mut client, &mut server).await;
    // Without a `close_notify` these are errors.
    assert_eq!(in_time(client.get_mut().read(&mut [0])).await.unwrap(), 0);
    assert_eq!(in_time(server.get_mut().read(&mut [0])).await.unwrap(), 0);
}

/// Each of the four halves has a task, and both directions are full at once.
async fn exchange_in_bulk(near: impl Socket, far: impl Socket) {
    let mut tasks = tokio::task::JoinSet::new();
    let (mut client, mut server) = (CompressedStream::new(near), CompressedStream::new(far));
    // The split comes in mid-stream, with decoded bytes still unread.
    client.write_all(b"ab").await.and(client.flush().await).unwrap();
    assert_eq!(server.read_u8().await.unwrap(), b'a');
    fn spawn_halves(
        tasks: &mut tokio::task::JoinSet<()>,
        stream: CompressedStream<impl Socket>,
        (out, expected): (Vec<u8>, Vec<u8>),
    ) {
        let (mut reader, mut writer) = stream.split();
        tasks.spawn(
            async move { writer.write_all(&out).await.and(writer.shutdown().await).unwrap() },
        );
        tasks.spawn(async move {
            let mut heard = Vec::new();
            reader.read_to_end(&mut heard).await.unwrap();
            assert!(heard == expected);
            // Keeps the socket open until the peer's last record has been read.
            assert_eq!(reader.get_mut().read(&mut [0]).await.unwrap(), 0);
        });
    }
    let (up, down) = (mixture(1, 400_000), mixture(2, 400_000));
    spawn_halves(&mut tasks, client, (up.clone(), down.clone()));
    spawn_halves(&mut tasks, server, (down, [b"b", &up[..]].concat()));
    in_time(tasks.join_all()).await;
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn halves_run_on_separate_tasks() {
    let (near, far) = tokio::io::duplex(256);
    exchange_in_bulk(near, far).await;
    let (near, far) = tls_pair().await;
    exchange_in_bulk(near, far).await;
}

#[tokio::test]
async fn finish_leaves_the_transport_for_what_follows() {
    let (near, far) = tcp_pair().await;
    let (mut client, mut server) = (CompressedStream::new(near), CompressedStream::new(far));
    client.write_all(b"packed").await.and(client.finish().await).unwrap();
    let mut near = client.into_inner();
    near.write_all(b"bare").await.and(near.shutdown().await).unwrap();

    let mut packed = Vec::new();
    in_time(server.read_to_end(&mut packed)).await.unwrap();
    let mut bare = server.surplus().to_vec();
    server.into_inner().read_to_end(&mut bare).await.unwrap();
    assert_eq!((&packed[..], &bare[..]), (&b"packed"[..], &b"bare"[..]));
}

#[tokio::test]
async fn a_peer_that_drops_its_stream_is_an_error() {
    let (near, far) = tcp_pair().await;
    let (mut client, mut server) = (CompressedStream::new(near), CompressedStream::new(far));
    say(&mut client, &mut server, b"half of it").await;
    drop(client);
    let error = in_time(server.read_u8()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::UnexpectedEof);
    assert!(error.to_string().contains("never called finish"), "{error}");
}

#[tokio::test]
async fn a_peer_that_closes_without_a_byte_may_have_refused_us() {
    let abandoned = || CompressedStream::new(tokio::io::duplex(64).0);
    let (mut whole, mut half) = (abandoned(), abandoned().split().0);
    for _ in 0..2 {
        for error in [whole.read_u8().await.unwrap_err(), half.read_u8().await.unwrap_err()] {
            assert_eq!(error.kind(), ErrorKind::UnexpectedEof);
            let error = error.downcast::<cutpoint::Error>().unwrap();
            assert_eq!((error.kind(), error.offset()), (cutpoint::ErrorKind::Truncated, 0));
            assert!(error.to_string().contains("closed without sending anything"), "{error}");
        }
    }

    // Here the peer does send, and `close` discards that.
    let (near, far) = tokio::io::duplex(64);
    let (mut client, mut server) = (CompressedStream::new(near), CompressedStream::new(far));
    in_time(async { tokio::try_join!(client.close(), server.close()) }).await.unwrap();
    assert!(!client.read_u8().await.unwrap_err().to_string().contains("without sending"));
}

/// `Framed` flushes again on each poll of a close, and one byte of room makes many such polls.
#[tokio::test]
async fn another_codec_runs_on_top_and_closes_through_a_slow_transport() {
    let (near, far) = tokio::io::duplex(1);
    let [mut client, server] =
        [near, far].map(|end| Framed::new(CompressedStream::new(end), LinesCodec::new()));
    let send = async {
        client.send("one").await?;
        client.feed("two").await?;
        SinkExt::<&str>::close(&mut client).await
    };
    let both = async { tokio::try_join!(send, server.try_collect::<Vec<_>>()) };
    assert_eq!(in_time(both).await.unwrap().1, ["one", "two"]);
}
