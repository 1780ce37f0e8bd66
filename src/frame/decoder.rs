//! Finds the headers and chunks in input that may be split anywhere.

use std::fmt;

use super::chunk::{Chunk, Tag, TagBytes};
use super::header::{Header, MAGIC, identify};
use super::member::Member;
use super::{Progress, Status, deliver};
use crate::algorithm::{BareDecoder, Piece, fiala_greene, lzw};
use crate::error::{Error, Fault};
use crate::matcher::window::Window;
use crate::options::{AfterEnd, Algorithm, DecodeOptions, EmptyInput, Format};
use crate::scratch::Buffer;

enum State {
    /// Before or inside a stream header.
    Header,
    /// Before or inside a chunk header or an end marker.
    Tag,
    Payload(Chunk),
    /// In a format without chunks, which lasts as long as the input.
    Bare(Box<dyn BareDecoder>),
    /// At the end, and taking no more input.
    Stopped,
    Failed(Error),
}

/// Decompresses a stream from slice to slice, with no I/O. See [`Encoder`](super::Encoder) for an
/// example.
///
/// Bytes come out a whole chunk at a time, and by default up to 256 KiB of them may come before the
/// checksum that covers them; see [`Checks`](crate::Checks). The output is known to be whole only
/// when [`finish`](Self::finish) succeeds.
pub struct Decoder {
    options: DecodeOptions,
    state: State,
    member: Option<Member>,
    window: Window,
    /// The part that has come of a header or tag, and of a payload.
    partial: TagBytes,
    payload: Buffer,
    /// Where the header, tag or chunk being read began.
    unit_offset: u64,
    /// Whether a whole stream has been read.
    follows_stream: bool,
    /// Whether the latest chunk ended a message.
    ends_message: bool,
    total_in: u64,
    total_out: u64,
    pub(super) pieces: Option<Vec<Piece>>,
}

impl Decoder {
    /// A decoder at the start of its input. It allocates once it has seen a header.
    pub fn new(options: &DecodeOptions) -> Self {
        Self {
            options: options.clone(),
            state: State::Header,
            member: None,
            window: Window::new(0, 0),
            partial: TagBytes::default(),
            payload: Buffer::default(),
            unit_offset: 0,
            follows_stream: false,
            ends_message: false,
            total_in: 0,
            total_out: 0,
            pieces: None,
        }
    }

    /// Takes input and gives output until the input is used up or the output is full.
    ///
    /// The status is [`Status::Done`] if that leaves the decoder at the end of a stream. More input
    /// may then start another, unless [`AfterEnd`] has made it stop; in that case the input that
    /// it did not consume is not part of the stream.
    ///
    /// # Errors
    /// The input is damaged, foreign or over a limit. A call that fails gives no output: the good
    /// bytes come first, with [`Status::OutputFull`]. The error then repeats until a reset.
    pub fn decode(&mut self, input: &[u8], output: &mut [u8]) -> Result<Progress, Error> {
        let (mut consumed, mut produced) = (0, 0);
        let status = loop {
            if !self.ready().is_empty() {
                let len = deliver(self.ready(), output, &mut produced);
                self.consume(len);
                if !self.ready().is_empty() {
                    break Status::OutputFull;
                }
            }
            if consumed == input.len() && matches!(self.state, State::Tag) {
                break Status::NeedsInput;
            }
            match self.step(&input[consumed..]) {
                Ok(0) if self.ready().is_empty() && self.is_at_end() => break Status::Done,
                Ok(0) if self.ready().is_empty() => break Status::NeedsInput,
                Ok(taken) => consumed += taken,
                Err(_) if produced > 0 => break Status::OutputFull,
                Err(error) => return Err(error),
            }
        };
        Ok(Progress { consumed, produced, status })
    }

