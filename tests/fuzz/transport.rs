//! A transport in memory for the WebSocket targets, which are polled with no runtime.

use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use cutpoint::ErrorKind;
use cutpoint::websocket::CompressedSocket;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf};

/// Gives `input` in pieces of at most `piece` bytes, and gathers what is written.
pub struct Transport<'a> {
    pub input: &'a [u8],
    pub piece: usize,
    pub output: Vec<u8>,
}

impl<'a> Transport<'a> {
    pub fn new(input: &'a [u8], piece: usize) -> Self {
        Self { input, piece, output: Vec::new() }
    }
}

impl AsyncRead for Transport<'_> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        out: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let len = self.input.len().min(self.piece).min(out.remaining());
        out.put_slice(self.input.split_off(..len).unwrap());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Transport<'_> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.output.extend(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

/// `None` if the work waits for something else than its turn.
pub fn run<T>(work: impl Future<Output = T>) -> Option<T> {
    let mut work = pin!(work);
    (0..1000).find_map(|_| match work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(outcome) => Some(outcome),
        Poll::Pending => None,
    })
}

/// Appends all that the library can read now, and says how that ended, if it did.
pub fn read(
    socket: &mut CompressedSocket<Transport<'_>>,
    out: &mut Vec<u8>,
) -> Option<Result<(), ErrorKind>> {
    let ended = run(socket.read_to_end(out))?;
    Some(ended.map(drop).map_err(|error| error.downcast::<cutpoint::Error>().unwrap().kind()))
}
