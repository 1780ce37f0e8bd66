//! Storer and Szymanski's model, against their examples, their theorems and brute force.

use std::num::NonZeroUsize;

use cutpoint::macro_scheme::Restriction::*;
use cutpoint::macro_scheme::Scheme::*;
use cutpoint::macro_scheme::{Direction, Form, FormError, Pointer, Recursion, Scheme, Symbol};
use fastrand::Rng;

fn size(p: usize) -> NonZeroUsize {
    NonZeroUsize::new(p).unwrap()
}

fn form(text: &str, scheme: Scheme, p: usize) -> Form {
    Form::parse(text, scheme, size(p)).unwrap()
}

fn expand(text: &str, scheme: Scheme, p: usize) -> Result<String, String> {
    let string = Form::parse(text, scheme, size(p)).and_then(|form| form.expand(1000));
    string.map(|bytes| String::from_utf8(bytes).unwrap()).map_err(|error| error.to_string())
}

fn random_string(random: &mut Rng, longest: usize) -> Vec<u8> {
    let letters = random.u8(1..=4);
    (0..random.usize(..=longest)).map(|_| b'a' + random.u8(..letters)).collect()
}

#[test]
fn the_examples_of_section_2() {
    // The form, its length, and whether it has recursion, overlap and right pointers.
    let examples = [
        ("aacc#(1,2)B(3,2)D(1,3)E(2,3)F(2,2)(2,2)", Epm, 14, [false, true, false]),
        ("aaBccD(1,2)cEa(4,2)Fac(13,2)", Cpm, 15, [false, false, false]),
        ("aaBccD(1,2)cEa(4,2)F(8,2)(8,2)", Opm, 14, [true, false, false]),
        ("(5,2)B(10,2)DaacEaccF(6,2)(6,2)", Cpm, 14, [false, true, true]),
        ("(7,2)B(12,2)DaacE(8,2)cF(8,2)(8,2)", Opm, 13, [true, true, true]),
    ];
    for (text, scheme, length, uses) in examples {
        let form = form(text, scheme, 1);
        assert_eq!(form.expand(18).unwrap(), b"aaBccDaacEaccFacac", "{text}");
        assert_eq!((form.length(), form.to_string().as_str()), (length, text));
        assert_eq!([NoRecursion, NoOverlap, LeftPointers].map(|r| !form.satisfies(r)), uses);
        assert!(form.satisfies(TopologicalRecursion));
    }
    for (text, string) in [("ab(5, 2)a(1, 3)", "abaaaaba"), ("a(1,6)", "aaaaaaa")] {
        assert_eq!(expand(text, Opm, 1).unwrap(), string);
        assert!(!form(text, Opm, 1).satisfies(TopologicalRecursion));
    }
}

#[test]
fn the_forms_of_theorem_1_meet_its_bounds() {
    // (g): 2p + 1 under OEPM. (a): under EPM, each pointer doubles what is before it.
    let cyclic = form("a(1,499)#(1,500)", Oepm, 4);
    assert_eq!((cyclic.length(), cyclic.expand(500).unwrap()), (9, vec![b'a'; 500]));
    let doubling = form("aaa(1,3)(1,5)(1,7)#(1,9)", Epm, 2);
    assert_eq!((doubling.length(), doubling.expand(500).unwrap()), (11, vec![b'a'; 24]));
}

#[test]
fn a_compressed_pointer_takes_p_positions() {
    assert_eq!(expand("ab(1,2)c(3,4)", Cpm, 3).unwrap(), "ababcabc");
    assert_eq!(expand("ab(1,2)c#(3,2)", Epm, 1).unwrap(), "abc");
    assert_eq!(expand("ab(1,2)c#(3,2)", Oepm, 1).unwrap(), "ab");
    let error = expand("ab(1,2)c(4,3)", Cpm, 3).unwrap_err();
    assert_eq!(error, "the target of (4,3) holds only a part of a pointer");
}

