//! Arguments, addresses and the text log.

use std::process::Command;

use cutpoint::proxy::Address;
use rustix::process::Signal;

use crate::programs::{CUTPOINT, PATIENCE, Server, eventually, output};
use crate::sockets::{Target, connect, rest, say};

#[test]
fn addresses_are_parsed_or_refused_in_words() {
    let shown = |text: &str| text.parse::<Address>().map(|address| address.to_string());
    for text in ["127.0.0.1:1", "[::1]:80", "[fe80::1%2]:80", "db-1.example:65535", "unix:/a/b:1"] {
        assert_eq!(shown(text).unwrap(), text);
    }
    assert_eq!(shown(" 80\r").unwrap(), "127.0.0.1:80");
    for (text, words) in [
        ("", "port is missing"),
        ("localhost", "port is missing"),
        ("localhost:", "port is missing"),
        ("127.0.0.1", "port is missing"),
        ("[::1]", "port is missing"),
        (":80", "host is missing"),
        ("65536", "0 to 65535"),
        ("[::1]:99999", "0 to 65535"),
        ("::1:80", "needs brackets"),
        ("tcp://localhost:80", "URL"),
        ("unix:", "path is missing"),
        ("local host:80", "neither a name"),
        ("[nonsense]:80", "neither a name"),
    ] {
        assert!(shown(text).unwrap_err().to_string().contains(words), "{text}");
    }
}

#[test]
fn wrong_usage_exits_with_2_and_a_taken_port_with_1() {
    let target = Target::new();
    let taken = format!("--listen {}", target.address);
    let same = format!("{taken} --connect {}", target.address.port());
    for (flags, code, words) in [
        ("--connect 0", 2, "other than 0"),
        (&same, 2, "are both"),
        ("--listen :80", 2, "host is missing"),
        ("--max-connections 0", 2, "zero"),
        ("--header-timeout 0", 2, "never"),
        ("--connect-timeout 5days", 2, "such as 500ms"),
        ("--drain-timeout=-1", 2, "such as 500ms"),
        ("--keepalive never", 2, "1s to 9h"),
        ("-a a1 --max-bits 12", 2, "does not apply"),
        ("--flush-delay 20", 2, "such as 20ms"),
        ("--adapt -a lzw", 2, "only wire and lzss"),
        ("--adapt --parse lazy", 2, "named parse"),
        ("--cert c.pem --key c.key", 2, "all of --cert, --key and --ca"),
        ("--peer-name db", 2, "all of --cert, --key and --ca"),
        ("--peer-name a/b", 2, "neither a DNS name"),
        ("--config c.toml", 2, "cannot be used with"),
        ("--format raw", 2, "--format"),
        (&taken, 1, "cannot listen on 127.0.0.1"),
    ] {
        let unused = Target::new();
        let mut command = Command::new(CUTPOINT);
        command.args([
            "proxy",
            "client",
            "--listen",
            "0",
            "--connect",
            &unused.address.to_string(),
        ]);
        let mut command = assert_cmd::Command::from_std(command);
        let output = command.args(flags.split(' ')).timeout(PATIENCE).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(code) && message.contains(words),
            "{flags}: {message}"
        );
    }
}

#[test]
fn the_help_has_the_common_options_first() {
    let help = String::from_utf8(output(CUTPOINT, &["proxy", "client", "--help"])).unwrap();
    let options = help.split_once("\nOptions:").unwrap().1;
    let flags = "listen connect config cert algorithm adapt metrics send-proxy max-connections \
        connect-timeout variant";
    let places: Vec<_> =
        flags.split(' ').map(|flag| options.find(&format!(" --{flag}")).expect(flag)).collect();
    assert!(places.is_sorted(), "{help}");
}

#[test]
fn the_text_log_has_the_same_fields_and_no_colour_in_a_pipe() {
    let target = Target::new();
    let [client, _server] = Server::pair(target.address, "--log-format text");
    let (near, far) = target.through(&client);
    say(&near, &far, b"hello");
    let span = format!("connection{{id=1 peer={}}}", near.local_addr().unwrap());
    drop((near, far));
    let line = client.line("closed");
    for part in [&span, r#"reason="finished""#, "sent_plain=5 ", "ratio="] {
        assert!(line.contains(part), "{line}");
    }
}

/// Has `count` connections refused, and so logged.
fn knock(server: &Server, count: usize) {
    for _ in 0..count {
        let mut socket = connect(server);
        std::io::Write::write_all(&mut socket, b"GET").unwrap();
        assert_eq!(rest(&socket).0, b"");
    }
}

#[test]
fn a_log_that_nobody_reads_holds_up_no_connection_and_counts_what_it_drops() {
    // More than the pipe and the queue can hold.
    const LINES: usize = 12_000;
    let mut server = Server::proxy("server", Target::new().address, "--metrics 0");
    let scrape = crate::metrics::Scraper::of(&server);
    let stall = server.stall_log();
    knock(&server, LINES);
    assert!(scrape.value("cutpoint_log_lines_dropped_total") > 0);
    drop(stall);
    server.line("were dropped");
    server.signal(Signal::TERM);
    assert!(server.exit_status().success());
    let dropped =
        |line: &str| serde_json::from_str::<serde_json::Value>(line).unwrap()["dropped"].as_u64();
    // At most the two lines of the shutdown are among the dropped.
    let is_accounted_for = || {
        let log = server.log();
        let all = log.matches("plain-client").count()
            + log.lines().filter_map(dropped).sum::<u64>() as usize;
        (LINES..=LINES + 2).contains(&all).then_some(())
    };
    assert!(eventually(is_accounted_for).is_some());
}

#[test]
fn a_log_that_nobody_reads_holds_up_no_signal() {
    for (timeout, code) in [("0", 0), ("never", 1)] {
        let target = Target::new();
        let [client, mut server] =
            Server::pair(target.address, &format!("--drain-timeout {timeout}"));
        let (_open, _stall) = (target.through(&client), server.stall_log());
        knock(&server, 1000);
        server.signal(Signal::TERM);
        if timeout == "never" {
            // Two signals that come together count as one, so this waits for the port to close.
            eventually(|| std::net::TcpStream::connect(server.address).err()).unwrap();
            server.signal(Signal::TERM);
        }
        assert_eq!(server.exit_status().code(), Some(code));
    }
}
