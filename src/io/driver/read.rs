//! Pulls bytes from a source through a coder.

use std::io::{self, ErrorKind};
use std::task::{Poll, ready};

use super::{Budget, Coder, Source, Step};

/// When an encoder that pulls its input flushes. Nobody else can, since a reader has no `flush`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AutoFlush {
    /// When the source is pending or fails, so the output depends on timing.
    ///
    /// A blocking reader cannot say that it would wait, so there a read that leaves part of the
    /// adapter's 64 KiB buffer empty counts as a stall.
    #[default]
    OnStall,
    /// After each read from the source, or each item of a stream. Only this guarantees that
    /// nothing is held back while a blocking reader waits.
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
pub(in crate::io) struct ReadDriver<C> {
    pub(in crate::io) coder: C,
    pub(in crate::io) auto_flush: AutoFlush,
    input: Input,
    /// An error of the source, which waits for the output that came before it.
    deferred: Option<io::Error>,
    budget: Budget,
}

impl<C: Coder> ReadDriver<C> {
    pub(in crate::io) fn new(options: &C::Options) -> Self {
        Self {
            coder: C::create(options),
            auto_flush: AutoFlush::default(),
            input: Input::Open,
            deferred: None,
            budget: Budget::default(),
        }
    }

    pub(in crate::io) fn reset(&mut self) {
        self.coder.restart();
        (self.input, self.deferred) = (Input::Open, None);
    }

    /// The coder's next output, which is empty only at the end. The source is touched only when
    /// the coder can give nothing without it.
    #[inline]
    pub(in crate::io) fn poll_fill(&mut self, mut source: impl Source) -> Poll<io::Result<&[u8]>> {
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
                Input::Open => ready!(self.poll_feed(&mut source))?,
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
    pub(in crate::io) fn poll_deliver(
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
    pub(in crate::io) fn poll_read(
        &mut self,
        source: impl Source,
        out: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_deliver(source, out.len(), |bytes| out[..bytes.len()].copy_from_slice(bytes))
    }

    pub(in crate::io) fn consume(&mut self, len: usize) {
        self.coder.consume(len.min(self.coder.ready().len()));
    }

    #[inline]
    fn poll_feed<S: Source>(&mut self, source: &mut S) -> Poll<io::Result<()>> {
        match source.poll_fill() {
            Poll::Ready(Ok([])) => {
                self.input = Input::Ended;
                self.coder.end_input()?;
            }
            Poll::Ready(Ok(input)) => {
                let offered = input.len();
                if let Step::Advanced(taken) = self.budget.advance(&mut self.coder, input)? {
                    source.consume(taken);
                    if taken == offered
                        && (self.auto_flush == AutoFlush::EveryRead || source.is_dry())
                    {
                        self.flush_if_allowed();
                    }
                }
            }
            Poll::Ready(Err(error)) => return Poll::Ready(self.take_error(error, S::RESUMES)),
            // What an encoder holds back may be just what the other side is waiting for.
            Poll::Pending if self.flush_if_allowed() => {}
            Poll::Pending => {
                self.budget.renew();
                return Poll::Pending;
            }
        }
        Poll::Ready(Ok(()))
    }

    #[cold]
    fn take_error(&mut self, error: io::Error, resumes: bool) -> io::Result<()> {
        match error.kind() {
            ErrorKind::Interrupted if resumes => return Ok(()),
            // Not deferred: by the time the flush has been read it may no longer be true.
            ErrorKind::WouldBlock if resumes => {
                return if self.flush_if_allowed() { Ok(()) } else { Err(error) };
            }
            ErrorKind::TimedOut if resumes => {}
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
