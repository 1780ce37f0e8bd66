//! A slow, plain decoder of all five methods, which follows `docs/algorithms/fiala-greene.md`.

use std::collections::HashMap;
use std::ops::Range;

use cutpoint::Algorithm::{self, A1, A2, B1, C2};

/// The bits of a payload that are still to be read, last first.
pub struct Bits(Vec<bool>);

impl Bits {
    /// The payload for the ones and zeros in `bits`, with its padding.
    pub fn pack(bits: &str) -> Vec<u8> {
        let mut bits: Vec<u8> = bits.bytes().filter(|&bit| bit != b' ').collect();
        bits.resize(bits.len().next_multiple_of(8), b'1');
        bits.chunks(8).map(|byte| byte.iter().rev().fold(0, |sum, bit| 2 * sum + bit % 2)).collect()
    }

    fn new(payload: &[u8]) -> Self {
        Self(
            payload.iter().flat_map(|byte| (0..8).map(move |i| byte >> i & 1 == 1)).rev().collect(),
        )
    }

    fn at_end(&self) -> bool {
        self.0.len() < 8 && !self.0.contains(&false)
    }

    fn field(&mut self, width: u32) -> usize {
        (0..width).map(|i| usize::from(self.0.pop().unwrap()) << i).sum()
    }

    fn start_step_stop(&mut self, mut width: u32, stop: u32) -> usize {
        let mut first = 0;
        while width < stop && self.field(1) == 1 {
            first += 1 << width;
            width += 1;
        }
        first + self.field(width)
    }

    fn truncated(&mut self, values: usize) -> usize {
        let (width, short) = truncated_code(values);
        let low = self.field(width);
        if low >= short && self.field(1) == 1 { low + (1 << width) - short } else { low }
    }

    fn displacement(&mut self, positions: usize) -> usize {
        let s = phase(positions);
        if self.field(1) == 0 {
            1 + self.field(s)
        } else if self.field(1) == 0 {
            1 + (1 << s) + self.field(s + 2)
        } else {
            1 + (5 << s) + self.truncated(positions - (5 << s))
        }
    }
}

fn truncated_code(values: usize) -> (u32, usize) {
    (values.ilog2(), (2 << values.ilog2()) - values)
}

