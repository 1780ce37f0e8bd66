//! Compressed forms, and where their pointers lead.

use std::num::NonZeroUsize;
use std::ops::Range;

use super::FormError;

/// What the pointers of a form refer to: the paper's Definitions 1 to 4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// External pointer macros: pointers refer to a dictionary as it is written.
    Epm,
    /// Compressed pointer macros: pointers refer to the form as it is written.
    Cpm,
    /// Original pointer macros: pointers refer to the string that the form stands for.
    Opm,
    /// Original external pointer macros: pointers refer to the string that a dictionary stands for.
    Oepm,
}

impl Scheme {
    pub(super) fn is_external(self) -> bool {
        matches!(self, Self::Epm | Self::Oepm)
    }

    pub(super) fn is_original(self) -> bool {
        matches!(self, Self::Opm | Self::Oepm)
    }
}

/// The paper's (n, m): a target of m positions from the nth, counting from 1.
///
/// Under EPM and CPM, a pointer takes p positions of the form that is pointed into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Pointer {
    position: usize,
    length: usize,
}

impl Pointer {
    /// The pointer (`position`, `length`). [`Form::new`] checks it.
    pub fn new(position: usize, length: usize) -> Self {
        Self { position, length }
    }

    /// The first position of the target, counting from 1.
    pub fn position(self) -> usize {
        self.position
    }

    /// The length of the target.
    pub fn length(self) -> usize {
        self.length
    }

    /// The target, counting from 0. The pointer has been checked.
    pub(super) fn target(self) -> Range<usize> {
        self.position - 1..self.position - 1 + self.length
    }
}

/// An element of a form. The model has these two and no others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// A byte that stands for itself.
    Character(u8),
    /// A pointer that stands for its target.
    Pointer(Pointer),
}

impl Symbol {
    pub(super) fn pointer(self) -> Option<Pointer> {
        match self {
            Self::Character(_) => None,
            Self::Pointer(pointer) => Some(pointer),
        }
    }
}

/// A compressed form whose pointers are all in range. It prints in the notation that
/// [`parse`](Self::parse) reads.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Form {
    scheme: Scheme,
    pointer_size: NonZeroUsize,
    dictionary: Vec<Symbol>,
    skeleton: Vec<Symbol>,
    length: usize,
    /// The position of each symbol of the body, counting from 0, and then the end.
    starts: Vec<usize>,
}

impl Form {
    /// A form from its parts. Under CPM and OPM the skeleton is all of it.
    ///
    /// # Errors
    /// A pointer is out of range or splits another, compressed pointers form a cycle, or an internal
    /// scheme has a dictionary. Cycles of original pointers are left to [`expand`](Self::expand).
    pub fn new(
        scheme: Scheme,
        pointer_size: NonZeroUsize,
        dictionary: Vec<Symbol>,
        skeleton: Vec<Symbol>,
    ) -> Result<Self, FormError> {
        if !scheme.is_external() && !dictionary.is_empty() {
            return Err(FormError::UnexpectedDictionary);
        }
        let size = |symbol: &Symbol| symbol.pointer().map_or(1, |_| pointer_size.get());
        let length = dictionary.iter().chain(&skeleton).map(size).try_fold(0, add)?;
        let mut form = Self { scheme, pointer_size, dictionary, skeleton, length, starts: vec![] };
        let (mut starts, mut last) = (vec![0], 0);
        for symbol in form.body() {
            last = add(last, if scheme.is_original() { width(symbol) } else { size(symbol) })?;
            starts.push(last);
        }
        form.starts = starts;
        for pointer in form.pointers() {
            let Pointer { position, length } = pointer;
            if !(1..=last).contains(&position) || !(1..=last - position + 1).contains(&length) {
                return Err(FormError::OutOfRange { pointer, last });
            }
            let is_whole =
                |Range { start, end }| (form.starts[start]..form.starts[end]) == pointer.target();
            if !scheme.is_original() && !is_whole(form.symbols_under(pointer)) {
                return Err(FormError::SplitPointer { pointer });
            }
        }
        match scheme.is_original() {
            true => Ok(form),
            false => form.cycle().map_or(Ok(form), |pointer| Err(FormError::Cycle { pointer })),
        }
    }

    /// The scheme.
    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    /// The paper's p.
    pub fn pointer_size(&self) -> NonZeroUsize {
        self.pointer_size
    }

    /// The part before the `#`. Empty under CPM and OPM.
    pub fn dictionary(&self) -> &[Symbol] {
        &self.dictionary
    }

    /// The part after the `#`, or the whole form under CPM and OPM.
    pub fn skeleton(&self) -> &[Symbol] {
        &self.skeleton
    }

    /// The number of characters, plus p times the number of pointers.
    pub fn length(&self) -> usize {
        self.length
    }

    /// The symbols that pointers lead into.
    pub(super) fn body(&self) -> &[Symbol] {
        if self.scheme.is_external() { &self.dictionary } else { &self.skeleton }
    }

    pub(super) fn starts(&self) -> &[usize] {
        &self.starts
    }

    pub(super) fn pointers(&self) -> impl Iterator<Item = Pointer> {
        self.dictionary.iter().chain(&self.skeleton).filter_map(|symbol| symbol.pointer())
    }

    /// The indices of the symbols of the body that are wholly or partly in a pointer's target.
    pub(super) fn symbols_under(&self, pointer: Pointer) -> Range<usize> {
        let target = pointer.target();
        let first = self.starts.partition_point(|&start| start <= target.start) - 1;
        first..self.starts.partition_point(|&start| start < target.end)
    }
}

/// How many bytes a symbol stands for, if its pointer is an original one.
pub(super) fn width(symbol: &Symbol) -> usize {
    symbol.pointer().map_or(1, Pointer::length)
}

pub(super) fn add(a: usize, b: usize) -> Result<usize, FormError> {
    a.checked_add(b).ok_or(FormError::TooLong)
}
