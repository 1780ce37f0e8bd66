//! Renewals, revocations and changed settings while a proxy runs.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::process::Signal;

use crate::authority::{Authority, DAY, expire, lasts};
use crate::metrics::Scraper;
use crate::programs::{CUTPOINT, Keys, Server, eventually};
use crate::sockets::{Target, assert_reset, connect, say};
use crate::tls::assert_works;

const FAILURES: &str = "cutpoint_reload_failures_total";

#[track_caller]
fn reload(proxy: &Server, words: &str) -> String {
    proxy.signal(Signal::HUP);
    proxy.line(words)
}

#[test]
fn a_working_identity_is_not_swapped_for_a_worse_one() {
    let (keys, target) = (Keys::new(), Target::new());
    let root = Authority::new(&keys);
    let middle = root.intermediate("middle", |_| {});
    let renew = |issuer: &Authority, chain: &str| {
        issuer.issue("server", |_| {});
        keys.append("server.pem", chain);
    };
    renew(&middle, &middle.pem);
    let [client, server] = keys.pair(target.address, "--metrics 0");
    let stranger = Authority::root(&keys, "stranger", |_| {});
    for (issuer, chain, words) in [
        (&middle, &*root.reissue(&middle, "middle", expire), "'middle' expired"),
        (&middle, "", "the intermediate certificate 'middle' is missing"),
        (&stranger, &stranger.pem, "leads to 'stranger', which is not in --ca"),
    ] {
        renew(issuer, chain);
        assert!(reload(&server, words).contains("keeping the old certificates"));
        assert_works(&target, &client);
    }
    assert_eq!(Scraper::of(&server).value(FAILURES), 3);

    root.issue("server", |params| params.subject_alt_names.clear());
    assert!(reload(&server, "reloaded").contains(r#""changed":"cert""#));
    assert!(server.line("lacks names that the old one had").contains("server.test"));
    assert_works(&target, &client);
}

#[test]
fn a_revocation_applies_whichever_other_file_is_bad() {
    let mishaps: [fn(&Keys, &Authority); 5] = [
        |_, _| {},
        |_, root| _ = root.issue("server", expire),
        |keys, _| fs::remove_file(keys.path("ca.pem")).unwrap(),
        |keys, _| keys.write("ca.pem", &keys.read("ca.pem")[..100]),
        |keys, _| keys.write("other", ""),
    ];
    for mishap in mishaps {
        let (keys, target) = (Keys::new(), Target::new());
        let root = Authority::new(&keys);
        ["list", "other"].iter().for_each(|name| keys.write(name, root.revoke(&[], DAY).der()));
        let flags = format!("--crl {} --crl {}", keys.path("other"), keys.path("list"));
        let server = keys.proxy("server", target.address, &flags);
        let client = keys.proxy("client", server.address, "");
        assert_works(&target, &client);

        keys.write("list", root.revoke(&["client"], DAY).der());
        mishap(&keys, &root);
        reload(&server, r#""revoked":1"#);
        assert_reset(&connect(&client));
        server.closed("certificate-revoked");
    }
}

#[test]
fn a_swap_of_links_under_load_drops_no_connection() {
    ["", crate::multiplex::FLAG].into_iter().for_each(renew_under_load);
}

/// Kubernetes writes a new folder, and then points one symbolic link at it.
fn renew_under_load(sharing: &str) {
    let (keys, target) = (Keys::new(), Target::new());
    let root = Authority::new(&keys);
    let files = ["server.pem", "server.key", "client.pem", "client.key", "ca.pem"];
    let publish = |round: i64| {
        let folder = format!("round{round}");
        fs::create_dir(keys.path(&folder)).unwrap();
        for name in ["server", "client"] {
            root.issue(name, lasts(-DAY, (100 + round) * DAY));
        }
        files.iter().for_each(|name| keys.write(&format!("{folder}/{name}"), keys.read(name)));
        symlink(folder, keys.path("next")).unwrap();
        fs::rename(keys.path("next"), keys.path("data")).unwrap();
    };
    publish(0);
    files.iter().for_each(|name| {
        symlink(format!("data/{name}"), keys.path(&format!("live-{name}"))).unwrap()
    });
    let flags = |role| {
        let (own, authority) = (keys.flags(&format!("live-{role}")), keys.path("live-ca.pem"));
        format!("{own} --ca {authority} --reload-every 20ms --metrics 0 {sharing}")
    };
    let server = keys.proxy("server", target.address, &flags("server"));
    let pair = [keys.proxy("client", server.address, &flags("client")), server];
    let ((near, far), is_done) = (target.through(&pair[0]), AtomicBool::new(false));
    std::thread::scope(|scope| {
        let renewals = scope.spawn(|| {
            for round in 1..=5 {
                publish(round);
                for proxy in &pair {
                    let days = || {
                        (Scraper::of(proxy).value("cutpoint_certificate_expiry_seconds cert")
                            as i64
                            + 999)
                            / DAY
                    };
                    eventually(|| (days() == 100 + round).then_some(())).unwrap();
                }
            }
        });
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                say(&near, &far, &[7; 100_000]);
            }
        });
        // This has a thread of its own, so that its failure cannot leave the one above running.
        let load = scope.spawn(|| {
            let renewals = renewals;
            while !renewals.is_finished() {
                assert_works(&target, &pair[0]);
            }
        });
        let outcome = load.join();
        is_done.store(true, Relaxed);
        outcome.unwrap();
    });
    for proxy in &pair {
        assert_eq!(Scraper::of(proxy).value(FAILURES), 0);
        assert!(!proxy.log().contains(r#""error""#), "{}", proxy.log());
        eventually(|| (proxy.log().matches("reloaded").count() == 5).then_some(())).unwrap();
    }
}

#[test]
fn health_follows_the_dates_and_a_watched_renewal_is_taken_once_it_is_valid() {
    let (keys, target) = (Keys::new(), Target::new());
    let root = Authority::new(&keys);
    root.issue("server", lasts(-DAY, 1));
    let [client, server] = keys.pair(target.address, "--metrics 0 --reload-every 20ms");
    let scraper = Scraper::of(&server);
    server.line("peers will refuse our certificate");
    assert!(scraper.get("/health").starts_with("HTTP/1.1 503"));
    assert!(scraper.get("/metrics").contains(r#"file="cert"} -"#));

    root.issue("server", lasts(3, 99 * DAY));
    server.line("reloaded");
    assert!(scraper.get("/health").starts_with("HTTP/1.1 200"));
    assert_works(&target, &client);
    // Each try while it was not yet valid is not a failure of its own.
    assert!(scraper.value(FAILURES) <= 2);
}

#[test]
fn a_changed_configuration_applies_its_names_and_says_what_it_left() {
    for watch in ["never", "20ms"] {
        let (keys, target) = (Keys::new(), Target::new());
        let save = |name: &str, more: &str| {
            let text = format!(
                "metrics = 0\nlog-format = 'json'\nreload-every = '{watch}'\n[tunnel.a]\nrole = 'server'\n\
                 listen = 0\nconnect = {}\ncert = 'server.pem'\nkey = 'server.key'\nca = 'ca.pem'\n\
                 peer-name = '{name}'\n{more}",
                target.address.port()
            );
            keys.write("file.toml", text);
        };
        save("cutpoint-client", "");
        let arguments = ["proxy", "--config", &keys.path("file.toml")];
        let mut server = Server::until(Command::new(CUTPOINT).args(arguments), "listening");
        server.address = server.address_in("listening");
        let client = keys.proxy("client", server.address, "");
        assert_works(&target, &client);
        let logged =
            |words| if watch == "never" { reload(&server, words) } else { server.line(words) };

        save("other", "level = 9\nadapt = false\n[tunnel.b]");
        logged(r#""peer_names":"other""#);
        assert!(server.line("need a restart").contains(r#""level of tunnel a, the new tunnel b""#));
        assert_reset(&connect(&client));
        server.closed("wrong-name");

        save("cutpoint-client", "nonsense");
        assert!(logged("cannot reload the configuration file").contains("line 12"));
        assert_eq!(Scraper::of(&server).value(FAILURES), 1);
        assert_reset(&connect(&client));

        save("cutpoint-client", "");
        logged(r#""peer_names":"cutpoint-client""#);
        assert_works(&target, &client);
    }
}

#[test]
fn a_reload_warns_when_the_last_name_or_revocation_list_goes() {
    for is_renewal_bad in [false, true] {
        let (keys, target) = (Keys::new(), Target::new());
        keys.write("list", Authority::new(&keys).revoke(&["server"], DAY).der());
        let save = |more: &str| {
            let text = format!(
                "log-format = 'json'\n[tunnel.a]\nrole = 'client'\nlisten = 0\nconnect = {}\n\
                 cert = 'client.pem'\nkey = 'client.key'\nca = 'ca.pem'\n{more}",
                target.address.port()
            );
            keys.write("file.toml", text);
        };
        save("peer-name = 'server.test'\ncrl = 'list'");
        let arguments = ["proxy", "--config", &keys.path("file.toml")];
        let client = Server::until(Command::new(CUTPOINT).args(arguments), "listening");
        save("peer-name = 'nobody.invalid'\ncrl = 'list'");
        reload(&client, r#""peer_names":"nobody.invalid""#);
        assert!(!client.log().contains("is left"));

        save("");
        if is_renewal_bad {
            keys.write("client.key", "");
        }
        assert!(reload(&client, "every peer of --ca is now let in").contains("WARN"));
        // A reload that fails keeps the old lists.
        client.line(if is_renewal_bad { "cannot reload" } else { "no revocation list is left" });
    }
}
