//! WebSocket compression beside yawc, and the gzip layer beside tower-http.

mod feed;
mod http;
mod servers;
mod websocket;

use crate::inputs::{self, Input};

#[derive(clap::Args)]
pub struct Args {
    part: Part,
    #[arg(required = true, help = inputs::HELP)]
    sources: Vec<String>,
    /// How many times to measure; the fastest counts
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// How many WebSocket connections take turns
    #[arg(long, default_value_t = 1)]
    connections: usize,
    /// Use loopback TCP for WebSocket, and so count the system's time too (Linux only)
    #[arg(long)]
    tcp: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Part {
    /// The bytes and the server's time for each echoed message
    Echo,
    /// The server's heap for a busy connection and for an idle one
    Memory,
    /// A broadcast with late joiners
    Feed,
    /// A response with a frame for each message
    Http,
}

pub fn run(args: &Args) {
    let inputs: Vec<Input> = args.sources.iter().flat_map(|source| inputs::load(source)).collect();
    match args.part {
        Part::Echo => websocket::echo(args, &inputs),
        Part::Memory => websocket::memory(&inputs),
        Part::Feed => feed::run(&inputs),
        Part::Http => http::run(args, &inputs),
    }
}

/// Prints a table with a row for each input, and the geometric mean of each column.
fn table<const N: usize>(
    columns: [&str; N],
    inputs: &[Input],
    mut row: impl FnMut(&[&[u8]]) -> [f64; N],
) {
    let print = |name: &str, values: &[f64]| {
        println!(
            "{name:26}{}",
            values.iter().map(|value| format!("{value:12.3}")).collect::<String>()
        );
    };
    println!("{:26}{}", "", columns.map(|column| format!("{column:>12}")).concat());
    let mut rows = Vec::new();
    for input in inputs {
        rows.push(row(&input.lines()));
        print(&input.name, &rows[rows.len() - 1]);
    }
    let mean = |column| crate::measure::geometric_mean(rows.iter().map(|row| row[column]));
    print("geometric mean", &std::array::from_fn::<_, N, _>(mean));
}
