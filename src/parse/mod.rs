//! Ways to split text into literals and copies, apart from how those are coded.

pub(crate) mod flexible;
pub(crate) mod policy;
pub(crate) mod shortest_path;
