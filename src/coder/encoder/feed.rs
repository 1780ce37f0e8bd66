//! What an encoder does for decoders that join its stream late. Each call comes between two messages.

use super::Encoder;
use crate::format::cut;
use crate::options::{Algorithm, History};

impl Encoder {
    /// Whether [`opening`](Self::opening) can describe the state, however much has been coded.
    pub(crate) fn can_catch_up(&self) -> bool {
        !self.keeps_state() || cut::Writer::can_carry_state(self.options.algorithm)
    }

    /// What a new decoder needs before the next message: the header, and a catch-up unless the stream
    /// is at its start.
    pub(crate) fn opening(&mut self) -> Vec<u8> {
        let has_state = self.keeps_state() && !self.codec.is_unstarted();
        if has_state {
            self.wake();
        }
        let container = self.container.as_mut().expect("a feed is in the cut format");
        container.opening(self.total_in, has_state.then(|| self.codec.get()), &mut self.window)
    }

    /// Returns to the start of a stream, and gives the bytes that make a decoder do the same. `None`
    /// if it is there already.
    pub(crate) fn restart(&mut self) -> Option<Vec<u8>> {
        let container = self.container.as_mut().expect("a feed is in the cut format");
        let tag = container.restart(self.total_in, self.window.text())?;
        self.codec.restart(&mut self.window);
        Some(tag)
    }

    fn keeps_state(&self) -> bool {
        self.options.history == History::Shared && self.options.algorithm != Algorithm::Dict
    }
}
