//! Shared dictionaries: each codec trains on the odd lines of a file, and codes each even line alone.

use std::mem::MaybeUninit;
use std::ops::RangeInclusive;

use cutpoint::dictionary::{Code, Dictionary, Strategy, Trainer};
use cutpoint::{DecodeOptions, Options, ParseBuffer};

use crate::codecs::{Link, Ours};
use crate::measure::{Best, heap};
use crate::{inputs, lines};

const CODECS: [&str; 6] = ["zstd", "dict", "dict,lm", "dict,stream", "fsst", "dict,bytes"];
const ZSTD_DICTIONARY: usize = 64 << 10;

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = inputs::HELP)]
    input: String,
    /// zstd (level 3, 64 KiB dictionary), fsst, or dict[,KEY...] with the keys lm, stream, bytes,
    /// uniform, phrases=N, longest=N and size=N. The others are compared with the first
    codecs: Vec<String>,
    /// Runs of each codec on each file; the fastest counts
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// Also prints a table for each file
    #[arg(long)]
    files: bool,
    /// Prints instead the cuts and gains of Katajainen and Raita's Tables 2 and 3, on whole files
    #[arg(long)]
    paper: bool,
}

/// A codec after training, which opens any number of links.
struct Trained {
    open: Box<dyn Fn() -> Box<dyn Link>>,
    /// The size of its dictionary as a file.
    size: usize,
}

pub fn run(args: &Args) {
    let specs = match &args.codecs[..] {
        [] if args.paper => vec!["dict,bytes,longest=14".into(), "dict".into()],
        [] => CODECS.map(String::from).to_vec(),
        given => given.to_vec(),
    };
    let mut files = Vec::new();
    // For each codec: seconds of training, the largest file, and the most heap once in use.
    let mut costs = vec![(0.0, 0, 0); specs.len()];
    let mut sample_bytes = 0;
    for input in inputs::load(&args.input) {
        let all = input.lines();
        let samples: Vec<_> = all.iter().copied().step_by(2).collect();
        let messages: Vec<_> = all.iter().copied().skip(1).step_by(2).collect();
        if args.paper {
            for spec in &specs {
                println!("\n{}: {spec}", input.name);
                print_paper(&train_ours(spec, &samples), &messages.concat());
            }
            continue;
        }
        sample_bytes += samples.concat().len();
        let train_one = |(spec, cost): (&String, &mut (f64, usize, isize))| {
            let (mut time, before) = (Best::default(), heap());
            let trained = time.time(|| train(spec, &samples));
            lines::measure(&messages[..1], 1, |_| (trained.open)(), 1);
            *cost =
                (cost.0 + time.seconds(), cost.1.max(trained.size), cost.2.max(heap() - before));
            trained
        };
        let trained: Vec<_> = specs.iter().zip(&mut costs).map(train_one).collect();
        let file = lines::measure(&messages, specs.len(), |i| (trained[i].open)(), args.rounds);
        if args.files {
            lines::print(&input.name, &specs, &file);
        }
        files.push(file);
    }
    if args.paper {
        return;
    }
    lines::print("all files", &specs, &lines::totals(&files));
    println!(
        "\ntraining on {sample_bytes} bytes; the largest dictionary, and its Rust heap in use"
    );
    println!("{:28}{:>8}{:>7}{:>10}{:>10}", "", "ms/MB", "x", "file KiB", "heap KiB");
    for (spec, (seconds, size, held)) in specs.iter().zip(&costs) {
        let (rate, times) = (seconds * 1e9 / sample_bytes as f64, seconds / costs[0].0);
        println!("{spec:28}{rate:>8.0}{times:>7.2}{:>10}{:>10}", size >> 10, held >> 10);
    }
}

fn train(spec: &str, samples: &[&[u8]]) -> Trained {
    match spec {
        "zstd" => {
            let file = zstd::dict::from_samples(samples, ZSTD_DICTIONARY).unwrap();
            Trained { size: file.len(), open: Box::new(move || Box::new(Zstd::new(&file))) }
        }
        "fsst" => {
            let table = &*Box::leak(Box::new(fsst::Compressor::train(&samples.to_vec())));
            let open = move || Box::new(Fsst(table, table.decompressor())) as _;
            Trained { size: 9 * table.n_symbols(), open: Box::new(open) }
        }
        _ => {
            let dictionary = train_ours(spec, samples);
            let has = |key| spec.split(',').any(|given| given == key);
            let (is_stream, is_greedy, size) =
                (has("stream"), has("lm"), dictionary.to_bytes().len());
            let open = move || -> Box<dyn Link> {
                if is_stream {
                    let builder = Options::builder().level(if is_greedy { 1 } else { 6 });
                    let options = builder.dictionary(&dictionary).build().unwrap();
                    return Box::new(Ours::new(
                        &options,
                        DecodeOptions::default().dictionary(&dictionary),
                    ));
                }
                let strategy = if is_greedy { Strategy::LongestMatch } else { Strategy::default() };
                Box::new(Bare { dictionary: dictionary.clone(), strategy, payload: Vec::new() })
            };
            Trained { size, open: Box::new(open) }
        }
    }
}

