//! A limit bounds what a decoder allocates, and not only what it gives. One test, because the
//! allocator's counters belong to the whole process.

mod common;

use std::alloc::System;

use cutpoint::{Algorithm, ErrorKind, Options, compress, decompress};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// The algorithm at its fastest, with a header that asks for as much memory as one can.
fn greediest(algorithm: Algorithm) -> Options {
    let builder = || common::builder(algorithm).level(1);
    let sized = (10..=24).rev().flat_map(|log| {
        [builder().window(1 << log), builder().max_bits(log), builder().block_size(1 << log)]
    });
    sized.chain([builder()]).find_map(|builder| builder.build().ok()).unwrap()
}

#[track_caller]
fn assert_allocates_little(what: &str, work: impl FnOnce()) {
    let region = Region::new(ALLOCATOR);
    work();
    let allocated = region.change().bytes_allocated;
    assert!(allocated < 1 << 20, "{what} allocated {allocated} bytes");
}

#[test]
fn a_small_limit_keeps_every_decoder_small() {
    let options = common::decode_options().memory_limit(u64::MAX);
    let (zeros, noise) = (vec![0; 2 << 20], common::noise(1, 1 << 20));
    for (algorithm, plain) in Algorithm::all().flat_map(|a| [(a, &zeros), (a, &noise)]) {
        let coded = compress(plain, &greediest(algorithm));
        assert_allocates_little(algorithm.name(), || {
            let error = decompress(&coded, &options.clone().output_limit(1024)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::OutputLimit, "{algorithm}");
        });
        #[cfg(feature = "tokio")]
        {
            use cutpoint::io::tokio::Framer;
            use tokio_util::codec::Decoder;

            let framer = Framer::with_options(&Options::default(), &options).unwrap();
            let (mut framer, mut input) = (framer.message_limit(1024), coded[..].into());
            assert_allocates_little(algorithm.name(), || {
                let error = framer.decode(&mut input).unwrap_err().downcast::<cutpoint::Error>();
                assert_eq!(error.unwrap().kind(), ErrorKind::MessageLimit, "{algorithm}");
            });
        }
    }
    #[cfg(feature = "parallel")]
    threads_share_the_limits();
}

#[cfg(feature = "parallel")]
fn threads_share_the_limits() {
    use std::io::{self, Write};

    use cutpoint::parallel;

    /// Notes the most memory that is held at any write.
    struct Peak<'a>(Region<'a, System>, usize);

    impl Write for Peak<'_> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            let change = self.0.change();
            self.1 = self.1.max(change.bytes_allocated.saturating_sub(change.bytes_deallocated));
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let (options, threads) = (common::decode_options(), 16.try_into().unwrap());
    let builder = Options::builder().level(1);
    for (window, len) in [(32 << 10, 20 << 20), (1 << 20, 3 << 20)] {
        let streams = compress(&vec![0; len], &builder.clone().window(window).build().unwrap());
        let streams = streams.repeat(6);
        assert_allocates_little("threads", || {
            let options = options.clone().output_limit(1024);
            parallel::decompress(&streams[..], io::sink(), &options, threads).unwrap_err();
        });
        let mut peak = Peak(Region::new(ALLOCATOR), 0);
        let options = options.clone().memory_limit(12 << 20);
        parallel::decompress(&streams[..], &mut peak, &options, threads).unwrap();
        assert!(peak.1 <= 12 << 20, "threads held {} bytes", peak.1);
    }
}
