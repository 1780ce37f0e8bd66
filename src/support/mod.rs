//! What all the layers above share: the window, byte-level kernels, a shortest-path solver, borrowed
//! memory, and the choice of processor instructions.

pub(crate) mod bytes;
pub(crate) mod cpu;
pub(crate) mod scratch;
pub(crate) mod shortest_path;
pub(crate) mod unchecked;
pub(crate) mod window;
