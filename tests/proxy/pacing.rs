//! Levels that change, and chunks that are coded on other threads. The benchmark has their speeds.

use std::io::Write;
use std::net::Shutdown;

use crate::common::{mixture, text};
use crate::link::Link;
use crate::programs::{Keys, Server};
use crate::sockets::{Target, assert_reset, reset, rest, say};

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
