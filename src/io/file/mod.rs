//! Handling of files that the command and the tokio file helpers share.
//!
//! It is public only because the command is a crate of its own. It is no part of the library's
//! interface, and may change in any release.

mod atomic;
mod path;
mod sparse;

pub use atomic::{AtomicFile, Durability, Overwrite};
pub use path::{descriptor_link, printable};
pub use sparse::SparseWriter;
