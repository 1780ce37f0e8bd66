//! Ours and the peers behind one interface. Each keeps its context from one stream to the next
//! where its API allows.

use std::collections::VecDeque;
use std::io::{Read, Write};

use cutpoint::{DecodeOptions, Decoder, Encoder, Options, Status};
use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress};
use lz4_flex::frame::{BlockMode, BlockSize, FrameDecoder, FrameEncoder, FrameInfo};
use zstd::zstd_safe::zstd_sys::ZSTD_EndDirective;
use zstd::zstd_safe::{CCtx, CParameter, DCtx, InBuffer, OutBuffer};

pub const HELP: &str = "Codecs as NAME[:LEVEL][,KEY=VALUE...]; the first is the peer that the others \
    are compared with. Ours take the keys window, bits, block, parse and index. The peers are \
    lz4-block, lz4-frame, lz4_flex, zstd, zlib-rs (key: window) and weezl";

/// Codes whole files. The output slices are large enough, and the result is the length used.
pub trait Whole {
    fn encode(&mut self, plain: &[u8], coded: &mut [u8]) -> usize;
    fn decode(&mut self, coded: &[u8], plain: &mut [u8]) -> usize;
}

/// Both ends of one stream of flushed messages.
pub trait Link {
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize;
    /// `message` has exactly the length that was sent.
    fn receive(&mut self, coded: &[u8], message: &mut [u8]);

    /// Receives `len` bytes into the start of `room`, for codecs that gain from writing past them.
    fn receive_with_room(&mut self, coded: &[u8], room: &mut [u8], len: usize) {
        self.receive(coded, &mut room[..len]);
    }

    /// Bytes of each flush that a protocol may leave out.
    fn optional_tail(&self) -> usize {
        0
    }

    /// Memory that Rust's allocator does not see.
    fn foreign_heap(&self) -> usize {
        0
    }
}

struct Spec<'a> {
    name: &'a str,
    level: Option<u8>,
    keys: Vec<(&'a str, &'a str)>,
}

impl<'a> Spec<'a> {
    fn parse(text: &'a str) -> Self {
        let mut parts = text.split(',');
        let head = parts.next().unwrap();
        let (name, level) = head.split_once(':').map_or((head, None), |(n, l)| (n, Some(l)));
        let keys = parts.map(|part| part.split_once('=').expect("KEY=VALUE")).collect();
        Self { name, level: level.map(|level| level.parse().expect("a level")), keys }
    }
}

/// The options that a codec argument names.
pub fn options(spec: &str) -> Options {
    let spec = Spec::parse(spec);
    let mut builder = Options::builder().algorithm(spec.name.parse().unwrap());
    if let Some(level) = spec.level {
        builder = builder.level(level);
    }
    for (key, value) in spec.keys {
        builder = match key {
            "window" => builder.window(value.parse().unwrap()),
            "bits" => builder.max_bits(value.parse().unwrap()),
            "block" => builder.block_size(value.parse().unwrap()),
            "parse" => builder.parse(value.parse().unwrap()),
            "index" => builder.index(value.parse().unwrap()),
            "format" => builder.format(value.parse().unwrap()),
            _ => panic!("unknown key {key}"),
        };
    }
    builder.build().unwrap()
}

/// Each of our algorithms that needs no dictionary, at three levels.
pub fn all_ours() -> impl Iterator<Item = String> {
    let usable = |&algorithm: &_| Options::builder().algorithm(algorithm).build().is_ok();
    let levels = |algorithm| [1, 6, 9].map(|level| format!("{algorithm}:{level}"));
    cutpoint::Algorithm::all().filter(usable).flat_map(levels)
}

pub fn whole(text: &str) -> Box<dyn Whole> {
    let spec = Spec::parse(text);
    match spec.name {
        "lz4-block" => Box::new(Lz4Block(spec.level)),
        "lz4-frame" => Box::new(Lz4Frame(spec.level)),
        "lz4_flex" => Box::new(FlexBlock),
        "zstd" => Box::new(Zstd::new(&spec)),
        "zlib-rs" => Box::new(Deflate::new(&spec)),
        "weezl" => Box::new(Weezl),
        _ => Box::new(Ours::new(&options(text), DecodeOptions::default())),
    }
}

pub fn link(text: &str) -> Box<dyn Link> {
    let spec = Spec::parse(text);
    match spec.name {
        "lz4_flex" => Box::new(FlexFrame::new()),
        "zstd" => Box::new(Zstd::new(&spec)),
        "zlib-rs" => Box::new(Deflate::new(&spec)),
        _ => Box::new(Ours::new(&options(text), DecodeOptions::default())),
    }
}

