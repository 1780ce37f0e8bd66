//! The LZW family beside its paper, and beside ncompress.

mod paper;

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::NamedTempFile;

use crate::codecs::{self, ours};
use crate::comparison::{Row, totals};
use crate::measure::Best;
use crate::{bulk, inputs};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    report: Report,
}

#[derive(clap::Subcommand)]
enum Report {
    /// Tables 4, 5 and 7 in Markdown. Runs gzip and compress
    Tables {
        /// The folder that holds calgary and large
        corpus: PathBuf,
    },
    /// Size and speed of .Z files beside those of the compress program
    Compress {
        #[arg(help = inputs::HELP)]
        input: String,
        #[arg(long, default_value_t = 16)]
        bits: u8,
        /// Runs on each file; the fastest counts
        #[arg(long, default_value_t = 7)]
        rounds: usize,
    },
}

pub fn run(args: &Args) {
    match &args.report {
        Report::Tables { corpus } => tables(corpus),
        Report::Compress { input, bits, rounds } => beside_compress(input, *bits, *rounds),
    }
}

fn temporary(bytes: &[u8]) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    file
}

/// Runs a program with a file as its standard input, and returns what `output` catches.
fn filter(program: &str, arguments: &[&str], input: &NamedTempFile, output: Stdio) -> Vec<u8> {
    let mut command = Command::new(program);
    command.args(arguments).stdin(File::open(input).unwrap()).stdout(output);
    let result = command.output().unwrap_or_else(|error| panic!("cannot run {program}: {error}"));
    assert!(result.status.success(), "{program} failed");
    result.stdout
}

fn tables(corpus: &Path) {
    let tables = [(4, "calgary", &paper::CALGARY[..]), (5, "large", &paper::LARGE[..])];
    for (number, folder, rows) in tables {
        print_heading(number);
        for (name, gains) in rows {
            print_row(name, &fs::read(corpus.join(folder).join(name)).unwrap(), gains);
        }
    }
    print_heading(7);
    for (chance, kibibytes, gains) in &paper::TWO_SYMBOLS {
        let mut random = fastrand::Rng::with_seed(1);
        let plain: Vec<u8> =
            (0..kibibytes << 10).map(|_| (random.f64() >= *chance).into()).collect();
        print_row(&format!("{chance}, {kibibytes} KiB"), &plain, gains);
    }
}

fn print_heading(number: u8) {
    print!("\n| Table {number} | gzip | compress |");
    for method in ["LZW-FP", "FPA", "FP-24", "FPA-24"] {
        print!(" {method} ↑g | {method} ↑c |");
    }
    println!("\n|---|{}", "--:|".repeat(10));
}

fn print_row(name: &str, plain: &[u8], published: &paper::Gains) {
    let file = temporary(plain);
    let peers =
        ["gzip", "compress"].map(|peer| filter(peer, &["-cf"], &file, Stdio::piped()).len());
    print!("| {name} | {} | {} |", peers[0], peers[1]);
    let specs = ["lzw-fp", "fpa", "lzw-fp,bits=24", "fpa,bits=24"];
    for (spec, published) in specs.into_iter().zip(published.chunks(2)) {
        let ours = ours::coded_len(plain, &ours::options(spec));
        for (peer, published) in peers.into_iter().zip(published) {
            print!(" {published:.1} / {:.1} |", 100.0 * (1.0 - ours as f64 / peer as f64));
        }
    }
    println!();
}

/// The program reads a cached file and writes to the null device. The time that it takes for an
/// empty input is not counted against it.
fn time_compress(arguments: &[&str], input: &[u8], empty: &[u8], rounds: usize) -> f64 {
    let files = [input, empty].map(temporary);
    let mut best = [Best::default(); 2];
    for _ in 0..rounds {
        for (best, file) in best.iter_mut().zip(&files) {
            best.time(|| filter("compress", arguments, file, Stdio::null()));
        }
    }
    best[0].seconds() - best[1].seconds()
}

fn beside_compress(source: &str, bits: u8, rounds: usize) {
    let specs = [6, 9].map(|level| format!("lzw:{level},format=z,bits={bits}"));
    let mut ours = specs.each_ref().map(|spec| codecs::whole(spec));
    let encode = ["-cf", &format!("-b{bits}")];
    let measure = |input: &inputs::Input| {
        let coded = filter("compress", &encode, &temporary(&input.bytes), Stdio::piped());
        let peer = bulk::Figures {
            plain: input.bytes.len(),
            coded: coded.len(),
            encode: time_compress(&encode, &input.bytes, &[], rounds),
            decode: time_compress(&["-dc"], &coded, &coded[..3], rounds),
        };
        [vec![peer], bulk::measure(&input.bytes, &mut ours, rounds)].concat()
    };
    let files: Vec<_> = inputs::load(source).iter().map(measure).collect();
    Row::print("all files", &[&["compress".into()], &specs[..]].concat(), &totals(&files));
}
