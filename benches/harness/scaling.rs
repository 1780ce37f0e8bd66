//! Time and memory on an input, and on ten times as much.

use cutpoint::dictionary::{Dictionary, Trainer};
use cutpoint::{Algorithm, DecodeOptions, Options};

use crate::codecs::{self, Ours, Whole};
use crate::inputs;
use crate::measure::{Best, heap};

#[derive(clap::Args)]
pub struct Args {
    /// A file, a folder or a generated input, as for `bulk`. The large input is its start, ten times
    input: String,
    /// Codecs, as for `bulk`; by default each of ours at its default level
    codecs: Vec<String>,
    /// The size of the small input in bytes
    #[arg(long, default_value_t = 3_000_000)]
    bytes: usize,
}

pub fn run(args: &Args) {
    let specs = match &args.codecs[..] {
        [] => Algorithm::all().map(|algorithm| algorithm.to_string()).collect(),
        given => given.to_vec(),
    };
    let mut source: Vec<u8> =
        inputs::load(&args.input).into_iter().flat_map(|input| input.bytes).collect();
    source.truncate(args.bytes);
    let (small, large) = (&source[..], source.repeat(10));
    let mut trainer = Trainer::new();
    trainer.add(small);
    let dictionary = trainer.train().unwrap();
    // Its tables are built at their first use, and all streams share them.
    measure("dict", small, &dictionary);
    println!("{} bytes, and ten times that: the ratios of the times, and the heap", small.len());
    println!("{:28}{:>9}{:>9}{:>12}{:>12}", "", "encode", "decode", "KiB at 1x", "KiB at 10x");
    for spec in &specs {
        let both = || [small, &large].map(|plain| measure(spec, plain, &dictionary));
        let least = |a: Figures, b: Figures| (a.0.min(b.0), a.1.min(b.1), a.2);
        // By turns, so that a noisy spell slows both sizes.
        let [one, ten] = (0..2).fold(both(), |[one, ten], _| {
            let [next_one, next_ten] = both();
            [least(one, next_one), least(ten, next_ten)]
        });
        let (encode, decode) = (ten.0 / one.0, ten.1 / one.1);
        println!("{spec:28}{encode:>9.1}{decode:>9.1}{:>12}{:>12}", one.2 >> 10, ten.2 >> 10);
    }
}

/// Seconds to encode and to decode, and what both ends then hold, the thread's scratch space included.
type Figures = (f64, f64, isize);

fn measure(spec: &str, plain: &[u8], dictionary: &Dictionary) -> Figures {
    let (mut coded, mut back) = (vec![1; 2 * plain.len() + 4096], vec![1; plain.len()]);
    let options = Options::builder().dictionary(dictionary).build().unwrap();
    let work = || {
        let (before, mut encode, mut decode) = (heap(), Best::default(), Best::default());
        let mut codec: Box<dyn Whole> = match spec {
            "dict" => {
                Box::new(Ours::new(&options, DecodeOptions::default().dictionary(dictionary)))
            }
            _ => codecs::whole(spec),
        };
        for _ in 0..2 {
            let len = encode.time(|| codec.encode(plain, &mut coded));
            decode.time(|| codec.decode(&coded[..len], &mut back));
        }
        assert!(back == plain, "the input did not come back");
        (encode.seconds(), decode.seconds(), heap() - before)
    };
    std::thread::scope(|scope| scope.spawn(work).join().unwrap())
}
