//! Compresses and decompresses large inputs on several threads.
//!
//! The input is cut into sections of a few MiB, each coded as a stream of its own, so any decoder
//! reads the result. The bytes do not depend on the number of threads. Memory is bounded by two
//! sections for each thread.
//!
//! ```
//! use std::num::NonZeroUsize;
//! use cutpoint::{DecodeOptions, Options, parallel};
//!
//! let (plain, threads) = (vec![7; 1 << 20], NonZeroUsize::new(2).unwrap());
//! let (mut coded, mut back) = (Vec::new(), Vec::new());
//! parallel::compress(&plain[..], &mut coded, &Options::default(), threads)?;
//! parallel::decompress(&coded[..], &mut back, &DecodeOptions::default(), threads)?;
//! assert_eq!(back, plain);
//! # Ok::<(), std::io::Error>(())
//! ```

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::num::NonZeroUsize;
use std::sync::mpsc::{Receiver, sync_channel};

use crate::format::cut::Scanner;
use crate::{AfterEnd, DecodeOptions, Decoder, Encoder, Format, Options};

const SMALLEST_SECTION: usize = 2 << 20;
/// A longer stream, coded or plain, is decoded on the calling thread as it is read.
const LARGEST_SECTION: usize = 32 << 20;

/// Compresses all of `input` to `output`, and flushes that.
///
/// # Errors
/// Reading or writing fails, or the format is not [`Format::Cut`].
pub fn compress(
    mut input: impl Read,
    output: impl Write,
    options: &Options,
    threads: NonZeroUsize,
) -> io::Result<()> {
    if options.format() != Format::Cut {
        return Err(io::Error::new(
            io::ErrorKind::InvalidInput,
            "only the cut format has sections",
        ));
    }
    // Each section starts without history, so it should be many windows or dictionaries long. Every
    // method's parameter is the logarithm of such a size.
    let section = (8 << options.parameter.min(22)).clamp(SMALLEST_SECTION, LARGEST_SECTION);
    let mut queue = Queue::new(output, threads)?;
    for number in 0.. {
        let mut job = queue.spare();
        let len = input.by_ref().take(section as u64).read_to_end(&mut job.input)?;
        if len > 0 || number == 0 {
            let options = options.clone();
            queue.submit(job, move |job| {
                Encoder::new(&options).encode_all(&job.input, &mut job.output)
            })?;
        }
        if len < section {
            break;
        }
    }
    queue.drain()?;
    queue.output.flush()
}

/// Decompresses all of `input` to `output`, and flushes that. Concatenated streams are decoded side
/// by side, each within the memory limit; other input is decoded on the calling thread. The output
/// and any error are those of a [`Decoder`].
///
/// # Errors
/// Reading or writing fails, or the input is truncated, damaged or over a limit.
pub fn decompress(
    input: impl Read,
    output: impl Write,
    options: &DecodeOptions,
    threads: NonZeroUsize,
) -> io::Result<()> {
    let mut input = BufReader::with_capacity(256 << 10, input);
    let mut queue = Queue::new(output, threads)?;
    let (mut coded_len, mut plain_len) = (0, 0u64);
    let splits = options.after_end != AfterEnd::Stop
        && options.format.is_none_or(|format| format == Format::Cut);
    let mut job = queue.spare();
    while splits && let Some(len) = read_section(&mut input, &mut job.input)? {
        if len > options.output_limit - plain_len {
            break;
        }
        // The end marker is not yet verified, so the length that it claims is also a limit.
        let mut decoder =
            Decoder::resume(&options.clone().output_limit(plain_len + len), coded_len, plain_len);
        let (whole, start) = (options.clone(), (coded_len, plain_len));
        coded_len += job.input.len() as u64;
        plain_len += len;
        let next = queue.spare();
        queue.submit(std::mem::replace(&mut job, next), move |job| {
            job.output.reserve(len as usize);
            if decoder.decode_all(&job.input, &mut job.output).is_err() {
                job.retry = Some(Decoder::resume(&whole, start.0, start.1));
            }
        })?;
    }
    queue.drain()?;
    let rest = (&job.input[..]).chain(input);
    decode_serially(Decoder::resume(options, coded_len, plain_len), rest, &mut queue.output)?;
    queue.output.flush()
}

/// Appends a whole stream to `section` and returns its plain length. `None` if the input holds no
/// such thing next, or it is too long; `section` then has what was read.
fn read_section(input: &mut impl BufRead, section: &mut Vec<u8>) -> io::Result<Option<u64>> {
    let mut scanner = Scanner::default();
    while section.len() <= 2 * LARGEST_SECTION {
        let bytes = match input.fill_buf() {
            Ok([]) => break,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            result => result?,
        };
        let mut rest = bytes;
        let scanned = scanner.scan(&mut rest);
        let taken = bytes.len() - rest.len();
        section.extend_from_slice(&bytes[..taken]);
        input.consume(taken);
        match scanned {
            Ok(None) => {}
            Ok(Some(stream)) if stream.plain_len <= LARGEST_SECTION as u64 => {
                return Ok(Some(stream.plain_len));
            }
            _ => break,
        }
    }
    Ok(None)
}

fn decode_serially(
    mut decoder: Decoder,
    mut input: impl BufRead,
    output: &mut impl Write,
) -> io::Result<()> {
    loop {
        let bytes = match input.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            result => result?,
        };
        let taken = decoder.step(bytes)?;
        if taken == 0 && decoder.ready().is_empty() {
            return Ok(decoder.finish()?);
        }
        input.consume(taken);
        output.write_all(decoder.ready())?;
        decoder.consume(decoder.ready().len());
    }
}

/// A section's buffers, which are used again so that their pages stay mapped.
#[derive(Default)]
struct Job {
    input: Vec<u8>,
    output: Vec<u8>,
    /// After a failure, a decoder that repeats it on the calling thread with unbounded output.
    retry: Option<Decoder>,
}

/// Runs jobs on a pool, and writes their output in order.
struct Queue<W> {
    pool: rayon::ThreadPool,
    running: VecDeque<Receiver<Job>>,
    spare: Vec<Job>,
    output: W,
}

impl<W: Write> Queue<W> {
    fn new(output: W, threads: NonZeroUsize) -> io::Result<Self> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.get()).build();
        Ok(Self {
            pool: pool.map_err(io::Error::other)?,
            running: VecDeque::new(),
            spare: Vec::new(),
            output,
        })
    }

    fn spare(&mut self) -> Job {
        self.spare.pop().unwrap_or_default()
    }

    fn submit(
        &mut self,
        mut job: Job,
        work: impl FnOnce(&mut Job) + Send + 'static,
    ) -> io::Result<()> {
        let (sender, receiver) = sync_channel(1);
        self.pool.spawn_fifo(move || {
            work(&mut job);
            // The receiver is gone only if the caller has given up.
            let _ = sender.send(job);
        });
        self.running.push_back(receiver);
        self.write_until(2 * self.pool.current_num_threads() - 1)
    }

    fn drain(&mut self) -> io::Result<()> {
        self.write_until(0)
    }

    fn write_until(&mut self, running: usize) -> io::Result<()> {
        for receiver in self.running.drain(..self.running.len().saturating_sub(running)) {
            let mut job = receiver.recv().map_err(io::Error::other)?;
            match job.retry.take() {
                Some(decoder) => decode_serially(decoder, &job.input[..], &mut self.output)?,
                None => self.output.write_all(&job.output)?,
            }
            job.input.clear();
            job.output.clear();
            self.spare.push(job);
        }
        Ok(())
    }
}
