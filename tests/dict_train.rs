//! The trainer, in the library and as a command.

mod common;

use common::{corpus_files, noise, send, text};
use cutpoint::dictionary::{Code, Dictionary, Trainer};
use cutpoint::{Encoder, Options};

const CODES: [Code; 3] = [Code::Huffman, Code::Uniform, Code::Bytes];

fn log(seed: u64, count: usize, ending: &str) -> Vec<Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let line = |_| {
        let verb = ["GET", "PUT", "DELETE"][random.usize(..3)];
        let (item, took) = (random.u32(..100_000), random.u32(..500));
        format!("level=info method={verb} path=/v1/items/{item} took={took}ms{ending}").into_bytes()
    };
    (0..count).map(line).collect()
}

fn train(mut trainer: Trainer, samples: &[impl AsRef<[u8]>]) -> Dictionary {
    samples.iter().for_each(|sample| trainer.add(sample.as_ref()));
    trainer.train().unwrap()
}

/// Of bare payloads, each of which must come back.
fn ratio(dictionary: &Dictionary, messages: &[impl AsRef<[u8]>]) -> f64 {
    let (mut plain, mut coded) = (0, 0);
    for message in messages.iter().map(AsRef::as_ref) {
        let (mut payload, mut back) = (Vec::new(), vec![0; message.len()]);
        dictionary.encode(message, &mut payload);
        assert_eq!(dictionary.decode(&payload, &mut back), Ok(message.len()));
        assert!(back == message);
        (plain, coded) = (plain + message.len(), coded + payload.len());
    }
    plain as f64 / coded as f64
}

#[test]
fn each_code_suits_new_messages_and_takes_unseen_bytes() {
    for code in CODES {
        let dictionary = train(Trainer::new().code(code), &log(1, 1000, "\n"));
        assert!(ratio(&dictionary, &log(2, 300, "\n")) > 8.0, "{code:?}");
        assert!(ratio(&dictionary, &[noise(1, 3000)]) >= 0.5, "{code:?}");
        let widths = || dictionary.phrases().map(|(_, bits)| bits);
        match code {
            Code::Uniform => assert_eq!(widths().min(), widths().max()),
            Code::Bytes => assert!(dictionary.phrases().all(|p| matches!(p, (_, 8) | ([_], 16)))),
            _ => assert!(widths().min() < Some(8)),
        }
    }
}

#[test]
fn training_is_deterministic_and_reports_its_progress() {
    let mut trainer = Trainer::new().sample_limit(64 << 10);
    log(1, 3000, "\n").iter().for_each(|line| trainer.add(line));
    let mut shares = Vec::new();
    let first = trainer.train_with_progress(|share| shares.push(share)).unwrap();
    assert_eq!(first.to_bytes(), trainer.train().unwrap().to_bytes());
    assert!(shares.len() > 10 && shares.is_sorted());
    assert_eq!((shares[0], shares[shares.len() - 1]), (0.0, 1.0));
}

#[test]
fn the_budgets_hold_and_are_used() {
    let sample = text(1, 20_000);
    for (code, ending) in CODES.into_iter().flat_map(|code| [(code, "\n"), (code, "\r\n")]) {
        let train = |trainer: Trainer| {
            let mut trainer = trainer.code(code);
            for line in sample.split(|&byte| byte == b'\n') {
                trainer.add_line(&[line, ending.as_bytes()].concat());
            }
            trainer.train().unwrap()
        };
        for size in [785, 1500] {
            assert!(
                (size - size / 10..=size)
                    .contains(&train(Trainer::new().size(size)).to_bytes().len())
            );
        }
        let dictionary = train(Trainer::new().longest_phrase(5));
        assert_eq!(dictionary.phrases().map(|(phrase, _)| phrase.len()).max(), Some(5));
        for count in [257, 400].into_iter().filter(|_| code != Code::Bytes) {
            let found = train(Trainer::new().phrases(count)).phrases().len();
            assert!((count - 10..=count).contains(&found), "{found}");
        }
    }
}

#[test]
fn odd_samples_give_a_dictionary_that_works() {
    let samples = [b"x".to_vec(), vec![0; 40_000], noise(1, 20_000), b"ab".repeat(5000)];
    for (code, sample) in CODES.into_iter().flat_map(|code| samples.iter().map(move |s| (code, s)))
    {
        let dictionary = train(Trainer::new().code(code), &[sample]);
        let least = if sample.len() > 1 && sample[0] == sample[2] { 80.0 } else { 0.5 };
        assert!(ratio(&dictionary, &[sample]) >= least, "{code:?} on {}", sample.len());
    }
}

