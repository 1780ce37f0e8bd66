//! One feed for many: what late joiners cost the others, and what sharing saves.

use std::task::{Context, Poll, Waker};

use cutpoint::io::broadcast::{Join, Publisher, Subscriber};
use cutpoint::{DecodeOptions, MessageEncoder, Options, decompress};
use futures::StreamExt;

use super::{Args, plain_len, tabulate};
use crate::measure::Best;

const JOIN_INTERVAL: usize = 10;
const SUBSCRIBERS: usize = 1000;
/// How many messages the timings send.
const TIMED: usize = 1000;

pub fn run(args: &Args) {
    let options = args.builder().build().unwrap();
    println!(
        "The ratio of an undisturbed feed, and the share of it that is kept with a join every ten messages.\n\
        The largest catch-up in KiB, and microseconds for one. Microseconds to get a message to 1000\n\
        subscribers, and through 1000 encoders."
    );
    let columns = [
        "ratio",
        "catch-up x",
        "restart x",
        "KiB",
        "us a join",
        "shared",
        "separate",
        "times less",
    ];
    tabulate(args, columns, |messages| {
        let (undisturbed, ..) = feed(messages, &options, None);
        let (caught_up, largest, seconds) = feed(messages, &options, Some(Join::CatchUp));
        let (restarted, ..) = feed(messages, &options, Some(Join::Restart));

        let timed = &messages[..TIMED.min(messages.len())];
        let (mut shared, mut separate) = (Best::default(), Best::default());
        for _ in 0..args.rounds {
            shared.time(|| serve(timed, &options));
            // One encoder after another, which is their best case: each stays in the cache.
            separate.time(|| {
                let (mut encoder, mut payload) =
                    (MessageEncoder::with_options(&options).unwrap(), Vec::new());
                timed.iter().for_each(|message| encoder.encode(message, &mut payload).unwrap());
            });
        }
        let shared = 1e6 * shared.seconds() / timed.len() as f64;
        let separate = 1e6 * separate.seconds() * SUBSCRIBERS as f64 / timed.len() as f64;
        let ratio = plain_len(messages) / undisturbed;
        [
            ratio,
            undisturbed / caught_up,
            undisturbed / restarted,
            largest / 1024.0,
            1e6 * seconds,
            shared,
            separate,
            separate / shared,
        ]
    });
}

fn next(subscriber: &mut Subscriber) -> Option<impl AsRef<[u8]> + use<>> {
    match subscriber.poll_next_unpin(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(item) => item.map(Result::unwrap),
        Poll::Pending => None,
    }
}

fn drain(mut subscriber: Subscriber) -> Vec<u8> {
    let mut coded = Vec::new();
    while let Some(item) = next(&mut subscriber) {
        coded.extend(item.as_ref());
    }
    coded
}

/// The bytes that the first subscriber gets, those of the largest catch-up, and the mean seconds of
/// a join. The streams of the first subscriber and of every hundredth joiner are verified.
fn feed(messages: &[&[u8]], options: &Options, join: Option<Join>) -> (f64, f64, f64) {
    let mut publisher = Publisher::with_options(options).unwrap().backlog(usize::MAX);
    let (first, mut checked) = (publisher.subscribe(Join::CatchUp), Vec::new());
    let (mut largest, mut seconds, parts) = (0, 0.0, messages.chunks(JOIN_INTERVAL));
    for (number, part) in parts.clone().enumerate() {
        if let Some(join) = join {
            let mut time = Best::default();
            let mut joiner = time.time(|| publisher.subscribe(join));
            seconds += time.seconds();
            largest = largest.max(next(&mut joiner).unwrap().as_ref().len());
            if number % 100 == 99 {
                checked.push((number * JOIN_INTERVAL, publisher.subscribe(join)));
            }
        }
        part.iter().for_each(|message| publisher.send(message).unwrap());
    }
    publisher.finish();
    let verify = |skipped: usize, subscriber| {
        let coded = drain(subscriber);
        assert!(
            decompress(&coded, &DecodeOptions::default()).unwrap() == messages[skipped..].concat()
        );
        coded.len()
    };
    checked.into_iter().for_each(|(skipped, subscriber)| _ = verify(skipped, subscriber));
    (verify(0, first) as f64, largest as f64, seconds / parts.len() as f64)
}

/// Sends each message, and has every subscriber take it.
fn serve(messages: &[&[u8]], options: &Options) {
    let mut publisher = Publisher::with_options(options).unwrap();
    let mut all: Vec<_> = (0..SUBSCRIBERS).map(|_| publisher.subscribe(Join::CatchUp)).collect();
    all.iter_mut().for_each(|subscriber| assert!(next(subscriber).is_some()));
    for message in messages {
        publisher.send(message).unwrap();
        all.iter_mut().for_each(|subscriber| assert!(next(subscriber).is_some()));
    }
}
