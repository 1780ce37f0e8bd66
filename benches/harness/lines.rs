//! Flushed messages: one stream a file, and a flush after each line or record.

use std::path::PathBuf;

use crate::codecs::{self, Link};
use crate::comparison::{Comparison, Row, width};
use crate::measure::{Best, geometric_mean};
use crate::plot::{self, Panel};
use crate::transcript::Transcript;

/// Each peer is here at its defaults, or with small tables as for many connections, or both. zstd's
/// 256 KiB setting is Discord's, and zlib's 4 KiB setting that of Python's websockets.
const USUAL: &str = "wire:6 wire:1 wire:9 wire:6,window=4K wire:6,window=256K lzp:1 lzp:6 lzp:9 \
    gzip:6 gzip:6,blocks=open lzss:1 zstd:3 zstd:19 \
    zstd:6,window=256K,hash=16,chain=16 \
    zstd:1,window=32K,hash=12,chain=12,block=4K,match=5 \
    zstd:9,window=32K,hash=12,chain=12,block=4K,match=4 \
    zstd:19,window=32K,hash=13,chain=15,block=4K zlib:6,window=4K,memory=5 \
    zlib:6,memory=5 zlib:9,memory=5 zlib-rs:6 zlib-rs:9 brotli:2,window=32K \
    brotli:5,window=128K lz4_flex";

#[derive(clap::Args)]
#[command(after_help = codecs::HELP)]
pub struct Args {
    #[command(flatten)]
    comparison: Comparison,
    /// Also draws the totals in this SVG file
    #[arg(long)]
    plot: Option<PathBuf>,
}

#[derive(Clone, Copy)]
pub struct Figures {
    /// Plain size over coded size; over several files, the geometric mean.
    ratio: f64,
    messages: usize,
    /// The seconds to encode all the messages, and to decode them.
    seconds: [f64; 2],
    /// The most bytes that the sender holds between two messages, and the receiver.
    heap: [usize; 2],
}

pub fn run(Args { comparison, plot }: &Args) {
    let specs = comparison.codecs(USUAL);
    let open = |codec: usize| codecs::link(&specs[codec]);
    let rows = comparison
        .tabulate(&specs, |input| measure(&input.lines(), specs.len(), open, comparison.rounds));
    if let Some(path) = plot {
        let column = |value: fn(&Figures) -> f64| rows.iter().map(value).collect();
        let panels = [
            Panel { name: "Memory of both ends, KiB", values: column(Figures::kibibytes) },
            Panel {
                name: "Time to encode and decode a message, µs",
                values: column(Figures::micros),
            },
        ];
        let title = "Flushed messages: up and left is better";
        plot::draw(path, title, &specs, &column(|row| row.ratio), &panels);
    }
}

/// Sends the messages over a new link of each of `codecs` kinds, `rounds` times.
pub fn measure(
    messages: &[&[u8]],
    codecs: usize,
    open: impl Fn(usize) -> Link,
    rounds: usize,
) -> Vec<Figures> {
    let mut transcript = Transcript::new(messages);
    let mut results = vec![(0, [Best::default(); 2]); codecs];
    for _ in 0..rounds {
        for (codec, (len, times)) in results.iter_mut().enumerate() {
            *len = transcript.carry(open(codec), times);
        }
    }
    let figures = |(codec, (len, times)): (usize, (usize, [Best; 2]))| Figures {
        ratio: transcript.plain_len() as f64 / len as f64,
        messages: messages.len(),
        seconds: times.map(Best::seconds),
        heap: transcript.held(open(codec)),
    };
    results.into_iter().enumerate().map(figures).collect()
}

impl Figures {
    /// The time of both ends for a message.
    fn micros(&self) -> f64 {
        (self.seconds[0] + self.seconds[1]) * 1e6 / self.messages as f64
    }

    fn kibibytes(&self) -> f64 {
        (self.heap[0] + self.heap[1]) as f64 / 1024.0
    }
}

impl Row for Figures {
    fn total(files: &[Self]) -> Self {
        Self {
            ratio: geometric_mean(files.iter().map(|file| file.ratio)),
            messages: files.iter().map(|file| file.messages).sum(),
            seconds: [0, 1].map(|end| files.iter().map(|file| file.seconds[end]).sum()),
            heap: [0, 1].map(|end| files.iter().map(|file| file.heap[end]).max().unwrap_or(0)),
        }
    }

    fn print(title: &str, codecs: &[String], rows: &[Self]) {
        let (peer, width) = (rows[0], width(codecs));
        println!("\n{title}: {} messages; x is the ratio to {}", peer.messages, codecs[0]);
        println!(
            "{:width$}{:>8}{:>6}{:>9}{:>9}{:>9}{:>7}{:>10}{:>10}{:>10}",
            "", "ratio", "x", "enc ns", "dec ns", "both", "x", "enc KiB", "dec KiB", "both"
        );
        for (codec, row) in codecs.iter().zip(rows) {
            let [encode, decode] = row.seconds.map(|seconds| seconds * 1e9 / row.messages as f64);
            let [sender, receiver] = row.heap.map(|bytes| bytes as f64 / 1024.0);
            println!(
                "{codec:width$} {:>7.3} {:>5.2} {encode:>8.0} {decode:>8.0} {:>8.0} {:>6.2} \
                {sender:>9.1} {receiver:>9.1} {:>9.1}",
                row.ratio,
                row.ratio / peer.ratio,
                encode + decode,
                row.micros() / peer.micros(),
                row.kibibytes(),
            );
        }
    }
}
