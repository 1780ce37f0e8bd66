//! Why a form stands for no string.

use super::Pointer;

/// A form that cannot be read, or stands for no string, or for too long a one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FormError {
    /// The text is not in the notation.
    #[error("expected {expected} at byte {offset} of the form")]
    #[non_exhaustive]
    Syntax {
        /// Where, counting from 0.
        offset: usize,
        /// What should be there.
        expected: &'static str,
    },
    /// A dictionary was given for CPM or OPM.
    #[error("a form under an internal scheme has no dictionary")]
    UnexpectedDictionary,
    /// A target is empty, or not all there.
    #[error("the target of {pointer} is not one or more of the positions 1 to {last}")]
    #[non_exhaustive]
    OutOfRange {
        /// The pointer at fault.
        pointer: Pointer,
        /// The last position that a target may include.
        last: usize,
    },
    /// The target of a compressed pointer starts or ends inside a pointer.
    #[error("the target of {pointer} holds only a part of a pointer")]
    #[non_exhaustive]
    SplitPointer {
        /// The pointer at fault.
        pointer: Pointer,
    },
    /// Following a pointer leads back to it, and never to a character.
    #[error("{pointer} is in a cycle that determines no string")]
    #[non_exhaustive]
    Cycle {
        /// A pointer in the cycle.
        pointer: Pointer,
    },
    /// The string is longer than the caller allows.
    #[error("the form expands to more than the limit of {limit} bytes")]
    #[non_exhaustive]
    OutputLimit {
        /// The limit that was given.
        limit: usize,
    },
    /// A length does not fit in a `usize`, or a string does not fit in memory.
    #[error("the form or its string is too long for this machine")]
    TooLong,
}
