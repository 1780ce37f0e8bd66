//! Flushed messages: one stream a file, and a flush after each line.

use std::path::PathBuf;

use crate::codecs::{self, Link};
use crate::inputs;
use crate::measure::{Best, geometric_mean, heap};
use crate::plot;

const PEERS: [&str; 6] =
    ["zstd:3", "zstd:19", "zlib-rs:6", "zlib-rs:9", "zlib-rs:6,window=4096", "lz4_flex"];

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = inputs::HELP)]
    input: String,
    #[arg(help = codecs::HELP)]
    codecs: Vec<String>,
    /// Runs of each codec on each file; the fastest counts
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// Also prints a table for each file
    #[arg(long)]
    files: bool,
    /// Also draws the totals in this SVG file
    #[arg(long)]
    plot: Option<PathBuf>,
}

#[derive(Clone, Copy)]
pub struct Figures {
    /// Plain size over coded size; over several files, the geometric mean.
    pub ratio: f64,
    pub messages: usize,
    /// In seconds, for all the messages.
    pub encode: f64,
    pub decode: f64,
    /// The most that both ends hold between two messages, in bytes.
    pub heap: usize,
}

pub fn run(args: &Args) {
    let specs = match &args.codecs[..] {
        [] => PEERS.map(String::from).into_iter().chain(codecs::all_ours()).collect(),
        given => given.to_vec(),
    };
    let mut files = Vec::new();
    for input in inputs::load(&args.input) {
        let open = |codec: usize| codecs::link(&specs[codec]);
        let file = measure(&input.lines(), specs.len(), open, args.rounds);
        if args.files {
            print(&input.name, &specs, &file);
        }
        files.push(file);
    }
    let totals = totals(&files);
    print("all files", &specs, &totals);
    if let Some(path) = &args.plot {
        let points: Vec<_> =
            totals.iter().map(|row| (row.heap as f64 / 1024.0, row.ratio)).collect();
        let title = "Flushed messages: up and left is better";
        plot::draw(path, [title, "memory for a connection, KiB", "message ratio"], &specs, &points);
    }
}

/// Sends the messages over a new link of each of `codecs` kinds, `rounds` times.
pub fn measure(
    messages: &[&[u8]],
    codecs: usize,
    open: impl Fn(usize) -> Box<dyn Link>,
    rounds: usize,
) -> Vec<Figures> {
    let plain = messages.concat();
    let mut coded = vec![1; 3 * plain.len() + 64 * messages.len() + 4096];
    let (mut back, mut ends) = (vec![1; plain.len() + 64], vec![0; messages.len() + 1]);
    let mut results = vec![(0, Best::default(), Best::default()); codecs];
    for _ in 0..rounds {
        for (codec, (len, encode, decode)) in results.iter_mut().enumerate() {
            let mut link = open(codec);
            encode.time(|| {
                for (i, message) in messages.iter().enumerate() {
                    ends[i + 1] = ends[i] + link.send(message, &mut coded[ends[i]..]);
                }
            });
            back.fill(1);
            decode.time(|| {
                let mut at = 0;
                for (i, message) in messages.iter().enumerate() {
                    link.receive_with_room(
                        &coded[ends[i]..ends[i + 1]],
                        &mut back[at..],
                        message.len(),
                    );
                    at += message.len();
                }
            });
            assert!(back.starts_with(&plain), "the messages did not come back");
            *len = ends[messages.len()] - messages.len() * link.optional_tail();
        }
    }
    let figures = |(codec, (len, encode, decode)): (usize, (usize, Best, Best))| Figures {
        ratio: plain.len() as f64 / len as f64,
        messages: messages.len(),
        encode: encode.seconds(),
        decode: decode.seconds(),
        heap: held(messages, || open(codec), &mut coded, &mut back),
    };
    results.into_iter().enumerate().map(figures).collect()
}

/// What one more link adds to the heap. The scratch space that all the streams of a thread share is
/// still there when the link has been dropped, and so does not count.
fn held(
    messages: &[&[u8]],
    open: impl Fn() -> Box<dyn Link>,
    coded: &mut [u8],
    back: &mut [u8],
) -> usize {
    let mut link = open();
    let after_each = messages.iter().map(|message| {
        let len = link.send(message, coded);
        link.receive(&coded[..len], &mut back[..message.len()]);
        heap() + link.foreign_heap() as isize
    });
    let most = after_each.max().unwrap_or(0);
    drop(link);
    (most - heap()).max(0) as usize
}

pub fn totals(files: &[Vec<Figures>]) -> Vec<Figures> {
    let total = |codec: usize| {
        let each = || files.iter().map(|file| file[codec]);
        Figures {
            ratio: geometric_mean(each().map(|file| file.ratio)),
            messages: each().map(|file| file.messages).sum(),
            encode: each().map(|file| file.encode).sum(),
            decode: each().map(|file| file.decode).sum(),
            heap: each().map(|file| file.heap).max().unwrap_or(0),
        }
    };
    (0..files[0].len()).map(total).collect()
}

pub fn print(title: &str, names: &[String], rows: &[Figures]) {
    let peer = rows[0];
    println!("\n{title}: {} messages; x is the ratio to {}", peer.messages, names[0]);
    println!(
        "{:28}{:>8}{:>7}{:>9}{:>9}{:>9}{:>7}{:>10}",
        "", "ratio", "x", "enc ns", "dec ns", "both", "x", "heap KiB"
    );
    for (name, row) in names.iter().zip(rows) {
        let each = |seconds: f64| seconds * 1e9 / row.messages as f64;
        println!(
            "{name:28}{:>8.3}{:>7.2}{:>9.0}{:>9.0}{:>9.0}{:>7.2}{:>10.1}",
            row.ratio,
            row.ratio / peer.ratio,
            each(row.encode),
            each(row.decode),
            each(row.encode + row.decode),
            (row.encode + row.decode) / (peer.encode + peer.decode),
            row.heap as f64 / 1024.0,
        );
    }
}
