//! Carries messages over a link, and verifies that each can be decoded from its own flush.

use crate::codecs::{Link, Receiver, SPARE_ROOM, Sender};
use crate::measure::{Best, heap};

/// Some messages, with buffers for their coded and decoded forms.
pub struct Transcript<'a> {
    messages: &'a [&'a [u8]],
    plain: Vec<u8>,
    coded: Vec<u8>,
    /// Where each message starts in `coded`, and where the last one ends.
    bounds: Vec<usize>,
    back: Vec<u8>,
}

impl<'a> Transcript<'a> {
    pub fn new(messages: &'a [&'a [u8]]) -> Self {
        let plain = messages.concat();
        // Not zeros, so that the pages exist before the clock runs.
        let coded = vec![1; 3 * plain.len() + 64 * messages.len() + 4096];
        let (bounds, back) = (vec![0; messages.len() + 1], vec![1; plain.len() + SPARE_ROOM]);
        Self { messages, plain, coded, bounds, back }
    }

    pub fn plain_len(&self) -> usize {
        self.plain.len()
    }

    /// The coded length of each message, on the latest link.
    pub fn coded_lens(&self) -> impl Iterator<Item = usize> {
        self.bounds.windows(2).map(|bounds| bounds[1] - bounds[0])
    }

    /// Sends all the messages and then receives them, timing each half. Returns their coded length,
    /// less what the link strips.
    pub fn carry(&mut self, mut link: Link, [encode, decode]: &mut [Best; 2]) -> usize {
        encode.time(|| self.send(&mut *link.sender, |_| {}));
        self.back.fill(1);
        decode.time(|| self.receive(&mut *link.receiver, |_| {}));
        assert!(self.back.starts_with(&self.plain), "the messages did not come back");
        self.bounds[self.messages.len()] - self.messages.len() * link.stripped
    }

    /// The most that the sender and the receiver each hold between two messages. The scratch space
    /// that all the streams of a thread share outlives them, and so does not count.
    pub fn held(&mut self, Link { mut sender, mut receiver, .. }: Link) -> [usize; 2] {
        let mut most = [0; 2];
        let mut note =
            |end: usize, foreign: usize| most[end] = most[end].max(heap() + foreign as isize);
        self.send(&mut *sender, |sender| note(0, sender.foreign_heap()));
        drop(sender);
        let without_sender = heap();
        self.receive(&mut *receiver, |receiver| note(1, receiver.foreign_heap()));
        drop(receiver);
        [most[0] - without_sender, most[1] - heap()].map(|bytes| bytes.max(0) as usize)
    }

    fn send(&mut self, sender: &mut dyn Sender, mut after_each: impl FnMut(&dyn Sender)) {
        let mut at = 0;
        for (message, end) in self.messages.iter().zip(&mut self.bounds[1..]) {
            at += sender.send(message, &mut self.coded[at..]);
            *end = at;
            after_each(sender);
        }
    }

    fn receive(&mut self, receiver: &mut dyn Receiver, mut after_each: impl FnMut(&dyn Receiver)) {
        let mut at = 0;
        for (message, bounds) in self.messages.iter().zip(self.bounds.windows(2)) {
            let room = &mut self.back[at..at + message.len() + SPARE_ROOM];
            let len = receiver.receive(&self.coded[bounds[0]..bounds[1]], room);
            assert_eq!(len, message.len(), "a flush did not give its message");
            at += len;
            after_each(receiver);
        }
    }
}
