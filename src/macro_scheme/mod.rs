//! Storer and Szymanski's model of textual substitution, for study.
//!
//! A [`Form`] is a string of characters and pointers that stands for another string. Its
//! [`Scheme`] says what the pointers refer to. Every pointer has the same size p, and a character
//! has size 1. This module measures such forms, and makes no bytes to send: for that there is
//! [`Algorithm::Lzss`](crate::Algorithm::Lzss).
//!
//! ```
//! use std::num::NonZeroUsize;
//! use cutpoint::macro_scheme::{Direction, Form, Recursion, Restriction, Scheme};
//!
//! let p = NonZeroUsize::MIN;
//!
//! // Each pointer copies a part of the other, and yet they determine a string.
//! let form = Form::parse("ab(5,2)a(1,3)", Scheme::Opm, p)?;
//! assert_eq!(form.expand(100)?, b"abaaaaba");
//! assert_eq!(form.length(), 5);
//! assert!(!form.satisfies(Restriction::TopologicalRecursion));
//!
//! let shortest = Form::optimal(b"abababab", p, Direction::Left, Recursion::Cyclic);
//! assert_eq!(shortest.to_string(), "ab(1,6)");
//! assert_eq!(Form::lempel_ziv(b"abababab", p).to_string(), "ab(1,2)(1,4)");
//! # Ok::<(), cutpoint::macro_scheme::FormError>(())
//! ```

// `docs/algorithms/lzss.md` describes the model. A `form` holds the items of `symbol`, and is read
// and printed in `notation`. `expand` finds its string, `restriction` classifies it, and `encode`
// finds the shortest form of a string from its `matches`.
mod encode;
mod error;
mod expand;
mod form;
mod matches;
mod notation;
mod restriction;
mod symbol;

pub use encode::Direction;
pub use error::FormError;
pub use form::{Form, Scheme};
pub use matches::Recursion;
pub use restriction::Restriction;
pub use symbol::{Pointer, Symbol};
