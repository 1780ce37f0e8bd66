//! Limits, timeouts and shutdown.

use std::io::Write;
use std::net::{Shutdown, TcpStream};
use std::process::Command;

use rustix::process::Signal;

use crate::common::text;
use crate::programs::{CUTPOINT, Server, eventually, run_proxy};
use crate::sockets::{Target, assert_reset, connect, rest, say};
use crate::tls::assert_works;

#[test]
fn a_connection_over_the_limit_waits_for_a_place() {
    let target = Target::new();
    let [client, _server] = Server::pair(target.address, "--max-connections 2");
    let (first, second) = (target.through(&client), target.through(&client));
    let third = connect(&client);
    client.line("at the connection limit");
    say(&second.0, &second.1, b"served");
    assert!(target.try_accept().is_none());
    drop(first);
    say(&third, &target.accept(), b"served in turn");
}

#[test]
fn a_link_that_needs_too_much_memory_is_refused() {
    let target = Target::new();
    let large = "-a offline --block-size 4M";
    for (server, client, limit) in [("--memory-limit 64K", "", 64 << 10), ("", large, 4 << 20)] {
        let server = Server::proxy("server", target.address, server);
        let client = Server::proxy("client", server.address, client);
        assert_reset(&connect(&client));
        let error = server.closed("over-limit")["error"].to_string();
        assert!(error.contains(&format!("limit is {limit}")), "{error}");
        assert_eq!(client.log().contains("needs a higher memory limit"), limit == 4 << 20);
    }
    assert!(target.try_accept().is_none());
}

#[test]
fn the_memory_limit_that_a_refusal_names_is_enough() {
    for flags in ["", crate::multiplex::FLAG] {
        let target = Target::new();
        let server = Server::proxy("server", target.address, flags);
        let large = format!("{flags} -a lzp -9");
        assert_reset(&connect(&Server::proxy("client", server.address, &large)));
        let line = server.line("raise --memory-limit to ");
        let limit = line.split_once("--memory-limit to ").unwrap().1.split('"').next().unwrap();
        let server =
            Server::proxy("server", target.address, &format!("{flags} --memory-limit {limit}"));
        assert_works(&target, &Server::proxy("client", server.address, &large));
    }
}

#[test]
fn the_memory_limit_that_an_end_names_at_its_start_is_enough() {
    let target = Target::new();
    let server = Server::proxy("server", target.address, "--memory-limit 6M");
    let client = Server::proxy("client", server.address, "-a lzp -9");
    client.line("give it --memory-limit 6M");
    assert_works(&target, &client);
}

#[test]
fn check_warns_of_the_settings_that_a_start_warns_of() {
    for (flags, words) in [
        ("-a lzp -9", "give it --memory-limit 6M"),
        ("--multiplex --memory-limit 1M", "needs a higher memory limit"),
        ("--multiplex --flush-delay 2s", "at most 500ms"),
        // `--check` never listens, so no port is opened.
        ("--listen 0.0.0.0:0", "beyond loopback without TLS"),
        ("--flush-delay 2s", "are good"),
    ] {
        let (code, message) = run_proxy(&format!("client --listen 0 --connect 2 --check {flags}"));
        assert!(code == 0 && message.contains(words), "{flags}: {message}");
    }
}

#[test]
fn a_half_closed_connection_that_stalls_is_logged_as_that() {
    let target = Target::new();
    let server = Server::proxy("server", target.address, "--half-close-timeout 100ms");
    let client = Server::proxy("client", server.address, "");
    let (near, far) = target.through(&client);
    say(&far, &near, b"more");
    near.shutdown(Shutdown::Write).unwrap();
    assert_reset(&near);
    assert_eq!(server.closed("half-close-timeout")["sent_plain"], 4);
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn most_of_the_memory_of_a_burst_goes_back() {
    let target = Target::new();
    let pair = Server::pair(target.address, "");
    let pages = |proxy: &Server| -> u64 {
        let sizes = std::fs::read_to_string(format!("/proc/{}/statm", proxy.id())).unwrap();
        sizes.split(' ').nth(1).unwrap().parse().unwrap()
    };
    let resident = || pair.iter().map(pages).sum::<u64>();
    let (before, message) = (resident(), text(1, 50_000));
    let talk = |_| {
        let (near, far) = target.through(&pair[0]);
        say(&near, &far, &message);
        say(&far, &near, &message);
        (near, far)
    };
    let mut burst: Vec<_> = (0..200).map(talk).collect();
    let peak = resident();
    // Those that stay lie all over the heap.
    let _staying: Vec<_> = burst.drain(..).skip(19).step_by(20).collect();
    let has_shrunk = || (resident() < before + (peak - before) / 2).then_some(());
    assert!(eventually(has_shrunk).is_some(), "{before}, {peak} and now {} pages", resident());
}

#[test]
fn a_timeout_does_not_take_back_a_whole_reply_from_a_slow_reader() {
    let target = Target::new();
    let [client, server] = Server::pair(target.address, "--half-close-timeout 500ms");
    let (near, mut far) = target.through(&client);
    // More than the reader's window, and less than the proxy's send buffer.
    let reply = text(1, 300_000);
    far.write_all(&reply).and(far.shutdown(Shutdown::Write)).unwrap();
    server.line("closed");
    client.line("closed");
    assert!(rest(&near) == (reply, Ok(())));
}

/// Linux drops the handshakes that a full queue has no room for.
#[cfg(target_os = "linux")]
#[test]
fn a_target_that_does_not_answer_times_out() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    socket2::SockRef::from(&listener).listen(0).unwrap();
    let address = listener.local_addr().unwrap();
    let _queued = TcpStream::connect(address).unwrap();
    let client = Server::proxy("client", address, "--connect-timeout 0.2");
    assert_reset(&connect(&client));
    assert!(client.closed("connect-failed")["error"].to_string().contains("no answer in 200ms"));
}

