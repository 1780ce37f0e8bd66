//! What one end of a stream holds: the window, the running checksum and the method's codec.
//!
//! The checksum lags behind the stream and reads its bytes from the window. If the history were
//! dropped or replaced without it, the sum would be wrong. So one type owns all three, and every
//! call that drops or replaces the history is here.
//!
//! ```text
//!            wake            park
//! Unstarted ------> Awake <-------> Parked
//!     ^               |      wake     |
//!     +---------------+---------------+
//!         restart, reset or release
//! ```

use super::checksum::Checksum;
use super::snapshot;
use crate::algorithm::{ChunkDecoder, ChunkEncoder, Codec, Shape};
use crate::dictionary::Dictionary;
use crate::support::window::Window;

/// A dictionary's history of up to this length is copied in about a microsecond, so it is not worth
/// keeping a window for.
const LONGEST_COPIED: usize = 64 << 10;
/// Starting a codec takes about as long as coding this many bytes, and so does copying
/// [`LONGEST_COPIED`] bytes of a dictionary.
const START_WORK: usize = 1 << 10;

pub(crate) type EncoderState = StreamState<dyn ChunkEncoder>;
pub(crate) type DecoderState = StreamState<dyn ChunkDecoder>;

enum Phase {
    /// No byte has been coded since the start. The window's contents are stale, and `wake` replaces
    /// them.
    Unstarted,
    Awake,
    /// The window is empty, and its bytes are in a compressed [`snapshot`].
    Parked(Box<Parked>),
}

struct Parked {
    snapshot: Box<[u8]>,
    /// The position of the history in the stream.
    origin: u64,
    /// How many of the history's first bytes came from the dictionary. They are left out of the
    /// snapshot, and copied from the dictionary again on waking.
    shared: usize,
    /// How many of the saved bytes, at their end, are input that has yet to be coded.
    pending: usize,
}

pub(crate) struct StreamState<C: ?Sized> {
    /// Other modules may append bytes and consume them. Only this one may drop or replace the
    /// history.
    pub(crate) window: Window,
    /// The checksum of a `.cut` stream. The other formats keep their own, and leave this one
    /// unused.
    checksum: Checksum,
    /// Always present while awake. In the other phases it may be kept too: so that its memory is
    /// used again, or because the method cannot save its state.
    codec: Option<Box<C>>,
    phase: Phase,
    dictionary: Option<Dictionary>,
    /// Async adapters yield after so many bytes, but waking or starting a codec takes time and
    /// moves none. Such work is counted here, as a number of bytes that would take as long, and the
    /// adapter adds it to its own count.
    pub(crate) hidden_work: usize,
}

impl<C: Codec + ?Sized> StreamState<C> {
    pub(crate) fn new(shape: Shape, dictionary: Option<&Dictionary>) -> Self {
        let checksum = Checksum::new(shape.history);
        let window = Window::new(shape.history.max(checksum.lag), shape.largest_chunk);
        Self {
            window,
            checksum,
            codec: None,
            phase: Phase::Unstarted,
            dictionary: dictionary.cloned(),
            hidden_work: 0,
        }
    }

    #[inline(always)]
    pub(crate) fn is_awake(&self) -> bool {
        matches!(self.phase, Phase::Awake)
    }

    pub(crate) fn is_unstarted(&self) -> bool {
        matches!(self.phase, Phase::Unstarted)
    }

    /// How many bytes are pending, whether in the window or parked.
    #[inline]
    pub(crate) fn pending_len(&self) -> usize {
        match &self.phase {
            Phase::Parked(parked) => parked.pending,
            _ => self.window.pending_len(),
        }
    }

    /// The codec and the window of a state that is awake.
    #[inline(always)]
    pub(crate) fn parts(&mut self) -> (&mut C, &mut Window) {
        debug_assert!(self.is_awake());
        (self.codec.as_mut().expect("a codec is woken before it is used"), &mut self.window)
    }

