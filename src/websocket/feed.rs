//! A message that was compressed once for many connections, and the rule for which may send it.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::encoder::STORED_HEADER;
use super::settings::Coding;
use crate::io::broadcast::backlog;

/// Positions count the plain bytes of a feed.
pub(super) struct Post {
    /// A number that no other feed has.
    pub(super) feed: u64,
    pub(super) coding: Coding,
    /// The earliest position that the payload may refer to.
    pub(super) base: u64,
    pub(super) start: u64,
    pub(super) message: Bytes,
    pub(super) payload: Box<[u8]>,
}

impl backlog::Item for Arc<Post> {
    fn footprint(&self) -> usize {
        self.message.footprint() + size_of::<Post>() + self.payload.len()
    }
}

/// The part of a feed with which a peer's history ends.
#[derive(Default)]
pub(super) struct Followed {
    feed: u64,
    positions: Range<u64>,
}

impl Followed {
    /// Takes note that `post` enters the peer's history, and says whether the peer has all that its
    /// payload may refer to. If not, the message must be sent in [`stored`] blocks.
    pub(super) fn extend(&mut self, post: &Post) -> bool {
        if (self.feed, self.positions.end) != (post.feed, post.start) {
            *self = Self { feed: post.feed, positions: post.start..post.start };
        }
        self.positions.end += post.message.len() as u64;
        self.positions.start <= post.base
    }
}

/// A payload that only spells `message` out. Unlike an uncompressed message, it enters the history.
pub(super) fn stored(message: &[u8]) -> Vec<u8> {
    let mut payload = Vec::new();
    for block in message.chunks(u16::MAX.into()) {
        let len = block.len() as u16;
        payload.push(STORED_HEADER);
        payload.extend([len, !len].map(u16::to_le_bytes).as_flattened());
        payload.extend(block);
    }
    payload.push(STORED_HEADER);
    payload
}
