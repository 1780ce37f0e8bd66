//! Gathers input into blocks, has the method code them, and frames the result.

#[cfg(any(feature = "tokio", feature = "futures"))]
mod feed;
#[cfg(feature = "parallel")]
mod section;
#[cfg(feature = "proxy")]
mod steering;

use std::fmt;

#[cfg(feature = "proxy")]
pub(crate) use self::steering::Effort;
use super::progress::{Progress, Status, deliver};
use crate::algorithm::dict::Dictionary;
use crate::algorithm::{Boundary, ChunkEncoder, Outcome};
use crate::error::{Error, Fault};
use crate::format::cut::{self, CodecState, Coding};
use crate::options::{Algorithm, History, Options};
use crate::support::scratch::Buffer;
use crate::support::window::Window;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Taking input.
    Open,
    /// Coding what is pending, for a flush or a finish.
    Closing(Boundary),
    /// A flush was under way when a finish came. It ends as it began, so that the bytes do not
    /// depend on how far it had got.
    FlushingToEnd,
    Finished,
}

/// Compresses a stream from slice to slice, with no I/O.
///
/// The output depends only on the input, the options and the places of the flushes. Without a flush
/// it trails the input by at most one chunk: 128 KiB, or the block of an off-line algorithm.
///
/// ```
/// use cutpoint::{Decoder, Encoder, Status};
///
/// let (mut encoder, mut decoder) = (Encoder::default(), Decoder::default());
/// let (mut coded, mut plain) = ([0; 64], [0; 64]);
///
/// let step = encoder.encode(b"ping", &mut coded)?;
/// assert_eq!((step.consumed, step.produced), (4, 0));
/// let step = encoder.flush(&mut coded);
/// assert_eq!(step.status, Status::Done);
///
/// let step = decoder.decode(&coded[..step.produced], &mut plain)?;
/// assert_eq!(&plain[..step.produced], b"ping");
/// # Ok::<(), cutpoint::Error>(())
/// ```
pub struct Encoder {
    options: Options,
    pub(super) codec: CodecState<dyn ChunkEncoder>,
    /// `None` in the formats that do their own framing.
    container: Option<cut::Writer>,
    block_size: usize,
    largest_chunk: usize,
    window: Window,
    /// Output that the caller has yet to take.
    staged: Buffer,
    state: State,
    /// How many more bytes complete the block.
    wanted: usize,
    total_in: u64,
    total_out: u64,
    #[cfg(feature = "proxy")]
    steering: steering::Steering,
}

impl Encoder {
    /// An encoder at the start of a stream. It allocates as input arrives.
    pub fn new(options: &Options) -> Self {
        let shape = (options.algorithm.method().shape)(options.parameter);
        let (container, window) = match options.format.framing() {
            Some(_) => (None, shape.window()),
            None => {
                let (container, window) = cut::Writer::new(options);
                (Some(container), window)
            }
        };
        Self {
            options: options.clone(),
            codec: CodecState::new(),
            container,
            block_size: 0,
            largest_chunk: shape.largest_chunk,
            window,
            staged: Buffer::default(),
            state: State::Open,
            wanted: 0,
            total_in: 0,
            total_out: 0,
            #[cfg(feature = "proxy")]
            steering: Default::default(),
        }
    }

    /// Takes input and gives any output that is ready, until the input is used up, the output is
    /// full or long work pauses. An unfinished flush is completed first.
    ///
    /// # Errors
    /// [`ErrorKind::Finished`](crate::ErrorKind::Finished) if there is input and
    /// [`finish`](Self::finish) has been called.
    #[inline]
    pub fn encode(&mut self, input: &[u8], output: &mut [u8]) -> Result<Progress, Error> {
        if !input.is_empty() {
            self.check_open()?;
        }
        // A short message only joins the block.
        let is_open = self.state == State::Open && self.codec.is_awake();
        if is_open && self.staged.is_empty() && input.len() < self.wanted {
            self.gather(input);
            return Ok(Progress { consumed: input.len(), produced: 0, status: Status::NeedsInput });
        }
        Ok(self.run(input, output, Status::NeedsInput))
    }

    /// Ends a message: gives all the output that a decoder needs for the input so far, and keeps
    /// the history. Call it until the status is [`Status::Done`]. With no new input it gives nothing.
    pub fn flush(&mut self, output: &mut [u8]) -> Progress {
        self.begin_flush();
        self.run(&[], output, Status::Done)
    }

    /// Ends the stream. Call it until the status is [`Status::Done`]; further calls give nothing.
    pub fn finish(&mut self, output: &mut [u8]) -> Progress {
        self.begin_finish();
        self.run(&[], output, Status::Done)
    }

    /// Abandons the stream and starts another with the same options, in the same memory.
    pub fn reset(&mut self) {
        self.codec.restart(&mut self.window);
        self.staged.clear();
        self.state = State::Open;
        self.container.iter_mut().for_each(|container| container.reset(self.window.text()));
        (self.total_in, self.total_out) = (0, 0);
    }

