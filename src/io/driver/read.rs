//! Pulls bytes from a source through a coder.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::task::{Poll, ready};

use super::budget::Budget;
use super::machine::{Coder, Step};
use super::transport::{Retries, Source};

/// When an encoder that pulls its input flushes. Nobody else can, since a reader has no `flush`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AutoFlush {
    /// When the source is pending or fails, so the output depends on timing.
    ///
    /// A blocking reader cannot say that it would wait, so there every read counts as a stall.
    /// While the source fills them, reads grow from 64 KiB to 1 MiB.
    #[default]
    OnStall,
    /// After each read from the source, or each item of a stream.
    EveryRead,
    /// Never: the output is the same as that of [`compress`](crate::compress).
    Never,
}

#[derive(Debug)]
enum Input {
    Open,
    Ended,
    /// A socket reports a reset once and then reads as ended, which an encoder would seal as a
    /// whole stream. So the failure is remembered, and the source left alone.
    Failed(ErrorKind, Box<str>),
}

#[derive(Debug)]
pub(crate) struct ReadDriver<C> {
    pub(crate) coder: C,
    pub(crate) auto_flush: AutoFlush,
    /// Whether the owner flushes by the clock, in place of the flush when the source is pending.
    pub(crate) waits_at_stall: bool,
    input: Input,
    /// An error of the source, which waits for the output that came before it.
    deferred: Option<io::Error>,
    budget: Budget,
}

impl<C: Coder> ReadDriver<C> {
    pub(crate) fn new(options: &C::Options) -> Self {
        Self {
            coder: C::create(options),
            auto_flush: AutoFlush::default(),
            waits_at_stall: false,
            input: Input::Open,
            deferred: None,
            budget: Budget::default(),
        }
    }

    pub(crate) fn reset(&mut self) {
        self.coder.restart();
        (self.input, self.deferred) = (Input::Open, None);
    }

    /// The coder's next output, which is empty only at the end. The source is touched only when
    /// the coder can give nothing without it.
    #[inline]
    pub(crate) fn poll_fill(&mut self, mut source: impl Source) -> Poll<io::Result<&[u8]>> {
        let mut retries = Retries::default();
        while self.coder.ready().is_empty() {
            ready!(self.budget.poll_proceed(&mut source));
            match self.budget.advance(&mut self.coder, &[])? {
                Step::Advanced(_) | Step::Paused => continue,
                Step::Ended => break,
                Step::Starved => {}
            }
            if let Some(error) = self.deferred.take() {
                return Poll::Ready(Err(error));
            }
            match &self.input {
                Input::Open => ready!(self.poll_feed(&mut source, &mut retries))?,
                Input::Ended => break,
                Input::Failed(kind, cause) => {
                    return Poll::Ready(Err(io::Error::new(*kind, &**cause)));
                }
            }
        }
        Poll::Ready(Ok(self.coder.ready()))
    }

    /// Hands `deliver` up to `room` bytes, and says how many.
    #[inline]
    pub(crate) fn poll_deliver(
        &mut self,
        source: impl Source,
        room: usize,
        deliver: impl FnOnce(&[u8]),
    ) -> Poll<io::Result<usize>> {
        if room == 0 {
            return Poll::Ready(Ok(0));
        }
        let ready = ready!(self.poll_fill(source))?;
        let len = ready.len().min(room);
        deliver(&ready[..len]);
        self.coder.consume(len);
        Poll::Ready(Ok(len))
    }

    #[inline]
    pub(crate) fn poll_read(
        &mut self,
        source: impl Source,
        out: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_deliver(source, out.len(), |bytes| out[..bytes.len()].copy_from_slice(bytes))
    }

    pub(crate) fn consume(&mut self, len: usize) {
        self.coder.consume(len.min(self.coder.ready().len()));
    }

