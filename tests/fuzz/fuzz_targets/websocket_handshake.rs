//! Any bytes as a peer's handshake, or as its `Sec-WebSocket-Extensions`. They read the same however
//! they are split, and the two roles agree on whatever a server answers.
#![no_main]

use cutpoint::History;
use cutpoint::websocket::{CompressedSocket, Settings};
use cutpoint_fuzz::transport::{Transport, read, run};
use tokio::io::AsyncWriteExt;

const REQUEST: &[u8] = b"GET / HTTP/1.1\r\nUpgrade: websocket\r\n";
const RESPONSE: &[u8] = b"HTTP/1.1 101 Switching Protocols\r\n";
/// Bytes above 127 stand for these, which mutation would be slow to find.
const WORDS: [&str; 8] = [
    "permessage-deflate",
    "; server_no_context_takeover",
    "; client_no_context_takeover",
    "; server_max_window_bits",
    "; client_max_window_bits",
    "Sec-WebSocket-Extensions: ",
    "\r\n",
    "HTTP/1.1 100 Continue\r\n\r\n",
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, piece, input @ ..] = input else { return };
    let expand = |byte: &u8| {
        WORDS
            .get(usize::from(byte.wrapping_sub(128)))
            .map_or(vec![*byte], |word| word.as_bytes().into())
    };
    let text: Vec<u8> = input.iter().flat_map(expand).collect();
    let mut settings = Settings::new();
    if choice & 1 != 0 {
        settings = settings
            .window(1024)
            .unwrap()
            .peer_window(512)
            .unwrap()
            .peer_history(History::PerMessage);
    }
    let _ = settings.confirm([&text]);
    let accepted = settings.accept([&text]);
    assert_eq!(
        Settings::new().confirm(accepted.response()).unwrap().response(),
        accepted.response()
    );

    let is_server = choice & 2 == 0;
    let (own, start) = if is_server { (RESPONSE, REQUEST) } else { (REQUEST, RESPONSE) };
    let padding = if choice & 0xF8 == 0xF8 {
        [&b"X: "[..], &[b'x'; 65_400], b"\r\n"].concat()
    } else {
        vec![]
    };
    let input = [if choice & 4 == 0 { start } else { b"" }, &padding, &text].concat();
    let [whole, split] = [usize::MAX, 1 + usize::from(*piece)].map(|piece| {
        let (transport, mut seen) = (Transport::new(&input, piece), Vec::new());
        let mut socket = match is_server {
            true => CompressedSocket::server_with_settings(transport, &settings),
            false => CompressedSocket::client_with_settings(transport, &settings),
        };
        if is_server {
            read(&mut socket, &mut seen);
        }
        let _ = run(socket.write_all(&[own, b"\r\n"].concat())).expect("a write waits for nothing");
        let ended = read(&mut socket, &mut seen).expect("a read waits only for the handshake");
        // A server's library is shown the request as it came.
        let head = seen.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        assert!(!is_server || input.starts_with(head));
        (seen, ended, socket.control().is_compressed(), socket.get_ref().output.len())
    });
    assert!(whole == split, "{whole:?} whole, {split:?} split");
});
