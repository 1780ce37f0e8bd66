//! What the container asks of a method.
//!
//! The container owns the window, the framing and the checksums, and calls a method once for each
//! chunk. So a method always sees whole chunks, and never has to suspend in mid-codeword.

use std::ops::RangeInclusive;

use super::dict::Dictionary;
use super::primer::Priming;
use crate::error::Fault;
use crate::options::{Algorithm, Options, Setting};
use crate::support::scratch::Buffer;
use crate::support::shortest_path::Cut;
use crate::support::window::{Text, Window};

/// A row of the table of methods.
pub(crate) struct Method {
    pub(crate) algorithm: Algorithm,
    pub(crate) name: &'static str,
    /// The number in the stream header.
    pub(crate) id: u8,
    /// The optional settings that apply.
    pub(crate) settings: &'static [Setting],
    /// The values of the header's parameter byte.
    pub(crate) parameters: RangeInclusive<u8>,
    pub(crate) default_parameter: u8,
    /// Refuses, in words, settings that apply singly but not together.
    pub(crate) check: fn(&Options) -> Result<(), String>,
    pub(crate) shape: fn(parameter: u8) -> Shape,
    pub(crate) encoder: fn(&Options) -> Box<dyn ChunkEncoder>,
    /// It is given the dictionary that the header names, which is one for this method.
    pub(crate) decoder: fn(parameter: u8, Option<&Dictionary>) -> Box<dyn ChunkDecoder>,
    /// Present if a dictionary can prime the method.
    pub(crate) priming: Option<&'static Priming>,
}

impl Method {
    pub(crate) fn takes(&self, setting: Setting) -> bool {
        self.settings.contains(&setting) || setting == Setting::Dictionary && self.priming.is_some()
    }
}

/// The sizes that follow from a stream's header.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    /// How many bytes before the pending ones both ends keep in the window.
    pub(crate) history: usize,
    /// The most bytes in a chunk, plain or coded. Part of the format.
    pub(crate) largest_chunk: usize,
    /// The most that the method's decoder allocates for itself.
    pub(crate) decoder_memory: u64,
}

impl Shape {
    /// The largest chunk of every method but the off-line one.
    pub(crate) const USUAL_CHUNK: usize = 128 << 10;

    /// The shape of a method with the usual chunks.
    pub(crate) const fn new(history: usize, decoder_memory: u64) -> Self {
        Self { history, largest_chunk: Self::USUAL_CHUNK, decoder_memory }
    }

    pub(crate) fn window(&self) -> Window {
        Window::new(self.history, self.largest_chunk)
    }

    /// The most that a decoder holds: the method's own memory, the window and one coded chunk.
    pub(crate) fn footprint(&self) -> u64 {
        let payload = self.largest_chunk as u64 * 3 / 2;
        self.decoder_memory + Window::footprint(self.history, self.largest_chunk) + payload
    }
}

/// What follows the pending bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Boundary {
    /// More input. The method may leave a tail uncoded, as look-ahead.
    More,
    /// The end of a message. The method is called until nothing is pending.
    Flush,
    /// The end of the stream: as `Flush`, but outside `.cut` the method is called once even if
    /// nothing is pending.
    End,
}

/// What a call to [`ChunkEncoder::encode`] made of the first so many pending bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// The payload codes them. It is empty only if they are none, which needs [`Boundary::More`].
    Coded(usize),
    /// They go out as they are, and any payload is dropped. The encoder is now in step with a
    /// decoder that has seen [`ChunkDecoder::stored`]. Only for `.cut`.
    Stored(usize),
    /// Nothing yet: long work has stopped so that an executor can run other tasks. The next call
    /// brings the same text and an empty payload, but a flush may have changed the boundary.
    Paused,
}

pub(crate) trait ChunkEncoder: Send + Sync {
    /// How many new bytes to gather between calls with [`Boundary::More`]. There are fewer, or
    /// none, if more would not fit in a chunk with the tail left uncoded. A whole chunk must make progress.
    fn block_size(&self) -> usize {
        64 << 10
    }

