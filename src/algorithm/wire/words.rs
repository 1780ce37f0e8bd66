//! The encoder's form of the codes: a word for each symbol, which is also its price.

use super::alphabet::*;
use super::derived::Code;
use super::model::Tables;
use crate::entropy::integer::TruncatedBinary;

/// From the top: a word of up to ten bits, whether it is the escape, and in five bits the length of
/// the symbol, any spelling included.
#[derive(Clone, Copy)]
struct Word(u16);

impl Word {
    const ESCAPED: u16 = 32;

    #[inline(always)]
    fn bits(self) -> u32 {
        (self.0 >> 6).into()
    }

    #[inline(always)]
    fn len(self) -> u32 {
        (self.0 & 31).into()
    }
}

pub(super) struct Words {
    /// By [`Place`].
    words: [Word; PLACES],
    /// The escape's word in each code for tokens.
    escapes: [u16; TOKEN_CONTEXTS],
    distance_symbols: usize,
}

impl Tables for Words {
    fn initial(distance_symbols: usize) -> Self {
        let mut words = [Word(0); PLACES];
        for code in 0..TOKEN_CONTEXTS {
            escape_the_rest(&mut words[Place::token(code, 0).index()..][..TOKENS], Word(0));
        }
        for code in 0..DISTANCE_CONTEXTS {
            escape_the_rest(
                &mut words[Place::distance(code, 0).index()..][..distance_symbols],
                Word(0),
            );
        }
        Self { words, escapes: [0; _], distance_symbols }
    }

    #[inline(always)]
    fn set_tokens(&mut self, number: usize, code: &Code) {
        let words = &mut self.words[Place::token(number, 0).index()..][..TOKENS];
        self.escapes[number] = set_words(words, code).bits() as u16;
    }

    #[inline(always)]
    fn set_distances(&mut self, number: usize, code: &Code) {
        set_words(
            &mut self.words[Place::distance(number, 0).index()..][..self.distance_symbols],
            code,
        );
    }
}

/// Returns the escape.
#[inline(always)]
fn set_words(words: &mut [Word], code: &Code) -> Word {
    let mut escape = Word(0);
    words.fill(Word(0));
    code.for_each_word(|symbol, word, len| {
        *words.get_mut(symbol).unwrap_or(&mut escape) = Word((word << 6 | len) as u16);
    });
    escape_the_rest(words, escape);
    escape
}

#[inline(always)]
fn escape_the_rest(words: &mut [Word], escape: Word) {
    let spellings = TruncatedBinary::new(words.len());
    for (symbol, word) in (0u16..).zip(words) {
        let escaped = (escape.0 | Word::ESCAPED) + spellings.word(symbol.into()).width as u16;
        word.0 = if word.0 == 0 { escaped } else { word.0 };
    }
}

impl Words {
    /// All the bits of a symbol, and how many.
    #[inline(always)]
    pub(super) fn word(&self, place: Place) -> (u32, u32) {
        let word = self.words[place.index()];
        (if word.0 & Word::ESCAPED == 0 { word.bits() } else { self.spelled(place) }, word.len())
    }

    #[cold]
    fn spelled(&self, place: Place) -> u32 {
        let word = self.words[place.index()];
        let spelling = if place.is_token() {
            TruncatedBinary::new(TOKENS).word(place.token_symbol())
        } else {
            TruncatedBinary::new(self.distance_symbols).word(place.distance_symbol())
        };
        word.bits() | (spelling.bits as u32) << (word.len() - spelling.width)
    }

    pub(super) fn escape(&self, context: Context) -> u64 {
        self.escapes[context.token()].into()
    }

    #[inline(always)]
    pub(super) fn literal_price(&self, context: Context, byte: u8) -> u32 {
        self.words[Place::token(context.token(), byte.into()).index()].len()
    }

    #[inline(always)]
    pub(super) fn length_price(&self, context: Context, length: usize) -> u32 {
        let length = length_symbol(length);
        self.words[Place::token(context.token(), length.symbol).index()].len() + length.extra_bits
    }

    #[inline(always)]
    pub(super) fn distance_price(&self, context: Context, distance: Bucketed) -> u32 {
        self.words[Place::distance(context.distance(), distance.symbol).index()].len()
            + distance.extra_bits
    }
}
