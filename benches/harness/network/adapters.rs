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

use crate::codecs::{self, Link};
use crate::{inputs, lines};

const PEERS: [&str; 2] = ["async-compression zstd 3", "async-compression deflate 6"];

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = inputs::HELP)]
    input: String,
    /// Our codecs, as in the other modes [default: the default algorithm]
    codecs: Vec<String>,
    /// Runs of each codec on each file; the fastest counts
    #[arg(long, default_value_t = 5)]
    rounds: usize,
}

pub fn run(args: &Args) {
    let mut names = [&PEERS.map(String::from), &args.codecs[..]].concat();
    if args.codecs.is_empty() {
        names.push(cutpoint::Algorithm::default().to_string());
    }
    let measure = |input: inputs::Input| {
        lines::measure(&input.lines(), names.len(), |codec| open(codec, &names[codec]), args.rounds)
    };
    let files: Vec<_> = inputs::load(&args.input).into_iter().map(measure).collect();
    let rows = lines::totals(&files);
    println!("{} messages; bytes and time as ratios to zstd and to deflate", rows[0].messages);
    println!("{:30}{:>8}{:>14}{:>10}{:>14}", "", "ratio", "bytes", "ns each", "time");
    let time = |row: &lines::Figures| (row.encode + row.decode) * 1e9 / row.messages as f64;
    for (name, row) in names.iter().zip(&rows) {
        let [zstd, deflate] = [0, 1].map(|peer| rows[peer].ratio / row.ratio);
        print!("{name:30}{:>8.3}{zstd:>8.2}{deflate:>6.2}", row.ratio);
        let [zstd, deflate] = [0, 1].map(|peer| time(row) / time(&rows[peer]));
        println!("{:>10.0}{zstd:>8.2}{deflate:>6.2}", time(row));
    }
}

fn open(codec: usize, name: &str) -> Box<dyn Link> {
    match codec {
        0 => Box::new(Ends {
            writer: ZstdEncoder::with_quality(Vec::new(), Level::Precise(3)),
            reader: ZstdDecoder::new(BufReader::new(Feed::default())),
            written: ZstdEncoder::get_mut,
            feed: |reader| reader.get_mut().get_mut(),
        }),
        1 => Box::new(Ends {
            writer: DeflateEncoder::with_quality(Vec::new(), Level::Precise(6)),
            reader: DeflateDecoder::new(BufReader::new(Feed::default())),
            written: DeflateEncoder::get_mut,
            feed: |reader| reader.get_mut().get_mut(),
        }),
        _ => Box::new(Ends {
            writer: EncodeWriter::with_options(Vec::new(), &codecs::options(name)),
            reader: DecodeReader::with_options(
                Feed::default(),
                &DecodeOptions::default().memory_limit(u64::MAX),
            ),
            written: EncodeWriter::get_mut,
            feed: DecodeReader::get_mut,
        }),
    }
}

struct Ends<W, R> {
    writer: W,
    reader: R,
    written: fn(&mut W) -> &mut Vec<u8>,
    feed: fn(&mut R) -> &mut Feed,
}

impl<W: AsyncWrite + Unpin, R: AsyncRead + Unpin> Link for Ends<W, R> {
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize {
        complete(self.writer.write_all(message));
        complete(self.writer.flush());
        let written = (self.written)(&mut self.writer);
        coded[..written.len()].copy_from_slice(written);
        written.drain(..).len()
    }

    fn receive(&mut self, coded: &[u8], message: &mut [u8]) {
        (self.feed)(&mut self.reader).0.extend_from_slice(coded);
        complete(self.reader.read_exact(message));
    }
}

/// All the input is there, so an adapter is pending only when it yields.
fn complete<T>(future: impl Future<Output = io::Result<T>>) {
    let (mut future, mut cx) = (pin!(future), Context::from_waker(Waker::noop()));
    while future.as_mut().poll(&mut cx).map(Result::unwrap).is_pending() {}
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
