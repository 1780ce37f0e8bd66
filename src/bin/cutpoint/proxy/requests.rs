//! The signals by which an operator asks a proxy to stop or to reload.

use std::io;

#[cfg(unix)]
use tokio::signal::unix::{Signal, SignalKind, signal};

#[cfg(unix)]
pub struct Requests(Vec<Signal>);

#[cfg(unix)]
impl Requests {
    /// SIGTERM and Ctrl-C, unless the caller has them ignored.
    pub fn to_stop() -> io::Result<Self> {
        let heeded = [SignalKind::terminate(), SignalKind::interrupt()]
            .into_iter()
            .filter(|kind| !crate::signals::is_ignored(kind.as_raw_value()));
        heeded.map(signal).collect::<io::Result<_>>().map(Self)
    }

    /// SIGHUP, even under `nohup`, which only means that it must not end the process.
    pub fn to_reload() -> io::Result<Self> {
        Ok(Self(vec![signal(SignalKind::hangup())?]))
    }

    pub async fn next(&mut self) {
        use std::task::Poll;
        std::future::poll_fn(|cx| {
            let has_come = self.0.iter_mut().any(|kind| kind.poll_recv(cx).is_ready());
            if has_come { Poll::Ready(()) } else { Poll::Pending }
        })
        .await;
    }
}

#[cfg(not(unix))]
pub enum Requests {
    CtrlC,
    Never,
}

#[cfg(not(unix))]
impl Requests {
    pub fn to_stop() -> io::Result<Self> {
        Ok(Self::CtrlC)
    }

    pub fn to_reload() -> io::Result<Self> {
        Ok(Self::Never)
    }

    pub async fn next(&mut self) {
        if matches!(self, Self::Never) || tokio::signal::ctrl_c().await.is_err() {
            std::future::pending().await
        }
    }
}
