//! Real servers and their clients, unchanged, through a pair.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use rustix::process::Signal;

use crate::common::{mixture, text};
use crate::programs::{Server, free_address, output};
use crate::sockets::connect;

fn redis_cli(at: &Server, command: &[&str]) -> String {
    let reply = output("redis-cli", &[&["-h", "127.0.0.1", "-p", &at.port()], command].concat());
    String::from_utf8(reply).unwrap().strip_suffix('\n').unwrap().into()
}

#[test]
#[ignore = "needs redis-server, redis-cli and redis-benchmark"]
fn redis_works_through_a_pair() {
    let redis = Server::redis();
    let [client, server] = Server::pair(redis.address, "");
    let value = String::from_utf8(text(1, 100_000)).unwrap();
    assert_eq!(redis_cli(&client, &["set", "essay", &value]), "OK");
    assert!([&redis, &client].iter().all(|at| redis_cli(at, &["get", "essay"]) == value));
    assert!(server.closed("finished")["ratio"].as_f64().unwrap() > 1.5);

    for pipeline in ["1", "10"] {
        let load = ["-n", "2000", "-c", "20", "-P", pipeline, "-t", "set,get,lpush", "-q"];
        output(
            "redis-benchmark",
            &[&["-h", "127.0.0.1", "-p", &client.port()], &load[..]].concat(),
        );
    }
    // With a pipeline, the benchmark may send a few more than it was asked for.
    let pushed: usize = redis_cli(&redis, &["llen", "mylist"]).parse().unwrap();
    assert!((4000..4400).contains(&pushed), "{pushed}");
}

#[test]
#[ignore = "needs nginx and curl"]
fn nginx_and_curl_work_through_a_pair() {
    let (folder, address) = (tempfile::tempdir().unwrap(), free_address());
    let root = folder.path().to_str().unwrap();
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {root}/{kind};"))
        .concat();
    let config = format!(
        "daemon off; master_process off; pid {root}/pid; error_log stderr; events {{}}
         http {{ access_log off; {temporary}
             server {{ listen {address}; root {root}; dav_methods PUT; client_max_body_size 2m; }} }}"
    );
    let (page, large) = (text(1, 5000), mixture(2, 1_500_000));
    for (name, bytes) in [("nginx.conf", config.as_bytes()), ("page", &page), ("large", &large)] {
        fs::write(folder.path().join(name), bytes).unwrap();
    }
    let arguments = ["-e", "stderr", "-p", root, "-c", "nginx.conf"];
    let _nginx = Server::start(Command::new("nginx").args(arguments), address);
    let [client, _server] = Server::pair(address, "");
    let url = |name: &str| format!("http://{}/{name}", client.address);
    let curl = |arguments: &[&str]| {
        output("curl", &[&["-q", "-fsS", "--noproxy", "*", "-m", "30"], arguments].concat())
    };

    // The second request reuses the connection of the first.
    let both = curl(&["-w", "%{num_connects}", &url("page"), &url("large")]);
    assert!(both == [&page[..], b"1", &large, b"0"].concat());
    assert!(curl(&["--http1.0", &url("large")]) == large);
    curl(&["-T", &format!("{root}/large"), &url("uploaded")]);
    assert!(fs::read(folder.path().join("uploaded")).unwrap() == large);
}

fn ping(mut socket: &TcpStream) -> std::io::Result<()> {
    let mut reply = [0; 7];
    socket.write_all(b"PING\r\n")?;
    socket.read_exact(&mut reply).map(|()| assert_eq!(&reply, b"+PONG\r\n"))
}

/// The configuration is the one in the manual.
#[test]
#[ignore = "needs haproxy, redis-server and redis-cli"]
fn servers_behind_haproxy_keep_serving_when_one_is_killed() {
    let (redis, address) = (Server::redis(), free_address());
    let mut servers = [(); 2].map(|()| Server::proxy("server", redis.address, ""));
    let manual = include_str!("../../docs/proxy.md");
    let config = manual.split("```haproxy").nth(1).unwrap().split("```").next().unwrap();
    let ours = [address, servers[0].address, servers[1].address];
    let config = (0..).zip(ours).fold(config.to_owned(), |config, (i, ours)| {
        let shown = format!("127.0.0.1:700{i}");
        assert!(config.contains(&shown));
        config.replace(&shown, &ours.to_string())
    });
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, config).unwrap();
    let haproxy =
        Server::start(Command::new("haproxy").args(["-db", "-f"]).arg(file.path()), address);
    let client = Server::proxy("client", haproxy.address, "");

    let open = |_| Some(connect(&client)).filter(|socket| ping(socket).is_ok()).unwrap();
    let before: Vec<_> = (0..6).map(open).collect();
    servers[0].signal(Signal::KILL);
    servers[0].exit_status();
    let survivors = before.iter().filter(|socket| ping(socket).is_ok()).count();
    assert!((1..6).contains(&survivors), "both servers had connections, not {survivors} of 6");
    for count in 1..=10 {
        assert_eq!(redis_cli(&client, &["incr", "served"]), count.to_string());
    }
    assert!(!servers[1].log().contains("plain-client"), "health checks are not faults");
}
