//! `wire` against its specification, and on bad input.

#[path = "../common/mod.rs"]
mod common;
mod specified;

use common::{mixture, noise, send, text};
use cutpoint::explain::{Explanation, PieceKind};
use cutpoint::{
    Algorithm, DecodeOptions, Decoder, Encoder, ErrorKind, Options, Parse, compress, decompress,
};
use specified::SlowDecoder;

fn options(level: u8, window: usize) -> Options {
    Options::builder().algorithm(Algorithm::Wire).level(level).window(window).build().unwrap()
}

#[test]
fn a_decoder_written_from_the_specification_agrees() {
    let mut random = fastrand::Rng::with_seed(1);
    for (level, window) in [
        (1, 32 << 10),
        (6, 32 << 10),
        (9, 4096),
        (7, 1 << 20),
        (8, 1 << 16),
        (6, 1 << 16),
        (2, 1 << 18),
    ] {
        let plain = [text(level.into(), 150_000), mixture(level.into(), 200_000)].concat();
        let (mut encoder, mut coded, mut rest) =
            (Encoder::new(&options(level, window)), Vec::new(), &plain[..]);
        while !rest.is_empty() {
            let len = match random.u8(..100) {
                0 => 100_000,
                1..4 => 5000,
                _ => random.usize(1..200),
            };
            coded.extend(send(&mut encoder, rest.split_off(..len.min(rest.len())).unwrap()));
        }
        common::close(&mut encoder, Encoder::finish, &mut || 64, &mut coded);
        let slow = SlowDecoder::stream(&coded);
        assert!(slow.out == plain && slow.uncounted_rounds > 0);
        assert!(decompress(&coded, &DecodeOptions::default()).unwrap() == plain);
    }
}

#[test]
fn the_greedy_parse_takes_the_longest_match() {
    let plain = text(6, 12_000);
    let greedy = Options::builder().parse(Parse::Greedy).build().unwrap();
    let (explanation, mut at, mut cut_short) = (Explanation::new(&plain, &greedy), 0, 0);
    for piece in explanation.pieces() {
        let common = |from: usize| {
            plain[from..].iter().zip(&plain[at..]).take_while(|(a, b)| a == b).count()
        };
        let longest = (0..at).map(common).max().filter(|&length| length >= 4).unwrap_or(1);
        cut_short += usize::from(piece.kind() != PieceKind::Stored && piece.length() != longest);
        at += piece.length();
    }
    // No match crosses the end of a chunk, and this input has five.
    assert!(at == plain.len() && cut_short <= 5, "{cut_short}");
}

#[test]
fn statistics_survive_flushes() {
    // Random digits hardly repeat, so only learnt codes can make them small.
    let mut random = fastrand::Rng::with_seed(2);
    let mut encoder = Encoder::new(&options(6, 32 << 10));
    let mut digits = || send(&mut encoder, &[0; 20].map(|_| random.u8(b'0'..=b'9'))).len();
    let sizes: Vec<_> = (0..200).map(|_| digits()).collect();
    assert!(sizes[1] <= 21 && sizes[100..].iter().all(|&size| size <= 12), "{sizes:?}");
}

#[test]
fn the_codes_follow_a_change_in_the_data() {
    let parts = [text(1, 100_000), noise(1, 20_000), text(2, 30_000), noise(2, 9000)];
    let size = |plain: &[u8]| compress(plain, &options(6, 4096)).len();
    let (apart, joined) =
        (parts.iter().map(|part| size(part)).sum::<usize>(), size(&parts.concat()));
    assert!(joined < apart + apart / 20, "{joined} against {apart}");
}

#[test]
fn text_without_repeats_is_coded_after_noise() {
    let base64: Vec<u8> = noise(2, 300_000).iter().map(|byte| 48 + byte % 64).collect();
    // The change falls at each part of a KiB, which is how much the encoder samples at once.
    for (len, level) in (200_000..201_024).step_by(128).zip([1, 6, 9].into_iter().cycle()) {
        let coded = compress(&[&noise(1, len), &base64[..]].concat(), &options(level, 32 << 10));
        assert!(coded.len() < len + 300_000 * 81 / 100, "level {level}: {}", coded.len());
    }
}

