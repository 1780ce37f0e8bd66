//! A proxy pair on a link of limited rate: bulk, bursts of messages, and requests beside bulk.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use super::link::Link;
use super::programs::{CUTPOINT, Server};
use crate::inputs::{self, joined};
use crate::measure::median;

const REQUEST: &[u8] = b"GET user:1234\r\n";

#[derive(clap::Args)]
pub struct AdaptArgs {
    #[arg(help = inputs::HELP)]
    input: String,
    /// The link's rates in MB/s, where 0 is no limit
    #[arg(long, default_value = "1,10,100,0", value_delimiter = ',')]
    rates: Vec<f64>,
    /// The fixed levels to compare with
    #[arg(long, default_value = "1,3,6,7,9", value_delimiter = ',')]
    levels: Vec<u8>,
    /// Runs of each, in turn; the median counts
    #[arg(long, default_value_t = 3)]
    rounds: usize,
}

#[derive(clap::Args)]
pub struct DelayArgs {
    #[arg(help = inputs::HELP)]
    input: String,
    /// The value of --flush-delay
    #[arg(long, default_value = "20ms")]
    delay: String,
    /// How many lines to send, one each millisecond
    #[arg(long, default_value_t = 2000)]
    messages: usize,
}

#[derive(clap::Args)]
pub struct FairnessArgs {
    #[arg(help = inputs::HELP)]
    input: String,
    /// Another build of the command, to compare with
    #[arg(long)]
    baseline: Option<PathBuf>,
    /// Flags for both proxies
    #[arg(long, default_value = "-9", allow_hyphen_values = true)]
    flags: String,
    #[arg(long, default_value_t = 4)]
    senders: usize,
    #[arg(long, default_value_t = 3)]
    seconds: u64,
}

/// A service, and a pair that leads to it.
struct Route {
    service: TcpListener,
    client: Server,
    link: Link,
    _server: Server,
}

impl Route {
    fn new(program: impl AsRef<std::ffi::OsStr>, flags: &str, rate: Option<f64>) -> Self {
        let service = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = |role, target: SocketAddr| {
            Server::proxy_from(Command::new(&program), role, target, flags)
        };
        let server = proxy("server", service.local_addr().unwrap());
        let link = Link::to(server.address, rate);
        Self { service, client: proxy("client", link.address), link, _server: server }
    }

    fn connect(&self) -> [TcpStream; 2] {
        let ends =
            [TcpStream::connect(self.client.address).unwrap(), self.service.accept().unwrap().0];
        ends.iter().for_each(|end| end.set_nodelay(true).unwrap());
        ends
    }
}

pub fn adapt(args: &AdaptArgs) {
    let plain = joined(&args.input);
    let fixed = args.levels.iter().map(|level| format!("-{level}"));
    let settings: Vec<_> = fixed.chain(["--adapt".into()]).collect();
    println!(
        "{:>9}{:>9}{:>11}{:>7}{:>16}",
        "link MB/s", "", "plain MB/s", "ratio", "--adapt over it"
    );
    for &rate in &args.rates {
        let limit = (rate > 0.0).then_some(rate * 1e6);
        let routes: Vec<_> =
            settings.iter().map(|flags| Route::new(CUTPOINT, flags, limit)).collect();
        let mut speeds = vec![Vec::new(); routes.len()];
        for _ in 0..args.rounds {
            routes.iter().zip(&mut speeds).for_each(|(route, all)| all.push(upload(route, &plain)));
        }
        let speeds: Vec<_> = speeds.iter().map(|all| median(all)).collect();
        for ((flags, route), speed) in settings.iter().zip(&routes).zip(&speeds) {
            let ratio = (args.rounds * plain.len()) as f64 / route.link.bytes() as f64;
            let gain = speeds[speeds.len() - 1] / speed;
            println!("{rate:>9}{flags:>9}{speed:>11.2}{ratio:>7.2}{gain:>16.2}");
        }
    }
}

/// Sends `plain` on a new connection, checks what arrives, and gives the speed in MB/s.
fn upload(route: &Route, plain: &[u8]) -> f64 {
    let ([mut near, mut far], start) = (route.connect(), Instant::now());
    thread::scope(|scope| {
        scope.spawn(|| near.write_all(plain).and(near.shutdown(Shutdown::Write)).unwrap());
        let (mut buffer, mut rest) = (vec![0; 256 << 10], plain);
        while let len @ 1.. = far.read(&mut buffer).unwrap() {
            rest = rest.strip_prefix(&buffer[..len]).expect("the bytes that were sent");
        }
        assert!(rest.is_empty());
    });
    plain.len() as f64 / 1e6 / start.elapsed().as_secs_f64()
}

