//! Validated settings for encoders, and limits for decoders.

mod builder;
mod choices;
mod decode;
mod encode;
mod error;
mod file;
#[cfg(feature = "deflate")]
mod gzip;
mod setting;

pub use builder::OptionsBuilder;
#[cfg(feature = "deflate")]
pub use choices::Blocks;
pub use choices::{Algorithm, Checks, Format, History, Index, Parse, ParseBuffer};
pub use decode::{AfterEnd, DecodeOptions, EmptyInput, Padding};
pub use encode::Options;
pub use error::OptionsError;
#[cfg(feature = "deflate")]
pub use gzip::GzipHeader;
pub(crate) use setting::Setting;
