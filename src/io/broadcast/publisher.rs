//! Compresses a feed, and admits its subscribers.

use std::fmt;

use bytes::Bytes;

use super::backlog::{Backlog, DEFAULT_BACKLOG};
use super::subscriber::Subscriber;
use crate::{Error, MessageEncoder, Options, OptionsError};

/// How a subscriber comes to share the history of a feed that has begun.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Join {
    /// It is sent the decoder's state, in at most 16 KiB, and the others lose nothing. If the history
    /// does not fit in that, the feed forgets the oldest part.
    ///
    /// **A catch-up holds the latest messages**, back to the last restart at most. A decoder does not
    /// give them out, but whoever has the bytes can read them. Algorithms that keep state, other than
    /// `wire` and `lzss`, restart instead.
    CatchUp,
    /// The feed starts again with no history, so the subscriber learns nothing of earlier messages.
    /// The next few messages are larger for everyone, unless a dictionary primes the feed.
    Restart,
}

/// Compresses each message of a feed once, for any number of [`Subscriber`]s. No call waits.
pub struct Publisher {
    encoder: MessageEncoder,
    backlog: Backlog<Bytes>,
    backlog_limit: usize,
    /// The first item for whoever joins before the next message.
    opening: Option<Bytes>,
}

impl Publisher {
    /// A publisher with the default options.
    pub fn new() -> Self {
        Self::with_options(&Options::default()).expect("the default format is cut")
    }

    /// A publisher that compresses with `options`.
    ///
    /// # Errors
    /// The format is not [`Format::Cut`](crate::Format::Cut).
    pub fn with_options(options: &Options) -> Result<Self, OptionsError> {
        options.require_cut("a broadcast")?;
        let mut encoder = MessageEncoder::with_options(options)?;
        encoder.coder.omit_header();
        Ok(Self { encoder, backlog: Backlog::new(), backlog_limit: DEFAULT_BACKLOG, opening: None })
    }

    /// Sets how much memory the coded messages before the latest may take, at about 100 bytes more
    /// than its length for each. One message counts for half at most. A subscriber that falls further
    /// behind is cut off. The default is 1 MiB.
    #[must_use]
    pub fn backlog(mut self, bytes: usize) -> Self {
        self.backlog_limit = bytes;
        self
    }

    /// Sets the most bytes in a message. The default is 8 MiB, as in a framer.
    #[must_use]
    pub fn message_limit(mut self, bytes: usize) -> Self {
        self.encoder = std::mem::take(&mut self.encoder).message_limit(bytes);
        self
    }

    /// Compresses a message, and offers it to every subscriber.
    ///
    /// # Errors
    /// [`MessageLimit`](crate::ErrorKind::MessageLimit) if the message is too long. Nothing has
    /// changed then.
    pub fn send(&mut self, message: &[u8]) -> Result<(), Error> {
        let mut payload = Vec::new();
        self.encoder.encode(message, &mut payload)?;
        self.push(payload, self.backlog_limit);
        Ok(())
    }

    /// Adds a subscriber, which gets the messages from now on.
    ///
    /// A catch-up takes about as long as compressing the history, and those who join between the
    /// same two messages share one.
    pub fn subscribe(&mut self, join: Join) -> Subscriber {
        let coder = &mut self.encoder.coder;
        if (join == Join::Restart || !coder.can_catch_up())
            && let Some(restart) = coder.restart()
        {
            // Only a message may push others out, or a join could cut off a subscriber that lacks
            // nothing but the latest. At most one restart follows each message.
            self.push(restart, usize::MAX);
        }
        let opening = self.opening.get_or_insert_with(|| self.encoder.coder.opening().into());
        Subscriber::new(self.backlog.subscribe(), opening.clone())
    }

    /// Shrinks the encoder until the next message or subscriber. See
    /// [`Encoder::park`](crate::Encoder::park).
    pub fn park(&mut self) {
        self.encoder.park();
        self.backlog.park();
    }

    /// Ends the feed. Each subscriber gets the messages that it lacks, and then the end marker.
    pub fn finish(mut self) {
        let mut end = Vec::new();
        self.encoder.coder.encode_all(&[], &mut end);
        // The marker must not push out a last message that is larger than the backlog.
        self.backlog.push(end.into(), usize::MAX);
        self.backlog.finish();
    }

    fn push(&mut self, item: Vec<u8>, limit: usize) {
        self.opening = None;
        self.backlog.push(item.into_boxed_slice().into(), limit);
    }
}

impl Default for Publisher {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Publisher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Publisher").field("encoder", &self.encoder).finish_non_exhaustive()
    }
}
