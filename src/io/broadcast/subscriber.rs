//! One subscriber's view of a feed.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::{fmt, io};

use bytes::Bytes;
use futures_core::Stream;

use super::backlog::{Cursor, Ending};
use crate::format::cut::UNFINISHED_TAG;

/// The coded bytes for one subscriber of a [`Publisher`](super::Publisher): first an item of its own,
/// with the header and any catch-up, and then the items that all share, one for each message.
///
/// It holds only its place in the publisher's backlog, so however slowly it is read, nothing waits
/// for it and nothing grows. If its next item has left the backlog, or the publisher was dropped
/// without finishing, it ends with an error, which repeats. Its last item is then the first byte of
/// a tag, so that even a framer at the far end reports a cut stream.
pub struct Subscriber {
    cursor: Cursor<Bytes>,
    opening: Option<Bytes>,
    ending: Option<Ending>,
}

impl Subscriber {
    pub(super) fn new(cursor: Cursor<Bytes>, opening: Bytes) -> Self {
        Self { cursor, opening: Some(opening), ending: None }
    }
}

impl Stream for Subscriber {
    type Item = io::Result<Bytes>;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        if let Some(opening) = self.opening.take() {
            return Poll::Ready(Some(Ok(opening)));
        }
        if let Some(ending) = self.ending {
            return Poll::Ready(ending.error().map(Err));
        }
        let item = ready!(self.cursor.poll_next(cx.waker()));
        self.ending = item.as_ref().err().copied();
        Poll::Ready(match item {
            Ok(item) => Some(Ok(item)),
            Err(Ending::Finished) => None,
            Err(_) => Some(Ok(Bytes::from_static(&[UNFINISHED_TAG]))),
        })
    }
}

impl fmt::Debug for Subscriber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subscriber").field("ending", &self.ending).finish_non_exhaustive()
    }
}
