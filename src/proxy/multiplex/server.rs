//! A server's end: it accepts the streams of a link, and dials the service for each.

use std::future::poll_fn;
use std::io::ErrorKind;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::sync::SemaphorePermit;
use tokio::time::Instant;

use super::chunk::Chunk;
use super::common::h2_builder;
use super::connection;
use super::link::{Link, poll_connections};
use super::message::Message;
use super::stream::{Abort, Incoming, Outgoing, Stream};
use crate::Decoder;
use crate::proxy::alarm::Alarm;
use crate::proxy::counters::Counted;
use crate::proxy::failure::Failure;
use crate::proxy::greeting::{Greeted, Verified};
use crate::proxy::opening::{dial_service, in_time, origin, take_slot};
use crate::proxy::pump::Pump;
use crate::proxy::reason::Reason;
use crate::proxy::record::{Record, Subject};
use crate::proxy::shared::Shared;
use crate::proxy::transport::Socket;
use crate::proxy::transport::proxy_protocol::{Endpoints, Header};

/// A client closes a retired link once it has nothing left to do. The server waits at least this long for
/// that, since connections may be on their way that were opened before the client heard.
const PARTING_TIME: Duration = Duration::from_secs(1);
/// An announcement has at most 56 bytes today, and this leaves room for more fields.
const LONGEST_ANNOUNCEMENT: usize = 256;

/// A multiplexed link whose header has been read.
pub(in crate::proxy) struct AcceptedLink {
    pub(in crate::proxy) greeted: Greeted,
    pub(in crate::proxy) receiving: Pump<Decoder>,
    /// The addresses of its socket, and where it began according to any balancer.
    pub(in crate::proxy) endpoints: Option<Endpoints>,
    pub(in crate::proxy) origin: Option<Endpoints>,
}

pub(in crate::proxy) async fn serve_link(shared: &Shared, accepted: AcceptedLink) {
    let AcceptedLink { greeted: Greeted { link: socket, peer, .. }, receiving, endpoints, origin } =
        accepted;
    let _counted = Counted::new(&shared.multiplex.accepted_links);
    let link = Link::new(shared, shared.next_id());
    let record = shared.record(Subject::Link, link.id, endpoints.map(|endpoints| endpoints.source));
    if let Some(origin) = origin.filter(|_| origin != endpoints) {
        record.set_source(origin.source);
    }
    link.run((socket, receiving), record, session(&link, peer, endpoints)).await;
}

async fn session<'a>(link: &'a Link<'a>, mut peer: Verified, endpoints: Option<Endpoints>) {
    let (shared, most_streams) = (link.shared, link.shared.multiplex.most_streams);
    let mut builder = h2_builder!(h2::server::Builder);
    // One more is the control stream.
    builder.max_concurrent_streams(most_streams as u32 + 1);
    let opening = async {
        let mut frames = builder.handshake::<_, Chunk>(link.pipe.clone()).await?;
        let Some((request, mut response)) = frames.accept().await.transpose()? else {
            return Ok(None);
        };
        link.control.open(response.send_response(http::Response::new(()), false)?);
        Ok(Some((frames, Incoming::Open(request.into_body()))))
    };
    let (mut frames, mut control) = match opening.await {
        Ok(Some(opened)) => opened,
        ended => return link.end_session(ended.map(drop)),
    };
    let (mut connections, mut parting) = (FuturesUnordered::new(), Alarm::default());
    let (mut draining, mut is_retired) = (pin!(shared.until_draining()), false);
    let outcome = poll_fn(|cx| {
        poll_connections(&mut connections, cx);
        let mut retires = is_retired || draining.as_mut().poll(cx).is_ready();
        while let Poll::Ready(accepted) = frames.poll_accept(cx) {
            let Some((request, response)) = accepted.transpose()? else {
                return Poll::Ready(Ok(()));
            };
            // Some connections outlast their streams, but an honest peer cannot cause this many.
            if connections.len() > 4 * most_streams {
                return Poll::Ready(Err(h2::Reason::ENHANCE_YOUR_CALM.into()));
            }
            let admission = peer.recheck(&shared.proxy);
            retires |= admission.is_err();
            let stream = Stream::new(
                link,
                Outgoing::Unanswered(response),
                Incoming::Open(request.into_body()),
            );
            connections.push(run_connection(stream, admission, endpoints));
            cx.waker().wake_by_ref();
        }
        if let Poll::Ready(outcome) = control.poll_control(link, cx) {
            return Poll::Ready(outcome);
        }
        if retires && !std::mem::replace(&mut is_retired, true) {
            link.control.send(Message::Retire);
        }
        if !(is_retired && connections.is_empty() && !link.pipe.is_blocked()) {
            parting = Alarm::default();
            return Poll::Pending;
        }
        let now = Instant::now();
        if parting.has_rung(now) {
            return Poll::Ready(Ok(()));
        }
        parting.set(Some(PARTING_TIME.max(4 * link.round_trip())), now, cx);
        Poll::Pending
    })
    .await;
    link.end_session(outcome);
    drop(frames);
    while connections.next().await.is_some() {}
}

