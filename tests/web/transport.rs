//! The adapters' promises: cancelling, backpressure, flushing, yielding and passing faults.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use cutpoint::websocket::{CompressedSocket, Settings};
use futures::FutureExt;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream, ReadBuf};

use crate::peer::*;
use crate::{common, quotes};

/// A transport whose calls are short, pending or failing at random. A failed call may be repeated.
struct Rough(DuplexStream, fastrand::Rng);

impl Rough {
    fn roll(&mut self, cx: &Context<'_>) -> Poll<io::Result<usize>> {
        match self.1.u8(..6) {
            0 => Poll::Ready(Err(io::ErrorKind::TimedOut.into())),
            1 => {
                cx.waker().wake_by_ref();
                Poll::Pending
            }
            _ => Poll::Ready(Ok(1 << self.1.u8(..14))),
        }
    }
}

impl AsyncRead for Rough {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        std::task::ready!(self.roll(cx))?;
        Pin::new(&mut self.0).poll_read(cx, out)
    }
}

impl AsyncWrite for Rough {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let most = std::task::ready!(self.roll(cx))?;
        Pin::new(&mut self.0).poll_write(cx, &bytes[..most.min(bytes.len())])
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.roll(cx).map_ok(drop)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(cx)
    }
}

/// Every call is polled once and then dropped, with no runtime at all.
#[test]
fn cancelled_and_failed_calls_lose_and_repeat_nothing() {
    for seed in 0..6 {
        let (mut random, (near, far)) = (fastrand::Rng::with_seed(seed), tokio::io::duplex(3000));
        let client = Settings::new().confirm(["permessage-deflate"]).unwrap();
        let mut writer = CompressedSocket::upgraded(Rough(near, random.fork()), &client);
        let mut reader =
            CompressedSocket::upgraded(Rough(far, random.fork()), &accepted("permessage-deflate"));
        let mut messages: Vec<_> = quotes(100).into_iter().map(String::into_bytes).collect();
        messages.splice(50..50, [common::mixture(seed, 300_000), vec![], vec![1]]);
        let frames: Vec<_> =
            messages.iter().flat_map(|message| frame(FIN | BINARY, KEY, message)).collect();
        let (mut rest, mut read, mut writer_alive) = (&frames[..], Vec::new(), Some(&mut writer));
        loop {
            if let Some(writer) = &mut writer_alive {
                let part = &rest[..rest.len().min(1 << random.u8(..17))];
                match random.u8(..9) {
                    0 => _ = writer.flush().now_or_never(),
                    1 if random.u8(..20) == 0 => (writer.park(), reader.park()).0,
                    _ => {
                        rest = &rest
                            [writer.write(part).now_or_never().and_then(Result::ok).unwrap_or(0)..]
                    }
                }
                if rest.is_empty() {
                    // Only the transport is shut down, so anything that the socket still held is lost.
                    writer.get_mut().shutdown().now_or_never().unwrap().unwrap();
                    writer_alive = None;
                }
            }
            let mut room = vec![0; 1 << random.u8(..14)];
            match reader.read(&mut room).now_or_never() {
                Some(Ok(0)) => break,
                Some(Ok(len)) => read.extend(&room[..len]),
                Some(Err(error)) => assert_eq!(error.kind(), io::ErrorKind::TimedOut),
                None => {}
            }
        }
        let mut read = &read[..];
        for message in &messages {
            assert!(read_message(&mut read).now_or_never().unwrap().unwrap().payload == *message);
        }
        assert!(read.is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn a_peer_that_does_not_read_stops_the_writer_and_not_the_reader() {
    let (mut socket, mut far) = pair(&accepted("permessage-deflate"), 1000);
    let (long, mut taken) = (frame(FIN | BINARY, None, &common::noise(1, 4 << 20)), 0);
    let patience = std::time::Duration::from_secs(1);
    while let Ok(written) = tokio::time::timeout(patience, socket.write(&long[taken..])).await {
        taken += written.unwrap();
    }
    assert!(taken < 300_000, "{taken}");
    far.write_all(&frame(FIN | PING, KEY, b"ping")).await.unwrap();
    assert_eq!(read_frame(&mut socket).await.unwrap().payload, b"ping");
}

#[test]
fn a_long_message_lets_other_tasks_run() {
    let (mut socket, mut far) = server();
    let zeros = vec![0; 4 << 20];
    assert!(socket.write_all(&frame(FIN | BINARY, None, &zeros)).now_or_never().is_none());
    // The second payload is all empty blocks, so the reader gets nothing for its work.
    for payload in [Deflater::new(15).payload(&zeros), [0, 0, 0, 0xFF, 0xFF].repeat(100_000)] {
        (socket, far) = server();
        far.write_all(&frame(FIN | RSV1 | BINARY, KEY, &payload)).now_or_never().unwrap().unwrap();
        assert!(read_message(&mut socket).now_or_never().is_none());
        let totals = socket.control().received();
        assert!(totals.plain + totals.coded < 300_000, "{totals:?}");
    }
    drop(far);
}
