//! What all the multiplexed links of one proxy share, and the limits that both roles give `h2`.

use std::time::Duration;

use portable_atomic::AtomicU64;
use tokio::sync::Semaphore;

use super::arrivals::Arrivals;
use super::window::{LARGEST_WINDOW, Pool};

/// A client may open this many streams on a link before it has heard the server's limit, so no server's
/// limit is lower. Connections beyond `--max-connections` then wait at the server.
pub(super) const FEWEST_STREAMS: usize = 1024;

/// HTTP/2's own windows. We take every byte from `h2` as it comes, and limit each connection
/// [ourselves](super::window), so these only have to stay out of the way.
pub(super) const H2_WINDOW: u32 = 2 * LARGEST_WINDOW as u32;
/// Our requests and responses have a few dozen bytes of headers.
pub(super) const LONGEST_HEADERS: u32 = 1024;
/// How long `h2` ignores the frames that were already on their way when we reset a stream.
pub(super) const RESET_MEMORY: Duration = Duration::from_secs(30);
/// `h2` answers a frame for a stream that it has forgotten with a reset, and closes the link after this
/// many. That bounds the memory of a peer that sends such frames and does not read. Its default of 1024
/// counts over the whole life of a link, which a healthy one might reach.
pub(super) const MOST_STREAM_ERRORS: usize = 1 << 16;

/// Applies the limits above to the builder of either role. The two have no trait in common.
macro_rules! h2_builder {
    ($builder:ty) => {{
        use super::common::{H2_WINDOW, LONGEST_HEADERS, MOST_STREAM_ERRORS, RESET_MEMORY};
        let mut builder = <$builder>::new();
        builder.initial_window_size(H2_WINDOW).initial_connection_window_size(H2_WINDOW);
        builder.max_header_list_size(LONGEST_HEADERS).reset_stream_duration(RESET_MEMORY);
        builder.max_local_error_reset_streams(Some(MOST_STREAM_ERRORS));
        // These two guards close a link when too many small frames or aborted streams wait in `h2`, and
        // ordinary traffic can trip both. Neither is needed, as `h2` is emptied after each pipeful.
        builder.data_frame_budget(usize::MAX).max_pending_accept_reset_streams(usize::MAX);
        builder
    }};
}
pub(super) use h2_builder;

pub(in crate::proxy) struct Common {
    pub(super) pool: Pool,
    /// A client's connections that have yet to be given to a link.
    pub(super) arrivals: Arrivals,
    /// The most connections that a server takes on one link.
    pub(super) most_streams: usize,
    /// A permit for each connection that a server holds while it has no slot. Each may buffer a window,
    /// so their number is limited over all links together.
    pub(super) waiting: Semaphore,
    /// How many links a server has now, and how many connections are on them. The metrics cannot say,
    /// since proxies of one name share those.
    pub(in crate::proxy) accepted_links: AtomicU64,
    pub(in crate::proxy) accepted_streams: AtomicU64,
}

impl Common {
    pub(in crate::proxy) fn new(max_connections: usize) -> Self {
        let most_streams = max_connections.clamp(FEWEST_STREAMS, 1 << 24);
        let waiting = Semaphore::new(most_streams);
        Self {
            pool: Pool::default(),
            arrivals: Arrivals::new(),
            most_streams,
            waiting,
            accepted_links: AtomicU64::new(0),
            accepted_streams: AtomicU64::new(0),
        }
    }
}
