//! Inputs, settings and drivers that the integration tests share.
#![allow(dead_code, reason = "each test program uses a part")]

use std::path::PathBuf;
use std::sync::LazyLock;

use cutpoint::dictionary::{Dictionary, Trainer};
use cutpoint::{Algorithm, DecodeOptions, Decoder, Encoder, Error, Index, Options, OptionsBuilder};
use cutpoint::{Parse, Progress, Status};

/// A builder with whatever the algorithm cannot do without.
pub fn builder(algorithm: Algorithm) -> OptionsBuilder {
    let builder = Options::builder().algorithm(algorithm);
    if algorithm == Algorithm::Dict { builder.dictionary(&DICTIONARY) } else { builder }
}

/// Options that decode whatever [`builder`] codes.
pub fn decode_options() -> DecodeOptions {
    DecodeOptions::default().dictionary(&DICTIONARY)
}

/// A small dictionary for [`text`], runs and the two letters of [`mixture`].
pub static DICTIONARY: LazyLock<Dictionary> = LazyLock::new(|| {
    let mut trainer = Trainer::new().phrases(700);
    let letters = noise(0, 1000).iter().map(|byte| b'a' + byte % 2).collect();
    [text(0, 12_000), letters, vec![b'z'; 1000]].iter().for_each(|sample| trainer.add(sample));
    trainer.train().unwrap()
});

/// Each algorithm at its default settings.
pub fn each_algorithm() -> impl Iterator<Item = Options> {
    Algorithm::all().map(|algorithm| builder(algorithm).build().unwrap())
}

/// Each algorithm with each parser, index and smallest table that it offers.
pub fn each_setting() -> Vec<OptionsBuilder> {
    let mut all = Vec::new();
    for base in Algorithm::all().map(builder) {
        all.extend([1, 3, 6, 9].map(|level| base.clone().level(level)));
        all.extend(
            [Parse::Greedy, Parse::Lazy, Parse::Optimal].map(|parse| base.clone().parse(parse)),
        );
        all.extend([Index::SuffixTree, Index::Trie].map(|index| base.clone().index(index)));
        all.extend([base.clone().window(4096), base.clone().max_bits(9), base.block_size(4096)]);
    }
    // The match finders for large windows.
    all.extend([1, 6, 7, 9].map(|level| Options::builder().window(128 << 10).level(level)));
    all.retain(|builder| builder.clone().build().is_ok());
    all
}

/// A number below `limit`. `Rng::usize` draws other numbers on a 32-bit target, where the tables of
/// sizes would then not hold.
fn below(random: &mut fastrand::Rng, limit: usize) -> usize {
    random.u64(..limit as u64) as usize
}

/// Word-like text, the same for the same seed.
pub fn text(seed: u64, len: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(0);
    let words: Vec<Vec<u8>> =
        (0..200).map(|_| (0..random.u64(2..9)).map(|_| random.u8(b'a'..=b'z')).collect()).collect();
    random.seed(seed);
    let mut text = Vec::new();
    while text.len() < len {
        let common = 1 + below(&mut random, words.len());
        text.extend(&words[below(&mut random, common)]);
        text.push(if random.u8(..12) == 0 { b'\n' } else { b' ' });
    }
    text.truncate(len);
    text
}

pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    // `Rng::fill` gives other bytes on a big-endian machine.
    let mut random = fastrand::Rng::with_seed(seed);
    std::iter::repeat_with(|| random.u64(..).to_le_bytes()).flatten().take(len).collect()
}

/// Stretches of text, noise, runs, periods, two letters and distant repeats.
pub fn mixture(seed: u64, len: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut bytes = Vec::new();
    while bytes.len() < len {
        let stretch = 1 + below(&mut random, len.div_ceil(3));
        match random.u8(..6) {
            0 => bytes.extend(noise(random.u64(..), stretch)),
            1 => {
                let period = noise(random.u64(..), 1 + below(&mut random, 19));
                bytes.extend(period.iter().cycle().take(stretch));
            }
            2 => bytes.extend((0..stretch).map(|_| random.u8(b'a'..=b'b'))),
            3 if !bytes.is_empty() => {
                let from = below(&mut random, bytes.len());
                bytes.extend_from_within(from..bytes.len().min(from + stretch));
            }
            _ => bytes.extend(text(random.u64(..), stretch)),
        }
    }
    bytes.truncate(len);
    bytes
}

