//! Validated settings for encoders, and limits for decoders.

mod builder;
mod choices;
mod decode;
mod encode;
mod error;
mod file;
mod gzip;
mod setting;

pub use builder::OptionsBuilder;
pub use choices::{Algorithm, Blocks, Checks, Format, History, Index, Parse, ParseBuffer};
pub use decode::{AfterEnd, DecodeOptions, EmptyInput, Padding};
pub use encode::Options;
pub use error::OptionsError;
pub use gzip::GzipHeader;
pub(crate) use setting::Setting;
