//! What an echo costs a server.

use std::io::{self, Read, Write};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::runtime::{Builder, Runtime};

use super::servers::{Server, record, take_frame, verify};
use super::{Args, table};
use crate::inputs::{Input, first_bytes};
use crate::measure::heap;

/// Enough to fill both windows twice over.
const BUSY: usize = 64 << 10;

/// A socket in memory. Its buffers are allocated beforehand, so that they are not counted.
#[derive(Clone)]
struct Socket(Arc<Mutex<(std::collections::VecDeque<u8>, Vec<u8>)>>);

impl Socket {
    fn new(messages: &[&[u8]]) -> Self {
        let room = messages.iter().map(|message| message.len() + 100);
        let (input, output) = (room.clone().max().unwrap_or(0), room.sum());
        // Filling the output has the system map its pages now.
        let mut output = vec![1; output];
        output.clear();
        Self(Arc::new(Mutex::new((Vec::with_capacity(input).into(), output))))
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let input = &mut self.0.lock().unwrap().0;
        let len = input.as_slices().0.len().min(out.remaining());
        out.put_slice(&input.as_slices().0[..len]);
        input.drain(..len);
        if len == 0 { Poll::Pending } else { Poll::Ready(Ok(())) }
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Poll::Ready(self.0.lock().unwrap().1.write(bytes))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

/// Notes that a task has asked to be polled again.
#[derive(Default)]
struct Woken(std::sync::atomic::AtomicBool);

impl std::task::Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, std::sync::atomic::Ordering::Relaxed);
    }
}

/// Connections whose servers are polled in turn, each until it has nothing to do.
struct Connections {
    tasks: Vec<Pin<Box<dyn Future<Output = ()> + Send>>>,
    woken: Arc<Woken>,
}

impl Connections {
    fn new(server: Server, sockets: &[Socket]) -> Self {
        let tasks = sockets.iter().map(|socket| server.echo(socket.clone())).collect();
        Self { tasks, woken: Arc::default() }
    }

    fn send(&mut self, sockets: &[Socket], frame: &[u8]) {
        let waker = Waker::from(self.woken.clone());
        for (task, socket) in self.tasks.iter_mut().zip(sockets) {
            socket.0.lock().unwrap().0.extend(frame);
            while task.as_mut().poll(&mut Context::from_waker(&waker)).is_pending()
                && self.woken.0.swap(false, std::sync::atomic::Ordering::Relaxed)
            {}
        }
    }
}

fn runtime() -> Runtime {
    Builder::new_current_thread().enable_all().build().unwrap()
}

/// Returns the server's time, and the frames that the first connection got.
fn echo_in_memory(
    server: Server,
    connections: usize,
    messages: &[&[u8]],
    frames: &[Vec<u8>],
) -> (Duration, Vec<u8>) {
    let sockets: Vec<_> = (0..connections).map(|_| Socket::new(messages)).collect();
    let runtime = runtime();
    let (_timers, start) = (runtime.enter(), Instant::now());
    let mut connections = Connections::new(server, &sockets);
    frames.iter().for_each(|frame| connections.send(&sockets, frame));
    (start.elapsed(), std::mem::take(&mut sockets[0].0.lock().unwrap().1))
}

