//! The flags of one tunnel, which are also the keys of its table in a configuration file.

use std::fmt::Display;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use cutpoint::Algorithm;
use cutpoint::proxy::{Address, Proxy, Role, Tls};

use super::listeners::parse_mode;
use super::times::{parse_delay, parse_grace, parse_interval, parse_keepalive, parse_timeout};
use crate::codec_args::{CodecArgs, named};
use crate::failure::Failure;
use crate::numbers::parse_size;

// Headings in `--help`.
const PACING: &str = "Speed on the link";
const PROXY_PROTOCOL: &str = "The application's address (PROXY protocol)";

/// The flags that only go together are checked by [`tunnel`](Self::tunnel) and not by the parser,
/// so that each line of a file can be parsed alone.
#[derive(clap::Args)]
pub struct TunnelArgs {
    /// Which end of the link this is
    role: Option<End>,
    /// Where to accept connections: PORT (on loopback), HOST:PORT, [IPV6]:PORT or unix:PATH
    #[arg(long, value_name = "ADDR", verbatim_doc_comment)]
    listen: Option<Address>,
    /// Where to relay them
    #[arg(long, value_name = "ADDR")]
    connect: Option<Address>,
    /// The permissions of a Unix socket that --listen makes, such as 660 [default: by the umask]
    #[arg(long, value_name = "OCTAL", value_parser = parse_mode)]
    listen_mode: Option<u32>,
    /// Carry all connections on one lasting link, for far fewer bytes and no handshake each. Both ends
    /// need it. Connections then share a history, so one can learn about another from sizes
    #[arg(long, help_heading = PACING)]
    multiplex: bool,
    /// How many such links a client keeps, for more cores or for several servers [default: 1]
    #[arg(long, value_name = "N", value_parser = parse_links, help_heading = PACING)]
    links: Option<NonZeroUsize>,
    /// Send it to the service, in a header of version 2. Without TLS, set it on the client
    #[arg(long, help_heading = PROXY_PROTOCOL)]
    send_proxy: bool,
    /// Take it from a balancer's header, with which each connection must then start
    #[arg(long, help_heading = PROXY_PROTOCOL)]
    accept_proxy: bool,
    /// Fit the level to the link: up to 9 on a slow one, and down to storing on a fast one
    #[arg(long, help_heading = PACING)]
    adapt: bool,
    /// Gather a burst of messages into one packet, holding no byte for longer than this. A multiplexed
    /// link waits at most 500ms [default: 0, or with --multiplex a quarter of the round trip, up to 10ms]
    #[arg(long, value_name = "TIME", value_parser = parse_delay, help_heading = PACING)]
    flush_delay: Option<Duration>,
    #[command(flatten)]
    tls: TlsArgs,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    timeouts: Timeouts,
    #[command(flatten)]
    codec: CodecArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Mutual TLS (SIGHUP reloads the files)")]
struct TlsArgs {
    /// This end's certificate and any intermediate ones, in PEM
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// The authorities, one of which must have signed the peer's certificate
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Revocation lists, whose certificates are shut out; may be repeated
    #[arg(long, value_name = "FILE")]
    crl: Vec<PathBuf>,
    /// Let in only a peer with this DNS name, IP address or URI; may be repeated. A shared or public
    /// authority needs it
    #[arg(long, value_name = "NAME", value_parser = parse_peer_name)]
    peer_name: Vec<String>,
    /// Look at the files this often, and reload them when they have changed [default: never]
    #[arg(long, value_name = "TIME", value_parser = parse_interval)]
    reload_every: Option<Duration>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct Limits {
    /// Further connections wait while this many are open
    #[arg(long, value_name = "N", default_value = "10000", value_parser = parse_count)]
    max_connections: NonZeroUsize,
    /// Refuse a link that needs more memory than this to decode
    #[arg(long, value_name = "BYTES", default_value = "4M", value_parser = parse_size)]
    memory_limit: usize,
    /// Refuse a link in any other algorithm [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', hide_possible_values = true)]
    #[arg(value_parser = named::<Algorithm>(Algorithm::all().map(Algorithm::name)))]
    accept_algorithms: Option<Vec<Algorithm>>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Timeouts")]
struct Timeouts {
    /// The time to resolve and reach --connect
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = parse_timeout)]
    connect_timeout: Duration,
    /// The time for a TLS handshake, and for the other proxy's header to come
    #[arg(long, value_name = "TIME", default_value = "15s", value_parser = parse_timeout)]
    header_timeout: Duration,
    /// How long nothing may move in a half-closed connection
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = parse_timeout)]
    half_close_timeout: Duration,
    /// How long open connections may go on after SIGTERM or Ctrl-C
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = parse_grace)]
    drain_timeout: Duration,
    /// How long a socket is idle before TCP probes its peer, and how often a multiplexed link is
    /// pinged, from 1s to 9h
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

/// A tunnel whose files have been read, ready to listen.
#[derive(Clone)]
pub struct Tunnel {
    pub name: Option<String>,
    /// Where its table stands in the configuration file, as the start of a message.
    pub place: String,
    pub listen: Address,
    pub listen_mode: Option<u32>,
    pub connect: Address,
    pub reload_every: Option<Duration>,
    pub proxy: Proxy,
    pub has_tls: bool,
    /// The most descriptors that its connections take.
    #[cfg_attr(not(unix), expect(dead_code, reason = "only Unix has a limit to raise"))]
    pub descriptors: u64,
}

impl Tunnel {
    /// A message that says which tunnel it is about, if there may be several.
    pub fn about(&self, cause: impl Display) -> String {
        format!("{}{cause}", self.place)
    }
}

impl TunnelArgs {
    pub fn tls(&self) -> Result<Option<Tls>, Failure> {
        self.tls.tls()
    }

