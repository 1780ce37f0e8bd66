//! A client's end: it keeps a link open, dials another when that one retires or dies, and opens a stream
//! on it for each connection.

use std::future::poll_fn;
use std::io::ErrorKind;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::Duration;

use futures_util::stream::{FuturesUnordered, StreamExt};
use h2::client::SendRequest;
use tokio::sync::oneshot;
use tokio::time::{Instant, sleep_until, timeout};

use super::arrivals::{Application, Arrival};
use super::chunk::Chunk;
use super::common::{FEWEST_STREAMS, h2_builder};
use super::connection;
use super::link::{Link, poll_connections};
use super::stream::{Incoming, Outgoing, Stream};
use crate::proxy::failure::Failure;
use crate::proxy::greeting::{Greeted, Verified, greet_server};
use crate::proxy::opening::{dial, in_time};
use crate::proxy::pump::Pump;
use crate::proxy::record::{Record, Subject};
use crate::proxy::shared::Shared;
use crate::proxy::transport::proxy_protocol::{Announcement, Header};

/// Dials are never closer together than this, however many connections are waiting.
const SHORTEST_PAUSE: Duration = Duration::from_millis(100);
/// After each failure the pause doubles up to this. A new connection ends it early.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// How long a new connection on a paced link waits for its application's first bytes. If its opening
/// were flushed alone, they would have to wait for the next flush, and would need a second packet.
const FIRST_BYTES_TIME: Duration = Duration::from_millis(1);

/// Hands a connection to a link, and returns when it has ended.
pub(in crate::proxy) async fn carry(shared: &Shared, mut application: Application, record: Record) {
    let arrivals = &shared.multiplex.arrivals;
    if arrivals.is_paced()
        && let Ok(Err(error)) = timeout(FIRST_BYTES_TIME, application.plain.peek()).await
        // An end of input will be seen again, but a socket reports a reset only once.
        && error.kind() != ErrorKind::UnexpectedEof
    {
        return record.close(Err(Failure::Plain(error)));
    }
    let (done, ended) = oneshot::channel();
    arrivals.push(Box::new(Arrival { application, record, done }));
    let _ = ended.await;
}

/// Keeps one link open until the proxy has drained. Links that have retired run on beside it.
pub(in crate::proxy) async fn keep_link(shared: Arc<Shared>) {
    let (shared, mut links) = (&*shared, FuturesUnordered::new());
    let (mut earliest, mut backoff) = (Instant::now(), Duration::ZERO);
    while !*shared.draining.borrow() {
        let (retire, retired) = oneshot::channel();
        links.push(run_link(shared, (earliest, backoff), retire));
        let mut retired = pin!(retired);
        let Attempt { dialled_at, was_answered } = poll_fn(|cx| {
            poll_connections(&mut links, cx);
            retired.as_mut().poll(cx).map(|attempt| attempt.expect("a link reports before it ends"))
        })
        .await;
        earliest = dialled_at + SHORTEST_PAUSE;
        backoff = if was_answered {
            Duration::ZERO
        } else {
            (2 * backoff).clamp(SHORTEST_PAUSE, LONGEST_PAUSE)
        };
    }
    while links.next().await.is_some() {}
}

/// What a link tells its keeper when it stops taking connections.
struct Attempt {
    dialled_at: Instant,
    was_answered: bool,
}

async fn run_link(
    shared: &Shared,
    (earliest, backoff): (Instant, Duration),
    retire: oneshot::Sender<Attempt>,
) {
    let (id, arrivals) = (shared.next_id(), &shared.multiplex.arrivals);
    let dialling = async {
        sleep_until(earliest).await;
        let _ = timeout(jitter(backoff), arrivals.demand.notified()).await;
        let (dialled_at, record) = (Instant::now(), shared.record(Subject::Link, id, None));
        (dialled_at, Box::pin(open_link(shared, &record)).await, record)
    };
    let (dialled_at, opened, record) = tokio::select! {
        dialled = dialling => dialled,
        () = shared.until_draining() => {
            let _ = retire.send(Attempt { dialled_at: earliest, was_answered: false });
            return;
        }
    };
    let retire = move |was_answered| _ = retire.send(Attempt { dialled_at, was_answered });
    match opened {
        Ok(Greeted { link: socket, peer, .. }) => {
            let (link, receiving) =
                (Link::new(shared, id), Pump::new(&shared.proxy.decode_options_for(true)));
            link.run((socket, receiving), record, session(&link, peer, retire)).await;
            shared.freed.notify_one();
        }
        Err(failure) => {
            arrivals.refuse_all(&failure);
            record.close(Err(failure));
            retire(false);
        }
    }
}

async fn open_link(shared: &Shared, record: &Record) -> Result<Greeted, Failure> {
    let socket = dial(shared, None).await?;
    in_time(&shared.proxy, greet_server(&shared.proxy, socket, None, record)).await
}

