//! Turns messages into payloads (RFC 7692, section 7.2.1).

use super::agreement::Agreement;
use super::frame::Fragment;
use super::settings::Coding;
use super::spare;
use crate::io::tokio::idle::Parkable;
use crate::{Encoder, Format, History, Options};

/// The lengths of the empty stored block that ends a flush. A payload leaves them out.
pub(super) const TAIL: [u8; 4] = [0x00, 0x00, 0xFF, 0xFF];
/// The rest of that block, where it starts on a byte boundary.
pub(super) const STORED_HEADER: u8 = 0;

/// Compresses the messages of one connection, with no I/O. [`Agreement::encoder`] makes it.
///
/// Send every payload, in order, with RSV1 set on its first frame. To send a message uncompressed,
/// leave RSV1 clear and do not give it to the encoder.
///
/// ```
/// use cutpoint::websocket::Settings;
///
/// let settings = Settings::new();
/// let server = settings.accept([settings.offer()]);
/// let client = settings.confirm(server.response())?;
/// let mut encoder = server.encoder().expect("they agreed to compress");
/// let mut decoder = client.decoder().expect("they agreed to compress");
///
/// let (mut payload, mut message) = (Vec::new(), Vec::new());
/// encoder.encode(b"hello, hello, hello", &mut payload);
/// decoder.decode(&payload, &mut message)?;
/// assert_eq!(message, b"hello, hello, hello");
/// # Ok::<(), cutpoint::Error>(())
/// ```
#[derive(Debug)]
pub struct MessageEncoder {
    level: u8,
    pub(super) coding: Coding,
    /// Made for the first message. Without history, it is the thread's between messages.
    coder: Option<Box<Encoder>>,
    total_in: u64,
}

/// An encoder with no history, and the level and window that it was made for.
struct Spare((u8, u8), Box<Encoder>);

impl Agreement {
    /// An encoder for this end's messages, unless the agreement is not to compress.
    pub fn encoder(&self) -> Option<MessageEncoder> {
        Some(MessageEncoder::new(self.settings.level, self.sending()?))
    }
}

impl MessageEncoder {
    pub(super) fn new(level: u8, coding: Coding) -> Self {
        Self { level, coding, coder: None, total_in: 0 }
    }

    /// Appends the payload of a message, or of its last fragment, to `payload`.
    pub fn encode(&mut self, message: &[u8], payload: &mut Vec<u8>) {
        self.encode_as(Fragment::Last, message, payload);
    }

    /// Appends the payload of a fragment that is not the last of its message.
    pub fn encode_fragment(&mut self, fragment: &[u8], payload: &mut Vec<u8>) {
        self.encode_as(Fragment::Inner, fragment, payload);
    }

    /// Shrinks the encoder until the next message. See [`Encoder::park`].
    pub fn park(&mut self) {
        self.coder.iter_mut().for_each(|coder| coder.park());
    }

    fn encode_as(&mut self, fragment: Fragment, mut input: &[u8], payload: &mut Vec<u8>) {
        while !input.is_empty() {
            input = &input[self.take(input, |coded| payload.extend_from_slice(coded))..];
        }
        self.flush(fragment, |coded| payload.extend_from_slice(coded));
    }

    /// Takes at most a chunk of `input`, and says how much. If that makes output, `put` gets it.
    #[inline]
    pub(super) fn take(&mut self, input: &[u8], put: impl FnOnce(&[u8])) -> usize {
        let coder = match &mut self.coder {
            Some(coder) => coder,
            none => none.insert(Self::start(self.level, self.coding)),
        };
        let taken = coder.step(input);
        if let ready @ [_, ..] = coder.ready() {
            put(ready);
            coder.consume(ready.len());
        }
        self.total_in += taken as u64;
        taken
    }

    /// Gives `put` the rest of the fragment's payload.
    #[inline]
    pub(super) fn flush(&mut self, fragment: Fragment, put: impl FnOnce(&[u8])) {
        let coded = self.coder.as_mut().map_or(&[][..], |coder| {
            coder.begin_flush();
            coder.step(&[]);
            debug_assert!(coder.is_idle(), "DEFLATE codes all that is pending in one step");
            coder.ready()
        });
        let len = coded.len();
        put(match fragment {
            Fragment::Inner => coded,
            // With nothing to flush there is no empty block, and every message must end in one.
            Fragment::Last => coded.strip_suffix(&TAIL).unwrap_or(&[STORED_HEADER]),
        });
        self.coder.iter_mut().for_each(|coder| coder.consume(len));
        if (fragment, self.coding.history) == (Fragment::Last, History::PerMessage)
            && let Some(mut coder) = self.coder.take()
        {
            coder.reset();
            spare::give_back(Spare((self.level, self.coding.window_log), coder));
        }
    }

    /// Drops the history and its memory, between two messages. The peer needs no telling.
    pub(super) fn forget(&mut self) {
        self.coder = None;
    }

    fn start(level: u8, coding: Coding) -> Box<Encoder> {
        let wanted = (level, coding.window_log);
        match spare::borrow(|Spare(made_for, _)| *made_for == wanted) {
            Some(Spare(made_for, coder)) if made_for == wanted => coder,
            _ => {
                let options = Options::builder().format(Format::Deflate).level(level);
                let options = options.window(coding.window()).build();
                Box::new(Encoder::new(&options.expect("the settings were checked")))
            }
        }
    }
}

impl Parkable for Option<MessageEncoder> {
    fn activity(&self) -> u64 {
        self.as_ref().map_or(0, |encoder| encoder.total_in)
    }

    fn try_park(&mut self) -> bool {
        self.as_mut().and_then(|encoder| encoder.coder.as_deref_mut()).is_none_or(Encoder::try_park)
    }
}
