//! The flags of one tunnel, which are also the keys of its table in a configuration file.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::ValueEnum;
use cutpoint::Algorithm;
use cutpoint::proxy::{Address, Proxy, Role, Tls};

use super::times::{parse_delay, parse_grace, parse_keepalive, parse_timeout};
use crate::codec_args::{CodecArgs, named, parse_size};
use crate::failure::Failure;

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
    /// Send it to the service, in a header of version 2. Without TLS, set it on the client
    #[arg(long, help_heading = PROXY_PROTOCOL)]
    send_proxy: bool,
    /// Take it from a balancer's header, with which each connection must then start
    #[arg(long, help_heading = PROXY_PROTOCOL)]
    accept_proxy: bool,
    /// Fit the level to the link: up to 9 on a slow one, and down to storing on a fast one
    #[arg(long, help_heading = PACING)]
    adapt: bool,
    /// Gather a burst of messages into one packet, holding no byte for longer than this
    #[arg(long, value_name = "TIME", default_value = "0", value_parser = parse_delay)]
    #[arg(help_heading = PACING)]
    flush_delay: Duration,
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
    /// This end's certificate, and then any intermediate ones, in PEM
    #[arg(long, value_name = "FILE")]
    cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// The authorities, one of which must have signed the peer's certificate
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// Let in only a peer with this name; may be repeated. A shared or public authority needs it
    #[arg(long, value_name = "NAME", value_parser = parse_peer_name)]
    peer_name: Vec<String>,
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

/// A tunnel whose files have been read, ready to listen.
pub struct Tunnel {
    pub name: Option<String>,
    pub listen: Address,
    pub proxy: Proxy,
    pub has_tls: bool,
    /// The most descriptors that its connections take.
    #[cfg_attr(not(unix), expect(dead_code, reason = "only Unix has a limit to raise"))]
    pub descriptors: u64,
}

impl TunnelArgs {
    pub fn tunnel(&self, name: Option<&str>) -> Result<Tunnel, Failure> {
        /// The handshakes for which a TLS server of the library has room beyond its limit.
        const SPARE_HANDSHAKES: u64 = 1024;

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
        let accepted =
            limits.accept_algorithms.clone().unwrap_or_else(|| Algorithm::all().collect());
        let with_options = if self.adapt { Proxy::adaptive_options } else { Proxy::options };
        let mut proxy = with_options(Proxy::new(role, connect), &self.codec.builder()?.build()?)?
            .decode_options(&self.codec.decode_options()?.algorithms(accepted))
            .flush_delay(self.flush_delay)
            .memory_limit(limits.memory_limit as u64)
            .max_connections(limits.max_connections)
            .connect_timeout(timeouts.connect_timeout)
            .header_timeout(timeouts.header_timeout)
            .half_close_timeout(timeouts.half_close_timeout)
            .drain_timeout(timeouts.drain_timeout)
            .park_after(timeouts.park_after)
            .keepalive(timeouts.keepalive);
        if let Some(name) = name {
            proxy = proxy.name(name);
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
        let spare = if tls.is_some() && role == Role::Server { SPARE_HANDSHAKES } else { 0 };
        let descriptors =
            (limits.max_connections.get() as u64).saturating_mul(2).saturating_add(spare);
        Ok(Tunnel {
            name: name.map(String::from),
            listen,
            proxy,
            has_tls: tls.is_some(),
            descriptors,
        })
    }
}

impl TlsArgs {
    fn tls(&self) -> Result<Option<Tls>, Failure> {
        match (&self.cert, &self.key, &self.ca) {
            (None, None, None) if self.peer_name.is_empty() => Ok(None),
            (Some(cert), Some(key), Some(ca)) => (self.peer_name.iter())
                .try_fold(Tls::new(cert, key, ca), |tls, name| tls.peer_name(name))
                .map(Some)
                .map_err(|error| Failure::Usage(error.to_string())),
            _ => Err(Failure::Usage("TLS needs all of --cert, --key and --ca".into())),
        }
    }
}

fn parse_peer_name(name: &str) -> Result<String, cutpoint::proxy::TlsError> {
    Tls::new("", "", "").peer_name(name).map(|_| name.into())
}
