//! What a proxy counts as it runs.

use std::sync::atomic::Ordering::Relaxed;

use portable_atomic::AtomicU64;

use super::reason::Reason;

/// How far a connection has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// Dialling, in a handshake, or waiting for a header.
    Opening,
    Open,
    /// One of its directions has ended.
    HalfClosed,
}

/// Bytes sent into the link and received from it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Totals<T = u64> {
    pub(super) sent_plain: T,
    pub(super) sent_coded: T,
    pub(super) received_plain: T,
    pub(super) received_coded: T,
}

#[derive(Debug, Default)]
pub(super) struct Census {
    /// How many are in each [`Stage`].
    pub(super) stages: [AtomicU64; 3],
    /// How many have closed for each [`Reason`].
    pub(super) closed: [AtomicU64; Reason::ALL.len()],
}

#[derive(Debug, Default)]
pub(super) struct Counters {
    pub(super) connections: Census,
    /// Only multiplexed links count here. A separate link is counted as its connection.
    pub(super) links: Census,
    /// The links of either kind whose ends never agreed, for each [`Reason`].
    pub(super) failed_handshakes: [AtomicU64; Reason::ALL.len()],
    pub(super) bytes: Totals<AtomicU64>,
    #[cfg(any(feature = "tls", feature = "metrics"))]
    pub(super) full_handshakes: AtomicU64,
    #[cfg(any(feature = "tls", feature = "metrics"))]
    pub(super) resumed_handshakes: AtomicU64,
    /// How many proxies with these counters are accepting connections.
    pub(super) listeners: AtomicU64,
}

impl Counters {
    #[cfg(feature = "metrics")]
    pub(super) fn is_accepting(&self) -> bool {
        self.listeners.load(Relaxed) > 0
    }

    /// Adds what a connection has moved between two looks at it.
    pub(super) fn add_bytes(&self, before: &Totals, after: &Totals) {
        for (counter, added) in [
            (&self.bytes.sent_plain, after.sent_plain - before.sent_plain),
            (&self.bytes.sent_coded, after.sent_coded - before.sent_coded),
            (&self.bytes.received_plain, after.received_plain - before.received_plain),
            (&self.bytes.received_coded, after.received_coded - before.received_coded),
        ] {
            // Adding nothing would still take the cache line from the other threads.
            if added > 0 {
                counter.fetch_add(added, Relaxed);
            }
        }
    }
}

/// Adds one to a counter for as long as it lives.
pub(super) struct Counted<'a>(&'a AtomicU64);

impl<'a> Counted<'a> {
    pub(super) fn new(counter: &'a AtomicU64) -> Self {
        counter.fetch_add(1, Relaxed);
        Self(counter)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}
