//! Dictionaries and the three encoders, against the paper and against brute force.

mod common;

use std::collections::{BTreeMap, BTreeSet};

use common::{DICTIONARY, mixture, noise, send, text};
use cutpoint::dictionary::{Dictionary, Strategy};
use cutpoint::explain::Explanation;
use cutpoint::{Algorithm, DecodeOptions, Decoder, Encoder, ErrorKind, Options};
use cutpoint::{Parse, ParseBuffer, compress, decompress};
use fastrand::Rng;

const OPT: Strategy = Strategy::Optimal(ParseBuffer::Unbounded);

fn options(dictionary: &Dictionary, parse: Parse, buffer: ParseBuffer) -> Options {
    Options::builder().dictionary(dictionary).parse(parse).parse_buffer(buffer).build().unwrap()
}

fn payload(dictionary: &Dictionary, strategy: Strategy, message: &[u8]) -> Vec<u8> {
    let mut payload = Vec::new();
    dictionary.encode_with(strategy, message, &mut payload);
    payload
}

/// The phrases of a payload and its number of bits, by the text of `docs/algorithms/dict.md`.
fn read_words<'a>(dictionary: &'a Dictionary, payload: &[u8]) -> (Vec<&'a [u8]>, usize) {
    let mut phrases: Vec<_> = dictionary.phrases().collect();
    phrases.sort_by_key(|&(_, bits)| bits);
    let (mut words, mut next) = (BTreeMap::new(), (0, 0u32));
    for (phrase, bits) in phrases {
        let word = next.1 << (bits - next.0);
        words.insert((bits, word), phrase);
        next = (bits, word + 1);
    }
    let (mut found, mut open) = (Vec::new(), (0, 0));
    for bit in 0..8 * payload.len() {
        open = (open.0 + 1, open.1 << 1 | u32::from(payload[bit / 8] >> (bit % 8) & 1));
        if let Some(&phrase) = words.get(&open) {
            found.push(phrase);
            open = (0, 0);
        }
    }
    assert!(open.0 < 8 && open.1 == (1 << open.0) - 1, "the padding is ones");
    (found, 8 * payload.len() - usize::from(open.0))
}

fn bits(dictionary: &Dictionary, strategy: Strategy, message: &[u8]) -> usize {
    let (phrases, bits) = read_words(dictionary, &payload(dictionary, strategy, message));
    assert!(phrases.concat() == message);
    bits
}

fn letters(random: &mut Rng, len: usize) -> Vec<u8> {
    (0..len).map(|_| random.u8(b'a'..=b'b')).collect()
}

fn random_phrases(random: &mut Rng, longest: usize) -> BTreeSet<Vec<u8>> {
    let lengths: Vec<_> = (0..random.usize(1..25)).map(|_| random.usize(2..=longest)).collect();
    lengths.into_iter().map(|len| letters(random, len)).chain([b"a".into(), b"b".into()]).collect()
}

fn with_random_words(random: &mut Rng, phrases: BTreeSet<Vec<u8>>) -> Dictionary {
    Dictionary::from_code_lengths(phrases.into_iter().map(|p| (p, random.u8(7..14)))).unwrap()
}

#[test]
fn example_2_has_the_papers_path_and_cut_vertices() {
    let dictionary = Dictionary::uniform(["TH", "HIS", "IS", "IS_", "IT"]).unwrap();
    let (phrases, _) = read_words(&dictionary, &payload(&dictionary, OPT, b"THIS_IS_IT"));
    assert_eq!(phrases, ["TH", "IS_", "IS_", "IT"].map(str::as_bytes));

    let options = options(&dictionary, Parse::Optimal, ParseBuffer::Unbounded);
    let explanation = Explanation::new(b"THIS_IS_IT", &options);
    let lengths: Vec<_> = explanation.pieces().iter().map(|piece| piece.length()).collect();
    assert_eq!(lengths, [2, 3, 3, 2]);
    let cuts: Vec<_> = explanation.cuts().iter().map(|c| (c.position(), c.is_forced())).collect();
    assert_eq!(cuts, [(5, false), (8, false), (10, false)]);
}

