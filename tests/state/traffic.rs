//! Messages like a service's, and a dictionary that primes for them.

use std::sync::LazyLock;

use cutpoint::dictionary::{Dictionary, Trainer};
use cutpoint::{Algorithm, DecodeOptions, MessageDecoder, MessageEncoder, Options, OptionsBuilder};

use crate::common::{self, DICTIONARY};

pub static PRIMER: LazyLock<Dictionary> = LazyLock::new(|| train(Trainer::new(), 1));

pub fn train(trainer: Trainer, seed: u64) -> Dictionary {
    let mut trainer = trainer.algorithm(Algorithm::Wire);
    events(seed, 1500).iter().for_each(|event| trainer.add(event));
    trainer.train().unwrap()
}

pub fn primed() -> OptionsBuilder {
    Options::builder().dictionary(&PRIMER)
}

/// Options that decode with either dictionary.
pub fn read() -> DecodeOptions {
    DecodeOptions::default().dictionaries([&*DICTIONARY, &*PRIMER])
}

pub fn events(seed: u64, count: usize) -> Vec<Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let event = |_| {
        let kind = ["order.created", "order.paid", "cart.emptied", "user.seen"][random.usize(..4)];
        let note = String::from_utf8(common::text(random.u64(..300), 24)).unwrap();
        let (user, cents) = (random.u32(..5000), random.u32(..100_000));
        format!(r#"{{"event":"{kind}","user":{user},"cents":{cents},"note":{note:?}}}"#).into()
    };
    (0..count).map(event).collect()
}

/// Mostly events, and also empty, noisy and long messages.
pub fn varied(seed: u64, count: usize) -> Vec<Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let vary = |event| match random.u8(..20) {
        0 => Vec::new(),
        1 => common::noise(random.u64(..), random.usize(1..400)),
        2 => common::mixture(random.u64(..), random.usize(1..12_000)),
        _ => event,
    };
    events(seed, count).into_iter().map(vary).collect()
}

pub fn encode(encoder: &mut MessageEncoder, message: &[u8]) -> Vec<u8> {
    let mut payload = Vec::new();
    encoder.encode(message, &mut payload).unwrap();
    payload
}

pub fn decode(
    decoder: &mut MessageDecoder,
    payload: &[u8],
) -> Result<Vec<u8>, cutpoint::ErrorKind> {
    let mut message = Vec::new();
    decoder.decode(payload, &mut message).map(|()| message).map_err(|error| error.kind())
}
