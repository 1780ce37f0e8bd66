//! The input buffer of an adapter whose source has none.

use std::task::Poll;
use std::{fmt, io};

use super::{RawSource, Source, Transport};
use crate::support::scratch::Buffer;

const READ_SIZE: usize = 64 << 10;

/// Bytes read from a source and not yet taken. An idle connection holds no memory here.
#[derive(Default)]
pub(in crate::io) struct ReadAhead {
    buffer: Buffer,
    was_short: bool,
}

impl ReadAhead {
    pub(in crate::io) fn bytes(&self) -> &[u8] {
        self.buffer.bytes()
    }

    #[inline]
    pub(in crate::io) fn over(&mut self, raw: impl RawSource) -> impl Source {
        Buffered { ahead: self, raw }
    }
}

impl fmt::Debug for ReadAhead {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.buffer.len())
    }
}

struct Buffered<'a, R> {
    ahead: &'a mut ReadAhead,
    raw: R,
}

impl<R: RawSource> Transport for Buffered<'_, R> {
    fn give_way(&mut self) -> Poll<()> {
        self.raw.give_way()
    }
}

impl<R: RawSource> Source for Buffered<'_, R> {
    #[inline]
    fn poll_fill(&mut self) -> Poll<io::Result<&[u8]>> {
        let ReadAhead { buffer, was_short } = self.ahead;
        if buffer.is_empty() {
            match self.raw.poll_read(&mut buffer.room(READ_SIZE)[..READ_SIZE]) {
                Poll::Ready(Ok(len @ 1..)) => {
                    buffer.advance(len);
                    *was_short = len < READ_SIZE;
                }
                nothing => {
                    buffer.clear();
                    return nothing.map_ok(|_| &[][..]);
                }
            }
        }
        Poll::Ready(Ok(buffer.bytes()))
    }

    #[inline]
    fn consume(&mut self, len: usize) {
        self.ahead.buffer.consume(len);
    }

    fn is_dry(&self) -> bool {
        R::BLOCKS && self.ahead.was_short
    }
}
