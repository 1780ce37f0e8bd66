//! Coders that a thread lends to its connections for one message at a time.

use crate::support::scratch::Scratch;

/// How many of one type a thread keeps. That many connections can take turns and each find its own.
const MOST_KEPT: usize = 8;

/// Takes the latest spare that is `wanted`. If there is none and no room for another, it takes the
/// oldest.
#[inline]
pub(super) fn borrow<T: 'static>(wanted: impl Fn(&T) -> bool) -> Option<T> {
    let mut spares = Scratch::<T>::take();
    let index = spares.iter().rposition(wanted).or((spares.len() == MOST_KEPT).then_some(0))?;
    Some(spares.remove(index))
}

#[inline]
pub(super) fn give_back<T: 'static>(spare: T) {
    let mut spares = Scratch::<T>::take();
    if spares.len() == MOST_KEPT {
        spares.remove(0);
    }
    spares.push(spare);
}
