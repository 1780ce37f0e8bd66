//! Finds the header, the chunks and the end marker in input that may be split anywhere.

use super::chunk::{Chunk, End, Mark, Sequel, Tag, TagBytes};
use super::header::{Header, MAGIC};
use super::member::Member;
use super::state::DecoderState;
use crate::algorithm::Piece;
use crate::error::Fault;
use crate::options::{Algorithm, DecodeOptions, Options};
use crate::support::scratch::Buffer;

#[derive(Clone, Copy, Default)]
enum Expecting {
    #[default]
    Header,
    /// The tag of a chunk, or the end marker.
    Tag,
    Payload(Chunk),
    /// The body of a catch-up, which has this length.
    CatchUp(Mark, usize),
}

/// What a call to [`Reader::read`] completed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unit {
    /// Nothing that the caller needs to act on, though bytes may be pending.
    Other,
    /// A chunk that ends a message.
    Message,
    /// A catch-up or a restart, and how many bytes of state and history it expanded to.
    Mark(usize),
    Stream(Sequel),
}

#[derive(Default)]
pub(crate) struct Reader {
    expecting: Expecting,
    /// The current or latest stream. It is kept after its end, so that the next can use the same
    /// memory if it is coded in the same way.
    member: Option<Member>,
    /// A header, tag or payload may be split over several calls. These two gather its bytes so far.
    partial: TagBytes,
    payload: Buffer,
    /// Where the codewords are recorded for `explain`. It is `None` in ordinary decoding.
    pub(crate) pieces: Option<Vec<Piece>>,
}

impl Reader {
    /// Starts on a stream whose magic bytes have been read.
    pub(crate) fn begin(&mut self) {
        self.abandon();
        MAGIC.into_iter().for_each(|byte| self.partial.push(byte));
    }

    /// Starts on a stream that has no header, as if it had the one that an encoder with the options
    /// `written` would send.
    pub(crate) fn begin_implied(
        &mut self,
        written: &Options,
        state: &mut DecoderState,
        options: &DecodeOptions,
    ) -> Result<(), Fault> {
        self.abandon();
        Member::begin(&mut self.member, state, Header::new(written), options)?;
        self.expecting = Expecting::Tag;
        Ok(())
    }

    /// Gives up on the current stream.
    pub(crate) fn abandon(&mut self) {
        (self.expecting, self.partial, self.payload) = Default::default();
    }

    /// Lets go of a partial payload, which a failure has made useless.
    pub(crate) fn release_payload(&mut self) {
        self.payload.clear();
    }

    /// The algorithm of the latest stream whose header was accepted.
    pub(crate) fn algorithm(&self) -> Option<Algorithm> {
        self.member.as_ref().map(|member| member.header.method.algorithm)
    }

    /// Whether the stream can be decoded straight into the caller's buffer. That needs a window
    /// that starts empty and only grows: shared history, no dictionary, and chunks of the usual
    /// size.
    pub(crate) fn can_decode_in_place(&self) -> bool {
        let header = self.member.as_ref().map(|member| member.header);
        !self.is_in_header()
            && header.is_some_and(|header| {
                header.history == crate::History::Shared
                    && header.dictionary.is_none()
                    && header.shape().largest_chunk <= crate::algorithm::Shape::USUAL_CHUNK
            })
    }

    pub(crate) fn is_in_header(&self) -> bool {
        matches!(self.expecting, Expecting::Header)
    }

    /// Whether the input so far stops after the header or a whole chunk.
    #[inline]
    pub(crate) fn is_between_chunks(&self) -> bool {
        matches!(self.expecting, Expecting::Tag) && self.partial.as_slice().is_empty()
    }

    /// The fault of input that ends here.
    pub(crate) fn truncation(&self) -> Fault {
        Fault::Truncated(match self.expecting {
            Expecting::Header => "inside its header",
            _ if self.is_between_chunks() => "without an end marker",
            _ => "inside a chunk or its end marker",
        })
    }

    /// Takes bytes from `rest`, up to the end of one header, chunk or end marker. A chunk's plain
    /// bytes are left pending in the window, and the caller must consume them before the next call.
    #[inline]
    pub(crate) fn read(
        &mut self,
        rest: &mut &[u8],
        state: &mut DecoderState,
        options: &DecodeOptions,
    ) -> Result<Unit, Fault> {
        match self.expecting {
            Expecting::Header => self.read_header(rest, state, options).map(|()| Unit::Other),
            Expecting::Tag => self.read_tag(rest, state),
            Expecting::Payload(chunk) => self.read_payload(chunk, rest, state),
            Expecting::CatchUp(mark, len) => self.read_catch_up(mark, len, rest, state),
        }
    }

