//! The steps beneath the slice interface: they gather input into blocks, have the method code them,
//! and frame the result. Adapters use them to write straight from the staged output.

use super::{Encoder, State};
use crate::algorithm::dict::Dictionary;
use crate::algorithm::{Boundary, Outcome};
use crate::error::{Error, Fault};
use crate::format::cut::{self, Coding};
use crate::options::{Algorithm, History};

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
    pub(in crate::coder) fn wake(&mut self) {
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

    pub(super) fn suspend_container(&mut self) {
        self.container.iter_mut().for_each(|container| container.suspend(self.window.text()));
    }

    #[inline]
    pub(super) fn has_pending(&self) -> bool {
        self.window.pending_len() > 0 || self.codec.holds_pending()
    }

    #[inline(always)]
    pub(super) fn gather(&mut self, input: &[u8]) {
        self.window.append(input);
        self.wanted -= input.len();
        self.total_in += input.len() as u64;
    }

    #[inline]
    pub(super) fn step_block(&mut self) {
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
