//! The settings of one end of a link.

use std::num::NonZeroUsize;
use std::time::Duration;

use super::address::Address;
use crate::{DecodeOptions, Options, OptionsError};

/// Which end of the compressed link a proxy is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// Accepts plain connections, and makes compressed ones.
    Client,
    /// Accepts compressed connections, and makes plain ones.
    Server,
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
        }
    }

    /// Sets how this end compresses. The other end needs no telling, and may choose otherwise.
    ///
    /// # Errors
    /// The format is not [`Format::Cut`](crate::Format::Cut).
    pub fn options(mut self, options: &Options) -> Result<Self, OptionsError> {
        options.require_cut("the proxy")?;
        self.write = options.clone();
        Ok(self)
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
    /// target. The default is 15 seconds.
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
}
