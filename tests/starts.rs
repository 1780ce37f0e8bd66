//! What it costs to start a stream does not grow with its window or its dictionary.
//!
//! Whatever is copied or cleared for a new stream is first allocated, so the test counts allocated
//! bytes. There is one test, because the counters belong to the whole process.

mod common;

use std::alloc::System;

use cutpoint::dictionary::Trainer;
use cutpoint::{Algorithm, DecodeOptions, MessageEncoder, Options, compress, decompress};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// A quarter of the smaller of the dictionaries below.
const MOST_BYTES: usize = 256 << 10;

/// How many bytes `work` allocates once it has run before.
fn allocated(mut work: impl FnMut()) -> usize {
    work();
    let region = Region::new(ALLOCATOR);
    work();
    region.change().bytes_allocated
}

#[test]
fn a_short_stream_allocates_little_whatever_its_window_or_dictionary() {
    let message = common::text(1, 100);
    for level in 1..=9 {
        let options = Options::builder().window(16 << 20).level(level).build().unwrap();
        let encoder = || MessageEncoder::with_options(&options).unwrap();
        assert!(allocated(|| encoder().encode(&message, &mut Vec::new()).unwrap()) < MOST_BYTES);
        assert!(allocated(|| drop(compress(&message, &options))) < MOST_BYTES, "-{level}");
    }

    let other = compress(b"", &Options::builder().algorithm(Algorithm::Lzss).build().unwrap());
    for (algorithm, size) in [(Algorithm::Wire, 2 << 20), (Algorithm::Lzp, 1 << 20)] {
        let mut trainer = Trainer::new().algorithm(algorithm).size(size);
        common::noise(2, size).chunks(1000).for_each(|sample| trainer.add(sample));
        let dictionary = trainer.train().unwrap();
        assert!(dictionary.to_bytes().len() > size / 2);
        let options = Options::builder().dictionary(&dictionary).build().unwrap();
        let read = DecodeOptions::default().dictionary(&dictionary);

        // What a stream leaves for the next one must not change that one's bytes.
        let stream = compress(&message, &options);
        for len in [1, 5000, 300_000] {
            let plain = common::text(3, len);
            assert!(decompress(&compress(&plain, &options), &read).unwrap() == plain);
            assert_eq!(compress(&message, &options), stream);

            // Nor must what is left by one that was parked, woken and then abandoned.
            let mut encoder = MessageEncoder::with_options(&options).unwrap();
            for part in [&plain, &message] {
                encoder.park();
                encoder.encode(part, &mut Vec::new()).unwrap();
            }
            drop(encoder);
            assert_eq!(compress(&message, &options), stream);
        }
        let joined = [&stream[..], &other].concat();
        let bytes = allocated(|| assert_eq!(decompress(&joined, &read).unwrap(), message));
        assert!(bytes < MOST_BYTES, "{algorithm}: {bytes}");
    }
}
