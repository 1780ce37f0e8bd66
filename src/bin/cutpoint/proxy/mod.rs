//! `cutpoint proxy`.
//!
//! `tunnel` and `process` have the flags, and `config` reads the same from a file. `serve` runs the
//! result, with the signals of `requests` and the queue of `log`, and `successor` lets another process
//! take over.

mod config;
mod help;
mod log;
mod process;
mod requests;
mod serve;
mod successor;
mod times;
mod tunnel;

use std::path::{Path, PathBuf};

use clap::Args as _;
use cutpoint::proxy::{Metrics, Tls};

use self::config::Config;
use self::help::OrderHeadings;
use self::process::ProcessArgs;
use self::serve::HangUp;
use self::tunnel::TunnelArgs;
use crate::failure::{Context, Failure, note};

#[derive(clap::Args)]
#[command(args_override_self = true, args_conflicts_with_subcommands = true)]
#[command(disable_help_subcommand = true, arg_required_else_help = true, order_headings())]
#[command(
    override_usage = "cutpoint proxy <client|server> --listen <ADDR> --connect <ADDR> [OPTIONS]
       cutpoint proxy --config <FILE> [--check]
       cutpoint proxy keys <FOLDER>"
)]
#[command(
    after_help = "Without --cert, --key and --ca, the link is neither authenticated nor encrypted. \
    A TIME is in seconds, or has a unit: 500ms, 10s, 5m, 1h. A timeout may be \"never\"."
)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    tunnel: TunnelArgs,
    /// Run the tunnels of a TOML file, whose keys are these flags' names
    #[arg(long, value_name = "FILE", help_heading = None, conflicts_with_all = tunnel_flags())]
    config: Option<PathBuf>,
    /// Only check the settings and the files that they name
    #[arg(long, help_heading = None)]
    check: bool,
    #[command(flatten)]
    process: ProcessArgs,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Make an authority, and the certificates and keys of a server and a client
    Keys {
        /// Where to write ca.pem, server.pem, server.key, client.pem and client.key
        folder: PathBuf,
    },
}

fn tunnel_flags() -> Vec<clap::Id> {
    let flags = TunnelArgs::augment_args(clap::Command::default());
    flags.get_arguments().map(|flag| flag.get_id().clone()).collect()
}

pub fn run(args: &Args) -> Result<(), Failure> {
    if let Some(Command::Keys { folder }) = &args.command {
        return create_keys(folder);
    }
    let config = args.config.as_deref().map(Config::read).transpose()?;
    let process =
        config.iter().fold(args.process.clone(), |flags, file| flags.or(file.process.clone()));
    let metrics = Metrics::new();
    // Before the tunnels are made, since a certificate may be worth a warning.
    process.log.start(&metrics).about("cannot start the log")?;
    let tunnels = match &config {
        Some(config) => config.tunnels(),
        None => args.tunnel.tunnel(None).map(|tunnel| vec![tunnel]),
    };
    let tunnels = tunnels.inspect_err(|_| log::finish())?;
    if args.check {
        log::finish();
        let plural = if tunnels.len() == 1 { "" } else { "s" };
        note(format_args!("The settings are good: {} tunnel{plural}.", tunnels.len()));
        return Ok(());
    }
    let reloads = config.is_some() || tunnels.iter().any(|tunnel| tunnel.has_tls);
    let hang_up = if reloads { HangUp::Reloads } else { HangUp::Inherited };
    let outcome =
        serve::serve(&process, tunnels, &metrics, hang_up).map_err(|failure| match failure {
            // Through the queue, since standard error may be full.
            Failure::Failed(cause) => {
                log::push(format!("cutpoint: {cause}\n").as_bytes());
                Failure::Reported
            }
            other => other,
        });
    log::finish();
    outcome
}

fn create_keys(folder: &Path) -> Result<(), Failure> {
    Tls::create_keys(folder).map_err(|error| Failure::Failed(error.to_string()))?;
    note(format_args!(
        "Wrote five files to {}. Give each end ca.pem and its own two, and use them so:\n  \
         cutpoint proxy server --cert server.pem --key server.key --ca ca.pem ...\n  \
         cutpoint proxy client --cert client.pem --key client.key --ca ca.pem ...",
        folder.display()
    ));
    Ok(())
}
