//! Compresses sections side by side.

use std::io::{self, Read, Write};
use std::num::NonZeroUsize;

use super::queue::{LARGEST_SECTION, Queue, SMALLEST_SECTION};
use crate::{Algorithm, Encoder, Format, Options};

/// A section's buffers, which are used again so that their pages stay mapped.
#[derive(Default)]
struct Section {
    input: Vec<u8>,
    output: Vec<u8>,
}

impl Section {
    /// Reads up to `len` bytes, and returns whether there are more. The one byte that it takes to
    /// know that waits in `look_ahead` for the next section.
    fn fill(
        &mut self,
        input: &mut impl Read,
        len: usize,
        look_ahead: &mut Vec<u8>,
    ) -> io::Result<bool> {
        self.input.clear();
        self.input.append(look_ahead);
        input.take((len - self.input.len()) as u64).read_to_end(&mut self.input)?;
        Ok(self.input.len() == len && input.take(1).read_to_end(look_ahead)? > 0)
    }

    fn compress(mut self, options: &Options, is_last: bool) -> Self {
        let mut encoder = Encoder::new(options);
        if !is_last {
            encoder.announce_sequel();
        }
        self.output.clear();
        encoder.encode_all(&self.input, &mut self.output);
        self
    }
}

/// Compresses all of `input` to `output`, and flushes that. It holds two sections for each thread.
///
/// Each section but the last announces the next, so output that is cut anywhere reads as truncated.
///
/// # Errors
/// Reading or writing fails, or the format is not [`Format::Cut`]. If reading fails, the output
/// holds all that was read before, and reads as truncated.
pub fn compress(
    mut input: impl Read,
    mut output: impl Write,
    options: &Options,
    threads: NonZeroUsize,
) -> io::Result<()> {
    if options.format() != Format::Cut {
        let cause = "only the cut format has sections";
        return Err(io::Error::new(io::ErrorKind::InvalidInput, cause));
    }
    // Each section starts without history, so it should be many windows or dictionaries long. Every
    // algorithm's parameter is the logarithm of such a size.
    // A large window is the exception: most matches are near, and threads need sections to share.
    let windows = if options.algorithm == Algorithm::Wire { 2 } else { 8 };
    let section_len =
        (windows << options.parameter.min(24)).clamp(SMALLEST_SECTION, LARGEST_SECTION);

    // Decoders of release 0.1.0 ignore the announcement. So that they too see the cut when a run
    // stops between two writes, each stream's last byte goes out in one write with the next stream.
    let mut held = None;
    let mut write = |section: &mut Section| {
        let last = section.output.pop();
        section.output.splice(..0, std::mem::replace(&mut held, last));
        output.write_all(&section.output)
    };
    let (mut queue, mut section, mut look_ahead) =
        (Queue::new(threads), Section::default(), Vec::new());
    let read = loop {
        let has_more = section.fill(&mut input, section_len, &mut look_ahead);
        let (options, is_last) = (options.clone(), matches!(has_more, Ok(false)));
        queue.push(move || section.compress(&options, is_last))?;
        if !matches!(has_more, Ok(true)) {
            break has_more;
        }
        section = Section::default();
        if queue.is_full()
            && let Some(oldest) = queue.pop()
        {
            section = oldest;
            write(&mut section)?;
        }
    };
    while let Some(mut section) = queue.pop() {
        write(&mut section)?;
    }
    if read.is_ok() {
        output.write_all(held.as_slice())?;
    }
    read.and(output.flush())
}
