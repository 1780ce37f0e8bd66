//! One payload for each message, for transports that do their own framing.

use super::decoder::Decoder;
use super::encoder::Encoder;
use crate::error::{Error, Fault};
use crate::options::{AfterEnd, DecodeOptions, Format, History, Options, OptionsError};

/// The default limit on a message's length, which is that of `tokio_util`'s `LengthDelimitedCodec`.
pub(crate) const DEFAULT_MESSAGE_LIMIT: usize = 8 << 20;

/// Turns each message into one payload, for WebSocket, QUIC, queues and the like.
///
/// | Made with | Payloads | If one is lost, repeated or out of order |
/// |---|---|---|
/// | [`new`](Self::new), [`with_options`](Self::with_options) | Share history, and are smallest | **Later messages can come out wrong**, until a checksum fails within 256 KiB. With [`Checks::EveryChunk`](crate::Checks) the next one fails instead. Either way both ends must [`reset`](Self::reset) |
/// | [`standalone`](Self::standalone) | Stand alone, and are small only with a [dictionary](crate::dictionary) | No other message is affected, and the decoder does not notice |
///
/// ```
/// use cutpoint::{MessageDecoder, MessageEncoder};
///
/// let (mut encoder, mut decoder) = (MessageEncoder::new(), MessageDecoder::new());
/// for sent in ["the boiler is at 71 degrees", "the boiler is at 72 degrees"] {
///     let (mut payload, mut message) = (Vec::new(), Vec::new());
///     encoder.encode(sent.as_bytes(), &mut payload)?;
///     decoder.decode(&payload, &mut message)?;
///     assert_eq!(message, sent.as_bytes());
/// }
/// # Ok::<(), cutpoint::Error>(())
/// ```
#[derive(Debug)]
pub struct MessageEncoder {
    pub(crate) coder: Encoder,
    limit: usize,
    stands_alone: bool,
    /// The coder's own counts start again at each payload that stands alone, so these are kept apart.
    total_in: u64,
    total_out: u64,
}

impl MessageEncoder {
    /// An encoder with the default options, whose payloads share their history.
    pub fn new() -> Self {
        Self::with_options(&Options::default()).expect("the default format is cut")
    }

    /// An encoder whose payloads are one stream: the first has its header, and all must reach one
    /// decoder, in order. That holds even with [`History::PerMessage`], as they share a checksum.
    ///
    /// # Errors
    /// The format is not [`Format::Cut`].
    pub fn with_options(options: &Options) -> Result<Self, OptionsError> {
        options.require_cut("a message encoder")?;
        let (coder, limit) = (Encoder::new(options), DEFAULT_MESSAGE_LIMIT);
        Ok(Self { coder, limit, stands_alone: false, total_in: 0, total_out: 0 })
    }

    /// An encoder whose payloads have no header and refer to no other, so they may be lost or
    /// reordered. With [`Checks::EveryChunk`](crate::Checks) each has a checksum of its own, in four
    /// more bytes. Only [`MessageDecoder::standalone`] reads them.
    ///
    /// # Errors
    /// The format is not [`Format::Cut`].
    pub fn standalone(options: &Options) -> Result<Self, OptionsError> {
        let options = Options { history: History::PerMessage, ..options.clone() };
        Ok(Self { stands_alone: true, ..Self::with_options(&options)? })
    }

    /// Sets the most bytes in a message. The default is 8 MiB.
    #[must_use]
    pub fn message_limit(mut self, bytes: usize) -> Self {
        self.limit = bytes;
        self
    }

    /// Appends the payload of `message`, which may be empty, to `payload`.
    ///
    /// # Errors
    /// [`MessageLimit`](crate::ErrorKind::MessageLimit) if the message is too long. Nothing has
    /// changed then, and other messages may follow.
    #[inline]
    pub fn encode(&mut self, message: &[u8], payload: &mut Vec<u8>) -> Result<(), Error> {
        let start = payload.len();
        self.encode_with(message, |bytes| payload.extend_from_slice(bytes))?;
        self.total_in += message.len() as u64;
        self.total_out += (payload.len() - start) as u64;
        Ok(())
    }

