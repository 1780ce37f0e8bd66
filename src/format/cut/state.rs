//! A codec through its life: not yet started, at work, or parked as a [`snapshot`].

use super::snapshot;
use crate::algorithm::{ChunkDecoder, ChunkEncoder};
use crate::error::Fault;
use crate::support::window::{Text, Window};

/// What encoders and decoders have in common. [`ChunkEncoder`] says what each call does.
pub(crate) trait Codec {
    fn reset(&mut self);
    fn save(&self, state: &mut Vec<u8>) -> bool;
    fn load(&mut self, state: &[u8], history: Text<'_>) -> Result<(), Fault>;
    fn shed(&mut self);
}

macro_rules! forward_codec {
    ($($role:ident),*) => {$(
        impl Codec for dyn $role {
            fn reset(&mut self) {
                $role::reset(self);
            }

            fn save(&self, state: &mut Vec<u8>) -> bool {
                $role::save(self, state)
            }

            fn load(&mut self, state: &[u8], history: Text<'_>) -> Result<(), Fault> {
                $role::load(self, state, history)
            }

            fn shed(&mut self) {
                $role::shed(self);
            }
        }
    )*};
}
forward_codec!(ChunkEncoder, ChunkDecoder);

enum Phase {
    /// The state is that at the start of a stream, and what the window holds means nothing.
    Unstarted,
    Awake,
    Parked(Box<Parked>),
}

struct Parked {
    snapshot: Box<[u8]>,
    /// The position of the history in the stream.
    origin: u64,
    /// How many of its first bytes are still the dictionary's, and so are not in the snapshot.
    shared: usize,
    /// How many bytes of the snapshot follow the history, and are pending.
    pending: usize,
}

/// A codec and its phase. Its calls take the stream's window, and as `preset` the history that a
/// dictionary starts the stream with, which is empty if there is none.
pub(crate) struct CodecState<C: ?Sized> {
    /// Present while awake. Otherwise it is here only for its memory, or because it cannot be saved.
    codec: Option<Box<C>>,
    phase: Phase,
}

impl<C: Codec + ?Sized> CodecState<C> {
    pub(crate) fn new() -> Self {
        Self { codec: None, phase: Phase::Unstarted }
    }

    #[inline(always)]
    pub(crate) fn is_awake(&self) -> bool {
        matches!(self.phase, Phase::Awake)
    }

    pub(crate) fn is_unstarted(&self) -> bool {
        matches!(self.phase, Phase::Unstarted)
    }

    /// Whether there are parked bytes that have yet to be coded.
    pub(crate) fn holds_pending(&self) -> bool {
        matches!(&self.phase, Phase::Parked(parked) if parked.pending > 0)
    }

    /// The codec, which is awake.
    #[inline(always)]
    pub(crate) fn get(&mut self) -> &mut C {
        debug_assert!(self.is_awake());
        self.codec.as_mut().expect("a codec is woken before it is used")
    }

    /// Makes the codec and the window ready for the next byte.
    pub(crate) fn wake(
        &mut self,
        window: &mut Window,
        preset: &[u8],
        create: impl FnOnce() -> Box<C>,
    ) {
        let (preset, is_new) = (window.fitting(preset), self.codec.is_none());
        let codec = self.codec.get_or_insert_with(create);
        match std::mem::replace(&mut self.phase, Phase::Awake) {
            Phase::Awake => {}
            Phase::Unstarted => window.restart(preset),
            Phase::Parked(parked) => {
                parked
                    .restore(window, preset, is_new.then_some(&mut **codec))
                    .expect("our own snapshot loads");
            }
        }
    }

    /// Returns to the start of a stream, in the same memory. Any pending bytes are dropped.
    #[inline]
    pub(crate) fn restart(&mut self, window: &mut Window) {
        if !self.is_unstarted() {
            self.phase = Phase::Unstarted;
            self.codec.iter_mut().for_each(|codec| codec.reset());
        }
        window.truncate_pending(0);
        window.settle();
    }

    /// Returns to the start of a stream, and frees the memory.
    pub(crate) fn release(&mut self, window: &mut Window) {
        *self = Self::new();
        window.release();
    }

    /// Keeps only what cannot be worked out again, and that compressed.
    pub(crate) fn park(&mut self, window: &mut Window, preset: &[u8]) {
        match self.phase {
            Phase::Parked(_) => return,
            Phase::Unstarted => return self.release(window),
            Phase::Awake => {}
        }
        let mut state = Vec::new();
        if self.get().save(&mut state) {
            self.codec = None;
        } else {
            self.get().shed();
        }
        let (text, len) = (window.text(), window.history().len());
        let (first, pending) = (text.start - len, window.pending_len());
        let origin = text.position(first);
        let preset = window.fitting(preset);
        // The part of the dictionary that the window has not slid past.
        let unslid = preset.get(origin.try_into().unwrap_or(usize::MAX)..).unwrap_or_default();
        let shared = if window.history().starts_with(unslid) { unslid.len() } else { 0 };
        let mut packed = Vec::new();
        snapshot::pack(&state, &mut packed);
        snapshot::pack(&text.bytes[first + shared..text.end], &mut packed);
        window.release();
        // A copy of the right size, made last, fills a hole in the heap where shrinking leaves one.
        let snapshot = packed.as_slice().into();
        self.phase = Phase::Parked(Box::new(Parked { snapshot, origin, shared, pending }));
    }
}

impl Parked {
    /// Fills the window again, and a `new` codec that takes the place of the one that was saved.
    fn restore<C: Codec + ?Sized>(
        &self,
        window: &mut Window,
        preset: &[u8],
        new: Option<&mut C>,
    ) -> Result<(), Fault> {
        let mut rest = &self.snapshot[..];
        let state = snapshot::unpack(&mut rest, usize::MAX)?;
        let mut bytes = snapshot::unpack(&mut rest, usize::MAX)?;
        bytes.splice(..0, preset[preset.len() - self.shared..].iter().copied());
        let (history, pending) = bytes.split_at(bytes.len() - self.pending);
        window.restore(self.origin, history);
        new.map_or(Ok(()), |codec| codec.load(&state, window.text()))?;
        window.append(pending);
        Ok(())
    }
}
