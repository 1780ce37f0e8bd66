//! What only some adapters have.

use std::io::{self, BufRead, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use bytes::Bytes;
use cutpoint::io::stream::EncodeStream;
use cutpoint::io::{BufDecodeReader, DecodeReader, EncodeReader, EncodeWriter};
use cutpoint::{ErrorKind, Options, compress, decompress};
use futures::executor::block_on;
use futures::{StreamExt, stream};

use crate::common::{decode_options, text};
use crate::mock::{Mock, Turn, poll_once};

fn decoded(mock: &Mock) -> Result<Vec<u8>, ErrorKind> {
    decompress(&mock.state().delivered, &decode_options()).map_err(|error| error.kind())
}

#[test]
fn only_an_opted_in_writer_finishes_on_drop_and_not_after_trouble() {
    let start = |mock: &Mock| {
        let mut writer = EncodeWriter::new(mock.clone());
        writer.write_all(b"entry").and_then(|()| writer.flush()).unwrap();
        writer
    };
    let [plain, opted_in, failed, unwinding] = [(); 4].map(|()| Mock::default());
    drop(start(&plain));
    assert_eq!(decoded(&plain), Err(ErrorKind::Truncated));

    drop(Box::new(start(&opted_in).finish_on_drop()) as Box<dyn Write>);
    assert_eq!(decoded(&opted_in).unwrap(), b"entry");

    let mut writer = start(&failed).finish_on_drop();
    failed.state().is_full = true;
    writer.write_all(b"more").and_then(|()| writer.flush()).unwrap_err();
    failed.state().is_full = false;
    writer.flush().unwrap();
    drop(writer);
    assert_eq!(decoded(&failed), Err(ErrorKind::Truncated));

    let aborted = AssertUnwindSafe(|| {
        let _writer = start(&unwinding).finish_on_drop();
        panic!("the transfer is aborted");
    });
    catch_unwind(aborted).unwrap_err();
    assert_eq!(decoded(&unwinding), Err(ErrorKind::Truncated));
}

#[test]
fn a_reset_adapter_is_as_new() {
    let plain = text(1, 2000);
    let coded = compress(&plain, &Options::default());
    let mut writer = EncodeWriter::new(Vec::new());
    writer.write_all(b"first").and_then(|()| writer.finish()).unwrap();
    assert_eq!(writer.reset(Vec::new()), compress(b"first", &Options::default()));
    writer.write_all(&plain).unwrap();
    assert_eq!(writer.coder().total_in(), 2000);
    writer.finish().unwrap();
    assert_eq!(writer.into_inner(), coded);

    let (mut reader, mut exact) = (DecodeReader::new(&plain[..]), BufDecodeReader::new(&plain[..]));
    assert!(reader.fill_buf().is_err() && exact.fill_buf().is_err());
    reader.reset(&coded);
    exact.reset(&coded);
    assert_eq!(io::read_to_string(reader).unwrap().as_bytes(), plain);
    assert_eq!(io::read_to_string(exact).unwrap().as_bytes(), plain);
}

#[test]
fn blocking_readers_answer_over_a_socket_that_stays_open() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut near = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let far = listener.accept().unwrap().0;
    /// A timeout is a stall and would flush too, so here it is a failure.
    struct Patient(TcpStream);
    impl Read for Patient {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            Ok(self.0.read(out).expect("the encoder waited while it held input"))
        }
    }
    far.set_read_timeout(Some(Duration::from_secs(5))).unwrap();
    let mut lines = DecodeReader::new(EncodeReader::new(Patient(far))).lines();
    for line in ["ping", "pong"] {
        near.write_all(format!("{line}\n").as_bytes()).unwrap();
        assert_eq!(lines.next().unwrap().unwrap(), line);
    }
}

#[test]
fn a_stream_wraps_a_foreign_error_and_never_resumes_after_one() {
    let timed_out: Box<dyn std::error::Error + Send + Sync> =
        io::Error::from(io::ErrorKind::TimedOut).into();
    let errors =
        [(std::fmt::Error.into(), io::ErrorKind::Other), (timed_out, io::ErrorKind::TimedOut)];
    for (error, kind) in errors {
        let body = stream::iter([Ok(Bytes::from("before")), Err(error), Ok(Bytes::from("after"))]);
        let items: Vec<_> = block_on(EncodeStream::new(body).take(4).collect());
        let kinds: Vec<_> =
            items.iter().map(|item| item.as_ref().err().map(|e| e.kind())).collect();
        assert_eq!(kinds, [None, Some(kind), Some(kind), Some(kind)]);
    }
}

#[test]
fn a_stream_of_endless_empty_items_yields() {
    let mut coded = EncodeStream::new(stream::repeat_with(|| io::Result::Ok(Bytes::new())));
    assert!(matches!(poll_once(|cx| coded.poll_next_unpin(cx)), Turn::Again));
}