#[test]
fn opt_equals_brute_force_and_lm_takes_the_longest() {
    fn cheapest(phrases: &[(&[u8], u8)], text: &[u8]) -> usize {
        let through = |&(phrase, bits): &(&[u8], u8)| {
            Some(usize::from(bits) + cheapest(phrases, text.strip_prefix(phrase)?))
        };
        phrases.iter().filter_map(through).min().unwrap_or(0)
    }
    let mut random = Rng::with_seed(1);
    for _ in 0..300 {
        let phrases = random_phrases(&mut random, 6);
        let dictionary = with_random_words(&mut random, phrases);
        let phrases: Vec<_> = dictionary.phrases().filter(|p| b"ab".contains(&p.0[0])).collect();
        let len = random.usize(..14);
        let text = letters(&mut random, len);
        assert_eq!(bits(&dictionary, OPT, &text), cheapest(&phrases, &text));

        let mut rest = &text[..];
        for taken in read_words(&dictionary, &payload(&dictionary, Strategy::LongestMatch, &text)).0
        {
            let matches = phrases.iter().map(|p| p.0).filter(|phrase| rest.starts_with(phrase));
            assert_eq!(Some(taken), matches.max_by_key(|phrase| phrase.len()));
            rest = &rest[taken.len()..];
        }
        assert!(rest.is_empty());
    }
}

#[test]
fn the_bound_is_the_row_of_table_1() {
    let bound = |phrases: &[(&str, u8)]| {
        Dictionary::from_code_lengths(phrases.iter().copied()).unwrap().worst_case_ratio(16)
    };
    let uniform = |phrases: &[&str]| Dictionary::uniform(phrases).unwrap().worst_case_ratio(16);
    // The single bytes get nine bits each.
    assert_eq!(bound(&[("abcd", 2)]), 1.0 + (4 * 3 * 9) as f64 / (16 * 2) as f64);
    assert_eq!(bound(&[("abc", 2), ("bc", 4)]), 1.0 + (3 * 9) as f64 / (16 * 2) as f64);
    assert_eq!(uniform(&["abcd"]), 1.0 + (4 * 3) as f64 / 16.0);
    assert_eq!(uniform(&["abcd", "bcd", "cd"]), 1.0 + 4.0 / 16.0);
    // Words of at most eight bits for all 256 bytes leave room for nothing else, so this is the
    // one non-lengthening dictionary.
    assert_eq!(uniform(&[]), 1.0 + 1.0 / 16.0);
}

#[test]
fn opt_buf_stays_within_table_1_for_each_class() {
    let mut random = Rng::with_seed(2);
    let mut losses = [0; 4];
    for case in 0..120 {
        let mut phrases = random_phrases(&mut random, 5);
        // With every digram, no inner vertex is a cut vertex.
        phrases.extend(["aa", "ab", "ba", "bb"].map(Vec::from));
        if case & 1 != 0 {
            let suffixes = |p: Vec<u8>| (0..p.len()).map(move |from| p[from..].to_vec());
            phrases = phrases.into_iter().flat_map(suffixes).collect();
        }
        let dictionary = match case & 2 {
            0 => with_random_words(&mut random, phrases),
            _ => Dictionary::uniform(phrases).unwrap(),
        };
        let text = letters(&mut random, 700);
        assert_eq!(dictionary.cut_statistics(&text, ParseBuffer::Unbounded).blocks(..), 1);
        let optimum = bits(&dictionary, OPT, &text);
        for size in [1, 2, 3, 7, 40, 200] {
            let buffer = ParseBuffer::Bounded(size);
            let bounded = bits(&dictionary, Strategy::Optimal(buffer), &text);
            assert!(bounded >= optimum);
            assert!(bounded as f64 <= optimum as f64 * dictionary.worst_case_ratio(size));
            let cuts = dictionary.cut_statistics(&text, buffer);
            assert!(cuts.forced() > 0 && cuts.longest_block() < size + 5);
            losses[case % 4] += bounded - optimum;
        }
    }
    // In a code-uniform suffix dictionary, the furthest of the cheapest vertices is always best.
    assert_eq!(losses.map(|loss| loss > 0), [true, true, true, false]);
}

#[test]
fn a_stream_has_the_parse_of_the_shared_parser_and_of_a_bare_message() {
    // The runs and the two letters have no cut vertex, and the text has many.
    let parts = [text(1, 50_000), vec![b'z'; 9000], letters(&mut Rng::with_seed(3), 9000)];
    let plain = [parts.concat(), text(2, 70_000)].concat();
    let bounded = [1, 50, 300, 4096].map(ParseBuffer::Bounded);
    for buffer in bounded.into_iter().chain([ParseBuffer::Unbounded]) {
        // An explanation keeps a log of cuts, which only the shared parser does.
        let explanation = Explanation::new(&plain, &options(&DICTIONARY, Parse::Optimal, buffer));
        let bare = payload(&DICTIONARY, Strategy::Optimal(buffer), &plain);
        let lengths = read_words(&DICTIONARY, &bare).0.into_iter().map(<[u8]>::len);
        assert!(lengths.eq(explanation.pieces().iter().map(|piece| piece.length())), "{buffer:?}");
        let cuts = explanation.cuts();
        assert!(cuts.is_sorted_by(|a, b| a.position() < b.position()));
        assert_eq!(cuts.len(), DICTIONARY.cut_statistics(&plain, buffer).blocks(..));
    }
}

