//! Reads C2's copies, and grows the tree as the encoder did.

use super::tree::{Tree, numbered, permanent};
use super::{LONGEST_COPY, LeafDistance, bias};
use crate::algorithm::ChunkDecoder;
use crate::algorithm::fiala_greene::positions::no_such_position;
use crate::algorithm::fiala_greene::variable::{Codeword, Decoder, Model, State};
use crate::entropy::bits::BitReader;
use crate::entropy::integer::{Phased, TruncatedBinary};
use crate::error::Fault;
use crate::matcher::Match;

pub(crate) fn decoder(window: usize) -> Box<dyn ChunkDecoder> {
    Box::new(Decoder(Places { tree: Tree::new(window), displacements: Phased::new(0), window }))
}

struct Places {
    tree: Tree,
    displacements: Phased,
    window: usize,
}

impl Model for Places {
    #[inline(always)]
    fn read(
        &mut self,
        bits: &mut BitReader<'_>,
        state: State,
        position: u64,
    ) -> Result<Codeword, Fault> {
        let tree = &mut self.tree;
        tree.reserve(1);
        let (parent, length, source);
        if bits.take(1) == 0 {
            if tree.issued() == 0 {
                return Err(Fault::Malformed("a copy names a node, and there is none"));
            }
            let id = numbered(TruncatedBinary::new(tree.issued()).read(bits));
            let (node, top) = (tree.node(id), usize::from(tree.up(id).depth));
            if node.depth == 0 {
                return Err(Fault::Malformed("a copy names a node that has left the tree"));
            }
            source = node.position;
            (parent, length) = match TruncatedBinary::new(usize::from(node.depth) - top).read(bits)
            {
                0 => (id, node.depth.into()),
                down => (tree.split(id, top + down), top + down),
            };
        } else {
            let down = LeafDistance::read(bits) + bias(state);
            if down == 0 {
                return Ok(Codeword::Literal);
            }
            self.displacements.resize(tree.leaf_count());
            let displacement = self.displacements.read(bits) + 1;
            if displacement > tree.leaf_count() {
                return Err(no_such_position(displacement, tree.leaf_count()));
            }
            let leaf = tree.leaf_at(displacement);
            length = usize::from(tree.up(leaf).depth) + down;
            if length > LONGEST_COPY {
                let (value, most) = (length as u64, LONGEST_COPY as u64);
                return Err(Fault::OutOfRange { what: "the length of a copy", value, most });
            }
            source = tree.leaf_position(leaf);
            parent = tree.split(leaf, length);
        }
        tree.hang(parent, position);
        tree.expire(position + length as u64, &mut ());
        let distance = (position as u32).wrapping_sub(source) as usize;
        Ok(Codeword::Copy(Match { length, distance }))
    }

    #[inline(always)]
    fn literal(&mut self, position: u64, bytes: &[u8]) {
        self.tree.reserve(bytes.len());
        for (position, &byte) in (position..).zip(bytes) {
            self.tree.hang(permanent(byte), position);
            self.tree.expire(position + 1, &mut ());
        }
    }

    fn stored(&mut self, position: u64, bytes: &[u8]) {
        // Earlier bytes would only be pushed out by the later ones.
        let skipped = bytes.len().saturating_sub(self.window);
        self.literal(position + skipped as u64, &bytes[skipped..]);
        self.tree.stored();
    }

    fn reset(&mut self) {
        self.tree.reset();
    }
}
