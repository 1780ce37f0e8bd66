//! The arcs of a tree over bytes, hashed by parent and first byte.

use std::hash::{BuildHasher, RandomState};
use std::hint::select_unpredictable;
use std::sync::LazyLock;

use crate::support::scratch::lengthen;

/// Names a vertex. It also names the one arc into that vertex.
pub(crate) type Id = u16;
/// No vertex. Tables keep a slot for it that soaks up writes, which spares a branch.
pub(crate) const NONE: Id = 0;

/// A key holds a bucket number in this many bits, and the arc's byte above them.
const BUCKET_BITS: u32 = 17;
/// Stands for a byte that has yet to arrive.
const UNKNOWN: usize = 256;

/// A key is the parent XOR the salt of the byte. Arcs with the same byte then never share a bucket,
/// and others do only by a chance that a peer who picks the text cannot raise. No result depends
/// on the salts.
static SALTS: LazyLock<[u32; UNKNOWN + 1]> = LazyLock::new(|| {
    let random = RandomState::new();
    std::array::from_fn(|byte| {
        (byte as u32) << BUCKET_BITS | (random.hash_one(byte) as u32 % (1 << BUCKET_BITS))
    })
});

/// Chains are linked both ways, so that an arc leaves one without a search or a branch.
#[derive(Clone, Copy, Default)]
struct Entry {
    key: u32,
    next: Id,
    previous: Id,
}

pub(crate) struct ArcTable {
    salts: &'static [u32; UNKNOWN + 1],
    entries: Vec<Entry>,
    /// A power of two in length.
    buckets: Vec<Id>,
}

impl ArcTable {
    pub(crate) fn new() -> Self {
        Self { salts: &SALTS, entries: Vec::new(), buckets: Vec::new() }
    }

    /// Makes room for the vertices below `ids`.
    pub(crate) fn reserve(&mut self, ids: usize) {
        if ids <= self.entries.len() {
            return;
        }
        lengthen(&mut self.entries, ids);
        let old = std::mem::replace(&mut self.buckets, vec![NONE; 2 << ids.ilog2()]);
        // Each chain is entered again from its tail, which keeps twins in order.
        for mut id in old.into_iter().filter(|&head| head != NONE) {
            while self.entry(id).next != NONE {
                id = self.entry(id).next;
            }
            while id != NONE {
                let Entry { key, previous, .. } = *self.entry(id);
                self.push(id, key);
                id = previous;
            }
        }
    }

    /// Removes every arc, given all the vertices that may have one.
    pub(crate) fn clear(&mut self, ids: impl Iterator<Item = usize>) {
        ids.for_each(|id| *self.bucket(self.entries[id].key) = NONE);
    }

    /// The son of `parent` whose arc starts with `byte`.
    #[inline(always)]
    pub(crate) fn find(&self, parent: Id, byte: u8) -> Option<Id> {
        let key = self.key(parent, byte.into());
        let mut id = self.buckets[key as usize & (self.buckets.len() - 1)];
        while id != NONE {
            let entry = self.entries[usize::from(id)];
            if entry.key == key {
                return Some(id);
            }
            id = entry.next;
        }
        None
    }

    /// Adds an arc. `parent` has no other with that byte.
    #[inline(always)]
    pub(crate) fn insert(&mut self, parent: Id, byte: u8, son: Id) {
        self.push(son, self.key(parent, byte.into()));
    }

    /// Adds an arc that may have a twin with the same byte. While the twin lasts, it is the one found.
    pub(crate) fn insert_behind(&mut self, parent: Id, byte: u8, son: Id) {
        let Some(twin) = self.find(parent, byte) else { return self.insert(parent, byte, son) };
        let Entry { key, next, .. } = *self.entry(twin);
        *self.entry(son) = Entry { key, next, previous: twin };
        self.entry(twin).next = son;
        self.entry(next).previous = son;
    }

    /// Adds an arc whose byte has yet to arrive, and which is not found.
    pub(crate) fn insert_unknown(&mut self, parent: Id, son: Id) {
        self.push(son, self.key(parent, UNKNOWN));
    }

    /// Gives the arc into `son` its byte, if it still lacks one.
    pub(crate) fn resolve(&mut self, parent: Id, byte: u8, son: Id) {
        if self.entry(son).key == self.key(parent, UNKNOWN) {
            self.remove(son);
            self.insert_behind(parent, byte, son);
        }
    }

    #[inline(always)]
    pub(crate) fn remove(&mut self, son: Id) {
        let entry = *self.entry(son);
        self.bypass(entry, entry.next, entry.previous);
    }

    /// Leads the arc into `old` to `new`, which has none.
    #[inline(always)]
    pub(crate) fn redirect(&mut self, old: Id, new: Id) {
        let entry = *self.entry(old);
        *self.entry(new) = entry;
        self.bypass(entry, new, new);
    }

    /// Tells the neighbours of `entry` what now follows the one and precedes the other.
    #[inline(always)]
    fn bypass(&mut self, entry: Entry, next: Id, previous: Id) {
        self.entry(entry.previous).next = next;
        self.entry(entry.next).previous = previous;
        let head = self.bucket(entry.key);
        *head = select_unpredictable(entry.previous == NONE, next, *head);
    }

    #[inline(always)]
    fn push(&mut self, id: Id, key: u32) {
        let next = std::mem::replace(self.bucket(key), id);
        *self.entry(id) = Entry { key, next, previous: NONE };
        self.entry(next).previous = id;
    }

    #[inline(always)]
    fn key(&self, parent: Id, byte: usize) -> u32 {
        self.salts[byte] ^ u32::from(parent)
    }

    #[inline(always)]
    fn entry(&mut self, id: Id) -> &mut Entry {
        &mut self.entries[usize::from(id)]
    }

    #[inline(always)]
    fn bucket(&mut self, key: u32) -> &mut Id {
        let mask = self.buckets.len() - 1;
        &mut self.buckets[key as usize & mask]
    }
}
