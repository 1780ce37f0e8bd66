//! Working memory on loan from the thread.
//!
//! A stream must hold no scratch space between messages, and must not allocate for each
//! message either. So it borrows a vector while it works and hands it back afterwards, and all
//! the streams on a thread share the same few.

use std::any::{Any, TypeId};
use std::cell::{Cell, RefCell};
use std::ops::{Deref, DerefMut};

/// The most vectors that a thread keeps: a few of each type that the codecs use.
const MOST_KEPT: usize = 32;
/// The most of one type, which is more than one stream borrows at once. Only a burst of stalled
/// streams brings back more, and that memory should go back to the system.
const MOST_ALIKE: usize = 12;
/// The largest vector that a thread keeps, in bytes. Beside the work of filling a larger one,
/// allocating it costs little.
const LARGEST_KEPT: usize = 1 << 20;

/// Boxed, so that it moves to and from `dyn Any` without allocating.
#[allow(clippy::box_collection)]
type Loan<T> = Option<Box<Vec<T>>>;

thread_local! {
    static SPARE: RefCell<Vec<(TypeId, Box<dyn Any>)>> = const { RefCell::new(Vec::new()) };
    /// The last vector of bytes to come back. Every message borrows one, and this spares it a search.
    static LATEST: Cell<Loan<u8>> = const { Cell::new(None) };
}

/// A vector that returns to the thread's spares when dropped.
///
/// It comes with whatever length and contents its last user left, which saves zeroing it.
/// Nothing that a stream emits may depend on them, and no code outside the crate may see them.
pub(crate) struct Scratch<T: 'static> {
    /// `None` only on the way in or out.
    vector: Loan<T>,
}

/// If `T` is `u8`, exchanges `loan` for the thread's latest. The test costs nothing at run time.
#[inline(always)]
fn swap_with_latest<T: 'static>(loan: &mut Loan<T>) {
    if let Some(loan) = (loan as &mut dyn Any).downcast_mut::<Loan<u8>>() {
        let _ = LATEST.try_with(|latest| *loan = latest.replace(loan.take()));
    }
}

impl<T> Scratch<T> {
    #[inline]
    pub(crate) fn take() -> Self {
        let mut vector = None;
        swap_with_latest(&mut vector);
        if vector.is_some() { Self { vector } } else { Self::search() }
    }

    fn search() -> Self {
        let spare = SPARE.try_with(|spare| {
            let mut spare = spare.borrow_mut();
            let found = spare.iter().rposition(|(id, _)| *id == TypeId::of::<T>())?;
            spare.swap_remove(found).1.downcast().ok()
        });
        Self { vector: Some(spare.ok().flatten().unwrap_or_default()) }
    }
}

impl<T: Clone + Default> Scratch<T> {
    /// A vector with a length of `len` or more.
    pub(crate) fn at_least(len: usize) -> Self {
        let mut scratch = Self::take();
        lengthen(&mut scratch, len);
        scratch
    }
}

/// Makes `vector` at least `len` long, with no spare capacity beyond that.
#[inline]
pub(crate) fn lengthen<T: Clone + Default>(vector: &mut Vec<T>, len: usize) {
    if vector.len() < len {
        vector.reserve_exact(len - vector.len());
        super::cpu::prefer_huge_pages(vector);
        vector.resize(len, T::default());
    }
}

impl<T> Deref for Scratch<T> {
    type Target = Vec<T>;

    #[inline]
    fn deref(&self) -> &Vec<T> {
        self.vector.as_ref().expect("present until dropped")
    }
}

impl<T> DerefMut for Scratch<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Vec<T> {
        self.vector.as_mut().expect("present until dropped")
    }
}

impl<T> Drop for Scratch<T> {
    #[inline]
    fn drop(&mut self) {
        if self.capacity() * size_of::<T>() <= LARGEST_KEPT {
            swap_with_latest(&mut self.vector);
            if let Some(vector) = self.vector.take() {
                keep(TypeId::of::<T>(), vector);
            }
        }
    }
}

