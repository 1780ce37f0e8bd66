//! Streaming compression for live connections.

#![deny(unsafe_code)]

mod algorithm;
mod entropy;
mod error;
mod frame;
mod matcher;
mod options;
mod parse;
mod scratch;

pub use algorithm::{Piece, PieceKind};
pub use error::{Error, ErrorKind};
pub use frame::{Decoder, Encoder, Explanation, Progress, Status, compress, decompress};
pub use options::{AfterEnd, DecodeOptions, EmptyInput};
pub use options::{Algorithm, Checks, Format, History, Index, Parse, ParseBuffer};
pub use options::{Options, OptionsBuilder, OptionsError};
pub use parse::shortest_path::Cut;
