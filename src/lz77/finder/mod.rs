//! Match finders.

pub(crate) mod chains;
pub(crate) mod exact;
