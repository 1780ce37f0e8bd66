//! The tokio adapters and the proxy. All traffic stays on loopback.

mod adapters;
#[cfg(unix)]
#[path = "../../../tests/proxy/link.rs"]
mod link;
#[cfg(target_os = "linux")]
mod memory;
#[cfg(unix)]
mod pacing;
#[cfg(unix)]
#[path = "../../../tests/proxy/programs.rs"]
mod programs;
#[cfg(unix)]
mod redis;

use crate::comparison::Comparison;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    part: Part,
}

#[derive(clap::Subcommand)]
enum Part {
    /// Flushed messages through the tokio adapters and through async-compression
    Adapters(Comparison),
    /// redis-benchmark through a proxy pair and through two socat hops, or with TLS through stunnel
    #[cfg(unix)]
    Redis(redis::Args),
    /// Bulk through a pair at --adapt and at fixed levels, on links of several rates
    #[cfg(unix)]
    Adapt(pacing::AdaptArgs),
    /// The packets that --flush-delay saves, and the wait that it adds
    #[cfg(unix)]
    Delay(pacing::DelayArgs),
    /// The time of a small request beside bulk senders
    #[cfg(unix)]
    Fairness(pacing::FairnessArgs),
    /// The memory and time that idle connections cost each proxy
    #[cfg(target_os = "linux")]
    Idle(memory::IdleArgs),
    /// The memory of each proxy while a reader has stopped
    #[cfg(target_os = "linux")]
    Stall(memory::Args),
}

pub fn run(args: &Args) {
    match &args.part {
        Part::Adapters(args) => adapters::run(args),
        #[cfg(unix)]
        Part::Redis(args) => redis::run(args),
        #[cfg(unix)]
        Part::Adapt(args) => pacing::adapt(args),
        #[cfg(unix)]
        Part::Delay(args) => pacing::delay(args),
        #[cfg(unix)]
        Part::Fairness(args) => pacing::fairness(args),
        #[cfg(target_os = "linux")]
        Part::Idle(args) => memory::idle(args),
        #[cfg(target_os = "linux")]
        Part::Stall(args) => memory::stall(args),
    }
}