/// Feeds all of `input` to the encoder, in slices of the sizes that `size` gives.
pub fn write(
    encoder: &mut Encoder,
    mut input: &[u8],
    size: &mut impl FnMut() -> usize,
    out: &mut Vec<u8>,
) {
    while !input.is_empty() {
        let mut room = vec![0; size()];
        let step = encoder.encode(&input[..size().min(input.len())], &mut room).unwrap();
        assert!(step.consumed + step.produced > 0 || step.status == Status::Paused);
        input = &input[step.consumed..];
        out.extend(&room[..step.produced]);
    }
}

/// Repeats `Encoder::flush` or `Encoder::finish` until it is done.
pub fn close(
    encoder: &mut Encoder,
    close: fn(&mut Encoder, &mut [u8]) -> Progress,
    size: &mut impl FnMut() -> usize,
    out: &mut Vec<u8>,
) {
    loop {
        let mut room = vec![0; size()];
        let step = close(encoder, &mut room);
        out.extend(&room[..step.produced]);
        if step.status == Status::Done {
            return;
        }
    }
}

/// Writes a message and flushes it.
pub fn send(encoder: &mut Encoder, message: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    write(encoder, message, &mut || 4096, &mut out);
    close(encoder, Encoder::flush, &mut || 4096, &mut out);
    out
}

/// Feeds all of `input` to the decoder, and collects what it gives up to any error.
pub fn read(
    decoder: &mut Decoder,
    mut input: &[u8],
    size: &mut impl FnMut() -> usize,
    out: &mut Vec<u8>,
) -> Result<(), Error> {
    loop {
        let mut room = vec![0; size()];
        let step = decoder.decode(&input[..size().min(input.len())], &mut room)?;
        input = &input[step.consumed..];
        out.extend(&room[..step.produced]);
        if input.is_empty() && step.status != Status::OutputFull {
            return Ok(());
        }
        assert!(step.consumed + step.produced > 0, "the decoder is stuck");
    }
}

/// A path in the corpus, which the `CUTPOINT_CORPUS` variable must name.
pub fn corpus(path: &str) -> PathBuf {
    let root =
        std::env::var_os("CUTPOINT_CORPUS").expect("CUTPOINT_CORPUS names the corpus folder");
    let path = PathBuf::from(root).join(path);
    assert!(path.exists(), "{} is missing", path.display());
    path
}

/// The names and contents of the files in a folder of the corpus.
pub fn corpus_files(folder: &str) -> Vec<(String, Vec<u8>)> {
    let read = |entry: std::io::Result<std::fs::DirEntry>| {
        let entry = entry.unwrap();
        (entry.file_name().into_string().unwrap(), std::fs::read(entry.path()).unwrap())
    };
    let mut files: Vec<_> = std::fs::read_dir(corpus(folder)).unwrap().map(read).collect();
    assert!(!files.is_empty());
    files.sort();
    files
}

/// The lines of a corpus file, or in a `.msgs` file the records, each after a four-byte length.
pub fn messages_of<'a>(name: &str, mut plain: &'a [u8]) -> Vec<&'a [u8]> {
    if !name.ends_with(".msgs") {
        return plain.split_inclusive(|&byte| byte == b'\n').collect();
    }
    let record = || {
        let len = u32::from_le_bytes(plain.split_off(..4)?.try_into().unwrap());
        plain.split_off(..len as usize)
    };
    std::iter::from_fn(record).collect()
}

/// A figure from `expected-sizes.tsv`, which lies beside the corpus folder.
pub fn expected(file: &str, column: &str) -> usize {
    let table = std::fs::read_to_string(corpus("../expected-sizes.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().map(|line| line.split('\t').collect()).collect();
    let column = rows[0].iter().position(|&name| name == column).unwrap();
    rows.iter().find(|row| row[0] == file).unwrap()[column].parse().unwrap()
}
