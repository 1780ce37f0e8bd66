//! Flushing by the clock, which is paused here.

use std::io::ErrorKind;
use std::time::Duration;

use cutpoint::io::tokio::{CompressedStream, DecodeReader, DelayedFlush, EncodeWriter};
use futures::FutureExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};
use tokio::time::{Instant, sleep, timeout};

use crate::common::noise;

const DELAY: Duration = Duration::from_millis(20);

#[tokio::test(start_paused = true)]
async fn messages_are_gathered_and_none_waits_for_longer_than_the_delay() {
    let ((near, far), start) = (duplex(4096), Instant::now());
    let mut writer = DelayedFlush::new(EncodeWriter::new(near), DELAY);
    let writing = async {
        for _ in 0..200 {
            writer
                .write_u8(start.elapsed().as_millis() as u8)
                .await
                .and(writer.flush().await)
                .unwrap();
            sleep(Duration::from_millis(1)).await;
        }
        writer.shutdown().await.unwrap();
    };
    let reading = async {
        let (mut reader, mut sent_at, mut sizes) = (DecodeReader::new(far), [0; 200], Vec::new());
        while let len @ 1.. = reader.read(&mut sent_at).await.unwrap() {
            assert!(start.elapsed() - Duration::from_millis(sent_at[0].into()) <= DELAY);
            sizes.push(len);
        }
        assert!(sizes.iter().sum::<usize>() == 200 && sizes.len() <= 12, "{sizes:?}");
    };
    tokio::join!(writing, reading);
}

#[tokio::test(start_paused = true)]
async fn a_slow_reader_gets_everything_and_can_reply() {
    let ((near, far), plain) = (duplex(1000), noise(1, 300_000));
    let mut near = DelayedFlush::new(CompressedStream::new(near), DELAY);
    let mut far = CompressedStream::new(far);
    let asking = async {
        near.write_all(&plain).await.unwrap();
        assert_eq!(near.read_u8().await.unwrap(), 7);
    };
    let answering = async {
        for part in plain.chunks(10_000) {
            sleep(DELAY).await;
            let mut heard = vec![0; part.len()];
            far.read_exact(&mut heard).await.unwrap();
            assert!(heard == part);
        }
        far.write_u8(7).await.and(far.flush().await).unwrap();
    };
    tokio::join!(asking, answering);
}

#[tokio::test(start_paused = true)]
async fn flush_now_and_a_drop_do_not_wait_and_a_drop_does_not_finish() {
    let ((near, far), start) = (duplex(4096), Instant::now());
    let mut writer = DelayedFlush::new(EncodeWriter::new(near), Duration::MAX);
    let mut reader = DecodeReader::new(far);
    writer.write_u8(1).await.and(writer.flush_now().await).unwrap();
    assert_eq!(reader.read_u8().await.unwrap(), 1);
    writer.write_u8(2).await.unwrap();
    drop(writer);
    assert_eq!(reader.read_u8().await.unwrap(), 2);
    assert_eq!(reader.read(&mut [0]).await.unwrap_err().kind(), ErrorKind::UnexpectedEof);
    assert_eq!(start.elapsed(), Duration::ZERO);
}

#[tokio::test(start_paused = true)]
async fn the_error_of_a_delayed_flush_comes_from_the_next_call() {
    let mut writer = DelayedFlush::new(EncodeWriter::new(duplex(1).0), DELAY);
    writer.write_u8(1).await.and(writer.flush().await).unwrap();
    sleep(2 * DELAY).await;
    assert_eq!(writer.flush().await.unwrap_err().kind(), ErrorKind::BrokenPipe);
    assert_eq!(writer.shutdown().await.unwrap_err().kind(), ErrorKind::BrokenPipe);
}

#[tokio::test(start_paused = true)]
async fn a_connection_can_be_unwrapped_and_closed_in_the_middle_of_a_flush() {
    let ((near, far), plain) = (duplex(100), noise(1, 1000));
    let mut near = DelayedFlush::new(CompressedStream::new(near), DELAY);
    near.write_all(&plain).await.unwrap();
    sleep(2 * DELAY).await;
    let (mut near, mut far, mut heard) = (near.into_inner(), CompressedStream::new(far), vec![]);
    let listening = async { far.read_to_end(&mut heard).await.and(far.close().await) };
    tokio::try_join!(near.close(), listening).unwrap();
    assert!(heard == plain);
}

#[tokio::test(start_paused = true)]
async fn a_flush_that_is_cancelled_is_completed_by_the_task() {
    let ((near, far), plain) = (duplex(100), noise(1, 1000));
    let mut writer = DelayedFlush::new(EncodeWriter::new(near), Duration::MAX);
    writer.write_all(&plain).await.unwrap();
    timeout(DELAY, writer.flush_now()).await.unwrap_err();
    let (mut reader, mut heard) = (DecodeReader::new(far), [0; 1000]);
    timeout(DELAY, reader.read_exact(&mut heard)).await.unwrap().unwrap();
    assert!(heard[..] == plain);
}

#[test]
fn no_call_waits_for_a_task_whose_runtime_has_gone() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    let mut writer = {
        let _context = runtime.enter();
        DelayedFlush::new(EncodeWriter::new(Vec::new()), Duration::ZERO)
    };
    drop(runtime);
    let calls = async {
        writer.write_all(b"one").await?;
        writer.write_all(b"two").await?;
        writer.flush_now().await?;
        writer.write_all(b"three").await?;
        writer.shutdown().await
    };
    calls.now_or_never().expect("a vector is always ready").unwrap();
    let coded = writer.into_inner().into_inner();
    assert_eq!(cutpoint::decompress(&coded, &Default::default()).unwrap(), b"onetwothree");
}
