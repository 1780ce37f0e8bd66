//! What can go wrong while coding a stream.

use std::{fmt, io};

/// The broad class of an [`Error`], for callers that react to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input ended before the stream did.
    Truncated,
    /// The input is not a stream that cutpoint reads.
    UnknownFormat,
    /// The stream has a version, algorithm or feature that this release does not know.
    Unsupported,
    /// The stream is damaged.
    Corrupt,
    /// Bytes that start no stream follow a complete one, or a payload has bytes left over.
    TrailingData,
    /// The stream needs a dictionary other than the one given.
    Dictionary,
    /// Decoding would take more memory than the limit allows.
    MemoryLimit,
    /// The stream holds more bytes than the limit allows.
    OutputLimit,
    /// A message is longer than the limit allows.
    MessageLimit,
    /// Input was offered to an encoder after `finish`.
    Finished,
    /// The stream has an algorithm that the decoder's options leave out.
    NotAccepted,
    /// The peer broke the rules of WebSocket, in its handshake or in a frame.
    Protocol,
}

/// A failure to encode or decode, with its cause and its place in the stream.
///
/// The adapters wrap it in an [`io::Error`]: truncation is
/// [`UnexpectedEof`](io::ErrorKind::UnexpectedEof), and every other fault of the input is
/// [`InvalidData`](io::ErrorKind::InvalidData). [`io::Error::downcast`] gets it back.
#[derive(Clone, PartialEq, Eq)]
pub struct Error(Box<(Fault, u64)>);

impl Error {
    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.0.kind()
    }

    /// Where in the input it was found: the start of the header or chunk at fault, or the
    /// end of a truncated input.
    pub fn offset(&self) -> u64 {
        self.0.1
    }

    /// The cause, for the proxy, which names its own flags as the remedy.
    #[cfg(feature = "proxy")]
    pub(crate) fn fault(&self) -> &Fault {
        &self.0.0
    }

    /// The same error, in words that suit a connection. There, no input at all seldom means an empty
    /// stream: it is what a peer sends when it refuses ours.
    #[cold]
    pub(crate) fn on_connection(mut self) -> Self {
        if self.0.0 == Fault::Empty {
            self.0.0 = Fault::SilentPeer;
        }
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} (at byte {})", self.0.0, self.0.1)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Error")
            .field("kind", &self.kind())
            .field("message", &self.0.0.to_string())
            .field("offset", &self.offset())
            .finish()
    }
}

impl std::error::Error for Error {}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Truncated => io::ErrorKind::UnexpectedEof,
            ErrorKind::Finished => io::ErrorKind::InvalidInput,
            _ => io::ErrorKind::InvalidData,
        };
        io::Error::new(kind, error)
    }
}

/// The cause of an [`Error`]. Codecs return it bare, and the container adds the offset.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("the input is empty, and even an empty stream has a header")]
    Empty,
    #[error("the peer closed without sending anything, and may have refused our stream")]
    SilentPeer,
    #[error("the stream ends {0}: it was cut short, or its writer never called finish")]
    Truncated(&'static str),
    #[error("the payload ends before its message does")]
    ShortPayload,
    #[error("the payload has {len} bytes left over after its message")]
    LeftOver { len: usize },
    #[error("not a cutpoint stream: the input looks like {0}")]
    Foreign(&'static str),
    #[error("not a {expected} stream: the input looks like {found}")]
    OtherFormat { expected: &'static str, found: &'static str },
    #[error("the stream is complete, but what follows it looks like {0}")]
    Trailing(&'static str),
    #[error("the stream has {what} {value}, which this release of cutpoint does not know")]
    Unsupported { what: &'static str, value: u8 },
    #[error("the stream is coded with {0}, which is not among the accepted algorithms")]
    NotAccepted(&'static str),
    #[error("damaged stream: {0}")]
    Malformed(&'static str),
    #[error("damaged stream: {what} is {value}, and at most {most} is possible")]
    OutOfRange { what: &'static str, value: u64, most: u64 },
    #[error(
        "damaged stream: a match reaches back {distance} bytes, but the history holds {history}"
    )]
    Distance { distance: usize, history: usize },
    #[error("damaged stream: a chunk expands to more than {most} bytes")]
    Overlong { most: usize },
    #[error("damaged stream: the {what} is {stored:#x}, but the data gives {computed:#x}")]
    Mismatch { what: &'static str, stored: u64, computed: u64 },
    #[error("the stream needs dictionary {wanted:08x}, and none was given")]
    NoDictionary { wanted: u32 },
    #[error("the stream needs dictionary {wanted:08x}, but dictionary {given:08x} was given")]
    WrongDictionary { wanted: u32, given: u32 },
    #[error("the stream needs dictionary {wanted:08x}, but dictionaries {given} were given")]
    OtherDictionaries { wanted: u32, given: Box<str> },
    #[error("the zlib stream needs a preset dictionary, and cutpoint takes none for this format")]
    PresetDictionary,
    #[error("decoding needs up to {needed} bytes of memory, and the limit is {limit}")]
    MemoryLimit { needed: u64, limit: u64 },
    #[error("the stream holds more than the output limit of {limit} bytes")]
    OutputLimit { limit: u64 },
    #[error("a message is longer than the limit of {limit} bytes")]
    MessageLimit { limit: u64 },
    #[error("WebSocket protocol fault: {0}")]
    Protocol(&'static str),
    #[error("the server's Sec-WebSocket-Extensions {0}")]
    Negotiation(&'static str),
    #[error("the WebSocket handshake is longer than the limit of {limit} bytes")]
    HandshakeLimit { limit: usize },
    #[error("the connection ends inside a WebSocket {0}")]
    TruncatedWebSocket(&'static str),
    #[error("write after finish")]
    Finished,
}

impl Fault {
    /// Refuses a number from a stream if it is more than `most`.
    pub(crate) fn check_range(what: &'static str, value: u64, most: u64) -> Result<(), Self> {
        if value <= most { Ok(()) } else { Err(Self::OutOfRange { what, value, most }) }
    }

    #[cold]
    pub(crate) fn at(self, offset: u64) -> Error {
        Error(Box::new((self, offset)))
    }

    fn kind(&self) -> ErrorKind {
        match self {
            Self::Empty | Self::SilentPeer | Self::Truncated(_) | Self::ShortPayload => {
                ErrorKind::Truncated
            }
            Self::Foreign(_) | Self::OtherFormat { .. } => ErrorKind::UnknownFormat,
            Self::Trailing(_) | Self::LeftOver { .. } => ErrorKind::TrailingData,
            Self::Unsupported { .. } => ErrorKind::Unsupported,
            Self::NotAccepted(_) => ErrorKind::NotAccepted,
            Self::Malformed(_)
            | Self::OutOfRange { .. }
            | Self::Distance { .. }
            | Self::Overlong { .. }
            | Self::Mismatch { .. } => ErrorKind::Corrupt,
            Self::NoDictionary { .. }
            | Self::WrongDictionary { .. }
            | Self::OtherDictionaries { .. }
            | Self::PresetDictionary => ErrorKind::Dictionary,
            Self::MemoryLimit { .. } => ErrorKind::MemoryLimit,
            Self::OutputLimit { .. } => ErrorKind::OutputLimit,
            Self::MessageLimit { .. } => ErrorKind::MessageLimit,
            Self::Protocol(_) | Self::Negotiation(_) | Self::HandshakeLimit { .. } => {
                ErrorKind::Protocol
            }
            Self::TruncatedWebSocket(_) => ErrorKind::Truncated,
            Self::Finished => ErrorKind::Finished,
        }
    }
}
