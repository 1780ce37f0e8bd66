//! Positions past 4 GiB, in flat memory. Each case is a test, so that a name picks some:
//! `cargo test --release --test long_stream -- --ignored gzip`.

mod common;

use std::alloc::System;
use std::sync::{Mutex, PoisonError};

use cutpoint::Algorithm::{self, A1, A2, B1, B2, C2, Lzp, Lzss, Wire};
use cutpoint::{DecodeOptions, Decoder, Encoder, Index, Options, OptionsBuilder, Status};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;
/// The tests take turns, because the heap counters belong to the whole process.
static TURN: Mutex<()> = Mutex::new(());

const MESSAGE: usize = 1 << 20;
/// The number of the message that starts at 4 GiB.
const WRAP: usize = 4096;

/// Waking gives an index a new start, so only a stream that stays awake has one that sees the wrap.
#[derive(Clone, Copy, PartialEq)]
enum Life {
    Awake,
    /// It opens with a short message. In a large window, `wire` then keeps its index for messages.
    Greeted,
    /// It is never flushed. In a large window, `wire` then keeps its index for files.
    Unflushed,
    /// The two ends park at different times, before and after the wrap.
    Parked,
}

/// Sends 4 GiB and a little more. The same text must take no more bytes at the end than at the
/// start, and the heap must not grow between the two.
fn carry(options: &Options, life: Life) {
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    // There are enough texts that no window here reaches back to the same one.
    let texts = [1, 2, 3, 4].map(|seed| common::text(seed, MESSAGE));
    let filler = common::text(5, 64).repeat(MESSAGE / 64);
    let (mut coded, mut back) = (vec![0; 2 * MESSAGE], vec![0; 2 * MESSAGE]);
    // What has been written, and has yet to come out of the decoder.
    let mut awaited = Vec::with_capacity(2 * MESSAGE);
    let mut encoder = Encoder::new(options);
    let mut decoder = Decoder::new(&DecodeOptions::default().format(options.format()));
    if life == Life::Greeted {
        let greeting = common::send(&mut encoder, b"hello");
        assert_eq!(decoder.decode(&greeting, &mut back).unwrap().produced, 5);
    }
    let (mut sizes, mut region) = ([0; 2], Region::new(ALLOCATOR));
    for number in 0..WRAP + 4 {
        // Filler is quick to code. Text comes at the start and on both sides of the wrap.
        let is_filler = (8..WRAP - 4).contains(&number) || number == 3;
        let message = if is_filler { &filler } else { &texts[number % texts.len()] };
        let mut len = encoder.encode(message, &mut coded).unwrap().produced;
        if life != Life::Unflushed {
            let flush = encoder.flush(&mut coded[len..]);
            assert_eq!(flush.status, Status::Done);
            len += flush.produced;
        }
        awaited.extend_from_slice(message);
        let produced = decoder.decode(&coded[..len], &mut back).unwrap().produced;
        assert!(back[..produced] == awaited[..produced], "message {number}");
        awaited.drain(..produced);
        assert!(awaited.is_empty() || life == Life::Unflushed, "message {number}");
        sizes[usize::from(number > 7)] = len;
        if number == 7 {
            region.reset();
        }
        match (life, number % 512) {
            (Life::Parked, 0 | 511) => encoder.park(),
            (Life::Parked, 1) => decoder.park(),
            _ => {}
        }
    }
    let change = region.change();
    let len = encoder.finish(&mut coded).produced;
    let last = decoder.decode(&coded[..len], &mut back).unwrap();
    assert!(last.status == Status::Done && back[..last.produced] == awaited);
    let [early, late] = sizes;
    let growth = change.bytes_allocated as isize - change.bytes_deallocated as isize;
    println!("{early} then {late} bytes, heap {growth:+}");
    assert!(late <= early + early / 50 && growth < 64 << 10);
}

fn of(algorithm: Algorithm) -> OptionsBuilder {
    Options::builder().algorithm(algorithm)
}

#[cfg(feature = "deflate")]
fn gzip() -> OptionsBuilder {
    Options::builder().format(cutpoint::Format::Gzip)
}

macro_rules! cases {
    ($($name:ident: $builder:expr, $life:ident;)*) => {$(
        #[test]
        #[ignore = "takes minutes: cargo test --release --test long_stream -- --ignored"]
        fn $name() {
            carry(&$builder.build().unwrap(), Life::$life);
        }
    )*};
}

cases! {
    wire_1: of(Wire).level(1), Awake;
    wire_6: of(Wire), Awake;
    wire_parked: of(Wire), Parked;
    wire_large_1: of(Wire).window(1 << 19).level(1), Awake;
    wire_large_6_link: of(Wire).window(1 << 21), Greeted;
    wire_large_6_file: of(Wire).window(1 << 21), Unflushed;
    wire_large_7: of(Wire).window(1 << 21).level(7), Awake;
    wire_large_9: of(Wire).window(1 << 18).level(9), Awake;
    lzss_1: of(Lzss).level(1), Awake;
    lzss_6: of(Lzss), Awake;
    lzss_9: of(Lzss).level(9), Awake;
    lzss_parked: of(Lzss).level(1), Parked;
    // The decoder stays awake across the wrap, and an encoder's index is the same as a decoder's.
    lzp_parked: of(Lzp), Parked;
    a1_1: of(A1).level(1), Awake;
    a1_6: of(A1), Awake;
    a2_6: of(A2), Awake;
    a2_suffix_tree: of(A2).index(Index::SuffixTree), Awake;
    b1_6: of(B1), Awake;
    b2_6: of(B2), Awake;
    c2_6: of(C2), Awake;
}

#[cfg(feature = "deflate")]
cases! {
    gzip_1: gzip().level(1), Awake;
    gzip_closed: gzip(), Awake;
    gzip_open: gzip().blocks(cutpoint::Blocks::Open), Awake;
    gzip_parked: gzip().blocks(cutpoint::Blocks::Open), Parked;
}