    /// The codec, if there is one in any phase.
    pub(crate) fn codec(&mut self) -> Option<&mut C> {
        self.codec.as_deref_mut()
    }

    /// Makes the codec and the window ready for the next byte.
    #[inline(never)]
    pub(crate) fn wake(&mut self, create: impl FnOnce(Option<&Dictionary>) -> Box<C>) {
        let preset = preset(&self.dictionary, &self.window);
        let is_new = self.codec.is_none();
        let codec = self.codec.get_or_insert_with(|| create(self.dictionary.as_ref()));
        match std::mem::replace(&mut self.phase, Phase::Awake) {
            Phase::Awake => return,
            Phase::Unstarted => {
                if preset.len() > LONGEST_COPIED.max(self.window.preset_len())
                    && let Some(primer) = self.dictionary.as_ref().and_then(Dictionary::primer)
                    && let Some(spare) =
                        primer.windows.take(|spare| spare.has_shape_of(&self.window))
                {
                    self.window = spare;
                }
                let copied = preset.len() - self.window.preset_len();
                self.window.restart(preset);
                self.add_hidden_work(START_WORK * (1 + copied / LONGEST_COPIED));
            }
            Phase::Parked(parked) => {
                let mut rest = &parked.snapshot[..];
                let mut unpack = || snapshot::unpack(&mut rest, usize::MAX).expect("it is our own");
                let (state, mut bytes) = (unpack(), unpack());
                bytes.splice(..0, preset[preset.len() - parked.shared..].iter().copied());
                let (history, pending) = bytes.split_at(bytes.len() - parked.pending);
                self.window.restore(parked.origin, history);
                if is_new {
                    codec.load(&state, self.window.text());
                }
                self.window.append(pending);
                self.add_hidden_work(bytes.len());
            }
        }
        self.checksum.skip_history(self.window.text());
    }

    /// Shrinks an idle stream. The history and the codec's saved state are compressed, and the
    /// window and all that can be rebuilt are freed.
    pub(crate) fn park(&mut self) {
        match self.phase {
            Phase::Parked(_) => return,
            Phase::Unstarted => return self.release(),
            Phase::Awake => self.checksum.sum_history(self.window.text()),
        }
        let mut state = Vec::new();
        if self.parts().0.save(&mut state) {
            self.codec = None;
        } else {
            self.parts().0.free_index();
        }
        let window = &self.window;
        let (text, len) = (window.text(), window.history().len());
        let (first, pending) = (text.start - len, window.pending_len());
        let origin = text.position(first);
        let preset = preset(&self.dictionary, window);
        // The part of the dictionary that the window has not slid past.
        let unslid = preset.get(origin.try_into().unwrap_or(usize::MAX)..).unwrap_or_default();
        let shared = if window.history().starts_with(unslid) { unslid.len() } else { 0 };
        let mut packed = Vec::new();
        snapshot::pack(&state, &mut packed);
        snapshot::pack(&text.bytes[first + shared..text.end], &mut packed);
        self.release_window();
        // `shrink_to_fit` would leave a hole in the heap after each snapshot, and many parked streams
        // would fragment it. A fresh copy can go into the space that the window has just freed.
        let snapshot = packed.as_slice().into();
        self.phase = Phase::Parked(Box::new(Parked { snapshot, origin, shared, pending }));
    }

    /// Forgets the history and all that the codec has learnt, and keeps their memory. The checksum
    /// goes on. Nothing may be pending.
    #[inline]
    pub(crate) fn restart(&mut self) {
        self.checksum.sum_history(self.window.text());
        self.forget();
    }

    /// Starts a new stream in the same memory. Any pending bytes are dropped.
    #[inline]
    pub(crate) fn reset(&mut self) {
        self.forget();
        self.set_checksum(0);
    }

