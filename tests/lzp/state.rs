//! Priming, parking and resets, none of which may put the two ends out of step.

use cutpoint::dictionary::{Dictionary, Trainer};
use cutpoint::{Algorithm, DecodeOptions, Decoder, Encoder, History, Options, decompress};

use crate::common::{self, send};
use crate::specified::SlowDecoder;
use crate::{HEADER, flushed, options, records, varied};

/// Its history is longer than the window of level 1.
fn dictionary() -> Dictionary {
    let mut trainer = Trainer::new().algorithm(Algorithm::Lzp).size(40_000);
    records(9, 1500).iter().for_each(|record| trainer.add(record));
    Dictionary::from_bytes(&trainer.train().unwrap().to_bytes()).unwrap()
}

fn primed(dictionary: &Dictionary, level: u8) -> Options {
    Options::builder().dictionary(dictionary).level(level).build().unwrap()
}

/// The history and the statistics in a dictionary's file.
fn parts(file: &[u8]) -> (&[u8], &[u8]) {
    let len = u32::from_le_bytes(file[11..15].try_into().unwrap());
    file[15..file.len() - 4].split_at(len as usize)
}

#[test]
fn a_primed_stream_is_as_the_specification_says() {
    let (dictionary, messages) = (dictionary(), varied(1));
    let file = dictionary.to_bytes();
    for level in [1, 6, 9] {
        let (mut slow, (mut history, lengths)) = (SlowDecoder::new(level), parts(&file));
        assert!(history.len() > 32 << 10);
        for &len in lengths.as_chunks().0 {
            slow.stored(history.split_off(..usize::from(u16::from_le_bytes(len))).unwrap());
        }
        let (start, coded) = (slow.out.len(), flushed(&messages, &primed(&dictionary, level)));
        slow.chunks(&coded[HEADER + 4..]);
        assert!(slow.out[start..] == messages.concat(), "level {level}");
        let read = DecodeOptions::default().dictionary(&dictionary);
        assert!(decompress(&coded, &read).unwrap() == messages.concat());
    }
}

#[test]
fn priming_makes_a_short_stream_much_smaller() {
    let (dictionary, messages) = (dictionary(), records(2, 10));
    let [cold, warm] =
        [options(6), primed(&dictionary, 6)].map(|options| flushed(&messages, &options).len());
    assert!(3 * warm < 2 * cold, "{warm} against {cold}");
}

#[test]
fn a_dictionary_whose_lengths_do_not_fit_is_refused() {
    let file = |history: usize, statistics: &[u8]| {
        let body =
            [&[13, 6], &(history as u32).to_le_bytes()[..], &vec![7; history], statistics].concat();
        let mut file = [b"\xC7CPD\x02", &(body.len() as u32).to_le_bytes()[..], &body].concat();
        file.extend(crc32fast::hash(&file).to_le_bytes());
        Dictionary::from_bytes(&file)
    };
    assert!(file(5, &[2, 0, 3, 0]).is_ok() && file(8192, &[0, 32]).is_ok());
    let misfits: [(usize, &[u8]); 5] =
        [(5, &[4, 0]), (5, &[6, 0]), (5, &[5, 0, 0, 0]), (5, &[5, 0, 1]), (8193, &[1, 32])];
    for (history, statistics) in misfits {
        let error = file(history, statistics).unwrap_err().to_string();
        assert!(error.contains("the lengths of the chunks do not fit the history"), "{error}");
    }
}

#[test]
fn parking_changes_no_byte() {
    let dictionary = dictionary();
    let read = DecodeOptions::default().dictionary(&dictionary);
    let messages = [varied(1), varied(2)].concat();
    for options in [options(1), options(9), primed(&dictionary, 1), primed(&dictionary, 6)] {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut steady, mut parked) = (Encoder::new(&options), Encoder::new(&options));
        let mut decoder = Decoder::new(&read);
        for message in &messages {
            let (coded, mut plain) = (send(&mut parked, message), Vec::new());
            assert!(coded == send(&mut steady, message), "{options:?}");
            common::read(&mut decoder, &coded, &mut || 4096, &mut plain).unwrap();
            assert!(plain == *message, "{options:?}");
            match random.u8(..30) {
                0 => parked.park(),
                1 => decoder.park(),
                _ => {}
            }
        }
    }
}

#[test]
fn a_reset_model_is_a_new_one() {
    let dictionary = dictionary();
    for builder in [Options::builder(), Options::builder().dictionary(&dictionary)] {
        let options =
            builder.algorithm(Algorithm::Lzp).history(History::PerMessage).build().unwrap();
        let (mut encoder, probe) = (Encoder::new(&options), records(3, 40).concat());
        send(&mut encoder, b"the header goes with this");
        let first = send(&mut encoder, &probe);
        // One message leaves the tables sparse, and the other makes them dense.
        for len in [100, 70_000] {
            send(&mut encoder, &common::text(1, len));
            assert!(send(&mut encoder, &probe) == first, "{options:?}");
        }
    }
}