pub struct Ours(Encoder, Decoder);

impl Ours {
    pub fn new(options: &Options, decode: DecodeOptions) -> Self {
        let decode = decode.memory_limit(u64::MAX).format(options.format());
        Self(Encoder::new(options), Decoder::new(&decode))
    }

    fn code(
        &mut self,
        mut plain: &[u8],
        coded: &mut [u8],
        close: fn(&mut Encoder, &mut [u8]) -> cutpoint::Progress,
    ) -> usize {
        let mut len = 0;
        while !plain.is_empty() {
            let step = self.0.encode(plain, &mut coded[len..]).unwrap();
            plain = &plain[step.consumed..];
            len += step.produced;
        }
        loop {
            let step = close(&mut self.0, &mut coded[len..]);
            len += step.produced;
            if step.status == Status::Done {
                return len;
            }
        }
    }
}

impl Whole for Ours {
    fn encode(&mut self, plain: &[u8], coded: &mut [u8]) -> usize {
        self.0.reset();
        self.code(plain, coded, Encoder::finish)
    }

    fn decode(&mut self, coded: &[u8], plain: &mut [u8]) -> usize {
        self.1.reset();
        let len = self.1.decode(coded, plain).unwrap().produced;
        self.1.finish().unwrap();
        len
    }
}

impl Link for Ours {
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize {
        self.code(message, coded, Encoder::flush)
    }

    fn receive(&mut self, coded: &[u8], message: &mut [u8]) {
        assert_eq!(self.1.decode(coded, message).unwrap().produced, message.len());
    }
}

/// With a level, the high-compression encoder.
struct Lz4Block(Option<u8>);

impl Whole for Lz4Block {
    fn encode(&mut self, plain: &[u8], coded: &mut [u8]) -> usize {
        let mode = self.0.map(|level| lz4::block::CompressionMode::HIGHCOMPRESSION(level.into()));
        lz4::block::compress_to_buffer(plain, mode, false, coded).unwrap()
    }

    fn decode(&mut self, coded: &[u8], plain: &mut [u8]) -> usize {
        lz4::block::decompress_to_buffer(coded, Some(plain.len() as i32), plain).unwrap()
    }
}

/// Linked 64 KiB blocks and a content checksum.
struct Lz4Frame(Option<u8>);

impl Whole for Lz4Frame {
    fn encode(&mut self, plain: &[u8], coded: &mut [u8]) -> usize {
        let room = coded.len();
        let mut encoder = lz4::EncoderBuilder::new()
            .level(self.0.unwrap_or(0).into())
            .checksum(lz4::ContentChecksum::ChecksumEnabled)
            .block_checksum(lz4::liblz4::BlockChecksum::NoBlockChecksum)
            .build(coded)
            .unwrap();
        encoder.write_all(plain).unwrap();
        let (rest, result) = encoder.finish();
        result.unwrap();
        room - rest.len()
    }

    fn decode(&mut self, coded: &[u8], plain: &mut [u8]) -> usize {
        let mut decoder = lz4::Decoder::new(coded).unwrap();
        decoder.read_exact(plain).unwrap();
        assert_eq!(decoder.read(&mut [0]).unwrap(), 0);
        plain.len()
    }
}

struct FlexBlock;

impl Whole for FlexBlock {
    fn encode(&mut self, plain: &[u8], coded: &mut [u8]) -> usize {
        lz4_flex::block::compress_into(plain, coded).unwrap()
    }

    fn decode(&mut self, coded: &[u8], plain: &mut [u8]) -> usize {
        lz4_flex::block::decompress_into(coded, plain).unwrap()
    }
}

struct FlexFrame(FrameEncoder<Vec<u8>>, FrameDecoder<VecDeque<u8>>);

impl FlexFrame {
    fn new() -> Self {
        let info = FrameInfo::new().block_mode(BlockMode::Linked).block_size(BlockSize::Max64KB);
        Self(FrameEncoder::with_frame_info(info, Vec::new()), FrameDecoder::new(VecDeque::new()))
    }
}

impl Link for FlexFrame {
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize {
        self.0.get_mut().clear();
        self.0.write_all(message).unwrap();
        self.0.flush().unwrap();
        let sent = self.0.get_ref();
        coded[..sent.len()].copy_from_slice(sent);
        sent.len()
    }

