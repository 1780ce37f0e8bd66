//! The proxy inside another program.

use std::net::TcpStream;

use cutpoint::proxy::{Address, Proxy, Role};
use cutpoint::{Algorithm, Format, Options};

use crate::common::{builder, decode_options, text};
use crate::programs::PATIENCE;
use crate::sockets::{Target, assert_reset, say};

#[test]
fn a_format_without_an_end_is_refused() {
    for format in [Format::Raw, Format::Z] {
        let options = Options::builder().format(format).build().unwrap();
        let proxy = Proxy::new(Role::Client, Target::new().address.into());
        let refusal = proxy.options(&options).unwrap_err();
        assert!(refusal.to_string().starts_with("the proxy needs the cut format"));
    }
}

#[test]
fn a_pair_shares_a_dictionary_and_dropping_it_cuts_its_connections() {
    let (runtime, target) = (tokio::runtime::Runtime::new().unwrap(), Target::new());
    let (options, mut next) = (builder(Algorithm::Dict).build().unwrap(), target.address);
    let tasks = [Role::Server, Role::Client].map(|role| {
        let listener = runtime.block_on("0".parse::<Address>().unwrap().listen()).unwrap();
        let proxy = Proxy::new(role, next.into()).options(&options).unwrap();
        next = listener.local_addr().unwrap();
        let proxy = proxy.decode_options(&decode_options());
        runtime.spawn(proxy.serve(listener, std::future::pending()))
    });
    let (near, far) = (TcpStream::connect(next).unwrap(), target.accept());
    near.set_read_timeout(Some(PATIENCE)).unwrap();
    say(&near, &far, &text(1, 500));
    say(&far, &near, &text(2, 500));
    tasks[1].abort();
    assert_reset(&near);
    assert_reset(&far);
}

#[test]
fn a_client_that_stops_at_any_moment_resets_its_application() {
    for turns in 0..8 {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let listener = runtime.block_on("0".parse::<Address>().unwrap().listen()).unwrap();
        let (near, target) =
            (TcpStream::connect(listener.local_addr().unwrap()).unwrap(), Target::new());
        near.set_read_timeout(Some(PATIENCE)).unwrap();
        runtime.block_on(async {
            let proxy = Proxy::new(Role::Client, target.address.into());
            let mut serve = std::pin::pin!(proxy.serve(listener, std::future::pending()));
            for _ in 0..turns {
                tokio::task::yield_now().await;
                assert!(futures::poll!(serve.as_mut()).is_pending());
            }
        });
        drop(runtime);
        assert_reset(&near);
    }
}

#[test]
fn a_server_that_stops_at_any_moment_resets_its_service() {
    let mut reached = 0;
    for turns in 0..12 {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let listener = runtime.block_on("0".parse::<Address>().unwrap().listen()).unwrap();
        let (mut link, target) =
            (TcpStream::connect(listener.local_addr().unwrap()).unwrap(), Target::new());
        std::io::Write::write_all(&mut link, &cutpoint::compress(b"", &Options::default())[..8])
            .unwrap();
        runtime.spawn(
            Proxy::new(Role::Server, target.address.into()).serve(listener, std::future::pending()),
        );
        (0..turns).for_each(|_| runtime.block_on(tokio::task::yield_now()));
        let far = target.try_accept();
        drop(runtime);
        reached += far.inspect(assert_reset).iter().count();
    }
    assert!(reached > 0);
}
