//! What one end has loaded from its files, and the handshakes that it makes with that.

use std::sync::{Arc, PoisonError, RwLock};
use std::{fmt, io};

use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::{ServerName, UnixTime};
use tokio_rustls::rustls::server::ServerSessionMemoryCache;
use tokio_rustls::rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio_rustls::rustls::version::TLS13;
use tokio_rustls::rustls::{ClientConfig, Error, HandshakeKind, RootCertStore, ServerConfig};
use tokio_rustls::{TlsAcceptor, TlsConnector, TlsStream};

use super::error::TlsError;
use super::fault::{Fault, flaw};
use super::pem;
use super::settings::Tls;
use super::verify::Verifier;
use crate::proxy::reason::Reason;
use crate::proxy::role::Role;
use crate::proxy::transport::{Address, Backlog, Socket};

/// The name by which two proxies know each other in ALPN.
const PROTOCOL: &[u8] = b"cutpoint";
/// How many tickets a server remembers. Each takes about the size of a client's certificates.
const SESSIONS: usize = 2048;
/// The most that waits inside TLS for the socket: two records, where the default is four.
const MOST_BUFFERED: usize = 32 << 10;

pub(in crate::proxy) struct Credentials {
    tls: Tls,
    role: Role,
    /// A reload replaces all of this, so no session from before it can be resumed.
    loaded: RwLock<Loaded>,
}

#[derive(Clone)]
struct Loaded {
    end: End,
    verifier: Arc<Verifier>,
}

#[derive(Clone)]
enum End {
    Client(TlsConnector),
    Server(TlsAcceptor),
}

/// A link whose peer has been verified.
pub(in crate::proxy) struct Secured {
    pub(in crate::proxy) socket: Box<dyn Socket>,
    pub(in crate::proxy) is_resumed: bool,
    /// Whether the peer is a proxy, and not another program that handles TLS for one.
    pub(in crate::proxy) peer_is_proxy: bool,
}

impl Credentials {
    /// A certificate that peers will refuse is only warned of here, as the clock may be wrong just
    /// after a boot, and there is nothing better to keep.
    pub(in crate::proxy) fn load(tls: &Tls, role: Role) -> Result<Self, TlsError> {
        let (loaded, own_flaw) = load(tls, role)?;
        if let Some(error) = own_flaw {
            tracing::warn!(%error, "peers will refuse our certificate");
        }
        Ok(Self { tls: tls.clone(), role, loaded: RwLock::new(loaded) })
    }

    pub(in crate::proxy) fn reload(&self) -> Result<(), TlsError> {
        let (loaded, own_flaw) = load(&self.tls, self.role)?;
        own_flaw.map_or(Ok(()), Err)?;
        *self.loaded.write().unwrap_or_else(PoisonError::into_inner) = loaded;
        Ok(())
    }

    /// A client names its `target` to the server, for any balancer that routes by name.
    pub(in crate::proxy) async fn handshake(
        &self,
        socket: Box<dyn Socket>,
        target: &Address,
    ) -> Result<Secured, Fault> {
        let loaded = self.loaded.read().unwrap_or_else(PoisonError::into_inner).clone();
        let (stream, peer) = match loaded.end {
            End::Server(acceptor) => {
                (acceptor.accept(socket).await.map(TlsStream::from), Role::Client)
            }
            End::Client(connector) => {
                // An IP address is not sent, and only picks the session to resume.
                let nameless = ServerName::from(std::net::Ipv4Addr::UNSPECIFIED);
                let name = target.host().and_then(|host| host.try_into().ok()).unwrap_or(nameless);
                (connector.connect(name, socket).await.map(TlsStream::from), Role::Server)
            }
        };
        let mut stream = stream.map_err(|error| Fault::of_handshake(&error))?;
        match &mut stream {
            TlsStream::Client(stream) => stream.get_mut().1.set_buffer_limit(Some(MOST_BUFFERED)),
            TlsStream::Server(stream) => stream.get_mut().1.set_buffer_limit(Some(MOST_BUFFERED)),
        }
        let session = stream.get_ref().1;
        let is_resumed = session.handshake_kind() == Some(HandshakeKind::Resumed);
        // rustls does not verify a resumed session's certificate again. Each such session gives tickets
        // for the next, so a peer could otherwise go on for ever after its certificate has expired.
        if is_resumed {
            let chain = session.peer_certificates().and_then(<[_]>::split_first);
            (chain.ok_or(Error::NoCertificatesPresented))
                .and_then(|(own, rest)| {
                    loaded.verifier.check_peer(peer, own, rest, UnixTime::now())
                })
                .map_err(|error| Fault::of(&error))?;
        }
        let peer_is_proxy = session.alpn_protocol() == Some(PROTOCOL);
        Ok(Secured { socket: Box::new(stream), is_resumed, peer_is_proxy })
    }
}

