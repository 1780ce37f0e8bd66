//! Compresses a file, or decompresses one whose name ends in `.cut`, while the runtime stays free.
//! Ctrl-C leaves no partial file.
//!
//! `cargo run --release --example file_transform -- SOURCE TARGET`

use std::process::ExitCode;

use cutpoint::io::tokio::{compress_file, decompress_file};
use cutpoint::{DecodeOptions, Options};

#[tokio::main(flavor = "current_thread")]
async fn main() -> ExitCode {
    let [source, target] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        eprintln!("usage: file_transform SOURCE TARGET");
        return ExitCode::from(2);
    };
    let transform = async {
        if source.ends_with(".cut") {
            decompress_file(source, target, &DecodeOptions::default()).await
        } else {
            compress_file(source, target, &Options::default().for_file(None)).await
        }
    };
    tokio::select! {
        outcome = transform => match outcome {
            Ok(size) => {
                println!("{target}: {size} bytes");
                return ExitCode::SUCCESS;
            }
            Err(error) => eprintln!("{error}"),
        },
        _ = tokio::signal::ctrl_c() => eprintln!("cancelled"),
    }
    ExitCode::FAILURE
}