fn with_open_files(limit: &str) -> Command {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!(r#"ulimit {limit} && exec "$0" "$@""#), CUTPOINT]);
    shell
}

#[test]
fn running_out_of_descriptors_slows_the_accept_loop_and_then_passes() {
    let target = Target::new();
    let server = Server::proxy_from(with_open_files("-n 32"), "server", target.address, "");
    server.line("too low for --max-connections");
    let crowd: Vec<_> = (0..40).map(|_| connect(&server)).collect();
    server.line(r#""pause":"320ms""#);
    assert!(server.log().matches("cannot accept").count() < 30);
    drop(crowd);

    let client = Server::proxy("client", server.address, "");
    let (near, far) = target.through(&client);
    say(&near, &far, b"recovered");
}

#[test]
fn a_low_soft_limit_on_descriptors_is_raised() {
    let target = Target::new();
    let client = Server::proxy_from(with_open_files("-Sn 32"), "client", target.address, "");
    let _crowd: Vec<_> = (0..40).map(|_| target.through(&client)).collect();
    assert!(!client.log().contains("cannot accept"));
}

#[test]
fn a_client_that_multiplexes_needs_one_descriptor_for_each_connection() {
    let target = Target::new();
    let server = Server::proxy("server", target.address, "--multiplex");
    let start = |role, mode: &str| {
        let flags = format!("--max-connections 100 {mode}");
        Server::proxy_from(with_open_files("-n 140"), role, server.address, &flags)
    };
    for (role, mode) in [("client", ""), ("server", "--multiplex")] {
        start(role, mode).line("too low for --max-connections");
    }
    let client = start("client", "--multiplex --links 2");
    let _crowd: Vec<_> = (0..100).map(|_| target.through(&client)).collect();
    assert!(!client.log().contains("too low") && !client.log().contains("cannot accept"));
}

#[test]
fn sigterm_closes_the_port_and_lets_connections_end() {
    let target = Target::new();
    let mut pair = Server::pair(target.address, "");
    let (near, far) = target.through(&pair[0]);
    for proxy in &pair {
        proxy.signal(Signal::TERM);
        proxy.line("draining");
    }
    // The port can be taken over at once.
    let _successor =
        Server::proxy("client", target.address, &format!("--listen {}", pair[0].address));
    say(&near, &far, b"one more request");
    far.shutdown(Shutdown::Write).and(near.shutdown(Shutdown::Write)).unwrap();
    assert_eq!([rest(&near), rest(&far)], [(vec![], Ok(())), (vec![], Ok(()))]);
    assert!(pair.iter_mut().all(|proxy| proxy.exit_status().success()));
}

/// A script's `&` has SIGINT ignored, for the tests and so for their proxies.
fn ignores_interrupts(process: &str) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.is_some_and(|mask| u128::from_str_radix(mask.trim(), 16).unwrap() & 2 != 0)
}

#[cfg(target_os = "linux")]
#[test]
fn an_ignored_interrupt_stays_ignored() {
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"trap '' INT && exec "$0" "$@""#, CUTPOINT]);
    let client = Server::proxy_from(shell, "client", Target::new().address, "");
    assert!(ignores_interrupts(&client.id().to_string()));
}

#[test]
fn the_drain_timeout_or_a_second_signal_cuts_what_is_left() {
    for (timeout, code) in [("100ms", 0), ("never", 1)] {
        let target = Target::new();
        let [mut client, _server] =
            Server::pair(target.address, &format!("--drain-timeout {timeout}"));
        let (near, far) = target.through(&client);
        say(&near, &far, b"unfinished");
        client.signal(if ignores_interrupts("self") { Signal::TERM } else { Signal::INT });
        client.line("draining");
        if timeout == "never" {
            client.signal(Signal::TERM);
        }
        assert_reset(&near);
        assert_reset(&far);
        assert_eq!(client.closed("shutdown")["sent_plain"], 10);
        assert_eq!(client.exit_status().code(), Some(code));
    }
}
