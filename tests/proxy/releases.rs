//! The bytes on the link, which let its two ends upgrade in turn.

use std::io::Write;
use std::net::{Shutdown, TcpStream};

use cutpoint::{DecodeOptions, decompress};

use crate::programs::Server;
use crate::sockets::{Target, assert_hears, connect, rest};

// What a proxy of 0.1.0 sent in either role, with its default options. Never record these again.
const HEADER: &[u8] = b"\xc1ut\x01\x07\x0f\x00\x9c";
/// Each message, and its chunk.
const MESSAGES: [(&[u8], &[u8]); 2] = [
    (b"GET sensor/17/temperature\r\n", b"\x1bGET sensor/17/temperature\r\n"),
    (b"GET sensor/18/temperature\r\n", b"\x05\xca\x01\x0es\x00"),
];
const END: &[u8] = b"\xff\x36\x06\x18\x2c\x95";

/// An empty message, which 0.1.0 passes over.
const HEARTBEAT: u8 = 0xF8;

/// Plays the rest of the recording into `link`, and has `plain` echo each message.
fn play(mut link: &TcpStream, mut plain: &TcpStream) {
    for (message, chunk) in MESSAGES {
        link.write_all(chunk).unwrap();
        assert_hears(plain, message);
        plain.write_all(message).unwrap();
    }
    // The link is shut down at once, where a paired proxy would wait for the other stream's end.
    plain.shutdown(Shutdown::Write).unwrap();
    let (sent, end) = rest(link);
    assert_eq!(end, Ok(()));
    link.write_all(END).and(link.shutdown(Shutdown::Write)).unwrap();
    assert_eq!(rest(plain), (vec![], Ok(())));

    // There are only tags that 0.1.0 knows, and nothing follows the end marker.
    let mut chunks = sent.strip_suffix(END).expect("the end marker comes last");
    while let Some((&tag, after)) = chunks.split_first() {
        chunks = match tag {
            0x01..=0x7F => &after[usize::from(tag)..],
            0x80..=0xCF => &after[usize::from(tag) - 127..],
            HEARTBEAT => after,
            _ => panic!("the tag {tag:#x} in {sent:x?}"),
        };
    }
    let echo = decompress(&[HEADER, &sent].concat(), &DecodeOptions::default()).unwrap();
    assert_eq!(echo, MESSAGES.map(|(message, _)| message).concat());
}

#[test]
fn a_server_works_with_a_client_of_the_first_release() {
    let target = Target::new();
    let server = Server::proxy("server", target.address, "");
    let mut link = connect(&server);
    link.write_all(HEADER).unwrap();
    assert_hears(&link, HEADER);
    play(&link, &target.accept());
    server.closed("finished");
}

#[test]
fn a_client_works_with_a_server_of_the_first_release() {
    let target = Target::new();
    let client = Server::proxy("client", target.address, "");
    let (near, mut link) = target.through(&client);
    assert_hears(&link, &[HEADER, &[HEARTBEAT]].concat());
    link.write_all(HEADER).unwrap();
    play(&link, &near);
    client.closed("finished");
}

#[test]
fn a_client_announces_and_a_server_answers_in_the_documented_bytes() {
    let (target, offer) = (Target::new(), [HEADER, &[HEARTBEAT]].concat());
    let announcement = b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x10\
        \xc0\0\x02\x01\xc0\0\x02\x02\0\x05\0\x06\xec\0\x01\x01";
    let greeting = [&announcement[..], &offer].concat();

    let client = Server::proxy("client", target.address, "--accept-proxy --send-proxy");
    let mut near = connect(&client);
    near.write_all(b"PROXY TCP4 192.0.2.1 192.0.2.2 5 6\r\n").unwrap();
    assert_hears(&target.accept(), &greeting);

    let server = Server::proxy("server", target.address, "");
    let mut link = connect(&server);
    link.write_all(&greeting).unwrap();
    assert_hears(&link, &offer);
    let for_service = [&announcement[..15], &[12], &announcement[16..28]].concat();
    assert_hears(&target.accept(), &for_service);
}
