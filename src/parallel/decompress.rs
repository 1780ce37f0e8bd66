//! Decodes concatenated streams side by side.
//!
//! Any read may wait for ever, so everything that one read brings, a *batch*, is decoded and written
//! before the next. A batch is split into *parts* where streams end. The first part goes to the
//! decoder that the last batch left in mid-stream, and each of the others to a new decoder.

use std::io::{self, Read, Write};
use std::num::NonZeroUsize;

use rayon::ThreadPool;

use super::queue::{LARGEST_SECTION, Queue, SMALLEST_SECTION, pool};
use crate::format::cut::{Scanner, Sequel};
use crate::{AfterEnd, DecodeOptions, Decoder, Format};

/// The size of a batch until there are several streams. It stays in the processor's cache.
const SMALL_BATCH: usize = 256 << 10;
/// However low the limits are, shorter reads would only cost time.
const SMALLEST_BATCH: usize = 16 << 10;
/// Shorter streams are joined into one part, as a new decoder for each would cost more than it gains.
const SMALLEST_PART: u64 = 256 << 10;

/// Decompresses all of `input` to `output`, and flushes that. The output and any error are those of
/// a [`Decoder`].
///
/// All that a read brings is decoded, written and flushed before the next read, so a live stream is
/// never held up. Threads share the concatenated streams of one read. They therefore help with a
/// file or a slice, and not with a source that gives only a few KiB at a time.
///
/// [`DecodeOptions::memory_limit`] holds for all threads together, and fewer run if they would pass
/// it. Up to a quarter of it buffers the input. That comes on top only for a stream that needs more
/// than the rest by itself.
///
/// # Errors
/// Reading or writing fails, or the input is truncated, damaged or over a limit. The bytes before
/// the fault are written first.
pub fn decompress(
    mut input: impl Read,
    mut output: impl Write,
    options: &DecodeOptions,
    threads: NonZeroUsize,
) -> io::Result<()> {
    let memory_limit = usize::try_from(options.memory_limit).unwrap_or(usize::MAX);
    let largest_batch = (memory_limit as u64 / 4).min(options.output_limit) as usize;
    let largest_batch = largest_batch.max(SMALLEST_BATCH);
    let budget = memory_limit - memory_limit / 4;
    let most_threads = NonZeroUsize::new(budget / SMALLEST_SECTION).unwrap_or(NonZeroUsize::MIN);
    let threads = threads.min(most_threads);

    let mut splitter = Splitter::new(options, threads);
    let mut decoder = Decoder::new(options);
    let mut workers = None;
    let mut buffer = vec![0; SMALL_BATCH.min(largest_batch)];
    while !decoder.is_stopped() {
        let len = match input.read(&mut buffer) {
            Ok(0) => break,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            result => result?,
        };
        let mut batch = &buffer[..len];
        let first = splitter.split_off(&mut batch, decoder);
        let decoded = if batch.is_empty() {
            first.finish(&mut output)
        } else {
            let workers = match &mut workers {
                Some(workers) => workers,
                none => none.insert(Workers { pool: pool(threads)?, budget, spare: Vec::new() }),
            };
            workers.decode(first, batch, &mut splitter, &mut output)
        };
        let flushed = output.flush();
        decoder = decoded?;
        flushed?;

        // Threads idle at the end of each batch, so it should hold several parts for each of them.
        let wanted = splitter.part_len.saturating_mul(2 * threads.get()).min(largest_batch);
        if len == buffer.len() && wanted > len {
            buffer = vec![0; wanted];
        }
    }
    output.flush()?;
    Ok(decoder.finish()?)
}

/// Some of the input, and the decoder that is ready for it.
struct Part<'a> {
    decoder: Decoder,
    input: &'a [u8],
    /// The most memory that the decoder will take.
    footprint: usize,
    /// How many bytes the part is likely to give. Nothing has verified this.
    expected_len: usize,
}

impl Part<'_> {
    /// Decodes until the input is used up or faulty, or the next chunk would not fit in the capacity
    /// of `output`. A decoder repeats its error, so [`finish`](Self::finish) reports that in its turn.
    fn decode_ahead(&mut self, output: &mut Vec<u8>) {
        while self.decoder.ready().len() <= output.capacity() - output.len() {
            output.extend_from_slice(self.decoder.ready());
            if !matches!(self.advance(), Ok(true)) {
                break;
            }
        }
    }

    /// Decodes the rest straight to `output`.
    fn finish(mut self, output: &mut impl Write) -> io::Result<Decoder> {
        loop {
            output.write_all(self.decoder.ready())?;
            if !self.advance()? {
                return Ok(self.decoder);
            }
        }
    }

    /// Drops the bytes that are ready and takes a step. Returns false if there was nothing to do.
    fn advance(&mut self) -> Result<bool, crate::Error> {
        self.decoder.consume(self.decoder.ready().len());
        let taken = self.decoder.step(self.input)?;
        self.input = &self.input[taken..];
        Ok(taken > 0 || !self.decoder.ready().is_empty())
    }
}

