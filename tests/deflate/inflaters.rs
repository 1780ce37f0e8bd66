//! Two independent inflaters, which take a stream piece by piece. The fuzz target has them too.

use cutpoint::Format;
use miniz_oxide::inflate::TINFLStatus;
use miniz_oxide::inflate::core::inflate_flags::{
    TINFL_FLAG_HAS_MORE_INPUT, TINFL_FLAG_PARSE_ZLIB_HEADER,
};
use miniz_oxide::inflate::core::{DecompressorOxide, decompress};
use zlib_rs::{Inflate, InflateFlush, Status};

/// The length of a gzip header with no name.
const GZIP_HEADER: usize = 10;

pub struct Inflaters {
    zlib: Inflate,
    miniz: Box<DecompressorOxide>,
    miniz_flags: u32,
    /// miniz_oxide's history. It is as long as the window, so a match from further back is refused.
    ring: Vec<u8>,
    place: usize,
    /// How much is left of a header that miniz_oxide does not know.
    skipped: usize,
    /// Whether each has seen the end of the stream.
    pub ended: [bool; 2],
}

impl Inflaters {
    pub fn new(format: Format, window: usize) -> Self {
        let (zlib, flags, skipped) = match format {
            // As in zlib, 16 more window bits ask for gzip.
            Format::Gzip => (Inflate::new(true, 15 + 16), 0, GZIP_HEADER),
            Format::Zlib => (Inflate::new(true, 15), TINFL_FLAG_PARSE_ZLIB_HEADER, 0),
            _ => (Inflate::new(false, 15), 0, 0),
        };
        let (miniz, miniz_flags) = (Box::default(), flags | TINFL_FLAG_HAS_MORE_INPUT);
        Self {
            zlib,
            miniz,
            miniz_flags,
            ring: vec![0; window],
            place: 0,
            skipped,
            ended: [false; 2],
        }
    }

    /// Checks that `coded` makes each of them give out exactly `plain`.
    #[track_caller]
    pub fn expect(&mut self, coded: &[u8], plain: &[u8]) {
        let (mut room, before) = (vec![0; plain.len() + 1], self.zlib.total_out());
        let status = self.zlib.decompress(coded, &mut room, InflateFlush::NoFlush);
        let status = status.unwrap_or_else(|_| panic!("{:?}", self.zlib.error_message()));
        self.ended[0] = status == Status::StreamEnd;
        assert!(room[..(self.zlib.total_out() - before) as usize] == *plain, "zlib-rs");

        let skipped = self.skipped.min(coded.len());
        self.skipped -= skipped;
        let (mut rest, mut out) = (&coded[skipped..], Vec::<u8>::new());
        let status = loop {
            let (status, taken, given) =
                decompress(&mut self.miniz, rest, &mut self.ring, self.place, self.miniz_flags);
            out.extend(&self.ring[self.place..][..given]);
            (rest, self.place) = (&rest[taken..], (self.place + given) % self.ring.len());
            if status != TINFLStatus::HasMoreOutput {
                break status;
            }
        };
        assert!(matches!(status, TINFLStatus::Done | TINFLStatus::NeedsMoreInput), "{status:?}");
        self.ended[1] = status == TINFLStatus::Done;
        assert!(out == plain, "miniz_oxide");
    }
}
