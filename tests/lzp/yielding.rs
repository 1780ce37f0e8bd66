//! A small payload that stands for much work does not hold up an executor.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use cutpoint::compress;
use cutpoint::io::futures::{DecodeReader, DecodeWriter};
use futures::{AsyncRead, AsyncWrite};

use crate::options;

/// Two chunks, which take a millisecond or two at worst.
const MOST_IN_A_TURN: usize = 16 << 10;

#[test]
fn a_reader_yields_after_each_full_chunk() {
    let coded = compress(&vec![0; 1 << 20], &options(6));
    let (mut reader, mut room) = (DecodeReader::new(&coded[..]), vec![0; 1 << 20]);
    let (mut total, mut turn) = (0, 0);
    loop {
        match Pin::new(&mut reader).poll_read(&mut Context::from_waker(Waker::noop()), &mut room) {
            Poll::Ready(Ok(0)) => break,
            Poll::Ready(len) => {
                let len = len.unwrap();
                (total, turn) = (total + len, turn + len);
            }
            Poll::Pending => turn = 0,
        }
        assert!(turn <= MOST_IN_A_TURN, "{turn}");
    }
    assert_eq!(total, 1 << 20);
}

#[test]
fn a_writer_does_too() {
    let coded = compress(&vec![0; 1 << 20], &options(6));
    let (mut writer, mut rest, mut before) = (DecodeWriter::new(Vec::new()), &coded[..], 0);
    while !rest.is_empty() {
        match Pin::new(&mut writer).poll_write(&mut Context::from_waker(Waker::noop()), rest) {
            Poll::Ready(len) => rest = &rest[len.unwrap()..],
            Poll::Pending => before = writer.get_ref().len(),
        }
        assert!(writer.get_ref().len() - before <= MOST_IN_A_TURN);
    }
    assert!(writer.get_ref().len() >= (1 << 20) - MOST_IN_A_TURN);
}
