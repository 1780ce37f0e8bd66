//! The far end of a socket, written from the RFCs on zlib, with no WebSocket library.

use cutpoint::websocket::{Agreement, CompressedSocket, Settings};
use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress};
use tokio::io::{AsyncRead, AsyncReadExt, DuplexStream};

pub const FIN: u8 = 0x80;
pub const RSV1: u8 = 0x40;
pub const TEXT: u8 = 1;
pub const BINARY: u8 = 2;
pub const CLOSE: u8 = 8;
pub const PING: u8 = 9;
pub const TAIL: [u8; 4] = [0, 0, 0xFF, 0xFF];
pub const KEY: Option<[u8; 4]> = Some([0x37, 0xFA, 0x21, 0x3D]);

pub fn frame(first: u8, mask: Option<[u8; 4]>, payload: &[u8]) -> Vec<u8> {
    let mut bytes = match payload.len() {
        len @ ..126 => vec![first, len as u8],
        len @ ..65_536 => [&[first, 126][..], &(len as u16).to_be_bytes()].concat(),
        len => [&[first, 127][..], &(len as u64).to_be_bytes()].concat(),
    };
    if let Some(key) = mask {
        bytes[1] |= 0x80;
        bytes.extend(key);
    }
    let keys = mask.unwrap_or_default().into_iter().cycle();
    bytes.extend(payload.iter().zip(keys).map(|(byte, key)| byte ^ key));
    bytes
}

#[derive(Debug, PartialEq)]
pub struct Frame {
    pub first: u8,
    pub mask: Option<[u8; 4]>,
    /// Unmasked.
    pub payload: Vec<u8>,
}

pub async fn read_frame(from: &mut (impl AsyncRead + Unpin)) -> std::io::Result<Frame> {
    let (first, second) = (from.read_u8().await?, from.read_u8().await?);
    let len = match second & 0x7F {
        126 => from.read_u16().await?.into(),
        127 => from.read_u64().await?,
        len => len.into(),
    };
    let mask = if second < 0x80 { None } else { Some(from.read_u32().await?.to_be_bytes()) };
    let mut payload = vec![0; len as usize];
    from.read_exact(&mut payload).await?;
    let keys = mask.unwrap_or_default().into_iter().cycle();
    payload.iter_mut().zip(keys).for_each(|(byte, key)| *byte ^= key);
    Ok(Frame { first, mask, payload })
}

/// Joins the fragments of a message. The first byte is that of the first.
pub async fn read_message(from: &mut (impl AsyncRead + Unpin)) -> std::io::Result<Frame> {
    let mut message = read_frame(from).await?;
    while message.first & FIN == 0 {
        let next = read_frame(from).await?;
        assert_eq!(next.first & !FIN, 0, "only the first frame has an opcode and RSV1");
        message.first |= next.first;
        message.payload.extend(next.payload);
    }
    Ok(message)
}

pub struct Deflater(Compress);

impl Deflater {
    pub fn new(window_bits: u8) -> Self {
        Self(Compress::new_with_window_bits(Compression::default(), false, window_bits))
    }

    pub fn payload(&mut self, message: &[u8]) -> Vec<u8> {
        let mut payload = Vec::with_capacity(message.len() * 2 + 100);
        self.0.compress_vec(message, &mut payload, FlushCompress::Sync).unwrap();
        payload.strip_suffix(&TAIL).unwrap_or(&[0]).to_vec()
    }
}

pub struct Inflater(Decompress);

impl Inflater {
    pub fn new(window_bits: u8) -> Self {
        Self(Decompress::new_with_window_bits(false, window_bits))
    }

    pub fn message(&mut self, payload: &[u8]) -> Vec<u8> {
        let (input, start, mut message) = ([payload, &TAIL].concat(), self.0.total_in(), vec![]);
        loop {
            let (rest, mut room) = (&input[(self.0.total_in() - start) as usize..], [0; 1024]);
            let before = self.0.total_out();
            self.0.decompress(rest, &mut room, FlushDecompress::Sync).unwrap();
            match (self.0.total_out() - before) as usize {
                0 if rest.is_empty() => return message,
                len => message.extend(&room[..len]),
            }
        }
    }

    pub fn open(&mut self, frame: &Frame) -> Vec<u8> {
        if frame.first & RSV1 == 0 { frame.payload.clone() } else { self.message(&frame.payload) }
    }
}

pub fn accepted(offer: &str) -> Agreement {
    Settings::new().accept([offer])
}

/// A socket after its handshake, and the raw other end.
pub fn pair(agreement: &Agreement, room: usize) -> (CompressedSocket<DuplexStream>, DuplexStream) {
    let (near, far) = tokio::io::duplex(room);
    (CompressedSocket::upgraded(near, agreement), far)
}

/// A server with the default settings, whose peer takes all that it writes.
pub fn server() -> (CompressedSocket<DuplexStream>, DuplexStream) {
    pair(&accepted("permessage-deflate"), 1 << 24)
}
