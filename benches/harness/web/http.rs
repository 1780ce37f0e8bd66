//! A streamed response through each layer.

use std::convert::Infallible;
use std::io::Write;
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use axum::http::{Request, Response};
use bytes::Bytes;
use cutpoint::http::GzipLayer;
use futures::FutureExt;
use hyper::body::Body;
use tower::util::BoxCloneService;
use tower::{Layer, Service, ServiceExt};
use tower_http::compression::CompressionLayer;
use tower_http::compression::predicate::SizeAbove;

use super::{Args, table};
use crate::inputs::Input;
use crate::measure::Best;

type Events = BoxCloneService<Request<()>, Response<axum::body::Body>, Infallible>;

/// A service whose body is pending after each message, as a live one is.
fn events(messages: &[Bytes]) -> Events {
    let messages: std::sync::Arc<[Bytes]> = messages.into();
    BoxCloneService::new(tower::service_fn(move |_| {
        let (messages, mut polls) = (messages.clone(), 0);
        let stream = futures::stream::poll_fn(move |_| {
            polls += 1;
            match polls % 3 {
                1 => Poll::Ready(messages.get(polls / 3).cloned().map(Ok::<_, Infallible>)),
                _ if polls / 3 >= messages.len() => Poll::Ready(None),
                _ => Poll::Pending,
            }
        });
        std::future::ready(Ok(Response::new(axum::body::Body::from_stream(stream))))
    }))
}

/// Returns the coded length, having checked that every message came out by itself.
fn fetch<L, B>(layer: &L, messages: &[Bytes], best: &mut Best) -> f64
where
    L: Layer<Events, Service: Service<Request<()>, Response = Response<B>, Error = Infallible>>,
    B: Body<Data = Bytes, Error: std::fmt::Debug>,
{
    let request = Request::builder().header("accept-encoding", "gzip").body(()).unwrap();
    let (service, mut frames) =
        (layer.layer(events(messages)), Vec::with_capacity(2 * messages.len()));
    best.time(|| {
        let Ok(response) = service.oneshot(request).now_or_never().unwrap();
        let mut body = pin!(response.into_body());
        loop {
            match body.as_mut().poll_frame(&mut Context::from_waker(Waker::noop())) {
                Poll::Ready(Some(frame)) => frames.push(frame.unwrap().into_data().unwrap()),
                Poll::Ready(None) => break,
                Poll::Pending => {}
            }
        }
    });
    let (mut inflater, mut ends) = (flate2::write::GzDecoder::new(Vec::new()), Vec::new());
    for frame in &frames {
        inflater.write_all(frame).and(inflater.flush()).unwrap();
        ends.push(inflater.get_ref().len());
    }
    assert!(inflater.finish().unwrap() == messages.concat());
    let mut end = 0;
    for message in messages {
        end += message.len();
        assert!(ends.binary_search(&end).is_ok(), "a message was held back");
    }
    frames.concat().len() as f64
}

pub fn run(args: &Args, inputs: &[Input]) {
    let (closed, open) = (GzipLayer::new(), GzipLayer::new().open_blocks(|_| true));
    let peer = CompressionLayer::new().compress_when(SizeAbove::new(0));
    let columns =
        ["tower ratio", "tower µs", "closed bytes", "closed time", "open bytes", "open time"];
    table(columns, inputs, |messages| {
        let messages: Vec<_> = messages.iter().copied().map(Bytes::copy_from_slice).collect();
        let (mut best, mut lens) = ([Best::default(); 3], [0.0; 3]);
        for _ in 0..args.rounds {
            let [a, b, c] = &mut best;
            lens = [
                fetch(&peer, &messages, a),
                fetch(&closed, &messages, b),
                fetch(&open, &messages, c),
            ];
        }
        let (plain, times) = (messages.concat().len() as f64, best.map(Best::seconds));
        let micros = times[0] * 1e6 / messages.len() as f64;
        [
            plain / lens[0],
            micros,
            lens[1] / lens[0],
            times[1] / times[0],
            lens[2] / lens[0],
            times[2] / times[0],
        ]
    });
}
