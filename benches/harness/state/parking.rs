//! Idle connections: what a pair of ends holds, and what parking it costs.

use cutpoint::DecodeOptions;

use super::{Pair, plain_len, tabulate};
use crate::inputs::{self, first_bytes};
use crate::measure::{Best, heap};

/// Enough to fill the default window three times, and the yardstick for the time of parking.
const WARMING_BYTES: usize = 100_000;
const PARKING_INTERVAL: usize = 100;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    common: super::Args,
    /// Instead parks this many pairs, each after 40,000 bytes, and prints their memory
    #[arg(long)]
    pairs: Option<usize>,
}

pub fn run(Args { common: args, pairs }: &Args) {
    let (write, read) = (args.builder().build().unwrap(), DecodeOptions::default());
    let open = || Box::new(Pair::new(&write, &read));
    if let Some(count) = *pairs {
        return crowd(&args.input, count, open);
    }
    println!(
        "KiB for both ends: unused, awake, and the most when parked. Microseconds to park and wake\n\
        both, and to carry 100 KB of messages. The size with parking every 100 messages, over that without."
    );
    tabulate(
        args,
        ["unused", "awake", "parked", "park+wake", "100 KB", "time x", "size x"],
        |messages| {
            let undisturbed = open().carry(messages);
            let (mut pair, mut size) = (open(), 0);
            // Dropping a pair frees what it holds, and none of the scratch space that the thread keeps.
            let held = |pair: Box<Pair>| {
                let before = heap();
                drop(pair);
                (before - heap()) as f64 / 1024.0
            };
            for part in messages.chunks(PARKING_INTERVAL) {
                size += pair.carry(part);
                pair.park();
            }
            let warm = |part: &[&[u8]]| {
                let mut pair = open();
                pair.carry(part);
                pair
            };
            let parked = (1..=4).map(|quarters| {
                let mut pair = warm(&messages[..messages.len() * quarters / 4]);
                pair.park();
                held(pair)
            });
            let parked = parked.fold(0.0, f64::max);

            let first = first_bytes(messages, WARMING_BYTES);
            let (mut pair, mut parking, mut coding) =
                (warm(first), Best::default(), Best::default());
            for _ in 0..args.rounds {
                coding.time(|| pair.carry(first));
                parking.time(|| {
                    pair.park();
                    pair.carry(&first[..1])
                });
            }
            let coding = 1e6 * coding.seconds() * WARMING_BYTES as f64 / plain_len(first);
            let parking = 1e6 * parking.seconds();
            [
                held(open()),
                held(pair),
                parked,
                parking,
                coding,
                parking / coding,
                size as f64 / undisturbed as f64,
            ]
        },
    );
}

fn crowd(source: &str, count: usize, open: impl Fn() -> Box<Pair>) {
    let inputs = inputs::load(source);
    let files: Vec<_> = inputs.iter().map(inputs::Input::lines).collect();
    let (before, resident_before) = (heap(), resident());
    let mut random = fastrand::Rng::with_seed(1);
    let park_one = |messages: &Vec<&[u8]>| {
        let mut pair = open();
        pair.carry(first_bytes(&messages[random.usize(..=messages.len() / 2)..], 40_000));
        pair.park();
        pair
    };
    let pairs: Vec<_> = files.iter().cycle().take(count).map(park_one).collect();
    let gib = |bytes: f64| bytes / f64::from(1 << 30);
    println!("{} parked pairs: {:.3} GiB of heap", pairs.len(), gib((heap() - before) as f64));
    if let Some((before, after)) = resident_before.zip(resident()) {
        println!("and {:.3} GiB of resident memory", gib(after - before));
    }
}

/// In bytes, where the system is Linux.
fn resident() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kib: f64 = status.split("VmRSS:").nth(1)?.split_whitespace().next()?.parse().ok()?;
    Some(kib * 1024.0)
}
