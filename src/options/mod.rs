//! Validated settings for encoders, and limits for decoders.

mod choices;
mod decode;
mod encode;

pub use choices::{Algorithm, Checks, Format, History, Index, Parse, ParseBuffer};
pub use decode::{AfterEnd, DecodeOptions, EmptyInput};
pub(crate) use encode::Setting;
pub use encode::{Options, OptionsBuilder, OptionsError};
