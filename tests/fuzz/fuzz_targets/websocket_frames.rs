//! Any bytes as a peer's frames. They read the same however they are split, what comes out is plain
//! frames, and those survive being compressed and read again.
#![no_main]

use cutpoint::websocket::{Agreement, CompressedSocket, Settings};
use cutpoint_fuzz::transport::{Transport, read, run};
use tokio::io::AsyncWriteExt;

/// The opcode and payload of each whole data message. The frames are whole, and have been checked.
fn messages(mut frames: &[u8]) -> Vec<(u8, Vec<u8>)> {
    let (mut messages, mut message) = (Vec::new(), (0, Vec::new()));
    while let Some(&[first, second]) = frames.split_off(..2) {
        assert_eq!(first & 0x70, 0, "the library is shown a reserved bit");
        let mut take = |len| frames.split_off(..len).unwrap();
        let number = |bytes: &[u8]| bytes.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte));
        let len = match second & 0x7F {
            126 => number(take(2)),
            127 => number(take(8)),
            len => len.into(),
        };
        let key = if second < 0x80 { &[0] } else { take(4) };
        let payload = take(len).iter().zip(key.iter().cycle()).map(|(byte, key)| byte ^ key);
        if first & 8 == 0 {
            message.0 |= first & 7;
            message.1.extend(payload);
            if first >= 0x80 {
                messages.push(std::mem::take(&mut message));
            }
        }
    }
    messages
}

fn receive(
    input: &[u8],
    agreement: &Agreement,
    piece: usize,
) -> (Vec<u8>, Result<(), cutpoint::ErrorKind>) {
    let (mut socket, mut frames) =
        (CompressedSocket::upgraded(Transport::new(input, piece), agreement), Vec::new());
    let ended = read(&mut socket, &mut frames).expect("a read waits for nothing");
    let is_refused = ended.is_err_and(|kind| kind != cutpoint::ErrorKind::Truncated);
    assert_eq!(socket.get_ref().output.first(), is_refused.then_some(&0x88));
    (frames, ended)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, piece, input @ ..] = input else { return };
    let limit = if choice & 0x80 == 0 { 300_000 } else { 100 };
    let settings = Settings::new().message_limit(limit).level(1 + piece % 9).unwrap();
    let (bits, history) =
        (8 + choice % 8, ["", "; server_no_context_takeover; client_no_context_takeover"]);
    let history = history[usize::from(choice & 8 != 0)];
    let offer = format!(
        "permessage-deflate; server_max_window_bits={bits}; client_max_window_bits={bits}{history}"
    );
    let server = settings.accept((choice & 0x30 != 0x30).then_some(offer));
    let client = settings.confirm(server.response()).unwrap();
    let (near, far) = if choice & 0x40 == 0 { (server, client) } else { (client, server) };

    let whole = receive(input, &near, usize::MAX);
    assert!(whole == receive(input, &near, 1 + usize::from(*piece)));
    if let (frames, Ok(())) = whole {
        let mut sender = CompressedSocket::upgraded(Transport::new(&[], 0), &far);
        for part in frames.chunks(frames.len() / 7 + 1) {
            run(sender.write_all(part)).unwrap().unwrap();
            if piece % 16 == 0 {
                sender.park();
            }
        }
        let (again, ended) = receive(&sender.get_ref().output, &near, usize::MAX);
        assert!(ended.is_ok() && messages(&again) == messages(&frames));
        assert!(messages(&frames).iter().all(|(_, message)| message.len() <= limit));
    }
});
