//! What a broadcast saves in time, and what joins cost in bytes.

use std::time::Instant;

use cutpoint::websocket::{CompressedSocket, Publisher, Settings, Subscriber};
use futures::executor::block_on;
use futures::{FutureExt, StreamExt};
use tokio::io::{AsyncWriteExt, Empty, Join};

use super::servers::{EXTENSION, frame, verify};
use super::table;
use crate::inputs::{Input, first_bytes};

const SUBSCRIBERS: usize = 200;
/// One subscriber leaves and another joins after every so many messages.
const JOIN_EVERY: usize = 10;
const FIN_BINARY: u8 = 0x82;

type Socket = CompressedSocket<Join<Empty, Vec<u8>>>;

fn socket() -> Socket {
    CompressedSocket::upgraded(
        tokio::io::join(tokio::io::empty(), Vec::new()),
        &Settings::new().accept([EXTENSION]),
    )
}

fn write(socket: &mut Socket, frame: &[u8]) {
    block_on(socket.write_all(frame)).unwrap();
}

/// Returns the ratio over all that was sent to anyone, and the seconds for each delivery.
fn broadcast(messages: &[&[u8]], join_every: Option<usize>) -> (f64, f64) {
    let (mut publisher, start) = (Publisher::new(), Instant::now());
    let join = |publisher: &mut Publisher, first: usize| {
        let socket = socket();
        (publisher.subscribe(&socket.control()), socket, first)
    };
    let mut present: Vec<(Subscriber, _, _)> =
        (0..SUBSCRIBERS).map(|_| join(&mut publisher, 0)).collect();
    let mut gone = Vec::new();
    for (index, message) in messages.iter().enumerate() {
        if let Some(join_every) = join_every.filter(|&every| (index + 1).is_multiple_of(every)) {
            let seat = &mut present[index / join_every % SUBSCRIBERS];
            let (_, socket, first) = std::mem::replace(seat, join(&mut publisher, index));
            gone.push((socket, first..index));
        }
        publisher.send(message).unwrap();
        let frame = frame(FIN_BINARY, None, message);
        for (feed, socket, _) in &mut present {
            feed.next().now_or_never().unwrap().unwrap().unwrap();
            write(socket, &frame);
        }
    }
    let seconds = start.elapsed().as_secs_f64() / (SUBSCRIBERS * messages.len()) as f64;
    gone.extend(present.into_iter().map(|(_, socket, first)| (socket, first..messages.len())));
    let coded: usize = gone
        .iter()
        .map(|(socket, got)| verify(socket.get_ref().writer(), &messages[got.clone()]))
        .sum();
    ((SUBSCRIBERS * messages.concat().len()) as f64 / coded as f64, seconds)
}

fn seconds_without_sharing(messages: &[&[u8]]) -> f64 {
    let (mut sockets, start) = (Vec::from_iter((0..SUBSCRIBERS).map(|_| socket())), Instant::now());
    for message in messages {
        let frame = frame(FIN_BINARY, None, message);
        sockets.iter_mut().for_each(|socket| write(socket, &frame));
    }
    start.elapsed().as_secs_f64() / (SUBSCRIBERS * messages.len()) as f64
}

pub fn run(inputs: &[Input]) {
    table(["ratio", "with joins", "µs", "unshared µs", "time / that"], inputs, |messages| {
        let messages = first_bytes(messages, 200 << 10);
        let ((ratio, seconds), (with_joins, _)) =
            (broadcast(messages, None), broadcast(messages, Some(JOIN_EVERY)));
        let unshared = seconds_without_sharing(messages);
        [ratio, with_joins, seconds * 1e6, unshared * 1e6, seconds / unshared]
    });
}
