//! `cutpoint proxy`.

use std::io;
use std::num::NonZeroUsize;
use std::time::Duration;

use clap::ValueEnum;
use cutpoint::Algorithm;
use cutpoint::proxy::{Address, Proxy, Role};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::oneshot;

use crate::codec_args::{CodecArgs, named, parse_size};
use crate::failure::{Context, Failure};
use crate::log::{self, LogArgs};

#[derive(clap::Args)]
#[command(args_override_self = true)]
#[command(
    after_help = "The link is neither authenticated nor encrypted. A TIME is in seconds, or \
    has a unit: 500ms, 10s, 5m, 1h. A timeout may be \"never\"."
)]
pub struct Args {
    /// Which end of the link this is
    role: End,
    /// Where to accept connections: PORT (on loopback), HOST:PORT or [IPV6]:PORT
    #[arg(long, value_name = "ADDR", verbatim_doc_comment)]
    listen: Address,
    /// Where to relay them
    #[arg(long, value_name = "ADDR")]
    connect: Address,
    /// Threads that relay; 0 is one for each core
    #[arg(short = 'T', long, default_value_t = 0, value_parser = clap::value_parser!(u16).range(..=1024))]
    threads: u16,
    #[command(flatten)]
    log: LogArgs,
    #[command(flatten)]
    limits: Box<Limits>,
    #[command(flatten)]
    codec: Box<CodecArgs>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct Limits {
    /// Further connections wait while this many are open
    #[arg(long, value_name = "N", default_value = "10000")]
    max_connections: NonZeroUsize,
    /// Refuse a link that needs more memory than this to decode
    #[arg(long, value_name = "BYTES", default_value = "4M", value_parser = parse_size)]
    memory_limit: usize,
    /// Refuse a link in any other algorithm [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', hide_possible_values = true)]
    #[arg(value_parser = named::<Algorithm>(Algorithm::all().map(Algorithm::name)))]
    accept_algorithms: Option<Vec<Algorithm>>,
    /// The time to resolve and reach --connect
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = parse_timeout)]
    connect_timeout: Duration,
    /// The time for the other proxy's header to come
    #[arg(long, value_name = "TIME", default_value = "15s", value_parser = parse_timeout)]
    header_timeout: Duration,
    /// How long nothing may move in a half-closed connection
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse_timeout)]
    half_close_timeout: Duration,
    /// How long open connections may go on after SIGTERM or Ctrl-C
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = parse_grace)]
    drain_timeout: Duration,
    /// How long a socket is idle before TCP probes its peer, from 1s to 9h
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse_keepalive)]
    keepalive: Duration,
    /// How long a connection is idle before it shrinks to a fraction of its memory
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = parse_grace)]
    park_after: Duration,
}

#[derive(Clone, Copy, ValueEnum)]
enum End {
    /// Plain in, compressed out
    Client,
    /// Compressed in, plain out
    Server,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let proxy = args.proxy()?;
    args.log.start().about("cannot start the log")?;
    let outcome = serve(args, proxy).map_err(|failure| match failure {
        // Through the queue, since standard error may be full.
        Failure::Failed(cause) => {
            log::push(format!("cutpoint: {cause}\n").as_bytes());
            Failure::Reported
        }
        other => other,
    });
    log::finish();
    outcome
}

fn serve(args: &Args, proxy: Proxy) -> Result<(), Failure> {
    #[cfg(unix)]
    allow_open_files(args.limits.max_connections);
    let runtime = args.runtime().about("cannot start the runtime")?;
    let outcome = runtime.block_on(async {
        // Before the port opens, so that whoever sees it open can already stop us cleanly.
        let mut signals = Signals::new().about("cannot handle signals")?;
        let listener = args.listen.listen().await;
        let listener = listener.about(format_args!("cannot listen on {}", args.listen))?;
        let (drain, shutdown) = oneshot::channel();
        let twice = async {
            signals.next().await;
            let _ = drain.send(());
            signals.next().await;
        };
        tokio::select! {
            () = proxy.serve(listener, async { _ = shutdown.await }) => Ok(()),
            () = twice => Err(Failure::Failed("a second signal cut the open connections".into())),
        }
    });
    // Long enough to log the connections that are cut. A name lookup may hang for much longer.
    runtime.shutdown_timeout(Duration::from_secs(1));
    outcome
}

