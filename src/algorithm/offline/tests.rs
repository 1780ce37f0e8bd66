//! The index and the descent against brute force, and the paper's worked example.

use std::collections::BTreeMap;

use super::gain::{Gain, Measure};
use super::index::{Index, Scope, Survey};
use super::pause::Task;
use super::positions::Counter;
use super::search::{Removal, Search};
use super::text::{Cells, Symbol, Word, apart};
use super::write::Layout;
use super::{Arrays, Descent, Grammar, Prices, Substitution, Variant, read};
use crate::algorithm::ChunkDecoder;
use crate::support::scratch::Buffer;
use crate::support::window::Window;

const FIGURE_3: &[u8] = b"abaababaabaababaababa$";

/// Short strings full of overlapping repeats.
fn strings(count: usize, longest: usize) -> impl Iterator<Item = Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(8);
    let string = move |_| {
        let (letters, len) = (random.u8(1..20), random.usize(1..longest));
        let (mut bytes, longest_copy) = (vec![b'a'], random.usize(1..=len.min(40)));
        while bytes.len() < len {
            let from = random.usize(..bytes.len());
            (from..from + random.usize(..=longest_copy)).for_each(|at| bytes.push(bytes[at]));
            bytes.extend((0..random.usize(..4)).map(|_| b'a' + random.u8(..letters)));
        }
        bytes
    };
    (0..count).map(string).chain([FIGURE_3.to_vec()])
}

/// Each word that occurs twice, with its count without overlap.
fn statistics(text: &[Symbol]) -> BTreeMap<&[Symbol], usize> {
    let mut all = BTreeMap::new();
    for length in 1..text.len() {
        // For each word: its occurrences, those taken, and the end of the last one taken.
        let mut words = BTreeMap::<_, (usize, usize, usize)>::new();
        for (at, word) in text.windows(length).enumerate() {
            let (seen, taken, free) = words.entry(word).or_default();
            *seen += 1;
            if at >= *free {
                (*taken, *free) = (*taken + 1, at + length);
            }
        }
        words.retain(|_, counts| counts.0 > 1);
        if words.is_empty() {
            break;
        }
        all.extend(words.into_iter().map(|(word, counts)| (word, counts.1)));
    }
    all
}

fn best_gain(text: &[Symbol], measure: &Measure) -> Gain {
    let gain = |(word, count): (&[Symbol], usize)| {
        measure.gain(word.iter().map(|&symbol| measure.cost(symbol)).sum(), word.len(), count)
    };
    statistics(text).into_iter().map(gain).max().unwrap_or(Gain::MIN)
}

#[test]
fn the_counts_on_every_arc_equal_brute_force() {
    let mut changes_inside_arcs = 0;
    for input in strings(200, 120) {
        let cells = Cells::new(&input);
        let (text, owned) = (&cells.symbols, cells.symbols.clone());
        let alphabet = cells.alphabet();
        let index =
            Task::new(async move { Index::build(&owned, alphabet).await }).resume().unwrap();
        // Every word passes, so the survey lists every arc.
        let mut all = Descent::default().prices(Prices::Paper).threshold(i32::MIN);
        (all.min_length, all.min_count) = (1, 1);
        let measure = Measure::new(&input, &all);
        let mut survey = Survey::new(text, &measure, usize::MAX, Scope::All);
        while !survey.advance(text, &index, &measure, 7) {}

        let (mut found, mut counter) = (BTreeMap::new(), Counter::new());
        for arc in survey.finish().0.into_iter().map(|candidate| candidate.arc) {
            let suffix = &text[index.suffixes[arc.ranks().start] as usize..];
            let (mut next, mut last_count) = (arc.shortest as usize, 0);
            arc.statistics(text, &index, &mut counter, |length, count| {
                found.extend((next..=length).map(|length| (&suffix[..length], count)));
                changes_inside_arcs += usize::from(count < last_count);
                (next, last_count) = (length + 1, count);
            });
        }
        assert!(found == statistics(text), "{}", input.escape_ascii());
    }
    assert!(changes_inside_arcs > 100);
}