#[test]
fn empty_samples_and_bad_settings_are_named() {
    let mut blank = Trainer::new();
    blank.add(b"");
    ["\u{FEFF}\r\n", "\n", ""].iter().for_each(|line| blank.add_line(line.as_bytes()));
    let cases = [
        (blank, "the samples are empty"),
        (
            Trainer::new().phrases(256),
            "the number of phrases is 256, and must be from 257 to 65536",
        ),
        (Trainer::new().longest_phrase(256), "the longest phrase is 256"),
        (Trainer::new().size(784), "the size of the dictionary is 784"),
        (Trainer::new().sample_limit(0), "the sample limit is 0"),
    ];
    for (trainer, cause) in cases {
        let message = trainer.train().unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn lines_train_as_well_however_they_were_saved() {
    let train = |file: &[u8]| {
        let mut trainer = Trainer::new();
        file.split_inclusive(|&byte| byte == b'\n').for_each(|line| trainer.add_line(line));
        trainer.train().unwrap()
    };
    let file = log(1, 1000, "\n").concat();
    let clean = train(&file);
    assert_eq!(train(&["\u{FEFF}".as_bytes(), &file].concat()).id(), clean.id());
    assert_eq!(train(&file[..file.len() - 1]).id(), clean.id());

    assert_eq!(train(&log(1, 1000, "\r\n").concat()).id(), clean.id());

    let best = ratio(&crate::train(Trainer::new(), &log(1, 1000, "\n")), &log(2, 500, "\n"));
    for ending in ["\n", "\r\n"] {
        assert!(ratio(&clean, &log(2, 500, ending)) > 0.96 * best, "{ending:?}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn unseen_lines_of_the_corpus_reach_the_ratios() {
    let files = corpus_files("messages");
    let mut means = [1.0; 3];
    for (_, file) in &files {
        let lines = || file.split_inclusive(|&byte| byte == b'\n');
        let samples: Vec<_> = lines().step_by(2).collect();
        let messages: Vec<_> = lines().skip(1).step_by(2).collect();
        let dictionary = train(Trainer::new(), &samples);
        let mut encoder =
            Encoder::new(&Options::builder().dictionary(&dictionary).build().unwrap());
        let flushed: usize = messages.iter().map(|line| send(&mut encoder, line).len()).sum();
        let ratios = [
            ratio(&dictionary, &messages),
            messages.concat().len() as f64 / flushed as f64,
            ratio(&train(Trainer::new().code(Code::Bytes), &samples), &messages),
        ];
        means = [0, 1, 2].map(|i| means[i] * ratios[i].powf(1.0 / files.len() as f64));
    }
    assert!(means[0] >= 7.0 && means[1] >= 6.7 && means[2] >= 4.0, "{means:?}");
}

#[cfg(feature = "cli")]
mod command {
    use std::fs;
    use std::path::Path;

    use super::*;

    /// The exit code, standard output and standard error.
    fn run(folder: &Path, arguments: &str, input: &[u8]) -> (i32, Vec<u8>, String) {
        let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_cutpoint"));
        command.current_dir(folder).args(arguments.split(' ')).write_stdin(input);
        let output = command.output().unwrap();
        (output.status.code().unwrap(), output.stdout, String::from_utf8(output.stderr).unwrap())
    }

    #[test]
    fn a_trained_file_codes_lines_and_back() {
        let folder = tempfile::tempdir().unwrap();
        let (folder, samples) = (folder.path(), log(1, 1000, "\n"));
        fs::write(folder.join("log"), samples.concat()).unwrap();
        let (code, _, summary) = run(folder, "train --lines -o words log", b"");
        let mut trainer = Trainer::new();
        samples.iter().for_each(|line| trainer.add_line(line));
        let expected = trainer.train().unwrap();
        assert!(code == 0 && summary.contains(&format!("{:08x}", expected.id())), "{summary}");
        assert!(fs::read(folder.join("words")).unwrap() == expected.to_bytes());
        let piped = run(folder, "train -q --lines -o - -", &samples.concat());
        assert!(piped == (0, expected.to_bytes(), String::new()));

        let plain = log(2, 300, "\n").concat();
        let (code, coded, _) = run(folder, "-D words --flush-lines", &plain);
        assert!(code == 0 && coded.len() < plain.len() / 7);
        assert!(run(folder, "-d -D words", &coded).1 == plain);
        let (code, output, error) = run(folder, "-d", &coded);
        assert!(code == 1 && output.is_empty() && error.contains("needs dictionary"), "{error}");
    }

    #[test]
    fn each_refusal_names_its_cause_and_writes_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let files = [("log", &b"a line\n"[..]), ("empty", b""), ("wide", b"\xFF\xFE\0\0a\0\0\0")];
        files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
        let cases = [
            ("train -o words empty", 1, "the samples are empty"),
            ("train -o words log absent", 1, "absent: "),
            ("train --lines -o words wide", 1, "UTF-32"),
            ("train -o empty log", 1, "already exists"),
            ("train -f -o log log", 1, "would overwrite a sample"),
            ("train --size 100 -o words log", 2, "the size of the dictionary is 100"),
            ("train --code bytes --phrases 300 -o words log", 2, "does not apply"),
            ("-D log", 1, "log: not a cutpoint dictionary"),
            ("-a dict", 2, "needs a dictionary"),
        ];
        for (arguments, expected, cause) in cases {
            let (code, _, error) = run(folder.path(), arguments, b"");
            assert!(code == expected && error.contains(cause), "{arguments}: {code} {error}");
        }
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), files.len());
    }
}
