//! Streaming compression for live connections.

#![deny(unsafe_code)]

mod algorithm;
mod cpu;
pub mod dictionary;
mod entropy;
mod error;
mod frame;
pub mod io;
pub mod macro_scheme;
mod matcher;
pub mod offline;
mod options;
#[cfg(feature = "parallel")]
pub mod parallel;
mod parse;
#[cfg(feature = "proxy")]
pub mod proxy;
mod scratch;

pub use algorithm::{Piece, PieceKind};
pub use error::{Error, ErrorKind};
pub use frame::{Decoder, Encoder, Explanation, Progress, Status, Summary, compress, decompress};
pub use options::{AfterEnd, DecodeOptions, EmptyInput};
pub use options::{Algorithm, Checks, Format, History, Index, Parse, ParseBuffer};
pub use options::{Options, OptionsBuilder, OptionsError};
pub use parse::shortest_path::Cut;
