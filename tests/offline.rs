//! Off-line substitution through the public interface, and against the paper's figures.

mod common;

use std::process::Command;

use common::{corpus, corpus_files, mixture, noise, text};
use cutpoint::offline::{Arrays, Descent, Grammar, Prices, Symbol, Variant};
use cutpoint::{Algorithm, DecodeOptions, Encoder, Options, OptionsBuilder, Status};
use cutpoint::{compress, decompress};
use fastrand::Rng;

const EAGER: Descent = Descent::new(Variant::Eager);
const SLOPPY: Descent = Descent::new(Variant::Sloppy);
const PREFIXES: Descent = Descent::new(Variant::Prefixes);

fn offline() -> OptionsBuilder {
    Options::builder().algorithm(Algorithm::Offline)
}

/// The size of a stream that comes back.
fn size(plain: &[u8], builder: OptionsBuilder) -> usize {
    let coded = compress(plain, &builder.build().unwrap());
    assert!(decompress(&coded, &DecodeOptions::default()).unwrap() == plain);
    coded.len()
}

#[test]
fn every_descent_gives_the_input_back() {
    let mut random = Rng::with_seed(1);
    for seed in 0..240 {
        let plain = mixture(seed, if seed < 30 { seed as usize } else { random.usize(..2500) });
        let descent = [EAGER, PREFIXES, SLOPPY.queue_len(random.usize(1..50))][seed as usize % 3]
            .prices(if random.bool() { Prices::Paper } else { Prices::Current })
            .threshold([1, 1, 0, 40, -12, i32::MIN, i32::MAX][random.usize(..7)])
            .min_shrink(random.u8(..3))
            .min_length(random.usize(2..5))
            .min_count(random.usize(2..5));
        assert!(Grammar::infer(&plain, &descent).unwrap().expand() == plain, "{descent:?}");
        assert!(Arrays::new(&plain, &descent).unwrap().expand() == plain, "{descent:?}");
        assert!(size(&plain, offline().descent(descent)) <= plain.len() + 20);
    }
}

#[test]
fn the_minimums_the_threshold_and_the_limit_hold() {
    let plain = text(1, 6000);
    let arrays = |descent| Arrays::new(&plain, &descent).unwrap();
    let least = |descent| {
        let arrays = arrays(descent);
        let words = arrays.substitutions().iter();
        let length = words.clone().map(|word| word.word().len()).min().unwrap();
        (length, words.map(|word| word.positions().len()).min().unwrap())
    };
    assert_eq!(least(SLOPPY.min_length(3)), (3, 2));
    assert_eq!(least(SLOPPY.min_length(6).min_count(4)), (6, 4));
    let words = |descent| arrays(descent).substitutions().len();
    assert!((1..words(SLOPPY) / 2).contains(&words(SLOPPY.threshold(200))));
    assert_eq!(arrays(SLOPPY.min_shrink(100)).index_builds(), 1);
    assert_eq!(arrays(SLOPPY.queue_len(1)).index_builds(), words(SLOPPY.queue_len(1)) + 1);
}

#[test]
fn pref_takes_a_words_prefixes_before_a_better_word() {
    let (long, other) = (noise(1, 60), noise(2, 30));
    let parts = [&long[..], &other, &long, &long[..12], &other, &long[..12], &long];
    let plain: Vec<u8> = (0..).zip(parts).flat_map(|(n, part)| [part, &[n]].concat()).collect();
    let lengths = |descent: Descent| {
        let arrays = Arrays::new(&plain, &descent.prices(Prices::Paper)).unwrap();
        arrays.substitutions().iter().map(|word| word.word().len()).collect::<Vec<_>>()
    };
    assert_eq!(lengths(EAGER), [60, 30, 12]);
    assert_eq!(lengths(PREFIXES), [60, 12, 30]);
}

#[test]
fn a_grammar_is_hierarchical_and_prints_no_control_byte() {
    let fibonacci =
        (0..20).fold((b"a".to_vec(), b"ab".to_vec()), |(a, b), _| (b.clone(), [b, a].concat())).1;
    let grammar = Grammar::infer(&fibonacci, &EAGER).unwrap();
    assert!(grammar.rules().iter().map(Vec::len).sum::<usize>() < 100);
    assert!(grammar.rules()[1..].iter().flatten().any(|item| matches!(item, Symbol::Rule(_))));

    let grammar = Grammar::infer(b"\x1b[0m\"\n\xff\x1b[0m\"\n", &EAGER.threshold(-10)).unwrap();
    assert_eq!(grammar.to_string(), "S -> R1 \"\\xff\" R1\nR1 -> \"\\x1b[0m\\\"\\n\"\n");
}

