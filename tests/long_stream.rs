//! Positions past 4 GiB. One test, because the heap counters belong to the whole process.

mod common;

use std::alloc::System;

use cutpoint::{Algorithm, Decoder, Encoder, Index, Options, Status};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const MESSAGE: usize = 1 << 20;
const WRAP: usize = 4096;

/// Sends 4 GiB and a little more, and returns the coded size of the text at each end and the growth
/// of the heap between them.
fn carry(options: &Options) -> ([usize; 2], isize) {
    let (text, filler) = (common::text(1, MESSAGE), common::text(2, 64).repeat(MESSAGE / 64));
    let (mut coded, mut back) = (vec![0; 2 * MESSAGE], vec![0; MESSAGE]);
    let (mut encoder, mut decoder) = (Encoder::new(options), Decoder::default());
    let (mut sizes, mut region) = ([0; 2], Region::new(ALLOCATOR));
    for number in 0..WRAP + 4 {
        // Filler is quick to code. Text comes at the start and on both sides of the wrap.
        let message = if (8..WRAP - 4).contains(&number) || number == 3 { &filler } else { &text };
        let len = encoder.encode(message, &mut coded).unwrap().produced;
        let flush = encoder.flush(&mut coded[len..]);
        assert_eq!(flush.status, Status::Done);
        let len = len + flush.produced;
        assert_eq!(decoder.decode(&coded[..len], &mut back).unwrap().produced, MESSAGE);
        assert!(back == *message, "message {number}");
        sizes[usize::from(number > 7)] = len;
        if number == 7 {
            region.reset();
        }
    }
    let change = region.change();
    let len = encoder.finish(&mut coded).produced;
    assert_eq!(decoder.decode(&coded[..len], &mut back).unwrap().status, Status::Done);
    (sizes, change.bytes_allocated as isize - change.bytes_deallocated as isize)
}

#[test]
#[ignore = "takes minutes: cargo test --release --test long_stream -- --ignored"]
fn more_than_4_gib_pass_in_flat_memory() {
    use Algorithm::{A1, A2, B1, B2, C2, Lzss, Wire};
    let of = |algorithm| Options::builder().algorithm(algorithm);
    let mut cases = Vec::from([Wire, Lzss, A1, A2, B1, B2, C2].map(of));
    cases.extend([Wire, Lzss, A1].map(|algorithm| of(algorithm).level(1)));
    cases.extend([
        of(Wire).window(1 << 18).level(9),
        of(Lzss).level(9),
        of(A2).index(Index::SuffixTree),
    ]);
    for options in cases.into_iter().map(|builder| builder.build().unwrap()) {
        let ([early, late], growth) = carry(&options);
        println!(
            "{} -{}: {early} then {late} bytes, heap {growth:+}",
            options.algorithm(),
            options.level()
        );
        assert!(late <= early + early / 50 && growth < 64 << 10);
    }
}
