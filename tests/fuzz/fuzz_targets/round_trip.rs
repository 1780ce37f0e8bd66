//! Any data, under any options and flushes, comes back.
#![no_main]

use cutpoint::{Algorithm, Checks, DecodeOptions, Encoder, Format, History, Index, Options};
use cutpoint::{Parse, ParseBuffer, Progress, Status};
use cutpoint_fuzz::{DICTIONARY, decode};
use libfuzzer_sys::arbitrary::{Result, Unstructured};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = run(&mut Unstructured::new(data));
});

fn options(data: &mut Unstructured) -> Result<Options> {
    let algorithm = *data.choose(&Algorithm::all().collect::<Vec<_>>())?;
    let mut builder = Options::builder().algorithm(algorithm).level(data.int_in_range(1..=9)?);
    if algorithm == Algorithm::Dict {
        builder = builder.dictionary(&DICTIONARY);
    }
    for _ in 0..3 {
        let base = builder.clone();
        let changed = match data.int_in_range(0..=11)? {
            0 => base.window(1 << data.int_in_range(12..=17)?),
            1 => base.max_bits(data.int_in_range(9..=17)?),
            2 => base.block_size(4096),
            3 => base.parse(*data.choose(&[Parse::Greedy, Parse::Lazy, Parse::Optimal])?),
            4 => base.parse_buffer(ParseBuffer::Bounded(data.int_in_range(1..=40)?)),
            5 => base.parse_buffer(ParseBuffer::Unbounded),
            6 => base.index(*data.choose(&[
                Index::HashChain,
                Index::SuffixTree,
                Index::Trie,
                Index::Fingerprint,
            ])?),
            7 => base.format(*data.choose(&[Format::Raw, Format::Z])?),
            8 => base.checks(Checks::EveryChunk),
            9 => base.history(History::PerMessage),
            _ => base,
        };
        if changed.clone().build().is_ok() {
            builder = changed;
        }
    }
    Ok(builder.build().unwrap())
}

fn run(data: &mut Unstructured) -> Result<()> {
    let options = options(data)?;
    let (mut encoder, mut plain, mut coded) = (Encoder::new(&options), Vec::new(), Vec::new());
    let mut room = [0; 4096];
    let mut drive = |step: &mut dyn FnMut(&mut [u8]) -> Progress| loop {
        let progress = step(&mut room);
        coded.extend(&room[..progress.produced]);
        if matches!(progress.status, Status::Done | Status::NeedsInput) {
            break;
        }
    };
    while !data.is_empty() && plain.len() < 150_000 {
        // Repeats and noise let a short input fill windows and chunks.
        let (start, kind, len) =
            (plain.len(), data.int_in_range(0..=7)?, data.int_in_range(0..=255)?);
        match kind {
            0 | 1 if start > 0 => {
                let distance = data.int_in_range(1..=start)?;
                (0..len << (6 * kind)).for_each(|_| plain.push(plain[plain.len() - distance]));
            }
            2 => {
                let (mut state, mask) = (data.arbitrary::<u32>()?, data.arbitrary::<u8>()?);
                plain.extend((0..16 * len).map(|_| {
                    state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
                    (state >> 24) as u8 & mask
                }));
            }
            _ => plain.extend(data.bytes(len.min(data.len()))?),
        }
        let mut rest = &plain[start..];
        drive(&mut |room| {
            let progress = encoder.encode(rest, room).unwrap();
            rest = &rest[progress.consumed..];
            progress
        });
        if data.ratio(1, 3)? {
            drive(&mut |room| encoder.flush(room));
        }
    }
    drive(&mut |room| encoder.finish(room));
    let (back, result) = decode(&coded, DecodeOptions::default().format(options.format()));
    assert!(result.is_ok() && back == plain, "{result:?} with {options:?}");
    Ok(())
}