#[test]
fn each_fault_is_named() {
    let range = "is not one or more of the positions 1 to";
    let cases = [
        ("ab(4,2)", Opm, format!("the target of (4,2) {range} 4")),
        ("ab(0,1)", Cpm, format!("the target of (0,1) {range} 3")),
        ("ab#(1,0)", Epm, format!("the target of (1,0) {range} 2")),
        ("ab#c(3,1)", Oepm, format!("the target of (3,1) {range} 2")),
        ("a(2,2)", Opm, "(2,2) is in a cycle that determines no string".into()),
        ("a(1,2)", Cpm, "(1,2) is in a cycle that determines no string".into()),
        ("a(3,1)(2,1)#a", Epm, "(3,1) is in a cycle that determines no string".into()),
        ("a(1,1000)", Opm, "the form expands to more than the limit of 1000 bytes".into()),
        ("a(1,1000)#a", Oepm, "the form expands to more than the limit of 1000 bytes".into()),
        ("ab", Epm, "expected a # after the dictionary at byte 2 of the form".into()),
        ("a#b", Opm, "expected a backslash before this # at byte 1 of the form".into()),
        ("a)", Opm, "expected a backslash before this ) at byte 1 of the form".into()),
        ("a(1;2)", Opm, "expected a comma at byte 3 of the form".into()),
        ("a(1,", Opm, "expected a number at byte 4 of the form".into()),
        (r"\x4", Opm, "expected a hexadecimal digit at byte 3 of the form".into()),
        ("(1,99999999999999999999)", Opm, FormError::TooLong.to_string()),
    ];
    for (text, scheme, message) in cases {
        assert_eq!(expand(text, scheme, 1), Err(message));
    }
    let dictionary = vec![Symbol::Character(b'a')];
    assert_eq!(Form::new(Opm, size(1), dictionary, vec![]), Err(FormError::UnexpectedDictionary));
    let huge = form(&format!("a(1,{})", usize::MAX - 1), Opm, 1);
    assert_eq!(huge.expand(usize::MAX), Err(FormError::TooLong));
}

