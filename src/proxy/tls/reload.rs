//! Reloads the credentials when asked or when their files change, and logs what needs attention.

use std::convert::Infallible;
use std::future::pending;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};
use tracing::{info, warn};

use super::certificate::Certificate;
use super::credentials::{Credentials, Origin};
use super::dates::{self, DAY, Renewal, Time};
use super::error::{TlsError, Warnings};
use super::files::Files;
use super::identity::Standing;
use super::loaded::{Loaded, Source};
use super::revocation::RevocationList;
use super::settings::Tls;
use super::trust::Trust;

/// How long changed files must stay the same before they are loaded unasked. A program that writes
/// them one after another is then not caught half way.
const SETTLING_TIME: Duration = Duration::from_millis(100);
/// The longest wait between looks at the dates, since the system's clock may be set meanwhile.
const LONGEST_SLEEP: Time = 60;

impl Credentials {
    /// Reads the files again. With `settings`, those take the place of the earlier ones, for later
    /// reloads too.
    pub(in crate::proxy) fn reload(
        &self,
        settings: Option<&Tls>,
        tunnel: Option<&str>,
    ) -> Result<(), TlsError> {
        let mut origin = self.origin();
        if let Some(settings) = settings {
            origin.tls = settings.clone();
        }
        let files = Files::read(&origin.tls);
        self.take(&files, &mut origin, tunnel).inspect_err(|error| self.note_failure(error, tunnel))
    }

    /// Files that were refused are tried again each time, in silence, since a certificate that is not
    /// yet valid becomes so without any change.
    fn reload_if_changed(&self, tunnel: Option<&str>) {
        let mut origin = self.origin();
        let files = Files::read(&origin.tls);
        let has_changed = files.fingerprint() != origin.fingerprint;
        if has_changed {
            std::thread::sleep(SETTLING_TIME);
            if Files::read(&origin.tls) != files {
                return;
            }
        }
        if (has_changed || origin.has_failed)
            && let Err(error) = self.take(&files, &mut origin, tunnel)
            && has_changed
        {
            self.note_failure(&error, tunnel);
        }
    }

    fn note_failure(&self, error: &TlsError, tunnel: Option<&str>) {
        self.failed_reloads.fetch_add(1, Relaxed);
        warn!(tunnel, %error, "cannot reload; keeping the old certificates");
    }

    fn take(
        &self,
        files: &Files,
        origin: &mut Origin,
        tunnel: Option<&str>,
    ) -> Result<(), TlsError> {
        let (old, now) = (self.current().1, dates::now());
        let new = Loaded::parse(files, &origin.tls.peer_names, old.role, now)
            .and_then(|new| check_not_worse(&new, &old, now).map(|()| Arc::new(new)));
        (origin.fingerprint, origin.has_failed) = (files.fingerprint(), new.is_err());
        let new =
            new.inspect_err(|_| self.take_only_access_rules(files, &origin.tls, &old, tunnel))?;
        self.replace(new.clone());

        let (own, old_own) = (&new.identity.chain[0], &old.identity.chain[0]);
        info!(
            tunnel,
            changed = changes(&new, &old),
            subject = %own.subject,
            expires = new.first_expiry(Source::Identity).map(dates::date),
            authorities = new.trust.authorities.certificates.len(),
            revoked = revoked(&new.trust),
            peer_names = peer_names(&new.trust),
            "reloaded the certificates"
        );
        warn_if_opened(&new.trust, &old.trust, tunnel);
        log_warnings(&new.warnings, tunnel);
        let lost: Vec<_> =
            old_own.names.iter().filter(|name| !own.names.contains(name)).cloned().collect();
        if !lost.is_empty() {
            let names = lost.join(", ");
            warn!(
                tunnel,
                names,
                "the new certificate lacks names that the old one had, so a peer whose --peer-name asks for them will refuse it"
            );
        }
        Ok(())
    }

    /// Shutting a peer out must not wait for a bad renewal to be mended. So when the certificates
    /// stay as they were, new names and revocations still apply. The old revocations stay too, since
    /// the new lists may be those of an authority that was not taken.
    fn take_only_access_rules(&self, files: &Files, tls: &Tls, old: &Loaded, tunnel: Option<&str>) {
        let mut trust = Trust { names: tls.peer_names.clone(), ..Trust::clone(&old.trust) };
        let issuers: Vec<_> = trust.authorities.certificates.iter().collect();
        for list in RevocationList::load_usable(files, &issuers) {
            if !trust.lists.iter().any(|known| known.covers(&list)) {
                trust.lists.retain(|known| !list.covers(known));
                trust.lists.push(list);
            }
        }
        if trust != *old.trust {
            let (revoked, peer_names) = (revoked(&trust), peer_names(&trust));
            warn_if_opened(&trust, &old.trust, tunnel);
            let new =
                Loaded::new(old.identity.clone(), trust, Warnings::new(), old.role, dates::now());
            self.replace(Arc::new(new));
            info!(
                tunnel,
                revoked, peer_names, "applied only the peer names and the revocation lists"
            );
        }
    }

