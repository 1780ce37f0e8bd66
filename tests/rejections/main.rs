//! Each way in which a decoder rejects its input, with the kind and the words of the error.
//!
//! The inputs are put together here, field by field, from the format pages. Their chunks have no
//! checksum and their streams no end marker, so if a structural check is lost, no checksum hides it:
//! the error becomes a truncation, and the test fails. Where it can, a test first decodes the
//! nearest sound input, which shows that the one changed field is the cause.

mod container;
#[cfg(feature = "deflate")]
mod deflate;
mod dict;
mod dictionary_file;
mod dot_z;
mod fiala_greene;
#[cfg(feature = "tokio")]
mod framer;
mod lzp;
mod lzss;
mod lzw;
mod offline;
mod state;
mod streams;
mod wire;
