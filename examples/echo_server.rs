//! Echoes what each client sends, over a compressed connection. See `echo_client`.
//!
//! `cargo run --example echo_server -- [ADDRESS]`

use std::io;

use cutpoint::io::tokio::CompressedStream;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};

#[tokio::main]
async fn main() -> io::Result<()> {
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:7878".into());
    let listener = TcpListener::bind(address).await?;
    println!("listening on {}", listener.local_addr()?);
    loop {
        let (socket, peer) = listener.accept().await?;
        tokio::spawn(async move {
            match echo(socket).await {
                Ok((plain, coded)) => println!("{peer}: echoed {plain} bytes as {coded}"),
                Err(error) => eprintln!("{peer}: {error}"),
            }
        });
    }
}

async fn echo(socket: TcpStream) -> io::Result<(u64, u64)> {
    socket.set_nodelay(true)?;
    let (mut reader, mut writer) = CompressedStream::new(socket).split_with(TcpStream::into_split);
    // The copy flushes whenever the reader stalls, but it does not end the stream.
    tokio::io::copy_buf(&mut reader, &mut writer).await?;
    writer.shutdown().await?;
    Ok((writer.coder().total_in(), writer.coder().total_out()))
}