async fn run_connection(
    mut stream: Stream<'_>,
    admission: Result<(), Failure>,
    endpoints: Option<Endpoints>,
) {
    let (link, peer) = (stream.link, endpoints.map(|endpoints| endpoints.source));
    let _counted = Counted::new(&link.shared.multiplex.accepted_streams);
    let mut record = link.shared.record(Subject::Carried, link.shared.next_id(), peer);
    record.set_link(link.id);
    let opened = match admission {
        // Boxed, as dialling takes more memory than an open connection.
        Ok(()) => Box::pin(open(&mut stream, endpoints, &record)).await,
        Err(failure) => Err(failure),
    };
    let (outcome, reason) = match opened {
        Ok((plain, _slot)) => (
            connection::relay(&mut stream, plain, Vec::new(), &mut record).await,
            h2::Reason::CANCEL,
        ),
        Err(failure) => (Err(failure), h2::Reason::CONNECT_ERROR),
    };
    let has_failed = outcome.is_err();
    record.close(outcome);
    link.shared.freed.notify_one();
    if has_failed {
        stream.reset(reason).await;
    }
}

async fn open<'a>(
    stream: &mut Stream<'a>,
    endpoints: Option<Endpoints>,
    record: &Record,
) -> Result<(Box<dyn Socket>, SemaphorePermit<'a>), Failure> {
    let shared = stream.link.shared;
    let busy = |words| Failure::new(Reason::OverLimit, words);
    let waiting = shared
        .multiplex
        .waiting
        .try_acquire()
        .map_err(|_| busy("too many connections are waiting; raise --max-connections"))?;
    let header = in_time(&shared.proxy, read_announcement(stream)).await?;
    let application = origin(Some(header), None, record);

    let slot = tokio::time::timeout(shared.proxy.header_timeout, take_slot(shared));
    let slot = meanwhile_receive(stream, slot, Patience::UntilAbort).await?.map_err(|_| {
        busy("no other connection ended within --header-timeout; raise --max-connections")
    })?;
    drop(waiting);
    let dialling = dial_service(shared, endpoints, application, header.announcement);
    Ok((meanwhile_receive(stream, dialling, Patience::WhileDeliverable).await??, slot))
}

/// When a wait is given up, if the stream is aborted meanwhile.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Patience {
    /// At once, unless the work needs no waiting.
    UntilAbort,
    /// Only if there is nothing to deliver, since an application's last bytes before a reset should
    /// reach the service.
    WhileDeliverable,
}

async fn meanwhile_receive<T>(
    stream: &mut Stream<'_>,
    work: impl Future<Output = T>,
    patience: Patience,
) -> Result<T, Failure> {
    let mut work = pin!(work);
    poll_fn(|cx| {
        stream.receive(Instant::now(), cx);
        let Some(abort) = stream.abort else { return work.as_mut().poll(cx).map(Ok) };
        let is_deliverable =
            stream.is_whole() || matches!(abort, Abort::Reset(_)) && !stream.inbox.is_empty();
        match is_deliverable.then(|| work.as_mut().poll(cx)) {
            Some(Poll::Ready(done)) => Poll::Ready(Ok(done)),
            Some(Poll::Pending) if patience == Patience::WhileDeliverable => Poll::Pending,
            _ => Poll::Ready(Err(stream.failure(abort))),
        }
    })
    .await
}

/// Each stream starts with the client's announcement of where its connection began.
async fn read_announcement(stream: &mut Stream<'_>) -> Result<Header, Failure> {
    poll_fn(|cx| {
        stream.receive(Instant::now(), cx);
        let front = stream.inbox.front();
        let start = &front[..front.len().min(LONGEST_ANNOUNCEMENT)];
        let mut rest = start;
        match Header::read(&mut rest).now_or_never().expect("a slice is always ready") {
            Ok(header) => {
                stream.consume(start.len() - rest.len());
                Poll::Ready(Ok(header))
            }
            Err(error)
                if error.kind() == ErrorKind::UnexpectedEof
                    && start.len() < LONGEST_ANNOUNCEMENT
                    && !stream.is_whole() =>
            {
                stream.abort.map_or(Poll::Pending, |abort| Poll::Ready(Err(stream.failure(abort))))
            }
            Err(error) => Poll::Ready(Err(Failure::ProxyHeader(error))),
        }
    })
    .await
}
