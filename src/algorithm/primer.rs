//! Priming: a dictionary that gives an adaptive method the state of a stream that is well under way.
//!
//! The trainer chooses the history, and the method adds statistics of its own. The container puts
//! the history in the window, at the first positions, whenever a stream starts. The method's coders
//! start from the statistics, and return to them at a reset.

use std::any::Any;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use crate::error::Fault;
use crate::options::Algorithm;

/// What a method makes of a dictionary once, so that each stream starts with a copy.
pub(crate) type Prepared = Arc<dyn Any + Send + Sync>;

type Prepare = fn(parameter: u8, history: &[u8], statistics: &[u8]) -> Result<Prepared, Fault>;
/// Messages, none of which is empty.
pub(crate) type Messages<'a> = &'a [&'a [u8]];

/// How a method is primed.
pub(crate) struct Priming {
    /// How many bytes of history to choose, unless the trainer is told.
    pub(crate) default_size: usize,
    /// The header's parameter for a dictionary with up to so many bytes of history.
    pub(crate) parameter: fn(size: usize) -> u8,
    /// The statistics to go with a history, which is given as its messages or parts of long ones.
    /// The samples are messages like those to come, in their order, and mostly not in the history.
    pub(crate) train: fn(parameter: u8, history: Messages<'_>, samples: Messages<'_>) -> Vec<u8>,
    /// Checks statistics, which may be hostile. The parameter is in range, and the history fits it.
    pub(crate) prepare: Prepare,
}

/// The content of a dictionary that primes.
pub(crate) struct Primer {
    pub(crate) algorithm: Algorithm,
    pub(crate) parameter: u8,
    pub(crate) history: Box<[u8]>,
    pub(crate) statistics: Box<[u8]>,
    /// It only caches what follows from the fields above, so no panic can leave it inconsistent.
    pub(super) prepared: AssertUnwindSafe<Prepared>,
}

impl Primer {
    /// What the method's [`Priming::prepare`] returned.
    pub(crate) fn prepared<T: Any + Send + Sync>(&self) -> Arc<T> {
        Arc::clone(&self.prepared).downcast().expect("a method is given only its own dictionaries")
    }
}