    /// Logs the warnings about what is loaded, and gives the task that looks after it from then on:
    /// it warns of dates as they come near, and looks at the files after each `interval`.
    pub(in crate::proxy) fn look_after(
        self: Arc<Self>,
        interval: Option<Duration>,
        tunnel: Option<String>,
    ) -> impl Future<Output = Infallible> {
        let renewal = Renewal::with_reloads(interval);
        let (generation, loaded) = self.current();
        log_warnings(&loaded.warnings, tunnel.as_deref());
        let mut logged = (generation, log_dates(&loaded, renewal, tunnel.as_deref()));
        async move {
            let dates = async {
                loop {
                    let (replaced, (generation, loaded)) =
                        (self.replaced.notified(), self.current());
                    if generation != logged.0 || dates::now() >= logged.1 {
                        logged = (generation, log_dates(&loaded, renewal, tunnel.as_deref()));
                    }
                    let wait = (logged.1 - dates::now()).clamp(1, LONGEST_SLEEP);
                    let _ = timeout(Duration::from_secs(wait as u64), replaced).await;
                }
            };
            let files = async {
                let Some(interval) = interval else { return pending().await };
                loop {
                    sleep(interval).await;
                    let (credentials, tunnel) = (self.clone(), tunnel.clone());
                    let _ =
                        spawn_blocking(move || credentials.reload_if_changed(tunnel.as_deref()))
                            .await;
                }
            };
            tokio::select! {
                never = dates => never,
                never = files => never,
            }
        }
    }
}

/// We cannot see the peers' authorities. But if the old chain led to one of ours and the new one does
/// not, or the new one stops short of where the old one went, the peers will very likely refuse it.
fn check_not_worse(new: &Loaded, old: &Loaded, now: Time) -> Result<(), TlsError> {
    let Standing::Unverified(flaw) = new.check(now)? else { return Ok(()) };
    let Ok(old_standing) = old.check(now) else { return Ok(()) };
    if matches!(new.identity.judge(&old.trust, old.role, now), Ok(Standing::Verified(_))) {
        return Ok(());
    }
    let top = &new.identity.path[new.identity.path.len() - 1];
    let is_left_out = |issuer: &&Certificate| top.may_be_signed_by(issuer);
    if let Some(issuer) = old.identity.path[1..].iter().find(is_left_out) {
        let cause = format!(
            "the intermediate certificate {} is missing; add it to the file",
            issuer.subject
        );
        return Err(TlsError::about(&new.identity.file, cause));
    }
    match old_standing {
        Standing::Unverified(_) => Ok(()),
        Standing::Verified(_) => Err(TlsError(format!(
            "{}. Add what is missing, or restart if only the peers are meant to trust it",
            new.identity.error(&flaw)
        ))),
    }
}

/// Taking out the last name looks like shutting its peer out, but it lets every peer in.
fn warn_if_opened(new: &Trust, old: &Trust, tunnel: Option<&str>) {
    if new.names.is_empty() && !old.names.is_empty() {
        warn!(
            tunnel,
            "no peer-name is left, so every peer of --ca is now let in; to shut all out, give a name that no peer has"
        );
    }
    if new.lists.is_empty() && revoked(old) > 0 {
        warn!(tunnel, "no revocation list is left, so no certificate counts as revoked any more");
    }
}

/// The flags whose contents differ.
fn changes(new: &Loaded, old: &Loaded) -> String {
    let parts = [
        ("cert", new.identity.chain != old.identity.chain),
        ("ca", new.trust.authorities.certificates != old.trust.authorities.certificates),
        ("crl", new.trust.lists != old.trust.lists),
        ("peer-name", new.trust.names != old.trust.names),
    ];
    let changed: Vec<_> = parts.iter().filter(|part| part.1).map(|part| part.0).collect();
    if changed.is_empty() { "nothing".into() } else { changed.join(", ") }
}

fn revoked(trust: &Trust) -> usize {
    trust.lists.iter().map(RevocationList::len).sum()
}

fn peer_names(trust: &Trust) -> String {
    let names: Vec<_> = trust.names.iter().map(ToString::to_string).collect();
    if names.is_empty() { "any".into() } else { names.join(", ") }
}

fn log_warnings<'a>(warnings: impl IntoIterator<Item = &'a TlsError>, tunnel: Option<&str>) {
    warnings.into_iter().for_each(|warning| warn!(tunnel, "{warning}"));
}

/// Logs whatever is out of date or soon will be, and gives the time to do so again: when the next
/// date passes, or in a day.
fn log_dates(loaded: &Loaded, renewal: Renewal, tunnel: Option<&str>) -> Time {
    let now = dates::now();
    match loaded.check(now) {
        Ok(_) => {}
        Err(error) if loaded.trust.authorities.check().is_err() => {
            warn!(tunnel, %error, "no peer can be let in");
        }
        Err(error) => warn!(tunnel, %error, "peers will refuse our certificate"),
    }
    let warnings: Warnings =
        loaded.expiries.iter().filter_map(|one| one.warning(renewal, now)).collect();
    log_warnings(&warnings, tunnel);
    let changes = loaded.expiries.iter().flat_map(|expiry| expiry.period.changes(renewal));
    changes.filter(|&time| time > now).fold(now + DAY, Time::min)
}
