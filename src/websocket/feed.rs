//! A message that was compressed once for many connections, and the rule for which may send it.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::encoder::STORED_HEADER;
use super::settings::Coding;
use crate::io::broadcast::backlog;

pub(super) struct Payload {
    /// The earliest position that it may refer to.
    pub(super) base: u64,
    pub(super) bytes: Box<[u8]>,
}

/// Positions count the plain bytes of a feed.
pub(super) struct Post {
    /// A number that no other feed has.
    pub(super) feed: u64,
    pub(super) coding: Coding,
    pub(super) start: u64,
    pub(super) message: Bytes,
    /// With the most history first.
    pub(super) payloads: [Option<Payload>; 2],
}

impl backlog::Item for Arc<Post> {
    fn footprint(&self) -> usize {
        let coded: usize = self.payloads.iter().flatten().map(|payload| payload.bytes.len()).sum();
        self.message.footprint() + size_of::<Post>() + coded
    }
}

/// The part of a feed with which a peer's history ends.
#[derive(Default)]
pub(super) struct Followed {
    feed: u64,
    positions: Range<u64>,
}

impl Followed {
    /// Takes note that `post` enters the peer's history, and picks a payload that refers to nothing
    /// that the peer lacks.
    pub(super) fn extend<'a>(&mut self, post: &'a Post) -> Option<&'a [u8]> {
        if (self.feed, self.positions.end) != (post.feed, post.start) {
            *self = Self { feed: post.feed, positions: post.start..post.start };
        }
        self.positions.end += post.message.len() as u64;
        let mut payloads = post.payloads.iter().flatten();
        payloads.find(|payload| self.positions.start <= payload.base).map(|payload| &*payload.bytes)
    }

    /// Whether the peer has had all of the feed from `position` on.
    pub(super) fn reaches(&self, position: u64) -> bool {
        self.positions.start <= position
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