    /// Says that the input has ended, and checks that it ended in a proper place. Call it when
    /// [`decode`](Self::decode) has no more to give.
    ///
    /// # Errors
    /// The stream is truncated, or an earlier call failed.
    pub fn finish(&mut self) -> Result<(), Error> {
        let fault = match &self.state {
            State::Failed(error) => return Err(error.clone()),
            _ if self.is_at_end() => return Ok(()),
            State::Header if self.total_in > 0 => Fault::Truncated("inside its header"),
            State::Header if self.options.format == Some(Format::Raw) => return Ok(()),
            State::Header if self.options.empty_input == EmptyInput::Accept => return Ok(()),
            State::Header => Fault::Empty,
            State::Tag if self.partial.as_slice().is_empty() => {
                Fault::Truncated("without an end marker")
            }
            State::Bare(decoder) => match decoder.finish() {
                Ok(()) => return Ok(()),
                Err(fault) => fault,
            },
            _ => Fault::Truncated("inside a chunk or its end marker"),
        };
        let error = fault.at(self.total_in);
        self.state = State::Failed(error.clone());
        Err(error)
    }

    /// Abandons the input, errors included, and starts afresh in the same memory.
    pub fn reset(&mut self) {
        self.state = State::Header;
        self.window.reset();
        self.partial = TagBytes::default();
        self.payload.clear();
        (self.follows_stream, self.ends_message) = (false, false);
        (self.unit_offset, self.total_in, self.total_out) = (0, 0, 0);
    }

    /// How many coded bytes the decoder has taken.
    pub fn total_in(&self) -> u64 {
        self.total_in
    }

    /// How many plain bytes it has given.
    pub fn total_out(&self) -> u64 {
        self.total_out
    }

    /// The algorithm of the latest `.cut` stream, once its header has been read.
    pub fn algorithm(&self) -> Option<Algorithm> {
        let has_header = self.follows_stream || !matches!(self.state, State::Header);
        self.member.as_ref().filter(|_| has_header).map(|member| member.header.method.algorithm)
    }
}

/// The steps beneath the slice interface. Adapters use them to read straight from the window.
impl Decoder {
    /// A decoder that takes over between two streams, after so much input and output.
    #[cfg(feature = "parallel")]
    pub(crate) fn resume(options: &DecodeOptions, total_in: u64, total_out: u64) -> Self {
        Self { follows_stream: total_in > 0, total_in, total_out, ..Self::new(options) }
    }

    #[inline]
    pub(crate) fn ready(&self) -> &[u8] {
        self.window.pending()
    }

    #[inline]
    pub(crate) fn consume(&mut self, len: usize) {
        self.window.consume(len);
        self.total_out += len as u64;
        if len > 0 && self.window.pending_len() == 0 {
            self.end_message_if_due();
        }
    }

    /// Whether the input so far is a whole number of streams, and at least one.
    #[inline]
    pub(crate) fn is_at_end(&self) -> bool {
        match self.state {
            State::Header => self.follows_stream && self.partial.as_slice().is_empty(),
            State::Stopped => true,
            _ => false,
        }
    }

    /// Whether the decoder will take no more input, though nothing is wrong.
    #[inline]
    pub(crate) fn is_stopped(&self) -> bool {
        matches!(self.state, State::Stopped)
    }

    /// Whether the last [`step`](Self::step) completed a chunk that ends a message.
    #[cfg(feature = "tokio")]
    #[inline]
    pub(crate) fn ends_message(&self) -> bool {
        self.ends_message
    }

    /// Whether the input so far stops after a header or a whole chunk.
    #[cfg(feature = "tokio")]
    pub(crate) fn is_between_chunks(&self) -> bool {
        matches!(self.state, State::Tag) && self.partial.as_slice().is_empty()
    }

