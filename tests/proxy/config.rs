//! Several tunnels from a file.

use std::fs;
use std::process::Command;

use rustix::process::Signal;

use crate::metrics::Scraper;
use crate::programs::{CUTPOINT, Keys, Server, run_proxy};
use crate::sockets::Target;
use crate::tls::assert_works;

fn check(keys: &Keys, bytes: impl AsRef<[u8]>) -> (i32, String) {
    fs::write(keys.path("file.toml"), bytes).unwrap();
    run_proxy(&format!("--config {} --check", keys.path("file.toml")))
}

#[test]
fn one_process_runs_several_tunnels_with_defaults_and_paths_from_the_file() {
    let (keys, target) = (Keys::new(), Target::new());
    let text = format!(
        r#"metrics = 0
           log-format = "text"
           ca = "ca.pem"
           send-proxy = true
           level = 9
           multiplex = true
           [tunnel.far]
           role = "server"
           listen = "unix:link"
           connect = {}
           cert = "server.pem"
           key = "server.key"
           peer-name = ["another", "cutpoint-client"]
           send-proxy = false
           [tunnel.near]
           role = "client"
           listen = 0
           connect = "unix:link"
           cert = "client.pem"
           key = "client.key"
           send-proxy = false
           level = 1
           links = 2
           connect-timeout = 20.5
           accept-algorithms = ["wire", "lzss"]"#,
        target.address.port()
    );
    fs::write(keys.path("file.toml"), text).unwrap();
    let arguments = ["proxy", "--config", &keys.path("file.toml"), "--log-format", "json"];
    let mut both = Server::until(Command::new(CUTPOINT).args(arguments), r#""tunnel":"far""#);
    both.address = both.address_in(r#""tunnel":"near""#);
    assert_works(&target, &both);
    both.line("link open");
    for name in ["near", "far"] {
        Scraper::of(&both)
            .await_value(&format!("cutpoint_connections_closed_total {name} finished"), 1);
    }
    both.signal(Signal::HUP);
    both.line(r#""reloaded the certificates","tunnel":"near""#);
    both.signal(Signal::TERM);
    assert!(both.exit_status().success());
}

#[test]
fn the_file_in_the_manual_is_good_however_it_is_saved() {
    let (keys, manual) = (Keys::new(), include_str!("../../docs/proxy/deployment.md"));
    let text = manual.split("```toml\n").nth(1).unwrap().split("```").next().unwrap();
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for bytes in [
        text.into(),
        [b"# caf\xe9\n", text.as_bytes()].concat(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.replace("[tunnel", "\u{feff}[tunnel").into_bytes(),
        windows.into_bytes(),
    ] {
        assert_eq!(check(&keys, bytes), (0, "The settings are good: 2 tunnels.\n".into()));
    }
}

#[test]
fn a_key_that_does_not_suit_a_tunnel_may_be_a_default_but_not_its_own() {
    let keys = Keys::new();
    let text = "multiplex = true\nlinks = 2\nlisten-mode = 660\n\
                [tunnel.a]\nrole = 'server'\nlisten = 0\nconnect = 2\n";
    assert_eq!(check(&keys, text).0, 0);
    assert_eq!(check(&keys, format!("{text}links = 2")).0, 2);
}

#[test]
fn an_error_names_its_line() {
    let (keys, start) =
        (Keys::new(), "[tunnel.a]\r\nrole = 'client'\r\nlisten = 1\r\nconnect = 2\r\n");
    for (more, code, words) in [
        ("flush_delay = '1s'", 2, "line 5: flush_delay: no such key; did you mean flush-delay?"),
        ("zzz = 1", 2, "line 5: zzz: no such key"),
        ("\n\nkeepalive = 'soon'", 2, "line 7: keepalive: expected a time"),
        ("algorithm = 'zip'", 2, "line 5: algorithm: expected one of wire, "),
        ("adapt = 'yes'", 2, "line 5: adapt: expected true or false"),
        ("level = 10", 2, "line 5: level: expected a number from 1 to 9"),
        ("window = [1, 2]", 2, "line 5: window: expected one string or number"),
        ("peer-name = []", 2, "line 5: peer-name: the list is empty; to shut every peer out, give"),
        ("accept-algorithms = []", 2, "Without the key, every algorithm is accepted"),
        ("crl = []", 2, "line 5: crl: the list is empty; leave the key out"),
        ("links = 2", 2, "tunnel a: --links is for a client with --multiplex"),
        ("listen-mode = 660", 2, "tunnel a: --listen-mode needs --listen unix:PATH"),
        ("metrics = 9", 2, "line 5: metrics: this is for the whole process"),
        ("listen = 3", 2, "line 5: duplicate key"),
        (r#"ca = "C:\keys\ca.pem""#, 2, "put a Windows path in 'single quotes'"),
        ("keepalive = 10s", 2, "line 5: a value needs quotes"),
        ("keepalive: 10", 2, "line 5: expected a key, an equals sign and a value"),
        ("adapt = yes", 2, "line 5: a switch is true or false"),
        ("listen-mode = 0660", 2, "line 5: a number cannot start with 0"),
        ("window = 'M'", 2, "line 5: window: expected a whole number of bytes"),
        ("queue = 'x'", 2, "line 5: queue: expected a whole number"),
        ("fast = true\nlevel = 3", 2, "give only one of level, fast and best"),
        ("[tunnel.a.b]", 2, "line 5: b: a tunnel has no tables inside it"),
        ("keepalive =", 2, "line 5: the value is missing"),
        ("keepalive = '10s", 2, "line 5: a quote is not closed"),
        ("keepalive = 10\u{a0}", 2, "line 5: this is not TOML, though it may look so"),
        ("```", 2, "line 5: this is a code fence"),
        ("; note", 2, "line 5: a comment starts with #"),
        ("keepalive\u{a0}= 10", 2, "unusual space in place of a plain one (U+00A0)"),
        ("ca = \u{201c}ca.pem\u{201d}", 2, "a curly quote"),
        ("peer-name = 'db\u{200b}'", 2, "an invisible character (U+200B)"),
        ("[redis]", 2, "line 5: each tunnel is a table with a name"),
        ("[tunnel.b]\nrole = 'peer'", 2, "line 6: role: expected"),
        ("[tunnel.b]\nrole = 'server'", 2, "line 5: tunnel b: --listen is required"),
        (
            &start.replace(".a", ".b"),
            2,
            "line 5: tunnel b: cannot listen on 127.0.0.1:1, since tunnel a",
        ),
        ("cert = 'client.pem'", 2, "line 1: tunnel a: TLS needs all of"),
        ("cert = 'client.pem'\nkey = 'server.key'\nca = 'ca.pem'", 1, "does not fit"),
    ] {
        let outcome = check(&keys, format!("{start}{more}"));
        assert!(outcome.0 == code && outcome.1.contains(words), "{more}: {outcome:?}");
    }
    assert!(check(&keys, "").1.contains("no [tunnel.NAME]"));
    assert!(check(&keys, "[[tunnel]]").1.contains("line 1: each tunnel is a table"));
    assert!(check(&keys, b"ca = 'caf\xe9'").1.contains("line 1: ca: the value is not UTF-8"));
}