#[test]
fn an_eager_descent_takes_the_best_word_each_time() {
    let descent = Descent::new(Variant::Eager).prices(Prices::Paper);
    for removal in [Removal::Delete, Removal::Name] {
        let (mut words, mut indexes) = (0, 0);
        for input in strings(80, 600) {
            let mut search = Search::new(&input, &descent, removal, usize::MAX);
            let (mut best, mut live) =
                search.inspect(|text, measure, _| (best_gain(text, measure), text.to_vec()));
            while !search.is_done() {
                search.step();
                search.inspect(|text, measure, gain| {
                    if text != live {
                        // With names in it a word is shorter, and l(m) may be a bit less
                        // than in the old gain that bounds it.
                        let rounding = if removal == Removal::Name { 16 } else { 0 };
                        assert!((best - rounding..=best).contains(&gain), "{gain} for {best}");
                        (best, live, words) = (best_gain(text, measure), text.to_vec(), words + 1);
                    }
                });
            }
            assert!(best <= 16 * 2, "a gain of {best} is left");
            indexes += search.index_builds;
        }
        assert!(
            words > 150 && (removal == Removal::Delete || indexes < words),
            "{words} {indexes}"
        );
    }
}

/// The leftmost occurrences of `symbols`, in a text with no vacant cell.
fn find(cells: &Cells, symbols: &[Symbol]) -> Word {
    let starts = (0..).zip(cells.symbols.windows(symbols.len())).filter(|(_, w)| *w == symbols);
    let starts = apart(starts.map(|(at, _)| at), symbols.len()).collect();
    Word { gain: 0, width: symbols.len(), starts }
}

#[test]
fn figure_3_gives_the_papers_arrays() {
    let mut cells = Cells::new(FIGURE_3);
    let substitutions = [&b"aba"[..], b"ba"].map(|word| {
        let symbols: Vec<_> = word.iter().map(|&byte| byte.into()).collect();
        let positions = cells.delete(&find(&cells, &symbols));
        cells.compact();
        Substitution { word: word.to_vec(), positions }
    });
    assert_eq!(substitutions[0].positions, [0, 3, 8, 11, 16]);
    assert_eq!(substitutions[1].positions, [0, 2, 4]);
    assert_eq!(cells.into_rules().body(0), [b'$'.into()]);
    let arrays =
        Arrays { text: b"$".to_vec(), substitutions: substitutions.into(), index_builds: 0 };
    assert_eq!(arrays.expand(), FIGURE_3);
}

#[test]
fn figure_3_gives_the_grammar_of_section_5_and_a_payload() {
    let (a, b) = (b'a'.into(), b'b'.into());
    let [r1, r2] = [1, 2].map(super::text::name);
    let mut cells = Cells::new(FIGURE_3);
    for symbols in [&[a, b, a][..], &[b, a], &[r1, r1, r2], &[r1, r2]] {
        cells.substitute(&find(&cells, symbols));
        cells.compact();
    }
    let rules = cells.into_rules();
    let grammar = Grammar::new(&rules, 0);
    assert_eq!(
        grammar.to_string(),
        "S -> R3 R3 R4 \"$\"\nR1 -> \"a\" R2\nR2 -> \"ba\"\nR3 -> R1 R4\nR4 -> R1 R2\n"
    );
    assert_eq!(grammar.expand(), FIGURE_3);

    let (mut payload, mut window) = (Buffer::default(), Window::new(0, 4096));
    Layout::new(&rules).write(&mut payload);
    read::Decoder { block: 4096 }.decode(payload.bytes(), &mut window).unwrap();
    assert_eq!(window.pending(), FIGURE_3);
}

