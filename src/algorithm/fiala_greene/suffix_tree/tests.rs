//! The paper's Theorems 1 to 3 as invariants, and the matches against brute force.

use fastrand::Rng;

use super::*;
use crate::support::window::Window;

#[derive(Default)]
pub(super) struct Work {
    /// Nodes that a percolating update wrote to.
    pub(super) updates: usize,
    /// Nodes visited and bytes scanned.
    pub(super) steps: usize,
}

/// Random and periodic streams, and changes from one kind to another.
fn streams(random: &mut Rng, len: usize) -> Vec<Vec<u8>> {
    let (mut fibonacci, mut previous) = (b"ab".to_vec(), 1);
    while fibonacci.len() < len {
        let current = fibonacci.len();
        fibonacci.extend_from_within(..previous);
        previous = current;
    }
    let thue_morse = (0..len).map(|i| i.count_ones() as u8 % 2).collect();
    let growing_runs = (1..).flat_map(|run| (0..=run).map(|i| u8::from(i == 0))).take(len);
    let mut all = vec![fibonacci[..len].to_vec(), thue_morse, growing_runs.collect()];
    for letters in [2, 3, 20, 255] {
        all.push((0..len).map(|_| random.u8(..letters)).collect());
    }
    all.push((0..len).map(|_| u8::from(random.u8(..30) == 0)).collect());
    for period in [1, 2, 7, 15, 16, 17, 63, 64, 65] {
        let pattern: Vec<u8> = (0..period).map(|_| random.u8(..3)).collect();
        all.push(pattern.into_iter().cycle().take(len).collect());
    }
    for _ in 0..3 {
        let piece = |_| &all[random.usize(..all.len())][random.usize(..len - 50)..][..50];
        all.push((0..len / 50).flat_map(piece).copied().collect());
    }
    all
}

impl SuffixTree {
    /// Checks every vertex against `stream`, which holds all the text so far.
    fn check(&self, stream: &[u8], window: usize) {
        let vertex = |id: Id| self.vertices[usize::from(id)];
        let is_live = |id| id == ROOT || vertex(id).parent != NONE;
        let string = |id| {
            if id == ROOT {
                return &stream[..0];
            }
            let age = usize::from((self.next as u16).wrapping_sub(vertex(id).position));
            assert!((1..=window).contains(&age), "Theorem 3: a position is {age} old");
            let rest = &stream[self.next as usize - age..];
            &rest[..rest.len().min(vertex(id).depth.into())]
        };
        let mut sons = vec![(0, NONE); self.vertices.len()];
        for id in (FIRST_LEAF..self.unused).filter(|&id| is_live(id)) {
            let parent = vertex(id).parent;
            let label = string(id).strip_prefix(string(parent)).expect("a son extends its parent");
            assert!(is_live(parent) && self.arcs.find(parent, label[0]) == Some(id));
            let (count, heir) = &mut sons[usize::from(parent)];
            (*count, *heir) = (*count + 1, *heir ^ id);
        }
        for id in (self.first_node..self.unused).filter(|&id| is_live(id)) {
            let Vertex { suffix, sons: count, heir, .. } = vertex(id);
            assert!(count >= 2 && (count, heir) == sons[usize::from(id)]);
            if id != self.unlinked {
                assert!(is_live(suffix), "Theorem 1: a suffix link dangles");
                assert_eq!(string(suffix), &string(id)[1..]);
            }
        }
        assert!(self.work.updates <= 2 * self.next as usize, "Theorem 2");
    }
}

/// Feeds `stream` in pieces of up to `piece` bytes, and asks at steps of up to `step`.
fn run(
    tree: &mut SuffixTree,
    stream: &[u8],
    (window_size, piece, step): (usize, usize, usize),
    random: &mut Rng,
) {
    let mut window = Window::new(window_size + tree.longest, 1 << 17);
    let mut fed = 0;
    tree.reset();
    tree.work = Work::default();
    while fed < stream.len() {
        let len = random.usize(1..=piece).min(stream.len() - fed);
        window.append(&stream[fed..][..len]);
        fed += len;
        let text = window.text();
        let mut at = text.start;
        while at < text.end {
            let most = tree.longest.min(text.end - at);
            let length_at = |distance| match_length(text.bytes, at - distance, at, most);
            let expected = (1..=at.min(window_size)).map(length_at).max().unwrap_or(0);
            let found = tree.longest(text, at);
            assert_eq!(found.length.max(1), expected.max(1));
            if found.length >= 2 {
                assert!((1..=window_size).contains(&found.distance));
                assert_eq!(length_at(found.distance), found.length);
            }
            tree.check(&stream[..fed], window_size);
            at += random.usize(1..=step);
        }
        window.consume(len);
        window.settle();
    }
}

#[test]
fn the_theorems_hold_after_every_insertion() {
    let mut random = Rng::with_seed(1);
    for (window, longest) in [(1, 2), (4, 16), (16, 4), (17, 40), (64, 16), (64, 200)] {
        let mut tree = SuffixTree::new(window, longest);
        for stream in streams(&mut random, 1500) {
            let piece = [3, 40, 1500][random.usize(..3)];
            run(&mut tree, &stream, (window, piece, 1), &mut random);
        }
    }
}

#[test]
fn skipped_positions_are_indexed_and_positions_wrap() {
    let mut random = Rng::with_seed(2);
    let mut tree = SuffixTree::new(200, 300);
    for stream in streams(&mut random, 70_000) {
        run(&mut tree, &stream, (200, 3000, 300), &mut random);
    }
}

#[test]
fn work_for_a_byte_is_constant_in_a_full_size_tree() {
    let mut tree = SuffixTree::new(1 << 14, 2044);
    for stream in streams(&mut Rng::with_seed(3), 60_000) {
        let mut window = Window::new(1 << 15, 1 << 17);
        window.append(&stream);
        tree.reset();
        tree.work = Work::default();
        tree.longest(window.text(), stream.len() - 1);
        tree.check(&stream, 1 << 14);
        assert!(tree.work.steps <= 4 * stream.len(), "{} steps", tree.work.steps);
    }
}
