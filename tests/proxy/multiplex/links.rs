//! How a link is agreed, lost, replaced and retired.

use std::io::{ErrorKind, Write};
use std::net::Shutdown;

use rustix::process::Signal;

use super::{FLAG, events};
use crate::authority::{Authority, DAY, lasts};
use crate::common::text;
use crate::link::Link;
use crate::programs::{Keys, Server, eventually, free_address, run_proxy};
use crate::sockets::{Target, assert_hears, assert_reset, connect, rest, say};
use crate::tls::assert_works;

#[test]
fn both_ends_need_the_flag_and_a_server_with_it_takes_separate_links_too() {
    let (keys, target) = (Keys::new(), Target::new());
    for tls in [[String::new(), String::new()], ["client", "server"].map(|role| keys.flags(role))] {
        let server = Server::proxy("server", target.address, &tls[1]);
        let client = Server::proxy("client", server.address, &format!("{FLAG} {}", tls[0]));
        let near = connect(&client);
        let _ = (&near).write(b"secret");
        assert!(rest(&near).0.is_empty());
        let closed = &events(&client, "closed", 1)[0];
        assert!(closed["error"].to_string().contains("it needs --multiplex too"), "{closed}");
        assert!(
            server.closed("mismatch")["error"].to_string().contains("the peer has --multiplex")
        );
        assert!(target.try_accept().is_none());

        let server = Server::proxy("server", target.address, &format!("{FLAG} {}", tls[1]));
        assert_works(&target, &Server::proxy("client", server.address, &tls[0]));
    }
    let (code, message) = run_proxy("client --listen 1 --connect 2 --links 2");
    assert!(code == 2 && message.contains("--links is for a client with --multiplex"));
}

#[test]
fn a_connection_opens_without_a_round_trip_behind_a_sign_that_no_release_takes_for_a_stream() {
    let target = Target::new();
    let client = Server::proxy("client", target.address, FLAG);
    let (mut near, link) = target.through(&client);
    near.write_all(b"first bytes").unwrap();
    assert_hears(&link, b"\xC0mux\x01");
    let (mut frames, mut heard) = (cutpoint::io::DecodeReader::new(&link), Vec::new());
    while !heard.ends_with(b"first bytes") {
        let mut byte = [0];
        std::io::Read::read_exact(&mut frames, &mut byte).unwrap();
        heard.extend(byte);
    }
    assert!(heard.starts_with(b"PRI * HTTP/2.0"));
}

#[test]
fn a_link_that_dies_resets_every_connection_and_is_dialled_again() {
    let target = Target::new();
    let server = Server::proxy("server", target.address, FLAG);
    let link = Link::to(server.address, None);
    let client = Server::proxy("client", link.address, FLAG);
    for (round, is_damaged) in [false, true].into_iter().enumerate() {
        let connections = [(); 5].map(|()| target.through(&client));
        connections.iter().for_each(|(near, far)| say(near, far, b"half a request"));
        if is_damaged {
            link.damage();
            (&connections[0].0).write_all(&text(1, 300)).unwrap();
        } else {
            link.cut();
        }
        connections.iter().flat_map(|(near, far)| [near, far]).for_each(assert_reset);
        events(&client, "link closed", round + 1);
    }
    server.closed("link-damaged");
    assert_works(&target, &client);
}

#[test]
fn a_proxy_that_is_killed_resets_both_applications() {
    for victim in 0..2 {
        let target = Target::new();
        let pair = Server::pair(target.address, FLAG);
        let (near, far) = target.through(&pair[0]);
        say(&near, &far, b"half a request");
        pair[victim].signal(Signal::KILL);
        [near, far].iter().for_each(assert_reset);
    }
}

#[test]
fn pings_find_a_silent_peer_at_either_end() {
    for silent in 0..2 {
        let target = Target::new();
        let pair = Server::pair(target.address, "--multiplex --keepalive 1s");
        let (near, far) = target.through(&pair[0]);
        say(&near, &far, b"hello");
        pair[silent].suspend();
        assert_reset([&far, &near][silent]);
        assert!(
            pair[1 - silent].closed("link-cut")["error"]
                .to_string()
                .contains("a ping had no answer")
        );
        pair[silent].signal(Signal::CONT);
        events(&pair[0], "link open", 2);
        assert_works(&target, &pair[0]);
    }
}

#[test]
fn a_long_flush_delay_holds_up_neither_pings_nor_limits() {
    let target = Target::new();
    let [client, server] =
        Server::pair(target.address, "--multiplex --keepalive 1s --flush-delay 10s");
    let (near, far) = target.through(&client);
    say(&near, &far, &text(1, 600_000));
    super::assert_one_link(&client);
    assert!(server.line("at most 500ms").contains("WARN"));
}

#[test]
fn a_client_outwaits_a_server_that_is_down_and_a_burst_shares_its_dials() {
    let (target, address) = (Target::new(), free_address());
    let client = Server::proxy("client", address, FLAG);
    [(); 100].map(|()| connect(&client)).iter().for_each(assert_reset);
    assert!(
        events(&client, "closed", 100).iter().all(|closed| closed["reason"] == "connect-failed")
    );
    assert!(events(&client, "link closed", 1).len() < 50);

    let _server = Server::proxy("server", target.address, &format!("{FLAG} --listen {address}"));
    assert_works(&target, &client);
}

