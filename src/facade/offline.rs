//! Greedy off-line substitution: its options, and the structure that it finds.
//!
//! [`Algorithm::Offline`](crate::Algorithm::Offline) finds the word whose substitution saves most
//! in a block, substitutes it, and repeats. A [`Descent`] says how words are chosen, and a
//! [`Grammar`] shows them. [`Arrays`] is the same descent as Apostolico and Lonardi print it.
//!
//! ```
//! use cutpoint::offline::{Descent, Grammar, Variant};
//! use cutpoint::{Algorithm, DecodeOptions, Options};
//!
//! let input = b"GATTACA CAT GATTACA TAG ".repeat(40);
//! let descent = Descent::new(Variant::Eager).min_length(4);
//! assert_eq!(Grammar::infer(&input, &descent)?.expand(), input);
//!
//! let options = Options::builder().algorithm(Algorithm::Offline).descent(descent).build()?;
//! let coded = cutpoint::compress(&input, &options);
//! assert!(coded.len() < input.len() / 10);
//! assert_eq!(cutpoint::decompress(&coded, &DecodeOptions::default())?, input);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub use crate::algorithm::offline::{
    Arrays, Descent, Grammar, Prices, Substitution, Symbol, Variant,
};
