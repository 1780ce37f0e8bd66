//! The tree that both ends keep. It knows the shape, and nothing of the bytes on the arcs.

use crate::algorithm::fiala_greene::SPAN;
use crate::algorithm::fiala_greene::cpu::prefetch;
use crate::matcher::suffix_tree::arcs::Id;
use crate::scratch::lengthen;

/// Nodes have the even ids: one unused, the permanent node of each byte, then the numbered ones.
/// Leaves have the odd ids.
const FIRST_NUMBERED: usize = 257;
/// The bytes of history for each leaf that the window holds. What is beyond [`SPAN`] lets the
/// positions of nodes go stale for a while.
const HISTORY: usize = 16;
/// How many removals ahead a leaf's parent is fetched.
const FETCH_AHEAD: usize = 4;

#[inline(always)]
pub(super) fn permanent(byte: u8) -> Id {
    2 * (Id::from(byte) + 1)
}

#[inline(always)]
pub(super) fn numbered(number: usize) -> Id {
    2 * (number + FIRST_NUMBERED) as Id
}

#[inline(always)]
pub(super) fn number_of(node: Id) -> usize {
    index(node) - FIRST_NUMBERED
}

#[inline(always)]
pub(super) fn is_leaf(id: Id) -> bool {
    id % 2 == 1
}

#[inline(always)]
fn index(id: Id) -> usize {
    usize::from(id) / 2
}

#[inline(always)]
fn leaf_in(slot: usize) -> Id {
    2 * slot as Id + 1
}

/// The arc into a vertex.
#[derive(Clone, Copy, Default)]
pub(super) struct Up {
    pub(super) parent: Id,
    /// The parent's depth, which a decoder needs before it can read on.
    pub(super) depth: u16,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    /// A place in the history where the node's string starts, modulo 2^32.
    pub(super) position: u32,
    /// 0 if the number is free.
    pub(super) depth: u16,
    sons: u16,
    /// The XOR of the sons, which names the last one left without a list of them.
    heir: Id,
}

/// Hears of the vertices that leave the tree.
pub(super) trait Observer {
    fn removed(&mut self, _leaf: Id) {}

    /// `heir` has taken the place of `node`, its parent.
    fn spliced(&mut self, _node: Id, _heir: Id) {}
}

impl Observer for () {}

pub(super) struct Tree {
    ups: Vec<Up>,
    nodes: Vec<Node>,
    /// The position of each leaf, in a ring of one more slot than the window.
    leaves: Vec<u32>,
    /// The slots of the oldest leaf and of the next one.
    oldest: usize,
    next: usize,
    count: usize,
    window: usize,
    /// No node's position is before this one.
    floor: u64,
    /// Up to this position, nothing in the tree is too many bytes old.
    deadline: u64,
    issued: usize,
    /// The free numbers: a stack, and beneath it a set of bits. See [`stored`](Self::stored).
    freed: Vec<Id>,
    parked: Vec<u64>,
    parked_count: usize,
}

impl Tree {
    pub(super) fn new(window: usize) -> Self {
        let mut tree = Self {
            ups: vec![Up::default(); 2 * FIRST_NUMBERED],
            nodes: vec![Node::default(); FIRST_NUMBERED],
            leaves: Vec::new(),
            oldest: 0,
            next: 0,
            count: 0,
            window,
            floor: 0,
            deadline: 0,
            issued: 0,
            freed: Vec::new(),
            parked: Vec::new(),
            parked_count: 0,
        };
        tree.reset();
        tree
    }

    /// How far back the position of a vertex can be.
    pub(super) fn history(window: usize) -> usize {
        HISTORY * window
    }

    pub(super) fn footprint(window: usize) -> u64 {
        let each = 2 * size_of::<Up>() + size_of::<Node>() + size_of::<u32>() + size_of::<Id>() + 1;
        ((window + 1 + FIRST_NUMBERED) * each) as u64
    }

    pub(super) fn reset(&mut self) {
        for id in (0..=u8::MAX).map(permanent) {
            self.ups[usize::from(id)] = Up { parent: id, depth: 1 };
            // Two sons too many keep it from ever being spliced out.
            self.nodes[index(id)] = Node { position: 0, depth: 1, sons: 2, heir: 0 };
        }
        (self.floor, self.deadline) = (0, 0);
        self.freed.clear();
        self.parked.fill(0);
        (self.oldest, self.next, self.count, self.issued, self.parked_count) = (0, 0, 0, 0, 0);
    }

