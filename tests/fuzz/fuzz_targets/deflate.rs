//! Any bytes as gzip, zlib or DEFLATE; and as messages, each of which two other inflaters must give
//! out before the next is written.
#![no_main]

#[path = "../../deflate/inflaters.rs"]
mod inflaters;

use cutpoint::{Blocks, DecodeOptions, Encoder, Format, Options, Status};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let &[setting, level, separator, ref plain @ ..] = data else { return };
    let format = [Format::Gzip, Format::Zlib, Format::Deflate][usize::from(setting >> 4) % 3];
    let _ = cutpoint_fuzz::decode(plain, DecodeOptions::default().format(format));

    let (window, blocks) = (256 << (setting % 8), [Blocks::Closed, Blocks::Open]);
    let builder = Options::builder().format(format).level(level % 9 + 1).window(window);
    let options = builder.blocks(blocks[usize::from(setting >> 3) % 2]).build().unwrap();
    let (mut encoder, mut theirs) =
        (Encoder::new(&options), inflaters::Inflaters::new(format, window));
    let mut coded = vec![0; 2 * plain.len() + 2048];
    // Repeats let a short input open a block, and slide the window.
    let messages = (0..=level / 32).flat_map(|_| plain.split(|&byte| byte == separator));
    for message in messages {
        let len = encoder.encode(message, &mut coded).unwrap().produced;
        let step = encoder.flush(&mut coded[len..]);
        assert_eq!(step.status, Status::Done);
        theirs.expect(&coded[..len + step.produced], message);
    }
    let len = encoder.finish(&mut coded).produced;
    theirs.expect(&coded[..len], b"");
    assert_eq!(theirs.ended, [true; 2]);
});
