//! Turns payloads back into messages (RFC 7692, section 7.2.2).
//!
//! zlib-rs inflates them, but it cannot give its history back, which parking needs, and it drops the
//! history at a final block, after which this extension goes on. So the decoder keeps the history,
//! and borrows an inflater from the thread for each message. That also makes a connection's memory
//! follow what its peer has sent, which for most browsers is little.

use std::collections::VecDeque;
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

use zlib_rs::{Inflate, InflateFlush, Status};

use super::agreement::Agreement;
use super::encoder::{STORED_HEADER, TAIL};
use super::frame::Fragment;
use super::settings::Coding;
use super::spare;
use crate::History;
use crate::error::{Error, Fault};
use crate::format::cut::snapshot;
use crate::format::deflate::inflate_into;
use crate::io::tokio::idle::Parkable;
use crate::support::scratch::Scratch;

/// zlib has no window of 256 bytes, so some peers that agree to one use 512.
const SMALLEST_WINDOW: usize = 512;
/// How many bytes are inflated at a time. Browsers cut their own messages into frames of this size.
pub(super) const PIECE: usize = 128 << 10;

/// A decoder's number, and how many bytes it has given.
type Place = (u64, u64);

struct Loan {
    inflater: Inflate,
    /// Whose history the inflater holds.
    place: Option<Place>,
}

/// Decompresses the messages of one connection, with no I/O. [`Agreement::decoder`] makes it.
///
/// Give it the unmasked payload of each frame of a message that starts with RSV1 set, and no other.
/// Checking that text is UTF-8 is left to the caller. [`MessageEncoder`](super::MessageEncoder) has
/// an example.
pub struct MessageDecoder {
    coding: Coding,
    limit: usize,
    history: VecDeque<u8>,
    /// The history while the decoder is parked, and otherwise empty.
    packed: Box<[u8]>,
    /// Present from the first byte of a message to its end.
    inflater: Option<Box<Loan>>,
    place: Place,
    total_in: u64,
    message_len: usize,
    /// Whether the last byte that was taken is known to end a block.
    is_between_blocks: bool,
    /// Whether the inflater filled all the room that it was last given.
    has_more: bool,
    failure: Option<Error>,
}

impl Agreement {
    /// A decoder for the peer's messages, unless the agreement is not to compress.
    pub fn decoder(&self) -> Option<MessageDecoder> {
        static NEXT_NUMBER: AtomicU64 = AtomicU64::new(0);
        Some(MessageDecoder {
            coding: self.receiving()?,
            limit: self.settings.message_limit,
            history: VecDeque::new(),
            packed: Box::default(),
            inflater: None,
            place: (NEXT_NUMBER.fetch_add(1, Ordering::Relaxed), 0),
            total_in: 0,
            message_len: 0,
            is_between_blocks: true,
            has_more: false,
            failure: None,
        })
    }
}

impl MessageDecoder {
    /// Appends the message in `payload`, or its last fragment, to `message`.
    ///
    /// # Errors
    /// [`MessageLimit`](crate::ErrorKind::MessageLimit), for which the connection should close with
    /// 1009, or [`Corrupt`](crate::ErrorKind::Corrupt), for 1002. The call appends nothing then, and
    /// the error repeats for good.
    pub fn decode(&mut self, payload: &[u8], message: &mut Vec<u8>) -> Result<(), Error> {
        self.decode_as(Fragment::Last, payload, message)
    }

    /// Appends what a fragment gives that is not the last of its message. It may end anywhere.
    ///
    /// # Errors
    /// As for [`decode`](Self::decode).
    pub fn decode_fragment(&mut self, payload: &[u8], message: &mut Vec<u8>) -> Result<(), Error> {
        self.decode_as(Fragment::Inner, payload, message)
    }

    /// Shrinks the decoder until the next message, unless it is inside one. See
    /// [`Encoder::park`](crate::Encoder::park).
    pub fn park(&mut self) {
        if self.inflater.is_none() && !self.history.is_empty() {
            let mut packed = Vec::new();
            snapshot::pack(std::mem::take(&mut self.history).make_contiguous(), &mut packed);
            self.packed = packed.as_slice().into();
        }
    }

    fn decode_as(
        &mut self,
        fragment: Fragment,
        mut payload: &[u8],
        message: &mut Vec<u8>,
    ) -> Result<(), Error> {
        let (start, mut room) = (message.len(), Scratch::at_least(PIECE));
        let mut decoded = self.failure.clone().map_or(Ok(()), Err);
        while decoded.is_ok() && (self.has_more || !payload.is_empty()) {
            match self.inflate(&mut payload, &mut room) {
                Ok(len) => message.extend_from_slice(&room[..len]),
                Err(fault) => decoded = Err(fault.at(self.total_in)),
            }
        }
        if decoded.is_ok() && fragment == Fragment::Last {
            decoded = self.end_message().map_err(|fault| fault.at(self.total_in));
        }
        decoded.inspect_err(|error| {
            message.truncate(start);
            self.failure = Some(error.clone());
        })
    }

