//! The one queue of items that all subscribers of a feed read, each at its own place.

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Poll, Waker};

use bytes::Bytes;

/// About 9000 short messages: seconds of a fast feed.
pub(crate) const DEFAULT_BACKLOG: usize = 1 << 20;

/// What a feed hands out. A clone shares its memory.
pub(crate) trait Item: Clone {
    /// About how much memory it takes, overheads included. Without them, a queue of tiny messages
    /// would far outgrow its limit.
    fn footprint(&self) -> usize;
}

impl Item for Bytes {
    fn footprint(&self) -> usize {
        /// Its handle, its count of references and the allocator's headers.
        const OVERHEAD: usize = 96;
        self.len() + OVERHEAD
    }
}

/// The latest items, up to a limit on their memory.
pub(crate) struct Queue<T> {
    /// Each with what it counts for.
    items: VecDeque<(T, usize)>,
    /// The number of the first item.
    first: u64,
    size: usize,
}

impl<T> Queue<T> {
    /// Drops the oldest items until those left take at most `limit` bytes, and then adds `item`.
    /// None counts for over half of that, so one large item is not pushed out by the small ones after it.
    pub(crate) fn push(&mut self, item: T, limit: usize)
    where
        T: Item,
    {
        while self.size > limit {
            self.pop();
        }
        let size = item.footprint().min(limit / 2 + 1);
        self.size += size;
        self.items.push_back((item, size));
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        let (oldest, size) = self.items.pop_front()?;
        self.size -= size;
        self.first += 1;
        Some(oldest)
    }

    #[cfg(feature = "websocket")]
    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        self.items.iter().map(|(item, _)| item)
    }
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { items: VecDeque::new(), first: 0, size: 0 }
    }
}

/// Why a subscriber gets no more items.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Finished,
    /// The publisher was dropped.
    Abandoned,
    /// Its next item has left the backlog.
    Lagged,
}

impl Ending {
    pub(crate) fn error(self) -> Option<io::Error> {
        let (kind, cause) = match self {
            Self::Finished => return None,
            Self::Abandoned => {
                (io::ErrorKind::UnexpectedEof, "the publisher was dropped without finishing")
            }
            Self::Lagged => (
                io::ErrorKind::QuotaExceeded,
                "the subscriber fell further behind than the publisher's backlog",
            ),
        };
        Some(io::Error::new(kind, cause))
    }
}

struct State<T> {
    queue: Queue<T>,
    ending: Option<Ending>,
    /// A seat for each subscriber, which holds its waker while it waits, and the seats that are free.
    seats: Vec<Option<Waker>>,
    free_seats: Vec<usize>,
}

impl<T> State<T> {
    /// Frees the items if every subscriber has had them all, as one that waits has.
    fn drop_read_items(&mut self) {
        if self.seats.iter().flatten().count() + self.free_seats.len() == self.seats.len() {
            while self.queue.pop().is_some() {}
        }
    }
}

/// No compression is done, and no waker is called, under this lock.
fn lock<T>(state: &Mutex<State<T>>) -> MutexGuard<'_, State<T>> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The publisher's side. Dropping it before [`finish`](Self::finish) abandons the feed.
pub(crate) struct Backlog<T>(Arc<Mutex<State<T>>>);

impl<T> Backlog<T> {
    pub(crate) fn new() -> Self {
        let (queue, seats, free_seats) = Default::default();
        Self(Arc::new(Mutex::new(State { queue, ending: None, seats, free_seats })))
    }

    /// The arguments are as for [`Queue::push`].
    pub(crate) fn push(&self, item: T, limit: usize)
    where
        T: Item,
    {
        self.publish(|state| {
            state.drop_read_items();
            state.queue.push(item, limit);
        });
    }

    /// Frees what it can while the feed is idle.
    pub(crate) fn park(&self) {
        let mut state = lock(&self.0);
        state.drop_read_items();
        state.queue.items.shrink_to_fit();
    }

    pub(crate) fn finish(&self) {
        self.publish(|state| state.ending = Some(Ending::Finished));
    }

    /// A place for a new subscriber, at the next item to come.
    pub(crate) fn subscribe(&self) -> Cursor<T> {
        let mut state = lock(&self.0);
        let seat = state.free_seats.pop().unwrap_or_else(|| {
            state.seats.push(None);
            state.seats.len() - 1
        });
        let next = state.queue.first + state.queue.items.len() as u64;
        Cursor { state: self.0.clone(), seat, next }
    }

    #[cfg(feature = "websocket")]
    pub(crate) fn subscribers(&self) -> usize {
        let state = lock(&self.0);
        state.seats.len() - state.free_seats.len()
    }

    /// Makes a change, and wakes those who wait for one.
    fn publish(&self, change: impl FnOnce(&mut State<T>)) {
        let mut state = lock(&self.0);
        change(&mut state);
        let waiting: Vec<_> = state.seats.iter_mut().filter_map(Option::take).collect();
        drop(state);
        waiting.into_iter().for_each(Waker::wake);
    }
}

impl<T> Drop for Backlog<T> {
    fn drop(&mut self) {
        self.publish(|state| _ = state.ending.get_or_insert(Ending::Abandoned));
    }
}

/// A subscriber's place in a backlog.
pub(crate) struct Cursor<T> {
    state: Arc<Mutex<State<T>>>,
    seat: usize,
    /// The number of its next item.
    next: u64,
}

impl<T: Item> Cursor<T> {
    /// An ending repeats.
    pub(crate) fn poll_next(&mut self, waker: &Waker) -> Poll<Result<T, Ending>> {
        let mut state = lock(&self.state);
        let index = self.next.checked_sub(state.queue.first).ok_or(Ending::Lagged)?;
        match (state.queue.items.get(index as usize), state.ending) {
            (Some((item, _)), _) => {
                self.next += 1;
                Poll::Ready(Ok(item.clone()))
            }
            (None, Some(ending)) => Poll::Ready(Err(ending)),
            (None, None) => {
                state.seats[self.seat] = Some(waker.clone());
                Poll::Pending
            }
        }
    }
}

impl<T> Drop for Cursor<T> {
    fn drop(&mut self) {
        let mut state = lock(&self.state);
        state.seats[self.seat] = None;
        state.free_seats.push(self.seat);
        if state.free_seats.len() == state.seats.len() {
            state.drop_read_items();
        }
    }
}
