//! Recognises the format of each stream, has it decoded, and keeps to the limits.

mod allowance;
mod between;
mod section;

use std::fmt;

use self::allowance::CatchUps;
use super::progress::{Progress, Status, deliver};
use crate::algorithm::Shape;
use crate::error::{Error, Fault};
use crate::format::FormatDecoder;
use crate::format::cut::{self, DecoderState, Sequel, Unit};
use crate::options::{AfterEnd, Algorithm, DecodeOptions, EmptyInput, Format, Options};

enum State {
    /// Before a stream. It holds the stream's magic bytes that have arrived so far.
    Between(&'static [u8]),
    /// In a `.cut` stream, whose reader is a field of the decoder.
    Cut,
    /// In a stream of a format that does its own framing.
    Other(Box<dyn FormatDecoder>),
    /// In the zeros after the last stream.
    Padding,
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
    pub(super) reader: cut::Reader,
    stream: DecoderState,
    /// Where the header, tag or chunk being read began.
    unit_offset: u64,
    /// The format of the first stream, which those after it must have too.
    format: Option<Format>,
    /// Whether the latest end marker announced another stream. `None` until a stream has ended.
    last_end: Option<Sequel>,
    /// What the latest call to `step` finished reading: a message, a stream, or something else.
    unit: Unit,
    catch_ups: CatchUps,
    /// Whether an empty message came before any output.
    opened_empty: bool,
    total_in: u64,
    total_out: u64,
}

impl Decoder {
    /// A decoder at the start of its input. It allocates once it has a chunk to decode.
    pub fn new(options: &DecodeOptions) -> Self {
        Self {
            options: options.clone(),
            state: State::Between(&[]),
            reader: cut::Reader::default(),
            stream: DecoderState::new(Shape::new(0, 0), None),
            format: None,
            unit_offset: 0,
            last_end: None,
            unit: Unit::Other,
            catch_ups: CatchUps::default(),
            opened_empty: false,
            total_in: 0,
            total_out: 0,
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
            if consumed == input.len() && matches!(self.state, State::Cut) {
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
            State::Cut => self.reader.truncation(),
            State::Other(decoder) => match decoder.finish() {
                Ok(()) => return Ok(()),
                Err(fault) => fault,
            },
            State::Between([]) if self.last_end.is_some() => {
                Fault::Truncated("between two of its sections")
            }
            _ if self.total_in > 0 => Fault::Truncated("inside its header"),
            _ if self.accepts_empty_input() => return Ok(()),
            _ => Fault::Empty,
        };
        let error = fault.at(self.total_in);
        self.state = State::Failed(error.clone());
        Err(error)
    }

    /// Abandons the input, errors included, and starts afresh in the same memory.
    pub fn reset(&mut self) {
        self.state = State::Between(&[]);
        self.stream.reset();
        self.reader.abandon();
        (self.format, self.last_end, self.unit) = (None, None, Unit::Other);
        self.catch_ups = CatchUps::default();
        (self.unit_offset, self.total_in, self.total_out, self.opened_empty) = (0, 0, 0, false);
    }

    /// Shrinks the decoder while its stream is idle, as [`Encoder::park`](super::Encoder::park)
    /// does. It wakes by itself at the next chunk. It does nothing while output is waiting.
    pub fn park(&mut self) {
        match self.state {
            _ if !self.ready().is_empty() => {}
            State::Cut if !self.reader.is_in_header() => self.stream.park(),
            // A decoder of another format may have output to give without new input. So every poll
            // would wake it again, and it only gives back its borrowed buffer.
            State::Other(_) => self.stream.window.settle(),
            _ => self.stream.release(),
        }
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
        let has_header = self.last_end.is_some() || !self.reader.is_in_header();
        self.reader.algorithm().filter(|_| has_header && self.format == Some(Format::Cut))
    }
}

/// The steps beneath the slice interface. Adapters use them to read straight from the window.
impl Decoder {
    /// Starts afresh on a payload that stands alone. That has no header, so the decoder acts as if
    /// it had read the header that an encoder with the options `written` would send.
    pub(super) fn imply_header(&mut self, written: &Options) -> Result<(), Error> {
        (self.state, self.format, self.last_end) = (State::Cut, Some(Format::Cut), None);
        (self.unit_offset, self.total_in, self.total_out) = (0, 0, 0);
        self.catch_ups = CatchUps::default();
        let begun = self.reader.begin_implied(written, &mut self.stream, &self.options);
        begun.map_err(|fault| fault.at(0))
    }

    /// Tells the decoder that its caller refuses longer messages, so that it need not expand them.
    pub(crate) fn limit_messages(&mut self, bytes: usize) {
        self.options.message_limit = bytes as u64;
    }

    #[inline]
    pub(crate) fn ready(&self) -> &[u8] {
        self.stream.window.pending()
    }

