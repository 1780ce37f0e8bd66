//! Sends standard input to `echo_server`, and prints the replies as they come.
//!
//! `cargo run --example echo_client -- [ADDRESS]`

use std::io;

use cutpoint::io::tokio::CompressedStream;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

#[tokio::main]
async fn main() {
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:7878".into());
    if let Err(error) = talk(&address).await {
        eprintln!("{address}: {error}");
        // Returning would wait for the read of standard input, which cannot be cancelled.
        std::process::exit(1);
    }
}

async fn talk(address: &str) -> io::Result<()> {
    let socket = TcpStream::connect(address).await?;
    socket.set_nodelay(true)?;
    let (mut reader, mut writer) = CompressedStream::new(socket).split_with(TcpStream::into_split);
    let send = async {
        tokio::io::copy(&mut tokio::io::stdin(), &mut writer).await?;
        // A half-close: the replies keep coming.
        writer.shutdown().await
    };
    let mut stdout = tokio::io::stdout();
    tokio::try_join!(send, tokio::io::copy_buf(&mut reader, &mut stdout))?;
    // The reader has seen the server's end marker, so no unread input can reset the socket.
    let encoder = writer.coder();
    eprintln!("sent {} bytes as {}", encoder.total_in(), encoder.total_out());
    Ok(())
}