#[test]
fn a_match_reaches_the_whole_of_a_large_window() {
    let block = noise(3, (1 << 20) - 1000);
    for level in [6, 9] {
        let plain = block.repeat(2);
        let coded = compress(&plain, &options(level, 1 << 20));
        assert!(coded.len() < block.len() + 5000, "{}", coded.len());
        assert!(decompress(&coded, &DecodeOptions::default()).unwrap() == plain);
    }
}

#[test]
fn messages_find_what_is_far_back_in_a_large_window_even_after_parking() {
    // Random letters give short matches and many literals, so the far table fills as in real text.
    let block: Vec<u8> = noise(4, 400_000).iter().map(|byte| b'a' + byte % 26).collect();
    for (level, parks) in [(2, false), (6, false), (6, true), (7, true)] {
        let (mut encoder, mut coded) = (Encoder::new(&options(level, 1 << 20)), Vec::new());
        block.chunks(500).for_each(|message| coded.extend(send(&mut encoder, message)));
        let first = coded.len();
        if parks {
            encoder.park();
        }
        // In reverse order, so that no repeat offset leads from one message to the next.
        block.rchunks(500).for_each(|message| coded.extend(send(&mut encoder, message)));
        assert!(coded.len() - first < first / 10, "-{level}: {} of {first}", coded.len() - first);
        common::close(&mut encoder, Encoder::finish, &mut || 64, &mut coded);
        let plain = [&block[..]].into_iter().chain(block.rchunks(500)).collect::<Vec<_>>().concat();
        assert!(decompress(&coded, &DecodeOptions::default()).unwrap() == plain);
    }
}

#[test]
fn a_changed_counter_costs_its_digits_and_a_repeat_in_any_window() {
    let mut random = fastrand::Rng::with_seed(7);
    let names: Vec<String> =
        (0..40).map(|_| (0..20).map(|_| random.lowercase()).collect()).collect();
    let mut report = || {
        let field = |name| format!("{name}={:03},", random.u32(..1000));
        names.iter().map(field).collect::<String>()
    };
    let reports: Vec<String> = (0..1000).map(|_| report()).collect();
    for window in [32 << 10, 64 << 10, 1 << 20, 16 << 20] {
        let mut encoder = Encoder::new(&options(6, window));
        let total: usize =
            reports.iter().map(|text| send(&mut encoder, text.as_bytes()).len()).sum();
        // Three digits hold 10 bits. A match at another distance would take over 16.
        let bits = 8 * total / (reports.len() * names.len());
        assert!(bits < 20, "{bits} bits for a field in a window of {window}");
    }
}

#[test]
fn the_top_levels_do_not_leave_a_repeat_offset_for_a_long_match_by_chance() {
    let mut random = fastrand::Rng::with_seed(8);
    let names: Vec<String> =
        (0..10).map(|_| (0..150).map(|_| random.lowercase()).collect()).collect();
    let mut report =
        || names.iter().map(|name| format!("{name}={},", random.digit(10))).collect::<String>();
    let reports: Vec<String> = (0..1000).map(|_| report()).collect();
    for window in [32 << 10, 1 << 20] {
        let [default, eight, nine] = [6, 8, 9].map(|level| {
            let mut encoder = Encoder::new(&options(level, window));
            reports.iter().map(|text| send(&mut encoder, text.as_bytes()).len()).sum::<usize>()
        });
        assert!(eight.max(nine) <= default + default / 10, "{eight} and {nine} against {default}");
    }
}