fn keep(id: TypeId, vector: Box<dyn Any>) {
    // A spare may hold vectors that are themselves on loan, and dropping it returns those to this pool.
    // So whatever the pool refuses or evicts is dropped only once the pool is no longer borrowed.
    // `try_with` fails only while the thread is ending, when freeing the vector is right.
    let _surplus = SPARE.try_with(|spare| {
        let mut spare = spare.borrow_mut();
        let alike = || spare.iter().filter(|(other, _)| *other == id).count();
        if spare.len() >= MOST_ALIKE && alike() >= MOST_ALIKE {
            return Some(vector);
        }
        let evicted = (spare.len() == MOST_KEPT).then(|| spare.remove(0).1);
        spare.push((id, vector));
        evicted
    });
}

/// A queue of bytes that holds memory only while it holds bytes.
#[derive(Default)]
pub(crate) struct Buffer {
    bytes: Option<Scratch<u8>>,
    start: usize,
    end: usize,
}

impl Buffer {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.end - self.start
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.end == self.start
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        self.bytes.as_ref().map_or(&[], |bytes| &bytes[self.start..self.end])
    }

    #[inline]
    pub(crate) fn bytes_mut(&mut self) -> &mut [u8] {
        self.bytes.as_mut().map_or(&mut [], |bytes| &mut bytes[self.start..self.end])
    }

    /// At least `len` bytes of arbitrary content after the queue. [`advance`](Self::advance)
    /// adds those that were filled.
    #[inline]
    pub(crate) fn room(&mut self, len: usize) -> &mut [u8] {
        let bytes = self.bytes.get_or_insert_with(Scratch::take);
        let needed = self.end + len;
        if bytes.len() < needed {
            let doubled = bytes.len() * 2;
            lengthen(bytes, needed.max(doubled.min(needed + needed / 2)));
        }
        &mut bytes[self.end..]
    }

    #[inline]
    pub(crate) fn advance(&mut self, len: usize) {
        self.end += len;
    }

    #[inline]
    pub(crate) fn extend(&mut self, bytes: &[u8]) {
        self.room(bytes.len())[..bytes.len()].copy_from_slice(bytes);
        self.advance(bytes.len());
    }

    /// Leaves `len` bytes free before the queue, which is empty, for [`prepend`](Self::prepend).
    #[inline]
    pub(crate) fn open_gap(&mut self, len: usize) {
        self.room(len);
        (self.start, self.end) = (len, len);
    }

    #[inline]
    pub(crate) fn prepend(&mut self, bytes: &[u8]) {
        self.start -= bytes.len();
        match (self.bytes_mut(), bytes) {
            // The usual case, spared a call to `memcpy`.
            (queue, &[byte]) => queue[0] = byte,
            (queue, _) => queue[..bytes.len()].copy_from_slice(bytes),
        }
    }

    /// Keeps the first `len` bytes.
    #[inline]
    pub(crate) fn truncate(&mut self, len: usize) {
        self.end = self.end.min(self.start + len);
    }

    /// Drops `len` bytes from the front, and gives the memory back if none are left.
    #[inline]
    pub(crate) fn consume(&mut self, len: usize) {
        self.start += len;
        if self.start >= self.end {
            self.clear();
        }
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        // Field by field, as a whole new value would be built on the stack and copied.
        (self.start, self.end) = (0, 0);
        if self.bytes.is_some() {
            self.bytes = None;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_pool_can_drop_spares_that_hold_loans() {
        let nested = |_| {
            let mut outer = Scratch::<Scratch<u16>>::take();
            outer.push(Scratch::take());
            outer
        };
        drop((0..2 * MOST_KEPT).map(nested).collect::<Vec<_>>());
        assert!(SPARE.with_borrow(Vec::len) <= MOST_KEPT);
    }
}
