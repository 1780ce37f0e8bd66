//! The applications at the two ends, played by the test.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

use crate::programs::{PATIENCE, Server, eventually};

fn impatient(socket: TcpStream) -> TcpStream {
    socket.set_nonblocking(false).and(socket.set_nodelay(true)).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).and(socket.set_write_timeout(Some(PATIENCE))).unwrap();
    socket
}

pub fn connect(to: &Server) -> TcpStream {
    impatient(TcpStream::connect(to.address).unwrap())
}

/// What a proxy connects to.
pub struct Target {
    listener: TcpListener,
    pub address: SocketAddr,
}

impl Target {
    pub fn new() -> Self {
        Self::on(TcpListener::bind("127.0.0.1:0").unwrap())
    }

    pub fn on(listener: TcpListener) -> Self {
        listener.set_nonblocking(true).unwrap();
        Self { address: listener.local_addr().unwrap(), listener }
    }

    pub fn try_accept(&self) -> Option<TcpStream> {
        self.listener.accept().ok().map(|(socket, _)| impatient(socket))
    }

    pub fn accept(&self) -> TcpStream {
        eventually(|| self.try_accept()).expect("no connection came")
    }

    /// Both ends of a new connection that enters at `proxy`.
    pub fn through(&self, proxy: &Server) -> (TcpStream, TcpStream) {
        (connect(proxy), self.accept())
    }
}

pub fn say(mut from: &TcpStream, mut to: &TcpStream, message: &[u8]) {
    let mut heard = vec![0; message.len()];
    std::thread::scope(|scope| {
        scope.spawn(move || from.write_all(message).unwrap());
        to.read_exact(&mut heard).unwrap();
    });
    assert!(heard == message);
}

#[track_caller]
pub fn assert_hears(mut socket: &TcpStream, expected: &[u8]) {
    let mut heard = vec![0; expected.len()];
    socket.read_exact(&mut heard).unwrap();
    assert_eq!(heard, expected);
}

/// All that is left to read, and how it ends.
pub fn rest(mut socket: &TcpStream) -> (Vec<u8>, Result<(), ErrorKind>) {
    let mut bytes = Vec::new();
    let outcome = socket.read_to_end(&mut bytes).map(drop).map_err(|error| error.kind());
    (bytes, outcome)
}

#[track_caller]
pub fn assert_reset(socket: &TcpStream) {
    assert_eq!(rest(socket), (vec![], Err(ErrorKind::ConnectionReset)));
}

pub fn reset(socket: TcpStream) {
    socket2::SockRef::from(&socket).set_linger(Some(std::time::Duration::ZERO)).unwrap();
}
