//! The tokio adapters and the proxy. All traffic stays on loopback.

mod adapters;
mod copy;
#[cfg(target_os = "linux")]
mod memory;
#[cfg(unix)]
#[path = "../../../tests/proxy/programs.rs"]
mod programs;
#[cfg(unix)]
mod redis;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    part: Part,
}

#[derive(clap::Subcommand)]
enum Part {
    /// Flushed messages through the tokio adapters and through async-compression
    Adapters(adapters::Args),
    /// What the flushes of `tokio::io::copy` from a file cost in size
    Copy(copy::Args),
    /// redis-benchmark through a proxy pair and through two socat hops
    #[cfg(unix)]
    Redis(redis::Args),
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
        Part::Copy(args) => copy::run(args),
        #[cfg(unix)]
        Part::Redis(args) => redis::run(args),
        #[cfg(target_os = "linux")]
        Part::Idle(args) => memory::idle(args),
        #[cfg(target_os = "linux")]
        Part::Stall(args) => memory::stall(args),
    }
}
