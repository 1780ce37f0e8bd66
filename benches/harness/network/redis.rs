//! redis-benchmark through a pair, beside two relays that do not compress.

use std::process::Command;

use super::programs::{Keys, Server, free_address, output};
use crate::measure::median;

#[derive(clap::Args)]
pub struct Args {
    /// Flags for both proxies; repeat it to compare several pairs
    #[arg(long, default_value = "", allow_hyphen_values = true)]
    flags: Vec<String>,
    /// Use mutual TLS 1.3, and compare with a pair of stunnels
    #[arg(long)]
    tls: bool,
    /// Flags for redis-benchmark
    #[arg(long, default_value = "-t set,get -c 50 -n 20000", allow_hyphen_values = true)]
    load: String,
    /// Runs over each route, in turn; the median counts
    #[arg(long, default_value_t = 3)]
    rounds: usize,
}

pub fn run(args: &Args) {
    let redis = Server::redis();
    let keys = args.tls.then(Keys::new);
    let hop = |role, target: &Server| match &keys {
        Some(keys) => stunnel(role, target, keys),
        None => socat(target),
    };
    let inner = hop("server", &redis);
    let peers = if args.tls { "stunnel pair" } else { "two socat hops" };
    let mut routes = vec![(peers.to_owned(), [hop("client", &inner), inner])];
    for flags in &args.flags {
        let pair = match &keys {
            Some(keys) => keys.pair(redis.address, flags),
            None => Server::pair(redis.address, flags),
        };
        routes.push((format!("proxy pair {flags}"), pair));
    }
    let mut rates = vec![Vec::new(); routes.len()];
    for _ in 0..args.rounds {
        for ((_, [entry, _]), rates) in routes.iter().zip(&mut rates) {
            rates.push(rate(entry, &args.load));
        }
    }
    println!("redis-benchmark {}\n{:32}{:>12}{:>7}", args.load, "", "requests/s", "x");
    for ((name, _), route) in routes.iter().zip(&rates) {
        println!("{name:32}{:>12.0}{:>7.2}", median(route), median(route) / median(&rates[0]));
    }
}

fn socat(target: &Server) -> Server {
    let address = free_address();
    let listen = format!("TCP-LISTEN:{},bind=127.0.0.1,fork,nodelay,backlog=512", address.port());
    let connect = format!("TCP:{},nodelay", target.address);
    Server::start(Command::new("socat").args([listen, connect]), address)
}

fn stunnel(role: &str, target: &Server, keys: &Keys) -> Server {
    let (address, stem, authority) = (free_address(), keys.path(role), keys.path("ca.pem"));
    let is_client = if role == "client" { "yes" } else { "no" };
    let config = format!(
        "foreground = yes\nsyslog = no\ndebug = warning\npid =\n[redis]\nclient = {is_client}\n\
         accept = {address}\nconnect = {}\ncert = {stem}.pem\nkey = {stem}.key\n\
         CAfile = {authority}\nverifyChain = yes\nsslVersionMin = TLSv1.3\n\
         socket = l:TCP_NODELAY=1\nsocket = r:TCP_NODELAY=1\n",
        target.address
    );
    std::fs::write(format!("{stem}.conf"), config).unwrap();
    Server::start(Command::new("stunnel").arg(format!("{stem}.conf")), address)
}

/// Requests a second over all the tests of `load`.
fn rate(entry: &Server, load: &str) -> f64 {
    let port = entry.port();
    let arguments = ["-h", "127.0.0.1", "-p", &port, "--csv"].into_iter();
    let table =
        output("redis-benchmark", &arguments.chain(load.split_whitespace()).collect::<Vec<_>>());
    let rate = |line: &str| line.split('"').nth(3)?.parse::<f64>().ok();
    let rates: Vec<f64> = String::from_utf8(table).unwrap().lines().filter_map(rate).collect();
    assert!(!rates.is_empty(), "redis-benchmark printed no rate");
    rates.len() as f64 / rates.iter().map(|rate| rate.recip()).sum::<f64>()
}