#[test]
fn opt_spans_more_than_a_chunk_in_a_bare_message() {
    let dictionary =
        Dictionary::from_code_lengths([("ab", 3), ("ba", 2), ("a", 9), ("b", 9)]).unwrap();
    let plain = b"ab".repeat(100_000);
    assert_eq!(bits(&dictionary, OPT, &plain), 9 + 2 * 99_999 + 9);
    let stream = compress(&plain, &options(&dictionary, Parse::Optimal, ParseBuffer::Unbounded));
    assert!(
        decompress(&stream, &DecodeOptions::default().dictionary(&dictionary)).unwrap() == plain
    );
}

/// One for each decoding loop, with phrases of every length.
fn one_of_each_code() -> Vec<Dictionary> {
    let phrases = |step| (2..=255).step_by(step).map(|len| text(len as u64, len));
    let mut all = vec![DICTIONARY.clone(), Dictionary::uniform(phrases(1)).unwrap()];
    for longest in [8, 16, 255] {
        let short = phrases(1).take_while(|phrase| phrase.len() <= longest);
        let words = short.take(40).chain(phrases(253).skip(1)).map(|phrase| (phrase, 8));
        let singles = (0..=255).map(|byte| (vec![byte], if byte < 128 { 8 } else { 16 }));
        all.push(Dictionary::from_code_lengths(words.chain(singles)).unwrap());
    }
    all
}

#[test]
fn any_message_comes_back_into_any_room_that_holds_it() {
    let mut random = Rng::with_seed(4);
    for dictionary in one_of_each_code() {
        for case in 0..200 {
            let len = random.usize(2..=[9, 40, 255][case % 3]);
            let parts = [mixture(case as u64, case), text(len as u64, len), text(255, 255), vec![]];
            let message = [0; 3].map(|_| &parts[random.usize(..4)][..]).concat();
            let strategy = [Strategy::default(), Strategy::LongestMatch][case % 2];
            let payload = payload(&dictionary, strategy, &message);
            assert_eq!(dictionary.decoded_len(&payload), Ok(message.len()));
            for spare in [0, 1, 31, 32, 300, 400] {
                let mut room = vec![0; message.len() + spare];
                assert_eq!(dictionary.decode(&payload, &mut room), Ok(message.len()));
                assert!(room.starts_with(&message));
            }
            if !message.is_empty() {
                let error =
                    dictionary.decode(&payload, &mut vec![0; random.usize(..message.len())]);
                assert_eq!(error.unwrap_err().kind(), ErrorKind::MessageLimit);
            }
        }
        let plain = [text(255, 255).repeat(900), text(7, 90_000)].concat();
        let stream = compress(&plain, &Options::builder().dictionary(&dictionary).build().unwrap());
        let back = decompress(&stream, &DecodeOptions::default().dictionary(&dictionary));
        assert!(back.unwrap() == plain);
    }
}

#[test]
fn noise_for_a_payload_is_an_error_or_a_message() {
    for dictionary in one_of_each_code() {
        let mut refused = 0;
        for seed in 0..500 {
            let (payload, mut room) = (noise(seed, seed as usize % 20), [0; 20 * 2040]);
            let result = dictionary.decode(&payload, &mut room);
            assert_eq!(result, dictionary.decoded_len(&payload));
            match result {
                Ok(len) => assert!(read_words(&dictionary, &payload).0.concat() == room[..len]),
                Err(error) => refused += usize::from(error.kind() == ErrorKind::Corrupt),
            }
        }
        assert!(refused > 0);
    }
}

#[test]
fn the_first_message_is_as_small_as_the_last() {
    let mut encoder = Encoder::new(&Options::builder().dictionary(&DICTIONARY).build().unwrap());
    send(&mut encoder, b"header");
    let (message, bare) = (text(5, 100), payload(&DICTIONARY, Strategy::default(), &text(5, 100)));
    for _ in 0..3 {
        assert_eq!(send(&mut encoder, &message)[1..], bare);
    }
}

