//! Our coders, through `Encoder` and `Decoder`.

use cutpoint::{DecodeOptions, Decoder, Encoder, Options, Progress, Status};

use super::ends::{Link, Whole};
use super::spec::Spec;

/// The options that a codec argument names.
pub fn options(text: &str) -> Options {
    let spec = Spec::parse(text);
    let options = options_of(&spec);
    spec.refuse_unused_keys();
    options
}

pub(super) fn options_of(spec: &Spec) -> Options {
    let mut builder = match spec.name {
        "gzip" | "deflate" => Options::builder().format(spec.name.parse().unwrap()),
        name => Options::builder().algorithm(name.parse().unwrap()),
    };
    macro_rules! set {
        ($($method:ident: $value:expr,)*) => {
            $(if let Some(value) = $value {
                builder = builder.$method(value);
            })*
        };
    }
    set! {
        level: spec.level,
        window: spec.size("window"),
        max_bits: spec.get("bits"),
        block_size: spec.size("block"),
        parse: spec.get("parse"),
        index: spec.get("index"),
        format: spec.get("format"),
    }
    #[cfg(feature = "deflate")]
    if spec.has_open_blocks() {
        builder = builder.blocks(cutpoint::Blocks::Open);
    }
    builder.build().unwrap()
}

/// The size of `plain` as one stream, which is decoded again to verify it.
pub fn coded_len(plain: &[u8], options: &Options) -> usize {
    verified_len(&cutpoint::compress(plain, options), plain)
}

/// The length of a `.cut` stream, once it has been seen to hold `plain`.
pub fn verified_len(coded: &[u8], plain: &[u8]) -> usize {
    let back = cutpoint::decompress(coded, &DecodeOptions::default().memory_limit(u64::MAX));
    assert!(back.unwrap() == plain, "the input did not come back");
    coded.len()
}

pub fn whole(write: &Options, read: DecodeOptions) -> Whole {
    let (mut encoder, mut decoder) = ends(write, read);
    Whole::new(
        move |plain, coded| {
            encoder.reset();
            code(&mut encoder, plain, coded, Encoder::finish)
        },
        move |coded, plain| {
            decoder.reset();
            let len = decoder.decode(coded, plain).unwrap().produced;
            decoder.finish().unwrap();
            len
        },
    )
}

pub fn link(write: &Options, read: DecodeOptions) -> Link {
    let (mut encoder, mut decoder) = ends(write, read);
    Link::new(
        move |message: &[u8], coded: &mut [u8]| code(&mut encoder, message, coded, Encoder::flush),
        move |coded: &[u8], room: &mut [u8]| decoder.decode(coded, room).unwrap().produced,
    )
}

fn ends(write: &Options, read: DecodeOptions) -> (Encoder, Decoder) {
    (Encoder::new(write), Decoder::new(&read.memory_limit(u64::MAX).format(write.format())))
}

fn code(
    encoder: &mut Encoder,
    mut plain: &[u8],
    coded: &mut [u8],
    close: impl Fn(&mut Encoder, &mut [u8]) -> Progress,
) -> usize {
    let mut len = 0;
    while !plain.is_empty() {
        let step = encoder.encode(plain, &mut coded[len..]).unwrap();
        plain = &plain[step.consumed..];
        len += step.produced;
    }
    loop {
        let step = close(encoder, &mut coded[len..]);
        len += step.produced;
        if step.status == Status::Done {
            return len;
        }
    }
}