#[test]
fn in_a_large_window_a_flushed_stream_searches_its_bulk_harder_until_it_is_reset() {
    let mut random = fastrand::Rng::with_seed(9);
    let mut price = 500_000;
    let line = |number| {
        price += random.i32(-40..=40);
        format!("{{\"sequence\":{number},\"price\":{price},\"size\":{}}}\n", random.u8(..))
    };
    let bulk: String = (1_000_000..1_100_000).map(line).collect();
    let large = options(6, 1 << 20);
    let (mut encoder, file) =
        (Encoder::new(&large), send(&mut Encoder::new(&large), bulk.as_bytes()));
    let link = send(&mut encoder, b"hello").len() + send(&mut encoder, bulk.as_bytes()).len();
    assert!(link < file.len() * 19 / 20, "{link} against {}", file.len());
    encoder.reset();
    assert!(send(&mut encoder, bulk.as_bytes()) == file);
}

#[test]
fn chance_matches_in_a_large_window_cost_messages_little() {
    let letters: Vec<u8> =
        noise(5, 300_000).iter().map(|byte| b"ACGT"[usize::from(byte % 4)]).collect();
    let [near, far] = [32 << 10, 1 << 20].map(|window| {
        let mut encoder = Encoder::new(&options(6, window));
        letters.chunks(1000).map(|message| send(&mut encoder, message).len()).sum::<usize>()
    });
    // Nothing far back is of use here, so the dearer distances of a large window are not made up for.
    assert!(far <= near + near / 50, "{far} against {near}");
}

#[test]
fn a_match_from_before_the_stream_or_a_reset_is_an_error() {
    let header = &compress(b"", &options(6, 32 << 10))[..8];
    // In the first codes: a match of 2, whose symbol 256 is spelled 192 and 1; the repeat offset 1.
    let bad = [header, &[2, 192, 1]].concat();
    let mut decoder = Decoder::default();
    for history in [&b""[..], b"earlier bytes"] {
        common::read(
            &mut decoder,
            &compress(history, &options(6, 32 << 10)),
            &mut || 99,
            &mut Vec::new(),
        )
        .unwrap();
        let joined = decoder.decode(&bad, &mut [0; 9]).unwrap_err();
        decoder.reset();
        for error in [joined, decoder.decode(&bad, &mut [0; 9]).unwrap_err()] {
            assert_eq!(error.kind(), ErrorKind::Corrupt);
            assert!(
                error.to_string().contains("reaches back 1 bytes, but the history holds 0"),
                "{error}"
            );
        }
        decoder.reset();
    }
}

#[test]
fn damage_in_an_interleaved_chunk_is_an_error() {
    let plain = text(4, 40_000);
    let coded = compress(&plain, &options(6, 4096));
    let mut random = fastrand::Rng::with_seed(5);
    for _ in 0..2000 {
        let mut damaged = coded.clone();
        damaged[random.usize(..coded.len())] ^= random.u8(1..);
        // Padding bits are the only ones that do not matter.
        assert!(
            decompress(&damaged, &DecodeOptions::default()).ok().is_none_or(|back| back == plain)
        );
    }
}

#[test]
#[ignore = "needs the corpus in CUTPOINT_CORPUS"]
fn sizes_on_the_corpus_meet_their_targets() {
    let messages = common::corpus_files("messages");
    for (level, window, least) in
        [(6, 32 << 10, 6.9), (9, 32 << 10, 7.0), (9, 4096, 4.4), (1, 32 << 10, 6.1)]
    {
        let log_ratio = |(_, plain): &(String, Vec<u8>)| {
            let mut encoder = Encoder::new(&options(level, window));
            let lines = plain.split_inclusive(|&byte| byte == b'\n');
            (plain.len() as f64
                / lines.map(|line| send(&mut encoder, line).len()).sum::<usize>() as f64)
                .ln()
        };
        let ratio = (messages.iter().map(log_ratio).sum::<f64>() / messages.len() as f64).exp();
        assert!(ratio >= least, "level {level}, window {window}: {ratio}");
    }
    let calgary = common::corpus_files("calgary");
    for (level, most) in [(6, 1_074_501), (9, 1_035_000)] {
        let total: usize =
            calgary.iter().map(|(_, plain)| compress(plain, &options(level, 32 << 10)).len()).sum();
        assert!(total <= most, "level {level}: {total}");
    }
}

