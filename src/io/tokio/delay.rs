//! Flushes a writer by the clock, so that a burst of messages becomes one packet.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker, ready};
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
/// task flushes what is left and then drops the writer, which does not finish the stream. So end with
/// `shutdown`, or for a connection, with [`into_inner`](Self::into_inner) and `close`.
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
    /// `None` once it has been unwrapped.
    inner: Option<W>,
    /// When to flush, if anything has been written since the last time.
    deadline: Option<Instant>,
    /// Whether a flush has begun. It is completed before the next write.
    is_flushing: bool,
    is_dropped: bool,
    error: Option<io::Error>,
    tasks: Arc<Tasks>,
}

/// The two tasks that may wait for a flush. The inner writer wakes only the last waker that it was
/// given, so a flush gives it one that wakes both.
#[derive(Debug, Default)]
struct Tasks {
    flusher: Mutex<Option<Waker>>,
    writer: Mutex<Option<Waker>>,
}

impl Wake for Tasks {
    fn wake(self: Arc<Self>) {
        wake(&self.flusher);
        wake(&self.writer);
    }
}

fn register(task: &Mutex<Option<Waker>>, cx: &Context<'_>) {
    lock(task).get_or_insert_with(|| cx.waker().clone()).clone_from(cx.waker());
}

fn wake(task: &Mutex<Option<Waker>>) {
    lock(task).iter().for_each(Waker::wake_by_ref);
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<W: Unpin> State<W> {
    fn inner(&mut self) -> Pin<&mut W> {
        Pin::new(self.inner.as_mut().expect("nothing polls a writer that has been unwrapped"))
    }
}

impl<W: AsyncWrite + Unpin> State<W> {
    /// Goes on with a flush that has begun. Either task may, so the writer never depends on the
    /// flusher, whose runtime may be blocked or gone.
    fn poll_flushed(&mut self) -> Poll<()> {
        if self.is_flushing {
            let both = Waker::from(self.tasks.clone());
            self.error = ready!(self.inner().poll_flush(&mut Context::from_waker(&both))).err();
            (self.deadline, self.is_flushing) = (None, false);
            both.wake();
        }
        Poll::Ready(())
    }

    /// Completes a flush that has begun, and gives the error of any that failed.
    fn poll_turn(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        register(&self.tasks.writer, cx);
        self.poll_flushed().map(|()| self.error.take().map_or(Ok(()), Err))
    }

    /// The flushing task, which ends when nothing is left to flush and no more can come.
    fn poll_flusher(&mut self, mut timer: Pin<&mut Sleep>, cx: &mut Context<'_>) -> Poll<()> {
        register(&self.tasks.flusher, cx);
        if let Some(deadline) = self.deadline.filter(|_| !self.is_flushing && !self.is_dropped) {
            timer.as_mut().reset(deadline);
            ready!(timer.poll(cx));
        }
        self.is_flushing |= self.deadline.is_some();
        ready!(self.poll_flushed());
        if self.is_dropped { Poll::Ready(()) } else { Poll::Pending }
    }
}

impl<W: AsyncWrite + Unpin + Send + 'static> DelayedFlush<W> {
    /// Wraps `inner`.
    ///
    /// # Panics
    /// It is called outside a tokio runtime, or in one without timers.
    pub fn new(inner: W, delay: Duration) -> Self {
        let state = Arc::new(Mutex::new(State {
            inner: Some(inner),
            deadline: None,
            is_flushing: false,
            is_dropped: false,
            error: None,
            tasks: Arc::default(),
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
        lock(&self.state).is_flushing = true;
        poll_fn(|cx| lock(&self.state).poll_turn(cx)).await
    }

    /// Unwraps the writer, as is needed to [`close`](super::CompressedStream::close) a connection.
    /// Bytes that have not been flushed stay in the writer, and go out with its next flush.
    ///
    /// The error of a delayed flush that no call has reported is dropped. To see it, call
    /// [`flush_now`](Self::flush_now) first.
    pub fn into_inner(self) -> W {
        let mut state = lock(&self.state);
        (state.deadline, state.is_flushing) = (None, false);
        state.inner.take().expect("only this takes the writer")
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
        state.is_flushing |= state.deadline.is_some_and(|deadline| deadline < now);
        ready!(state.poll_turn(cx))?;
        let written = ready!(state.inner().poll_write(cx, bytes))?;
        if written > 0 && state.deadline.is_none() {
            state.deadline = Some(flush_deadline(now, self.delay));
            wake(&state.tasks.flusher);
        }
        Poll::Ready(Ok(written))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(lock(&self.state).error.take().map_or(Ok(()), Err))
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut state = lock(&self.state);
        state.is_flushing |= state.deadline.is_some();
        ready!(state.poll_turn(cx))?;
        state.inner().poll_shutdown(cx)
    }
}

impl<W: AsyncRead + Unpin> AsyncRead for DelayedFlush<W> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        lock(&self.state).inner().poll_read(cx, out)
    }
}

impl<W> Drop for DelayedFlush<W> {
    fn drop(&mut self) {
        let mut state = lock(&self.state);
        state.is_dropped = true;
        wake(&state.tasks.flusher);
    }
}
