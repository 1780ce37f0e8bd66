//! Pulls bytes from a source through a coder.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::task::{Poll, ready};

use super::budget::{Budget, STEP_COST};
use super::events::Events;
use super::gather::{Gather, Next};
use super::machine::{Coder, Step};
use super::transport::{Retries, Source};

/// What an error costs of the budget. Errors repeat and are always ready, so an async loop that skips
/// them would otherwise never yield, and not even a timeout could stop it.
const ERROR_COST: usize = 1 << 10;

/// When an encoding reader or stream flushes. It has to decide for itself, as it has no `flush` to call.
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

/// What to make of a source that ends with `UnexpectedEof`, as TLS does when its peer closes the socket
/// without a `close_notify`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::io) enum AbruptEnd {
    Accept,
    Refuse,
}

#[derive(Debug)]
enum Input {
    Open,
    Ended,
    /// A socket reports a reset once, and after that reads as if it had ended normally. An encoder
    /// would then put an end marker on truncated input. So the failure is remembered and repeated, and
    /// the source is not read again.
    Failed(ErrorKind, Box<str>),
}

#[derive(Debug)]
pub(crate) struct ReadDriver<C> {
    pub(crate) coder: C,
    pub(crate) auto_flush: AutoFlush,
    /// Whether the encoder holds its input back when the source is pending. The driver's owner must
    /// then begin each flush itself, as the proxy does by the clock.
    pub(crate) waits_at_stall: bool,
    /// Whether the source is a peer that we also write to. It changes only the words of an error.
    pub(in crate::io) is_connection: bool,
    gather: Gather,
    input: Input,
    /// Whether the coder left some of the source's buffer untaken, so that a read cannot wait.
    source_has_more: bool,
    /// An error of the source. It is reported once the output from before it has been read.
    deferred: Option<io::Error>,
    pub(crate) budget: Budget,
    events: Events,
}

impl<C: Coder> ReadDriver<C> {
    pub(crate) fn new(options: &C::Options) -> Self {
        let coder = C::create(options);
        Self {
            events: Events::open(&coder),
            coder,
            auto_flush: AutoFlush::default(),
            waits_at_stall: false,
            is_connection: false,
            gather: Gather::default(),
            input: Input::Open,
            source_has_more: false,
            deferred: None,
            budget: Budget::default(),
        }
    }

    pub(crate) fn reset(&mut self) {
        self.coder.restart();
        (self.gather, self.source_has_more) = (Gather::default(), false);
        (self.input, self.deferred) = (Input::Open, None);
        self.events = Events::open(&self.coder);
    }

    /// Joins at most so much of a flush's output, until a reset.
    pub(crate) fn limit_gathering(&mut self, bytes: u32) {
        self.gather.lower_limit = Some(bytes);
    }

    pub(in crate::io) fn park(&mut self) {
        self.coder.park();
        Events::park(&self.coder);
    }

    /// The next output, which is empty only at the end. It is a whole flush, unless that is too long
    /// to [gather](Gather) or its input has not all arrived.
    #[inline]
    pub(crate) fn poll_fill<S: Source>(&mut self, mut source: S) -> Poll<io::Result<&[u8]>> {
        if let Err(error) = ready!(self.poll_output(&mut source)) {
            self.budget.spent += ERROR_COST;
            self.events.error(&self.coder, &error);
            return Poll::Ready(Err(error));
        }
        if cfg!(feature = "tracing") && self.ready().is_empty() {
            self.events.close(&self.coder);
        }
        Poll::Ready(Ok(self.ready()))
    }

    /// The output that has been made and not yet consumed.
    #[inline]
    pub(crate) fn ready(&self) -> &[u8] {
        self.gather.ready(&self.coder)
    }

    /// Runs the coder until some output is ready, or the stream has ended.
    #[inline]
    fn poll_output<S: Source>(&mut self, source: &mut S) -> Poll<io::Result<()>> {
        let mut retries = Retries::default();
        while self.ready().is_empty() {
            ready!(self.budget.poll_proceed(source));
            match self.advance(&[]) {
                Ok(Step::Advanced(_) | Step::Paused) => continue,
                Ok(Step::Starved) if self.may_read_while_gathering::<S>() => {}
                // Gathered output goes before a read that may wait, an error or the end.
                _ if self.gather.release() => break,
                Ok(Step::Starved) => {}
                Ok(Step::Ended) => break,
                Err(error) => return Poll::Ready(Err(self.report(error))),
            }
            if let Some(error) = self.deferred.take() {
                return Poll::Ready(Err(error));
            }
            match &self.input {
                Input::Open => {}
                Input::Ended => break,
                Input::Failed(kind, cause) => {
                    return Poll::Ready(Err(io::Error::new(*kind, &**cause)));
                }
            }
            match self.poll_feed(source, &mut retries) {
                Poll::Ready(Ok(())) => {}
                // The error is not lost: the coder's repeats, and the source's was only "try again".
                Poll::Ready(Err(_)) if self.gather.release() => {}
                Poll::Ready(Err(error)) => return Poll::Ready(Err(error)),
                Poll::Pending if !self.waits_at_stall && self.gather.release() => {}
                Poll::Pending => {
                    self.budget.renew();
                    return Poll::Pending;
                }
            }
        }
        Poll::Ready(Ok(()))
    }

