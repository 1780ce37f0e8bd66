//! The data to measure on: files, or generated worst cases.

use std::fs;
use std::path::Path;

pub const HELP: &str = "A file, a folder of files, or a generated input: zeros, abab, period7, \
    fibonacci, binary, skewed or random, with an optional size as in zeros:10000000";

pub struct Input {
    pub name: String,
    pub bytes: Vec<u8>,
}

impl Input {
    /// The messages: lines, or in a `.msgs` file records, each after a four-byte length.
    pub fn lines(&self) -> Vec<&[u8]> {
        if !self.name.ends_with(".msgs") {
            return self.bytes.split_inclusive(|&byte| byte == b'\n').collect();
        }
        let mut rest = &self.bytes[..];
        let record = || {
            let len = u32::from_le_bytes(rest.split_off(..4)?.try_into().unwrap());
            Some(rest.split_off(..len as usize).expect("a whole record"))
        };
        std::iter::from_fn(record).collect()
    }
}

pub fn load(source: &str) -> Vec<Input> {
    let path = Path::new(source);
    if !path.exists() {
        return vec![Input { name: source.into(), bytes: generate(source) }];
    }
    let mut files = match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| entry.unwrap().path()).filter(|p| p.is_file()).collect(),
        Err(_) => vec![path.to_owned()],
    };
    files.sort();
    assert!(!files.is_empty(), "{source} holds no files");
    let read = |file: &std::path::PathBuf| Input {
        name: file.file_name().unwrap().to_string_lossy().into(),
        bytes: fs::read(file).unwrap(),
    };
    files.iter().map(read).collect()
}

/// The bytes of all the files, one after another.
#[cfg(all(feature = "cli", unix))]
pub fn joined(source: &str) -> Vec<u8> {
    load(source).into_iter().flat_map(|input| input.bytes).collect()
}

/// The fewest first messages that have so many bytes.
pub fn first_bytes<'a, 'b>(messages: &'a [&'b [u8]], bytes: usize) -> &'a [&'b [u8]] {
    let mut sum = 0;
    let is_enough = |message: &&[u8]| {
        sum += message.len();
        sum >= bytes
    };
    &messages[..messages.iter().position(is_enough).map_or(messages.len(), |last| last + 1)]
}

fn generate(source: &str) -> Vec<u8> {
    let (kind, len) = source.split_once(':').unwrap_or((source, "1000000"));
    let len: usize = len.parse().expect("a size in bytes");
    let mut random = fastrand::Rng::with_seed(1);
    match kind {
        "zeros" => vec![0; len],
        "abab" => b"ab".iter().copied().cycle().take(len).collect(),
        "period7" => b"abcabda".iter().copied().cycle().take(len).collect(),
        "binary" => (0..len).map(|_| random.u8(b'a'..=b'b')).collect(),
        "skewed" => (0..len).map(|_| b'a' + u8::from(random.u8(..100) >= 97)).collect(),
        "random" => (0..len).map(|_| random.u8(..)).collect(),
        "fibonacci" => {
            let (mut word, mut previous) = (b"ab".to_vec(), 1);
            while word.len() < len {
                let current = word.len();
                word.extend_from_within(..previous);
                previous = current;
            }
            word.truncate(len);
            word
        }
        _ => panic!("{source} is neither a path nor a generated input"),
    }
}
