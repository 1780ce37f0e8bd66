//! What streams hold and allocate. One test, because the counters belong to the whole process.

mod common;

use std::alloc::System;

use cutpoint::{Algorithm, Decoder, Encoder, Options, Status};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

struct Link(Encoder, Decoder);

impl Link {
    fn new(options: &Options) -> Box<Self> {
        Box::new(Self(Encoder::new(options), Decoder::new(&common::decode_options())))
    }

    fn park(&mut self) {
        self.0.park();
        self.1.park();
    }

    fn carry(&mut self, mut message: &[u8]) {
        let (mut coded, mut plain) = ([0; 1000], [0; 1000]);
        let mut done = false;
        while !done {
            let step = if message.is_empty() {
                self.0.flush(&mut coded)
            } else {
                self.0.encode(message, &mut coded).unwrap()
            };
            (message, done) = (&message[step.consumed..], step.status == Status::Done);
            let mut rest = &coded[..step.produced];
            loop {
                let step = self.1.decode(rest, &mut plain).unwrap();
                rest = &rest[step.consumed..];
                if step.status != Status::OutputFull {
                    break;
                }
            }
        }
    }
}

#[test]
fn streams_hold_little_and_warm_ones_do_not_allocate() {
    let text = common::text(1, 200_000);
    let traffic = |link: &mut Link| {
        link.carry(&text[..100_000]);
        text[100_000..].chunks(100).for_each(|message| link.carry(message));
    };
    let wire = Options::builder;
    let budgets = [
        (wire().algorithm(Algorithm::A1).level(1), 25),
        (wire(), 200),
        (wire().level(9), 300),
        (wire().level(9).window(4096), 48),
        (wire().level(1), 128),
    ];
    for (builder, kib) in budgets {
        let options = builder.build().unwrap();
        // The first link also fills the scratch space that the thread's streams share.
        let mut warm = Link::new(&options);
        (0..3).for_each(|_| traffic(&mut warm));
        let region = Region::new(ALLOCATOR);
        traffic(&mut warm);
        assert_eq!(
            (region.change().allocations, region.change().reallocations),
            (0, 0),
            "{options:?}"
        );

        let mut second = Link::new(&options);
        traffic(&mut second);
        let held = region.change().bytes_allocated - region.change().bytes_deallocated;
        assert!(held <= kib << 10, "{held} bytes with {options:?}");
    }
    parked_streams_hold_less(&text);
    #[cfg(feature = "deflate")]
    deflate_encoders_hold_little(&text);
}

#[cfg(feature = "deflate")]
fn deflate_encoders_hold_little(text: &[u8]) {
    use cutpoint::{Blocks, Format};

    let gzip = || Options::builder().format(Format::Gzip);
    let budgets = [
        (gzip(), 140),
        (gzip().window(4096), 32),
        (gzip().level(9), 200),
        (gzip().blocks(Blocks::Open), 150),
        (gzip().blocks(Blocks::Open).level(9), 210),
    ];
    for (builder, kib) in budgets {
        let options = builder.build().unwrap();
        for (parks, kib) in [(false, kib), (true, 28)] {
            let mut encoder = Box::new(Encoder::new(&options));
            text.chunks(100).for_each(|message| drop(common::send(&mut encoder, message)));
            if parks {
                encoder.park();
            }
            let region = Region::new(ALLOCATOR);
            drop(encoder);
            let held = region.change().bytes_deallocated;
            assert!(held <= kib << 10, "{held} bytes with {options:?}");
        }
    }
}

fn parked_streams_hold_less(text: &[u8]) {
    // Dropping a link frees what it holds, and none of the thread's scratch space.
    let held = |link: Box<Link>| {
        let region = Region::new(ALLOCATOR);
        drop(link);
        region.change().bytes_deallocated
    };
    let (default, noise) = (Options::default(), common::noise(1, 100_000));
    let lzss = Options::builder().algorithm(Algorithm::Lzss).build().unwrap();
    assert!(held(Link::new(&default)) <= 2 << 10);
    for (options, plain, kib) in [(&default, text, 32), (&default, &noise, 80), (&lzss, text, 56)] {
        let mut link = Link::new(options);
        plain.chunks(100).for_each(|message| link.carry(message));
        link.park();
        let held = held(link);
        assert!(held <= kib << 10, "{held} bytes parked with {options:?}");
    }
    let (mut link, mut end) = (Link::new(&default), [0; 16]);
    link.carry(text);
    let len = link.0.finish(&mut end).produced;
    assert_eq!(link.1.decode(&end[..len], &mut []).unwrap().status, Status::Done);
    link.park();
    assert!(held(link) <= 2 << 10);
}
