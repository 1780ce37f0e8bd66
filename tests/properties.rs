//! What must hold for every algorithm in the table.

mod common;

use common::{
    close, decode_options, each_algorithm, each_setting, mixture, noise, read, send, write,
};
use cutpoint::explain::Explanation;
use cutpoint::{
    Algorithm, Checks, Decoder, Encoder, ErrorKind, Format, History, Options, compress, decompress,
};
use fastrand::Rng;

/// Runs `check` on each setting with a few seeds, and names the case that fails.
fn for_each_case(seeds: u64, check: impl Fn(&Options, &mut Rng)) {
    for (number, builder) in each_setting().into_iter().enumerate() {
        for seed in (0..seeds).map(|seed| 1000 * number as u64 + seed) {
            let mut random = Rng::with_seed(seed);
            let checks = if random.u8(..4) == 0 { Checks::EveryChunk } else { Checks::Periodic };
            let history = if random.u8(..4) == 0 { History::PerMessage } else { History::Shared };
            let options = builder.clone().checks(checks).history(history).build().unwrap();
            println!("seed {seed}: {} level {}", options.algorithm(), options.level());
            check(&options, &mut random);
        }
    }
}

fn messages(random: &mut Rng, count: usize, total: usize) -> Vec<Vec<u8>> {
    let all = mixture(random.u64(..), total);
    let mut ends: Vec<_> = (1..count).map(|_| random.usize(..=total)).chain([0, total]).collect();
    ends.sort();
    ends.windows(2).map(|pair| all[pair[0]..pair[1]].to_vec()).collect()
}

fn stream(encoder: &mut Encoder, messages: &[Vec<u8>], mut size: impl FnMut() -> usize) -> Vec<u8> {
    let mut out = Vec::new();
    for message in messages {
        write(encoder, message, &mut size, &mut out);
        close(encoder, Encoder::flush, &mut size, &mut out);
    }
    close(encoder, Encoder::finish, &mut size, &mut out);
    out
}

#[test]
fn any_split_of_input_and_output_gives_the_same_bytes() {
    for (total, largest) in [(3000, 1), (20_000, 40), (150_000, 9000)] {
        for_each_case(1, |options, random| {
            let messages = messages(random, 3, total);
            let whole = stream(&mut Encoder::new(options), &messages, || 1 << 18);
            let split = stream(&mut Encoder::new(options), &messages, || random.usize(1..=largest));
            assert!(whole == split);

            let (mut decoder, mut back) = (Decoder::new(&decode_options()), Vec::new());
            read(&mut decoder, &whole, &mut || random.usize(1..=largest), &mut back).unwrap();
            decoder.finish().unwrap();
            assert!(back == messages.concat());
        });
    }
}

#[test]
fn any_sequence_of_write_flush_and_finish_decodes() {
    for_each_case(4, |options, random| {
        let (mut encoder, mut decoder) = (Encoder::new(options), Decoder::new(&decode_options()));
        let (mut sent, mut coded, mut received) = (Vec::new(), Vec::new(), Vec::new());
        let (count, total) = (random.usize(1..60), random.usize(..6000));
        for message in messages(random, count, total) {
            write(&mut encoder, &message, &mut || 500, &mut coded);
            sent.extend(message);
            match random.u8(..4) {
                0 => {}
                // A flush that is begun and abandoned.
                1 => {
                    let mut byte = [0];
                    let produced = encoder.flush(&mut byte).produced;
                    coded.extend(&byte[..produced]);
                }
                _ => {
                    close(&mut encoder, Encoder::flush, &mut || 50, &mut coded);
                    assert_eq!(send(&mut encoder, &[]), []);
                    read(&mut decoder, &std::mem::take(&mut coded), &mut || 500, &mut received)
                        .unwrap();
                    assert!(received == sent);
                }
            }
        }
        for step in [Encoder::finish, Encoder::flush, Encoder::finish] {
            close(&mut encoder, step, &mut || 3, &mut coded);
        }
        assert_eq!(encoder.encode(b"x", &mut []).unwrap_err().kind(), ErrorKind::Finished);
        read(&mut decoder, &coded, &mut || 500, &mut received).unwrap();
        decoder.finish().unwrap();
        assert!(received == sent);
    });
}

#[test]
fn every_proper_prefix_is_truncated() {
    for_each_case(1, |options, random| {
        let messages = messages(random, 4, 300);
        let coded = stream(&mut Encoder::new(options), &messages, || 4096);
        let mut decoder = Decoder::new(&decode_options());
        for len in 0..coded.len() {
            let mut back = Vec::new();
            decoder.reset();
            read(&mut decoder, &coded[..len], &mut || 4096, &mut back).unwrap();
            let error = decoder.finish().unwrap_err();
            assert_eq!((error.kind(), error.offset()), (ErrorKind::Truncated, len as u64));
            assert!(messages.concat().starts_with(&back));
        }
    });
}

