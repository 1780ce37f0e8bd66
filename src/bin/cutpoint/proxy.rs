//! `cutpoint proxy`.

use cutpoint::proxy::{Role, serve};

use crate::codec_args::CodecArgs;
use crate::failure::{Context, Failure};

#[derive(clap::Args)]
pub struct Args {
    /// client: plain in, compressed out. server: compressed in, plain out
    #[arg(value_parser = ["client", "server"])]
    role: String,
    /// The address to accept connections on
    #[arg(long, value_name = "ADDR")]
    listen: String,
    /// The address to relay them to
    #[arg(long, value_name = "ADDR")]
    connect: String,
    #[command(flatten)]
    codec: CodecArgs,
}

pub fn run(args: &Args) -> Result<(), Failure> {
    let options = args.codec.builder()?.build()?;
    let role = if args.role == "client" { Role::Client } else { Role::Server };
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
    let serving = async {
        let listener = tokio::net::TcpListener::bind(&args.listen).await?;
        serve(listener, role, args.connect.clone(), options).await
    };
    tokio::runtime::Runtime::new().about("the runtime")?.block_on(serving).about(&args.listen)
}