    #[inline]
    pub(crate) fn consume(&mut self, len: usize) {
        self.stream.window.consume(len);
        self.total_out += len as u64;
        if len > 0 && self.stream.window.pending_len() == 0 {
            self.end_message_if_due();
        }
    }

    /// Whether the input so far is a whole number of streams, and at least one.
    #[inline]
    pub(crate) fn is_at_end(&self) -> bool {
        match self.state {
            State::Between(seen) => self.last_end == Some(Sequel::Optional) && seen.is_empty(),
            State::Padding | State::Stopped => true,
            _ => false,
        }
    }

    /// Whether the decoder will take no more input, though nothing is wrong.
    #[inline]
    pub(crate) fn is_stopped(&self) -> bool {
        matches!(self.state, State::Stopped)
    }

    /// Whether the last [`step`](Self::step) completed a chunk that ends a message.
    #[inline]
    pub(crate) fn ends_message(&self) -> bool {
        self.unit == Unit::Message
    }

    /// Whether the last [`step`](Self::step) completed a catch-up, a restart or an end marker.
    pub(crate) fn ends_mark(&self) -> bool {
        matches!(self.unit, Unit::Mark(_) | Unit::Stream(_))
    }

    /// Returns and clears the count of work that had no input or output, such as waking. Async
    /// adapters count it towards the point at which they yield.
    #[inline]
    pub(crate) fn take_hidden_work(&mut self) -> usize {
        std::mem::take(&mut self.stream.hidden_work)
    }

    /// Whether the stream's first message was empty. A proxy sends such a message to say that it
    /// understands heartbeats.
    pub(crate) fn opened_empty(&self) -> bool {
        self.opened_empty
    }

    /// Whether the input so far stops after a header or a whole chunk.
    pub(crate) fn is_between_chunks(&self) -> bool {
        matches!(self.state, State::Cut) && self.reader.is_between_chunks()
    }

    /// Reads at most one header or chunk, and returns how much of `input` it took. Any output is
    /// then [`ready`](Self::ready), and must be consumed before the next step. If it takes nothing
    /// and gives nothing, the decoder has stopped or needs more input.
    ///
    /// Good bytes come before an error. So if a step finds a fault after some output, it succeeds,
    /// and the next step returns the error.
    #[inline]
    pub(crate) fn step(&mut self, input: &[u8]) -> Result<usize, Error> {
        self.unit = Unit::Other;
        let mut rest = input;
        let result = match self.state {
            State::Failed(ref error) => return Err(error.clone()),
            State::Other(_) => self.read_other(&mut rest),
            State::Stopped => return Ok(0),
            _ if input.is_empty() => return Ok(0),
            State::Cut => self.read_cut(&mut rest),
            State::Between(seen) => self.read_magic(seen, &mut rest),
            State::Padding => self.read_padding(&mut rest),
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
            self.unit = Unit::Other;
            self.reader.release_payload();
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
        if self.stream.window.pending_len() as u64 > limit - self.total_out {
            self.stream.window.truncate_pending((limit - self.total_out) as usize);
            return Err(Fault::OutputLimit { limit });
        }
        Ok(())
    }

    #[inline]
    fn end_message_if_due(&mut self) {
        if self.ends_message() {
            self.opened_empty |= self.total_out == 0;
            self.reader.end_message(&mut self.stream);
        }
    }

    /// Empty input is valid if the options say so. It is also valid in a format that has no header,
    /// such as raw `a1`, since there it is a whole stream.
    fn accepts_empty_input(&self) -> bool {
        let framing = self.options.format.and_then(Format::framing);
        self.options.empty_input == EmptyInput::Accept
            || framing.is_some_and(|framing| (framing.decoder)(&self.options).finish().is_ok())
    }

    fn end_stream(&mut self, sequel: Sequel) {
        self.last_end = Some(sequel);
        let stops = self.options.after_end == AfterEnd::Stop;
        self.state = if stops { State::Stopped } else { State::Between(&[]) };
    }

    #[inline]
    fn read_cut(&mut self, rest: &mut &[u8]) -> Result<(), Fault> {
        if self.reader.is_between_chunks() {
            self.unit_offset = self.total_in;
        }
        self.unit = self.reader.read(rest, &mut self.stream, &self.options)?;
        match self.unit {
            Unit::Stream(sequel) => self.end_stream(sequel),
            Unit::Mark(expanded) => self.catch_ups.add(expanded, self.total_out, &self.options)?,
            _ if self.stream.window.pending_len() == 0 => self.end_message_if_due(),
            _ => {}
        }
        Ok(())
    }

    fn read_other(&mut self, rest: &mut &[u8]) -> Result<(), Fault> {
        if let State::Other(decoder) = &mut self.state {
            self.unit_offset = self.total_in;
            *rest = &rest[decoder.decode(rest, &mut self.stream.window)?..];
            if decoder.has_ended() {
                self.end_stream(Sequel::Optional);
            }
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