    #[cold]
    fn report(&self, error: crate::Error) -> io::Error {
        if self.is_connection { error.on_connection() } else { error }.into()
    }

    /// Whether the source may be asked for input while output waits for the rest of its flush. That is
    /// safe if the input is already in the source's buffer. An encoder may also poll an async source,
    /// since it flushes only when it finds that source pending.
    #[inline]
    fn may_read_while_gathering<S: Source>(&self) -> bool {
        let is_open = matches!(self.input, Input::Open) && self.deferred.is_none();
        is_open && (self.source_has_more || !S::BLOCKS && !C::INPUT_IS_FLUSHED)
    }

    #[inline]
    fn advance(&mut self, input: &[u8]) -> Result<Step, crate::Error> {
        let step = self.budget.advance(&mut self.coder, input)?;
        match step {
            Step::Advanced(taken) if !input.is_empty() => {
                self.source_has_more = taken < input.len()
            }
            Step::Advanced(_) | Step::Paused => {}
            Step::Starved | Step::Ended => return Ok(step),
        }
        let next = Next::after(&self.coder, input, self.source_has_more);
        self.gather.after_step(&mut self.coder, next);
        Ok(step)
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
        self.gather.consume(&mut self.coder, len);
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
        let len = len.min(self.ready().len());
        self.gather.consume(&mut self.coder, len);
    }

    /// Reads the source to its end without decoding it. Unless the decoder had already reached its
    /// end marker, later reads report a truncated stream.
    pub(in crate::io) fn poll_discard<S: Source>(
        &mut self,
        source: S,
        abrupt_end: AbruptEnd,
    ) -> Poll<io::Result<()>> {
        let skipped = self.poll_skip(source, abrupt_end);
        ready!(self.events.watch(&self.coder, skipped))?;
        self.events.close(&self.coder);
        Poll::Ready(Ok(()))
    }

    fn poll_skip<S: Source>(
        &mut self,
        mut source: S,
        abrupt_end: AbruptEnd,
    ) -> Poll<io::Result<()>> {
        let mut retries = Retries::default();
        if !matches!(self.input, Input::Failed(..)) {
            // A decoder must never go on after bytes that were skipped. Told that its input has ended
            // in mid-stream, it fails for good.
            let _ = self.coder.end_input();
            // If it has had no input, that is now our doing, and must not be blamed on the peer.
            self.is_connection &= matches!(self.input, Input::Ended);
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
                    self.budget.spent += len + STEP_COST;
                }
                Err(error)
                    if error.kind() == ErrorKind::UnexpectedEof
                        && abrupt_end == AbruptEnd::Accept =>
                {
                    self.input = Input::Ended;
                }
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
                self.coder.end_input().map_err(|error| self.report(error))?;
            }
            Poll::Ready(Ok(input)) => {
                let offered = input.len();
                if let Step::Advanced(taken) = self.advance(input)? {
                    source.consume(taken);
                    // The next read of a blocking source may wait for ever, so flush before it.
                    let is_due = S::BLOCKS || self.auto_flush == AutoFlush::EveryRead;
                    if taken == offered && is_due && self.flush_if_allowed() && S::BLOCKS {
                        source.adjust_read_size();
                    }
                }
            }
            Poll::Ready(Err(error)) => return Poll::Ready(self.take_error::<S>(error, retries)),
            // What an encoder holds back may be just what the other side is waiting for.
            Poll::Pending if !self.waits_at_stall && self.flush_if_allowed() => {}
            Poll::Pending => return Poll::Pending,
        }
        Poll::Ready(Ok(()))
    }

    /// Sorts an error of the source: it is retried, returned at once, or deferred until an encoder has
    /// flushed the input from before it. Most deferred errors also end the input for good.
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
            // Callers retry these two kinds without limit, and this error will repeat. So it gets
            // another kind.
            error = io::Error::other(error);
        }
        match error.kind() {
            // These only mean "try again", which may be out of date once a flush has been read. So
            // if there is anything to flush, the error is dropped and the source is asked again later.
            Interrupted | WouldBlock => {
                return if self.flush_if_allowed() { Ok(()) } else { Err(error) };
            }
            // A caller may retry timeouts without limit, so a fatal one repeats as another kind.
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

    /// Begins a flush if [`AutoFlush`] allows one and there is input to flush. Says whether it did.
    #[inline]
    fn flush_if_allowed(&mut self) -> bool {
        self.auto_flush != AutoFlush::Never && self.coder.begin_flush()
    }
}

/// Whether the error, or its cause, is the `ETIMEDOUT` of a Unix system. That means that the system has
/// given the connection up, and further reads look like a clean end. An ordinary read timeout is
/// `WouldBlock` there.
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
