//! A pair of TCP relays with a compressed link between them.

use std::io;

use tokio::net::{TcpListener, TcpStream};

use crate::io::tokio::CompressedStream;
use crate::{DecodeOptions, Options};

/// Which end of the compressed link a proxy is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Accepts plain connections, and makes compressed ones.
    Client,
    /// Accepts compressed connections, and makes plain ones.
    Server,
}

/// Relays each connection that `listener` accepts to `target`.
pub async fn serve(
    listener: TcpListener,
    role: Role,
    target: String,
    options: Options,
) -> io::Result<()> {
    loop {
        let (accepted, _) = listener.accept().await?;
        let (target, options) = (target.clone(), options.clone());
        tokio::spawn(async move {
            if let Err(error) = relay(accepted, role, &target, &options).await {
                tracing::warn!(%error, "connection failed");
            }
        });
    }
}

async fn relay(accepted: TcpStream, role: Role, target: &str, options: &Options) -> io::Result<()> {
    let dialled = TcpStream::connect(target).await?;
    accepted.set_nodelay(true)?;
    dialled.set_nodelay(true)?;
    let (mut plain, link) =
        if role == Role::Client { (accepted, dialled) } else { (dialled, accepted) };
    let limits = DecodeOptions::default().memory_limit(4 << 20);
    let mut link = CompressedStream::with_options(link, options, &limits);
    tokio::io::copy_bidirectional(&mut plain, &mut link).await.map(drop)
}
