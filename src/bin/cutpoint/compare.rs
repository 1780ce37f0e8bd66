//! `cutpoint compare`: every algorithm on the user's own data.

use std::alloc::System;
use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use cutpoint::dictionary::{Dictionary, Trainer};
use cutpoint::{
    Algorithm, Blocks, DecodeOptions, Decoder, Encoder, Format, Options, Progress, Status,
};
use indicatif::ProgressBar;
use serde_json::json;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

use crate::codec_args::{load_dictionary, parse_size};
use crate::failure::{Context, Failure};
use crate::input::{Input, Special};
use crate::records::Records;
use crate::windows::{Cost, Windows};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// The fastest level, the default and the smallest.
const LEVELS: [u8; 3] = [1, 6, 9];
/// A quick run is repeated for about this long, and the best time counts.
const TIMING_PERIOD: Duration = Duration::from_millis(30);

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "FILE", required = true, value_hint = clap::ValueHint::FilePath)]
    files: Vec<PathBuf>,
    /// Flush after each line, as a connection that carries messages would
    #[arg(long)]
    flush_lines: bool,
    /// Flush after each record: a four-byte little-endian length, and a message of so many bytes
    #[arg(long, conflicts_with = "flush_lines")]
    records: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// A dictionary, for the algorithm that it was trained for. Without one for dict, that is trained
    /// on the file, and counted in the size
    #[arg(short = 'D', long)]
    dictionary: Option<PathBuf>,
    /// Use no more than this much of each file
    #[arg(long, value_name = "BYTES", default_value = "4M", value_parser = parse_size)]
    sample: usize,
}

struct Row {
    options: Options,
    bytes: usize,
    /// In seconds.
    encode: f64,
    decode: f64,
    memory: usize,
}

struct Report {
    /// The name with control characters escaped, and as it is, for JSON.
    name: String,
    file: String,
    input_len: usize,
    is_sample: bool,
    /// Whether the size for dict includes a dictionary that was trained on the input.
    counts_dictionary: bool,
    rows: Vec<Row>,
    windows: Windows,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let dictionary = args.dictionary.as_deref().map(load_dictionary).transpose()?;
    let (mut documents, mut outcome) = (Vec::new(), Ok(()));
    for path in &args.files {
        let input = Input::open(path, Special::IfFed);
        match input.and_then(|input| compare(args, input, dictionary.as_ref())) {
            Ok(report) if args.json => documents.push(report.to_json(args)),
            Ok(report) => report.print(args).map_err(Failure::of_stdout)?,
            Err(failure) => {
                failure.report();
                outcome = Err(Failure::Reported);
            }
        }
    }
    if args.json {
        let text = escape_controls(&format!("{:#}\n", json!(documents)));
        io::stdout().write_all(text.as_bytes()).map_err(Failure::of_stdout)?;
    }
    outcome
}

/// JSON must escape only the control characters below the space, but terminals obey others too.
fn escape_controls(json: &str) -> String {
    let escape = |c: char| match c {
        '\x7F'..='\u{9F}' => format!("\\u{:04x}", u32::from(c)),
        _ => c.into(),
    };
    json.chars().map(escape).collect()
}