impl Args {
    fn proxy(&self) -> Result<Proxy, Failure> {
        if self.connect.port() == 0 {
            return Err(Failure::Usage("--connect needs a port other than 0".into()));
        }
        if self.connect == self.listen {
            return Err(Failure::Usage(format!("--listen and --connect are both {}", self.listen)));
        }
        let role = match self.role {
            End::Client => Role::Client,
            End::Server => Role::Server,
        };
        let limits = &self.limits;
        let accepted =
            limits.accept_algorithms.clone().unwrap_or_else(|| Algorithm::all().collect());
        Ok(Proxy::new(role, self.connect.clone())
            .options(&self.codec.builder()?.build()?)?
            .decode_options(&self.codec.decode_options()?.algorithms(accepted))
            .memory_limit(limits.memory_limit as u64)
            .max_connections(limits.max_connections)
            .connect_timeout(limits.connect_timeout)
            .header_timeout(limits.header_timeout)
            .half_close_timeout(limits.half_close_timeout)
            .drain_timeout(limits.drain_timeout)
            .park_after(limits.park_after)
            .keepalive(limits.keepalive))
    }

    fn runtime(&self) -> io::Result<Runtime> {
        let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        match if self.threads == 0 { cores() } else { self.threads.into() } {
            1 => Builder::new_current_thread().enable_all().build(),
            threads => Builder::new_multi_thread().worker_threads(threads).enable_all().build(),
        }
    }
}

/// Raises the soft limit on open files, often a mere 1024, to what the connections need.
#[cfg(unix)]
fn allow_open_files(connections: NonZeroUsize) {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

    /// For the listener, the runtime, the standard streams and name lookups.
    const SPARE: u64 = 32;
    let needed = (connections.get() as u64).saturating_mul(2).saturating_add(SPARE);
    let Rlimit { current: Some(soft), maximum } = getrlimit(Resource::Nofile) else { return };
    let wanted = needed.min(maximum.unwrap_or(needed)).max(soft);
    let raised = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum });
    let allowed = raised.map_or(soft, |()| wanted);
    if allowed < needed {
        tracing::warn!(allowed, needed, "the limit on open files is too low for --max-connections");
    }
}

/// The requests to stop: SIGTERM and Ctrl-C, unless the caller has them ignored.
struct Signals {
    #[cfg(unix)]
    kinds: Vec<tokio::signal::unix::Signal>,
}

#[cfg(unix)]
impl Signals {
    fn new() -> io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        let heeded = [SignalKind::terminate(), SignalKind::interrupt()]
            .into_iter()
            .filter(|kind| !crate::signals::is_ignored(kind.as_raw_value()));
        Ok(Self { kinds: heeded.map(signal).collect::<io::Result<_>>()? })
    }

    async fn next(&mut self) {
        use std::task::Poll;
        std::future::poll_fn(|cx| {
            let has_come = self.kinds.iter_mut().any(|kind| kind.poll_recv(cx).is_ready());
            if has_come { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }
}

#[cfg(not(unix))]
impl Signals {
    fn new() -> io::Result<Self> {
        Ok(Self {})
    }

    async fn next(&mut self) {
        if tokio::signal::ctrl_c().await.is_err() {
            std::future::pending().await
        }
    }
}

/// A time that may be zero, or "never".
fn parse_grace(text: &str) -> Result<Duration, String> {
    let text = text.trim().to_ascii_lowercase();
    if text == "never" {
        return Ok(Duration::MAX);
    }
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let units = [("ms", 0.001), ("", 1.0), ("s", 1.0), ("m", 60.0), ("h", 3600.0)];
    let scale = units.iter().find(|(name, _)| *name == unit).map(|(_, scale)| scale);
    (number.trim().parse::<f64>().ok().zip(scale))
        .and_then(|(number, scale)| Duration::try_from_secs_f64(number * scale).ok())
        .ok_or_else(|| "expected a time such as 500ms, 10s, 5m or 1h".into())
}

fn parse_timeout(text: &str) -> Result<Duration, String> {
    match parse_grace(text)? {
        Duration::ZERO => Err("no connection could meet it; \"never\" turns it off".into()),
        timeout => Ok(timeout),
    }
}

fn parse_keepalive(text: &str) -> Result<Duration, String> {
    match parse_grace(text)? {
        idle if (1..=9 * 3600).contains(&idle.as_secs()) => Ok(idle),
        _ => Err("expected a time from 1s to 9h".into()),
    }
}
