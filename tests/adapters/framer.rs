//! The codec for `tokio_util`.

use std::io;
use std::task::Poll;

use bytes::{Bytes, BytesMut};
use cutpoint::io::tokio::Framer;
use cutpoint::{Algorithm, Checks, ErrorKind, Format, History, Options};
use futures::{SinkExt, StreamExt, TryStreamExt};
use tokio_util::codec::{Decoder, Encoder, Framed, FramedRead};

use crate::common::{builder, decode_options, each_algorithm, mixture, noise, text};

fn framer(options: &Options) -> Framer {
    Framer::with_options(options, &decode_options()).unwrap()
}

fn encode(framer: &mut Framer, message: &[u8]) -> Vec<u8> {
    let mut out = BytesMut::from("earlier");
    framer.encode(Bytes::copy_from_slice(message), &mut out).unwrap();
    out.strip_prefix(b"earlier").unwrap().to_vec()
}

/// The messages in `coded`, which arrives `piece` bytes at a time, and how the input ended.
fn decode(framer: &mut Framer, coded: &[u8], piece: usize) -> (Vec<Bytes>, Result<(), ErrorKind>) {
    let (mut input, mut messages) = (BytesMut::new(), Vec::new());
    let mut run = || {
        for piece in coded.chunks(piece) {
            input.extend_from_slice(piece);
            while let Some(message) = framer.decode(&mut input)? {
                messages.push(message);
            }
            assert!(input.is_empty(), "the buffer would grow");
        }
        framer.decode_eof(&mut input).map(|last| assert_eq!(last, None))
    };
    let outcome = run().map_err(cause);
    (messages, outcome)
}

fn cause(error: io::Error) -> ErrorKind {
    error.downcast::<cutpoint::Error>().unwrap().kind()
}

#[test]
fn messages_keep_their_boundaries_however_the_input_is_split() {
    let messages = [vec![], text(1, 1), vec![], vec![], mixture(2, 3000), noise(3, 90), vec![]];
    for algorithm in each_algorithm().map(|options| options.algorithm()) {
        for history in [History::Shared, History::PerMessage] {
            let options = builder(algorithm).history(history).build().unwrap();
            let mut sender = framer(&options);
            let coded: Vec<_> = messages.iter().flat_map(|m| encode(&mut sender, m)).collect();
            for piece in [1, 13, usize::MAX] {
                let (received, outcome) = decode(&mut framer(&Options::default()), &coded, piece);
                assert_eq!(
                    (&received[..], outcome),
                    (&messages.clone().map(Bytes::from)[..], Ok(()))
                );
            }
        }
    }
}

#[test]
fn history_is_shared_unless_it_is_turned_off() {
    let sizes = |history| {
        let mut sender = framer(&Options::builder().history(history).build().unwrap());
        [0, 1, 1].map(|seed| encode(&mut sender, &text(seed, 300)).len())
    };
    let ([_, first, repeat], [_, alone, again]) =
        (sizes(History::Shared), sizes(History::PerMessage));
    assert!(repeat < first / 2);
    assert_eq!(alone, again);
}

#[test]
fn input_may_end_only_between_messages() {
    let mut sender = Framer::new();
    // The last takes several chunks, and the end of a chunk is not the end of a message.
    let messages = [text(1, 30), vec![], vec![0; 140_000]];
    let parts = messages.each_ref().map(|message| encode(&mut sender, message));
    let coded = parts.concat();
    // Before and after the header, no message has begun.
    let boundaries =
        [(0, 0), (8, 0), (parts[0].len(), 1), (parts[0].len() + 1, 2), (coded.len(), 3)];
    let mut probe = cutpoint::Decoder::default();
    let mut room = vec![0; 1 << 18];
    for len in 0..=coded.len() {
        let step = probe.decode(&coded[len.saturating_sub(1)..len], &mut room).unwrap();
        if len > 80 && step.produced == 0 && len % 97 != 0 {
            continue;
        }
        let (received, outcome) = decode(&mut Framer::new(), &coded[..len], 4096);
        match boundaries.iter().find(|&&(at, _)| at == len) {
            Some(&(_, count)) => assert_eq!((received.len(), outcome), (count, Ok(()))),
            None => assert_eq!(outcome, Err(ErrorKind::Truncated), "at {len}"),
        }
        assert!(received.iter().zip(&messages).all(|(received, sent)| received == sent));
    }
}

