//! Whole files.

use std::path::PathBuf;

use crate::codecs::{self, Whole};
use crate::inputs::{self, Input};
use crate::measure::Best;
use crate::plot;

const PEERS: [&str; 9] = [
    "lz4-block",
    "lz4-block:12",
    "lz4-frame",
    "lz4_flex",
    "weezl",
    "zlib-rs:6",
    "zlib-rs:9",
    "zstd:3",
    "zstd:19",
];

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = inputs::HELP)]
    input: String,
    #[arg(help = codecs::HELP)]
    codecs: Vec<String>,
    /// Runs of each codec on each file; the fastest counts
    #[arg(long, default_value_t = 7)]
    rounds: usize,
    /// Also prints a table for each file
    #[arg(long)]
    files: bool,
    /// Also draws the totals in this SVG file
    #[arg(long)]
    plot: Option<PathBuf>,
}

/// Sizes in bytes and times in seconds.
#[derive(Clone, Copy, Default)]
pub struct Figures {
    pub plain: usize,
    pub coded: usize,
    pub encode: f64,
    pub decode: f64,
}

pub fn run(args: &Args) {
    let specs = match &args.codecs[..] {
        [] => PEERS.map(String::from).into_iter().chain(codecs::all_ours()).collect(),
        given => given.to_vec(),
    };
    let inputs = inputs::load(&args.input);
    let files = measure(&inputs, &specs, args.rounds);
    if args.files {
        inputs.iter().zip(&files).for_each(|(input, file)| print(&input.name, &specs, file));
    }
    let totals = totals(&files);
    print("all files", &specs, &totals);
    if let Some(path) = &args.plot {
        let point = |row: &Figures| {
            (row.plain as f64 / 1e6 / row.encode, row.plain as f64 / row.coded as f64)
        };
        let labels = ["Whole files: up and right is better", "encoding speed, MB/s", "ratio"];
        plot::draw(path, labels, &specs, &totals.iter().map(point).collect::<Vec<_>>());
    }
}

/// The figures of each codec, for each input.
pub fn measure(inputs: &[Input], specs: &[String], rounds: usize) -> Vec<Vec<Figures>> {
    let mut codecs: Vec<_> = specs.iter().map(|spec| codecs::whole(spec)).collect();
    inputs.iter().map(|input| measure_file(input, &mut codecs, rounds)).collect()
}

pub fn totals(files: &[Vec<Figures>]) -> Vec<Figures> {
    let mut totals = vec![Figures::default(); files[0].len()];
    for (total, figures) in files.iter().flat_map(|file| file.iter().enumerate()) {
        let total = &mut totals[total];
        total.plain += figures.plain;
        total.coded += figures.coded;
        total.encode += figures.encode;
        total.decode += figures.decode;
    }
    totals
}

fn measure_file(input: &Input, codecs: &mut [Box<dyn Whole>], rounds: usize) -> Vec<Figures> {
    let plain = &input.bytes[..];
    let (mut coded, mut back) = (vec![1; 3 * plain.len() + 4096], vec![1; plain.len()]);
    let mut results = vec![(0, Best::default(), Best::default()); codecs.len()];
    for _ in 0..rounds {
        for (codec, (len, encode, decode)) in codecs.iter_mut().zip(&mut results) {
            *len = encode.time(|| codec.encode(plain, &mut coded));
            back.fill(1);
            let decoded = decode.time(|| codec.decode(&coded[..*len], &mut back));
            assert!(back[..decoded] == *plain, "{} did not come back", input.name);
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

fn print(title: &str, specs: &[String], rows: &[Figures]) {
    let peer = rows[0];
    println!("\n{title}: {} bytes; x is the ratio to {}", peer.plain, specs[0]);
    println!(
        "{:28}{:>10}{:>7}{:>7}{:>10}{:>7}{:>10}{:>7}",
        "", "bytes", "x", "ratio", "enc MB/s", "x", "dec MB/s", "x"
    );
    for (spec, row) in specs.iter().zip(rows) {
        let megabytes = row.plain as f64 / 1e6;
        println!(
            "{spec:28} {:>9} {:>6.3} {:>6.3} {:>9.1} {:>6.2} {:>9.0} {:>6.2}",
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
