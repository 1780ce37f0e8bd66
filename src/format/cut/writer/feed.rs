//! Writes the catch-ups and restarts of a broadcast. Each is made between two messages, and
//! `plain_len` counts all the bytes of the feed before it.

use super::Writer;
use crate::algorithm::ChunkEncoder;
use crate::format::cut::catch_up;
use crate::format::cut::chunk::Tag;
use crate::options::Algorithm;
use crate::support::scratch::Buffer;
use crate::support::window::{Text, Window};

impl Writer {
    pub(crate) fn can_carry_state(algorithm: Algorithm) -> bool {
        catch_up::largest_state(algorithm).is_some()
    }

    /// The header, and a catch-up unless the stream is at its start. The `codec` is there if it has
    /// state to carry, and it forgets any history that the catch-up has no room for.
    pub(crate) fn opening(
        &mut self,
        plain_len: u64,
        codec: Option<&mut (dyn ChunkEncoder + 'static)>,
        window: &mut Window,
    ) -> Vec<u8> {
        let mut out = Buffer::default();
        self.header.write(&mut out);
        let mark = self.mark(plain_len, window.text());
        if mark.plain_len > 0 {
            let body = codec.map(|codec| self.pack(codec, window)).unwrap_or_default();
            out.extend(
                Tag::CatchUp(mark, body.len() as u16).to_bytes(self.header.checks).as_slice(),
            );
            out.extend(&body);
        }
        out.bytes().to_vec()
    }

    /// The tag of a restart, after which the caller restarts the codec. `None` if there is nothing
    /// to forget.
    pub(crate) fn restart(&mut self, plain_len: u64, text: Text<'_>) -> Option<Vec<u8>> {
        let mark = Some(self.mark(plain_len, text)).filter(|mark| mark.plain_len > 0)?;
        self.checksum.set(0, text);
        (self.restarted_at, self.unchecked) = (plain_len, 0);
        Some(Tag::Restart(mark).to_bytes(self.header.checks).as_slice().to_vec())
    }

    fn pack(&mut self, codec: &mut dyn ChunkEncoder, window: &mut Window) -> Vec<u8> {
        let mut state = Vec::new();
        codec.save(&mut state);
        let history = window.history();
        let (body, kept) = catch_up::write(&state, history);
        if kept < history.len() {
            let kept = history[history.len() - kept..].to_vec();
            window.restore(0, &kept);
            codec.load(&state, window.text()).expect("a saved state loads");
            self.resume(window.text());
        }
        body
    }
}
