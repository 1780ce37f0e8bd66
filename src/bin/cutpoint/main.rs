//! The `cutpoint` command.

mod codec_args;
mod compare;
mod descent_args;
mod explain;
mod failure;
#[path = "../../io/file/mod.rs"]
mod file;
mod files;
mod help;
mod input;
mod manual;
mod numbers;
mod os;
mod output;
mod progress;
mod proxy;
mod records;
mod signals;
mod train;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use failure::{Context, Failure};
use file::printable;

/// The place that clap gives to `--help` and `--version`, after all other options.
const BESIDE_HELP: usize = 999;

/// Streaming compression for files, pipes and TCP connections
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true, args_override_self = true)]
#[command(disable_help_subcommand = true, after_help = help::epilogue())]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    /// Print the man page, as for `cutpoint --man | man -l -`
    // This is a flag and not a subcommand, because `cutpoint man` already means to compress a file
    // named "man".
    #[arg(long, exclusive = true, display_order = BESIDE_HELP)]
    man: bool,
    #[command(flatten)]
    files: files::Args,
}

#[derive(Subcommand)]
enum Command {
    /// Relay TCP connections over a compressed link
    Proxy(Box<proxy::Args>),
    /// Make a dictionary for -D from samples of your messages
    Train(train::Args),
    /// Try every algorithm on your data, and name the best
    Compare(compare::Args),
    /// Show how a file is parsed, and what each codeword costs
    Explain(explain::Args),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn main() -> ExitCode {
    // A usage error quotes the argument at fault. That may be a file's name from a wildcard, with
    // control characters that a terminal would obey. So the message comes from parsing the
    // arguments again with those escaped.
    let escaped_error = || Cli::try_parse_from(std::env::args_os().map(printable)).err();
    let cli = Cli::try_parse().unwrap_or_else(|error| escaped_error().unwrap_or(error).exit());
    let result = match cli.command {
        None if cli.man => manual::render(Cli::command())
            .about("the man page")
            .and_then(|page| print(page.as_bytes())),
        None => files::run(&cli.files),
        Some(Command::Proxy(args)) => proxy::run(&args),
        Some(Command::Train(args)) => train::run(&args),
        Some(Command::Compare(args)) => compare::run(&args),
        Some(Command::Explain(args)) => explain::run(&args),
        Some(Command::Completions { shell }) => completions(shell),
    };
    result.map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS)
}

fn completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    // The generator panics if it cannot write.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "cutpoint", &mut script);
    print(&script)
}

fn print(bytes: &[u8]) -> Result<(), Failure> {
    std::io::stdout().write_all(bytes).map_err(Failure::of_stdout)
}
