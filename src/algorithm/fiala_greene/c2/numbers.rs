//! The numbers of C2's nodes, and the ids that go with them.

use std::hint::select_unpredictable;

use crate::algorithm::fiala_greene::suffix_tree::arcs::Id;

/// Nodes have the even ids: one unused, the permanent node of each byte, then the numbered ones.
const FIRST_NUMBERED: usize = 257;

#[inline(always)]
pub(super) fn permanent(byte: u8) -> usize {
    2 * (usize::from(byte) + 1)
}

#[inline(always)]
pub(super) fn numbered(number: usize) -> usize {
    2 * (number + FIRST_NUMBERED)
}

#[inline(always)]
pub(super) fn number_of(id: usize) -> usize {
    id / 2 - FIRST_NUMBERED
}

/// The numbers not in use: those that were freed, last in first out, and then new ones in order.
#[derive(Default)]
pub(super) struct Numbers {
    /// Their ids as one stack, with a spare slot that can always be written.
    stack: Vec<Id>,
    height: usize,
    /// The stack is in descending order up to here.
    sorted: usize,
    /// The id of the highest number issued, or less than any.
    highest: usize,
}

impl Numbers {
    /// Provides for the numbers below `count`.
    pub(super) fn grow(&mut self, count: usize) {
        let new = self.stack.len().saturating_sub(1)..count;
        self.height += new.len();
        self.sorted += new.len();
        self.stack.reserve_exact(count + 1 - self.stack.len());
        self.stack.splice(..0, new.rev().map(|number| numbered(number) as Id));
        self.stack.resize(count + 1, 0);
    }

    pub(super) fn reset(&mut self) {
        let (count, issued) = (self.stack.len().saturating_sub(1), self.issued());
        for (number, slot) in self.stack[..count].iter_mut().rev().take(issued).enumerate() {
            *slot = numbered(number) as Id;
        }
        (self.height, self.sorted, self.highest) = (count, count, 0);
    }

    /// How many numbers have been issued.
    #[inline(always)]
    pub(super) fn issued(&self) -> usize {
        (self.highest / 2).saturating_sub(FIRST_NUMBERED - 1)
    }

    /// The id of a new node if `is_wanted`, and otherwise `old`.
    #[inline(always)]
    pub(super) fn take_if(&mut self, is_wanted: bool, old: usize) -> usize {
        let id = select_unpredictable(is_wanted, self.stack[self.height - 1].into(), old);
        self.height -= usize::from(is_wanted);
        self.sorted = self.sorted.min(self.height);
        self.highest = self.highest.max(id);
        id
    }

    #[inline(always)]
    pub(super) fn free_if(&mut self, is_free: bool, id: usize) {
        self.stack[self.height] = id as Id;
        self.height += usize::from(is_free);
    }

    /// Ends a stored chunk, before which so many numbers had been `issued`.
    ///
    /// An encoder has first parsed those bytes and then taken that back. It ends with the same tree
    /// as a decoder and the same free numbers, but freed in another order. So here both forget the
    /// order, and will use those numbers lowest first.
    pub(super) fn after_stored(&mut self, issued: usize) {
        let free = &mut self.stack[..self.height];
        // The cost must follow the numbers that moved, since a stored chunk can be one byte.
        if 64 * (free.len() - self.sorted) > free.len() {
            free.sort_unstable_by(|a, b| b.cmp(a));
        } else {
            for next in self.sorted..free.len() {
                let place = free[..next].partition_point(|&id| id > free[next]);
                free[place..=next].rotate_right(1);
            }
        }
        (self.sorted, self.highest) = (self.height, numbered(issued) - 2);
    }
}