    /// Frees the memory of a stream that has ended, has been given up or has no history.
    pub(crate) fn release(&mut self) {
        (self.codec, self.phase) = (None, Phase::Unstarted);
        self.release_window();
    }

    /// Puts another history in the window of a state that is awake. The checksum does not cover it.
    pub(super) fn replace_history(&mut self, history: &[u8]) {
        self.checksum.sum_history(self.window.text());
        // If a long dictionary's history were overwritten, the next stream would have to copy it all
        // again, and a peer could ask for that with every 60 bytes. So that window is put aside.
        if self.window.preset_len() > LONGEST_COPIED {
            self.release_window();
        }
        self.window.restore(0, history);
        self.add_hidden_work(history.len());
        self.checksum.skip_history(self.window.text());
    }

    /// Lets the checksum follow a chunk that ends at index `end`. Call it after each chunk, before
    /// the window slides.
    #[inline]
    pub(super) fn follow(&mut self, end: usize) {
        self.checksum.follow(self.window.text(), end);
    }

    /// The CRC-32 of the stream up to index `end`.
    pub(super) fn checksum(&mut self, end: usize) -> u32 {
        self.checksum.value(self.window.text(), end)
    }

    /// Makes `value` the checksum of the stream up to the end of the history.
    pub(super) fn set_checksum(&mut self, value: u32) {
        self.checksum.set(value, self.window.text());
    }

    fn add_hidden_work(&mut self, bytes: usize) {
        self.hidden_work = self.hidden_work.saturating_add(bytes);
    }

    #[inline]
    fn forget(&mut self) {
        if !self.is_unstarted() {
            self.phase = Phase::Unstarted;
            self.codec.iter_mut().for_each(|codec| codec.reset());
        }
        self.window.truncate_pending(0);
        self.window.settle();
    }
}

impl<C: ?Sized> StreamState<C> {
    /// Frees the window. If it still starts with a long dictionary's history, it goes to the
    /// dictionary's spares instead, for the next stream.
    fn release_window(&mut self) {
        let mut window = self.window.release();
        if window.preset_len() > LONGEST_COPIED
            && let Some(primer) = self.dictionary.as_ref().and_then(Dictionary::primer)
        {
            window.restart(preset(&self.dictionary, &window));
            primer.windows.give(window);
        }
    }
}

impl<C: ?Sized> Drop for StreamState<C> {
    fn drop(&mut self) {
        self.release_window();
    }
}

/// The history that a dictionary starts each stream with, or as much of it as the window keeps.
fn preset<'a>(dictionary: &'a Option<Dictionary>, window: &Window) -> &'a [u8] {
    let primer = dictionary.as_ref().and_then(Dictionary::primer);
    primer.map_or(&[], |primer| window.fitting(&primer.history))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dictionary::Trainer;
    use crate::options::Algorithm;

    #[test]
    fn a_long_dictionary_is_copied_only_once_even_if_each_stream_has_a_catch_up() {
        let (mut random, size) = (fastrand::Rng::with_seed(1), 2 * LONGEST_COPIED);
        let mut trainer = Trainer::new().algorithm(Algorithm::Wire).size(size);
        for _ in 0..size / 1024 {
            trainer.add(&std::array::from_fn::<_, 1024, _>(|_| random.u8(..)));
        }
        let (dictionary, method) = (trainer.train().unwrap(), Algorithm::Wire.method());
        let primer = dictionary.primer().unwrap();
        let mut state = DecoderState::new((method.shape)(primer.parameter), Some(&dictionary));
        let has_copied = [(); 3].map(|()| {
            state.wake(|_| (method.decoder)(primer.parameter, Some(dictionary.prepared())));
            let work = state.hidden_work;
            assert!(state.window.history() == &primer.history[..]);
            state.replace_history(b"abcd");
            assert_eq!(state.window.history(), b"abcd");
            state.reset();
            state.hidden_work = 0;
            work > START_WORK
        });
        assert_eq!(has_copied, [true, false, false]);
    }
}