/// Also gives any flaw for which every peer would refuse our certificate.
fn load(tls: &Tls, role: Role) -> Result<(Loaded, Option<TlsError>), TlsError> {
    // rustls deprecates this provider only because it has no post-quantum key exchange. The other,
    // aws-lc-rs, is a far larger body of C for every user of the command to build.
    #[allow(deprecated, reason = "docs/proxy/security.md states the limit")]
    let provider = Arc::new(ring::default_provider());
    let (identity, verifier) = (identity(tls, &provider)?, Arc::new(verifier(tls, &provider)?));
    let own_flaw = match verifier.check_chain(role, &identity.cert[0], &[], UnixTime::now()) {
        // An unknown issuer is no flaw, as only the peer needs the authority that signed for us.
        Err(Error::InvalidCertificate(error)) => Some(flaw(&error))
            .filter(|(reason, _)| *reason != Reason::CertificateForeign)
            .map(|(_, flaw)| TlsError::about(&tls.certificate, format!("the certificate {flaw}"))),
        _ => None,
    };
    let identity = Arc::new(SingleCertAndKey::from(identity));
    let end = match role {
        Role::Client => {
            let mut config = ClientConfig::builder_with_provider(provider)
                .with_protocol_versions(&[&TLS13])
                .expect("ring has the ciphers of TLS 1.3")
                .dangerous()
                .with_custom_certificate_verifier(verifier.clone())
                .with_client_cert_resolver(identity);
            config.alpn_protocols = vec![PROTOCOL.into()];
            End::Client(Arc::new(config).into())
        }
        Role::Server => {
            let mut config = ServerConfig::builder_with_provider(provider)
                .with_protocol_versions(&[&TLS13])
                .expect("ring has the ciphers of TLS 1.3")
                .with_client_cert_verifier(verifier.clone())
                .with_cert_resolver(identity);
            config.alpn_protocols = vec![PROTOCOL.into()];
            config.session_storage = ServerSessionMemoryCache::new(SESSIONS);
            End::Server(Arc::new(config).into())
        }
    };
    Ok((Loaded { end, verifier }, own_flaw))
}

fn identity(tls: &Tls, provider: &CryptoProvider) -> Result<CertifiedKey, TlsError> {
    let (chain, key) = (pem::certificates(&tls.certificate)?, pem::key(&tls.key)?);
    CertifiedKey::from_der(chain, key, provider).map_err(|error| match error {
        Error::InconsistentKeys(_) => {
            let certificate = tls.certificate.display();
            TlsError::about(
                &tls.key,
                format!("the key does not fit the certificate in {certificate}"),
            )
        }
        Error::InvalidCertificate(error) => {
            TlsError::about(&tls.certificate, format!("the certificate {}", flaw(&error).1))
        }
        _ => TlsError::about(
            &tls.key,
            "the key is not RSA of 2048 to 4096 bits, ECDSA on P-256 or P-384, or Ed25519",
        ),
    })
}

fn verifier(tls: &Tls, provider: &Arc<CryptoProvider>) -> Result<Verifier, TlsError> {
    let mut roots = RootCertStore::empty();
    for (number, certificate) in (1..).zip(pem::certificates(&tls.authority)?) {
        let unusable =
            |_| TlsError::about(&tls.authority, format!("certificate {number} is damaged"));
        roots.add(certificate).map_err(unusable)?;
    }
    Verifier::new(roots, tls.peer_names.clone(), provider.clone())
        .map_err(|error| TlsError::about(&tls.authority, error))
}

impl Socket for TlsStream<Box<dyn Socket>> {
    fn backlog(&self) -> Backlog {
        self.get_ref().0.backlog()
    }

    fn deliver_on_close(&self) -> io::Result<()> {
        self.get_ref().0.deliver_on_close()
    }
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tls.fmt(f)
    }
}