mod damaged {
    use super::super::format::Action::{self, Define, Use, UseLast};
    use super::super::format::{BYTES, EVENTS, NUMBERS, event_symbol, put_count, put_lengths};
    use super::*;
    use crate::entropy::bits::BitWriter;
    use crate::error::Fault;

    fn decode(payload: &[u8]) -> Result<Vec<u8>, Fault> {
        let mut window = Window::new(0, 4096);
        read::Decoder { block: 4096 }.decode(payload, &mut window)?;
        Ok(window.pending().to_vec())
    }

    /// A payload whose text is all `a`, and whose words are two bytes long and in pool 0.
    fn payload(
        len: usize,
        text_len: usize,
        capacity: usize,
        events: &[(usize, Action)],
    ) -> Vec<u8> {
        let mut bytes = vec![0; 1024];
        let mut out = BitWriter::new(&mut bytes);
        let counts = [len - 1, text_len, events.len(), capacity].into_iter().chain([0; 15]);
        counts.for_each(|count| put_count(&mut out, count));
        let lone = |symbols, at| (0..symbols).map(|s| u8::from(s == at)).collect::<Vec<_>>();
        put_lengths(&mut out, &lone(BYTES.symbols, b'a'.into()));
        put_lengths(&mut out, &[8; EVENTS.symbols]);
        (0..2).for_each(|_| put_lengths(&mut out, &lone(NUMBERS.symbols, 0)));
        out.put(0, text_len.min(50) as u32);
        for &(gap, action) in events {
            out.put((event_symbol(gap, action, 0) as u8).reverse_bits().into(), 8);
            out.put(0, u32::from(gap == 3) + u32::from(action == Define));
        }
        let len = out.finish();
        bytes[..len].to_vec()
    }

    #[test]
    fn what_does_not_fit_the_block_is_named() {
        let sound = [(2, Define), (1, UseLast)];
        assert_eq!(decode(&payload(5, 3, 1, &sound)).unwrap(), b"aaaaa");
        for (payload, cause) in [
            (payload(4097, 3, 1, &sound), "the last position of a block is 4096"),
            (payload(5, 6, 1, &sound), "the length of the text array is 6"),
            (payload(4000, 4000, 1, &sound), "the length of the text array is 4000"),
            (payload(1, 1, 1, &sound), "the number of positions is 2"),
            (payload(5, 3, 1 << 26, &sound), "the size of a pool of words is 67108864"),
            (payload(5, 3, 0, &sound), "the number of words in a pool is 1"),
            (payload(5, 3, 1, &[(2, Define), (3, Use)]), "the gap before a word is 3"),
            (payload(5, 3, 1, &[(1, Define)]), "the length of a word is 2"),
            (payload(4, 3, 1, &sound), "the length of a repeated word is 2"),
            (payload(7, 3, 1, &[(2, Define), (0, UseLast), (0, Use)]), "an empty pool"),
            (payload(6, 3, 1, &sound), "do not fill"),
            ([payload(5, 3, 1, &sound), vec![0xFF]].concat(), "do not end where"),
            (vec![0; 9], "too many digits"),
        ] {
            let message = decode(&payload).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }

    #[test]
    fn no_damage_panics_and_every_cut_is_found() {
        let mut random = fastrand::Rng::with_seed(2);
        for input in strings(60, 2000) {
            let rules = Search::run(&input, &Descent::default(), Removal::Name).unwrap().finish();
            let mut payload = Buffer::default();
            Layout::new(&rules).write(&mut payload);
            assert_eq!(decode(payload.bytes()).unwrap(), input);
            for _ in 0..200 {
                let (mut damaged, at) = (payload.bytes().to_vec(), random.usize(..payload.len()));
                assert!(decode(&damaged[..at]).is_err());
                damaged[at] ^= 1 << random.u8(..8);
                assert!(decode(&damaged).is_err() || decode(&damaged).unwrap().len() <= 4096);
            }
        }
    }
}