#[test]
#[ignore = "needs the corpus in CUTPOINT_CORPUS"]
fn a_larger_window_costs_messages_no_more_than_the_manual_says() {
    for (name, plain) in
        [common::corpus_files("messages"), common::corpus_files("traffic")].concat()
    {
        let size = |level, window| {
            let mut encoder = Encoder::new(&options(level, window));
            let messages = common::messages_of(&name, &plain);
            messages.iter().map(|message| send(&mut encoder, message).len()).sum::<usize>()
        };
        for (level, percent) in [(1, 1), (2, 1), (6, 1), (7, 3), (8, 3), (9, 1)] {
            let most = size(level, 32 << 10) * (100 + percent) / 100;
            for window in [64 << 10, 256 << 10, 1 << 20, 16 << 20] {
                assert!(size(level, window) <= most, "{name} at -{level} in a window of {window}");
            }
        }
    }
}

#[test]
fn the_preset_for_files_sizes_only_a_window_that_nobody_named() {
    let window_log = |options: Options, len| compress(b"", &options.for_file(len))[5];
    let level = |level| Options::builder().level(level).build().unwrap();
    assert_eq!([1, 6, 9].map(|n| window_log(level(n), None)), [19, 21, 23]);
    let lens = [0, 32 << 10, (32 << 10) + 1, 1 << 20, u64::MAX];
    assert_eq!(lens.map(|len| window_log(level(6), Some(len))), [15, 15, 16, 20, 21]);
    assert_eq!(window_log(options(6, 32 << 10), None), 15);
    assert_eq!(window_log(Options::builder().parse(Parse::Greedy).build().unwrap(), None), 15);
    assert_eq!(
        window_log(Options::builder().algorithm(Algorithm::Lzss).build().unwrap(), None),
        16
    );
}

#[test]
fn every_level_for_files_comes_back_and_higher_ones_are_smaller() {
    let plain = [text(1, 300_000), mixture(2, 400_000), text(3, 100_000)].concat();
    let sizes = [1, 2, 3, 4, 5, 6, 7, 8, 9].map(|level| {
        let coded =
            compress(&plain, &Options::builder().level(level).build().unwrap().for_file(None));
        assert!(decompress(&coded, &DecodeOptions::default()).unwrap() == plain);
        coded.len()
    });
    assert!(sizes[0] > sizes[5] && sizes[5] > sizes[6] && sizes[6] > sizes[8], "{sizes:?}");
}

#[test]
fn a_stream_may_turn_from_messages_to_bulk_and_back() {
    for window in [4096, 128 << 10] {
        let (plain, mut encoder) = (text(1, 1_400_000), Encoder::new(&options(6, window)));
        let messages = plain[..1000].chunks(50).chain([&plain[1000..1_370_000]]);
        let mut coded: Vec<u8> = (messages.chain(plain[1_370_000..].chunks(50)))
            .flat_map(|message| send(&mut encoder, message))
            .collect();
        common::close(&mut encoder, Encoder::finish, &mut || 64, &mut coded);
        assert!(coded.len() < plain.len() * 2 / 5, "{}", coded.len());
        assert!(decompress(&coded, &DecodeOptions::default()).unwrap() == plain);
    }
}

#[test]
fn the_interleaved_example_of_the_specification_decodes() {
    let payload =
        b"\xFF\x01\x08\x00\x04\x00\x02\x00\x02\x00\x02\x00\x02\x00\x84\x15\x8B\x01\x8F\x01\x13\x07";
    let coded =
        [&compress(b"", &Options::default())[..8], &[payload.len() as u8], payload].concat();
    let mut plain = [0; 20];
    let produced = Decoder::default().decode(&coded, &mut plain).unwrap().produced;
    assert_eq!(&plain[..produced], b"abcabcabc");
}
