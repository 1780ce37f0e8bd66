//! Whole messages, for `tokio_util::codec`.

use std::io;

use bytes::{Buf, Bytes, BytesMut};
use tokio_util::codec;

use crate::error::{Error, Fault};
use crate::{AfterEnd, DecodeOptions, Decoder, Encoder, Format, Options, OptionsError};

/// The same as that of `tokio_util`'s `LengthDelimitedCodec`.
const DEFAULT_MESSAGE_LIMIT: usize = 8 << 20;
/// A write buffer of this size is given up when a smaller message finds it empty, since `BytesMut`
/// never shrinks.
const SWOLLEN: usize = 256 << 10;

/// A codec for `Framed`, `FramedRead` and `FramedWrite`: each [`Bytes`] that is sent arrives as
/// the same `Bytes`, even an empty one.
///
/// Messages share their history unless the options say [`History::PerMessage`](crate::History).
/// Even then they share a running checksum, so all must reach one decoder, and in order.
///
/// A codec is not told of a close, so there is no end marker and no final checksum: input may end
/// between any two messages, and nowhere else. [`Checks::EveryChunk`](crate::Checks) has each
/// message checked before it is delivered. An error in the input repeats from then on.
///
/// ```
/// use bytes::Bytes;
/// use cutpoint::io::tokio::Framer;
/// use futures::{SinkExt, TryStreamExt};
/// use tokio_util::codec::Framed;
///
/// # #[tokio::main] async fn main() -> std::io::Result<()> {
/// let (near, far) = tokio::io::duplex(1024);
/// let mut client = Framed::new(near, Framer::new());
/// let mut server = Framed::new(far, Framer::new().message_limit(1024));
/// client.send(Bytes::from("ping")).await?;
/// assert_eq!(server.try_next().await?, Some(Bytes::from("ping")));
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct Framer {
    encoder: Encoder,
    decoder: Decoder,
    message_limit: usize,
    /// The chunks that have come of the message being read.
    partial: Vec<u8>,
    failure: Option<Error>,
}

impl Framer {
    /// A framer with the default options.
    pub fn new() -> Self {
        Self::with_options(&Options::default(), &DecodeOptions::default())
            .expect("the default format is cut")
    }

    /// A framer that sends with `write`. The peer may send with other options than ours.
    ///
    /// # Errors
    /// The format is not [`Format::Cut`].
    pub fn with_options(write: &Options, read: &DecodeOptions) -> Result<Self, OptionsError> {
        require_cut(write, "the framer")?;
        // A decoder that stopped would leave `Framed` to buffer all that follows.
        let read = read.clone().format(Format::Cut).after_end(AfterEnd::Concatenate);
        let (encoder, decoder) = (Encoder::new(write), Decoder::new(&read));
        let framer =
            Self { encoder, decoder, message_limit: 0, partial: Vec::new(), failure: None };
        Ok(framer.message_limit(DEFAULT_MESSAGE_LIMIT))
    }

    /// Sets the most plain bytes in a message, in both directions. The default is 8 MiB. Sending
    /// a longer one fails and changes nothing; receiving one fails for good.
    #[must_use]
    pub fn message_limit(mut self, bytes: usize) -> Self {
        self.message_limit = bytes;
        self.decoder.limit_messages(bytes);
        self
    }

    /// The encoder, for its byte counts.
    pub fn encoder(&self) -> &Encoder {
        &self.encoder
    }

    /// The decoder, for its byte counts.
    pub fn decoder(&self) -> &Decoder {
        &self.decoder
    }

    fn too_long(&self, offset: u64) -> Error {
        Fault::MessageLimit { limit: self.message_limit as u64 }.at(offset)
    }

    fn pass_on(&mut self, out: &mut BytesMut) {
        out.extend_from_slice(self.encoder.ready());
        self.encoder.consume(self.encoder.ready().len());
    }

