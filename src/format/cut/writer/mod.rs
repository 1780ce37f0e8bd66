//! Puts the header, the tags and the end marker around an algorithm's payloads.

#[cfg(any(feature = "tokio", feature = "futures"))]
mod feed;

use super::checksum::{CHECK_INTERVAL, Checksum};
use super::chunk::{Chunk, Coding, End, Mark, Sequel, Tag};
use super::header::Header;
use crate::options::{Checks, Options};
use crate::support::scratch::Buffer;
use crate::support::window::{Text, Window};

pub(crate) struct Writer {
    header: Header,
    is_header_due: bool,
    checksum: Checksum,
    /// How many more plain bytes may go without a checksum, such that the next chunk, however long,
    /// cannot overrun the interval.
    allowance: usize,
    unchecked: usize,
    /// How many plain bytes came before the latest restart.
    restarted_at: u64,
    pub(crate) sequel: Sequel,
}

impl Writer {
    /// The room that [`frame`](Self::frame) needs before a payload: the longest header and tag.
    pub(crate) const GAP: usize = 32;

    /// A writer at the start of a stream, and the window that it needs.
    pub(crate) fn new(options: &Options) -> (Self, Window) {
        let header = Header::new(options);
        (Self::after(header), Checksum::window(&header.shape()))
    }

    fn after(header: Header) -> Self {
        let shape = header.shape();
        let allowance = CHECK_INTERVAL - shape.largest_chunk.min(CHECK_INTERVAL / 2);
        let checksum = Checksum::new(&shape);
        Self {
            header,
            is_header_due: true,
            checksum,
            allowance,
            unchecked: 0,
            restarted_at: 0,
            sequel: Sequel::Optional,
        }
    }

    /// Starts another stream, of which nothing is in the window.
    pub(crate) fn reset(&mut self, text: Text<'_>) {
        *self = Self::after(self.header);
        self.resume(text);
    }

    /// Leaves the header out, for decoders that learn it in another way.
    pub(crate) fn omit_header(&mut self) {
        self.is_header_due = false;
    }

    /// Appends the header, unless it has been written.
    pub(crate) fn write_header(&mut self, out: &mut Buffer) {
        if std::mem::take(&mut self.is_header_due) {
            self.header.write(out);
        }
    }

    /// Makes a chunk of the payload in `out`, which follows a gap and codes the `plain` bytes that
    /// have just become history.
    #[inline]
    pub(crate) fn frame(
        &mut self,
        (coding, plain): (Coding, usize),
        ends_message: bool,
        text: Text<'_>,
        out: &mut Buffer,
    ) {
        self.checksum.follow(text, text.start);
        self.unchecked += plain;
        let is_due = self.header.checks == Checks::EveryChunk || self.unchecked > self.allowance;
        let checksum = is_due.then(|| {
            self.unchecked = 0;
            self.checksum.value(text, text.start)
        });
        let chunk = Chunk { coding, len: out.len(), ends_message, checksum };
        match chunk.short_tag() {
            Some(byte) => out.prepend(&[byte]),
            None => out.prepend(Tag::Chunk(chunk).to_bytes(self.header.checks).as_slice()),
        }
        if self.is_header_due {
            let mut header = Buffer::default();
            self.write_header(&mut header);
            out.prepend(header.bytes());
        }
    }

    /// Appends a message of no bytes.
    pub(crate) fn write_empty_message(&mut self, out: &mut Buffer) {
        let chunk = Chunk { coding: Coding::Stored, len: 0, ends_message: true, checksum: None };
        self.write_tag(Tag::Chunk(chunk), out);
    }

    /// Appends the end marker of a stream of `plain_len` bytes, none of which is pending.
    pub(crate) fn write_end(&mut self, plain_len: u64, text: Text<'_>, out: &mut Buffer) {
        let Mark { plain_len, checksum } = self.mark(plain_len, text);
        self.write_tag(Tag::End(End { plain_len, checksum, sequel: self.sequel }), out);
    }

    /// Takes what it needs from the history, which may then leave the window.
    pub(crate) fn suspend(&mut self, text: Text<'_>) {
        self.checksum.suspend(text);
    }

    /// Takes note that the history has been replaced.
    pub(crate) fn resume(&mut self, text: Text<'_>) {
        self.checksum.resume(text);
    }

    fn mark(&mut self, plain_len: u64, text: Text<'_>) -> Mark {
        Mark {
            plain_len: plain_len - self.restarted_at,
            checksum: self.checksum.value(text, text.end),
        }
    }

    fn write_tag(&mut self, tag: Tag, out: &mut Buffer) {
        self.write_header(out);
        out.extend(tag.to_bytes(self.header.checks).as_slice());
    }
}
