//! Links that are cut or damaged, peers of the wrong kind, and applications that fail.

use std::io::{ErrorKind, Write};
use std::net::Shutdown;

use cutpoint::{Algorithm, Checks, Encoder, Format, Options};
use rustix::process::Signal;

use crate::common::{self, text};
use crate::programs::{Server, free_address};
use crate::sockets::{Target, assert_reset, connect, reset, rest, say};

#[test]
fn a_cut_or_damaged_link_resets_the_plain_side_of_either_role() {
    let mut encoder = Encoder::new(&Options::builder().checks(Checks::EveryChunk).build().unwrap());
    let [good, next] = [1, 2].map(|seed| common::send(&mut encoder, &text(seed, 300)));
    let mut damaged = next.clone();
    damaged[3] ^= 1;
    let endings = [(&[][..], "link-cut"), (&next[..20], "link-cut"), (&damaged, "link-damaged")];
    for role in ["client", "server"] {
        for (ending, reason) in endings {
            let target = Target::new();
            let proxy = Server::proxy(role, target.address, "");
            let accepted = connect(&proxy);
            let (mut link, plain) = if role == "client" {
                let mut link = target.accept();
                link.write_all(&good).unwrap();
                (link, accepted)
            } else {
                (&accepted).write_all(&good).unwrap();
                (accepted, target.accept())
            };
            link.write_all(ending).and(link.shutdown(Shutdown::Write)).unwrap();
            assert_eq!(rest(&plain), (text(1, 300), Err(ErrorKind::ConnectionReset)));
            assert_eq!(proxy.closed(reason)["received_plain"], 300);
        }
    }
}

#[test]
fn a_proxy_that_is_killed_resets_both_applications() {
    for victim in 0..2 {
        let target = Target::new();
        let pair = Server::pair(target.address, "");
        let (near, far) = target.through(&pair[0]);
        say(&near, &far, b"half a request");
        say(&far, &near, b"half a reply");
        pair[victim].signal(Signal::KILL);
        assert_reset(&near);
        assert_reset(&far);
    }
}

#[test]
fn an_application_that_resets_is_seen_to_reset() {
    let target = Target::new();
    let [client, server] = Server::pair(target.address, "");
    let (near, far) = target.through(&client);
    say(&near, &far, b"half an upload");
    reset(near);
    assert_reset(&far);
    client.closed("plain-failed");
    server.closed("link-cut");
}

/// The proxy finds the reset by writing, which leaves its next read to look like a clean end.
#[test]
fn last_words_arrive_and_a_reset_that_a_write_meets_is_not_an_end() {
    let target = Target::new();
    let server = Server::proxy("server", target.address, "");
    let (mut link, mut encoder) = (connect(&server), Encoder::default());
    link.write_all(&common::send(&mut encoder, b"PUT")).unwrap();
    let mut far = target.accept();
    std::io::Read::read_exact(&mut far, &mut [0; 3]).unwrap();

    // Stopped, so that it finds the input and the reset both waiting.
    server.suspend();
    link.write_all(&common::send(&mut encoder, b"more")).unwrap();
    far.write_all(b"413 too large").unwrap();
    reset(far);
    server.signal(Signal::CONT);

    let (mut decoder, mut heard) = (cutpoint::Decoder::default(), Vec::new());
    common::read(&mut decoder, &rest(&link).0, &mut || 64, &mut heard).unwrap();
    assert_eq!(heard, b"413 too large");
    assert_eq!(decoder.finish().unwrap_err().kind(), cutpoint::ErrorKind::Truncated);
    server.closed("plain-failed");
}

