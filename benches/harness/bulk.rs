//! Whole files.

use std::path::PathBuf;

use crate::codecs::{self, Whole};
use crate::comparison::{Comparison, Row, width};
use crate::measure::Best;
use crate::plot::{self, Panel};

const USUAL: &str = "zlib-rs:6 zlib-rs:9 libdeflate:6 libdeflate:12 zstd:3 zstd:19 lz4-block \
    lz4-block:12 wire:1 wire:6 wire:9 lzp:1 lzp:6 lzp:9 deflate:1 deflate:6 deflate:9 lzss:1 lzss:9 \
    offline";

#[derive(clap::Args)]
#[command(after_help = codecs::HELP)]
pub struct Args {
    #[command(flatten)]
    comparison: Comparison,
    /// Also draws the totals in this SVG file
    #[arg(long)]
    plot: Option<PathBuf>,
}

/// Sizes in bytes and times in seconds.
#[derive(Clone, Copy)]
pub struct Figures {
    pub plain: usize,
    pub coded: usize,
    pub encode: f64,
    pub decode: f64,
}

pub fn run(Args { comparison, plot }: &Args) {
    let specs = comparison.codecs(USUAL);
    let mut codecs: Vec<_> = specs.iter().map(|spec| codecs::whole(spec)).collect();
    let rows =
        comparison.tabulate(&specs, |input| measure(&input.bytes, &mut codecs, comparison.rounds));
    if let Some(path) = plot {
        let speeds = |name, time: fn(&Figures) -> f64| Panel {
            name,
            values: rows.iter().map(|row| row.plain as f64 / 1e6 / time(row)).collect(),
        };
        let panels = [
            speeds("Encoding speed, MB/s", |row| row.encode),
            speeds("Decoding speed, MB/s", |row| row.decode),
        ];
        let ratios: Vec<_> = rows.iter().map(|row| row.plain as f64 / row.coded as f64).collect();
        plot::draw(path, "Whole files: up and right is better", &specs, &ratios, &panels);
    }
}

/// Has each codec encode and decode `plain`, `rounds` times.
pub fn measure(plain: &[u8], codecs: &mut [Whole], rounds: usize) -> Vec<Figures> {
    // Not zeros, so that the pages exist before the clock runs.
    let (mut coded, mut back) = (vec![1; 3 * plain.len() + 4096], vec![1; plain.len()]);
    let mut results = vec![(0, Best::default(), Best::default()); codecs.len()];
    for _ in 0..rounds {
        for (codec, (len, encode, decode)) in codecs.iter_mut().zip(&mut results) {
            *len = encode.time(|| (codec.encode)(plain, &mut coded));
            back.fill(1);
            let decoded = decode.time(|| (codec.decode)(&coded[..*len], &mut back));
            assert!(back[..decoded] == *plain, "the input did not come back");
        }
    }
    let figures = |(coded, encode, decode): (usize, Best, Best)| Figures {
        plain: plain.len(),
        coded,
        encode: encode.seconds(),
        decode: decode.seconds(),
    };
    results.into_iter().map(figures).collect()
}

impl Row for Figures {
    fn total(files: &[Self]) -> Self {
        Self {
            plain: files.iter().map(|file| file.plain).sum(),
            coded: files.iter().map(|file| file.coded).sum(),
            encode: files.iter().map(|file| file.encode).sum(),
            decode: files.iter().map(|file| file.decode).sum(),
        }
    }

    fn print(title: &str, codecs: &[String], rows: &[Self]) {
        let (peer, width) = (rows[0], width(codecs));
        println!("\n{title}: {} bytes; x is the ratio to {}", peer.plain, codecs[0]);
        println!(
            "{:width$}{:>10}{:>7}{:>7}{:>10}{:>7}{:>10}{:>7}",
            "", "bytes", "x", "ratio", "enc MB/s", "x", "dec MB/s", "x"
        );
        for (codec, row) in codecs.iter().zip(rows) {
            let megabytes = row.plain as f64 / 1e6;
            println!(
                "{codec:width$} {:>9} {:>6.3} {:>6.3} {:>9.1} {:>6.2} {:>9.1} {:>6.2}",
                row.coded,
                row.coded as f64 / peer.coded as f64,
                row.plain as f64 / row.coded as f64,
                megabytes / row.encode,
                peer.encode / row.encode,
                megabytes / row.decode,
                peer.decode / row.decode,
            );
        }
    }
}
