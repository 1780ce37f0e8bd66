//! A write and a flush for each line, and then a read for each, through tokio's traits. The
//! transport is memory, so the time is the adapters' own. Every byte on the wire counts.

use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use async_compression::Level;
use async_compression::tokio::bufread::{DeflateDecoder, ZstdDecoder};
use async_compression::tokio::write::{DeflateEncoder, ZstdEncoder};
use cutpoint::DecodeOptions;
use cutpoint::io::tokio::{DecodeReader, EncodeWriter};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader, ReadBuf};

use crate::codecs::{Link, Receiver, SPARE_ROOM, Sender, Spec, ours};
use crate::comparison::Comparison;
use crate::lines;

const USUAL: &str = "zstd:3 zlib-rs:6 wire";

/// `zstd` and `zlib-rs` go through async-compression, and take only a level.
pub fn run(comparison: &Comparison) {
    let specs = comparison.codecs(USUAL);
    comparison.tabulate(&specs, |input| {
        lines::measure(&input.lines(), specs.len(), |codec| open(&specs[codec]), comparison.rounds)
    });
    println!("The heap of zstd is not counted here.");
}

fn open(text: &str) -> Link {
    let spec = Spec::parse(text);
    let level = spec.level.map_or(Level::Default, |level| Level::Precise(level.into()));
    let buffered = || BufReader::new(Feed::default());
    let link = match spec.name {
        "zstd" => Link::new(
            sender(ZstdEncoder::with_quality(Vec::new(), level), ZstdEncoder::get_mut),
            receiver(ZstdDecoder::new(buffered()), |reader| reader.get_mut().get_mut()),
        ),
        "zlib-rs" => Link::new(
            sender(DeflateEncoder::with_quality(Vec::new(), level), DeflateEncoder::get_mut),
            receiver(DeflateDecoder::new(buffered()), |reader| reader.get_mut().get_mut()),
        ),
        _ => {
            let write = ours::options(text);
            let read = DecodeOptions::default().memory_limit(u64::MAX).format(write.format());
            return Link::new(
                sender(EncodeWriter::with_options(Vec::new(), &write), EncodeWriter::get_mut),
                receiver(DecodeReader::with_options(Feed::default(), &read), DecodeReader::get_mut),
            );
        }
    };
    spec.refuse_unused_keys();
    link
}

fn sender<W: AsyncWrite + Unpin>(
    mut writer: W,
    written: fn(&mut W) -> &mut Vec<u8>,
) -> impl Sender {
    move |message: &[u8], coded: &mut [u8]| {
        complete(writer.write_all(message));
        complete(writer.flush());
        let written = written(&mut writer);
        coded[..written.len()].copy_from_slice(written);
        written.drain(..).len()
    }
}

fn receiver<R: AsyncRead + Unpin>(mut reader: R, feed: fn(&mut R) -> &mut Feed) -> impl Receiver {
    move |coded: &[u8], room: &mut [u8]| {
        feed(&mut reader).0.extend_from_slice(coded);
        let mut filled = 0;
        while filled < room.len() - SPARE_ROOM {
            filled += complete(reader.read(&mut room[filled..]));
        }
        filled
    }
}

/// All the input is there, so an adapter is pending only when it yields.
fn complete<T>(future: impl Future<Output = io::Result<T>>) -> T {
    let (mut future, mut cx) = (pin!(future), Context::from_waker(Waker::noop()));
    loop {
        if let Poll::Ready(result) = future.as_mut().poll(&mut cx) {
            return result.unwrap();
        }
    }
}

/// A connection that stays open.
#[derive(Default)]
struct Feed(Vec<u8>);

impl AsyncRead for Feed {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context,
        out: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        if self.0.is_empty() {
            return Poll::Pending;
        }
        let len = self.0.len().min(out.remaining());
        out.put_slice(self.0.drain(..len).as_slice());
        Poll::Ready(Ok(()))
    }
}