fn train_ours(spec: &str, samples: &[&[u8]]) -> Dictionary {
    let mut trainer = Trainer::new();
    for key in spec.split(',') {
        trainer = match key.split_once('=').map_or((key, 0), |(k, v)| (k, v.parse().unwrap())) {
            ("dict" | "lm" | "stream", _) => trainer,
            ("bytes", _) => trainer.code(Code::Bytes),
            ("uniform", _) => trainer.code(Code::Uniform),
            ("phrases", count) => trainer.phrases(count),
            ("longest", bytes) => trainer.longest_phrase(bytes),
            ("size", bytes) => trainer.size(bytes),
            _ => panic!("unknown codec or key {key}"),
        };
    }
    samples.iter().for_each(|sample| trainer.add(sample));
    trainer.train().unwrap()
}

fn print_paper(dictionary: &Dictionary, text: &[u8]) {
    const ROWS: [RangeInclusive<usize>; 10] =
        [1..=1, 2..=2, 3..=3, 4..=4, 5..=5, 6..=10, 11..=20, 21..=30, 31..=50, 51..=100];
    let buffer = ParseBuffer::Bounded(1000);
    let cuts = dictionary.cut_statistics(text, buffer);
    for row in ROWS {
        let share = 100.0 * cuts.blocks(row.clone()) as f64 / cuts.blocks(..) as f64;
        println!("blocks of {:10}{share:>6.1}%", format!("{row:?}"));
    }
    let mean = text.len() as f64 / cuts.blocks(..) as f64;
    println!("mean {mean:.2}, longest {}, forced cuts {}", cuts.longest_block(), cuts.forced());
    for strategy in [Strategy::Optimal(buffer), Strategy::LongestMatch] {
        let mut payload = Vec::new();
        dictionary.encode_with(strategy, text, &mut payload);
        let gain = 100.0 - 100.0 * payload.len() as f64 / text.len() as f64;
        println!("gain {gain:.1}% with {strategy:?}");
    }
}

struct Bare {
    dictionary: Dictionary,
    strategy: Strategy,
    payload: Vec<u8>,
}

impl Link for Bare {
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize {
        self.payload.clear();
        self.dictionary.encode_with(self.strategy, message, &mut self.payload);
        coded[..self.payload.len()].copy_from_slice(&self.payload);
        self.payload.len()
    }

    fn receive(&mut self, coded: &[u8], message: &mut [u8]) {
        assert_eq!(self.dictionary.decode(coded, message).unwrap(), message.len());
    }

    fn receive_with_room(&mut self, coded: &[u8], room: &mut [u8], len: usize) {
        assert_eq!(self.dictionary.decode(coded, room).unwrap(), len);
    }
}

struct Fsst(&'static fsst::Compressor, fsst::Decompressor<'static>);

/// fsst-rs writes only to slices of this type.
#[allow(unsafe_code)]
fn as_uninit(bytes: &mut [u8]) -> &mut [MaybeUninit<u8>] {
    // SAFETY: the types have one layout, and fsst-rs stores only initialised bytes.
    unsafe { &mut *(std::ptr::from_mut(bytes) as *mut [MaybeUninit<u8>]) }
}

impl Link for Fsst {
    #[allow(unsafe_code)]
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize {
        assert!(coded.len() >= 2 * message.len());
        // SAFETY: there is room for an escape before every byte.
        unsafe { self.0.compress_into(message, as_uninit(coded)) }
    }

    fn receive(&mut self, coded: &[u8], message: &mut [u8]) {
        message.copy_from_slice(&self.1.decompress(coded));
    }

    fn receive_with_room(&mut self, coded: &[u8], room: &mut [u8], len: usize) {
        assert_eq!(self.1.decompress_into(coded, as_uninit(room)), len);
    }
}

/// A frame for each message, from contexts that keep the digested dictionary.
struct Zstd(zstd::bulk::Compressor<'static>, zstd::bulk::Decompressor<'static>);

impl Zstd {
    fn new(dictionary: &[u8]) -> Self {
        let mut compressor = zstd::bulk::Compressor::with_dictionary(3, dictionary).unwrap();
        compressor.include_dictid(false).unwrap();
        // It digests the dictionary when first used, which is not to be timed.
        compressor.compress(b"first").unwrap();
        Self(compressor, zstd::bulk::Decompressor::with_dictionary(dictionary).unwrap())
    }
}

impl Link for Zstd {
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize {
        self.0.compress_to_buffer(message, coded).unwrap()
    }

    fn receive(&mut self, coded: &[u8], message: &mut [u8]) {
        assert_eq!(self.1.decompress_to_buffer(coded, message).unwrap(), message.len());
    }

    /// The magic number.
    fn optional_tail(&self) -> usize {
        4
    }
}
