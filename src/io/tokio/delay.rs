//! Flushes a writer by the clock, so that a burst of messages becomes one packet.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, Sleep, sleep_until};

/// When to ask for a flush of bytes that came at `now`, so that they wait no longer than `delay`.
pub(crate) fn flush_deadline(now: Instant, delay: Duration) -> Instant {
    /// tokio rounds a deadline up to a millisecond, and the system rounds its wait up again.
    const LATENESS: Duration = Duration::from_millis(2);
    /// A timer cannot be set for the very end of time.
    const LONGEST: Duration = Duration::from_secs(24 * 3600);
    now + delay.min(LONGEST).saturating_sub(LATENESS)
}

/// Gathers what is written to an [`EncodeWriter`](super::EncodeWriter) or a
/// [`CompressedStream`](super::CompressedStream), and flushes it when its oldest byte has waited for
/// the delay. Reads pass straight through.
///
/// A task of its own does the flushing, so **`flush` returns at once**, and code that flushes after
/// each message needs no change. An error of that task comes from the next call. After a drop, the
/// task flushes what is left and then drops the writer, which does not finish the stream.
///
/// ```
/// use std::time::Duration;
///
/// use cutpoint::io::tokio::{DecodeReader, DelayedFlush, EncodeWriter};
/// use tokio::io::{AsyncReadExt, AsyncWriteExt};
///
/// # #[tokio::main] async fn main() -> std::io::Result<()> {
/// let (near, far) = tokio::io::duplex(1024);
/// let mut writer = DelayedFlush::new(EncodeWriter::new(near), Duration::from_millis(20));
/// writer.write_all(b"tick").await?;
/// writer.write_all(b"tock").await?;
///
/// let mut both = [0; 8];
/// DecodeReader::new(far).read_exact(&mut both).await?;
/// assert_eq!(&both, b"ticktock");
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct DelayedFlush<W> {
    state: Arc<Mutex<State<W>>>,
    delay: Duration,
}

#[derive(Debug)]
struct State<W> {
    inner: W,
    /// When to flush, if anything has been written since the last time.
    deadline: Option<Instant>,
    /// The inner writer wakes only the last task that polled it, so writes wait while this is set.
    is_flushing: bool,
    is_dropped: bool,
    error: Option<io::Error>,
    flusher: Option<Waker>,
    writer: Option<Waker>,
}

impl<W> State<W> {
    fn set_deadline(&mut self, deadline: Instant) {
        self.deadline = Some(deadline);
        self.flusher.take().into_iter().for_each(Waker::wake);
    }

    fn hurry(&mut self) {
        if self.deadline.is_some() {
            self.is_flushing = true;
            self.set_deadline(Instant::now());
        }
    }

    /// Waits for a flush that is under way, and gives the error of any that failed.
    fn poll_turn(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if !self.writer.as_ref().is_some_and(|writer| writer.will_wake(cx.waker())) {
            self.writer = Some(cx.waker().clone());
        }
        if self.is_flushing {
            Poll::Pending
        } else {
            Poll::Ready(self.error.take().map_or(Ok(()), Err))
        }
    }
}

impl<W: AsyncWrite + Unpin> State<W> {
    /// The flushing task, which ends when nothing is left to flush and no more can come.
    fn poll_flusher(&mut self, mut timer: Pin<&mut Sleep>, cx: &mut Context<'_>) -> Poll<()> {
        self.flusher = Some(cx.waker().clone());
        if let Some(deadline) = self.deadline {
            if !self.is_flushing {
                timer.as_mut().reset(deadline);
                ready!(timer.poll(cx));
                self.is_flushing = true;
            }
            self.error = ready!(Pin::new(&mut self.inner).poll_flush(cx)).err();
            (self.deadline, self.is_flushing) = (None, false);
            self.writer.take().into_iter().for_each(Waker::wake);
        }
        if self.is_dropped { Poll::Ready(()) } else { Poll::Pending }
    }
}

fn lock<W>(state: &Mutex<State<W>>) -> MutexGuard<'_, State<W>> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<W: AsyncWrite + Unpin + Send + 'static> DelayedFlush<W> {
    /// Wraps `inner`.
    ///
    /// # Panics
    /// It is called outside a tokio runtime, or in one without timers.
    pub fn new(inner: W, delay: Duration) -> Self {
        let state = Arc::new(Mutex::new(State {
            inner,
            deadline: None,
            is_flushing: false,
            is_dropped: false,
            error: None,
            flusher: None,
            writer: None,
        }));
        let (shared, timer) = (state.clone(), sleep_until(Instant::now()));
        tokio::spawn(async move {
            let mut timer = pin!(timer);
            poll_fn(|cx| lock(&shared).poll_flusher(timer.as_mut(), cx)).await;
        });
        Self { state, delay }
    }

    /// Flushes without delay, and waits until that is done.
    ///
    /// # Errors
    /// This flush or an earlier one failed.
    pub async fn flush_now(&mut self) -> io::Result<()> {
        poll_fn(|cx| lock(&self.state).poll_turn(cx)).await?;
        lock(&self.state).deadline.get_or_insert_with(Instant::now);
        lock(&self.state).hurry();
        poll_fn(|cx| lock(&self.state).poll_turn(cx)).await
    }
}

impl<W: AsyncWrite + Unpin> AsyncWrite for DelayedFlush<W> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let (mut state, now) = (lock(&self.state), Instant::now());
        // A writer that never waits would otherwise keep the flushing task from its turn.
        if state.deadline.is_some_and(|deadline| deadline < now) {
            state.hurry();
        }
        ready!(state.poll_turn(cx))?;
        let written = ready!(Pin::new(&mut state.inner).poll_write(cx, bytes))?;
        if written > 0 && state.deadline.is_none() {
            state.set_deadline(flush_deadline(now, self.delay));
        }
        Poll::Ready(Ok(written))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(lock(&self.state).error.take().map_or(Ok(()), Err))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut state = lock(&self.state);
        state.hurry();
        ready!(state.poll_turn(cx))?;
        Pin::new(&mut state.inner).poll_shutdown(cx)
    }
}

impl<W: AsyncRead + Unpin> AsyncRead for DelayedFlush<W> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut lock(&self.state).inner).poll_read(cx, out)
    }
}

impl<W> Drop for DelayedFlush<W> {
    fn drop(&mut self) {
        let mut state = lock(&self.state);
        state.is_dropped = true;
        state.hurry();
        state.flusher.take().into_iter().for_each(Waker::wake);
    }
}
