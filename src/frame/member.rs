//! Decodes the chunks of one stream, from its header to its end marker.

use super::chunk::{CHECK_INTERVAL, Chunk, Coding};
use super::header::Header;
use crate::algorithm::{ChunkDecoder, Piece, PieceKind};
use crate::error::Fault;
use crate::matcher::window::Window;
use crate::options::{DecodeOptions, History, Setting};

pub(super) struct Member {
    pub(super) header: Header,
    codec: Box<dyn ChunkDecoder>,
    largest_chunk: usize,
    plain_len: u64,
    unchecked: usize,
}

impl Member {
    /// Readies `slot` and `window` for a stream, and keeps their memory if it suits.
    pub(super) fn begin(
        slot: &mut Option<Self>,
        window: &mut Window,
        header: Header,
        options: &DecodeOptions,
    ) -> Result<(), Fault> {
        let shape = (header.method.shape)(header.parameter);
        if shape.footprint() > options.memory_limit {
            return Err(Fault::MemoryLimit {
                needed: shape.footprint(),
                limit: options.memory_limit,
            });
        }
        check_dictionary(&header, options)?;
        let kind = |header: &Header| (header.method.id, header.parameter);
        let codec = match slot.take().filter(|last| kind(&last.header) == kind(&header)) {
            Some(Self { mut codec, .. }) => {
                codec.reset();
                window.reset();
                codec
            }
            None => {
                *window = Window::new(shape.history, shape.largest_chunk);
                (header.method.decoder)(header.parameter, options)
            }
        };
        let largest_chunk = shape.largest_chunk;
        *slot = Some(Self { header, codec, largest_chunk, plain_len: 0, unchecked: 0 });
        Ok(())
    }

    /// Refuses a chunk before any memory is set aside for it.
    #[inline]
    pub(super) fn admit(&self, chunk: &Chunk) -> Result<(), Fault> {
        if chunk.len > self.largest_chunk {
            let (value, most) = (chunk.len as u64, self.largest_chunk as u64);
            return Err(Fault::OutOfRange { what: "the length of a chunk", value, most });
        }
        Ok(())
    }

    /// Makes the chunk's plain bytes pending. After a fault they must not be released.
    #[inline]
    pub(super) fn expand(
        &mut self,
        chunk: &Chunk,
        payload: &[u8],
        window: &mut Window,
        pieces: Option<&mut Vec<Piece>>,
    ) -> Result<(), Fault> {
        match (chunk.coding, pieces) {
            _ if payload.is_empty() => return Ok(()),
            (Coding::Coded, None) => self.codec.decode(payload, window)?,
            (Coding::Coded, Some(pieces)) => self.codec.explain(payload, window, pieces)?,
            (Coding::Stored, pieces) => {
                window.append(payload);
                self.codec.stored(window.text());
                if let Some(pieces) = pieces {
                    pieces.push(Piece {
                        kind: PieceKind::Stored,
                        length: chunk.len,
                        bits: 8 * chunk.len,
                    });
                }
            }
        }
        let plain = window.pending_len();
        if plain > self.largest_chunk {
            return Err(Fault::Overlong { most: self.largest_chunk });
        }
        self.plain_len += plain as u64;
        self.unchecked += plain;
        match chunk.checksum {
            Some(stored) => self.verify(stored, window),
            None if self.unchecked > CHECK_INTERVAL => {
                Err(Fault::Malformed("a checksum is overdue"))
            }
            None => Ok(()),
        }
    }

    /// Lets go of what a message needed, once all of it has been delivered.
    #[inline]
    pub(super) fn end_message(&mut self, window: &mut Window) {
        if self.header.history == History::PerMessage {
            self.codec.reset();
            window.forget();
        }
        window.settle();
    }

    pub(super) fn end(
        &mut self,
        plain_len: u64,
        checksum: u32,
        window: &mut Window,
    ) -> Result<(), Fault> {
        if plain_len != self.plain_len {
            return Err(Fault::Mismatch {
                what: "length",
                stored: plain_len,
                computed: self.plain_len,
            });
        }
        self.verify(checksum, window)?;
        window.settle();
        Ok(())
    }

    fn verify(&mut self, stored: u32, window: &mut Window) -> Result<(), Fault> {
        self.unchecked = 0;
        let computed = window.checksum(window.pending_len());
        if stored != computed {
            return Err(Fault::Mismatch {
                what: "checksum",
                stored: stored.into(),
                computed: computed.into(),
            });
        }
        Ok(())
    }
}

fn check_dictionary(header: &Header, options: &DecodeOptions) -> Result<(), Fault> {
    if header.dictionary.is_some() != header.method.takes(Setting::Dictionary) {
        return Err(Fault::Malformed("the header's dictionary flag does not suit its algorithm"));
    }
    match (header.dictionary, options.dictionary.as_ref().map(|dictionary| dictionary.id())) {
        (Some(wanted), None) => Err(Fault::NoDictionary { wanted }),
        (Some(wanted), Some(given)) if wanted != given => {
            Err(Fault::WrongDictionary { wanted, given })
        }
        _ => Ok(()),
    }
}