    /// Only a tunnel from a configuration file has a name, and keys that are `inherited` from the
    /// file's defaults.
    pub fn tunnel(&self, name: Option<&str>, inherited: &[String]) -> Result<Tunnel, Failure> {
        let usage = |message: &str| Failure::Usage(message.into());
        let role = match self.role.ok_or_else(|| usage("a role is required: client or server"))? {
            End::Client => Role::Client,
            End::Server => Role::Server,
        };
        let listen = self.listen.clone().ok_or_else(|| usage("--listen is required"))?;
        let connect = self.connect.clone().ok_or_else(|| usage("--connect is required"))?;
        if connect.port() == 0 && connect.path().is_none() {
            return Err(usage("--connect needs a port other than 0"));
        }
        if connect == listen {
            return Err(usage(&format!("--listen and --connect are both {listen}")));
        }
        let (limits, timeouts, tls) = (&self.limits, &self.timeouts, self.tls.tls()?);
        // A default that does not suit this tunnel may be meant for others.
        let is_own = |key: &str| inherited.iter().all(|default| default != key);
        if is_own("listen-mode") && self.listen_mode.is_some() && listen.path().is_none() {
            return Err(usage("--listen-mode needs --listen unix:PATH"));
        }
        if is_own("links") && self.links.is_some() && !(self.multiplex && role == Role::Client) {
            return Err(usage("--links is for a client with --multiplex"));
        }
        let reload_every = self.tls.reload_every.filter(|&interval| interval != Duration::MAX);
        // A tunnel from a file has at least that file to watch.
        if name.is_none() && reload_every.is_some() && tls.is_none() {
            return Err(usage(
                "--reload-every has no files to watch without --cert, --key and --ca",
            ));
        }
        let accepted =
            limits.accept_algorithms.clone().unwrap_or_else(|| Algorithm::all().collect());
        let with_options = if self.adapt { Proxy::adaptive_options } else { Proxy::options };
        let mut proxy =
            with_options(Proxy::new(role, connect.clone()), &self.codec.builder()?.build()?)?
                .decode_options(&self.codec.decode_options()?.algorithms(accepted))
                .memory_limit(limits.memory_limit as u64)
                .max_connections(limits.max_connections)
                .connect_timeout(timeouts.connect_timeout)
                .header_timeout(timeouts.header_timeout)
                .half_close_timeout(timeouts.half_close_timeout)
                .drain_timeout(timeouts.drain_timeout)
                .park_after(timeouts.park_after)
                .reload_every(reload_every.unwrap_or(Duration::MAX))
                .keepalive(timeouts.keepalive);
        if let Some(name) = name {
            proxy = proxy.name(name);
        }
        if let Some(delay) = self.flush_delay {
            proxy = proxy.flush_delay(delay);
        }
        if self.multiplex {
            proxy = proxy.multiplex().links(self.links());
        }
        if self.send_proxy {
            proxy = proxy.send_proxy();
        }
        if self.accept_proxy {
            proxy = proxy.accept_proxy();
        }
        if let Some(tls) = &tls {
            proxy = proxy.tls(tls).map_err(|error| Failure::Failed(error.to_string()))?;
        }
        Ok(Tunnel {
            name: name.map(String::from),
            place: String::new(),
            listen,
            listen_mode: self.listen_mode,
            connect,
            reload_every,
            proxy,
            has_tls: tls.is_some(),
            descriptors: self.descriptors(role, tls.is_some()),
        })
    }

    fn links(&self) -> NonZeroUsize {
        self.links.unwrap_or(NonZeroUsize::MIN)
    }

    fn descriptors(&self, role: Role, has_tls: bool) -> u64 {
        /// The handshakes for which a TLS server of the library has room beyond its limit.
        const SPARE_HANDSHAKES: u64 = 1024;

        let connections = self.limits.max_connections.get() as u64;
        let links = match role {
            // Each link may have a retired one beside it.
            Role::Client if self.multiplex => 2 * self.links().get() as u64,
            Role::Server if has_tls => connections.saturating_add(SPARE_HANDSHAKES),
            // Even a server that multiplexes may get a link for each connection.
            _ => connections,
        };
        connections.saturating_add(links)
    }
}

impl TlsArgs {
    fn tls(&self) -> Result<Option<Tls>, Failure> {
        match (&self.cert, &self.key, &self.ca) {
            (None, None, None) if self.peer_name.is_empty() && self.crl.is_empty() => Ok(None),
            (Some(cert), Some(key), Some(ca)) => (self.peer_name.iter())
                .try_fold(self.crl.iter().fold(Tls::new(cert, key, ca), Tls::crl), |tls, name| {
                    tls.peer_name(name)
                })
                .map(Some)
                .map_err(|error| Failure::Usage(error.to_string())),
            (cert, key, ca) => {
                let flags = [("--cert", cert), ("--key", key), ("--ca", ca)];
                let missing: Vec<_> =
                    flags.iter().filter(|flag| flag.1.is_none()).map(|flag| flag.0).collect();
                let missing = missing.join(" and ");
                Err(Failure::Usage(format!(
                    "TLS needs all of --cert, --key and --ca; add {missing}"
                )))
            }
        }
    }
}

fn parse_count(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.trim().parse().map_err(|_| "expected a whole number above zero")
}

fn parse_links(text: &str) -> Result<NonZeroUsize, &'static str> {
    parse_count(text)
        .ok()
        .filter(|count| count.get() <= 256)
        .ok_or("expected a whole number from 1 to 256")
}

fn parse_peer_name(name: &str) -> Result<String, cutpoint::proxy::TlsError> {
    Tls::new("", "", "").peer_name(name).map(|_| name.into())
}
