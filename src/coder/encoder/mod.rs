//! The encoder, and its interface from slice to slice.
//!
//! [`steps`] does the work. `feed`, `section` and `steering` add what a broadcast, the threads and
//! the proxy need.

#[cfg(any(feature = "tokio", feature = "futures"))]
mod feed;
#[cfg(feature = "parallel")]
mod section;
#[cfg(feature = "proxy")]
mod steering;
mod steps;

use std::fmt;

#[cfg(feature = "proxy")]
pub(crate) use self::steering::Effort;
use super::progress::{Progress, Status, deliver};
use crate::algorithm::dict::Dictionary;
use crate::algorithm::{Boundary, ChunkEncoder};
use crate::error::Error;
use crate::format::cut::{self, CodecState};
use crate::options::Options;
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
/// The output depends only on the input, the options and the places of the flushes and of any
/// [parking](Self::park). Without a flush it trails the input by at most one chunk: 128 KiB, or the
/// block of an off-line algorithm.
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
            let preset = Dictionary::preset(self.options.dictionary.as_ref());
            match self.state {
                State::Finished => self.codec.release(&mut self.window),
                _ => self.codec.park(&mut self.window, preset),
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
