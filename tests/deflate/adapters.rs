//! The formats through the adapters, and on threads.

use std::io::{Read, Write};

use cutpoint::io::{DecodeReader, EncodeWriter};

use crate::{FORMATS, builder, common, reading};

#[test]
fn blocking_writers_and_readers_carry_them() {
    let plain = common::mixture(1, 300_000);
    for format in FORMATS {
        let mut writer = EncodeWriter::with_options(Vec::new(), &builder(format).build().unwrap());
        writer.write_all(&plain).unwrap();
        writer.finish().unwrap();
        let (coded, mut back) = (writer.into_inner(), Vec::new());
        DecodeReader::with_options(&coded[..], &reading(format)).read_to_end(&mut back).unwrap();
        assert!(back == plain);
    }
}

#[cfg(feature = "tokio")]
#[tokio::test]
async fn a_duplex_stream_carries_messages_and_the_framer_refuses() {
    use cutpoint::Blocks;
    use cutpoint::io::tokio::{CompressedStream, Framer};
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    for format in FORMATS {
        let (write, read) =
            (builder(format).blocks(Blocks::Open).build().unwrap(), reading(format));
        assert!(Framer::with_options(&write, &read).is_err());
        let (near, far) = tokio::io::duplex(1 << 16);
        let [mut near, mut far] =
            [near, far].map(|end| CompressedStream::with_options(end, &write, &read));
        // The run is many times what one step of the decoder gives.
        for message in crate::records(1, 100).into_iter().chain([vec![0; 400_000], vec![1]]) {
            near.write_all(&message).await.unwrap();
            near.flush().await.unwrap();
            let mut back = vec![9; message.len()];
            far.read_exact(&mut back).await.unwrap();
            assert!(back == message);
        }
        near.shutdown().await.unwrap();
        assert_eq!(far.read(&mut [0]).await.unwrap(), 0);
        drop(far);
        assert_eq!(
            near.read(&mut [0]).await.unwrap_err().kind(),
            std::io::ErrorKind::UnexpectedEof
        );
    }
}

#[cfg(feature = "parallel")]
mod threads {
    use std::io::{self, Read};
    use std::num::NonZeroUsize;

    use cutpoint::{ErrorKind, Format, compress, decompress, parallel};

    use crate::inflaters::Inflaters;
    use crate::{FORMATS, builder, common, reading};

    const TWO: NonZeroUsize = NonZeroUsize::new(2).unwrap();

    #[test]
    fn sections_make_one_stream_of_nearly_the_same_size() {
        // Without the end of the section before, each section would repeat this noise.
        let periodic = common::noise(1, 20_000).repeat(250);
        let inputs = [
            vec![],
            vec![0; 9 << 20],
            periodic,
            common::text(1, 4064 << 10),
            common::text(1, 5 << 20),
        ];
        for (plain, format) in inputs.iter().zip(FORMATS.into_iter().cycle()) {
            for (level, window) in [(1, 32 << 10), (6, 32 << 10), (4, 512)] {
                let options = builder(format).level(level).window(window).build().unwrap();
                let mut coded = Vec::new();
                parallel::compress(&plain[..], &mut coded, &options, TWO).unwrap();
                let mut theirs = Inflaters::new(format, window);
                theirs.expect(&coded, plain);
                assert_eq!(theirs.ended, [true; 2]);
                let (shared, alone) = (coded.len(), compress(plain, &options).len());
                assert!(shared <= alone + alone * 3 / 1000, "-{level}: {shared} and {alone}");
            }
        }
    }

    #[test]
    fn a_failed_read_leaves_a_truncated_stream() {
        struct Broken;
        impl Read for Broken {
            fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
                Err(io::Error::other("broken"))
            }
        }
        let (options, mut coded) = (builder(Format::Gzip).build().unwrap(), Vec::new());
        assert!(parallel::compress(b"text".chain(Broken), &mut coded, &options, TWO).is_err());
        let error = decompress(&coded, &reading(Format::Gzip)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Truncated);
        let mut back = Vec::new();
        assert!(parallel::decompress(&coded[..], &mut back, &reading(Format::Gzip), TWO).is_err());
        assert_eq!(back, b"text");
    }
}