fn compare(args: &Args, mut input: Input, given: Option<&Dictionary>) -> Result<Report, Failure> {
    let (data, is_sample) = input.read_start(args.sample)?;
    let records =
        args.records.then(|| whole_records(&data, is_sample)).transpose().about(&input.name)?;
    let messages: Vec<_> = match &records {
        Some(records) => records.iter().map(Vec::as_slice).collect(),
        None if args.flush_lines => data.split_inclusive(|&byte| byte == b'\n').collect(),
        None => vec![&data[..]],
    };
    let input_len = messages.iter().map(|message| message.len()).sum();
    if input_len == 0 {
        return Err(Failure::new(&input.name, "is empty, so there is nothing to compare"));
    }
    let (dictionary, dictionary_len) =
        match given.filter(|given| given.algorithm() == Algorithm::Dict) {
            Some(dictionary) => (dictionary.clone(), 0),
            None => {
                let mut trainer = Trainer::new();
                messages.iter().for_each(|message| trainer.add(message));
                let trained = trainer.train().map_err(|error| Failure::new(&input.name, error))?;
                (trained.clone(), trained.to_bytes().len())
            }
        };
    let decode = DecodeOptions::default().dictionaries(given.into_iter().chain([&dictionary]));
    let decode_gzip = decode.clone().format(Format::Gzip);
    let (flushes, whole_len) = (args.flush_lines || args.records, input.len());
    let run = |options: Options| {
        let decode = if options.format() == Format::Gzip { &decode_gzip } else { &decode };
        Trial { options, decode, messages: &messages }.run(flushes)
    };
    // gzip is there to show what users have today. Open blocks differ only at a flush.
    let gzip = [Blocks::Closed].into_iter().chain(flushes.then_some(Blocks::Open));
    let codecs = Algorithm::all().map(|algorithm| (algorithm, Blocks::Closed));
    let codecs: Vec<_> = codecs.chain(gzip.map(|blocks| (Algorithm::Deflate, blocks))).collect();
    let bar = ProgressBar::new((codecs.len() * LEVELS.len()) as u64);
    let mut rows = Vec::new();
    for ((algorithm, blocks), level) in codecs.iter().flat_map(|&c| LEVELS.map(|level| (c, level)))
    {
        let builder = Options::builder().algorithm(algorithm).level(level);
        let (builder, extra) = match algorithm {
            Algorithm::Dict => (builder.dictionary(&dictionary), dictionary_len),
            Algorithm::Deflate => (builder.format(Format::Gzip).blocks(blocks), 0),
            _ => match given.filter(|given| given.algorithm() == algorithm) {
                Some(primer) => (builder.dictionary(primer), 0),
                None => (builder, 0),
            },
        };
        let options = builder.build()?;
        let options = if flushes { options } else { options.for_file(whole_len) };
        let row = run(options).about(format_args!("{algorithm} -{level}"))?;
        rows.push(Row { bytes: row.bytes + extra, ..row });
        bar.inc(1);
    }
    let measure = |options| {
        let row = run(options).about("wire")?;
        Ok(Cost { size: row.bytes, memory: row.memory })
    };
    let default = if flushes { Options::default() } else { Options::default().for_file(whole_len) };
    let windows = Windows::try_each(measure(default)?, input_len, measure)?;
    bar.finish_and_clear();
    let file = input.path.map_or(input.name.clone(), |path| path.display().to_string());
    Ok(Report {
        name: input.name,
        file,
        input_len,
        is_sample,
        counts_dictionary: dictionary_len > 0,
        rows,
        windows,
    })
}

/// The messages in the records of `data`. A sample may end inside one, though not inside its first.
fn whole_records(data: &[u8], is_sample: bool) -> io::Result<Vec<Vec<u8>>> {
    let (mut records, mut messages) = (Records::new(data), Vec::new());
    loop {
        match records.next_part(u64::MAX) {
            Ok(Some(message)) => messages.push(message),
            Err(error) if !is_sample || messages.is_empty() => return Err(error),
            Ok(None) | Err(_) => return Ok(messages),
        }
    }
}

struct Trial<'a> {
    options: Options,
    decode: &'a DecodeOptions,
    messages: &'a [&'a [u8]],
}

impl Trial<'_> {
    fn run(self, flushes: bool) -> io::Result<Row> {
        let data = self.messages.concat();
        // Both are large enough not to grow while memory is being counted. Any message may take
        // a few bytes more than it holds, and checksums come on top.
        let room = 2 * data.len() + 8 * self.messages.len() + 64;
        let (mut compressed, mut back) = (vec![1; room], vec![1; data.len()]);
        let (mut bytes, mut memory) = (0, 0);
        let (mut encode, mut decode) = (Duration::MAX, Duration::MAX);
        let mut round = |memory: &mut usize| {
            let (start, region) = (Instant::now(), Region::new(ALLOCATOR));
            let held = || {
                region.change().bytes_allocated.saturating_sub(region.change().bytes_deallocated)
            };
            let (mut encoder, mut peak) = (Encoder::new(&self.options), 0);
            bytes =
                self.encode(&mut encoder, flushes, &mut compressed, || peak = peak.max(held()))?;
            let middle = Instant::now();
            let before = held();
            let mut decoder = Decoder::new(self.decode);
            let produced = decoder.decode(&compressed[..bytes], &mut back)?.produced;
            (encode, decode) = (encode.min(middle - start), decode.min(middle.elapsed()));
            decoder.finish()?;
            let with_streams = held();
            drop((encoder, decoder));
            // Streams that carry messages share the thread's scratch space, which outlives them.
            *memory = if flushes {
                with_streams.saturating_sub(held())
            } else {
                with_streams + peak.saturating_sub(before)
            };
            if back[..produced] == data {
                Ok(())
            } else {
                Err(io::Error::other("the data did not come back"))
            }
        };
        // A new thread has no scratch space, so its first round counts that.
        let start = Instant::now();
        let rounds = || {
            round(&mut memory)?;
            while start.elapsed() < TIMING_PERIOD {
                round(&mut 0)?;
            }
            io::Result::Ok(())
        };
        std::thread::scope(|scope| scope.spawn(rounds).join())
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        Ok(Row {
            options: self.options,
            bytes,
            encode: encode.as_secs_f64(),
            decode: decode.as_secs_f64(),
            memory,
        })
    }

    /// Compresses one stream. It calls `paused` whenever the encoder pauses in long work, which is
    /// when an off-line algorithm holds the most memory.
    fn encode(
        &self,
        encoder: &mut Encoder,
        flushes: bool,
        compressed: &mut [u8],
        mut paused: impl FnMut(),
    ) -> io::Result<usize> {
        let mut len = 0;
        let mut take = |call: &mut dyn FnMut(&mut [u8]) -> io::Result<Progress>| loop {
            let step = call(&mut compressed[len..])?;
            len += step.produced;
            match step.status {
                Status::Paused if flushes => {}
                Status::Paused => paused(),
                Status::OutputFull => return Err(io::Error::other("the output grew too large")),
                _ => return Ok(()),
            }
        };
        for &(mut message) in self.messages {
            take(&mut |room| {
                let step = encoder.encode(message, room)?;
                message = &message[step.consumed..];
                Ok(step)
            })?;
            if flushes {
                take(&mut |room| Ok(encoder.flush(room)))?;
            }
        }
        take(&mut |room| Ok(encoder.finish(room)))?;
        Ok(len)
    }
}

