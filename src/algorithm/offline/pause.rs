//! Lets long work stop and resume, so that an encoder does not hold up an executor's other tasks.
//!
//! Such work is written as an `async fn`, only so that the compiler keeps its place in nested loops
//! and recursion. It waits for nothing, and needs no runtime.

use std::ops::Range;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

/// About how many symbols are visited between pauses: a few milliseconds of work if each of them
/// misses the cache.
pub(super) const SLICE: usize = 1 << 17;

/// Splits `0..len` into ranges to pause between.
pub(super) fn slices(len: usize) -> impl DoubleEndedIterator<Item = Range<usize>> {
    (0..len).step_by(SLICE).map(move |start| start..len.min(start + SLICE))
}

/// Counts the work since the last pause.
#[derive(Default)]
pub(super) struct Pacer(usize);

impl Pacer {
    /// Takes note that so many symbols were visited, and pauses if they complete a [`SLICE`].
    pub(super) fn spend(&mut self, symbols: usize) -> impl Future<Output = ()> {
        self.0 += symbols;
        std::future::poll_fn(|_| match self.0 {
            ..SLICE => Poll::Ready(()),
            _ => {
                self.0 = 0;
                Poll::Pending
            }
        })
    }
}

/// Work that pauses through a [`Pacer`].
pub(super) struct Task<T>(Pin<Box<dyn Future<Output = T> + Send + Sync>>);

impl<T> Task<T> {
    pub(super) fn new(work: impl Future<Output = T> + Send + Sync + 'static) -> Self {
        Self(Box::pin(work))
    }

    /// Runs to the next pause, or to the end and its result. It must not be called after that.
    pub(super) fn resume(&mut self) -> Option<T> {
        match self.0.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(result) => Some(result),
            Poll::Pending => None,
        }
    }
}