    /// Takes input up to the end of a message, or all of it.
    fn next_message(&mut self, input: &mut BytesMut) -> Result<Option<Bytes>, Error> {
        loop {
            let offset = self.decoder.total_in();
            let taken = self.decoder.step(input)?;
            input.advance(taken);
            let (chunk, is_last) = (self.decoder.ready(), self.decoder.ends_message());
            let len = self.partial.len() + chunk.len();
            if len > self.message_limit {
                return Err(self.too_long(offset));
            }
            if len > self.partial.capacity() {
                let room =
                    if is_last { len } else { len.saturating_mul(2).min(self.message_limit) };
                self.partial.reserve_exact(room - self.partial.len());
            }
            self.partial.extend_from_slice(chunk);
            self.decoder.consume(chunk.len());
            if is_last {
                self.partial.shrink_to_fit();
                return Ok(Some(std::mem::take(&mut self.partial).into()));
            }
            if len > 0 && self.decoder.is_at_end() {
                return Err(Fault::Malformed("an end marker stands inside a message").at(offset));
            }
            if taken == 0 {
                return Ok(None);
            }
        }
    }

    fn check_end(&mut self) -> Result<(), Error> {
        if !self.partial.is_empty() {
            return Err(Fault::Truncated("inside a message").at(self.decoder.total_in()));
        }
        // A peer that sent no message has not sent a header either.
        if self.decoder.total_in() == 0 || self.decoder.is_between_chunks() {
            return Ok(());
        }
        self.decoder.finish()
    }

    /// `Framed` decodes again if it is polled after an error, so the error has to stay here.
    fn latched<T>(&mut self, call: impl FnOnce(&mut Self) -> Result<T, Error>) -> io::Result<T> {
        if let Some(error) = &self.failure {
            return Err(error.clone().into());
        }
        call(self).map_err(|error| {
            self.partial = Vec::new();
            self.failure.insert(error).clone().into()
        })
    }
}

/// Refuses, in the name of `user`, a format that cannot mark a flush or show that it was cut.
pub(crate) fn require_cut(options: &Options, user: &str) -> Result<(), OptionsError> {
    match options.format() {
        Format::Cut => Ok(()),
        other => Err(OptionsError::new(format!(
            "{user} needs the cut format: the {} format marks neither messages nor its end",
            other.name()
        ))),
    }
}

impl Default for Framer {
    fn default() -> Self {
        Self::new()
    }
}

impl codec::Encoder<Bytes> for Framer {
    type Error = io::Error;

    fn encode(&mut self, message: Bytes, out: &mut BytesMut) -> io::Result<()> {
        if message.len() > self.message_limit {
            let error = self.too_long(self.encoder.total_in());
            return Err(io::Error::new(io::ErrorKind::InvalidInput, error));
        }
        if out.is_empty() && message.len() < SWOLLEN && out.try_reclaim(SWOLLEN) {
            *out = BytesMut::new();
        }
        if message.is_empty() {
            self.encoder.stage_empty_message();
            self.pass_on(out);
        }
        let mut rest = &message[..];
        while !rest.is_empty() || !self.encoder.is_idle() {
            let taken = self.encoder.step(rest);
            rest = &rest[taken..];
            self.pass_on(out);
            if rest.is_empty() {
                self.encoder.begin_flush();
            }
        }
        Ok(())
    }
}

impl codec::Decoder for Framer {
    type Item = Bytes;
    type Error = io::Error;

    fn decode(&mut self, input: &mut BytesMut) -> io::Result<Option<Bytes>> {
        let message = self.latched(|this| this.next_message(input));
        if message.is_err() {
            input.clear();
        }
        message
    }

    fn decode_eof(&mut self, input: &mut BytesMut) -> io::Result<Option<Bytes>> {
        match self.decode(input)? {
            None => self.latched(Self::check_end).map(|()| None),
            message => Ok(message),
        }
    }
}
