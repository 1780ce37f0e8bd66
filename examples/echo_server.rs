//! Echoes what each client sends, over a compressed connection. See `echo_client`.
//!
//! `cargo run --example echo_server -- [ADDRESS]`

use std::io;

use cutpoint::io::tokio::CompressedStream;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt};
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
    let mut stream = CompressedStream::new(socket);
    while let bytes @ [_, ..] = stream.fill_buf().await? {
        let bytes = bytes.to_vec();
        stream.consume(bytes.len());
        stream.write_all(&bytes).await?;
        stream.flush().await?;
    }
    stream.close().await?;
    Ok((stream.encoder().total_in(), stream.encoder().total_out()))
}
