//! Every adapter, over transports that are as awkward as their traits allow.
#![cfg(all(feature = "tokio", feature = "futures"))]

#[path = "../common/mod.rs"]
mod common;
mod conformance;
mod duplex;
mod files;
mod framer;
mod mock;
mod subjects;
mod unshared;