/// Finds where streams end, ahead of the decoders.
struct Splitter<'a> {
    options: &'a DecodeOptions,
    /// `None` once the rest of the input must go to one decoder.
    scanner: Option<Scanner>,
    total_in: u64,
    /// The sum of the lengths in the end markers so far. If one is untrue, its stream fails before
    /// any later bytes are written.
    total_out: u64,
    /// What the latest end marker said.
    sequel: Sequel,
    /// The uncompressed length of the latest part that held an end marker, up to a section's.
    part_len: usize,
}

impl<'a> Splitter<'a> {
    fn new(options: &'a DecodeOptions, threads: NonZeroUsize) -> Self {
        let can_split = threads.get() > 1
            && options.after_end != AfterEnd::Stop
            && options.format.is_none_or(|format| format == Format::Cut);
        let scanner = can_split.then(Scanner::default);
        Self { options, scanner, total_in: 0, total_out: 0, sequel: Sequel::default(), part_len: 0 }
    }

    /// A decoder for what follows the last part, which ended with a stream.
    fn next_decoder(&self) -> Decoder {
        Decoder::resume(self.options, self.total_in, self.total_out).after(self.sequel)
    }

    /// Takes the next part from `batch`: up to the end of a stream, or else all that is left.
    fn split_off<'b>(&mut self, batch: &mut &'b [u8], decoder: Decoder) -> Part<'b> {
        let (whole, start) = (*batch, self.total_out);
        let mut footprint = 0;
        while let Some(scanner) = &mut self.scanner
            && !batch.is_empty()
            && self.total_out - start < SMALLEST_PART
        {
            let scanned = scanner.scan(batch);
            footprint =
                scanner.footprint(scanned.as_ref().ok().and_then(Option::as_ref)).max(footprint);
            match scanned {
                Ok(None) => {}
                Ok(Some(end)) if end.plain_len <= self.options.output_limit - self.total_out => {
                    self.total_out += end.plain_len;
                    self.sequel = end.sequel;
                    self.part_len = (self.total_out - start).min(LARGEST_SECTION as u64) as usize;
                }
                // The decoder will say what is wrong, if anything is.
                _ => self.scanner = None,
            }
        }
        if self.scanner.is_none() {
            *batch = &[];
        }
        let input = &whole[..whole.len() - batch.len()];
        self.total_in += input.len() as u64;
        let footprint = usize::try_from(footprint).unwrap_or(usize::MAX);
        Part { decoder, input, footprint, expected_len: self.part_len }
    }
}

struct Workers {
    pool: ThreadPool,
    /// The most memory for the decoders and their output together.
    budget: usize,
    /// Output buffers, which are used again so that their pages stay mapped.
    spare: Vec<Vec<u8>>,
}

impl Workers {
    /// Decodes `first` and the `rest` of its batch, and returns the decoder of the last part.
    fn decode<'a>(
        &mut self,
        first: Part<'a>,
        mut rest: &'a [u8],
        splitter: &mut Splitter,
        output: &mut impl Write,
    ) -> io::Result<Decoder> {
        // No part is given more than the budget, so each can run once it is alone. Output that
        // does not fit in its buffer is left to `finish`.
        let memory =
            |part: &Part| part.footprint.saturating_add(part.expected_len).min(self.budget);
        Queue::run(&self.pool, |mut queue| {
            let (mut next, mut in_use) = (Some(first), 0);
            loop {
                while !queue.is_full()
                    && let Some(mut part) =
                        next.take_if(|part| memory(part) <= self.budget - in_use)
                {
                    let memory = memory(&part);
                    let room = memory.saturating_sub(part.footprint);
                    self.spare.retain(|buffer| buffer.capacity() == room);
                    let mut buffer = self.spare.pop().unwrap_or_else(|| Vec::with_capacity(room));
                    in_use += memory;
                    self.spare.truncate((self.budget - in_use) / room.max(1));
                    queue.push(move || {
                        part.decode_ahead(&mut buffer);
                        (part, buffer, memory)
                    });
                    if !rest.is_empty() {
                        next = Some(splitter.split_off(&mut rest, splitter.next_decoder()));
                    }
                }
                let (part, mut buffer, memory) = queue.pop().expect("a part is running");
                output.write_all(&buffer)?;
                let decoder = part.finish(output)?;
                buffer.clear();
                self.spare.push(buffer);
                in_use -= memory;
                if next.is_none() && queue.is_empty() {
                    return Ok(decoder);
                }
            }
        })
    }
}