    /// Reads the source to its end without decoding it. If that skips input, the stream is cut.
    #[cfg(feature = "tokio")]
    pub(crate) fn poll_discard<S: Source>(&mut self, mut source: S) -> Poll<io::Result<()>> {
        let mut retries = Retries::default();
        if !matches!(self.input, Input::Failed(..)) {
            // A coder that is not at its end now fails for good, and never sees the gap.
            let _ = self.coder.end_input();
        }
        loop {
            match &self.input {
                Input::Open => ready!(self.budget.poll_proceed(&mut source)),
                Input::Ended => return Poll::Ready(Ok(())),
                Input::Failed(kind, cause) => {
                    let repeated = || io::Error::new(*kind, &**cause);
                    return Poll::Ready(Err(self.deferred.take().unwrap_or_else(repeated)));
                }
            }
            match ready!(source.poll_fill()).map(<[u8]>::len) {
                Ok(0) => self.input = Input::Ended,
                Ok(len) => {
                    source.consume(len);
                    self.budget.spent += len + super::budget::STEP_COST;
                }
                // This is how TLS reports a peer that closed without `close_notify`.
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => self.input = Input::Ended,
                Err(error) => {
                    self.take_error::<S>(error, &mut retries)?;
                    self.deferred.take().map_or(Ok(()), Err)?;
                }
            }
        }
    }

    #[inline]
    fn poll_feed<S: Source>(
        &mut self,
        source: &mut S,
        retries: &mut Retries,
    ) -> Poll<io::Result<()>> {
        match source.poll_fill() {
            Poll::Ready(Ok([])) => {
                self.input = Input::Ended;
                self.coder.end_input()?;
            }
            Poll::Ready(Ok(input)) => {
                let offered = input.len();
                if let Step::Advanced(taken) = self.budget.advance(&mut self.coder, input)? {
                    source.consume(taken);
                    // The next read of a blocking source may wait for as long as it likes.
                    let is_due = S::BLOCKS || self.auto_flush == AutoFlush::EveryRead;
                    if taken == offered && is_due && self.flush_if_allowed() && S::BLOCKS {
                        source.widen();
                    }
                }
            }
            Poll::Ready(Err(error)) => return Poll::Ready(self.take_error::<S>(error, retries)),
            // What an encoder holds back may be just what the other side is waiting for.
            Poll::Pending if !self.waits_at_stall && self.flush_if_allowed() => {}
            Poll::Pending => {
                self.budget.renew();
                return Poll::Pending;
            }
        }
        Poll::Ready(Ok(()))
    }

    #[cold]
    fn take_error<S: Source>(
        &mut self,
        mut error: io::Error,
        retries: &mut Retries,
    ) -> io::Result<()> {
        use ErrorKind::{ConnectionAborted, Interrupted, TimedOut, WouldBlock};

        if S::RESUMES {
            let Err(kept) = retries.allow::<S>(error) else { return Ok(()) };
            error = kept;
        } else if matches!(error.kind(), Interrupted | WouldBlock) {
            // This error will repeat, and callers retry these kinds for ever.
            error = io::Error::other(error);
        }
        match error.kind() {
            // Not deferred: by the time the flush has been read it may no longer be true.
            Interrupted | WouldBlock => {
                return if self.flush_if_allowed() { Ok(()) } else { Err(error) };
            }
            // It repeats as another kind, so that a caller who retries timeouts comes to an end.
            TimedOut if is_dead_connection(&error) => {
                self.input = Input::Failed(ConnectionAborted, error.to_string().into());
            }
            TimedOut if S::RESUMES => {}
            kind => self.input = Input::Failed(kind, error.to_string().into()),
        }
        self.flush_if_allowed();
        self.deferred = Some(error);
        Ok(())
    }

    /// Says whether a flush began.
    #[inline]
    fn flush_if_allowed(&mut self) -> bool {
        self.auto_flush != AutoFlush::Never && self.coder.begin_flush()
    }
}

/// Whether a `TimedOut`, or its cause, comes from a Unix system. There it means that the system has
/// given the connection up, and further reads look like a clean end; a mere read timeout is
/// `WouldBlock`.
fn is_dead_connection(error: &(dyn Error + 'static)) -> bool {
    match error.downcast_ref::<io::Error>() {
        Some(error) if error.raw_os_error().is_some() => {
            cfg!(unix) && error.kind() == ErrorKind::TimedOut
        }
        // The `source` of an `io::Error` skips the error that it wraps.
        Some(error) => error.get_ref().is_some_and(|inner| is_dead_connection(inner)),
        None => error.source().is_some_and(is_dead_connection),
    }
}