#[test]
fn bad_peers_are_named_reach_no_target_and_disturb_nobody() {
    let target = Target::new();
    let [client, server] = Server::pair(target.address, "--header-timeout 1s --log-level debug");
    let (near, far) = target.through(&client);
    let header = &cutpoint::compress(b"", &Options::default())[..8];
    let peers: [(&[u8], _, _); 4] = [
        (b"GET /secret HTTP/1.1\r\n\r\n", "plain-client", "a plain client reached the compressed"),
        (&[&header[..3], &[9]].concat(), "mismatch", "format version 9"),
        (&[&header[..7], &[!header[7]]].concat(), "link-damaged", "header check"),
        (&header[..5], "header-timeout", "no header came in 1s"),
    ];
    for (bytes, reason, words) in peers {
        let mut peer = connect(&server);
        peer.write_all(bytes).unwrap();
        say(&near, &far, b"meanwhile");
        assert_eq!(rest(&peer).0, b"");
        assert!(server.closed(reason)["error"].as_str().unwrap().contains(words));
    }
    drop(connect(&server));
    assert_eq!(server.closed("silent")["level"], "DEBUG");
    assert!(target.try_accept().is_none() && !server.log().contains("secret"));
    say(&far, &near, b"afterwards");
}

#[test]
fn a_link_in_another_format_or_with_a_missing_dictionary_is_refused() {
    let target = Target::new();
    let server = Server::proxy("server", target.address, "");
    let id = format!("needs dictionary {:08x}", common::DICTIONARY.id());
    for (options, reason, words) in [
        (common::builder(Algorithm::Dict), "mismatch", &id[..]),
        (Options::builder().format(Format::Z), "plain-client", ".Z"),
    ] {
        let mut link = connect(&server);
        link.write_all(&cutpoint::compress(b"hello", &options.build().unwrap())).unwrap();
        assert!(server.closed(reason)["error"].as_str().unwrap().contains(words));
    }
    server.line("give both ends the same -D");
    assert!(target.try_accept().is_none());
}

#[test]
fn a_cut_link_is_explained_to_an_operator() {
    let target = Target::new();
    let server = Server::proxy("server", target.address, "");
    let mut link = connect(&server);
    link.write_all(&common::send(&mut Encoder::new(&Options::default()), b"half")).unwrap();
    link.shutdown(Shutdown::Write).unwrap();
    let error = server.closed("link-cut")["error"].to_string();
    assert!(error.contains("that proxy's log says which"), "{error}");
}

#[test]
fn only_the_algorithms_named_are_accepted() {
    let target = Target::new();
    let server = Server::proxy("server", target.address, "--accept-algorithms lzss,a1");
    assert_reset(&connect(&Server::proxy("client", server.address, "")));
    assert!(server.closed("mismatch")["error"].as_str().unwrap().contains("wire"));
    server.line("add it to --accept-algorithms");
    assert!(target.try_accept().is_none());

    let client = Server::proxy("client", server.address, "-a a1 --accept-algorithms wire");
    let (near, far) = target.through(&client);
    say(&near, &far, b"hello");
    say(&far, &near, b"welcome");
}

#[test]
fn a_client_names_a_target_that_is_plain_or_mute() {
    let target = Target::new();
    let client = Server::proxy("client", target.address, "--header-timeout 1s");
    let (near, mut far) = target.through(&client);
    far.write_all(b"220 ready\r\n").unwrap();
    assert_reset(&near);
    client.closed("plain-server");

    let (near, _mute) = target.through(&client);
    assert_reset(&near);
    client.closed("header-timeout");
}

#[test]
fn a_target_that_is_down_resets_the_application() {
    // Bound but not listening, so that nothing else can take the port.
    let down = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
    down.bind(&std::net::SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    let address = down.local_addr().unwrap().as_socket().unwrap();
    let [client, server] = Server::pair(address, "");
    assert_reset(&connect(&client));
    let error = server.closed("connect-failed")["error"].to_string();
    assert!(error.contains(&address.to_string()), "{error}");
    client.closed("refused");

    down.listen(8).unwrap();
    let (near, far) = Target::on(down.into()).through(&client);
    say(&near, &far, b"back again");
}

#[test]
fn a_proxy_does_not_connect_to_itself() {
    let port = free_address().port();
    let client = Server::proxy("client", format!("localhost:{port}"), &format!("--listen {port}"));
    assert_reset(&connect(&client));
    assert_eq!(client.closed("connect-failed")["span"]["id"], 1);
    client.signal(Signal::TERM);
    client.line("stopped");
    assert_eq!(client.log().matches("closed").count(), 1);
}
