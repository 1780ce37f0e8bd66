//! Time and memory on an input, and on ten times as much.
//!
//! The large input is the small one ten times over. So the small one must be longer than the
//! window, or the other nine are one long match.

use cutpoint::dictionary::Trainer;
use cutpoint::{Algorithm, DecodeOptions, Options};

use crate::codecs::{self, ours};
use crate::comparison::width;
use crate::inputs;
use crate::measure::{Best, peak_heap};
use crate::transcript::Transcript;

#[derive(clap::Args)]
#[command(after_help = codecs::HELP)]
pub struct Args {
    #[arg(help = inputs::HELP)]
    input: String,
    /// Our codecs [default: each algorithm at its default level]
    codecs: Vec<String>,
    /// The size of the small input in bytes, which must be more than any window
    #[arg(long, default_value_t = 2_000_000)]
    bytes: usize,
    /// Flushes after each line or record
    #[arg(long)]
    flushed: bool,
    /// Runs of each codec on each size; the fastest counts
    #[arg(long, default_value_t = 3)]
    rounds: usize,
}

pub fn run(args: &Args) {
    let specs = match &args.codecs[..] {
        [] => Algorithm::all().map(|algorithm| algorithm.to_string()).collect(),
        given => given.to_vec(),
    };
    let files = inputs::load(&args.input);
    let lines: Vec<_> = files.iter().flat_map(inputs::Input::lines).collect();
    let joined = lines.concat();
    assert!(joined.len() >= args.bytes, "the input is shorter than --bytes");
    let joined = joined[..args.bytes].repeat(10);
    let sizes = match args.flushed {
        true => [1, 10].map(|times| inputs::first_bytes(&lines, args.bytes).repeat(times)),
        false => [1, 10].map(|times| vec![&joined[..times * args.bytes]]),
    };
    let width = width(&specs);
    println!(
        "{} bytes, and ten times that: the ratios of the times, and the peak heap",
        args.bytes
    );
    println!("{:width$}{:>9}{:>9}{:>12}{:>12}", "", "encode", "decode", "KiB at 1x", "KiB at 10x");
    for spec in &specs {
        let (write, read) = options(spec, &joined[..args.bytes]);
        let (mut times, mut peaks) = ([[Best::default(); 2]; 2], [0; 2]);
        // By turns, so that a noisy spell slows both sizes.
        for size in [0, 1].repeat(args.rounds) {
            let mut transcript = Transcript::new(&sizes[size]);
            let open = || match args.flushed {
                true => ours::link(&write, read.clone()),
                false => ours::whole(&write, read.clone()).into(),
            };
            // A new thread has no scratch space yet, so all of it is counted.
            let carry = || peak_heap(|| transcript.carry(open(), &mut times[size])).1 >> 10;
            peaks[size] = std::thread::scope(|scope| scope.spawn(carry).join().unwrap());
        }
        let [encode, decode] = [0, 1].map(|end| times[1][end].seconds() / times[0][end].seconds());
        println!("{spec:width$}{encode:>9.1}{decode:>9.1}{:>12}{:>12}", peaks[0], peaks[1]);
    }
}

fn options(spec: &str, sample: &[u8]) -> (Options, DecodeOptions) {
    if spec != "dict" {
        return (ours::options(spec), DecodeOptions::default());
    }
    let mut trainer = Trainer::new();
    trainer.add(sample);
    let dictionary = trainer.train().unwrap();
    let write = Options::builder().dictionary(&dictionary).build().unwrap();
    let read = DecodeOptions::default().dictionary(&dictionary);
    // Its tables are built at their first use, and all streams share them.
    cutpoint::decompress(&cutpoint::compress(sample, &write), &read).unwrap();
    (write, read)
}