    /// Reads at most one header or chunk, and returns how much of `input` it took. If it takes
    /// nothing and readies nothing, it has stopped or needs input. Nothing may be ready before.
    ///
    /// A fault is returned by the first call that has no good bytes to offer.
    #[inline]
    pub(crate) fn step(&mut self, input: &[u8]) -> Result<usize, Error> {
        self.ends_message = false;
        let mut rest = input;
        let result = match self.state {
            State::Failed(ref error) => return Err(error.clone()),
            State::Bare(_) => self.read_bare(&mut rest),
            State::Stopped => return Ok(0),
            _ if input.is_empty() => return Ok(0),
            State::Header => self.read_header(&mut rest),
            State::Tag => self.read_tag(&mut rest),
            State::Payload(chunk) => self.read_payload(chunk, &mut rest),
        };
        let taken = input.len() - rest.len();
        self.total_in += taken as u64;
        let within_limit = self.check_output_limit();
        if within_limit.is_ok() && result.is_ok() {
            return Ok(taken);
        }
        if let Err(fault) = within_limit.and(result) {
            let error = fault.at(self.unit_offset);
            self.state = State::Failed(error.clone());
            self.ends_message = false;
            self.payload.clear();
            if self.ready().is_empty() {
                return Err(error);
            }
        }
        Ok(taken)
    }

    /// Decodes all of `input` as the rest of the input.
    pub(crate) fn decode_all(&mut self, mut input: &[u8], out: &mut Vec<u8>) -> Result<(), Error> {
        loop {
            let taken = self.step(input)?;
            if taken == 0 && self.ready().is_empty() {
                return self.finish();
            }
            input = &input[taken..];
            out.extend_from_slice(self.ready());
            self.consume(self.ready().len());
        }
    }

    #[inline]
    fn check_output_limit(&mut self) -> Result<(), Fault> {
        let limit = self.options.output_limit;
        if self.window.pending_len() as u64 > limit - self.total_out {
            self.window.truncate_pending((limit - self.total_out) as usize);
            return Err(Fault::OutputLimit { limit });
        }
        Ok(())
    }

    #[inline]
    fn end_message_if_due(&mut self) {
        if let (true, Some(member)) = (self.ends_message, &mut self.member) {
            member.end_message(&mut self.window);
        }
    }

    /// Moves a byte from `rest` to `partial`, which is how split headers and tags are gathered.
    fn gather(&mut self, rest: &mut &[u8]) -> bool {
        rest.split_off_first().map(|&byte| self.partial.push(byte)).is_some()
    }

    fn read_header(&mut self, rest: &mut &[u8]) -> Result<(), Fault> {
        if self.options.format == Some(Format::Raw) {
            self.begin_bare(Algorithm::A1, Box::new(fiala_greene::RawDecoder::default()));
            return self.read_bare(rest);
        }
        let may_be_z = !self.follows_stream && self.options.format != Some(Format::Cut);
        let first = self.partial.as_slice().first().or(rest.first());
        if may_be_z && (first == lzw::Z_MAGIC.first() || self.options.format == Some(Format::Z)) {
            return self.read_z_magic(rest);
        }
        if self.partial.as_slice().is_empty() {
            self.unit_offset = self.total_in;
        }
        while let Some(byte) = rest.first() {
            if MAGIC.get(self.partial.as_slice().len()).is_some_and(|magic| magic != byte) {
                return self.refuse(rest);
            }
            self.gather(rest);
            if let Some((header, _)) = Header::read(self.partial.as_slice())? {
                self.partial = TagBytes::default();
                Member::begin(&mut self.member, &mut self.window, header, &self.options)?;
                self.state = State::Tag;
                break;
            }
        }
        Ok(())
    }

    fn read_z_magic(&mut self, rest: &mut &[u8]) -> Result<(), Fault> {
        if rest.first() != lzw::Z_MAGIC.get(self.partial.as_slice().len()) {
            return self.refuse(rest);
        }
        self.gather(rest);
        if self.partial.as_slice() == lzw::Z_MAGIC {
            let decoder = lzw::ZDecoder::new(self.options.memory_limit);
            self.begin_bare(Algorithm::Lzw, Box::new(decoder));
        }
        Ok(())
    }