    /// Shrinks the encoder while its stream is idle. It wakes by itself at the next byte, and the
    /// peer notices nothing, though the bytes that follow may differ from those without it.
    ///
    /// The history is kept compressed, and tables that can be rebuilt are freed. A finished encoder
    /// frees everything. Parking and waking take about as long as coding the history once more. It
    /// does not flush, and does nothing while a flush or a block is under way.
    pub fn park(&mut self) {
        if self.can_park() {
            self.suspend_container();
            match self.state {
                State::Finished => self.codec.release(&mut self.window),
                _ => self
                    .codec
                    .park(&mut self.window, Dictionary::preset(self.options.dictionary.as_ref())),
            }
        }
    }

    /// How many plain bytes the stream has taken.
    pub fn total_in(&self) -> u64 {
        self.total_in
    }

    /// How many coded bytes it has given.
    pub fn total_out(&self) -> u64 {
        self.total_out
    }

    #[inline]
    fn run(&mut self, input: &[u8], output: &mut [u8], at_rest: Status) -> Progress {
        let (mut consumed, mut produced) = (0, 0);
        let status = loop {
            if !self.staged.is_empty() {
                let len = deliver(self.ready(), output, &mut produced);
                self.consume(len);
                if !self.staged.is_empty() {
                    break Status::OutputFull;
                }
            }
            if consumed == input.len() && self.is_idle() {
                break at_rest;
            }
            let taken = self.step(&input[consumed..]);
            consumed += taken;
            if taken == 0 && self.staged.is_empty() && (consumed < input.len() || !self.is_idle()) {
                break Status::Paused;
            }
        };
        Progress { consumed, produced, status }
    }
}

/// The steps beneath the slice interface. Adapters use them to write straight from the staged output.
impl Encoder {
    pub(crate) fn algorithm(&self) -> Algorithm {
        self.options.algorithm
    }

    #[inline]
    pub(crate) fn ready(&self) -> &[u8] {
        self.staged.bytes()
    }

    #[inline]
    pub(crate) fn consume(&mut self, len: usize) {
        self.staged.consume(len);
        self.total_out += len as u64;
    }

    #[inline]
    pub(crate) fn check_open(&self) -> Result<(), Error> {
        match self.state {
            State::Open | State::Closing(Boundary::Flush) => Ok(()),
            _ => Err(Fault::Finished.at(self.total_in)),
        }
    }