pub fn delay(args: &DelayArgs) {
    let input = inputs::load(&args.input).swap_remove(0);
    let lines: Vec<_> = input.lines().into_iter().take(args.messages).collect();
    println!(
        "{:>13}{:>9}{:>9}{:>11}{:>12}",
        "--flush-delay", "packets", "bytes", "median ms", "longest ms"
    );
    for delay in ["0", &args.delay] {
        let route = Route::new(CUTPOINT, &format!("--flush-delay {delay}"), None);
        let ([mut near, mut far], start) = (route.connect(), Instant::now());
        let waits: Vec<_> = thread::scope(|scope| {
            let hear = |line: &&[u8]| {
                let mut heard = vec![0; line.len()];
                assert!(far.read_exact(&mut heard).is_ok() && heard == *line);
                Instant::now()
            };
            let heard = scope.spawn(|| lines.iter().map(hear).collect::<Vec<_>>());
            let send = |(number, line): (u64, &&[u8])| {
                thread::sleep(Duration::from_millis(number).saturating_sub(start.elapsed()));
                let now = Instant::now();
                near.write_all(line).map(|()| now).unwrap()
            };
            let sent: Vec<_> = (0..).zip(&lines).map(send).collect();
            let heard = heard.join().unwrap().into_iter();
            heard.zip(sent).map(|(heard, sent)| (heard - sent).as_secs_f64() * 1e3).collect()
        });
        let (longest, link) = (waits.iter().copied().fold(0.0, f64::max), &route.link);
        println!(
            "{delay:>13}{:>9}{:>9}{:>11.2}{longest:>12.2}",
            link.packets(),
            link.bytes(),
            median(&waits)
        );
    }
}

pub fn fairness(args: &FairnessArgs) {
    let plain = &joined(&args.input);
    println!("{:>10}{:>11}{:>11}{:>11}", "", "median ms", "99% ms", "bulk MB/s");
    let baseline = args.baseline.clone().map(|program| ("baseline", program));
    for (name, program) in baseline.into_iter().chain([("this build", CUTPOINT.into())]) {
        let route = Route::new(program, &args.flags, None);
        let ([mut near, mut far], start) = (route.connect(), Instant::now());
        let is_running = move || start.elapsed() < Duration::from_secs(args.seconds);
        let (mut times, bulk) = thread::scope(|scope| {
            let start_bulk = |_| {
                let [mut near, far] = route.connect();
                scope.spawn(move || while near.write_all(plain).is_ok() {});
                scope.spawn(move || drain(far, plain, is_running))
            };
            let sinks: Vec<_> = (0..args.senders).map(start_bulk).collect();
            let (mut times, mut heard) = (Vec::new(), [[0; REQUEST.len()]; 2]);
            while is_running() {
                thread::sleep(Duration::from_millis(5));
                let asked = Instant::now();
                near.write_all(REQUEST).and_then(|()| far.read_exact(&mut heard[0])).unwrap();
                far.write_all(&heard[0]).and_then(|()| near.read_exact(&mut heard[1])).unwrap();
                times.push(asked.elapsed().as_secs_f64() * 1e3);
                assert!(heard[1] == REQUEST, "the request did not come back");
            }
            let bulk: usize = sinks.into_iter().map(|sink| sink.join().unwrap()).sum();
            route.link.cut();
            (times, bulk as f64 / 1e6 / args.seconds as f64)
        });
        times.sort_by(f64::total_cmp);
        let (middle, tail) = (times[times.len() / 2], times[times.len() * 99 / 100]);
        println!("{name:>10}{middle:>11.2}{tail:>11.2}{bulk:>11.1}");
    }
}

/// How many bytes came while it ran. They must be `plain`, over and over.
fn drain(mut socket: TcpStream, plain: &[u8], is_running: impl Fn() -> bool) -> usize {
    let (mut buffer, mut total) = (vec![0; 64 << 10], 0);
    while is_running() {
        let due = &plain[total % plain.len()..];
        let room = due.len().min(buffer.len());
        let len = socket.read(&mut buffer[..room]).unwrap();
        assert!(
            len > 0 && due.starts_with(&buffer[..len]),
            "the bulk did not arrive as it was sent"
        );
        total += len;
    }
    total
}