/// From half of `pause` to all of it, so that the clients of a server that was down do not all come
/// back at once.
fn jitter(pause: Duration) -> Duration {
    use std::hash::{BuildHasher, RandomState};
    pause / 512 * (256 + u32::from(RandomState::new().hash_one(()) as u8))
}

/// Calls `retire` when the link stops taking connections, with whether the server had answered.
async fn session<'a>(link: &'a Link<'a>, mut peer: Verified, retire: impl FnOnce(bool)) {
    let (shared, arrivals) = (link.shared, &link.shared.multiplex.arrivals);
    let mut builder = h2_builder!(h2::client::Builder);
    builder.enable_push(false).initial_max_send_streams(FEWEST_STREAMS);
    let opening = async {
        let (requests, frames) = builder.handshake::<_, Chunk>(link.pipe.clone()).await?;
        let (outgoing, incoming) = open_stream(&requests)?;
        link.control.open(outgoing);
        Ok((requests, frames, incoming))
    };
    let (requests, mut frames, mut control) = match opening.await {
        Ok(opened) => opened,
        Err(error) => {
            link.end_session(Err(error));
            return retire(false);
        }
    };
    let (mut retire, mut answered) = (Some(retire), None);
    let (mut connections, mut next) = (FuturesUnordered::new(), None);
    let mut draining = pin!(shared.until_draining());
    let outcome = poll_fn(|cx| {
        if let Poll::Ready(outcome) = control.poll_control(link, cx) {
            // If the link has gone, `h2` itself knows best why.
            return Poll::Ready(match Pin::new(&mut frames).poll(cx) {
                Poll::Ready(ended) => ended,
                Poll::Pending => outcome,
            });
        }
        if retire.is_some() && answered.is_none() && matches!(control, Incoming::Open(_)) {
            answered = Some(arrivals.count_answered());
        }
        let mut retires = retire.is_none()
            || link.control.is_asked_to_retire.load(Relaxed)
            || draining.as_mut().poll(cx).is_ready();
        // A link takes connections before the server has answered, which saves them a round trip. But it
        // may yet be refused, so it leaves them to any link that is known to work.
        if answered.is_none() && arrivals.has_answered_link() {
            next = None;
        } else {
            while !retires
                && let Poll::Ready(arrival) =
                    next.get_or_insert_with(|| Box::pin(arrivals.next())).as_mut().poll(cx)
            {
                next = None;
                // A new handshake shows the server our new certificate, or says why we refuse its own.
                let is_stale =
                    peer.predates_reload(&shared.proxy) || peer.recheck(&shared.proxy).is_err();
                // Opening fails when the link has used up its billion stream ids.
                match (!is_stale).then(|| open_stream(&requests)) {
                    Some(Ok((outgoing, incoming))) => {
                        connections.push(run_connection(
                            Stream::new(link, Outgoing::Open(outgoing), incoming),
                            arrival,
                        ));
                    }
                    _ => {
                        arrivals.push(arrival);
                        retires = true;
                    }
                }
            }
        }
        if retires && let Some(retire) = retire.take() {
            next = None;
            retire(answered.take().is_some());
        }
        poll_connections(&mut connections, cx);
        if let Poll::Ready(ended) = Pin::new(&mut frames).poll(cx) {
            return Poll::Ready(ended);
        }
        let is_done = retires && connections.is_empty() && !link.pipe.is_blocked();
        if is_done { Poll::Ready(Ok(())) } else { Poll::Pending }
    })
    .await;
    link.end_session(outcome);
    drop((frames, next));
    retire.into_iter().for_each(|retire| retire(answered.take().is_some()));
    while connections.next().await.is_some() {}
}

fn open_stream(
    requests: &SendRequest<Chunk>,
) -> Result<(h2::SendStream<Chunk>, Incoming), h2::Error> {
    // HTTP/2 requires a destination. The server ignores it, and connects only to its own target.
    let request = http::Request::connect("service").body(()).expect("it is a valid request");
    // One handle may have only one stream that waits for the server's limit, so each gets its own.
    let (response, outgoing) = requests.clone().send_request(request, false)?;
    Ok((outgoing, Incoming::Awaited(response)))
}

async fn run_connection(mut stream: Stream<'_>, arrival: Box<Arrival>) {
    let Arrival { application: Application { plain, endpoints }, mut record, done } = *arrival;
    record.set_link(stream.link.id);
    let for_service = stream.link.shared.proxy.sends_proxy;
    let announcement =
        Some(if for_service { Announcement::ForService } else { Announcement::Offered });
    let announcement = Header { endpoints, announcement }.to_bytes();
    let outcome = connection::relay(&mut stream, Box::new(plain), announcement, &mut record).await;
    let has_failed = outcome.is_err();
    record.close(outcome);
    if has_failed {
        stream.reset(h2::Reason::CANCEL).await;
    }
    drop(done);
}
