//! The two WebSocket servers, and a client on zlib that records what it sends and checks what it gets.

use std::pin::Pin;

use cutpoint::websocket::{CompressedSocket, Settings};
use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress};
use futures::{SinkExt, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};

pub const EXTENSION: &str = "permessage-deflate";
/// Both libraries get this, in the place of defaults of up to 128 KiB.
const BUFFER: usize = 4096;
const TAIL: [u8; 4] = [0, 0, 0xFF, 0xFF];
const FIN_RSV1_BINARY: u8 = 0xC2;
const RSV1: u8 = 0x40;

#[derive(Clone, Copy)]
pub enum Server {
    /// tokio-tungstenite above our socket.
    Cutpoint,
    Yawc,
}

impl Server {
    pub const BOTH: [Self; 2] = [Self::Cutpoint, Self::Yawc];

    /// Echoes until the socket ends. Both keep 32 KiB of history each way, at level 6.
    pub fn echo(
        self,
        socket: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    ) -> Pin<Box<dyn Future<Output = ()> + Send>> {
        match self {
            Self::Cutpoint => Box::pin(async {
                let socket =
                    CompressedSocket::upgraded(socket, &Settings::new().accept([EXTENSION]));
                let config = WebSocketConfig::default().read_buffer_size(BUFFER);
                let mut websocket =
                    WebSocketStream::from_raw_socket(socket, Role::Server, Some(config)).await;
                while let Some(Ok(message)) = websocket.next().await {
                    websocket.send(message).await.unwrap();
                }
            }),
            Self::Yawc => Box::pin(async {
                let options = yawc::Options::default().with_balanced_compression();
                let options =
                    options.with_read_buffer_capacity(BUFFER).with_write_buffer_capacity(BUFFER);
                let websocket = yawc::WebSocket::from_stream_with_extensions(
                    socket,
                    yawc::Role::Server,
                    Some(EXTENSION),
                    options,
                );
                let mut websocket = websocket.unwrap();
                while let Some(frame) = websocket.next().await {
                    websocket.send(yawc::Frame::binary(frame.into_payload())).await.unwrap();
                }
            }),
        }
    }
}

pub fn frame(first: u8, mask: Option<[u8; 4]>, payload: &[u8]) -> Vec<u8> {
    let masked = if mask.is_some() { 0x80 } else { 0 };
    let mut frame = match payload.len() {
        len @ ..126 => vec![first, masked | len as u8],
        len @ ..65_536 => [&[first, masked | 126][..], &(len as u16).to_be_bytes()].concat(),
        len => [&[first, masked | 127][..], &(len as u64).to_be_bytes()].concat(),
    };
    frame.extend(mask.iter().flatten());
    let keys = mask.unwrap_or_default().into_iter().cycle();
    frame.extend(payload.iter().zip(keys).map(|(byte, key)| byte ^ key));
    frame
}

/// The frame that a client sends for each message.
pub fn record(messages: &[&[u8]]) -> Vec<Vec<u8>> {
    let mut deflater = Compress::new(Compression::default(), false);
    let send = |message: &&[u8]| {
        let mut payload = Vec::with_capacity(2 * message.len() + 100);
        deflater.compress_vec(message, &mut payload, FlushCompress::Sync).unwrap();
        frame(
            FIN_RSV1_BINARY,
            Some(fastrand::u32(..).to_le_bytes()),
            payload.strip_suffix(&TAIL).unwrap_or(&[0]),
        )
    };
    messages.iter().map(send).collect()
}

/// Takes a server's frame from `bytes` if all of it is there, and gives its first byte and payload.
pub fn take_frame<'a>(bytes: &mut &'a [u8]) -> Option<(u8, &'a [u8])> {
    let (&[first, second], rest) = bytes.split_first_chunk()?;
    let (len, rest) = match second {
        126 => (u16::from_be_bytes(*rest.first_chunk()?).into(), &rest[2..]),
        127 => (u64::from_be_bytes(*rest.first_chunk()?) as usize, &rest[8..]),
        len => (len.into(), rest),
    };
    let payload;
    (payload, *bytes) = rest.split_at_checked(len)?;
    Some((first, payload))
}

/// Checks that a server's frames hold `messages`, and returns the bytes of their payloads.
pub fn verify(mut frames: &[u8], messages: &[&[u8]]) -> usize {
    let (mut inflater, mut total) = (Decompress::new(false), 0);
    for message in messages {
        let (mut first, payload) = take_frame(&mut frames).unwrap();
        let mut payload = payload.to_vec();
        while first < 0x80 {
            let (next, more) = take_frame(&mut frames).unwrap();
            first |= next;
            payload.extend(more);
        }
        total += payload.len();
        if first & RSV1 != 0 {
            let coded = [
                &std::mem::replace(&mut payload, Vec::with_capacity(message.len() + 1))[..],
                &TAIL,
            ]
            .concat();
            inflater.decompress_vec(&coded, &mut payload, FlushDecompress::Sync).unwrap();
        }
        assert!(payload == *message);
    }
    total
}
