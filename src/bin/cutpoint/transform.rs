//! Runs a whole input through the codec.

use std::io::{self, BufWriter, Read, Write};
use std::num::NonZeroUsize;

use cutpoint::io::{DecodeWriter, EncodeWriter};
use cutpoint::{DecodeOptions, Options};

const READ_SIZE: usize = 256 << 10;
/// Gathers short messages into few writes. Whole chunks are mostly larger, and skip the copy.
const WRITE_SIZE: usize = 16 << 10;

pub enum Transform {
    Compress(Options, NonZeroUsize),
    CompressLines(Options),
    Decompress(DecodeOptions, NonZeroUsize),
}

impl Transform {
    pub fn run(&self, input: &mut impl Read, output: &mut impl Write) -> io::Result<()> {
        match self {
            Self::Compress(options, threads) if threads.get() > 1 => {
                cutpoint::parallel::compress(input, output, options, *threads)
            }
            Self::Decompress(options, threads) if threads.get() > 1 => {
                cutpoint::parallel::decompress(input, output, options, *threads)
            }
            Self::Compress(options, _) => {
                let mut writer = EncodeWriter::with_options(output, options);
                each_read(input, |bytes| writer.write_all(bytes))?;
                writer.finish()
            }
            Self::CompressLines(options) => {
                let mut writer = EncodeWriter::with_options(Batched::new(output), options);
                each_read(input, |bytes| {
                    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
                        writer.write_all(line)?;
                        if line.ends_with(b"\n") {
                            writer.flush()?;
                        }
                    }
                    writer.get_mut().0.flush()
                })?;
                writer.finish()?;
                writer.get_mut().0.flush()
            }
            Self::Decompress(options, _) => {
                // If decoding fails, dropping the buffer writes the good bytes.
                let output = BufWriter::with_capacity(WRITE_SIZE, output);
                let mut writer = DecodeWriter::with_options(output, options);
                each_read(input, |bytes| writer.write_all(bytes).and_then(|()| writer.flush()))?;
                writer.finish()
            }
        }
    }
}

/// Hands on each read as it comes. The next may block for long, so `take` holds nothing back that
/// a reader of the output is due.
fn each_read(
    input: &mut impl Read,
    mut take: impl FnMut(&[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let mut buffer = vec![0; READ_SIZE];
    loop {
        match input.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(len) => take(&buffer[..len])?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}

/// A buffer that the encoder's flushes do not pass through, so that the lines of one read go out in
/// one write.
struct Batched<W: Write>(BufWriter<W>);

impl<W: Write> Batched<W> {
    fn new(output: W) -> Self {
        Self(BufWriter::with_capacity(WRITE_SIZE, output))
    }
}

impl<W: Write> Write for Batched<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
