//! The `.cut` container, which `docs/format.md` specifies.
//!
//! A stream is a [`header`], any number of [`chunk`]s and an end marker, and a running [`checksum`]
//! covers its plain bytes. The [`writer`] frames an algorithm's payloads. The [`reader`] finds them
//! again in input that may be split anywhere, and has a [`member`] expand and verify them. [`scan`]
//! walks over streams without decoding them.
//!
//! Each end's [`state`] can be packed into a [`snapshot`], which is how a stream is parked, and what a
//! [`catch_up`] holds.

mod catch_up;
mod checksum;
mod chunk;
mod header;
mod member;
mod reader;
mod scan;
pub(crate) mod snapshot;
mod state;
mod writer;

pub(crate) use chunk::{Coding, Sequel, UNFINISHED_TAG, replaces_history};
pub(crate) use header::MAGIC;
pub(crate) use reader::{Reader, Unit};
pub(crate) use scan::Scanner;
pub use scan::Summary;
pub(crate) use state::{DecoderState, EncoderState};
pub(crate) use writer::Writer;
