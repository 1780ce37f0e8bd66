//! The resident memory and processor time of proxy processes, as Linux counts them. The kernel's
//! own socket buffers are not in it.

use std::fs;
use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::programs::{PATIENCE, Server};
use crate::inputs;

/// How many connections carry their bytes at the same time.
const BATCH: usize = 20;
const WATCH: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = inputs::HELP)]
    input: String,
    /// Flags for both proxies
    #[arg(long, default_value = "", allow_hyphen_values = true)]
    flags: String,
}

#[derive(clap::Args)]
pub struct IdleArgs {
    #[command(flatten)]
    common: Args,
    #[arg(long, default_value_t = 5000)]
    connections: usize,
    /// What each connection carries in each direction before it goes idle
    #[arg(long, default_value_t = 100_000)]
    bytes: usize,
    /// Seconds to wait before measuring, so that connections can be parked
    #[arg(long, default_value_t = 0.1)]
    wait: f64,
}

struct Rig {
    listener: TcpListener,
    pair: [Server; 2],
    plain: Vec<u8>,
}

impl Rig {
    fn new(args: &Args) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let pair = Server::pair(listener.local_addr().unwrap(), &args.flags);
        Self { listener, pair, plain: inputs::joined(&args.input) }
    }

    fn connect(&self) -> [TcpStream; 2] {
        let near = TcpStream::connect(self.pair[0].address).unwrap();
        [near, self.listener.accept().unwrap().0].map(|end| {
            end.set_read_timeout(Some(PATIENCE))
                .and(end.set_write_timeout(Some(PATIENCE)))
                .unwrap();
            end
        })
    }

    /// In KiB.
    fn resident(&self) -> [f64; 2] {
        self.pair.each_ref().map(|proxy| {
            let rollup = fs::read_to_string(format!("/proc/{}/smaps_rollup", proxy.id())).unwrap();
            rollup
                .split("\nRss:")
                .nth(1)
                .unwrap()
                .split_whitespace()
                .next()
                .unwrap()
                .parse()
                .unwrap()
        })
    }

    /// In microseconds, over all threads.
    fn processor_time(&self) -> [f64; 2] {
        let of_thread = |thread: std::io::Result<fs::DirEntry>| {
            let figures = fs::read_to_string(thread.unwrap().path().join("schedstat")).unwrap();
            figures.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e3
        };
        let threads = |proxy: &Server| fs::read_dir(format!("/proc/{}/task", proxy.id())).unwrap();
        self.pair.each_ref().map(|proxy| threads(proxy).map(of_thread).sum())
    }
}

fn print_rise(what: &str, before: [f64; 2], after: [f64; 2], per: usize) {
    let [client, server] = [0, 1].map(|proxy| (after[proxy] - before[proxy]) / per as f64);
    println!("{what:44} client {client:>9.1}   server {server:>9.1}");
}

pub fn idle(args: &IdleArgs) {
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).unwrap();
    let rig = Rig::new(&args.common);
    let starts = rig.plain.len().checked_sub(args.bytes).expect("an input of at least --bytes");
    let (mut random, mut heard) = (fastrand::Rng::with_seed(1), vec![0; args.bytes]);
    let (empty, mut open) = (rig.resident(), Vec::new());
    while open.len() < args.connections {
        let first = open.len();
        open.extend((first..args.connections.min(first + BATCH)).map(|_| rig.connect()));
        let directions = open[first..].iter().flat_map(|[near, far]| [(near, far), (far, near)]);
        let loads: Vec<_> = directions
            .map(|(from, to)| (from, to, &rig.plain[random.usize(..=starts)..][..args.bytes]))
            .collect();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                loads.iter().for_each(|&(mut from, _, load)| from.write_all(load).unwrap())
            });
            for &(_, mut to, load) in &loads {
                to.read_exact(&mut heard).unwrap();
                assert!(heard == load, "the bytes did not arrive as they were sent");
            }
        });
    }
    sleep(Duration::from_secs_f64(args.wait));
    let busy = rig.processor_time();
    sleep(WATCH);
    println!("{} connections, each after {} bytes each way", open.len(), args.bytes);
    print_rise(
        &format!("microseconds of processor in {WATCH:?} idle"),
        busy,
        rig.processor_time(),
        1,
    );
    print_rise("resident KiB for each connection", empty, rig.resident(), open.len());
}

pub fn stall(args: &Args) {
    let rig = Rig::new(args);
    let empty = rig.resident();
    let [mut near, _not_reading] = rig.connect();
    near.set_write_timeout(Some(Duration::from_millis(250))).unwrap();
    let mut sent = 0;
    for period in 1..=3 {
        let (start, before) = (Instant::now(), sent);
        while start.elapsed() < WATCH {
            match near.write(&rig.plain[sent % rig.plain.len()..]) {
                Ok(len) => sent += len,
                Err(error) => assert_eq!(error.kind(), ErrorKind::WouldBlock),
            }
        }
        let what = format!("KiB gained by {:?}, {:>9} bytes taken", WATCH * period, sent - before);
        print_rise(&what, empty, rig.resident(), 1);
    }
}
