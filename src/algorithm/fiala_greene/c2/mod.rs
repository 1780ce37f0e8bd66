//! C2, also known as LZFG.
//!
//! Both ends keep a tree of the strings that start at B2's positions, and a copy names the place
//! where its match ends. A string that occurs many times so has one codeword, and not many.

mod decode;
mod encode;
mod numbers;
mod tree;

pub(super) use decode::decoder;
pub(super) use encode::encoder;

use self::tree::Tree;
use super::variable::State;
use crate::algorithm::Shape;
use crate::algorithm::fiala_greene::start_step_stop::StartStepStop;

/// How far down the arc into a leaf a copy ends. When idle, 0 announces a literal.
type LeafDistance = StartStepStop<1, 1, 11>;

/// The longest copy, and so the deepest node.
const LONGEST_COPY: usize = 8192;

/// A leaf distance less the number that stands for it.
#[inline(always)]
fn bias(state: State) -> usize {
    usize::from(state == State::Shifted)
}

pub(super) fn shape(window: usize) -> Shape {
    Shape::new(Tree::history(window), Tree::footprint(window))
}
