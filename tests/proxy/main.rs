//! The proxy, as processes of the command with real sockets on loopback.
#![cfg(all(feature = "cli", unix))]

mod command;
#[path = "../common/mod.rs"]
mod common;
mod faults;
mod library;
mod limits;
mod programs;
mod relaying;
mod services;
mod sockets;
mod timeouts;