    /// Whether [`inflate`](Self::inflate) may give more without more input.
    pub(super) fn has_more(&self) -> bool {
        self.has_more
    }

    /// Moves `input` on and fills the start of `room`, which is not empty. Returns how much it filled.
    #[inline]
    pub(super) fn inflate(&mut self, input: &mut &[u8], room: &mut [u8]) -> Result<usize, Fault> {
        let mut loan = self.inflater.take().unwrap_or_else(|| self.borrow());
        // One byte over the limit shows that the message is too long.
        let most = room.len().min((self.limit - self.message_len).saturating_add(1));
        let (taken, len, status) =
            inflate_into(&mut loan.inflater, input, &mut room[..most], InflateFlush::NoFlush);
        // Good bytes that fill the room come first, however the input was split. The error repeats.
        let status = if len == most { status.unwrap_or(Status::Ok) } else { status? };
        if len > self.limit - self.message_len {
            return Err(Fault::MessageLimit { limit: self.limit as u64 });
        }
        *input = &input[taken..];
        self.total_in += taken as u64;
        self.message_len += len;
        self.has_more = len == most;
        self.remember(&room[..len]);
        if status == Status::StreamEnd {
            self.load(&mut loan.inflater);
            self.is_between_blocks = true;
        } else if taken > 0 {
            self.is_between_blocks = false;
        }
        self.inflater = Some(loan);
        Ok(len)
    }

    /// Checks that the message is whole. All its input has been taken, and all its output.
    ///
    /// A payload that is empty, or that ends with a final block, lacks the empty stored block that
    /// the RFC asks for. Some peers send those, and they can mean only one thing.
    #[inline]
    pub(super) fn end_message(&mut self) -> Result<(), Fault> {
        let Some(mut loan) = self.inflater.take() else { return Ok(()) };
        if !std::mem::replace(&mut self.is_between_blocks, true) {
            // The inflater is told to stop where a block ends, and is offered one byte more than the
            // tail. If it is anywhere but in the empty block, it takes that byte or gives output.
            let [a, b, c, d] = TAIL;
            let ending = inflate_into(
                &mut loan.inflater,
                &[a, b, c, d, STORED_HEADER],
                &mut [0],
                InflateFlush::Block,
            );
            if !matches!(ending, (taken, 0, Ok(_)) if taken == TAIL.len()) {
                return Err(Fault::Malformed("a compressed message ends inside a block"));
            }
        }
        if self.coding.history == History::PerMessage {
            self.history = VecDeque::new();
        }
        self.message_len = 0;
        loan.place = self.own_place();
        spare::give_back(loan);
        Ok(())
    }

    /// The mark of an inflater that holds our history, if we have any.
    fn own_place(&self) -> Option<Place> {
        (!self.history.is_empty()).then_some(self.place)
    }

    fn borrow(&mut self) -> Box<Loan> {
        if !self.packed.is_empty() {
            let history = snapshot::unpack(&mut &*std::mem::take(&mut self.packed), usize::MAX);
            self.history = history.expect("our own snapshot loads").into();
            self.history.shrink_to_fit();
        }
        let place = self.own_place();
        let spare = spare::borrow::<Box<Loan>>(|loan| loan.place == place);
        let mut loan = spare.unwrap_or_else(|| {
            let inflater = Inflate::new(false, Coding::UNLIMITED.window_log);
            Box::new(Loan { inflater, place: None })
        });
        if place.is_none() || loan.place != place {
            self.load(&mut loan.inflater);
        }
        loan
    }

    /// Starts the inflater anew, with our history and no other.
    fn load(&self, inflater: &mut Inflate) {
        inflater.reset(false);
        let (older, newer) = self.history.as_slices();
        for part in [older, newer] {
            inflater.set_dictionary(part).expect("a raw stream takes a dictionary at any time");
        }
    }

    #[inline]
    fn remember(&mut self, bytes: &[u8]) {
        self.place.1 += bytes.len() as u64;
        let window = self.coding.window().max(SMALLEST_WINDOW);
        let bytes = &bytes[bytes.len().saturating_sub(window)..];
        self.history.drain(..(self.history.len() + bytes.len()).saturating_sub(window));
        let len = self.history.len() + bytes.len();
        if len > self.history.capacity() {
            self.history.reserve_exact(len.next_power_of_two() - self.history.len());
        }
        self.history.extend(bytes);
    }
}

impl Parkable for Option<MessageDecoder> {
    fn activity(&self) -> u64 {
        self.as_ref().map_or(0, |decoder| decoder.total_in)
    }

    fn try_park(&mut self) -> bool {
        self.as_mut().is_none_or(|decoder| {
            decoder.park();
            decoder.inflater.is_none()
        })
    }
}

impl fmt::Debug for MessageDecoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MessageDecoder")
            .field("coding", &self.coding)
            .field("limit", &self.limit)
            .field("failure", &self.failure)
            .finish_non_exhaustive()
    }
}
