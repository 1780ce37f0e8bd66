//! Hostile catch-ups with hostile chunks after them, and feeds that are joined at any point.
//! Checksums are made right here. The golden feeds are its seeds.
#![no_main]

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use cutpoint::io::broadcast::{Join, Publisher};
use cutpoint::{Algorithm, Checks, DecodeOptions, History, Options};
use cutpoint_fuzz::{LZSS, WIRE, changed_wire_state, checked, decode, dictionary, grow, header};
use futures_core::Stream;
use libfuzzer_sys::arbitrary::{Result, Unstructured};

const CATCH_UP: u8 = 0xFA;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((kind, rest)) = data.split_first() else { return };
    let _ = match kind % 4 {
        // This takes in the first byte of a stream, and so the seeds.
        1 => repaired(Unstructured::new(rest)),
        2 => feed(Unstructured::new(rest)),
        _ => changed(Unstructured::new(rest)),
    };
});

/// Decodes a stream that starts with a catch-up.
fn join(header: &[u8], mark: &[u8], parts: &[u8], chunks: &[u8]) {
    let body = if parts.is_empty() { Vec::new() } else { checked(parts) };
    let len = (body.len() as u16).to_le_bytes();
    let stream = [header, &[CATCH_UP], mark, &len, &body, chunks].concat();
    let _ = decode(&stream, DecodeOptions::default());
}

/// A plain length as a varint, and a checksum.
fn mark(data: &mut Unstructured) -> Result<Vec<u8>> {
    let mut mark = vec![data.arbitrary::<u8>()?];
    while mark[mark.len() - 1] >= 0x80 {
        mark.push(data.arbitrary()?);
    }
    mark.extend(data.bytes(4)?);
    Ok(mark)
}

/// The input is laid out as a joiner's stream.
fn repaired(mut data: Unstructured) -> Result<()> {
    let [_, _, _, algorithm, parameter, flags] = data.arbitrary()?;
    let header = header(algorithm, parameter, flags & 6);
    // What is left of the header, and the tag.
    data.bytes(header.len() - 6)?;
    let mark = mark(&mut data)?;
    let len = usize::from(u16::from_le_bytes(data.arbitrary()?));
    let body = data.bytes(len.min(data.len()))?;
    join(&header, &mark, &body[..body.len().saturating_sub(4)], data.take_rest());
    Ok(())
}

/// The input is a list of changes to a sound state, and then chunks.
fn changed(mut data: Unstructured) -> Result<()> {
    let stored = |plain: &[u8]| match plain.len() {
        0 => vec![0xF8],
        len => [&[0xF1, len as u8 | 0x80, (len >> 7) as u8], plain].concat(),
    };
    let algorithm = *data.choose(&[WIRE, WIRE, WIRE, LZSS])?;
    let header = header(algorithm, data.int_in_range(12..=16)?, *data.choose(&[0, 0, 2, 4])?);
    let (mark, (history, mut state)) = (mark(&mut data)?, changed_wire_state(&mut data)?);
    if algorithm == LZSS {
        state.clear();
    }
    join(&header, &mark, &[stored(&state), stored(&history)].concat(), data.take_rest());
    Ok(())
}

/// Each subscriber must get exactly the messages since it joined.
fn feed(mut data: Unstructured) -> Result<()> {
    let algorithm = *data.choose(&[Algorithm::Wire, Algorithm::Wire, Algorithm::Lzss])?;
    let builder = Options::builder().algorithm(algorithm).level(data.int_in_range(1..=9)?);
    let builder = match (data.int_in_range(0..=7)?, dictionary(algorithm)) {
        (0, Some(dictionary)) => builder.dictionary(dictionary),
        (1, _) => builder.history(History::PerMessage),
        (2, _) => builder.checks(Checks::EveryChunk),
        _ => builder.window(1 << data.int_in_range(12..=16)?),
    };
    let mut publisher = Publisher::with_options(&builder.build().unwrap()).unwrap();
    let (mut plain, mut subscribers) = (Vec::new(), Vec::new());
    while !data.is_empty() && plain.len() < 70_000 && subscribers.len() < 3 {
        publisher.send(grow(&mut plain, &mut data)?).unwrap();
        match data.int_in_range(0..=31)? {
            0..3 => subscribers.push((plain.len(), publisher.subscribe(Join::CatchUp))),
            3 => subscribers.push((plain.len(), publisher.subscribe(Join::Restart))),
            4 => publisher.park(),
            _ => {}
        }
    }
    publisher.finish();
    for (start, mut subscriber) in subscribers {
        let (mut coded, mut cx) = (Vec::new(), Context::from_waker(Waker::noop()));
        while let Poll::Ready(Some(item)) = Pin::new(&mut subscriber).poll_next(&mut cx) {
            coded.extend(item.unwrap());
        }
        let (back, result) = decode(&coded, DecodeOptions::default());
        assert!(result.is_ok() && back == plain[start..], "{result:?}");
    }
    Ok(())
}
