//! Dictionaries that prime `wire`.

use cutpoint::dictionary::{Dictionary, Trainer};
use cutpoint::{
    Algorithm, DecodeOptions, Decoder, Encoder, ErrorKind, History, MessageEncoder, Options, Parse,
};
use cutpoint::{compress, decompress};

use crate::common::{self, DICTIONARY};
use crate::traffic::{PRIMER, encode, events, primed, read, train};

#[test]
fn the_first_messages_are_as_small_as_late_ones() {
    let size = |options: &Options, skipped: usize| -> usize {
        let mut encoder = MessageEncoder::with_options(options).unwrap();
        let sizes = events(8, skipped).into_iter().chain(events(9, 10));
        let sizes: Vec<_> = sizes.map(|event| encode(&mut encoder, &event).len()).collect();
        sizes[skipped..].iter().sum()
    };
    for level in [1, 6, 9] {
        let plain = Options::builder().level(level).build().unwrap();
        let (cold, warm) = (size(&plain, 0), size(&plain, 1500));
        let first = size(&primed().level(level).build().unwrap(), 0);
        assert!(
            3 * first < 2 * cold && 10 * first < 12 * warm,
            "{first}, {cold} and {warm} at {level}"
        );
    }
}

#[test]
fn every_setting_and_size_round_trips_and_resets() {
    let plain = [events(2, 30).concat(), common::mixture(2, 150_000)].concat();
    for size in [1000, 32 << 10, 100_000] {
        let dictionary = train(Trainer::new().size(size), 2);
        let base = Options::builder().dictionary(&dictionary);
        let levels = [1, 2, 6, 8].map(|level| base.clone().level(level));
        let others = [base.clone().parse(Parse::Lazy), base.history(History::PerMessage)];
        let read = DecodeOptions::default()
            .dictionary(&Dictionary::from_bytes(&dictionary.to_bytes()).unwrap());
        for options in levels.into_iter().chain(others).map(|builder| builder.build().unwrap()) {
            let mut encoder = Encoder::new(&options);
            let streams = [700, 70_000, 700].map(|len| {
                encoder.reset();
                let messages = plain[..2 * len].chunks(len / 7);
                let mut coded: Vec<u8> =
                    messages.flat_map(|part| common::send(&mut encoder, part)).collect();
                common::close(&mut encoder, Encoder::finish, &mut || 4096, &mut coded);
                coded
            });
            assert!(streams[0] == streams[2], "{options:?}");
            let expected = [&plain[..1400], &plain[..140_000], &plain[..1400]].concat();
            assert!(decompress(&streams.concat(), &read).unwrap() == expected, "{options:?}");
            assert!(decompress(&compress(b"", &options), &read).unwrap().is_empty());
        }
    }
}

#[test]
fn a_decoder_picks_among_dictionaries_and_names_a_missing_one() {
    let (newer, message) = (train(Trainer::new(), 3), events(4, 3).concat());
    let with = |dictionary| {
        compress(&message, &Options::builder().dictionary(dictionary).build().unwrap())
    };
    let all = [
        with(&PRIMER),
        with(&newer),
        compress(&message, &Options::default()),
        with(&DICTIONARY),
        with(&PRIMER),
    ];
    let both = DecodeOptions::default().dictionaries([&*PRIMER, &newer, &*DICTIONARY]);
    assert!(decompress(&all.concat(), &both).unwrap() == message.repeat(5));

    for given in [DecodeOptions::default(), DecodeOptions::default().dictionary(&PRIMER), read()] {
        let error = Decoder::new(&given).decode(&all[1], &mut [0; 1000]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Dictionary);
        assert!(error.to_string().contains(&format!("needs dictionary {:08x}", newer.id())));
    }
}

#[test]
fn a_dictionary_implies_its_algorithm_and_window() {
    assert_eq!((PRIMER.algorithm(), DICTIONARY.algorithm()), (Algorithm::Wire, Algorithm::Dict));
    assert_eq!(primed().window(32 << 10).build().unwrap().algorithm(), Algorithm::Wire);
    let refusals = [
        (primed().window(4096), "the dictionary was trained for 32768"),
        (primed().algorithm(Algorithm::Dict), "trained for wire"),
        (primed().algorithm(Algorithm::Lzw), "a dictionary does not apply to lzw"),
        (Options::builder().algorithm(Algorithm::Wire).dictionary(&DICTIONARY), "trained for dict"),
    ];
    for (builder, words) in refusals {
        assert!(builder.build().unwrap_err().to_string().contains(words), "{words}");
    }
    let refusal = Trainer::new().algorithm(Algorithm::Lzw).check().unwrap_err();
    assert_eq!(refusal.to_string(), "lzw takes no dictionary");
}

#[test]
fn odd_samples_give_a_dictionary_that_codes_anything() {
    let plain = common::mixture(5, 20_000);
    for sample in [vec![7], b"abc".to_vec(), vec![0; 300_000], common::noise(1, 100_000)] {
        let mut trainer = Trainer::new().algorithm(Algorithm::Wire).sample_limit(64 << 10);
        trainer.add(&sample);
        let dictionary = trainer.train().unwrap();
        assert_eq!(trainer.train().unwrap().id(), dictionary.id());
        let coded = compress(&plain, &Options::builder().dictionary(&dictionary).build().unwrap());
        assert!(
            decompress(&coded, &DecodeOptions::default().dictionary(&dictionary)).unwrap() == plain
        );
    }
}

#[test]
fn the_trainer_keeps_what_recurs_and_not_what_came_last() {
    let (mut trainer, common) =
        (Trainer::new().algorithm(Algorithm::Wire).size(4096), common::noise(0, 300));
    (0..20).for_each(|_| trainer.add(&common));
    (1..300).for_each(|seed| trainer.add(&common::noise(seed, 300)));
    let options = Options::builder().dictionary(&trainer.train().unwrap()).build().unwrap();
    assert!(encode(&mut MessageEncoder::standalone(&options).unwrap(), &common).len() < 12);
}