#[test]
fn several_links_get_connections_in_turn() {
    let target = Target::new();
    let server = Server::proxy("server", target.address, FLAG);
    let client = Server::proxy("client", server.address, "--multiplex --links 3");
    events(&client, "link open", 3);
    (0..9).for_each(|_| assert_works(&target, &client));
    let mut links: Vec<_> =
        events(&client, "closed", 9).iter().map(|closed| closed["span"]["link"].as_u64()).collect();
    links.sort();
    assert!(links.chunk_by(PartialEq::eq).map(<[_]>::len).eq([3; 3]), "{links:?}");
}

#[test]
fn a_draining_server_finishes_its_connections_while_new_ones_go_to_its_successor() {
    let target = Target::new();
    let mut old = Server::proxy("server", target.address, FLAG);
    let client = Server::proxy("client", old.address, FLAG);
    let (near, far) = target.through(&client);
    old.signal(Signal::TERM);
    old.line("draining");
    let successor =
        Server::proxy("server", target.address, &format!("{FLAG} --listen {}", old.address));
    events(&client, "link open", 2);
    assert_works(&target, &client);
    successor.closed("finished");

    // The reply is still in the client when the old server has gone.
    let reply = text(1, 120_000);
    near.shutdown(Shutdown::Write).and((&far).write_all(&reply)).unwrap();
    drop(far);
    assert!(old.exit_status().success());
    assert!(rest(&near) == (reply, Ok(())));
    assert!(!old.log().contains(r#""error""#), "{}", old.log());
}

#[test]
fn a_draining_server_counts_connections_and_not_links() {
    for (count, messages) in [(0, &["draining"][..]), (3, &["draining", "cutting the"])] {
        let target = Target::new();
        let [client, server] = Server::pair(target.address, &format!("{FLAG} --drain-timeout 0"));
        events(&server, "link open", 1);
        let _open: Vec<_> = (0..count).map(|_| target.through(&client)).collect();
        server.signal(Signal::TERM);
        for message in messages {
            let line = server.line(message);
            assert!(line.contains(&format!(r#""connections":{count}"#)), "{line}");
        }
    }
}

#[test]
fn a_draining_client_finishes_its_connections_and_resets_them_at_the_timeout() {
    for (timeout, end) in [("never", Ok(())), ("0", Err(ErrorKind::ConnectionReset))] {
        let target = Target::new();
        let [mut client, server] =
            Server::pair(target.address, &format!("{FLAG} --drain-timeout {timeout}"));
        let (near, far) = target.through(&client);
        client.signal(Signal::TERM);
        client.line("draining");
        if end.is_ok() {
            say(&far, &near, b"still here");
            far.shutdown(Shutdown::Write).and(near.shutdown(Shutdown::Write)).unwrap();
        }
        assert_eq!([rest(&near), rest(&far)], [(vec![], end), (vec![], end)]);
        assert!(client.exit_status().success());
        assert_eq!(events(&server, "link closed", 1)[0]["reason"] == "finished", end.is_ok());
    }
}

#[test]
fn a_peer_that_is_revoked_or_has_expired_opens_nothing_more_on_its_old_link() {
    for (judge, shut_out, reason) in [
        (1, "client", "certificate-revoked"),
        (0, "server", "certificate-revoked"),
        (1, "client", "certificate-expired"),
    ] {
        let (keys, target) = (Keys::new(), Target::new());
        let (root, expires) = (Authority::new(&keys), reason == "certificate-expired");
        keys.write("list", root.revoke(&[], DAY).der());
        if expires {
            root.issue(shut_out, lasts(-DAY, 5));
        }
        let pair = keys.pair(target.address, &format!("{FLAG} --crl {}", keys.path("list")));
        let (near, far) = target.through(&pair[0]);
        if expires {
            std::thread::sleep(std::time::Duration::from_secs(6));
        } else {
            keys.write("list", root.revoke(&[shut_out], DAY).der());
            pair[judge].signal(Signal::HUP);
            pair[judge].line(r#""revoked":1"#);
        }
        assert_reset(&connect(&pair[0]));
        pair[judge].closed(reason);
        assert!(target.try_accept().is_none());
        say(&near, &far, b"an open connection goes on");
    }
}

#[test]
fn a_client_that_has_renewed_its_certificate_moves_to_a_new_link() {
    let (keys, target) = (Keys::new(), Target::new());
    let root = Authority::new(&keys);
    let [client, _server] = keys.pair(target.address, FLAG);
    let (near, far) = target.through(&client);
    root.issue("client", |_| {});
    client.signal(Signal::HUP);
    client.line("reloaded");
    assert_works(&target, &client);
    events(&client, "link open", 2);
    say(&near, &far, b"on the old link");
    drop((near, far));
    let closed = eventually(|| events(&client, "link closed", 0).pop()).unwrap();
    assert_eq!(closed["reason"], "finished");
}
