//! Decodes the chunks of one stream, from its header to its end marker.

use super::checksum::{CHECK_INTERVAL, Checksum};
use super::chunk::{Chunk, Coding, End};
use super::header::Header;
use crate::algorithm::{ChunkDecoder, Piece, PieceKind, Shape};
use crate::error::Fault;
use crate::options::{DecodeOptions, History, Setting};
use crate::support::window::Window;

pub(super) struct Member {
    pub(super) header: Header,
    codec: Box<dyn ChunkDecoder>,
    /// The most bytes in a chunk: as the format allows, or fewer if `limit` says so.
    largest_chunk: usize,
    /// The fault of a chunk that the format allows and the decoder's limits do not.
    limit: Option<Fault>,
    checksum: Checksum,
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
        options.check_algorithm(header.method.algorithm)?;
        let mut shape = header.shape();
        if shape.footprint() > options.memory_limit {
            return Err(Fault::MemoryLimit {
                needed: shape.footprint(),
                limit: options.memory_limit,
            });
        }
        check_dictionary(&header, options)?;
        // A few bytes can stand for a block of megabytes, which a small limit must not let in.
        let (most, fault) = options.tightest_limit();
        let most = most.max(Shape::USUAL_CHUNK as u64);
        let limit = (most < shape.largest_chunk as u64).then(|| {
            shape.largest_chunk = most as usize;
            fault
        });
        let kind = |header: &Header| (header.method.id, header.parameter);
        let is_alike = |last: &Self| {
            kind(&last.header) == kind(&header) && last.largest_chunk == shape.largest_chunk
        };
        let codec = match slot.take().filter(is_alike) {
            Some(Self { mut codec, .. }) => {
                codec.reset();
                window.reset();
                codec
            }
            None => {
                *window = Checksum::window(&shape);
                (header.method.decoder)(header.parameter, options)
            }
        };
        let (largest_chunk, checksum) = (shape.largest_chunk, Checksum::new(&shape));
        let (plain_len, unchecked) = (0, 0);
        *slot = Some(Self { header, codec, largest_chunk, limit, checksum, plain_len, unchecked });
        Ok(())
    }

    /// Refuses a chunk before any memory is set aside for it.
    #[inline]
    pub(super) fn admit(&self, chunk: &Chunk) -> Result<(), Fault> {
        if chunk.len <= self.largest_chunk {
            return Ok(());
        }
        let (value, most) = (chunk.len as u64, self.header.shape().largest_chunk as u64);
        let limit = self.limit.clone().filter(|_| value <= most);
        Err(limit.unwrap_or(Fault::OutOfRange { what: "the length of a chunk", value, most }))
    }

    /// Names the limit as the cause, if it is the limit that made a chunk too long.
    #[cold]
    pub(super) fn blame_limit(&self, fault: Fault) -> Fault {
        self.limit.clone().filter(|_| matches!(fault, Fault::Overlong { .. })).unwrap_or(fault)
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
        self.checksum.follow(window.text(), window.text().end);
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
        // An empty message takes one byte, and must not buy the cost of a reset.
        if self.header.history == History::PerMessage && window.text().end > 0 {
            self.codec.reset();
            self.checksum.forget_history(window);
        }
        window.settle();
    }

    pub(super) fn end(&mut self, end: &End, window: &mut Window) -> Result<(), Fault> {
        let (stored, computed) = (end.plain_len, self.plain_len);
        if stored != computed {
            return Err(Fault::Mismatch { what: "length", stored, computed });
        }
        self.verify(end.checksum, window)?;
        window.settle();
        Ok(())
    }

    fn verify(&mut self, stored: u32, window: &Window) -> Result<(), Fault> {
        self.unchecked = 0;
        let computed = self.checksum.value(window.text(), window.text().end);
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
