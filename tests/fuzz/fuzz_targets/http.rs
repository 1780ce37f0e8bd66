//! Any fields in a request and in its response. The body is what the headers then say.
#![no_main]

use std::future::{Ready, ready};
use std::pin::pin;
use std::task::{Context, Poll, Waker};

use cutpoint::http::{GzipLayer, reads_open_blocks};
use cutpoint::{DecodeOptions, Format};
use cutpoint_fuzz::transport::run;
use http::{HeaderValue, Request, Response};
use http_body::Body;
use tower_layer::Layer;
use tower_service::Service;

const ASKED: [&str; 5] = ["accept-encoding", "user-agent", "if-none-match", "cache-control", "via"];
const GIVEN: [&str; 7] =
    ["content-length", "content-type", "etag", "vary", "cache-control", "trailer", "content-range"];
const BODY: &str =
    "data: one event, and much the same again\n\ndata: one event, and much the same\n\n";

struct Answer(Option<Response<String>>);

impl Service<Request<()>> for Answer {
    type Response = Response<String>;
    type Error = ();
    type Future = Ready<Result<Self::Response, ()>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), ()>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, _: Request<()>) -> Self::Future {
        ready(self.0.take().ok_or(()))
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, fields @ ..] = input else { return };
    let (method, status) = (
        ["GET", "HEAD"][usize::from(choice % 2)],
        [200, 206, 304, 204][usize::from(choice / 2 % 4)],
    );
    let mut request = Request::builder().method(method).body(()).unwrap();
    let mut response = Response::builder().status(status).body(BODY.to_owned()).unwrap();
    for line in fields.split(|&byte| byte == b'\n') {
        let Some((name, Ok(value))) =
            line.split_first().map(|(name, value)| (name, HeaderValue::from_bytes(value)))
        else {
            continue;
        };
        match usize::from(*name) % (ASKED.len() + GIVEN.len()) {
            index if index < ASKED.len() => request.headers_mut().append(ASKED[index], value),
            index => response.headers_mut().append(GIVEN[index - ASKED.len()], value),
        };
    }
    let (has_asked, has_length) =
        (request.headers().contains_key(ASKED[0]), response.headers().contains_key(GIVEN[0]));
    let mut service = GzipLayer::new().open_blocks(reads_open_blocks).layer(Answer(Some(response)));
    let (parts, body) = run(service.call(request)).unwrap().unwrap().into_parts();
    let (mut body, mut bytes) = (pin!(body), Vec::new());
    while let Poll::Ready(Some(frame)) =
        body.as_mut().poll_frame(&mut Context::from_waker(Waker::noop()))
    {
        match frame {
            Ok(frame) => bytes.extend(frame.into_data().unwrap()),
            Err(_) => return assert!(has_length, "only a wrong length fails"),
        }
    }
    if !parts.headers.contains_key("content-encoding") {
        return assert_eq!(bytes, BODY.as_bytes());
    }
    assert!(has_asked && status == 200 && parts.headers.contains_key("vary"));
    assert!(!parts.headers.contains_key("content-length"));
    assert!(parts.headers.get("etag").is_none_or(|tag| tag.as_bytes().starts_with(b"W/")));
    match method {
        "HEAD" => assert!(bytes.is_empty()),
        _ => assert_eq!(
            cutpoint::decompress(&bytes, &DecodeOptions::default().format(Format::Gzip)).unwrap(),
            BODY.as_bytes()
        ),
    }
});
