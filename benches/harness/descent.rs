//! Off-line substitution: the paper's figures beside ours, and what a block takes to encode.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use cutpoint::offline::{Arrays, Descent, Grammar, Prices, Variant};
use cutpoint::{Algorithm, Encoder, Options, Status};

use crate::codecs::ours;
use crate::{inputs, measure};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    table: Table,
}

#[derive(clap::Subcommand)]
enum Table {
    /// Sizes, substitutions and index builds beside those of figures 5, 6, 8, 9 and 10
    Figures {
        /// The folder that holds `calgary` and `dna`
        corpus: PathBuf,
    },
    /// The time, the longest step and the peak heap of encoding one block of each input
    Block {
        #[arg(help = inputs::HELP, required = true)]
        inputs: Vec<String>,
        /// Our settings, as for `bulk`
        #[arg(long, default_value = "offline")]
        codec: String,
    },
}

/// For each file: the size and the iterations of OFF-LINE, and then of OFF-LINE-PREF.
const FILES: [(&str, [usize; 4]); 5] = [
    ("calgary/paper2", [32_798, 788, 33_240, 776]),
    ("calgary/progl", [22_427, 577, 22_928, 615]),
    ("dna/yeast_mito.seq", [17_074, 165, 17_117, 168]),
    ("dna/yeast_chrI.seq", [62_369, 71, 62_336, 73]),
    ("dna/yeast_chrVI.seq", [73_903, 27, 73_909, 29]),
];

/// For each file: Q, and the size, substitutions and trees of OFF-LINE-SLOPPY.
const QUEUES: [(&str, [[usize; 4]; 4]); 2] = [
    (
        "calgary/paper2",
        [
            [1, 32_798, 787, 788],
            [10, 32_837, 799, 83],
            [100, 33_113, 910, 13],
            [1000, 33_688, 1174, 4],
        ],
    ),
    (
        "dna/yeast_mito.seq",
        [
            [1, 17_074, 165, 165],
            [10, 17_141, 170, 22],
            [100, 17_440, 303, 7],
            [1000, 17_861, 619, 3],
        ],
    ),
];

pub fn run(args: &Args) {
    match &args.table {
        Table::Figures { corpus } => figures(corpus),
        Table::Block { inputs, codec } => blocks(inputs, &ours::options(codec)),
    }
}

fn figures(corpus: &Path) {
    let read = |file: &str| fs::read(corpus.join(file)).expect("a file of the corpus");
    let head = |title: &str, first: &str| {
        println!("\n{title}\n\n| {first} | Paper | `Arrays` | Stream, paper's prices | Stream |");
        println!("|---|---:|---:|---:|---:|");
    };
    for (title, variant, at) in
        [("OFF-LINE", Variant::Eager, 0), ("OFF-LINE-PREF", Variant::Prefixes, 2)]
    {
        head(&format!("{title}: bytes / substitutions / index builds"), "File");
        for (file, paper) in FILES {
            let ours = row(&read(file), Descent::new(variant));
            println!("| {file} | {} / {} | {ours} |", paper[at], paper[at + 1]);
        }
    }
    for (file, rows) in QUEUES {
        head(&format!("OFF-LINE-SLOPPY on {file}"), "Q");
        for [queue_len, size, substitutions, trees] in rows {
            let ours = row(&read(file), Descent::new(Variant::Sloppy).queue_len(queue_len));
            println!("| {queue_len} | {size} / {substitutions} / {trees} | {ours} |");
        }
    }
}

fn row(input: &[u8], descent: Descent) -> String {
    let arrays = Arrays::new(input, &descent.prices(Prices::Paper)).unwrap();
    assert!(arrays.expand() == input);
    let [fixed, current] = [Prices::Paper, Prices::Current].map(|prices| {
        let descent = descent.prices(prices);
        let options = Options::builder().algorithm(Algorithm::Offline).descent(descent);
        let size = ours::coded_len(input, &options.build().unwrap());
        let grammar = Grammar::infer(input, &descent).unwrap();
        format!("{size} / {} / {}", grammar.rules().len() - 1, grammar.index_builds())
    });
    let (size, words) = (arrays.coded_len(), arrays.substitutions().len());
    format!("{size} / {words} / {} | {fixed} | {current}", arrays.index_builds())
}

fn blocks(sources: &[String], options: &Options) {
    println!("x is the time per byte against the first input");
    println!(
        "{:24}{:>9}{:>9}{:>8}{:>7}{:>10}{:>11}",
        "", "bytes", "coded", "ms", "x", "step, ms", "heap/byte"
    );
    let mut first = None;
    for input in sources.iter().flat_map(|source| inputs::load(source)) {
        let plain = &input.bytes[..input.bytes.len().min(1 << 20)];
        let mut coded = vec![0; 2 * plain.len() + 64];
        // A new thread has no spare buffers, so that all of the memory is counted.
        let encode = || {
            let mut encoder = Encoder::new(options);
            let (mut rest, mut len, mut steps) = (plain, 0, Vec::<Duration>::new());
            loop {
                let start = Instant::now();
                let step = match rest {
                    [] => encoder.finish(&mut coded[len..]),
                    _ => encoder.encode(rest, &mut coded[len..]).unwrap(),
                };
                steps.push(start.elapsed());
                (rest, len) = (&rest[step.consumed..], len + step.produced);
                if step.status == Status::Done {
                    return (len, steps);
                }
            }
        };
        let ((size, steps), heap) =
            measure::peak_heap(|| std::thread::scope(|scope| scope.spawn(encode).join().unwrap()));
        ours::verified_len(&coded[..size], plain);
        let milliseconds = steps.iter().sum::<Duration>().as_secs_f64() * 1e3;
        let per_byte = milliseconds / plain.len() as f64;
        println!(
            "{:24}{:>9}{size:>9}{milliseconds:>8.0}{:>7.2}{:>10.1}{:>11.1}",
            input.name,
            plain.len(),
            per_byte / *first.get_or_insert(per_byte),
            steps.iter().max().unwrap().as_secs_f64() * 1e3,
            heap as f64 / plain.len() as f64,
        );
    }
}