#[test]
fn every_byte_prints_and_parses() {
    let plain =
        Form::new(Cpm, size(1), vec![], (0..=255).map(Symbol::Character).collect()).unwrap();
    assert_eq!(form(&plain.to_string(), Cpm, 1), plain);
    assert_eq!(expand(r"é\(\#\x41 \\", Opm, 1).unwrap(), r"é(#A \");
}

#[test]
fn deep_and_explosive_forms_take_little_time_and_stack() {
    // Each pointer leads to the next, and all of them to the last character.
    let chain: String = (2..=200_000).map(|next| format!("({next},1)")).collect();
    for scheme in [Cpm, Opm] {
        let form = form(&format!("{chain}a"), scheme, 1);
        assert_eq!(form.expand(200_000).unwrap(), vec![b'a'; 200_000]);
    }
    let doubling: String = (1..200_000).map(|before| format!("(1,{before})")).collect();
    let error = form(&format!("a{doubling}"), Cpm, 1).expand(1 << 20).unwrap_err();
    assert!(matches!(error, FormError::OutputLimit { limit: 1_048_576, .. }));
}

/// Random OPM forms against Definitions 3 and 5 to 7, taken word for word.
#[test]
fn expansion_and_restrictions_follow_the_definitions() {
    let mut random = Rng::with_seed(1);
    let mut undetermined = 0;
    for _ in 0..5000 {
        let widths: Vec<_> = (0..random.usize(1..8)).map(|_| random.usize(..4)).collect();
        let len: usize = widths.iter().map(|&width| width.max(1)).sum();
        let (mut symbols, mut cells, mut pointers) = (vec![], vec![], vec![]);
        for width in widths {
            if width == 0 {
                let byte = random.u8(b'a'..=b'z');
                symbols.push(Symbol::Character(byte));
                cells.push(Ok(byte));
            } else {
                let from = random.usize(..=len - width);
                symbols.push(Symbol::Pointer(Pointer::new(from + 1, width)));
                pointers.push((cells.len()..cells.len() + width, from..from + width));
                cells.extend((from..from + width).map(Err));
            }
        }
        let form = Form::new(Opm, size(1), vec![], symbols).unwrap();

        for _ in 0..len {
            cells = cells.iter().map(|cell| cell.or_else(|from: usize| cells[from])).collect();
        }
        let string: Option<Vec<u8>> = cells.iter().map(|cell| cell.ok()).collect();
        undetermined += usize::from(string.is_none());
        assert_eq!(form.expand(len).ok(), string, "{form}");

        type Span = std::ops::Range<usize>;
        let meet = |a: &Span, b: &Span| a.start < b.end && b.start < a.end;
        let within = |a: &Span, b: &Span| b.start <= a.start && a.end <= b.end;
        let count = pointers.len();
        let pairs = || (0..count).flat_map(|i| (0..count).map(move |j| (i, j)));
        let mut depends: Vec<_> =
            pairs().map(|(i, j)| meet(&pointers[i].1, &pointers[j].0)).collect();
        for via in 0..count {
            for (i, j) in pairs() {
                depends[i * count + j] |= depends[i * count + via] && depends[via * count + j];
            }
        }
        let mut overlaps =
            pairs().map(|(i, j)| (&pointers[i].1, &pointers[j].1)).collect::<Vec<_>>();
        overlaps.retain(|(a, b)| a != b && meet(a, b));
        let left = pointers.iter().all(|(own, target)| target.start < own.start);
        let right = pointers.iter().all(|(own, target)| target.start > own.start);
        let verdicts = [
            (NoRecursion, !depends.contains(&true)),
            (TopologicalRecursion, (0..count).all(|i| !depends[i * count + i])),
            (NoOverlap, overlaps.is_empty()),
            (NoStrictOverlap, overlaps.iter().all(|(a, b)| within(a, b) || within(b, a))),
            (LeftPointers, left),
            (RightPointers, right),
            (Unidirectional, left || right),
        ];
        for (restriction, holds) in verdicts {
            assert_eq!(form.satisfies(restriction), holds, "{form} {restriction:?}");
        }
    }
    assert!((500..4500).contains(&undetermined));
}

/// The least length over every pointer of every length that `is_allowed(own, target, length)`.
fn brute_force(text: &[u8], p: usize, is_allowed: impl Fn(usize, usize, usize) -> bool) -> usize {
    let mut best = vec![0; text.len() + 1];
    for at in (0..text.len()).rev() {
        best[at] = 1 + best[at + 1];
        for from in 0..text.len() {
            let common = text[at..].iter().zip(&text[from..]).take_while(|(a, b)| a == b).count();
            for length in (1..=common).filter(|&length| is_allowed(at, from, length)) {
                best[at] = best[at].min(p + best[at + length]);
            }
        }
    }
    best[0]
}

#[test]
fn theorem_12_gives_a_shortest_form() {
    let mut random = Rng::with_seed(2);
    for _ in 0..1000 {
        let (text, p) = (random_string(&mut random, 40), random.usize(1..=4));
        for recursion in [Recursion::Cyclic, Recursion::Topological] {
            let apart = |length| if recursion == Recursion::Cyclic { 1 } else { length };
            let left = brute_force(&text, p, |at, from, length| from + apart(length) <= at);
            let right = brute_force(&text, p, |at, from, length| at + apart(length) <= from);
            for (direction, restriction, least) in [
                (Direction::Left, LeftPointers, left),
                (Direction::Right, RightPointers, right),
                (Direction::Unidirectional, Unidirectional, left.min(right)),
            ] {
                let form = Form::optimal(&text, size(p), direction, recursion);
                assert_eq!((form.length(), form.expand(40).unwrap()), (least, text.clone()));
                assert!(form.satisfies(restriction));
                assert!(recursion == Recursion::Cyclic || form.satisfies(TopologicalRecursion));
            }
        }
    }
}

#[test]
fn the_encoders_keep_pace_with_long_runs() {
    let text = vec![b'a'; 1 << 18];
    let shortest = Form::optimal(&text, size(1), Direction::Unidirectional, Recursion::Cyclic);
    assert_eq!(shortest.to_string(), "a(1,262143)");
    assert_eq!(Form::lempel_ziv(&text, size(1)).length(), 19);
}

#[test]
fn lempel_ziv_takes_the_pointer_of_the_papers_example() {
    assert_eq!(Form::lempel_ziv(b"ababcabcd", size(1)).to_string(), "ab(1,2)c(3,3)d");
    assert_eq!(Form::lempel_ziv(b"ababcabcd", size(2)).to_string(), "ababc(3,3)d");
}

/// The lengths of the shortest form under OPM/TR/L and of the Lempel-Ziv form.
fn optimal_and_greedy(text: &[u8], p: usize) -> (usize, usize) {
    let greedy = Form::lempel_ziv(text, size(p));
    assert!(greedy.expand(text.len()).unwrap() == text);
    assert!(greedy.satisfies(LeftPointers) && greedy.satisfies(TopologicalRecursion));
    let optimal = Form::optimal(text, size(p), Direction::Left, Recursion::Topological);
    (optimal.length(), greedy.length())
}

#[test]
fn theorem_10_bounds_the_greedy_parse() {
    let mut random = Rng::with_seed(3);
    let mut losses = 0;
    for _ in 0..2000 {
        let (text, p) = (random_string(&mut random, 200), random.usize(1..=6));
        let (optimal, greedy) = optimal_and_greedy(&text, p);
        assert!(optimal == greedy || (optimal < greedy && optimal * (2 * p - 1) > greedy * p));
        assert!(p > 1 || optimal == greedy);
        losses += usize::from(optimal < greedy);
    }
    assert!(losses > 100);
}

#[test]
fn the_family_of_theorem_10_approaches_its_limit() {
    for p in [2, 3, 4] {
        let limit = (p + 1) as f64 / (2 * p) as f64;
        let ratios = [1, 3, 6].map(|k| {
            let n = ((p + 1) << k) - 1;
            let twice = |run| format!("a{}", "b".repeat(run)).repeat(2);
            let text: String = (p..=n + 1).rev().map(twice).collect();
            let (optimal, greedy) = optimal_and_greedy(text.as_bytes(), p);
            optimal as f64 / greedy as f64
        });
        println!("p = {p}: {ratios:.3?} for k = 1, 3, 6, and the limit is {limit:.3}");
        assert!(ratios[0] > ratios[1] && ratios[1] > ratios[2] && ratios[2] > limit);
        assert!(ratios[2] < limit + 0.01);
    }
}
