//! `tokio::io::copy` flushes its writer whenever a file is pending, which is about every 8 KiB.

use std::io;

use cutpoint::io::tokio::EncodeWriter;
use cutpoint::{DecodeOptions, Options};

use crate::{codecs, inputs};

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = inputs::HELP)]
    input: String,
    /// Our codecs, as in the other modes
    #[arg(required = true)]
    codecs: Vec<String>,
}

pub fn run(args: &Args) {
    let (runtime, inputs) = (tokio::runtime::Runtime::new().unwrap(), inputs::load(&args.input));
    println!("{:28}{:>12}{:>12}{:>7}", "", "compress", "copy", "x");
    for name in &args.codecs {
        let options = codecs::options(name);
        let (mut whole, mut copied) = (0, 0);
        for input in &inputs {
            whole += cutpoint::compress(&input.bytes, &options).len();
            copied += runtime.block_on(copied_size(&input.bytes, &options)).unwrap();
        }
        println!("{name:28}{whole:>12}{copied:>12}{:>7.3}", copied as f64 / whole as f64);
    }
}

async fn copied_size(plain: &[u8], options: &Options) -> io::Result<usize> {
    let file = tempfile::NamedTempFile::new()?;
    std::fs::write(&file, plain)?;
    let mut writer = EncodeWriter::with_options(Vec::new(), options);
    tokio::io::copy(&mut tokio::fs::File::open(&file).await?, &mut writer).await?;
    writer.finish().await?;
    let any_size = DecodeOptions::default().memory_limit(u64::MAX);
    assert!(cutpoint::decompress(writer.get_ref(), &any_size)? == plain);
    Ok(writer.get_ref().len())
}
