//! What an encoder does for threads that each take one section of a file.

use super::Encoder;
use crate::format::cut;

impl Encoder {
    /// Has the end marker say that another stream follows, so that output which stops after this
    /// stream does not pass for whole. A reset takes it back.
    pub(crate) fn announce_sequel(&mut self) {
        if let Some(container) = &mut self.container {
            container.sequel = cut::Sequel::Required;
        }
    }

    /// Takes `history` as if it had been coded, at the start of a stream of bare DEFLATE.
    #[cfg(feature = "deflate")]
    pub(crate) fn presume(&mut self, history: &[u8]) {
        // Starting the codec empties the window.
        self.wake();
        self.window.append(history);
        self.window.consume(history.len());
    }
}