#[test]
fn damage_is_an_error_or_harmless() {
    for_each_case(1, |options, random| {
        let messages = messages(random, 4, 3000);
        let coded = stream(&mut Encoder::new(options), &messages, || 4096);
        for _ in 0..100 {
            let mut damaged = coded.clone();
            damaged[random.usize(..coded.len())] ^= random.u8(1..);
            if let Ok(back) = decompress(&damaged, &decode_options()) {
                assert!(back == messages.concat());
            }
        }
    });
}

#[test]
fn reset_gives_the_bytes_of_a_new_encoder() {
    for_each_case(1, |options, random| {
        let messages = messages(random, 5, 9000);
        let mut encoder = Encoder::new(options);
        send(&mut encoder, &messages.concat());
        write(&mut encoder, &mixture(1, 70_000), &mut || 4096, &mut Vec::new());
        encoder.reset();
        assert!(
            stream(&mut encoder, &messages, || 4096)
                == stream(&mut Encoder::new(options), &messages, || 4096)
        );
    });
}

#[test]
fn without_shared_history_a_message_does_not_depend_on_earlier_ones() {
    for builder in each_setting() {
        let options = builder.history(History::PerMessage).build().unwrap();
        let after = |first: &[u8]| {
            let mut encoder = Encoder::new(&options);
            send(&mut encoder, first);
            send(&mut encoder, &common::text(1, 500))
        };
        assert_eq!(after(&common::text(1, 500)), after(b"something else"));
    }
}

#[test]
fn an_explanation_accounts_for_the_input_and_the_output() {
    for_each_case(1, |options, random| {
        let plain = mixture(random.u64(..), 5000);
        let explanation = Explanation::new(&plain, options);
        let pieces = explanation.pieces();
        assert_eq!(pieces.iter().map(|piece| piece.length()).sum::<usize>(), plain.len());
        assert!(
            pieces.iter().map(|piece| piece.bits()).sum::<usize>() <= 8 * explanation.coded_len()
        );
        assert_eq!(explanation.coded_len(), compress(&plain, options).len());
    });
}

#[test]
fn incompressible_input_grows_by_a_thousandth_at_most() {
    let mut plain = noise(1, 400_000);
    for options in each_algorithm() {
        let coded = compress(&plain, &options);
        assert!(coded.len() <= plain.len() + plain.len() / 1000 + 32, "{}", options.algorithm());
    }
    // Both ends must be in step when coding resumes.
    plain.splice(..0, common::text(1, 70_000));
    plain.extend(common::text(2, 70_000));
    for options in each_algorithm() {
        assert!(decompress(&compress(&plain, &options), &decode_options()).unwrap() == plain);
    }
}

#[test]
fn output_trails_input_by_a_chunk_at_most() {
    let restless = (0..300).flat_map(|seed| [common::text(seed, 1500), noise(seed, 1500)].concat());
    for plain in [vec![b'z'; 2_200_000], restless.collect()] {
        for options in each_algorithm() {
            let chunk = if options.algorithm() == Algorithm::Offline { 1 << 20 } else { 128 << 10 };
            let (mut encoder, mut decoder) =
                (Encoder::new(&options), Decoder::new(&decode_options()));
            let (mut coded, mut back) = (Vec::new(), Vec::new());
            for part in plain.chunks(50_000) {
                write(&mut encoder, part, &mut || 1 << 18, &mut coded);
                read(&mut decoder, &std::mem::take(&mut coded), &mut || 1 << 16, &mut back)
                    .unwrap();
                assert!(
                    encoder.total_in() as usize - back.len() <= chunk,
                    "{}",
                    options.algorithm()
                );
            }
            close(&mut encoder, Encoder::finish, &mut || 1 << 16, &mut coded);
            read(&mut decoder, &coded, &mut || 1 << 16, &mut back).unwrap();
            assert!(back == plain);
        }
    }
}

#[test]
fn a_stream_with_no_input_comes_back_in_every_format_and_setting() {
    for (builder, format) in each_setting().into_iter().flat_map(|builder| {
        [Format::Cut, Format::Raw, Format::Z].map(|format| (builder.clone(), format))
    }) {
        if let Ok(options) = builder.format(format).build() {
            let coded = compress(b"", &options);
            assert_eq!(decompress(&coded, &decode_options().format(format)).unwrap(), b"");
        }
    }
}
