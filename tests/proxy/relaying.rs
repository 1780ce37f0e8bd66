//! Connections on which nothing goes wrong.

use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener};
use std::thread::scope;
use std::time::Duration;

use cutpoint::io::DecodeReader;
use cutpoint::{Algorithm, Options};

use crate::common::{mixture, noise, text};
use crate::programs::Server;
use crate::sockets::{Target, connect, rest, say};

#[test]
fn the_server_speaks_first_and_replies_after_a_half_close() {
    let target = Target::new();
    let [client, server] = Server::pair(target.address, "--log-level debug");
    let (near, far) = target.through(&client);
    say(&far, &near, b"220 ready\n");
    for turn in 0..5 {
        say(&near, &far, b"PASS swordfish\n");
        say(&far, &near, &text(turn, 3000));
    }
    near.shutdown(Shutdown::Write).unwrap();
    assert_eq!(rest(&far), (vec![], Ok(())));
    say(&far, &near, b"221 bye\n");
    drop(far);
    assert_eq!(rest(&near), (vec![], Ok(())));

    let [at_client, at_server] = [&client, &server].map(|proxy| proxy.closed("finished"));
    assert_eq!(
        (&at_client["sent_plain"], &at_client["received_plain"]),
        (&75.into(), &15018.into())
    );
    for (sent, received) in [("sent_plain", "received_plain"), ("sent_coded", "received_coded")] {
        assert_eq!(
            (&at_client[sent], &at_client[received]),
            (&at_server[received], &at_server[sent])
        );
    }
    assert!(at_client["ratio"].as_f64().unwrap() > 1.3);
    assert_eq!(at_client["span"]["peer"], near.local_addr().unwrap().to_string());
    assert!(!(client.log() + &server.log()).contains("swordfish"));
}

#[test]
fn the_client_goes_on_after_the_servers_half_close() {
    let target = Target::new();
    let [client, _server] = Server::pair(target.address, "-T 1");
    let (near, far) = target.through(&client);
    far.shutdown(Shutdown::Write).unwrap();
    assert_eq!(rest(&near), (vec![], Ok(())));
    say(&near, &far, b"still here");
    drop(near);
    assert_eq!(rest(&far), (vec![], Ok(())));
}

#[test]
fn connections_carry_bulk_both_ways_at_once() {
    let target = Target::new();
    let [client, _server] = Server::pair(target.address, "-T 2");
    let (plain, connections) = (mixture(1, 500_000), [(); 4].map(|()| target.through(&client)));
    scope(|scope| {
        for (i, (near, far)) in connections.iter().enumerate() {
            for (mut from, to, plain) in [(near, far, &plain[i..]), (far, near, &plain[9 + i..])] {
                scope.spawn(move || {
                    from.write_all(plain).and(from.shutdown(Shutdown::Write)).unwrap()
                });
                scope.spawn(move || assert!(rest(to) == (plain.to_vec(), Ok(()))));
            }
        }
    });
}

#[test]
fn each_direction_has_its_own_algorithm() {
    let target = Target::new();
    let client_flags = "--memory-limit 1G --no-shared-history --check-every-chunk";
    for algorithm in Algorithm::all().filter(|&a| Options::builder().algorithm(a).build().is_ok()) {
        let server = Server::proxy("server", target.address, &format!("-a {algorithm}"));
        let client = Server::proxy("client", server.address, client_flags);
        let (near, far) = target.through(&client);
        for turn in 0..3 {
            say(&near, &far, &text(turn, 100));
            say(&far, &near, &text(turn, 1000));
        }
    }
}

#[test]
fn the_link_is_an_ordinary_stream_with_the_options_given() {
    let target = Target::new();
    let client = Server::proxy("client", target.address, "-a a1");
    let (mut near, link) = target.through(&client);
    near.write_all(b"hello").and(near.shutdown(Shutdown::Write)).unwrap();
    let mut reader = DecodeReader::new(link);
    assert_eq!(std::io::read_to_string(&mut reader).unwrap(), "hello");
    assert_eq!(reader.coder().algorithm(), Some(Algorithm::A1));
}

#[test]
fn names_and_ipv6_work_and_a_bare_port_is_loopback() {
    let target = Target::new();
    // Some containers have no IPv6, not even on loopback.
    let listen = if TcpListener::bind("[::1]:0").is_ok() { "[::1]:0" } else { "localhost:0" };
    let name = format!("localhost:{}", target.address.port());
    let server = Server::proxy("server", name, &format!("--listen {listen}"));
    let client = Server::proxy("client", server.address, "");
    assert_eq!(client.address.ip().to_string(), "127.0.0.1");
    let (near, far) = target.through(&client);
    say(&near, &far, b"hello");
}

#[test]
fn a_reader_that_stops_holds_up_its_writer_and_nobody_else() {
    let target = Target::new();
    let [client, _server] = Server::pair(target.address, "-a a1 -1");
    let (mut near, mut far) = target.through(&client);
    near.set_write_timeout(Some(Duration::from_millis(300))).unwrap();
    let (block, mut sent) = (noise(1, 1 << 16), 0);
    let stall = loop {
        match near.write(&block[sent % block.len()..]) {
            Ok(len) => sent += len,
            Err(error) => break error.kind(),
        }
        assert!(sent < 200 << 20, "more than the buffers of six sockets can hold");
    };
    assert_eq!(stall, ErrorKind::WouldBlock);
    say(&far, &near, b"the other direction is free");
    say(&connect(&client), &target.accept(), b"and so is another connection");

    drop(near);
    let mut received = Vec::new();
    far.read_to_end(&mut received).unwrap();
    assert!(received.len() == sent && received.chunks(block.len()).all(|b| block.starts_with(b)));
}
