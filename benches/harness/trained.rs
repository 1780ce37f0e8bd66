//! Shared dictionaries: each codec trains on the odd lines of a file, and codes each even line alone.

use std::mem::MaybeUninit;
use std::ops::RangeInclusive;

use cutpoint::dictionary::{Code, Dictionary, Strategy, Trainer};
use cutpoint::{DecodeOptions, Options, ParseBuffer};

use crate::codecs::{Link, ours, zstd};
use crate::comparison::Comparison;
use crate::measure::{Best, heap};
use crate::{inputs, lines};

const USUAL: &str = "zstd dict dict,lm dict,stream fsst dict,bytes";
const FOR_PAPER: &str = "dict,bytes,longest=14 dict";
const HELP: &str = "A codec is zstd (level 3, 64 KiB dictionary), fsst, or dict[,KEY...] with the keys \
    lm, stream, bytes, uniform, phrases=N, longest=N and size=N.";

#[derive(clap::Args)]
#[command(after_help = HELP)]
pub struct Args {
    #[command(flatten)]
    comparison: Comparison,
    /// Prints instead the cuts and gains of Katajainen and Raita's Tables 2 and 3, on whole files
    #[arg(long)]
    paper: bool,
}

/// A codec after training, which opens any number of links.
struct Trained {
    open: Box<dyn Fn() -> Link>,
    /// The size of its dictionary as a file.
    size: usize,
}

pub fn run(Args { comparison, paper }: &Args) {
    if *paper {
        for input in inputs::load(&comparison.input) {
            let [samples, messages] = odd_and_even(&input);
            for spec in comparison.codecs(FOR_PAPER) {
                println!("\n{}: {spec}", input.name);
                print_paper(&train_ours(&spec, &samples), &messages.concat());
            }
        }
        return;
    }
    let specs = comparison.codecs(USUAL);
    // For each codec: seconds of training, the largest file, and the most heap once in use.
    let mut costs = vec![(0.0, 0, 0); specs.len()];
    let mut sample_bytes = 0;
    comparison.tabulate(&specs, |input| {
        let [samples, messages] = odd_and_even(input);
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
        lines::measure(&messages, specs.len(), |i| (trained[i].open)(), comparison.rounds)
    });
    println!(
        "\ntraining on {sample_bytes} bytes; the largest dictionary, and its Rust heap in use"
    );
    println!("{:28}{:>8}{:>7}{:>10}{:>10}", "", "ms/MB", "x", "file KiB", "heap KiB");
    for (spec, (seconds, size, held)) in specs.iter().zip(&costs) {
        let (rate, times) = (seconds * 1e9 / sample_bytes as f64, seconds / costs[0].0);
        println!("{spec:28}{rate:>8.0}{times:>7.2}{:>10}{:>10}", size >> 10, held >> 10);
    }
}

fn odd_and_even(input: &inputs::Input) -> [Vec<&[u8]>; 2] {
    [0, 1].map(|first| input.lines().into_iter().skip(first).step_by(2).collect())
}

fn train(spec: &str, samples: &[&[u8]]) -> Trained {
    match spec {
        "zstd" => {
            let file = zstd::train(samples);
            Trained { size: file.len(), open: Box::new(move || zstd::standalone(&file)) }
        }
        "fsst" => {
            let table = &*Box::leak(Box::new(fsst::Compressor::train(&samples.to_vec())));
            Trained { size: 9 * table.n_symbols(), open: Box::new(move || fsst(table)) }
        }
        _ => {
            let dictionary = train_ours(spec, samples);
            let has = |key| spec.split(',').any(|given| given == key);
            let (is_stream, is_greedy, size) =
                (has("stream"), has("lm"), dictionary.to_bytes().len());
            let open = move || {
                if is_stream {
                    let builder = Options::builder().level(if is_greedy { 1 } else { 6 });
                    let options = builder.dictionary(&dictionary).build().unwrap();
                    return ours::link(&options, DecodeOptions::default().dictionary(&dictionary));
                }
                bare(
                    &dictionary,
                    if is_greedy { Strategy::LongestMatch } else { Strategy::default() },
                )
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
        let mut back = vec![0; text.len()];
        assert!(dictionary.decode(&payload, &mut back).is_ok() && back == text);
        let gain = 100.0 - 100.0 * payload.len() as f64 / text.len() as f64;
        println!("gain {gain:.1}% with {strategy:?}");
    }
}

/// Payloads with no container.
fn bare(dictionary: &Dictionary, strategy: Strategy) -> Link {
    let (encoder, decoder, mut payload) = (dictionary.clone(), dictionary.clone(), Vec::new());
    Link::new(
        move |message: &[u8], coded: &mut [u8]| {
            payload.clear();
            encoder.encode_with(strategy, message, &mut payload);
            coded[..payload.len()].copy_from_slice(&payload);
            payload.len()
        },
        move |coded: &[u8], room: &mut [u8]| decoder.decode(coded, room).unwrap(),
    )
}

#[allow(unsafe_code)]
fn fsst(table: &'static fsst::Compressor) -> Link {
    /// fsst-rs writes only to slices of this type.
    fn as_uninit(bytes: &mut [u8]) -> &mut [MaybeUninit<u8>] {
        // SAFETY: the types have one layout, and fsst-rs stores only initialised bytes.
        unsafe { &mut *(std::ptr::from_mut(bytes) as *mut [MaybeUninit<u8>]) }
    }
    let decoder = table.decompressor();
    Link::new(
        move |message: &[u8], coded: &mut [u8]| {
            assert!(coded.len() >= 2 * message.len());
            // SAFETY: there is room for an escape before every byte.
            unsafe { table.compress_into(message, as_uninit(coded)) }
        },
        move |coded: &[u8], room: &mut [u8]| decoder.decompress_into(coded, as_uninit(room)),
    )
}