    /// Makes room for `more` leaves, and returns a bound on the ids.
    #[inline(always)]
    pub(super) fn reserve(&mut self, more: usize) -> usize {
        if self.leaves.len() <= self.window && self.next + more > self.leaves.len() {
            self.grow(more);
        }
        self.ups.len()
    }

    #[inline(never)]
    fn grow(&mut self, more: usize) {
        // There are never more numbered nodes than leaves.
        let slots = (self.next + more).next_power_of_two();
        let slots = if slots < self.window { slots } else { self.window + 1 };
        lengthen(&mut self.leaves, slots);
        lengthen(&mut self.nodes, FIRST_NUMBERED + slots);
        lengthen(&mut self.ups, 2 * (FIRST_NUMBERED + slots));
        lengthen(&mut self.parked, slots.div_ceil(64));
        self.freed.reserve_exact(slots - self.freed.len());
    }

    /// The vertices that have been in the tree since the last reset, and perhaps some more.
    pub(super) fn used_ids(&self) -> impl Iterator<Item = usize> + use<> {
        let slots = if self.oldest == 0 { self.next } else { self.leaves.len() };
        let nodes = (0..self.issued).map(numbered);
        (0..slots).map(leaf_in).chain(nodes).map(usize::from)
    }

    #[inline(always)]
    pub(super) fn leaf_count(&self) -> usize {
        self.count
    }

    /// How many node numbers have been issued.
    #[inline(always)]
    pub(super) fn issued(&self) -> usize {
        self.issued
    }

    #[inline(always)]
    pub(super) fn up(&self, id: Id) -> Up {
        self.ups[usize::from(id)]
    }

    #[inline(always)]
    pub(super) fn node(&self, node: Id) -> Node {
        self.nodes[index(node)]
    }

    #[inline(always)]
    pub(super) fn leaf_position(&self, leaf: Id) -> u32 {
        self.leaves[index(leaf)]
    }

    /// The nth newest leaf.
    #[inline(always)]
    pub(super) fn leaf_at(&self, displacement: usize) -> Id {
        leaf_in(self.ring_back(displacement))
    }

    #[inline(always)]
    pub(super) fn displacement_of(&self, leaf: Id) -> usize {
        self.ring_back(index(leaf))
    }

    #[inline(always)]
    fn ring_back(&self, steps: usize) -> usize {
        let slot = self.next.wrapping_sub(steps);
        slot.min(slot.wrapping_add(self.window + 1))
    }

    #[inline(always)]
    fn after(&self, slot: usize) -> usize {
        if slot == self.window { 0 } else { slot + 1 }
    }

    /// Puts a node at `depth` on the arc into `son`. A leaf must be hung under it next.
    #[inline(always)]
    pub(super) fn split(&mut self, son: Id, depth: usize) -> Id {
        let node = self.freed.pop().unwrap_or_else(|| self.take_number());
        let depth = depth as u16;
        let up = std::mem::replace(&mut self.ups[usize::from(son)], Up { parent: node, depth });
        self.ups[usize::from(node)] = up;
        self.nodes[index(node)] = Node { position: 0, depth, sons: 1, heir: son };
        self.nodes[index(up.parent)].heir ^= son ^ node;
        node
    }

    #[inline(always)]
    fn take_number(&mut self) -> Id {
        if self.parked_count > 0 {
            return self.unpark();
        }
        self.issued += 1;
        numbered(self.issued - 1)
    }

    #[inline(never)]
    fn unpark(&mut self) -> Id {
        let word = self.parked.iter().position(|&bits| bits != 0).expect("some are parked");
        let bit = self.parked[word].trailing_zeros() as usize;
        self.parked[word] ^= 1 << bit;
        self.parked_count -= 1;
        numbered(64 * word + bit)
    }

    /// Hangs the leaf for `position` under `node`. [`expire`](Self::expire) must come next.
    #[inline(always)]
    pub(super) fn hang(&mut self, node: Id, position: u64) -> Id {
        let leaf = leaf_in(self.next);
        let parent = &mut self.nodes[index(node)];
        parent.sons += 1;
        parent.heir ^= leaf;
        parent.position = position as u32;
        self.ups[usize::from(leaf)] = Up { parent: node, depth: parent.depth };
        self.leaves[self.next] = position as u32;
        self.next = self.after(self.next);
        self.count += 1;
        leaf
    }

