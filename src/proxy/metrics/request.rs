//! Reads an HTTP request, as far as the metrics need it.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt};

/// Room for a browser's request, with its cookies.
pub(super) const LONGEST_HEAD: u64 = 16 << 10;
/// Several times as many as a browser sends.
const MOST_HEADERS: usize = 100;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Request {
    pub(super) method: String,
    /// The target without its query.
    pub(super) path: String,
}

impl Request {
    /// `None` if what came is not the whole head of a request, or is too long.
    pub(super) async fn read(socket: impl AsyncRead + Unpin) -> io::Result<Option<Self>> {
        let (mut input, mut head) = (socket.take(LONGEST_HEAD), Vec::new());
        while input.read_buf(&mut head).await? > 0 {
            let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
            let mut request = httparse::Request::new(&mut headers);
            match (request.parse(&head), request.method.zip(request.path)) {
                (Ok(httparse::Status::Partial), _) => {}
                (Ok(httparse::Status::Complete(_)), Some((method, target))) => {
                    let path = target.split_once('?').map_or(target, |(path, _)| path);
                    return Ok(Some(Self { method: method.into(), path: path.into() }));
                }
                _ => break,
            }
        }
        Ok(None)
    }
}
