//! `--check`, and the part of it that also runs at the start.

use super::listeners::{Place, check_listener, check_target};
use super::process::ProcessArgs;
use super::tunnel::Tunnel;
use crate::failure::{Failure, note};

/// Fails if two listeners need the same port or socket. The system would call that address in use,
/// and the operator would look for another program.
pub fn refuse_clashes(tunnels: &[Tunnel], process: &ProcessArgs) -> Result<(), Failure> {
    let metrics = process
        .metrics
        .iter()
        .map(|address| ("--metrics".into(), address, Place::of_listener(address)));
    let mut taken: Vec<(String, _, _)> = metrics.collect();
    for tunnel in tunnels {
        let (listen, place) = (&tunnel.listen, Place::of_listener(&tunnel.listen));
        if let Some((owner, address, _)) = taken.iter().find(|other| other.2.clashes_with(&place)) {
            return Err(Failure::Usage(tunnel.about(format_args!(
                "cannot listen on {listen}, since {owner} listens on {address}; give each its own"
            ))));
        }
        taken.push((
            format!("tunnel {}", tunnel.name.as_deref().unwrap_or_default()),
            listen,
            place,
        ));
    }
    Ok(())
}

/// Reports every fault and warning, and fails if there is a fault.
pub fn check(tunnels: &[Tunnel], process: &ProcessArgs) -> Result<(), Failure> {
    let (mut faults, mut warnings) = (Vec::new(), Vec::new());
    for tunnel in tunnels {
        let place = Place::of_listener(&tunnel.listen);
        // A start judges the address that a name has resolved to.
        let address = match place {
            Place::Tcp(address) => address.into(),
            _ => tunnel.listen.clone(),
        };
        for outcome in [
            check_listener(&tunnel.listen).map(Vec::from_iter),
            check_target(&tunnel.connect, &place).map(|()| Vec::new()),
            Ok(tunnel.proxy.warnings(&address)),
            tunnel.proxy.check_tls().map_err(|error| error.to_string()),
        ] {
            match outcome {
                Ok(found) => warnings.extend(found.iter().map(|warning| tunnel.about(warning))),
                Err(fault) => faults.push(tunnel.about(fault)),
            }
        }
    }
    match process.metrics.as_ref().map_or(Ok(None), check_listener) {
        Ok(warning) => warnings.extend(warning),
        Err(fault) => faults.push(fault),
    }
    warnings.iter().for_each(|warning| note(format_args!("cutpoint: warning: {warning}")));
    faults.iter().for_each(|fault| note(format_args!("cutpoint: {fault}")));
    let count = |count, noun| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let tunnels = count(tunnels.len(), "tunnel");
    match (faults.len(), warnings.len()) {
        (0, 0) => note(format_args!("The settings are good: {tunnels}.")),
        (0, warnings) => note(format_args!(
            "The settings can be used: {tunnels}, with {}.",
            count(warnings, "warning")
        )),
        _ => return Err(Failure::Reported),
    }
    Ok(())
}
