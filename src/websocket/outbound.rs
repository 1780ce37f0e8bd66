//! Turns the library's plain frames into compressed ones for the peer.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::Ordering::Relaxed;

use super::agreement::Role;
use super::control::Shared;
use super::encoder::MessageEncoder;
use super::feed::{Followed, stored};
use super::frame::{Fragment, Header, HeaderReader, Opcode, RSV1};
use crate::support::scratch::{Buffer, Scratch};

/// No payload is shorter than this, so a message that is no longer goes as it is.
const SHORTEST_PAYLOAD: u64 = 4;
/// How many bytes are passed on or unmasked at a time.
const STEP: usize = 64 << 10;

#[derive(Clone, Copy)]
enum Frame {
    None,
    /// Its payload goes on as it is.
    Passing(Header),
    Compressing(Header),
    /// It is as long as a post that is expected, and is gathered to be compared with it.
    Comparing(Header),
}

/// Writes the frames that are our own making.
struct Framer {
    /// For a client, a secret key and a count, whose hash no server can predict (RFC 6455, section
    /// 10.3). The library's keys will not do, as one of its frames may become several.
    masks: Option<(RandomState, u64)>,
    /// While a compressed message is under way, the opcode of its next frame.
    opcode: Option<Opcode>,
}

impl Framer {
    #[inline]
    fn write(&mut self, mut header: Header, payload: &[u8], out: &mut Buffer) {
        header.len = payload.len() as u64;
        header.mask = self.masks.as_mut().map(|(key, count)| {
            *count += 1;
            (key.hash_one(*count) as u32).to_ne_bytes()
        });
        header.append_to(out);
        let start = out.len();
        out.extend(payload);
        header.apply_mask(&mut out.bytes_mut()[start..]);
    }

    #[inline]
    fn write_compressed(&mut self, fragment: Fragment, payload: &[u8], out: &mut Buffer) {
        let opcode = self.opcode.take().expect("a compressed message is under way");
        let reserved = if opcode == Opcode::CONTINUATION { 0 } else { RSV1 };
        self.opcode = (fragment == Fragment::Inner).then_some(Opcode::CONTINUATION);
        self.write(Header { fragment, reserved, opcode, mask: None, len: 0 }, payload, out);
    }
}

pub(super) struct Outbound {
    pub(super) encoder: Option<MessageEncoder>,
    headers: HeaderReader,
    frame: Frame,
    framer: Framer,
    gathered: Buffer,
    followed: Followed,
    has_closed: bool,
}

impl Outbound {
    /// It passes frames on as they are, until it is given an encoder.
    pub(super) fn new(role: Role) -> Self {
        let masks = (role == Role::Client).then(|| (RandomState::new(), 0));
        Self {
            encoder: None,
            headers: HeaderReader::default(),
            frame: Frame::None,
            framer: Framer { masks, opcode: None },
            gathered: Buffer::default(),
            followed: Followed::default(),
            has_closed: false,
        }
    }

    /// Adds a close frame to `out`, unless the library has sent one or is halfway through a frame
    /// that the peer has seen the start of.
    pub(super) fn close(&mut self, code: u16, out: &mut Buffer) {
        if !self.has_closed && !matches!(self.frame, Frame::Passing(_)) {
            let (fragment, opcode) = (Fragment::Last, Opcode::CLOSE);
            let header = Header { fragment, reserved: 0, opcode, mask: None, len: 0 };
            self.framer.write(header, &code.to_be_bytes(), out);
        }
    }

    /// Takes some of `input`, from one frame, and says how much. The last byte of a frame leaves
    /// all that the peer needs of it in `out`.
    #[inline]
    pub(super) fn advance(&mut self, input: &[u8], out: &mut Buffer, shared: &Shared) -> usize {
        let mut taken = 0;
        if let Frame::None = self.frame {
            let header;
            (taken, header) = self.headers.read(input);
            let Some(header) = header else { return taken };
            self.frame = self.begin(header, shared);
            if let Frame::Passing(_) = self.frame {
                header.append_to(out);
            }
        }
        let (Frame::Passing(header) | Frame::Compressing(header) | Frame::Comparing(header)) =
            self.frame
        else {
            unreachable!("a header has been read");
        };
        let payload = &input[taken..][..header.share_of(input.len() - taken)];
        let len = match self.frame {
            Frame::Compressing(_) => self.compress(header, payload, out, shared),
            Frame::Comparing(_) => self.compare(header, payload, out, shared),
            Frame::Passing(_) | Frame::None => {
                let len = payload.len().min(STEP);
                out.extend(&payload[..len]);
                if !header.opcode.is_control() {
                    shared.sent.add(len, len);
                }
                len
            }
        };
        match &mut self.frame {
            Frame::Passing(rest) | Frame::Compressing(rest) | Frame::Comparing(rest)
                if rest.len > len as u64 =>
            {
                rest.advance(len);
            }
            frame => *frame = Frame::None,
        }
        taken + len
    }

