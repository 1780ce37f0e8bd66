//! `cutpoint proxy`.
//!
//! `tunnel` and `process` have the flags, and `config` reads the same from a file, with `syntax` to
//! explain its errors. `check` and `listeners` find what would not start. `serve` runs the tunnels,
//! with the signals of `requests` and the queue of `log`. `reload` applies changed files, and
//! `successor` lets another process take over.

mod check;
mod config;
mod help;
mod listeners;
mod log;
mod process;
mod reload;
mod requests;
mod serve;
mod successor;
mod syntax;
mod times;
mod tunnel;

use std::path::{Path, PathBuf};

use clap::Args as _;
use cutpoint::proxy::{Metrics, Tls};

use self::config::Config;
use self::help::OrderHeadings;
use self::process::ProcessArgs;
use self::reload::Reloader;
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
    /// Only check that the tunnels can start, and that peers can accept their certificates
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
    let tunnels = match &config {
        Some(config) => config.tunnels()?,
        None => vec![args.tunnel.tunnel(None, &[])?],
    };
    process.check()?;
    check::refuse_clashes(&tunnels, &process)?;
    if args.check {
        return check::check(&tunnels, &process);
    }
    let metrics = Metrics::new();
    process.log.start(&metrics).about("cannot start the log")?;
    let reloads = config.is_some() || tunnels.iter().any(|tunnel| tunnel.has_tls);
    let reloader =
        reloads.then(|| Reloader::new(&tunnels, args.config.as_deref().zip(config), &metrics));
    let outcome =
        serve::serve(&process, tunnels, &metrics, reloader).map_err(|failure| match failure {
            // Standard error may be a full pipe, and a direct write would then hang. So this goes
            // through the log's queue.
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