    /// Forgets the history and the counts, and keeps the options, the limit and the memory. If
    /// payloads share their history, the next one starts a new stream, for a decoder that is new or
    /// has been [reset](MessageDecoder::reset).
    pub fn reset(&mut self) {
        self.coder.reset();
        (self.total_in, self.total_out) = (0, 0);
    }

    /// How many bytes of messages have been encoded since the start or the last reset.
    pub fn total_in(&self) -> u64 {
        self.total_in
    }

    /// How many bytes of payloads those messages became.
    pub fn total_out(&self) -> u64 {
        self.total_out
    }

    /// Shrinks the encoder until the next message. See [`Encoder::park`].
    pub fn park(&mut self) {
        self.coder.park();
    }

    /// Hands the payload to `put`, in parts.
    #[inline]
    pub(crate) fn encode_with(
        &mut self,
        message: &[u8],
        put: impl FnMut(&[u8]),
    ) -> Result<(), Error> {
        let coder = &mut self.coder;
        if self.stands_alone {
            coder.reset();
            coder.omit_header();
        }
        if message.len() > self.limit {
            return Err(Fault::MessageLimit { limit: self.limit as u64 }.at(coder.total_in()));
        }
        if message.is_empty() {
            coder.stage_empty_message();
        }
        coder.encode_message(message, put);
        Ok(())
    }
}

impl Default for MessageEncoder {
    fn default() -> Self {
        Self::new()
    }
}

/// Turns each payload of a [`MessageEncoder`] back into its message.
#[derive(Debug)]
pub struct MessageDecoder {
    pub(crate) coder: Decoder,
    limit: usize,
    /// For payloads that stand alone, what their header would have said.
    implied: Option<Box<Options>>,
    failure: Option<Error>,
    /// Kept apart from the coder's counts, as in [`MessageEncoder`].
    total_in: u64,
    total_out: u64,
}

impl MessageDecoder {
    /// A decoder with the default options, for payloads that are one stream.
    pub fn new() -> Self {
        Self::with_options(&DecodeOptions::default())
    }

    /// A decoder for payloads that are one stream. The first says how they are coded.
    pub fn with_options(options: &DecodeOptions) -> Self {
        // A decoder that stopped at an end marker would take no more input, and a framer would then
        // buffer all that follows without limit. So concatenated streams are always accepted.
        Self::from_parts(options.clone().after_end(AfterEnd::Concatenate), None)
    }

    /// A decoder for payloads that [stand alone](MessageEncoder::standalone).
    ///
    /// They do not say how they are coded, so the algorithm, window, dictionary and checks in
    /// `options` must be the encoder's, and for `lzp` the level too. Without a checksum, a mistake
    /// there or damage to a payload can give a wrong message.
    ///
    /// # Errors
    /// The format is not [`Format::Cut`].
    pub fn standalone(options: &Options) -> Result<Self, OptionsError> {
        options.require_cut("a message decoder")?;
        // The options come from the caller, so the memory needs no limit. But a payload could hold
        // an end marker and then a header that asks for more, so the decoder stops at the first end
        // marker.
        let read = DecodeOptions::default().memory_limit(u64::MAX).after_end(AfterEnd::Stop);
        let implied = Options { history: History::PerMessage, ..options.clone() };
        Ok(Self::from_parts(read.dictionaries(&options.dictionary), Some(Box::new(implied))))
    }

    fn from_parts(options: DecodeOptions, implied: Option<Box<Options>>) -> Self {
        let coder = Decoder::new(&options.format(Format::Cut));
        Self { coder, limit: 0, implied, failure: None, total_in: 0, total_out: 0 }
            .message_limit(DEFAULT_MESSAGE_LIMIT)
    }

    /// Sets the most bytes in a message, which also bounds the memory and the work of a call. The
    /// default is 8 MiB.
    #[must_use]
    pub fn message_limit(mut self, bytes: usize) -> Self {
        self.limit = bytes;
        self.coder.limit_messages(bytes);
        self
    }

