//! Sends one feed to clients that join it at different times, over loopback connections.
//!
//! `cargo run --example broadcast`

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use cutpoint::io::broadcast::{Join, Publisher, Subscriber};
use cutpoint::io::tokio::Framer;
use futures::TryStreamExt;
use futures::future::try_join_all;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{interval, sleep, timeout};
use tokio_util::codec::FramedRead;

const QUOTES: u32 = 1000;
/// A client that takes no bytes for this long is dropped.
const PATIENCE: Duration = Duration::from_secs(10);

#[tokio::main]
async fn main() -> io::Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    let clients = [0, 200, 500].map(|millis| follow(address, Duration::from_millis(millis)));
    tokio::try_join!(publish(listener), try_join_all(clients)).map(drop)
}

async fn publish(listener: TcpListener) -> io::Result<()> {
    let (mut publisher, mut clock) = (Publisher::new(), interval(Duration::from_millis(1)));
    let mut tick = 0;
    while tick < QUOTES {
        tokio::select! {
            biased;
            accepted = listener.accept() => {
                // Anyone may see the earlier quotes. If not, this would be `Join::Restart`.
                tokio::spawn(serve(publisher.subscribe(Join::CatchUp), accepted?.0));
            }
            _ = clock.tick() => {
                let price = 1200 + tick * tick % 13;
                let quote = format!(r#"{{"type":"quote","tick":{tick},"price":{price},"unit":"EUR"}}"#);
                publisher.send(quote.as_bytes())?;
                tick += 1;
            }
        }
    }
    publisher.finish();
    Ok(())
}

/// Each client has a task of its own, so a slow one holds up only itself.
async fn serve(mut subscriber: Subscriber, mut socket: TcpStream) -> io::Result<()> {
    socket.set_nodelay(true)?;
    while let Some(bytes) = subscriber.try_next().await? {
        timeout(PATIENCE, socket.write_all(&bytes)).await??;
    }
    socket.shutdown().await
}

async fn follow(address: SocketAddr, delay: Duration) -> io::Result<()> {
    sleep(delay).await;
    let mut quotes = FramedRead::new(TcpStream::connect(address).await?, Framer::new());
    let Some(first) = quotes.try_next().await? else { return Ok(()) };
    let (opening, mut count) = (quotes.decoder().decoder().total_in(), 0);
    while quotes.try_next().await?.is_some() {
        count += 1;
    }
    let rest = quotes.decoder().decoder().total_in() - opening;
    println!("joined at {}", String::from_utf8_lossy(&first));
    println!("    in {opening} bytes, and got {count} more quotes in {rest}");
    Ok(())
}