#[test]
fn many_long_runs_shrink_at_the_fastest_level() {
    for period in [1, 7] {
        let run = |seed| noise(seed, period).into_iter().cycle().take(3000);
        let plain: Vec<u8> = (0..60).flat_map(run).collect();
        assert!(size(&plain, offline().level(1)) < plain.len() / 40);
    }
}

#[test]
fn bad_options_are_named() {
    for (descent, cause) in [
        (SLOPPY.queue_len(0), "the queue length is 0, and must be 1 or more"),
        (SLOPPY.min_shrink(101), "the minimum shrink is 101%, and must be 100% or less"),
        (SLOPPY.min_length(1), "the minimum length is 1, and must be 2 or more"),
        (SLOPPY.min_count(0), "the minimum count is 0, and must be 2 or more"),
        (EAGER.queue_len(10), "a queue length applies only to the sloppy variant"),
    ] {
        assert_eq!(offline().descent(descent).build().unwrap_err().to_string(), cause);
        assert_eq!(Grammar::infer(b"", &descent).unwrap_err().to_string(), cause);
    }
    let error = Grammar::infer(&vec![0; (16 << 20) + 1], &SLOPPY).unwrap_err();
    assert!(error.to_string().contains("at most 16777216"));
}

#[test]
fn a_block_pauses_and_a_reset_drops_its_work() {
    let (plain, options) = (text(1, 200_000), offline().build().unwrap());
    let (mut encoder, mut coded) = (Encoder::new(&options), vec![0; plain.len()]);
    assert_eq!(encoder.encode(&noise(1, 200_000), &mut coded).unwrap().produced, 0);
    assert_eq!(encoder.finish(&mut coded).status, Status::Paused);
    encoder.reset();
    assert_eq!(encoder.encode(&plain, &mut coded).unwrap().produced, 0);
    let pauses = (0..).take_while(|_| encoder.finish(&mut coded).status == Status::Paused).count();
    assert!(pauses >= 8, "{pauses}");
    assert!(coded[..encoder.total_out() as usize] == compress(&plain, &options));
}

#[test]
fn the_default_block_decodes_in_4_mib() {
    let coded = compress(&text(1, 1000), &offline().build().unwrap());
    assert!(decompress(&coded, &DecodeOptions::default().memory_limit(4 << 20)).is_ok());
}

#[test]
fn a_block_with_more_words_than_the_pools_hold_comes_back() {
    const BLOCK: usize = 1 << 18;
    // Every word waits in a pool from the first half to the second.
    let first = noise(1, BLOCK / 2);
    let mut words: Vec<_> = first.chunks(6).collect();
    Rng::with_seed(1).shuffle(&mut words);
    let plain = [&first[..], &words.concat()].concat();
    assert!(Grammar::infer(&plain, &SLOPPY).unwrap().rules().len() > 4096 + BLOCK / 20 + 1000);
    assert!(size(&plain, offline().block_size(BLOCK)) < plain.len());
}

#[test]
#[ignore = "needs CUTPOINT_CORPUS"]
fn level_9_is_smaller_than_the_papers_figures() {
    for (file, figure) in [("calgary/paper2", 32_798), ("calgary/progl", 22_427)] {
        let plain = std::fs::read(corpus(file)).unwrap();
        assert!(size(&plain, offline().level(9)) <= figure);
        assert!(size(&plain, offline().descent(EAGER.prices(Prices::Paper))) <= figure);
    }
}

#[test]
#[ignore = "needs CUTPOINT_CORPUS and gzip"]
fn level_9_is_smaller_than_gzip_on_dna_and_text() {
    let dna = corpus_files("dna").into_iter().map(|(name, _)| format!("dna/{name}"));
    for path in dna.chain(["calgary/paper2".into(), "calgary/progl".into()]).map(|f| corpus(&f)) {
        let gzip = Command::new("gzip").arg("-9nc").arg(&path).output().unwrap();
        assert!(gzip.status.success());
        let ours = size(&std::fs::read(&path).unwrap(), offline().level(9));
        assert!(ours < gzip.stdout.len(), "{}: {ours}", path.display());
    }
}

#[test]
#[ignore = "needs CUTPOINT_CORPUS"]
fn a_queue_of_100_costs_little_on_paper2() {
    let plain = std::fs::read(corpus("calgary/paper2")).unwrap();
    for prices in [Prices::Paper, Prices::Current] {
        let size = |descent: Descent| size(&plain, offline().descent(descent.prices(prices)));
        assert!(size(SLOPPY.queue_len(100)) * 1000 <= size(EAGER) * 1015);
    }
}
