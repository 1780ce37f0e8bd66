//! Runs jobs on a pool of threads, and gives their results back in order.

use std::collections::VecDeque;
use std::io;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, sync_channel};

use rayon::{ScopeFifo, ThreadPool, ThreadPoolBuilder};

/// A section starts without history, so shorter ones would compress noticeably worse.
pub(super) const SMALLEST_SECTION: usize = 2 << 20;
/// The most uncompressed bytes that one job holds, which bounds the memory of each thread.
pub(super) const LARGEST_SECTION: usize = 32 << 20;

pub(super) fn pool(threads: NonZeroUsize) -> io::Result<ThreadPool> {
    ThreadPoolBuilder::new().num_threads(threads.get()).build().map_err(io::Error::other)
}

pub(super) struct Queue<'a, 'scope, T> {
    scope: &'a ScopeFifo<'scope>,
    results: VecDeque<Receiver<T>>,
    capacity: usize,
    /// Jobs hold a weak reference to this, so those that have not begun are skipped after an error.
    is_wanted: Arc<()>,
}

impl<'scope, T: Send + 'scope> Queue<'_, 'scope, T> {
    /// Calls `feed` on this thread with an empty queue. No job outlives the call.
    pub(super) fn run<R>(pool: &ThreadPool, feed: impl FnOnce(Queue<'_, 'scope, T>) -> R) -> R {
        // With two jobs each, threads have work while the caller reads and writes.
        let capacity = 2 * pool.current_num_threads();
        pool.in_place_scope_fifo(|scope| {
            feed(Queue { scope, results: VecDeque::new(), capacity, is_wanted: Arc::new(()) })
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.results.is_empty()
    }

    pub(super) fn is_full(&self) -> bool {
        self.results.len() >= self.capacity
    }

    pub(super) fn push(&mut self, job: impl FnOnce() -> T + Send + 'scope) {
        let ((sender, receiver), is_wanted) = (sync_channel(1), Arc::downgrade(&self.is_wanted));
        self.scope.spawn_fifo(move |_| {
            if is_wanted.strong_count() > 0 {
                let _ = sender.send(job());
            }
        });
        self.results.push_back(receiver);
    }

    /// Waits for the oldest job, if there is one.
    pub(super) fn pop(&mut self) -> Option<T> {
        self.results.pop_front().map(|result| result.recv().expect("a job panicked"))
    }
}