impl Row {
    fn flags(&self) -> String {
        let (algorithm, level) = (self.options.algorithm(), self.options.level());
        match (algorithm, self.options.blocks()) {
            (Algorithm::Deflate, Blocks::Open) => format!("--format gzip --open-blocks -{level}"),
            (Algorithm::Deflate, _) => format!("--format gzip -{level}"),
            _ => format!("-a {algorithm} -{level}"),
        }
    }
}

impl Report {
    fn picks(&self) -> [(&'static str, String); 4] {
        let least = |key: fn(&Row) -> f64| {
            let order = |a: &&Row, b: &&Row| key(a).total_cmp(&key(b)).then(a.bytes.cmp(&b.bytes));
            self.rows.iter().min_by(order).map(Row::flags).unwrap_or_default()
        };
        [
            ("smallest", least(|row| row.bytes as f64)),
            ("fastest_encode", least(|row| row.encode)),
            ("fastest_decode", least(|row| row.decode)),
            ("least_memory", least(|row| row.memory as f64)),
        ]
    }

    fn megabytes_a_second(&self, seconds: f64) -> f64 {
        self.input_len as f64 / 1e6 / seconds
    }

    fn to_json(&self, args: &Args) -> serde_json::Value {
        let row = |row: &Row| {
            json!({
                "algorithm": row.options.algorithm().name(),
                "format": row.options.format().name(),
                "open_blocks": row.options.blocks() == Blocks::Open,
                "level": row.options.level(),
                "bytes": row.bytes,
                "ratio": self.input_len as f64 / row.bytes as f64,
                "encode_mb_per_s": self.megabytes_a_second(row.encode),
                "decode_mb_per_s": self.megabytes_a_second(row.decode),
                "memory_bytes": row.memory,
            })
        };
        json!({
            "file": self.file,
            "bytes": self.input_len,
            "sampled": self.is_sample,
            "flush_lines": args.flush_lines,
            "records": args.records,
            "results": self.rows.iter().map(row).collect::<Vec<_>>(),
            "windows": self.windows.to_json(),
            "best": self.picks().into_iter().collect::<serde_json::Value>(),
        })
    }

    fn print(&self, args: &Args) -> io::Result<()> {
        let mut out = io::stdout().lock();
        let part = if self.is_sample { "the first " } else { "" };
        let width = self.rows.iter().map(|row| row.flags().len()).max().unwrap_or(0);
        let mode = match (args.flush_lines, args.records) {
            (true, _) => "flushed after each line",
            (_, true) => "flushed after each record",
            _ => "whole",
        };
        writeln!(out, "{}: {part}{} bytes, {mode}", self.name, self.input_len)?;
        writeln!(
            out,
            "{:width$}{:>11}{:>8}{:>13}{:>13}{:>12}",
            "", "bytes", "ratio", "encode MB/s", "decode MB/s", "memory KiB"
        )?;
        for row in &self.rows {
            writeln!(
                out,
                "{:width$}{:>11}{:>8.2}{:>13.1}{:>13.1}{:>12.0}",
                row.flags(),
                row.bytes,
                self.input_len as f64 / row.bytes as f64,
                self.megabytes_a_second(row.encode),
                self.megabytes_a_second(row.decode),
                row.memory as f64 / 1024.0,
            )?;
        }
        self.windows.print(self.input_len, &mut out)?;
        for (title, flags) in self.picks() {
            writeln!(out, "{:16}{flags}", title.replace('_', " ") + ":")?;
        }
        let counted = if self.counts_dictionary {
            " The size for dict includes one trained on this data."
        } else {
            ""
        };
        writeln!(out, "Memory is for both ends, and leaves out a shared dictionary.{counted}\n")
    }
}
