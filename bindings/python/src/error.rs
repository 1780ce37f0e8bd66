//! Turns the library's errors into `cutpoint.Error`.

use std::fmt::Display;

use cutpoint::ErrorKind;
use pyo3::PyErr;
use pyo3::exceptions::PyMemoryError;

pyo3::import_exception!(cutpoint._error, Error);

/// An error that can be made without the interpreter's lock, and raised more than once.
#[derive(Clone)]
pub enum Failure {
    /// `kind` becomes the attribute of that name.
    Cutpoint {
        kind: &'static str,
        message: String,
    },
    OutOfMemory,
}

impl Failure {
    pub fn options(cause: impl Display) -> Self {
        Self::Cutpoint { kind: "options", message: cause.to_string() }
    }

    pub fn dictionary(cause: impl Display) -> Self {
        Self::Cutpoint { kind: "dictionary", message: cause.to_string() }
    }

    pub fn output_limit(limit: usize) -> Self {
        let message = format!(
            "one call would give more than {limit} bytes; pass max_length, or raise output_limit"
        );
        Self::Cutpoint { kind: "output_limit", message }
    }

    /// The error of a decoder that was given no `format`, with the one that would read its input.
    #[cold]
    pub fn without_format(error: cutpoint::Error) -> Self {
        const UNDETECTED: [(&str, &str); 2] = [("a gzip file", "gzip"), ("a zlib stream", "zlib")];
        let words = error.to_string();
        match UNDETECTED.iter().find(|(looks, _)| words.contains(looks)) {
            Some((_, format)) if error.kind() == ErrorKind::UnknownFormat => {
                let message = format!("{words}; pass format=\"{format}\" to read it");
                Self::Cutpoint { kind: "unknown_format", message }
            }
            _ => error.into(),
        }
    }

    pub fn interrupted() -> Self {
        let message = "an earlier call was interrupted and its output is lost, so this stream \
            cannot go on";
        Self::Cutpoint { kind: "interrupted", message: message.into() }
    }
}

impl From<cutpoint::Error> for Failure {
    #[cold]
    fn from(error: cutpoint::Error) -> Self {
        let (kind, remedy) = match error.kind() {
            ErrorKind::Truncated => ("truncated", ""),
            ErrorKind::UnknownFormat => ("unknown_format", ""),
            ErrorKind::Unsupported => ("unsupported", ""),
            ErrorKind::TrailingData => ("trailing_data", ""),
            ErrorKind::Dictionary => ("dictionary", ""),
            ErrorKind::MemoryLimit => ("memory_limit", "; memory_limit raises it"),
            ErrorKind::OutputLimit => ("output_limit", "; output_limit raises it"),
            ErrorKind::MessageLimit => ("message_limit", "; message_limit raises it"),
            ErrorKind::Finished => ("finished", ""),
            ErrorKind::NotAccepted => ("not_accepted", ""),
            _ => ("corrupt", ""),
        };
        Self::Cutpoint { kind, message: format!("{error}{remedy}") }
    }
}

impl From<Failure> for PyErr {
    #[cold]
    fn from(failure: Failure) -> Self {
        match failure {
            Failure::Cutpoint { kind, message } => Error::new_err((message, kind)),
            Failure::OutOfMemory => PyMemoryError::new_err("no memory for the output"),
        }
    }
}
