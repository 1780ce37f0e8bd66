//! Settings that work, but probably not as the operator meant.

use super::pacer::LONGEST_MULTIPLEXED_DELAY;
use super::settings::Proxy;
use super::transport::Address;

struct Warning {
    words: String,
    /// The memory limit that the other end needs, which the log gives as a field of its own.
    needed: Option<u64>,
}

impl Proxy {
    /// The warnings about its settings that this proxy logs when it starts to serve on `address`, as a
    /// sentence each. Those about certificates come from `check_tls`.
    #[must_use]
    pub fn warnings(&self, address: &Address) -> Vec<String> {
        self.find_warnings(Some(address)).map(|warning| warning.words).collect()
    }

    pub(super) fn log_warnings(&self, address: Option<&Address>) {
        for Warning { words, needed } in self.find_warnings(address) {
            tracing::warn!(tunnel = self.name.as_deref(), needed, "{words}");
        }
    }

    fn find_warnings(&self, address: Option<&Address>) -> impl Iterator<Item = Warning> {
        [self.memory_warning(), self.exposure_warning(address), self.delay_warning()]
            .into_iter()
            .flatten()
    }

    fn memory_warning(&self) -> Option<Warning> {
        let write = if self.multiplexes { self.multiplexed_options() } else { self.write.clone() };
        let needed = (write.algorithm.method().shape)(write.parameter).footprint();
        (needed > self.memory_limit).then(|| Warning {
            words: format!(
                "the other end needs a higher memory limit than this one has, or it will refuse \
                 every link: give it --memory-limit {}M",
                needed.div_ceil(1 << 20)
            ),
            needed: Some(needed),
        })
    }

    fn exposure_warning(&self, address: Option<&Address>) -> Option<Warning> {
        let words = "this port is open beyond loopback without TLS: whoever can reach it can reach \
                     the service";
        (!self.has_tls() && address.is_some_and(is_beyond_loopback))
            .then(|| Warning { words: words.into(), needed: None })
    }

    fn delay_warning(&self) -> Option<Warning> {
        (self.multiplexes && self.flush_delay? > LONGEST_MULTIPLEXED_DELAY).then(|| Warning {
            words: format!(
                "on a multiplexed link --flush-delay is at most {LONGEST_MULTIPLEXED_DELAY:?}, since \
                 its pings and flow control wait for it too"
            ),
            needed: None,
        })
    }
}

fn is_beyond_loopback(address: &Address) -> bool {
    address.numeric().is_some_and(|address| !address.ip().to_canonical().is_loopback())
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_loopback_and_unix_sockets_are_private() {
        let is_open = |text: &str| super::is_beyond_loopback(&text.parse().unwrap());
        assert!(["0.0.0.0:1", "[::]:1", "192.0.2.1:1"].into_iter().all(is_open));
        assert!(!["1", "127.0.0.2:1", "[::1]:1", "[::ffff:127.0.0.1]:1"].into_iter().any(is_open));
        #[cfg(unix)]
        assert!(!is_open("unix:link"));
    }
}