fn phase(positions: usize) -> u32 {
    (0..).find(|s| 21 << s >= positions).unwrap()
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Vertex {
    Permanent(u8),
    Numbered(usize),
    /// With its position.
    Leaf(usize),
}

#[derive(Default)]
struct Tree {
    parents: HashMap<Vertex, Vertex>,
    sons: HashMap<Vertex, Vec<Vertex>>,
    /// By number, for all those issued.
    depths: Vec<usize>,
    free: Vec<usize>,
}

impl Tree {
    fn depth(&self, node: Vertex) -> usize {
        if let Vertex::Numbered(number) = node { self.depths[number] } else { 1 }
    }

    fn position(&self, vertex: Vertex) -> usize {
        if let Vertex::Leaf(at) = vertex { at } else { self.position(self.sons[&vertex][0]) }
    }

    fn attach(&mut self, son: Vertex, parent: Vertex) {
        self.parents.insert(son, parent);
        self.sons.entry(parent).or_default().push(son);
    }

    fn detach(&mut self, son: Vertex) -> Vertex {
        let parent = self.parents.remove(&son).unwrap();
        self.sons.get_mut(&parent).unwrap().retain(|&other| other != son);
        parent
    }

    fn split(&mut self, son: Vertex, depth: usize) -> Vertex {
        let number = self.free.pop().unwrap_or(self.depths.len());
        self.depths.resize(self.depths.len().max(number + 1), 0);
        self.depths[number] = depth;
        let (node, parent) = (Vertex::Numbered(number), self.detach(son));
        self.attach(node, parent);
        self.attach(son, node);
        node
    }

    fn remove(&mut self, leaf: Vertex) {
        let node = self.detach(leaf);
        if let (Vertex::Numbered(number), &[heir]) = (node, &self.sons[&node][..]) {
            self.detach(heir);
            let parent = self.detach(node);
            self.attach(heir, parent);
            self.free.push(number);
        }
    }
}

/// What the encoder did at one place.
struct Choice {
    at: usize,
    /// Which positions were in the window.
    window: Range<usize>,
    in_literal: bool,
    /// 1 for a literal byte.
    length: usize,
}

pub struct Model {
    pub text: Vec<u8>,
    algorithm: Algorithm,
    window: usize,
    /// Every position so far. The window starts at index `oldest`.
    positions: Vec<usize>,
    oldest: usize,
    tree: Tree,
    in_literal: bool,
    choices: Vec<Choice>,
}

impl Model {
    pub fn new(algorithm: Algorithm, window: usize) -> Self {
        let (text, positions, tree, choices) = Default::default();
        Self { text, algorithm, window, positions, oldest: 0, tree, in_literal: false, choices }
    }

    pub fn chunk(&mut self, is_stored: bool, payload: &[u8]) {
        self.in_literal = false;
        if is_stored {
            let choices = self.choices.len();
            payload.iter().for_each(|&byte| self.literal_byte(byte));
            self.choices.truncate(choices);
            self.tree.free.sort_by(|a, b| b.cmp(a));
            return;
        }
        let mut bits = Bits::new(payload);
        while !bits.at_end() {
            match self.algorithm {
                A1 | B1 => self.fixed_codeword(&mut bits),
                C2 => self.tree_codeword(&mut bits),
                _ => self.variable_codeword(&mut bits),
            }
        }
    }

    fn fixed_codeword(&mut self, bits: &mut Bits) {
        let (low, high) = (bits.field(4), bits.field(4));
        if high == 0 {
            return self.literal(bits, low + 1, 16);
        }
        let displacement = (low << 8 | bits.field(8)) + 1;
        self.copy(self.position_at(displacement), high + 1);
    }

    fn variable_codeword(&mut self, bits: &mut Bits) {
        let length = bits.start_step_stop(2, 10) + if self.in_literal { 3 } else { 1 };
        if length == 1 {
            let length = bits.start_step_stop(0, 5) + 1;
            return self.literal(bits, length, 63);
        }
        let displacement = bits.displacement(self.positions.len() - self.oldest);
        self.copy(self.position_at(displacement), length);
    }

    fn tree_codeword(&mut self, bits: &mut Bits) {
        let (vertex, down) = if bits.field(1) == 0 {
            let node = Vertex::Numbered(bits.truncated(self.tree.depths.len()));
            let arc = self.tree.depth(node) - self.tree.depth(self.tree.parents[&node]);
            (node, bits.truncated(arc))
        } else {
            let down = bits.start_step_stop(1, 11) + usize::from(self.in_literal);
            if down == 0 {
                let length = bits.start_step_stop(0, 5) + 1;
                return self.literal(bits, length, 63);
            }
            let displacement = bits.displacement(self.positions.len() - self.oldest);
            (Vertex::Leaf(self.position_at(displacement)), down)
        };
        let (source, top) = (self.tree.position(vertex), self.tree.parents[&vertex]);
        let parent =
            if down == 0 { vertex } else { self.tree.split(vertex, self.tree.depth(top) + down) };
        self.tree.attach(Vertex::Leaf(self.text.len()), parent);
        self.copy(source, self.tree.depth(parent));
    }

    fn position_at(&self, displacement: usize) -> usize {
        *self.positions[self.oldest..].iter().nth_back(displacement - 1).unwrap()
    }

    fn literal(&mut self, bits: &mut Bits, length: usize, longest: usize) {
        (0..length).for_each(|_| self.literal_byte(bits.field(8) as u8));
        self.in_literal = length < longest;
    }

    fn literal_byte(&mut self, byte: u8) {
        if self.algorithm == C2 {
            self.tree.attach(Vertex::Leaf(self.text.len()), Vertex::Permanent(byte));
        }
        self.text.push(byte);
        self.advance(1);
    }

    fn copy(&mut self, source: usize, length: usize) {
        (source..source + length).for_each(|at| self.text.push(self.text[at]));
        self.advance(length);
    }

    fn advance(&mut self, length: usize) {
        let (at, end) = (self.text.len() - length, self.text.len());
        let window = self.oldest..self.positions.len();
        self.choices.push(Choice { at, window, in_literal: self.in_literal, length });
        self.in_literal = length == 1;
        self.positions.extend(if matches!(self.algorithm, A1 | A2) { at..end } else { at..at + 1 });
        let span = if self.algorithm == B1 { usize::MAX } else { 12 * self.window };
        while let live @ [oldest, ..] = &self.positions[self.oldest..]
            && (live.len() > self.window || end - oldest > span)
        {
            if self.algorithm == C2 {
                self.tree.remove(Vertex::Leaf(*oldest));
            }
            self.oldest += 1;
        }
    }

    /// Checks the choices since the last call against the policy, by trying every position.
    pub fn check_policy(&mut self) {
        let longest = match self.algorithm {
            A1 | B1 => 16,
            C2 => 8192,
            _ => 2044,
        };
        for Choice { at, window, in_literal, length } in self.choices.drain(..) {
            let lengths =
                self.positions[window].iter().map(|&from| common(&self.text, from, at, longest));
            let best = lengths.max().unwrap_or(0);
            let least = if in_literal && self.algorithm != C2 { 3 } else { 2 };
            assert_eq!(length, if best >= least { best } else { 1 }, "{} at {at}", self.algorithm);
        }
    }
}

fn common(text: &[u8], from: usize, at: usize, most: usize) -> usize {
    text[from..].iter().zip(&text[at..]).take(most).take_while(|(a, b)| a == b).count()
}

/// The fewest bits in any A2 coding of a short text, by trying every codeword in both states.
pub fn a2_optimum(text: &[u8]) -> usize {
    let number_bits = |number: usize, start: u32, stop: u32| {
        let group = ((number >> start) + 1).ilog2();
        (2 * group + start + u32::from(start + group < stop)) as usize
    };
    let displacement_bits = |d: usize, positions: usize| match phase(positions) {
        s if d < 1 << s => 1 + s,
        s if d < 5 << s => 4 + s,
        s => {
            let (width, short) = truncated_code(positions - (5 << s));
            2 + width + u32::from(d - (5 << s) >= short)
        }
    };
    // The bits for the rest of the text when idle, and when only a copy can follow.
    let (mut idle, mut shifted) = (vec![0; text.len() + 1], vec![0; text.len() + 1]);
    for at in (0..text.len()).rev() {
        (idle[at], shifted[at]) = (1 << 30, 1 << 30);
        for length in 1..=63.min(text.len() - at) {
            let rest = if length == 63 { idle[at + length] } else { shifted[at + length] };
            idle[at] = idle[at].min(3 + number_bits(length - 1, 0, 5) + 8 * length + rest);
        }
        for from in 0..at {
            for length in 2..=common(text, from, at, 2044) {
                let rest = displacement_bits(at - from - 1, at) as usize + idle[at + length];
                idle[at] = idle[at].min(number_bits(length - 1, 2, 10) + rest);
                if length >= 3 {
                    shifted[at] = shifted[at].min(number_bits(length - 3, 2, 10) + rest);
                }
            }
        }
    }
    idle[0]
}
