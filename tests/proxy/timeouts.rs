//! Timeouts, with both proxies in the test's own runtime and on its paused clock.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::sync::mpsc;
use std::time::Duration;

use cutpoint::io::tokio::CompressedStream;
use cutpoint::proxy::{Proxy, Role};
use cutpoint::{Algorithm, History};
use futures::FutureExt;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::common::{builder, decode_options, text};
use crate::programs::PATIENCE;

/// The default half-close timeout, and a much longer one, in seconds.
const TIMEOUT: u64 = 60;
const LONG: u64 = 100_000;

/// A paused clock jumps ahead whenever the runtime waits for a socket, unless a blocking task is
/// running. This holds such a task, which ends the process if the test gets stuck.
struct Clock(#[expect(dead_code, reason = "dropping it ends the task")] mpsc::Sender<()>);

impl Clock {
    fn hold() -> Self {
        let (held, released) = mpsc::channel();
        tokio::task::spawn_blocking(move || {
            if released.recv_timeout(4 * PATIENCE) == Err(mpsc::RecvTimeoutError::Timeout) {
                std::process::abort();
            }
        });
        Self(held)
    }

    /// Lets the proxies take their turns in each second. Loopback delivers within the write.
    async fn pass(&self, seconds: u64) {
        for _ in 0..seconds {
            tokio::time::advance(Duration::from_secs(1)).await;
            for _ in 0..4 {
                tokio::task::yield_now().await;
            }
        }
    }

    /// As [`pass`](Self::pass), for a time in which nothing is to move. Linux delays an acknowledgement by
    /// up to 200 ms of real time, and a proxy counts it as movement. So this first waits for those of the
    /// last bytes, and then for those of the heartbeat that they cause.
    async fn pass_in_silence(&self, seconds: u64) {
        for _ in 0..2 {
            self.pass(2).await;
            std::thread::sleep(Duration::from_millis(250));
        }
        self.pass(seconds - 4).await;
    }

    /// Reads `plain` in 20 parts, over several timeouts.
    async fn read_slowly(&self, from: &mut (impl AsyncRead + Unpin), plain: &[u8]) {
        for part in plain.chunks(plain.len() / 20) {
            self.pass(TIMEOUT / 4).await;
            let mut heard = vec![0; part.len()];
            from.read_exact(&mut heard).await.unwrap();
            assert!(heard == part);
        }
    }
}

async fn listen() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

/// The two applications' sockets, with `proxies` between them, the one nearest the service first.
async fn through(proxies: &[(Role, u64)], set: impl Fn(Proxy) -> Proxy) -> [TcpStream; 2] {
    let (service, mut next) = listen().await;
    for &(role, timeout) in proxies {
        let proxy = Proxy::new(role, next.into()).half_close_timeout(Duration::from_secs(timeout));
        let (listener, address) = listen().await;
        tokio::spawn(set(proxy).serve(listener, std::future::pending()));
        next = address;
    }
    let mut near = TcpStream::connect(next).await.unwrap();
    if let [(Role::Server, _)] = proxies {
        near.write_all(&cutpoint::compress(b"", &Default::default())[..8]).await.unwrap();
    }
    [near, service.accept().await.unwrap().0]
}

/// Separate links, and a multiplexed one.
const MODES: [fn(Proxy) -> Proxy; 2] = [|proxy| proxy, Proxy::multiplex];

async fn pair(mode: fn(Proxy) -> Proxy, client: u64, server: u64) -> [TcpStream; 2] {
    through(&[(Role::Server, server), (Role::Client, client)], mode).await
}

async fn say(from: &mut TcpStream, to: &mut TcpStream, message: &[u8]) {
    let mut heard = vec![0; message.len()];
    from.write_all(message).await.and(to.read_exact(&mut heard).await).unwrap();
    assert_eq!(heard, message);
}

async fn assert_ends(socket: &mut TcpStream, how: Result<usize, ErrorKind>) {
    assert_eq!(socket.read(&mut [0]).await.map_err(|error| error.kind()), how);
}

fn assert_open(socket: &mut TcpStream) {
    assert!(socket.read(&mut [0]).now_or_never().is_none());
}

/// The small upload fits in the reader's own receive buffer, and the large one blocks its proxy.
#[cfg(target_os = "linux")]
#[tokio::test(start_paused = true)]
async fn an_upload_that_drains_slowly_gets_its_reply_in_either_direction() {
    let clock = Clock::hold();
    for mode in MODES {
        for plain in [text(1, 20_000), text(1, 1000).repeat(12_000)] {
            for (client, server, is_reversed) in
                [(TIMEOUT, LONG, false), (LONG, TIMEOUT, false), (TIMEOUT, TIMEOUT, true)]
            {
                let mut ends = pair(mode, client, server).await;
                ends.rotate_left(is_reversed.into());
                let [mut sender, mut reader] = ends;
                // A multiplexed link takes in less than the sockets of a separate one do.
                let upload =
                    async { sender.write_all(&plain).await.and(sender.shutdown().await).unwrap() };
                tokio::join!(upload, clock.read_slowly(&mut reader, &plain));
                assert_ends(&mut reader, Ok(0)).await;
                say(&mut reader, &mut sender, b"done").await;
            }
        }
    }
}

/// The reader's stream has ended, so its proxy's heartbeats follow the end marker.
#[cfg(target_os = "linux")]
#[tokio::test(start_paused = true)]
async fn a_download_that_drains_slowly_after_a_half_close_goes_on() {
    let (clock, plain) = (Clock::hold(), text(1, 500_000));
    for mode in MODES {
        let [mut near, mut far] = pair(mode, TIMEOUT, TIMEOUT).await;
        near.shutdown().await.unwrap();
        far.write_all(&plain).await.unwrap();
        clock.read_slowly(&mut near, &plain).await;
        say(&mut far, &mut near, b"and one more thing").await;
        drop(far);
        assert_ends(&mut near, Ok(0)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn heartbeats_leave_every_algorithm_in_step() {
    let clock = Clock::hold();
    for algorithm in Algorithm::all() {
        for history in [History::Shared, History::PerMessage] {
            let options = builder(algorithm).history(history).build().unwrap();
            let set = |proxy: Proxy| {
                proxy
                    .options(&options)
                    .unwrap()
                    .decode_options(&decode_options())
                    .memory_limit(u64::MAX)
            };
            let [mut near, mut far] = through(&[(Role::Server, 4), (Role::Client, 4)], set).await;
            for turn in 0..3 {
                clock.pass(2).await;
                say(&mut near, &mut far, &text(turn, 300)).await;
                say(&mut far, &mut near, &text(turn, 500)).await;
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn either_proxy_cuts_a_half_closed_connection_once_nothing_moves() {
    let clock = Clock::hold();
    for mode in MODES {
        for (client, server) in [(TIMEOUT, LONG), (LONG, TIMEOUT)] {
            let [mut near, mut far] = pair(mode, client, server).await;
            // It is never read, and a backlog that stands still is no movement.
            near.write_all(&text(1, 20_000)).await.and(near.shutdown().await).unwrap();
            for _ in 0..3 {
                clock.pass(TIMEOUT - 10).await;
                say(&mut far, &mut near, b"more").await;
            }
            clock.pass_in_silence(TIMEOUT + 10).await;
            assert_ends(&mut near, Err(ErrorKind::ConnectionReset)).await;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_quiet_connection_outlives_every_timeout() {
    let clock = Clock::hold();
    for mode in MODES {
        let [mut near, mut far] = pair(mode, TIMEOUT, TIMEOUT).await;
        say(&mut far, &mut near, b"welcome").await;
        clock.pass(10 * TIMEOUT).await;
        say(&mut near, &mut far, b"at last").await;
    }
}

/// The test plays a server of 0.1.0, which sends a header and no heartbeats.
#[tokio::test(start_paused = true)]
async fn a_peer_without_heartbeats_gets_time_for_what_it_was_sent() {
    let (clock, plain) = (Clock::hold(), text(1, 1 << 10).repeat(2 << 10));
    let [mut near, mut link] = through(&[(Role::Client, TIMEOUT)], |proxy| proxy).await;
    link.write_all(&cutpoint::compress(b"", &Default::default())[..8]).await.unwrap();
    near.write_all(&plain).await.and(near.shutdown().await).unwrap();
    let mut coded = Vec::new();
    link.read_to_end(&mut coded).await.unwrap();
    assert!(cutpoint::decompress(&coded, &decode_options()).unwrap() == plain);
    clock.pass_in_silence(3 * TIMEOUT - 10).await;
    assert_open(&mut near);
    clock.pass(20).await;
    assert_ends(&mut near, Err(ErrorKind::ConnectionReset)).await;
}

/// The test plays a client of 0.1.0, which takes any byte from the link for movement.
#[cfg(target_os = "linux")]
#[tokio::test(start_paused = true)]
async fn a_peer_that_offers_no_heartbeats_gets_them_inside_the_stream_only() {
    let (clock, plain) = (Clock::hold(), text(1, 20_000));
    let [mut link, mut far] = through(&[(Role::Server, TIMEOUT)], |proxy| proxy).await;
    link.write_all(&cutpoint::compress(&plain, &Default::default())[8..]).await.unwrap();
    clock.read_slowly(&mut far, &plain).await;
    far.write_all(b"done").await.and(far.shutdown().await).unwrap();

    let (mut link, mut reply) = (CompressedStream::new(link), Vec::new());
    link.read_to_end(&mut reply).await.unwrap();
    assert_eq!(reply, b"done");
    let without = cutpoint::compress(b"done", &Default::default()).len() as u64;
    assert!((15..=25).contains(&(link.decoder().total_in() - without)), "one for each read");
    assert!(link.surplus().is_empty());
    assert_ends(link.get_mut(), Ok(0)).await;
}

/// The service reads slowly from a Unix socket, behind a link with TLS.
#[cfg(target_os = "linux")]
#[tokio::test(start_paused = true)]
async fn progress_is_seen_through_tls_and_a_unix_socket_and_a_stall_is_cut() {
    let (clock, keys) = (Clock::hold(), crate::programs::Keys::new());
    let service = tokio::net::UnixListener::bind(keys.path("service")).unwrap();
    let mut next: cutpoint::proxy::Address =
        format!("unix:{}", keys.path("service")).parse().unwrap();
    for (role, name) in [(Role::Server, "server"), (Role::Client, "client")] {
        let [certificate, key] =
            ["pem", "key"].map(|suffix| keys.path(&format!("{name}.{suffix}")));
        let tls = cutpoint::proxy::Tls::new(certificate, key, keys.path("ca.pem"));
        let (listener, address) = listen().await;
        let proxy = Proxy::new(role, next).tls(&tls).unwrap();
        tokio::spawn(proxy.serve(listener, std::future::pending()));
        next = address.into();
    }
    for plain in [text(1, 20_000), text(1, 1000).repeat(4000)] {
        let mut near = TcpStream::connect(next.to_string()).await.unwrap();
        let mut far = service.accept().await.unwrap().0;
        near.write_all(&plain).await.and(near.shutdown().await).unwrap();
        clock.read_slowly(&mut far, &plain).await;
        far.write_all(b"!").await.unwrap();
        assert_ends(&mut near, Ok(1)).await;
        clock.pass_in_silence(2 * TIMEOUT).await;
        assert_ends(&mut near, Err(ErrorKind::ConnectionReset)).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_flush_delay_holds_no_byte_for_longer_and_no_last_words() {
    let clock = Clock::hold();
    let delay = |proxy: Proxy| proxy.flush_delay(Duration::from_secs(5));
    let [mut near, mut far] = through(&[(Role::Server, LONG), (Role::Client, LONG)], delay).await;
    for _ in 0..2 {
        for _ in 0..4 {
            near.write_all(b"tick").await.unwrap();
            clock.pass(1).await;
            assert_open(&mut far);
        }
        // The proxy first read a byte as the first of these seconds ended.
        clock.pass(2).await;
        assert_eq!(far.read(&mut [0; 99]).await.unwrap(), 16);
    }
    near.write_all(b"!").await.and(near.shutdown().await).unwrap();
    assert_ends(&mut far, Ok(1)).await;
    assert_ends(&mut far, Ok(0)).await;
    far.write_all(b"!").await.unwrap();
    crate::sockets::reset(far.into_std().unwrap());
    assert_ends(&mut near, Ok(1)).await;
    assert_ends(&mut near, Err(ErrorKind::ConnectionReset)).await;
}
