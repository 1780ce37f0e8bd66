//! The paper's way of writing a form.

use std::fmt::{self, Write};
use std::num::NonZeroUsize;

use super::{Form, FormError, Pointer, Scheme, Symbol};

/// The characters that need a backslash to stand for themselves.
const SPECIAL: &[u8] = br"()#\";

impl Form {
    /// Reads the paper's notation, such as `aacc#(1,2)B(3,2)`.
    ///
    /// Under EPM and OEPM a `#` ends the dictionary. Spaces are allowed around the numbers of a
    /// pointer; elsewhere each byte is a character. `\(`, `\)`, `\#` and `\\` are those characters,
    /// and `\x` with two hexadecimal digits is any byte.
    ///
    /// # Errors
    /// The text is not in the notation, or [`new`](Self::new) refuses the form.
    pub fn parse(
        text: &str,
        scheme: Scheme,
        pointer_size: NonZeroUsize,
    ) -> Result<Self, FormError> {
        let mut reader = Reader { text: text.as_bytes(), at: 0 };
        let mut dictionary = Vec::new();
        if scheme.is_external() {
            dictionary = reader.symbols()?;
            reader.expect(b'#', "a # after the dictionary")?;
        }
        let skeleton = reader.symbols()?;
        if reader.at < text.len() {
            return Err(reader.error("a backslash before this #"));
        }
        Self::new(scheme, pointer_size, dictionary, skeleton)
    }
}

struct Reader<'a> {
    text: &'a [u8],
    at: usize,
}

impl Reader<'_> {
    /// Reads up to a `#` or the end.
    fn symbols(&mut self) -> Result<Vec<Symbol>, FormError> {
        let mut symbols = Vec::new();
        while let Some(byte) = self.take(|byte| !b"#)".contains(&byte)) {
            symbols.push(match byte {
                b'(' => Symbol::Pointer(self.pointer()?),
                b'\\' => Symbol::Character(self.escape()?),
                _ => Symbol::Character(byte),
            });
        }
        match self.text.get(self.at) {
            Some(b')') => Err(self.error("a backslash before this )")),
            _ => Ok(symbols),
        }
    }

    fn pointer(&mut self) -> Result<Pointer, FormError> {
        let position = self.number()?;
        self.expect(b',', "a comma")?;
        let length = self.number()?;
        self.expect(b')', "a closing parenthesis")?;
        Ok(Pointer::new(position, length))
    }

    fn number(&mut self) -> Result<usize, FormError> {
        while self.take(|byte| byte == b' ').is_some() {}
        let mut number = usize::from(self.digit(10).ok_or(self.error("a number"))?);
        while let Some(digit) = self.digit(10) {
            let longer = number.checked_mul(10).and_then(|tens| tens.checked_add(digit.into()));
            number = longer.ok_or(FormError::TooLong)?;
        }
        while self.take(|byte| byte == b' ').is_some() {}
        Ok(number)
    }

    fn escape(&mut self) -> Result<u8, FormError> {
        if let Some(byte) = self.take(|byte| SPECIAL.contains(&byte)) {
            return Ok(byte);
        }
        self.expect(b'x', r"one of ( ) # \ x after a backslash")?;
        let mut digit = || self.digit(16).ok_or(self.error("a hexadecimal digit"));
        Ok(digit()? << 4 | digit()?)
    }

    fn digit(&mut self, radix: u32) -> Option<u8> {
        let digit = char::from(*self.text.get(self.at)?).to_digit(radix)?;
        self.at += 1;
        Some(digit as u8)
    }

    fn take(&mut self, fits: impl Fn(u8) -> bool) -> Option<u8> {
        self.text.get(self.at).copied().filter(|&byte| fits(byte)).inspect(|_| self.at += 1)
    }

    fn expect(&mut self, wanted: u8, expected: &'static str) -> Result<u8, FormError> {
        self.take(|byte| byte == wanted).ok_or(self.error(expected))
    }

    fn error(&self, expected: &'static str) -> FormError {
        FormError::Syntax { offset: self.at, expected }
    }
}

impl fmt::Display for Pointer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "({},{})", self.position(), self.length())
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Pointer(pointer) => pointer.fmt(f),
            Self::Character(byte) if SPECIAL.contains(&byte) => write!(f, r"\{}", char::from(byte)),
            Self::Character(byte @ b' '..=b'~') => f.write_char(byte.into()),
            Self::Character(byte) => write!(f, r"\x{byte:02x}"),
        }
    }
}

impl fmt::Display for Form {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.dictionary().iter().try_for_each(|symbol| symbol.fmt(f))?;
        if self.scheme().is_external() {
            f.write_char('#')?;
        }
        self.skeleton().iter().try_for_each(|symbol| symbol.fmt(f))
    }
}
