//! The method as the container sees it.

use super::dictionary::Dictionary;
use super::parse::{Stretch, longest_tail};
use super::phrases::LONGEST_PHRASE;
use crate::algorithm::{Boundary, ChunkDecoder, ChunkEncoder, Outcome, Piece};
use crate::entropy::bits::BitWriter;
use crate::error::Fault;
use crate::options::{Options, Parse};
use crate::support::scratch::Buffer;
use crate::support::shortest_path::Cut;
use crate::support::window::{Text, Window};

/// The last level that takes the longest match.
const LAST_GREEDY_LEVEL: u8 = 3;
/// The largest parse buffer. A chunk of 128 KiB must hold both the 64 KiB of new input and the text
/// that the last call left unparsed.
const LARGEST_BUFFER: usize = (64 << 10) - longest_tail(0);

pub(super) fn encoder(options: &Options) -> Box<dyn ChunkEncoder> {
    let is_greedy =
        options.parse.map_or(options.level <= LAST_GREEDY_LEVEL, |p| p == Parse::Greedy);
    let buffer = (!is_greedy).then_some(options.parse_buffer.min(LARGEST_BUFFER));
    let dictionary = options.dictionary.clone().expect("options for dict have a dictionary");
    Box::new(Encoder { dictionary, buffer, log: None })
}

pub(super) fn decoder(dictionary: Option<&Dictionary>) -> Box<dyn ChunkDecoder> {
    Box::new(Decoder(dictionary.cloned().expect("the container has checked the dictionary")))
}

struct Encoder {
    dictionary: Dictionary,
    /// The buffer of the optimal parse, or none for the longest match.
    buffer: Option<usize>,
    log: Option<Vec<Cut>>,
}

impl ChunkEncoder for Encoder {
    fn encode(&mut self, text: Text<'_>, boundary: Boundary, payload: &mut Buffer) -> Outcome {
        let (dictionary, bytes, is_last) =
            (&self.dictionary, text.pending(), boundary != Boundary::More);
        let mut writer = BitWriter::new(payload.room(dictionary.room_for(bytes.len())));
        let put = |number| dictionary.put(number, &mut writer);
        let plain = match self.buffer {
            None => {
                let limit = bytes.len().saturating_sub(if is_last { 0 } else { LONGEST_PHRASE });
                let padded = &text.bytes[text.start..];
                dictionary.parser().longest_matches(padded, limit, bytes.len(), put)
            }
            Some(buffer) => {
                let stretch = Stretch { bytes, origin: text.position(text.start), is_last };
                dictionary.parser().advance(stretch, buffer, &mut self.log, put)
            }
        };
        let coded = writer.finish();
        payload.advance(coded);
        if coded > plain { Outcome::Stored(plain) } else { Outcome::Coded(plain) }
    }

    fn reset(&mut self) {}

    fn cut_log(&mut self) -> Option<&mut Option<Vec<Cut>>> {
        self.buffer.map(|_| &mut self.log)
    }
}

struct Decoder(Dictionary);

impl ChunkDecoder for Decoder {
    fn decode(&mut self, payload: &[u8], window: &mut Window) -> Result<(), Fault> {
        let (expander, phrases, mut next) = (self.0.expander(), self.0.table(), Some(0));
        while let Some(bit) = next {
            let (out, at) = window.space(2 * LONGEST_PHRASE)?;
            let (end, stop) = expander.expand(phrases, payload, bit, out, at)?;
            window.commit(end);
            next = stop;
        }
        Ok(())
    }

    fn explain(
        &mut self,
        payload: &[u8],
        window: &mut Window,
        pieces: &mut Vec<Piece>,
    ) -> Result<(), Fault> {
        self.decode(payload, window)?;
        Ok(self.0.expander().list(payload, |piece| pieces.push(piece))?)
    }

    fn reset(&mut self) {}
}