#[test]
fn a_wrong_or_missing_dictionary_is_named_before_any_output() {
    let error = Options::builder().algorithm(Algorithm::Dict).build().unwrap_err();
    assert_eq!(error.to_string(), "dict needs a dictionary, and none was given");

    let (right, wrong) = (DICTIONARY.id(), Dictionary::uniform(["other"]).unwrap());
    let stream = compress(b"hello", &Options::builder().dictionary(&DICTIONARY).build().unwrap());
    let cases = [
        (DecodeOptions::default(), "none was given".into()),
        (DecodeOptions::default().dictionary(&wrong), format!("{:08x}", wrong.id())),
    ];
    for (options, given) in cases {
        let error = Decoder::new(&options).decode(&stream, &mut [0; 64]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Dictionary);
        let message = error.to_string();
        assert!(message.contains(&format!("{right:08x}")) && message.contains(&given), "{message}");
    }
}

#[test]
fn bad_phrases_and_codes_are_named() {
    let lengths = |phrases: &[(&str, u8)]| Dictionary::from_code_lengths(phrases.iter().copied());
    let numbered = |count: u32, repeats| (0..count).map(move |n| n.to_le_bytes().repeat(repeats));
    let cases = [
        (lengths(&[("ab", 1), ("cd", 1), ("ef", 2)]), "the code is ambiguous"),
        (lengths(&[("a", 1), ("cd", 1)]), "no room for the 255 single bytes"),
        (lengths(&[("ab", 0)]), "the length of a codeword is 0"),
        (lengths(&[("ab", 21)]), "the length of a codeword is 21"),
        (Dictionary::uniform(["a\n", "b", "a\n"]), r#"the phrase "a\n" is given twice"#),
        (Dictionary::uniform([""]), "the length of a phrase is 0"),
        (Dictionary::uniform([[7; 256]]), "the length of a phrase is 256"),
        (Dictionary::uniform(numbered(65_281, 1)), "is 65537"),
        (Dictionary::uniform(numbered(9000, 60)), "the total length of the phrases is 2160256"),
    ];
    for (result, cause) in cases {
        let message = result.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn the_largest_dictionary_works() {
    let phrases: Vec<_> = (0..65_280).map(|seed| noise(seed, 8)).collect();
    let dictionary = Dictionary::from_counts(phrases.iter().zip(1..)).unwrap();
    let message = phrases[60_000..60_500].concat();
    for strategy in [OPT, Strategy::LongestMatch] {
        assert_eq!(read_words(&dictionary, &payload(&dictionary, strategy, &message)).0.len(), 500);
    }
}

/// A file with these entries and a right checksum.
fn file(entries: &[u8]) -> Vec<u8> {
    let body = [b"\xC7CPD\x01", &(entries.len() as u32).to_le_bytes()[..], entries].concat();
    [&body[..], &crc32fast::hash(&body).to_le_bytes()].concat()
}

#[test]
fn the_file_is_as_specified_and_its_checksum_is_the_id() {
    let mut entries: Vec<u8> = (0..=255).flat_map(|byte| [1, 9, byte]).collect();
    entries.extend([2, 1, 0xFF, 0xFF]);
    let (dictionary, file) =
        (Dictionary::from_code_lengths([([0xFF; 2], 1)]).unwrap(), file(&entries));
    assert_eq!(dictionary.to_bytes(), file);
    assert!(file.ends_with(&dictionary.id().to_le_bytes()));

    let back = Dictionary::from_bytes(&DICTIONARY.to_bytes()).unwrap();
    assert!(back.id() == DICTIONARY.id() && back.phrases().eq(DICTIONARY.phrases()));
}

#[test]
fn a_damaged_file_is_refused_with_its_cause() {
    let singles = |bits| -> Vec<u8> { (0..=255).flat_map(|byte| [1, bits, byte]).collect() };
    let good = file(&singles(9));
    let changed = |at: usize| {
        let mut file = good.clone();
        file[at] ^= 2;
        file
    };
    let cases = [
        (vec![], "the file is empty"),
        (b"some text".to_vec(), "not a cutpoint dictionary"),
        (vec![0x37, 0xA4, 0x30, 0xEC, 0], "zstd"),
        (changed(4), "version 3"),
        (changed(100), "the checksum is"),
        (good[..500].to_vec(), "ends after 500 bytes, and needs 781"),
        ([&good[..], b"\n"].concat(), "longer than its header says"),
        (file(&singles(7)), "ambiguous"),
        (file(&singles(9)[3..]), "single bytes"),
        (file(&singles(9).repeat(2)), "out of order"),
        (file(&[singles(9), vec![5, 9, 0xFF]].concat()), "cut short"),
        (file(&[vec![0, 9], singles(9)].concat()), "the length of a phrase is 0"),
    ];
    for (bytes, cause) in cases {
        let message = Dictionary::from_bytes(&bytes).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
    for at in 0..good.len() {
        assert!(Dictionary::from_bytes(&changed(at)).is_err());
        assert!(Dictionary::from_bytes(&good[..at]).is_err());
    }
}
