//! What a coder's state is good for: short connections, idle ones, and one feed for many.

#[cfg(any(feature = "tokio", feature = "futures"))]
pub mod broadcast;
pub mod parking;
pub mod primed;

use cutpoint::{Algorithm, DecodeOptions, MessageDecoder, MessageEncoder, Options, OptionsBuilder};

use crate::inputs;
use crate::measure::geometric_mean;

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = inputs::HELP)]
    input: String,
    #[arg(long, default_value = "wire")]
    algorithm: Algorithm,
    #[arg(long, default_value_t = 6)]
    level: u8,
    /// Runs of each timing; the fastest counts
    #[arg(long, default_value_t = 5)]
    rounds: usize,
}

impl Args {
    fn builder(&self) -> OptionsBuilder {
        Options::builder().algorithm(self.algorithm).level(self.level)
    }
}

/// Both ends of one direction.
struct Pair(MessageEncoder, MessageDecoder);

impl Pair {
    fn new(write: &Options, read: &DecodeOptions) -> Self {
        Self(MessageEncoder::with_options(write).unwrap(), MessageDecoder::with_options(read))
    }

    /// Sends messages, verifies them, and returns the coded bytes.
    fn carry(&mut self, messages: &[&[u8]]) -> usize {
        let (mut payload, mut back) = (Vec::new(), Vec::new());
        let carry_one = |&message: &&[u8]| {
            payload.clear();
            back.clear();
            self.0.encode(message, &mut payload).unwrap();
            self.1.decode(&payload, &mut back).unwrap();
            assert!(back == message, "a message did not come back");
            payload.len()
        };
        messages.iter().map(carry_one).sum()
    }

    fn park(&mut self) {
        self.0.park();
        self.1.park();
    }
}

fn plain_len(messages: &[&[u8]]) -> f64 {
    messages.iter().map(|message| message.len()).sum::<usize>() as f64
}

/// Prints a row for each input, and then the geometric mean and the greatest of each column.
fn tabulate<const N: usize>(args: &Args, columns: [&str; N], row: impl Fn(&[&[u8]]) -> [f64; N]) {
    let print = |name: &str, row: [f64; N]| {
        println!("{name:26}{}", row.map(|value| format!("{value:>11.3}")).concat());
    };
    println!("{:26}{}", "", columns.map(|name| format!("{name:>11}")).concat());
    let measure = |input: &inputs::Input| {
        let row = row(&input.lines());
        print(&input.name, row);
        row
    };
    let rows: Vec<_> = inputs::load(&args.input).iter().map(measure).collect();
    let column = |i: usize| rows.iter().map(move |row| row[i]);
    print("geometric mean", std::array::from_fn(|i| geometric_mean(column(i))));
    print("greatest", std::array::from_fn(|i| column(i).fold(0.0, f64::max)));
}
