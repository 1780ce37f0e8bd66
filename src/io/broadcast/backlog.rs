//! The one queue of coded items that all subscribers read, each at its own place.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Poll, Waker};

use bytes::Bytes;

/// About what an item takes besides its bytes: its handle, its count of references and the
/// allocator's headers. Without it, a backlog of tiny messages would far outgrow its limit.
const ITEM_OVERHEAD: usize = 96;

/// Why a subscriber gets no more items.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Ending {
    Finished,
    /// The publisher was dropped.
    Abandoned,
    /// Its next item has left the backlog.
    Lagged,
}

#[derive(Debug, Default)]
pub(super) struct Backlog {
    items: VecDeque<Bytes>,
    /// The number of the first item.
    first: u64,
    size: usize,
    ending: Option<Ending>,
    /// A seat for each subscriber, which holds its waker while it waits, and the seats that are free.
    seats: Vec<Option<Waker>>,
    free_seats: Vec<usize>,
}

/// A handle on the backlog. No compression is done, and no waker is called, under its lock.
#[derive(Clone, Debug, Default)]
pub(super) struct Shared(Arc<Mutex<Backlog>>);

impl Shared {
    pub(super) fn lock(&self) -> MutexGuard<'_, Backlog> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Makes a change, and wakes those who wait for one.
    pub(super) fn publish(&self, change: impl FnOnce(&mut Backlog)) {
        let mut backlog = self.lock();
        change(&mut backlog);
        let waiting: Vec<_> = backlog.seats.iter_mut().filter_map(Option::take).collect();
        drop(backlog);
        waiting.into_iter().for_each(Waker::wake);
    }
}

impl Backlog {
    /// Drops the oldest items until those left take at most `limit` bytes, and then adds `item`. So
    /// an item of any size is kept until the next comes.
    pub(super) fn push(&mut self, item: Bytes, limit: usize) {
        while self.size > limit
            && let Some(oldest) = self.items.pop_front()
        {
            self.size -= oldest.len() + ITEM_OVERHEAD;
            self.first += 1;
        }
        self.size += item.len() + ITEM_OVERHEAD;
        self.items.push_back(item);
    }

    /// Only the first ending counts.
    pub(super) fn end(&mut self, ending: Ending) {
        self.ending.get_or_insert(ending);
    }

    /// A seat for a new subscriber, and the number of the next item to come.
    pub(super) fn enter(&mut self) -> (usize, u64) {
        let seat = self.free_seats.pop().unwrap_or_else(|| {
            self.seats.push(None);
            self.seats.len() - 1
        });
        (seat, self.first + self.items.len() as u64)
    }

    pub(super) fn leave(&mut self, seat: usize) {
        self.seats[seat] = None;
        self.free_seats.push(seat);
    }

    pub(super) fn poll_item(
        &mut self,
        number: u64,
        seat: usize,
        waker: &Waker,
    ) -> Poll<Result<Bytes, Ending>> {
        let index = number.checked_sub(self.first).ok_or(Ending::Lagged)?;
        match (self.items.get(index as usize), self.ending) {
            (Some(item), _) => Poll::Ready(Ok(item.clone())),
            (None, Some(ending)) => Poll::Ready(Err(ending)),
            (None, None) => {
                self.seats[seat] = Some(waker.clone());
                Poll::Pending
            }
        }
    }
}