    fn receive(&mut self, coded: &[u8], message: &mut [u8]) {
        self.1.get_mut().extend(coded);
        self.1.read_exact(message).unwrap();
    }
}

struct Zstd(CCtx<'static>, DCtx<'static>);

impl Zstd {
    fn new(spec: &Spec) -> Self {
        let mut encoder = CCtx::create();
        encoder
            .set_parameter(CParameter::CompressionLevel(spec.level.unwrap_or(3).into()))
            .unwrap();
        Self(encoder, DCtx::create())
    }
}

impl Whole for Zstd {
    fn encode(&mut self, plain: &[u8], coded: &mut [u8]) -> usize {
        self.0.compress2(coded, plain).unwrap()
    }

    fn decode(&mut self, coded: &[u8], plain: &mut [u8]) -> usize {
        self.1.decompress(plain, coded).unwrap()
    }
}

impl Link for Zstd {
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize {
        let (mut input, mut output) = (InBuffer::around(message), OutBuffer::around(coded));
        let flush = ZSTD_EndDirective::ZSTD_e_flush;
        while self.0.compress_stream2(&mut output, &mut input, flush).unwrap() > 0 {}
        output.pos()
    }

    fn receive(&mut self, coded: &[u8], message: &mut [u8]) {
        let (mut input, mut output) = (InBuffer::around(coded), OutBuffer::around(message));
        while input.pos() < coded.len() || output.pos() < output.capacity() {
            self.1.decompress_stream(&mut output, &mut input).unwrap();
        }
    }

    fn foreign_heap(&self) -> usize {
        self.0.sizeof() + self.1.sizeof()
    }
}

/// Raw deflate, with no checksum.
struct Deflate(Compress, Decompress);

impl Deflate {
    fn new(spec: &Spec) -> Self {
        let window = spec.keys.iter().find(|(key, _)| *key == "window");
        let bits = window.map_or(15, |(_, bytes)| bytes.parse::<u32>().unwrap().ilog2() as u8);
        let level = Compression::new(spec.level.unwrap_or(6).into());
        Self(
            Compress::new_with_window_bits(level, false, bits),
            Decompress::new_with_window_bits(false, bits),
        )
    }

    fn code(&mut self, plain: &[u8], coded: &mut [u8], flush: FlushCompress) -> usize {
        let before = self.0.total_out();
        self.0.compress(plain, coded, flush).unwrap();
        (self.0.total_out() - before) as usize
    }
}

impl Whole for Deflate {
    fn encode(&mut self, plain: &[u8], coded: &mut [u8]) -> usize {
        self.0.reset();
        self.code(plain, coded, FlushCompress::Finish)
    }

    fn decode(&mut self, coded: &[u8], plain: &mut [u8]) -> usize {
        self.1.reset(false);
        self.1.decompress(coded, plain, FlushDecompress::Finish).unwrap();
        self.1.total_out() as usize
    }
}

impl Link for Deflate {
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize {
        self.code(message, coded, FlushCompress::Sync)
    }

    fn receive(&mut self, coded: &[u8], message: &mut [u8]) {
        let before = self.1.total_in();
        self.1.decompress(coded, message, FlushDecompress::Sync).unwrap();
        assert_eq!(self.1.total_in() - before, coded.len() as u64);
    }

    fn optional_tail(&self) -> usize {
        4
    }
}

struct Weezl;

impl Whole for Weezl {
    fn encode(&mut self, plain: &[u8], coded: &mut [u8]) -> usize {
        let mut encoder = weezl::encode::Encoder::new(weezl::BitOrder::Lsb, 8);
        encoder.finish();
        drive_weezl(plain, coded, |input, output| encoder.encode_bytes(input, output))
    }

    fn decode(&mut self, coded: &[u8], plain: &mut [u8]) -> usize {
        let mut decoder = weezl::decode::Decoder::new(weezl::BitOrder::Lsb, 8);
        drive_weezl(coded, plain, |input, output| decoder.decode_bytes(input, output))
    }
}

fn drive_weezl(
    mut input: &[u8],
    output: &mut [u8],
    mut step: impl FnMut(&[u8], &mut [u8]) -> weezl::BufferResult,
) -> usize {
    let mut len = 0;
    loop {
        let result = step(input, &mut output[len..]);
        input = &input[result.consumed_in..];
        len += result.consumed_out;
        if !matches!(result.status.unwrap(), weezl::LzwStatus::Ok) {
            return len;
        }
    }
}
