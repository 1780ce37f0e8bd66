//! Since 0.1.2: the proxy's multiplexing, and checking, revoking and reloading certificates.

use std::error::Error;
use std::future::pending;
use std::num::NonZeroUsize;
use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use compat::*;
use cutpoint::proxy::{Listener, Metrics, Proxy, Role, Tls, TlsError};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

const LONG: Duration = Duration::from_secs(20);

/// Sends a message on each of three connections through a client and a server that `set` has set up.
async fn relay(set: impl Fn(Role, Proxy) -> Proxy) -> io::Result<()> {
    let service = TcpListener::bind("127.0.0.1:0").await?;
    let mut next = service.local_addr()?;
    for role in [Role::Server, Role::Client] {
        let listener = TcpListener::bind("127.0.0.1:0").await?;
        let proxy = set(role, Proxy::new(role, next.into()));
        next = listener.local_addr()?;
        tokio::spawn(proxy.serve_on(listener.into(), pending()));
    }
    for lines in 1..=3 {
        let (mut socket, mut heard) = (TcpStream::connect(next).await?, vec![]);
        socket.write_all(&text(lines)).await?;
        socket.shutdown().await?;
        timeout(LONG, async { service.accept().await?.0.read_to_end(&mut heard).await }).await??;
        assert_eq!(heard, text(lines));
    }
    Ok(())
}

fn identity(keys: &Path, role: Role) -> Tls {
    let file = keys.join(if role == Role::Server { "server" } else { "client" });
    Tls::new(file.with_extension("pem"), file.with_extension("key"), keys.join("ca.pem"))
}

#[tokio::test]
async fn connections_share_links() -> io::Result<()> {
    relay(|role, proxy| match role {
        Role::Client => proxy.multiplex().links(NonZeroUsize::new(2).unwrap()),
        Role::Server => proxy.multiplex(),
    })
    .await
}

#[tokio::test]
async fn certificates_are_checked_and_replaced() -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let [old, new] = ["old", "new"].map(|name| folder.path().join(name));
    Tls::create_keys(&old)?;
    Tls::create_keys(&new)?;
    relay(|role, proxy| {
        let proxy = proxy.tls(&identity(&old, role)).unwrap().reload_every(LONG);
        let checked: Result<Vec<String>, TlsError> = proxy.check_tls();
        assert!(checked.is_ok());
        proxy.reload_tls_from(&identity(&new, role)).unwrap();
        proxy
    })
    .await?;

    let (plain, tls) = (Proxy::new(Role::Server, "80".parse()?), identity(&old, Role::Server));
    let _: TlsError = plain.reload_tls_from(&tls).unwrap_err();
    assert!(tls.clone().peer_name("spiffe://example.org/db").is_ok());
    let list = folder.path().join("revoked.pem");
    fs::write(&list, "not a revocation list")?;
    assert!(plain.tls(&tls.crl(&list)).unwrap_err().to_string().contains("revoked.pem"));
    Ok(())
}

#[test]
fn warnings_are_given_without_serving() -> Result<(), Box<dyn Error>> {
    let (proxy, private) = (Proxy::new(Role::Server, "80".parse()?), "7000".parse()?);
    let none: Vec<String> = proxy.warnings(&private);
    assert!(none.is_empty());
    assert_eq!(proxy.warnings(&"0.0.0.0:7000".parse()?).len(), 1);
    assert_eq!(proxy.multiplex().flush_delay(LONG).warnings(&private).len(), 1);
    Ok(())
}

#[tokio::test]
async fn failed_reloads_are_counted() -> io::Result<()> {
    let metrics = Metrics::new();
    relay(|role, proxy| proxy.name(format!("{role:?}")).metrics(&metrics)).await?;
    metrics.count_failed_reload();
    let is_counted =
        |line: &str| line.starts_with("cutpoint_reload_failures_total") && line.ends_with(" 1");
    assert!(metrics.to_string().lines().any(is_counted));
    Ok(())
}

#[cfg(unix)]
#[tokio::test]
async fn a_unix_socket_takes_a_mode() -> Result<(), Box<dyn Error>> {
    use std::os::unix::fs::PermissionsExt;
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("s");
    let address = format!("unix:{}", path.display()).parse()?;
    let _listener =
        tokio::spawn(async move { Listener::bind_with_mode(&address, 0o660u32).await }).await??;
    assert_eq!(fs::metadata(&path)?.permissions().mode() & 0o777, 0o660);
    Ok(())
}