    /// Whether no flush or finish is under way.
    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        matches!(self.state, State::Open | State::Finished)
    }

    #[inline]
    pub(crate) fn is_finished(&self) -> bool {
        self.state == State::Finished
    }

    #[inline]
    pub(crate) fn begin_flush(&mut self) {
        if self.state == State::Open && self.has_pending() {
            self.state = State::Closing(Boundary::Flush);
        }
    }

    pub(crate) fn begin_finish(&mut self) {
        match self.state {
            State::Open => self.state = State::Closing(Boundary::End),
            State::Closing(Boundary::Flush) => self.state = State::FlushingToEnd,
            _ => {}
        }
    }

    /// Stages the header now, for a peer that waits for it. Otherwise it goes with the first chunk.
    #[cfg(feature = "proxy")]
    pub(crate) fn stage_header(&mut self) {
        if let Some(container) = &mut self.container {
            container.write_header(&mut self.staged);
        }
    }

    /// Leaves the header out, for decoders that learn it in another way. A reset takes it back.
    pub(crate) fn omit_header(&mut self) {
        self.container.iter_mut().for_each(cut::Writer::omit_header);
    }

    /// Stages a message of no bytes, which a flush never makes. Nothing may be pending.
    pub(crate) fn stage_empty_message(&mut self) {
        if let Some(container) = &mut self.container {
            container.write_empty_message(&mut self.staged);
        }
    }

    /// Does a bounded amount of work, and returns how much of `input` it took. Nothing may be staged.
    #[inline]
    pub(crate) fn step(&mut self, input: &[u8]) -> usize {
        match self.state {
            State::Open if !input.is_empty() => {
                self.wake();
                // A full block waits for one more byte, so that a flush always has a chunk to mark.
                if self.wanted == 0 {
                    self.step_block();
                }
                let taken = input.len().min(self.wanted);
                self.gather(&input[..taken]);
                return taken;
            }
            State::Closing(Boundary::End) => self.step_finish(),
            State::Closing(_) => self.step_flush(State::Open),
            State::FlushingToEnd => self.step_flush(State::Closing(Boundary::End)),
            State::Open | State::Finished => {}
        }
        0
    }

    /// Codes all of `input` and flushes it. `put` gets the output, and first any that was staged.
    #[inline]
    pub(crate) fn encode_message(&mut self, mut input: &[u8], mut put: impl FnMut(&[u8])) {
        loop {
            if let ready @ [_, ..] = self.ready() {
                put(ready);
                self.consume(ready.len());
            }
            if input.is_empty() {
                self.begin_flush();
                if self.is_idle() {
                    return;
                }
            }
            input = &input[self.step(input)..];
        }
    }

    /// Codes all of `input` as the rest of the stream.
    pub(crate) fn encode_all(&mut self, mut input: &[u8], out: &mut Vec<u8>) {
        while self.state != State::Finished {
            if input.is_empty() {
                self.begin_finish();
            }
            input = &input[self.step(input)..];
            out.extend_from_slice(self.ready());
            self.consume(self.ready().len());
        }
    }

    /// Whether [`park`](Self::park) would take effect. A method that has paused in a full block
    /// counts on the window to stay as it is.
    pub(crate) fn can_park(&self) -> bool {
        self.is_finished() || self.is_idle() && (self.wanted > 0 || !self.codec.is_awake())
    }

    #[inline(always)]
    pub(super) fn wake(&mut self) {
        if !self.codec.is_awake() {
            self.start_codec();
        }
    }

    #[inline(never)]
    fn start_codec(&mut self) {
        let (options, is_new_stream) = (&self.options, self.codec.is_unstarted());
        let create = || match options.format.framing() {
            Some(framing) => (framing.encoder)(options),
            None => (options.algorithm.method().encoder)(options),
        };
        self.codec.wake(&mut self.window, Dictionary::preset(options.dictionary.as_ref()), create);
        self.container.iter_mut().for_each(|container| container.resume(self.window.text()));
        if is_new_stream {
            self.block_size = self.codec.get().block_size();
            self.wanted = self.block_size;
        }
    }

    fn suspend_container(&mut self) {
        self.container.iter_mut().for_each(|container| container.suspend(self.window.text()));
    }

    #[inline]
    fn has_pending(&self) -> bool {
        self.window.pending_len() > 0 || self.codec.holds_pending()
    }

    #[inline(always)]
    fn gather(&mut self, input: &[u8]) {
        self.window.append(input);
        self.wanted -= input.len();
        self.total_in += input.len() as u64;
    }

    #[inline]
    fn step_block(&mut self) {
        if self.code_chunk(Boundary::More) {
            // However little the method took, no more than a chunk is ever pending.
            self.wanted = self.block_size.min(self.largest_chunk - self.window.pending_len());
        }
    }

    #[inline]
    fn step_flush(&mut self, next: State) {
        if self.code_chunk(Boundary::Flush) && self.window.pending_len() == 0 {
            if self.options.history == History::PerMessage {
                self.suspend_container();
                self.codec.restart(&mut self.window);
            }
            self.window.settle();
            (self.state, self.wanted) = (next, self.block_size);
        }
    }

    fn step_finish(&mut self) {
        let has_work = self.has_pending() || self.container.is_none();
        if has_work && !(self.code_chunk(Boundary::End) && self.window.pending_len() == 0) {
            return;
        }
        if let Some(container) = &mut self.container {
            container.write_end(self.total_in, self.window.text(), &mut self.staged);
        }
        self.window.settle();
        self.state = State::Finished;
    }

    /// Stages at most one chunk. Returns false if the method paused.
    fn code_chunk(&mut self, boundary: Boundary) -> bool {
        self.wake();
        if boundary == Boundary::End {
            // A stream with no input has no window yet, and every method counts on its margin.
            self.window.append(&[]);
        }
        // The method writes after a gap, and the headers then go at the end of the gap.
        debug_assert!(self.staged.is_empty());
        self.staged.open_gap(cut::Writer::GAP);
        let (codec, text) = (self.codec.get(), self.window.text());
        #[cfg(feature = "proxy")]
        let outcome = (self.steering.intervene(codec, text, &self.options))
            .unwrap_or_else(|| codec.encode(text, boundary, &mut self.staged));
        #[cfg(not(feature = "proxy"))]
        let outcome = codec.encode(text, boundary, &mut self.staged);
        let (coding, plain) = match outcome {
            Outcome::Coded(plain) => (Coding::Coded, plain),
            Outcome::Stored(plain) => {
                self.staged.truncate(0);
                self.staged.extend(&text.pending()[..plain]);
                (Coding::Stored, plain)
            }
            Outcome::Paused => {
                self.staged.clear();
                return false;
            }
        };
        self.window.consume(plain);
        if let (Some(container), 1..) = (&mut self.container, plain) {
            debug_assert!(self.staged.len().max(plain) <= self.largest_chunk);
            let ends_message = boundary != Boundary::More && self.window.pending_len() == 0;
            container.frame((coding, plain), ends_message, self.window.text(), &mut self.staged);
        }
        // Gives the memory back if the method wrote nothing.
        self.staged.consume(0);
        true
    }
}

impl Default for Encoder {
    fn default() -> Self {
        Self::new(&Options::default())
    }
}

impl fmt::Debug for Encoder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Encoder")
            .field("algorithm", &self.options.algorithm)
            .field("state", &self.state)
            .field("total_in", &self.total_in)
            .field("total_out", &self.total_out)
            .finish_non_exhaustive()
    }
}