#[test]
fn a_finished_stream_is_a_message_but_an_end_marker_inside_one_is_damage() {
    // A1 stores this as one chunk, with a tag that has flags.
    let mut coded = cutpoint::compress(&noise(1, 5000), &builder(Algorithm::A1).build().unwrap());
    let (received, outcome) = decode(&mut Framer::new(), &coded.repeat(2), 100);
    assert!(received == vec![noise(1, 5000); 2] && outcome.is_ok());
    // Marks the only chunk as one that the message continues after.
    coded[8] |= 2;
    let (received, outcome) = decode(&mut Framer::new(), &coded, 100);
    assert_eq!((received.len(), outcome), (0, Err(ErrorKind::Corrupt)));
}

#[test]
fn a_message_over_the_limit_is_refused_at_both_ends() {
    let mut sender = Framer::new().message_limit(100_000);
    let mut coded = encode(&mut sender, &[1; 99_999]);
    let mut untouched = BytesMut::new();
    let refusal = sender.encode(vec![2; 100_001].into(), &mut untouched).unwrap_err();
    assert_eq!((cause(refusal), untouched.len()), (ErrorKind::MessageLimit, 0));
    coded.extend(encode(&mut sender, &[3; 100_000]));

    let (received, outcome) = decode(&mut Framer::new().message_limit(100_000), &coded, 4096);
    assert!(received == [vec![1; 99_999], vec![3; 100_000]] && outcome.is_ok());
    let (received, outcome) = decode(&mut Framer::new().message_limit(99_999), &coded, 4096);
    assert_eq!((received.len(), outcome), (1, Err(ErrorKind::MessageLimit)));
}

#[test]
fn the_default_limit_stops_a_small_input_that_expands() {
    let fast = Options::builder().level(1).build().unwrap();
    let coded = encode(&mut framer(&fast).message_limit(usize::MAX), &vec![0; 9 << 20]);
    let mut receiver = Framer::new();
    assert_eq!(decode(&mut receiver, &coded, 4096).1, Err(ErrorKind::MessageLimit));
    assert!((7 << 20..=8 << 20).contains(&receiver.decoder().total_out()));
}

#[tokio::test]
async fn an_error_is_latched_though_framed_reads_on() {
    let mut sender = framer(&Options::builder().checks(Checks::EveryChunk).build().unwrap());
    let [good, mut bad, later] = [1, 2, 3].map(|seed| encode(&mut sender, &text(seed, 50)));
    bad[3] ^= 1;
    let input = tokio::io::AsyncReadExt::chain(io::Cursor::new([good, bad].concat()), &later[..]);
    let mut messages = FramedRead::new(input, Framer::new());
    assert_eq!(messages.try_next().await.unwrap().unwrap(), text(1, 50));
    for _ in 0..3 {
        assert_eq!(cause(messages.try_next().await.unwrap_err()), ErrorKind::Corrupt);
        assert!(messages.next().await.is_none());
    }
}

#[test]
fn a_write_buffer_swollen_by_one_message_is_given_up() {
    let (mut sender, mut out) = (Framer::new(), BytesMut::new());
    sender.encode(noise(1, 400_000).into(), &mut out).unwrap();
    bytes::Buf::advance(&mut out, 400_000);
    out.clear();
    sender.encode("small".into(), &mut out).unwrap();
    assert!(!out.try_reclaim(100_000));
}

#[test]
fn other_formats_are_refused() {
    for format in [Format::Raw, Format::Z] {
        let options = Options::builder().format(format).build().unwrap();
        let refusal = Framer::with_options(&options, &decode_options()).unwrap_err();
        assert!(refusal.to_string().contains("needs the cut format"));
    }
    let mut receiver =
        Framer::with_options(&Options::default(), &decode_options().format(Format::Z)).unwrap();
    let compress_header = b"\x1F\x9D\x90a\x00";
    assert_eq!(decode(&mut receiver, compress_header, 9).1, Err(ErrorKind::UnknownFormat));
}

#[tokio::test]
async fn framed_takes_turns_over_a_connection_that_stays_open() {
    let (near, far) = tokio::io::duplex(7);
    let [mut asker, mut answerer] = [near, far].map(|end| Framed::new(end, Framer::new()));
    for len in [20, 0, 70_000, 0, 300] {
        let message = Bytes::from(text(len as u64, len));
        let (_, received) =
            tokio::try_join!(asker.send(message.clone()), answerer.try_next()).unwrap();
        assert_eq!(received, Some(message));
        assert!(matches!(futures::poll!(answerer.next()), Poll::Pending));
        std::mem::swap(&mut asker, &mut answerer);
    }
    asker.close().await.unwrap();
    assert_eq!(answerer.try_next().await.unwrap(), None);
}
