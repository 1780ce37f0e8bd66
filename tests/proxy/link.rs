//! A relay that plays the network between two proxies. The benchmark uses this too.
#![allow(dead_code, reason = "the tests and the benchmark each use a part")]

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

/// How much unused time a link may make up for, which covers a sleep that ends late.
const BURST: Duration = Duration::from_millis(4);

pub struct Link {
    pub address: SocketAddr,
    state: Arc<State>,
}

#[derive(Default)]
struct State {
    sockets: Mutex<Vec<TcpStream>>,
    /// The reads and the bytes on the way to the target.
    packets: AtomicU64,
    bytes: AtomicU64,
    damages_next: AtomicBool,
    is_dropped: AtomicBool,
}

impl Link {
    /// `rate` is in bytes a second, for each direction of each connection.
    pub fn to(target: SocketAddr, rate: Option<f64>) -> Self {
        Self::on(TcpListener::bind("127.0.0.1:0").unwrap(), target, rate)
    }

    /// The link's sockets inherit the options of its `listener`.
    pub fn on(listener: TcpListener, target: SocketAddr, rate: Option<f64>) -> Self {
        let link = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        let state = link.state.clone();
        thread::spawn(move || {
            for near in listener.incoming().take_while(|_| !state.is_dropped.load(SeqCst)) {
                let ends = [near.unwrap(), TcpStream::connect(target).unwrap()];
                let clones = || ends.each_ref().map(|end| end.try_clone().unwrap());
                state.sockets.lock().unwrap().extend(clones());
                let ([near, far], watched) = (clones(), state.clone());
                thread::spawn(move || carry(near, far, rate, &watched));
                let [near, far] = ends;
                thread::spawn(move || carry(far, near, rate, &State::default()));
            }
        });
        link
    }

    /// Packets that come close together are read together, so this is a lower bound.
    pub fn packets(&self) -> u64 {
        self.state.packets.load(SeqCst)
    }

    pub fn bytes(&self) -> u64 {
        self.state.bytes.load(SeqCst)
    }

    /// Ends every connection as cleanly as TCP can.
    pub fn cut(&self) {
        for socket in self.state.sockets.lock().unwrap().drain(..) {
            let _ = socket.shutdown(Shutdown::Both);
        }
    }

    /// Flips a bit in the next packet to the target.
    pub fn damage(&self) {
        self.state.damages_next.store(true, SeqCst);
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.state.is_dropped.store(true, SeqCst);
        let _ = TcpStream::connect(self.address);
        self.cut();
    }
}

fn carry(mut from: TcpStream, mut to: TcpStream, rate: Option<f64>, state: &State) {
    let _ = to.set_nodelay(true);
    let size = rate.map_or(usize::MAX, |rate| (rate * BURST.as_secs_f64()) as usize);
    let (mut buffer, mut free_at) = (vec![0; size.clamp(1500, 128 << 10)], Instant::now());
    while let Ok(len @ 1..) = from.read(&mut buffer) {
        state.packets.fetch_add(1, SeqCst);
        state.bytes.fetch_add(len as u64, SeqCst);
        buffer[len - 1] ^= u8::from(state.damages_next.swap(false, SeqCst));
        if let Some(rate) = rate {
            let now = Instant::now();
            free_at = free_at.max(now - BURST) + Duration::from_secs_f64(len as f64 / rate);
            thread::sleep(free_at.saturating_duration_since(now));
        }
        if to.write_all(&buffer[..len]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Write);
}
