//! Any text as a compressed form of each macro scheme.
#![no_main]

use std::num::NonZeroUsize;

use cutpoint::macro_scheme::{Direction, Form, Recursion, Restriction, Scheme};

libfuzzer_sys::fuzz_target!(|text: &str| {
    let size = NonZeroUsize::new(1 + text.len() % 3).unwrap();
    for scheme in [Scheme::Epm, Scheme::Cpm, Scheme::Opm, Scheme::Oepm] {
        let Ok(form) = Form::parse(text, scheme, size) else { continue };
        assert!(Form::parse(&form.to_string(), scheme, size).unwrap() == form);
        let holds = |restriction| form.satisfies(restriction);
        assert!(holds(Restriction::TopologicalRecursion) || !holds(Restriction::NoRecursion));
        assert!(holds(Restriction::NoStrictOverlap) || !holds(Restriction::NoOverlap));
        assert_eq!(
            holds(Restriction::Unidirectional),
            holds(Restriction::LeftPointers) || holds(Restriction::RightPointers)
        );
        let Ok(string) = form.expand(2000) else { continue };
        let best = Form::optimal(&string, size, Direction::Unidirectional, Recursion::Cyclic);
        assert!(best.expand(2000).unwrap() == string);
        assert!(
            scheme != Scheme::Opm
                || !holds(Restriction::Unidirectional)
                || best.length() <= form.length()
        );
    }
});