    /// Called once a whole message has been delivered. See [`Member::end_message`].
    #[inline]
    pub(crate) fn end_message(&self, state: &mut DecoderState) {
        if let Some(member) = &self.member {
            member.end_message(state);
        }
    }

    /// Moves a byte from `rest` to `partial`, which is how split headers and tags are gathered.
    fn gather(&mut self, rest: &mut &[u8]) -> bool {
        rest.split_off_first().map(|&byte| self.partial.push(byte)).is_some()
    }

    fn read_header(
        &mut self,
        rest: &mut &[u8],
        state: &mut DecoderState,
        options: &DecodeOptions,
    ) -> Result<(), Fault> {
        while self.is_in_header() && self.gather(rest) {
            if let Some(header) = Header::read(self.partial.as_slice())? {
                Member::begin(&mut self.member, state, header, options)?;
                (self.expecting, self.partial) = (Expecting::Tag, TagBytes::default());
            }
        }
        Ok(())
    }

    #[inline]
    fn read_tag(&mut self, rest: &mut &[u8], state: &mut DecoderState) -> Result<Unit, Fault> {
        let checks = self.member.as_ref().expect("a header came first").header.checks;
        let mut found = None;
        if self.partial.as_slice().is_empty() {
            if let Some(chunk) = rest.first().and_then(|&byte| Chunk::from_short_tag(byte, checks))
            {
                *rest = &rest[1..];
                return self.read_payload(chunk, rest, state);
            }
            found = Tag::read(rest, checks)?.inspect(|&(_, len)| *rest = &rest[len..]);
        }
        while found.is_none() && self.gather(rest) {
            found = Tag::read(self.partial.as_slice(), checks)?;
        }
        let Some((tag, _)) = found else { return Ok(Unit::Other) };
        self.partial = TagBytes::default();
        let member = self.member.as_mut().expect("a header came first");
        match tag {
            Tag::Chunk(chunk) => {
                member.admit(&chunk)?;
                self.read_payload(chunk, rest, state)
            }
            Tag::End(End { plain_len, checksum, sequel }) => {
                member.end(Mark { plain_len, checksum }, state).map(|()| Unit::Stream(sequel))
            }
            Tag::Restart(mark) => member.restart(mark, state).map(|()| Unit::Mark(0)),
            Tag::CatchUp(mark, len) => {
                member.admit_catch_up(mark, len.into())?;
                self.read_catch_up(mark, len.into(), rest, state)
            }
        }
    }

    #[cold]
    fn read_catch_up(
        &mut self,
        mark: Mark,
        len: usize,
        rest: &mut &[u8],
        state: &mut DecoderState,
    ) -> Result<Unit, Fault> {
        let part;
        (part, *rest) = rest.split_at(rest.len().min(len - self.payload.len()));
        self.payload.extend(part);
        self.expecting = Expecting::CatchUp(mark, len);
        if self.payload.len() == len {
            let member = self.member.as_mut().expect("a header came first");
            let expanded = member.catch_up(mark, self.payload.bytes(), state)?;
            self.payload.clear();
            self.expecting = Expecting::Tag;
            return Ok(Unit::Mark(expanded));
        }
        Ok(Unit::Other)
    }

    #[inline(always)]
    fn read_payload(
        &mut self,
        chunk: Chunk,
        rest: &mut &[u8],
        state: &mut DecoderState,
    ) -> Result<Unit, Fault> {
        let mut payload;
        (payload, *rest) = rest.split_at(rest.len().min(chunk.len - self.payload.len()));
        // A payload that arrives whole is decoded where it lies.
        if payload.len() < chunk.len {
            self.payload.extend(payload);
            payload = self.payload.bytes();
            if payload.len() < chunk.len {
                self.expecting = Expecting::Payload(chunk);
                return Ok(Unit::Other);
            }
        }
        let member = self.member.as_mut().expect("a header came first");
        if let Err(fault) = member.expand(&chunk, payload, state, self.pieces.as_mut()) {
            state.window.truncate_pending(0);
            return Err(member.as_limit_fault(fault));
        }
        self.payload.clear();
        self.expecting = Expecting::Tag;
        Ok(if chunk.ends_message { Unit::Message } else { Unit::Other })
    }
}
