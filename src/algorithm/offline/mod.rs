//! Apostolico and Lonardi's greedy off-line substitution.
//!
//! `search` runs the descent over the `text`, with statistics from the `index` and a `gain` for
//! each word. `write` lays out the resulting grammar as arrays, and `read` expands them.

mod arrays;
mod descent;
mod format;
mod gain;
mod grammar;
mod index;
mod pause;
mod positions;
mod read;
mod search;
mod suffix_array;
#[cfg(test)]
mod tests;
mod text;
mod write;

pub use arrays::{Arrays, Substitution};
pub use descent::{Descent, Prices, Variant};
pub use grammar::{Grammar, Symbol};

use super::{Boundary, ChunkEncoder, Method, Outcome, Shape};
use crate::options::{Algorithm, Options, Setting};
use crate::support::scratch::Buffer;
use crate::support::window::Text;
use search::{Removal, Search};
use write::Layout;

/// The logarithm of the largest block.
const LARGEST: u8 = 24;
/// A payload's counts and codes take about this many bytes, so a shorter block is stored.
const SHORTEST_CODED: usize = 24;

pub(super) const METHOD: Method = Method {
    algorithm: Algorithm::Offline,
    name: "offline",
    id: 12,
    settings: &[Setting::BlockSize, Setting::Descent],
    parameters: 12..=LARGEST,
    default_parameter: 20,
    check: |options| options.descent.as_ref().map_or(Ok(()), Descent::check),
    shape: |log| Shape {
        history: 0,
        largest_chunk: 1 << log,
        decoder_memory: read::Decoder::memory(1 << log),
    },
    encoder: |options| Box::new(Encoder::new(options)),
    decoder: |log, _| Box::new(read::Decoder { block: 1 << log }),
};

/// What a paused encoder does next.
enum Job {
    Search(Box<Search>),
    Write(Layout),
}

struct Encoder {
    descent: Descent,
    block: usize,
    job: Option<Job>,
}

impl Encoder {
    fn new(options: &Options) -> Self {
        let descent = options.descent.unwrap_or(Descent::of_level(options.level));
        Self { descent, block: 1 << options.parameter, job: None }
    }
}

impl ChunkEncoder for Encoder {
    fn block_size(&self) -> usize {
        self.block
    }

    fn encode(&mut self, text: Text<'_>, _: Boundary, payload: &mut Buffer) -> Outcome {
        let input = text.pending();
        if input.len() < SHORTEST_CODED {
            return Outcome::Stored(input.len());
        }
        let start = || {
            let most = format::most_words(self.block);
            Job::Search(Box::new(Search::new(input, &self.descent, Removal::Name, most)))
        };
        let layout = match self.job.take().unwrap_or_else(start) {
            Job::Search(mut search) => {
                if !search.advance() {
                    self.job = Some(Job::Search(search));
                    return Outcome::Paused;
                }
                let layout = Layout::new(&search.finish());
                if input.len() > pause::SLICE {
                    self.job = Some(Job::Write(layout));
                    return Outcome::Paused;
                }
                layout
            }
            Job::Write(layout) => layout,
        };
        layout.write(payload);
        if payload.len() < input.len() {
            Outcome::Coded(input.len())
        } else {
            Outcome::Stored(input.len())
        }
    }

    fn reset(&mut self) {
        self.job = None;
    }
}
