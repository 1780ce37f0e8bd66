//! Sends a file over a compressed loopback connection, verifies it, and prints the bytes saved.
//!
//! `cargo run --release --example loopback -- FILE`

use std::error::Error;

use cutpoint::io::tokio::CompressedStream;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args().nth(1).unwrap_or("Cargo.lock".into());
    let file = std::fs::read(&path).map_err(|error| format!("{path}: {error}"))?;
    let listener = TcpListener::bind("127.0.0.1:0").await?;

    let send = async {
        let mut stream = CompressedStream::new(TcpStream::connect(listener.local_addr()?).await?);
        stream.write_all(&file).await?;
        stream.close().await
    };
    let receive = async {
        let mut stream = CompressedStream::new(listener.accept().await?.0);
        let mut received = Vec::new();
        stream.read_to_end(&mut received).await?;
        stream.close().await?;
        Ok((received, stream.decoder().total_in()))
    };
    let ((), (received, on_wire)) = tokio::try_join!(send, receive)?;

    assert!(received == file, "the file did not arrive as it was sent");
    let saved = file.len() as i64 - on_wire as i64;
    println!("{path}: {} bytes arrived intact as {on_wire}; {saved} bytes saved", file.len());
    Ok(())
}