    /// Decides what becomes of a frame. One that breaks the rules is passed on for the peer to judge.
    #[inline]
    fn begin(&mut self, header: Header, shared: &Shared) -> Frame {
        self.has_closed |= header.opcode == Opcode::CLOSE;
        if self.encoder.is_none() || header.reserved != 0 {
            return Frame::Passing(header);
        }
        match (header.opcode, self.framer.opcode) {
            (Opcode::CONTINUATION, Some(_)) => return Frame::Compressing(header),
            (Opcode::TEXT | Opcode::BINARY, None) if shared.pauses.load(Relaxed) == 0 => {}
            _ => return Frame::Passing(header),
        }
        let is_whole = header.fragment == Fragment::Last;
        if shared.is_following.load(Relaxed) {
            let may_be_post = is_whole && header.mask.is_none() && shared.expects_len(header.len);
            return if may_be_post { Frame::Comparing(header) } else { Frame::Passing(header) };
        }
        if is_whole && header.len <= SHORTEST_PAYLOAD {
            return Frame::Passing(header);
        }
        self.followed = Followed::default();
        self.framer.opcode = Some(header.opcode);
        Frame::Compressing(header)
    }

    /// Each frame ends with a flush, so it never waits for the next.
    #[inline]
    fn compress(
        &mut self,
        header: Header,
        payload: &[u8],
        out: &mut Buffer,
        shared: &Shared,
    ) -> usize {
        let encoder = self.encoder.as_mut().expect("only an encoder compresses");
        let mut put = |fragment, coded: &[u8]| {
            shared.sent.add(0, coded.len());
            self.framer.write_compressed(fragment, coded, out);
        };
        let taken = if payload.is_empty() {
            0
        } else if header.mask.is_some() {
            let len = payload.len().min(STEP);
            let plain = &mut Scratch::at_least(len)[..len];
            plain.copy_from_slice(&payload[..len]);
            header.apply_mask(plain);
            encoder.take(plain, |coded| put(Fragment::Inner, coded))
        } else {
            encoder.take(payload, |coded| put(Fragment::Inner, coded))
        };
        if taken as u64 == header.len {
            encoder.flush(header.fragment, |coded| put(header.fragment, coded));
        }
        shared.sent.add(taken, 0);
        taken
    }

    /// Sends a post in the place of its message. Any other message goes uncompressed.
    fn compare(
        &mut self,
        header: Header,
        payload: &[u8],
        out: &mut Buffer,
        shared: &Shared,
    ) -> usize {
        let mut message = payload;
        if !self.gathered.is_empty() || payload.len() as u64 != header.len {
            self.gathered.extend(payload);
            if payload.len() as u64 != header.len {
                return payload.len();
            }
            message = self.gathered.bytes();
        }
        let encoder = self.encoder.as_mut().expect("only an encoder follows a feed");
        let (post, mut own) = (shared.take_expected(message), None);
        let (reserved, coded) = match post.as_ref().map(|post| self.followed.extend(post)) {
            None => (0, message),
            // A message was left out, which the publisher does not know, and so will not mend.
            Some(None) if !self.followed.reaches(shared.joined.load(Relaxed)) => {
                let payload = own.insert(Vec::new());
                encoder.encode(message, payload);
                (RSV1, &payload[..])
            }
            Some(payload) => {
                // The peer's history no longer ends with what our own encoder sent.
                encoder.forget();
                (RSV1, payload.unwrap_or_else(|| own.insert(stored(message))))
            }
        };
        shared.sent.add(message.len(), coded.len());
        self.framer.write(Header { reserved, ..header }, coded, out);
        self.gathered.clear();
        payload.len()
    }
}