    /// Removes the leaves that are out of the window of a codeword at `position`.
    #[inline(always)]
    pub(super) fn expire(&mut self, position: u64, observer: &mut impl Observer) {
        if self.count > self.window {
            if let Some(up) = self.ups.get(2 * (self.oldest + FETCH_AHEAD) + 1) {
                prefetch(&self.nodes, index(up.parent));
                prefetch(&self.ups, up.parent.into());
            }
            self.remove_oldest(observer);
        }
        if position > self.deadline {
            self.age(position, observer);
        }
    }

    #[inline(never)]
    fn age(&mut self, position: u64, observer: &mut impl Observer) {
        let (span, history) = ((SPAN * self.window) as u64, Self::history(self.window) as u64);
        let mut age = 0;
        while self.count > 0 {
            age = (position as u32).wrapping_sub(self.leaves[self.oldest]).into();
            if age <= span {
                break;
            }
            age = 0;
            self.remove_oldest(observer);
        }
        if position > self.floor + history {
            self.floor = position - age;
            self.refresh();
        }
        self.deadline = (position - age + span).min(self.floor + history);
    }

    /// Gives each node whose position is before the floor one from a vertex below it.
    ///
    /// The paper stamps all the ancestors of every new leaf. Few nodes go stale without that, and
    /// one sweep for them costs far less.
    fn refresh(&mut self) {
        for back in 1..=self.count {
            let leaf = self.leaf_at(back);
            self.stamp_above(leaf, self.leaf_position(leaf));
        }
        for id in (0..self.issued).map(numbered) {
            let Node { position, depth, .. } = self.node(id);
            if depth > 0 && !self.is_stale(position) {
                self.stamp_above(id, position);
            }
        }
    }

    #[inline(always)]
    fn stamp_above(&mut self, mut id: Id, position: u32) {
        // A permanent node is its own parent, so the walk ends there at the latest.
        loop {
            id = self.up(id).parent;
            if !self.is_stale(self.node(id).position) {
                return;
            }
            self.nodes[index(id)].position = position;
        }
    }

    #[inline(always)]
    fn is_stale(&self, position: u32) -> bool {
        (position.wrapping_sub(self.floor as u32) as i32) < 0
    }

    #[inline(always)]
    fn remove_oldest(&mut self, observer: &mut impl Observer) {
        self.remove(leaf_in(self.oldest), observer);
        self.oldest = self.after(self.oldest);
    }

    #[inline(always)]
    fn remove(&mut self, leaf: Id, observer: &mut impl Observer) {
        self.count -= 1;
        observer.removed(leaf);
        let id = self.up(leaf).parent;
        let node = &mut self.nodes[index(id)];
        node.sons -= 1;
        node.heir ^= leaf;
        if node.sons == 1 {
            node.depth = 0;
            let (heir, up) = (node.heir, self.up(id));
            self.ups[usize::from(heir)] = up;
            self.nodes[index(up.parent)].heir ^= id ^ heir;
            self.freed.push(id);
            observer.spliced(id, heir);
        }
    }

    /// Takes back the leaves from `position` on, and the numbers beyond the first `issued`. A call to
    /// [`stored`](Self::stored) for those bytes must come next.
    pub(super) fn retract(&mut self, position: u64, issued: usize, observer: &mut impl Observer) {
        while self.count > 0
            && self.leaf_position(self.leaf_at(1)).wrapping_sub(position as u32) as i32 >= 0
        {
            self.next = self.ring_back(1);
            self.remove(leaf_in(self.next), observer);
        }
        self.freed.retain(|&node| number_of(node) < issued);
        (self.issued, self.deadline) = (issued, 0);
    }

    /// Ends a stored chunk, whose bytes have been hung as literal ones.
    ///
    /// An encoder has first parsed those bytes and then taken that back. It ends with the same tree
    /// as a decoder and the same free numbers, but freed in another order. So here both forget the
    /// order, and will use those numbers lowest first.
    pub(super) fn stored(&mut self) {
        self.parked_count += self.freed.len();
        for number in self.freed.drain(..).map(number_of) {
            self.parked[number / 64] |= 1 << (number % 64);
        }
    }
}
