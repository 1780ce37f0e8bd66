//! Levels that change, and chunks that are coded on other threads. The benchmark has their speeds.

use std::io::Write;
use std::net::{Shutdown, TcpListener};

use crate::common::{mixture, text};
use crate::link::Link;
use crate::programs::{Keys, Server};
use crate::sockets::{Target, assert_hears, assert_reset, reset, rest, say};

#[test]
fn bulk_arrives_whole_at_slow_and_changing_levels_on_fast_and_slow_links() {
    let (keys, target) = (Keys::new(), Target::new());
    let server = keys.proxy("server", target.address, "-9 --flush-delay 5ms");
    for (flags, rate, len) in [
        ("--adapt", None, 5_000_000),
        ("--adapt -1 --flush-delay 5ms", Some(1e6), 2_000_000),
        ("--adapt -9 -a lzss -T1 --park-after 0", Some(2e7), 3_000_000),
        ("-a offline --block-size 16K -T1", None, 50_000),
    ] {
        let link = Link::to(server.address, rate);
        let client = keys.proxy("client", link.address, flags);
        let (near, far) = target.through(&client);
        std::thread::scope(|scope| {
            scope.spawn(|| say(&far, &near, &text(2, 200_000)));
            say(&near, &far, &mixture(1, len));
        });
        near.shutdown(Shutdown::Write).unwrap();
        assert_eq!(rest(&far), (vec![], Ok(())));
        drop(far);
        assert_eq!(client.closed("finished")["sent_plain"], len);
    }
}

#[test]
fn a_reset_while_a_chunk_is_on_another_thread_is_passed_on() {
    let target = Target::new();
    let [client, _server] = Server::pair(target.address, "-9");
    let (mut near, far) = target.through(&client);
    let plain = text(1, 500_000);
    near.write_all(&plain).unwrap();
    reset(near);
    let (heard, end) = rest(&far);
    assert!(plain.starts_with(&heard) && end.is_err());
    client.closed("plain-failed");

    let (mut near, far) = target.through(&client);
    near.write_all(&plain[..60_000]).unwrap();
    reset(far);
    assert_reset(&near);
}

/// Lines of a log, which even the middle levels code better than level 1.
fn orders() -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let line = |order| {
        let (shop, cents) = (random.u8(..50), random.u32(..100_000));
        let state = random.choice(["new", "paid", "packed", "shipped"]).unwrap();
        format!("order={order} shop={shop} state={state} currency=EUR cents={cents}\n")
    };
    (1_000_000..1_070_000).map(line).collect()
}

/// The coded size of the second half of `plain`, by when the level has settled. The link is far slower
/// than the encoder, even on a busy machine. It takes in about `buffer` bytes ahead of its rate, where
/// Linux would pick anything up to megabytes.
fn settled_len(flags: &str, buffer: usize, plain: &[u8]) -> u64 {
    let target = Target::new();
    let server = Server::proxy("server", target.address, "--multiplex");
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    socket2::SockRef::from(&listener).set_recv_buffer_size(buffer).unwrap();
    let link = Link::on(listener, server.address, Some(100e3));
    let client = Server::proxy("client", link.address, flags);
    let (near, far) = target.through(&client);
    // A multiplexed link measures its round trip at its start. Behind bulk that would seem long, and the
    // window would grow to hold much of this short transfer.
    for _ in 0..4 {
        say(&near, &far, b"?");
        say(&far, &near, b"!");
    }
    let (first, second) = plain.split_at(plain.len() / 2);
    std::thread::scope(|scope| {
        scope.spawn(|| (&near).write_all(plain).unwrap());
        assert_hears(&far, first);
        let before = link.bytes();
        assert_hears(&far, second);
        link.bytes() - before
    })
}

#[track_caller]
fn assert_climbs(mode: &str, buffer: usize) {
    let plain = &orders().into_bytes();
    let [fixed, adapted] = std::thread::scope(|scope| {
        ["-1", "-1 --adapt"]
            .map(|level| {
                scope.spawn(move || settled_len(&format!("{level} {mode}"), buffer, plain))
            })
            .map(|run| run.join().unwrap())
    });
    assert!(adapted < fixed / 100 * 98, "{adapted} against {fixed}");
}

#[test]
fn adapting_climbs_from_level_1_on_a_slow_link() {
    assert_climbs("", 8 << 10);
}

#[test]
fn adapting_climbs_on_a_slow_multiplexed_link() {
    assert_climbs("--multiplex --window 32K", 8 << 10);
}

/// The buffer holds all that flow control lets through, so no write to the link ever blocks.
#[test]
fn adapting_climbs_on_a_slow_multiplexed_link_with_a_deep_buffer() {
    assert_climbs("--multiplex --window 32K", 2 << 20);
}

/// The runtime starts a thread for blocking work only when it has some, and keeps it for ten seconds.
#[cfg(target_os = "linux")]
#[test]
fn only_a_slow_level_is_coded_on_another_thread() {
    let (target, plain) = (Target::new(), text(1, 1 << 20));
    let on_workers = ["-1", "-9"].map(|level| {
        let [client, _server] = Server::pair(target.address, &format!("-T1 {level}"));
        let threads = || {
            std::fs::read_dir(format!("/proc/{}/task", client.id()))
                .unwrap()
                .map(|task| task.unwrap().path())
        };
        let before: Vec<_> = threads().collect();
        let (near, far) = target.through(&client);
        say(&near, &far, &plain);
        // The nanoseconds for which each new thread has run.
        let time = |task: std::path::PathBuf| -> u64 {
            let statistics = std::fs::read_to_string(task.join("schedstat")).unwrap();
            statistics.split(' ').next().unwrap().parse().unwrap()
        };
        let (old, new): (Vec<_>, Vec<_>) = threads().partition(|task| before.contains(task));
        old.into_iter().map(time).sum::<u64>() > new.into_iter().map(time).sum()
    });
    assert_eq!(on_workers, [true, false]);
}
