//! One subscriber's view of a feed.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use bytes::Bytes;
use futures_core::Stream;

use super::backlog::{Ending, Shared};
use crate::format::cut::UNFINISHED_TAG;

/// The coded bytes for one subscriber of a [`Publisher`](super::Publisher): first an item of its own,
/// with the header and any catch-up, and then the items that all share, one for each message.
///
/// It holds only its place in the publisher's backlog, so however slowly it is read, nothing waits
/// for it and nothing grows. If its next item has left the backlog, or the publisher was dropped
/// without finishing, it ends with an error, which repeats. Its last item is then the first byte of
/// a tag, so that even a framer at the far end reports a cut stream.
pub struct Subscriber {
    backlog: Shared,
    seat: usize,
    /// The number of its next item in the backlog.
    next: u64,
    opening: Option<Bytes>,
    ending: Option<Ending>,
}

impl Subscriber {
    pub(super) fn new(backlog: &Shared, opening: Bytes) -> Self {
        let (seat, next) = backlog.lock().enter();
        Self { backlog: backlog.clone(), seat, next, opening: Some(opening), ending: None }
    }
}

impl Stream for Subscriber {
    type Item = io::Result<Bytes>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        if let Some(opening) = self.opening.take() {
            return Poll::Ready(Some(Ok(opening)));
        }
        if let Some(ending) = self.ending {
            return Poll::Ready(error_of(ending).map(Err));
        }
        let item = ready!(self.backlog.lock().poll_item(self.next, self.seat, cx.waker()));
        self.next += 1;
        self.ending = item.as_ref().err().copied();
        Poll::Ready(match item {
            Ok(item) => Some(Ok(item)),
            Err(Ending::Finished) => None,
            Err(_) => Some(Ok(Bytes::from_static(&[UNFINISHED_TAG]))),
        })
    }
}

fn error_of(ending: Ending) -> Option<io::Error> {
    let (kind, cause) = match ending {
        Ending::Finished => return None,
        Ending::Abandoned => {
            (io::ErrorKind::UnexpectedEof, "the publisher was dropped without finishing")
        }
        Ending::Lagged => (
            io::ErrorKind::QuotaExceeded,
            "the subscriber fell further behind than the publisher's backlog",
        ),
    };
    Some(io::Error::new(kind, cause))
}

impl Drop for Subscriber {
    fn drop(&mut self) {
        self.backlog.lock().leave(self.seat);
    }
}

impl fmt::Debug for Subscriber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscriber")
            .field("next", &self.next)
            .field("ending", &self.ending)
            .finish_non_exhaustive()
    }
}