/// The same, with the server on a thread of its own. Every client sends, and then each awaits its echo.
fn echo_over_tcp(server: Server, connections: usize, frames: &[Vec<u8>]) -> (Duration, Vec<u8>) {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let connect = |_| {
        let client = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let accepted = listener.accept().unwrap().0;
        client
            .set_nodelay(true)
            .and(accepted.set_nodelay(true))
            .and(accepted.set_nonblocking(true))
            .unwrap();
        (client, accepted)
    };
    let (mut clients, accepted): (Vec<_>, Vec<_>) = (0..connections).map(connect).unzip();
    let serving = std::thread::spawn(move || {
        runtime().block_on(async {
            let serve = |socket| {
                tokio::spawn(server.echo(tokio::net::TcpStream::from_std(socket).unwrap()))
            };
            futures::future::try_join_all(accepted.into_iter().map(serve)).await.unwrap();
        });
        let statistics = std::fs::read_to_string("/proc/thread-self/schedstat").unwrap();
        Duration::from_nanos(statistics.split(' ').next().unwrap().parse().unwrap())
    });
    let (mut first, mut echo, mut room) = (Vec::new(), Vec::new(), vec![0; 1 << 16]);
    for frame in frames {
        clients.iter_mut().for_each(|client| client.write_all(frame).unwrap());
        for client in clients.iter_mut().rev() {
            echo.clear();
            let has_last = |mut rest: &[u8]| {
                std::iter::from_fn(|| take_frame(&mut rest)).any(|(first, _)| first >= 0x80)
            };
            while !has_last(&echo) {
                let len = client.read(&mut room).unwrap();
                assert!(len > 0, "the server closed");
                echo.extend(&room[..len]);
            }
        }
        first.extend(&echo);
    }
    drop(clients);
    (serving.join().unwrap(), first)
}

pub fn echo(args: &Args, inputs: &[Input]) {
    let columns = ["ratio", "yawc", "bytes / yawc", "µs", "yawc µs", "time / yawc"];
    table(columns, inputs, |messages| {
        let is_slow = args.connections > 1 || args.tcp;
        let messages = if is_slow { first_bytes(messages, BUSY) } else { messages };
        let (frames, mut times, mut lens) = (record(messages), [Duration::MAX; 2], [0.0; 2]);
        for (index, server) in Server::BOTH.into_iter().enumerate().cycle().take(2 * args.rounds) {
            let (time, echoed) = match args.tcp {
                true => echo_over_tcp(server, args.connections, &frames),
                false => echo_in_memory(server, args.connections, messages, &frames),
            };
            (times[index], lens[index]) =
                (times[index].min(time), verify(&echoed, messages) as f64);
        }
        let (plain, count) = (messages.concat().len() as f64, messages.len() * args.connections);
        let [ours, theirs] = times.map(|time| time.as_secs_f64() * 1e6 / count as f64);
        [plain / lens[0], plain / lens[1], lens[0] / lens[1], ours, theirs, ours / theirs]
    });
}

/// All of a connection is counted, its library and its task too, and a hundredth of what the thread
/// keeps for all. The connections then idle for a minute on tokio's test clock.
pub fn memory(inputs: &[Input]) {
    const CONNECTIONS: usize = 100;
    let columns = ["busy KiB", "yawc", "busy / yawc", "idle KiB", "yawc", "idle / yawc"];
    table(columns, inputs, |messages| {
        let messages = first_bytes(messages, BUSY);
        let frames = record(messages);
        let measure = |server| {
            let sockets: Vec<_> = (0..CONNECTIONS).map(|_| Socket::new(messages)).collect();
            runtime().block_on(async {
                tokio::time::pause();
                let before = heap();
                let kib = || (heap() - before) as f64 / 1024.0 / CONNECTIONS as f64;
                let mut connections = Connections::new(server, &sockets);
                let mut send = async |frame: &[u8]| {
                    tokio::task::unconstrained(async { connections.send(&sockets, frame) }).await
                };
                for frame in &frames {
                    send(frame).await;
                }
                let busy = kib();
                tokio::time::sleep(Duration::from_secs(60)).await;
                send(&[]).await;
                let idle = kib();
                verify(&sockets[0].0.lock().unwrap().1, messages);
                (busy, idle)
            })
        };
        // A new thread has no spare memory yet.
        let on_new_thread =
            |server| std::thread::scope(|scope| scope.spawn(|| measure(server)).join().unwrap());
        let [ours, theirs] = Server::BOTH.map(on_new_thread);
        [ours.0, theirs.0, ours.0 / theirs.0, ours.1, theirs.1, ours.1 / theirs.1]
    });
}