    /// Codes a prefix of the pending text into `payload`, which starts empty.
    ///
    /// The result depends only on the stream so far: not on the bytes past `text.end`, and not on
    /// how much more history than [`Shape::history`] the window happens to hold.
    fn encode(&mut self, text: Text<'_>, boundary: Boundary, payload: &mut Buffer) -> Outcome;

    /// Returns to the state at the start of a stream, and keeps its memory.
    fn reset(&mut self);

    /// Appends all that the method cannot work out again from its history, and says whether it
    /// could. To park it, the container then compresses those bytes and drops the encoder.
    fn save(&self, _state: &mut Vec<u8>) -> bool {
        false
    }

    /// Takes on a state that was [saved](Self::save), in place of its own. `history` has the same
    /// bytes at the same positions as then, and nothing pending; only for a catch-up may it have
    /// fewer, at other positions.
    fn load(&mut self, _state: &[u8], _history: Text<'_>) -> Result<(), Fault> {
        Ok(())
    }

    /// Parks a method that does not [save](Self::save): frees what the next call can rebuild. By
    /// then the window is back, with the same bytes at the same positions.
    fn shed(&mut self) {}

    /// Changes to the level of `options` in mid-stream, and starts its index afresh. Only the methods
    /// whose level can change implement this and [`store`](Self::store).
    #[cfg(feature = "proxy")]
    fn set_level(&mut self, _options: &Options) {}

    /// Does what [`Outcome::Stored`] says for all of the pending text, without looking for matches.
    /// [`set_level`](Self::set_level) comes before the next `encode`.
    #[cfg(feature = "proxy")]
    fn store(&mut self, _text: Text<'_>) {}

    /// The log of the shortest-path parser, if one is in use.
    fn cut_log(&mut self) -> Option<&mut Option<Vec<Cut>>> {
        None
    }
}

pub(crate) trait ChunkDecoder: Send + Sync {
    /// Expands a whole payload, which is not empty, into the window, where nothing is pending.
    fn decode(&mut self, payload: &[u8], window: &mut Window) -> Result<(), Fault>;

    /// Does what [`decode`](Self::decode) does, and lists the codewords.
    fn explain(
        &mut self,
        payload: &[u8],
        window: &mut Window,
        pieces: &mut Vec<Piece>,
    ) -> Result<(), Fault>;

    /// Takes note of a stored chunk, which is the pending text.
    fn stored(&mut self, _text: Text<'_>) {}

    /// Returns to the state at the start of a stream, and keeps its memory.
    fn reset(&mut self);

    /// As [`ChunkEncoder::save`].
    fn save(&self, _state: &mut Vec<u8>) -> bool {
        false
    }

    /// As [`ChunkEncoder::load`]. In a catch-up, the state is an encoder's and may be hostile.
    fn load(&mut self, _state: &[u8], _history: Text<'_>) -> Result<(), Fault> {
        Ok(())
    }

    /// As [`ChunkEncoder::shed`].
    fn shed(&mut self) {}
}

/// What a [`Piece`] of a parse stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PieceKind {
    /// Bytes that are spelled out.
    Literal,
    /// A repeat of earlier bytes.
    #[non_exhaustive]
    Copy {
        /// How many bytes back they start.
        distance: usize,
    },
    /// An entry of a dictionary.
    #[non_exhaustive]
    Phrase {
        /// Its number there.
        number: usize,
    },
    /// A chunk that went out uncoded.
    Stored,
}

/// A codeword of a parse: a run of input bytes, and what it cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    pub(crate) kind: PieceKind,
    pub(crate) length: usize,
    pub(crate) bits: usize,
}

impl Piece {
    /// How the bytes are coded.
    pub fn kind(&self) -> PieceKind {
        self.kind
    }

    /// How many bytes of input it covers.
    pub fn length(&self) -> usize {
        self.length
    }

    /// How many bits of output it takes.
    pub fn bits(&self) -> usize {
        self.bits
    }
}
