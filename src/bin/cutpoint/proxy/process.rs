//! The flags that apply to the whole process, however many tunnels it has.

use cutpoint::proxy::Address;

use super::log::LogArgs;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Log, metrics and threads")]
pub struct ProcessArgs {
    /// Serve /metrics for Prometheus, and /health, on this address
    #[arg(long, value_name = "ADDR")]
    pub metrics: Option<Address>,
    /// Threads that relay; 0 is one for each core [default: 0]
    #[arg(short = 'T', long, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(..=1024))]
    pub threads: Option<u16>,
    #[command(flatten)]
    pub log: LogArgs,
}

impl ProcessArgs {
    /// Takes from `other` what this leaves open.
    pub fn or(self, other: Self) -> Self {
        let (metrics, threads) = (self.metrics.or(other.metrics), self.threads.or(other.threads));
        Self { metrics, threads, log: self.log.or(other.log) }
    }
}
