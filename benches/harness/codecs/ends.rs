//! What the modes ask of a codec. Every output slice is large enough.

/// How much longer than its message a receiver's buffer is. A program's buffer has room to spare
/// too, and inflaters need 258 bytes of it for their fast loops.
pub const SPARE_ROOM: usize = 512;

/// Codes all of its input, and returns the length of the output.
type Transform = Box<dyn FnMut(&[u8], &mut [u8]) -> usize>;

/// A codec for whole files.
pub struct Whole {
    pub encode: Transform,
    pub decode: Transform,
}

impl Whole {
    pub fn new(
        encode: impl FnMut(&[u8], &mut [u8]) -> usize + 'static,
        decode: impl FnMut(&[u8], &mut [u8]) -> usize + 'static,
    ) -> Self {
        Self { encode: Box::new(encode), decode: Box::new(decode) }
    }
}

/// Both ends of one stream of flushed messages.
pub struct Link {
    pub sender: Box<dyn Sender>,
    pub receiver: Box<dyn Receiver>,
    /// The bytes of each flush that are always the same, and that a protocol leaves out.
    pub stripped: usize,
}

impl Link {
    pub fn new(sender: impl Sender + 'static, receiver: impl Receiver + 'static) -> Self {
        Self { sender: Box::new(sender), receiver: Box::new(receiver), stripped: 0 }
    }

    pub fn stripping(self, stripped: usize) -> Self {
        Self { stripped, ..self }
    }
}

/// Each message is then a stream of its own.
impl From<Whole> for Link {
    fn from(whole: Whole) -> Self {
        Self::new(whole.encode, whole.decode)
    }
}

pub trait Sender {
    /// Codes and flushes a message, and returns its coded length.
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize;

    /// The memory that it holds and Rust's allocator does not see.
    fn foreign_heap(&self) -> usize {
        0
    }
}

pub trait Receiver {
    /// Decodes what one flush gave into the start of `room`, and returns the length.
    fn receive(&mut self, coded: &[u8], room: &mut [u8]) -> usize;

    /// The memory that it holds and Rust's allocator does not see.
    fn foreign_heap(&self) -> usize {
        0
    }
}

impl<F: FnMut(&[u8], &mut [u8]) -> usize> Sender for F {
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize {
        self(message, coded)
    }
}

impl<F: FnMut(&[u8], &mut [u8]) -> usize> Receiver for F {
    fn receive(&mut self, coded: &[u8], room: &mut [u8]) -> usize {
        self(coded, room)
    }
}