    /// Appends the message in `payload` to `message`.
    ///
    /// The payloads may also be the items of a feed's subscriber. Those that open, restart or end the
    /// feed hold no message, and append nothing.
    ///
    /// # Errors
    /// The payload is [truncated](crate::ErrorKind::Truncated), has [bytes left
    /// over](crate::ErrorKind::TrailingData), is damaged or is over a limit. Nothing is appended
    /// then. The error repeats until a [reset](Self::reset), unless payloads stand alone.
    #[inline]
    pub fn decode(&mut self, payload: &[u8], message: &mut Vec<u8>) -> Result<(), Error> {
        let start = message.len();
        if let Err(error) = self.latched(|this| this.decode_whole(payload, message)) {
            message.truncate(start);
            return Err(error);
        }
        self.total_in += payload.len() as u64;
        self.total_out += (message.len() - start) as u64;
        Ok(())
    }

    /// Forgets the history, the counts and any error, and keeps the options, the limit and the
    /// memory. If payloads share their history, the next one must be the first of a stream.
    pub fn reset(&mut self) {
        self.coder.reset();
        (self.failure, self.total_in, self.total_out) = (None, 0, 0);
    }

    /// How many bytes of payloads have been decoded since the start or the last reset. A payload
    /// that was refused does not count.
    pub fn total_in(&self) -> u64 {
        self.total_in
    }

    /// How many bytes of messages those payloads became.
    pub fn total_out(&self) -> u64 {
        self.total_out
    }

    /// Shrinks the decoder until the next message. See [`Encoder::park`].
    pub fn park(&mut self) {
        self.coder.park();
    }

    #[inline]
    fn decode_whole(&mut self, mut payload: &[u8], message: &mut Vec<u8>) -> Result<(), Error> {
        if let Some(options) = &self.implied {
            self.coder.imply_header(options)?;
        }
        let start = message.len();
        let fault = match self.read(&mut payload, message, start)? {
            true if payload.is_empty() => return Ok(()),
            true => Fault::LeftOver { len: payload.len() },
            // A feed has items that hold no message, and each ends in a catch-up, a restart or an
            // end marker. Any other payload without a whole message has been truncated.
            false if self.implied.is_none() && self.coder.ends_mark() && message.len() == start => {
                return Ok(());
            }
            false => Fault::ShortPayload,
        };
        Err(fault.at(self.coder.total_in()))
    }

    /// Decodes `input` until a message ends or the input runs out, and returns whether the message
    /// is whole. The bytes are appended to `message`, in which this message begins at index
    /// `start`.
    #[inline]
    pub(crate) fn read(
        &mut self,
        input: &mut &[u8],
        message: &mut Vec<u8>,
        start: usize,
    ) -> Result<bool, Error> {
        loop {
            let offset = self.coder.total_in();
            let taken = self.coder.step(input)?;
            *input = &input[taken..];
            let (chunk, is_last) = (self.coder.ready(), self.coder.ends_message());
            let len = message.len() - start + chunk.len();
            if len > self.limit {
                return Err(Fault::MessageLimit { limit: self.limit as u64 }.at(offset));
            }
            // A vector that grows by doubling could take twice the message limit. So if it holds
            // only this message, it is grown by hand, and never beyond the limit.
            if start == 0 && len > message.capacity() {
                let room = if is_last { len } else { len.saturating_mul(2).min(self.limit) };
                message.reserve_exact(room - message.len());
            }
            message.extend_from_slice(chunk);
            self.coder.consume(chunk.len());
            if is_last {
                return Ok(true);
            }
            if len > 0 && self.coder.is_at_end() {
                return Err(Fault::Malformed("an end marker stands inside a message").at(offset));
            }
            if taken == 0 || input.is_empty() && self.coder.ends_mark() {
                return Ok(false);
            }
        }
    }

    /// Runs `call`, unless an earlier one failed. After an error the shared history cannot be
    /// trusted, so that error is returned from then on. Payloads that stand alone share nothing,
    /// and so go on.
    #[inline]
    pub(crate) fn latched<T>(
        &mut self,
        call: impl FnOnce(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if let Some(error) = &self.failure {
            return Err(error.clone());
        }
        call(self).inspect_err(|error| {
            self.coder.reader.release_payload();
            self.failure = self.implied.is_none().then(|| error.clone());
        })
    }
}

impl Default for MessageDecoder {
    fn default() -> Self {
        Self::new()
    }
}
