//! A codec and its settings, as the command line names them.

use std::cell::RefCell;
use std::fmt::Debug;
use std::str::FromStr;

/// `NAME[:LEVEL][,KEY=VALUE...]`
pub struct Spec<'a> {
    pub name: &'a str,
    pub level: Option<u8>,
    keys: Vec<(&'a str, &'a str)>,
    /// The keys that the codec has looked for. Any other is a mistake, which would give figures
    /// under a false name.
    known: RefCell<Vec<&'static str>>,
}

impl<'a> Spec<'a> {
    pub fn parse(text: &'a str) -> Self {
        let mut parts = text.split(',');
        let head = parts.next().unwrap();
        let (name, level) = head.split_once(':').map_or((head, None), |(n, l)| (n, Some(l)));
        let level = level.map(|level| level.parse().expect("a level"));
        let keys = parts.map(|part| part.split_once('=').expect("KEY=VALUE")).collect();
        Self { name, level, keys, known: RefCell::default() }
    }

    fn text(&self, key: &'static str) -> Option<&'a str> {
        self.known.borrow_mut().push(key);
        self.keys.iter().find(|(given, _)| *given == key).map(|&(_, value)| value)
    }

    pub fn get<T: FromStr<Err: Debug>>(&self, key: &'static str) -> Option<T> {
        self.text(key).map(|value| value.parse().expect(key))
    }

    pub fn size(&self, key: &'static str) -> Option<usize> {
        let text = self.text(key)?;
        let scaled = |(suffix, shift)| Some((text.strip_suffix(suffix)?, shift));
        let (digits, shift) =
            [('K', 10), ('M', 20)].into_iter().find_map(scaled).unwrap_or((text, 0));
        Some(digits.parse::<usize>().expect(key) << shift)
    }

    /// The logarithm of the window.
    pub fn window_bits(&self) -> Option<u8> {
        let window = self.size("window")?;
        assert!(window.is_power_of_two(), "a window is a power of two");
        Some(window.ilog2() as u8)
    }

    pub fn has_open_blocks(&self) -> bool {
        self.text("blocks").inspect(|&value| assert_eq!(value, "open")).is_some()
    }

    pub fn refuse_unused_keys(&self) {
        for (key, _) in &self.keys {
            assert!(self.known.borrow().contains(key), "{} takes no key {key} here", self.name);
        }
    }

    pub fn is_ours(&self) -> bool {
        self.name == "gzip" || self.name.parse::<cutpoint::Algorithm>().is_ok()
    }

    /// A short name for a plot, without the sizes of tables.
    pub fn label(&self) -> String {
        let level = self.level.map(|level| match self.is_ours() {
            true => format!(" -{level}"),
            false => format!(" {level}"),
        });
        let details = [self.text("window"), self.text("blocks")].into_iter().flatten();
        let bits = self.text("bits").map(|bits| format!(", {bits} bits"));
        let details = details.map(|detail| format!(", {detail}")).chain(bits);
        level.into_iter().chain(details).fold(self.name.to_owned(), |label, part| label + &part)
    }
}
