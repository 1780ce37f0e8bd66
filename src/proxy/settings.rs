//! The settings of one end of a link.

use std::convert::Infallible;
use std::num::NonZeroUsize;
#[cfg(feature = "tls")]
use std::sync::Arc;
use std::time::Duration;

#[cfg(feature = "metrics")]
use super::metrics::Metrics;
use super::role::Role;
#[cfg(feature = "tls")]
use super::tls::{Credentials, Renewal, Tls, TlsError};
use super::transport::{Address, Side, Tuning};
use crate::{Checks, DecodeOptions, Options, OptionsError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Levels {
    Fixed,
    Adaptive,
}

/// The settings of one end of a link. [`serve`](Self::serve) runs it.
///
/// A timeout of [`Duration::MAX`] never expires.
#[derive(Clone, Debug)]
#[must_use]
pub struct Proxy {
    pub(super) role: Role,
    pub(super) target: Address,
    pub(super) write: Options,
    pub(super) read: DecodeOptions,
    pub(super) memory_limit: u64,
    pub(super) max_connections: NonZeroUsize,
    pub(super) connect_timeout: Duration,
    pub(super) header_timeout: Duration,
    pub(super) half_close_timeout: Duration,
    pub(super) drain_timeout: Duration,
    pub(super) keepalive: Duration,
    pub(super) park_after: Duration,
    pub(super) levels: Levels,
    pub(super) flush_delay: Option<Duration>,
    pub(super) multiplexes: bool,
    pub(super) links: NonZeroUsize,
    pub(super) sends_proxy: bool,
    pub(super) accepts_proxy: bool,
    pub(super) name: Option<String>,
    #[cfg(feature = "tls")]
    pub(super) tls: Option<Arc<Credentials>>,
    #[cfg(feature = "tls")]
    pub(super) reload_every: Option<Duration>,
    #[cfg(feature = "metrics")]
    pub(super) metrics: Option<Metrics>,
}

impl Proxy {
    /// A proxy that relays every connection to `target`, and connects nowhere else.
    pub fn new(role: Role, target: Address) -> Self {
        Self {
            role,
            target,
            write: Options::default(),
            read: DecodeOptions::default(),
            memory_limit: 4 << 20,
            max_connections: NonZeroUsize::new(10_000).expect("not zero"),
            connect_timeout: Duration::from_secs(10),
            header_timeout: Duration::from_secs(15),
            half_close_timeout: Duration::from_secs(60),
            drain_timeout: Duration::from_secs(30),
            keepalive: Duration::from_secs(60),
            park_after: Duration::from_secs(30),
            levels: Levels::Fixed,
            flush_delay: None,
            multiplexes: false,
            links: NonZeroUsize::MIN,
            sends_proxy: false,
            accepts_proxy: false,
            name: None,
            #[cfg(feature = "tls")]
            tls: None,
            #[cfg(feature = "tls")]
            reload_every: None,
            #[cfg(feature = "metrics")]
            metrics: None,
        }
    }

    /// Sets how this end compresses. The other end needs no telling, and may choose otherwise.
    ///
    /// # Errors
    /// The format is not [`Format::Cut`](crate::Format::Cut).
    pub fn options(mut self, options: &Options) -> Result<Self, OptionsError> {
        options.require_cut("the proxy")?;
        (self.write, self.levels) = (options.clone(), Levels::Fixed);
        Ok(self)
    }

    /// Does what [`options`](Self::options) does, but the level is only where a connection starts
    /// and rests. While it has bulk to send, it takes the level that moves the most: up to 9 on a
    /// slow link, and down to storing on one that is faster than the encoder.
    ///
    /// # Errors
    /// As for `options`; or the algorithm is neither `wire` nor `lzss`, or a parse is named.
    pub fn adaptive_options(self, options: &Options) -> Result<Self, OptionsError> {
        if !options.can_change_level() {
            let message = "only wire and lzss can adapt their level, and not with a named parse";
            return Err(OptionsError::new(message.into()));
        }
        Ok(Self { levels: Levels::Adaptive, ..self.options(options)? })
    }

    /// Holds what this end sends for up to this long, so that a burst of messages becomes one
    /// packet. Zero flushes whenever the application pauses, which is the default on separate links.
    ///
    /// By default a multiplexed link sends a message at once after a quiet time. Otherwise it spaces its
    /// flushes by a quarter of the round trip, up to 10 ms, and not at all on a LAN. A delay of
    /// more than 500 ms counts as 500 ms there.
    pub fn flush_delay(mut self, delay: Duration) -> Self {
        self.flush_delay = Some(delay);
        self
    }

    /// Carries all connections on one lasting link, with one handshake and one history. That takes far
    /// fewer bytes for short connections and for many at once. The other end must call this too. A
    /// server that does still takes separate links as well.
    ///
    /// **One connection can then learn about another from the compressed sizes.** Do not use it if
    /// connections that distrust each other carry secrets: see `docs/proxy/security.md`.
    ///
    /// The window of `wire` is then up to 1 MiB, unless the [options](Self::options) name one.
    #[cfg(feature = "multiplex")]
    pub fn multiplex(mut self) -> Self {
        self.multiplexes = true;
        self
    }

    /// Has a client that [multiplexes](Self::multiplex) keep this many links, and give them new
    /// connections in turn. Each link uses one core, and a balancer may send each to another server.
    /// The default is 1.
    #[cfg(feature = "multiplex")]
    pub fn links(mut self, count: NonZeroUsize) -> Self {
        self.links = count;
        self
    }

    /// Reads the files of `tls`, and secures the link with mutual TLS 1.3. The other end must too.
    ///
    /// # Errors
    /// A file cannot be read or used, or the key does not fit the certificate.
    #[cfg(feature = "tls")]
    pub fn tls(mut self, tls: &Tls) -> Result<Self, TlsError> {
        self.tls = Some(Arc::new(Credentials::load(tls, self.role)?));
        Ok(self)
    }

    /// Judges what [`tls`](Self::tls) has loaded as a peer would: the whole chain, with its dates,
    /// usages and algorithms. It gives a sentence for each thing that works but needs attention.
    /// A proxy logs the same when it starts to serve.
    ///
    /// # Errors
    /// No link can be made now: peers will refuse this end, or it will refuse them all.
    #[cfg(feature = "tls")]
    pub fn check_tls(&self) -> Result<Vec<String>, TlsError> {
        let renewal = Renewal::with_reloads(self.reload_every);
        self.tls.as_ref().map_or(Ok(Vec::new()), |credentials| credentials.check(renewal))
    }

    /// Reads the files of [`tls`](Self::tls) again, if it was called, for this proxy and all its
    /// clones. So keep a clone of one that is serving. Open connections go on. It blocks while it
    /// reads, and logs what it did.
    ///
    /// # Errors
    /// As for `tls` and [`check_tls`](Self::check_tls); or the new chain lacks a link to its authority
    /// that the old one had. The old certificates, key and authorities then stay. New revocations
    /// still apply if their lists can be read.
    #[cfg(feature = "tls")]
    pub fn reload_tls(&self) -> Result<(), TlsError> {
        self.tls
            .as_ref()
            .map_or(Ok(()), |credentials| credentials.reload(None, self.name.as_deref()))
    }

    /// Does what [`reload_tls`](Self::reload_tls) does, with other files or peer names from now on.
    ///
    /// # Errors
    /// As for `reload_tls`, and the new names apply even then; or this proxy does not use TLS.
    #[cfg(feature = "tls")]
    pub fn reload_tls_from(&self, tls: &Tls) -> Result<(), TlsError> {
        let credentials = self.tls.as_ref().ok_or_else(TlsError::not_in_use)?;
        credentials.reload(Some(tls), self.name.as_deref())
    }

    /// While serving, looks at the files of [`tls`](Self::tls) this often, and
    /// [reloads](Self::reload_tls) them when their contents have changed. The shortest interval is
    /// 10 ms, and [`Duration::MAX`] never looks, which is the default.
    #[cfg(feature = "tls")]
    pub fn reload_every(mut self, interval: Duration) -> Self {
        let interval = interval.max(Duration::from_millis(10));
        self.reload_every = (interval != Duration::MAX).then_some(interval);
        self
    }

    /// Starts each connection to the service with a header of the PROXY protocol, version 2, that has
    /// the application's address. With TLS, call this at either end. Without it, call it on the
    /// client: a server alone knows only where the link came from.
    pub fn send_proxy(mut self) -> Self {
        self.sends_proxy = true;
        self
    }

    /// Requires each accepted connection to start with a balancer's header of the PROXY protocol,
    /// version 1 or 2. The header is believed, so only the balancer should be able to connect.
    pub fn accept_proxy(mut self) -> Self {
        self.accepts_proxy = true;
        self
    }

    /// Tells this proxy from others in the process, as the `tunnel` of its log lines and metrics.
    /// Without a name, its metrics have the address on which it listens.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Reports to `metrics` once it is serving.
    #[cfg(feature = "metrics")]
    pub fn metrics(mut self, metrics: &Metrics) -> Self {
        self.metrics = Some(metrics.clone());
        self
    }

    /// Sets the dictionaries, the output limit and the [accepted algorithms](DecodeOptions::algorithms)
    /// of each connection's decoder. The other settings in `options` are the proxy's own, and
    /// [`memory_limit`](Self::memory_limit) is one of them.
    pub fn decode_options(mut self, options: &DecodeOptions) -> Self {
        self.read = options.clone();
        self
    }

    /// Refuses a link whose header asks for more decoder memory than this. The default is 4 MiB.
    pub fn memory_limit(mut self, bytes: u64) -> Self {
        self.memory_limit = bytes;
        self
    }

    /// Leaves further connections in the listener's queue while this many are open. The default
    /// is 10,000.
    pub fn max_connections(mut self, count: NonZeroUsize) -> Self {
        self.max_connections = count;
        self
    }

    /// Limits the time to resolve the target and connect to it. The default is 10 seconds.
    pub fn connect_timeout(mut self, timeout: Duration) -> Self {
        self.connect_timeout = timeout;
        self
    }

    /// Limits the wait for the other proxy's header, which a server sends once it has reached its
    /// target, and for a TLS handshake or a balancer's header. The default is 15 seconds.
    pub fn header_timeout(mut self, timeout: Duration) -> Self {
        self.header_timeout = timeout;
        self
    }

    /// Limits how long nothing may move once one direction has ended. Bytes that drain from the
    /// system's buffers or through the other proxy count as movement. The default is 60 seconds.
    pub fn half_close_timeout(mut self, timeout: Duration) -> Self {
        self.half_close_timeout = timeout;
        self
    }

    /// Limits how long open connections may go on after a shutdown. The default is 30 seconds.
    pub fn drain_timeout(mut self, timeout: Duration) -> Self {
        self.drain_timeout = timeout;
        self
    }

    /// [Parks](crate::Encoder::park) each direction of a connection once it has carried nothing for
    /// this long. The default is 30 seconds.
    pub fn park_after(mut self, idle: Duration) -> Self {
        self.park_after = idle;
        self
    }

    /// Sets how long a socket is idle before TCP probes its peer. The default is 60 seconds, and
    /// it is kept within what systems allow: from a second to nine hours.
    pub fn keepalive(mut self, idle: Duration) -> Self {
        self.keepalive = idle.clamp(Duration::from_secs(1), Duration::from_secs(9 * 3600));
        self
    }

    /// Whether it keeps links of its own, and every connection that it accepts is carried on one.
    pub(super) fn is_multiplexing_client(&self) -> bool {
        self.multiplexes && self.role == Role::Client
    }

    /// How this end compresses a multiplexed link.
    pub(super) fn multiplexed_options(&self) -> Options {
        /// One coder serves every connection, so it can afford far more than the default window. This
        /// one still opens under the default memory limit.
        const WINDOW: u64 = 1 << 20;
        // Damage could forge the end of a connection, or send bytes to the wrong one. Without TLS, only
        // a checksum on every chunk stops that before it reaches an application.
        let checks = if self.has_tls() { self.write.checks } else { Checks::EveryChunk };
        Options { checks, ..self.write.clone().for_file(Some(WINDOW)) }
    }

    /// The output limit is for each connection, so a link that carries many has none.
    pub(super) fn decode_options_for(&self, is_multiplexed: bool) -> DecodeOptions {
        let limit = if is_multiplexed { u64::MAX } else { self.read.output_limit };
        self.read.clone().output_limit(limit)
    }

    pub(super) fn has_tls(&self) -> bool {
        #[cfg(feature = "tls")]
        return self.tls.is_some();
        #[cfg(not(feature = "tls"))]
        false
    }

    /// Logs any warnings about the certificates at once, and gives the task that watches them.
    pub(super) fn look_after_tls(&self) -> impl Future<Output = Infallible> + use<> {
        #[cfg(feature = "tls")]
        let task = self.tls.clone().map(|tls| tls.look_after(self.reload_every, self.name.clone()));
        async {
            #[cfg(feature = "tls")]
            if let Some(task) = task {
                return task.await;
            }
            std::future::pending().await
        }
    }

    pub(super) fn accepted_tuning(&self) -> Tuning {
        let side = if self.role == Role::Client { Side::Plain } else { Side::Link };
        Tuning { side, keepalive: self.keepalive, is_multiplexed: self.multiplexes }
    }

    pub(super) fn dialled_tuning(&self) -> Tuning {
        let side = if self.role == Role::Client { Side::Link } else { Side::Plain };
        Tuning { side, keepalive: self.keepalive, is_multiplexed: self.multiplexes }
    }
}