    fn begin_bare(&mut self, algorithm: Algorithm, decoder: Box<dyn BareDecoder>) {
        let method = algorithm.method();
        let shape = (method.shape)(method.default_parameter);
        self.member = None;
        self.window = Window::new(shape.history, shape.largest_chunk);
        self.state = State::Bare(decoder);
    }

    /// Deals with input that starts no stream.
    fn refuse(&mut self, rest: &[u8]) -> Result<(), Fault> {
        let kind = identify(self.partial.as_slice(), rest);
        match (self.follows_stream, self.options.after_end) {
            (false, _) => Err(Fault::Foreign(kind)),
            (true, AfterEnd::Concatenate) => Err(Fault::Trailing(kind)),
            (true, _) => {
                self.state = State::Stopped;
                Ok(())
            }
        }
    }

    #[inline]
    fn read_tag(&mut self, rest: &mut &[u8]) -> Result<(), Fault> {
        let checks = self.member.as_ref().expect("a header came first").header.checks;
        let mut found = None;
        if self.partial.as_slice().is_empty() {
            self.unit_offset = self.total_in;
            if let Some(chunk) = rest.first().and_then(|&byte| Chunk::from_short_tag(byte, checks))
            {
                *rest = &rest[1..];
                return self.read_payload(chunk, rest);
            }
            found = Tag::read(rest, checks)?.inspect(|&(_, len)| *rest = &rest[len..]);
        }
        while found.is_none() && self.gather(rest) {
            found = Tag::read(self.partial.as_slice(), checks)?;
        }
        let Some((tag, _)) = found else { return Ok(()) };
        self.partial = TagBytes::default();
        let member = self.member.as_mut().expect("a header came first");
        match tag {
            Tag::Chunk(chunk) => {
                member.admit(&chunk)?;
                self.read_payload(chunk, rest)
            }
            Tag::End { plain_len, checksum } => {
                member.end(plain_len, checksum, &mut self.window)?;
                self.follows_stream = true;
                let stops = self.options.after_end == AfterEnd::Stop;
                self.state = if stops { State::Stopped } else { State::Header };
                Ok(())
            }
        }
    }

    #[inline]
    fn read_payload(&mut self, chunk: Chunk, rest: &mut &[u8]) -> Result<(), Fault> {
        let mut payload;
        (payload, *rest) = rest.split_at(rest.len().min(chunk.len - self.payload.len()));
        // A payload that arrives whole is decoded where it lies.
        if payload.len() < chunk.len {
            self.payload.extend(payload);
            payload = self.payload.bytes();
            if payload.len() < chunk.len {
                self.state = State::Payload(chunk);
                return Ok(());
            }
        }
        let member = self.member.as_mut().expect("a header came first");
        if let Err(fault) = member.expand(&chunk, payload, &mut self.window, self.pieces.as_mut()) {
            self.window.truncate_pending(0);
            return Err(fault);
        }
        self.payload.clear();
        self.state = State::Tag;
        self.ends_message = chunk.ends_message;
        if self.window.pending_len() == 0 {
            self.end_message_if_due();
        }
        Ok(())
    }

    fn read_bare(&mut self, rest: &mut &[u8]) -> Result<(), Fault> {
        if let State::Bare(decoder) = &mut self.state {
            self.unit_offset = self.total_in;
            *rest = &rest[decoder.decode(rest, &mut self.window)?..];
        }
        Ok(())
    }
}

impl Default for Decoder {
    fn default() -> Self {
        Self::new(&DecodeOptions::default())
    }
}

impl fmt::Debug for Decoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Decoder")
            .field("algorithm", &self.algorithm())
            .field("total_in", &self.total_in)
            .field("total_out", &self.total_out)
            .finish_non_exhaustive()
    }
}
