//! Our DEFLATE encoder beside zlib-rs, C zlib and libdeflate. A flush's marker counts for all.

use std::ffi::{c_uint, c_void};
use std::mem::MaybeUninit;

use cutpoint::{Blocks, Encoder, Format, Options, Status};
use libdeflater::{CompressionLvl, Compressor};
use zlib_rs::{Deflate, DeflateFlush, Inflate, InflateFlush};

use crate::inputs;
use crate::measure::{Best, geometric_mean, heap};

const FOR_MESSAGES: &str = "zlib-rs:6 zlib-rs:9 zlib:6 zlib:9 ours:1 ours:6 ours:9 ours:6,open \
    ours:9,open ours:6,window=4096";
const FOR_FILES: &str = "zlib-rs:6 zlib-rs:1 zlib-rs:9 zlib:6 zlib:9 libdeflate:1 libdeflate:6 \
    libdeflate:12 ours:1 ours:3 ours:6 ours:7 ours:9";
/// What gzip adds to a file that has no name.
const GZIP_WRAPPER: usize = 18;

#[derive(clap::Args)]
pub struct Args {
    #[arg(help = inputs::HELP)]
    input: String,
    /// Encoders as NAME:LEVEL, where the names are zlib-rs, zlib, libdeflate and ours. Ours also
    /// takes ",open" and ",window=BYTES". The first is the one that the others are compared with
    encoders: Vec<String>,
    /// Codes each file without flushes, and gives its size as a gzip file
    #[arg(long)]
    whole: bool,
    /// Runs of each encoder on each file; the fastest counts
    #[arg(long, default_value_t = 5)]
    rounds: usize,
    /// Also prints a table for each file
    #[arg(long)]
    files: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    Flush,
    Finish,
}

/// Codes some bytes into a slice that is large enough, and returns the length used.
type Coder = Box<dyn FnMut(&[u8], &mut [u8], Ending) -> usize>;

#[derive(Clone, Copy, Default)]
struct Figures {
    coded: usize,
    time: Best,
    /// The most that the encoder holds between two messages.
    heap: isize,
}

pub fn run(args: &Args) {
    let usual = if args.whole { FOR_FILES } else { FOR_MESSAGES };
    let specs: Vec<&str> = match &args.encoders[..] {
        [] => usual.split(' ').collect(),
        given => given.iter().map(String::as_str).collect(),
    };
    let mut files = Vec::new();
    for input in inputs::load(&args.input) {
        let messages = if args.whole { vec![&input.bytes[..]] } else { input.lines() };
        let plain = messages.iter().map(|message| message.len()).sum();
        files.push((plain, messages.len(), measure(&messages, &specs, args)));
        if args.files {
            print(&input.name, &specs, &files[files.len() - 1..]);
        }
    }
    print("all files", &specs, &files);
}

fn measure(messages: &[&[u8]], specs: &[&str], args: &Args) -> Vec<Figures> {
    let (plain, ending) =
        (messages.concat(), if args.whole { Ending::Finish } else { Ending::Flush });
    let (mut coded, mut back) =
        (vec![1; 2 * plain.len() + 16 * messages.len() + 4096], plain.clone());
    let mut rows = vec![Figures::default(); specs.len()];
    for _ in 0..args.rounds {
        for (spec, row) in specs.iter().zip(&mut rows) {
            let mut coder = open(spec);
            let send =
                |len: usize, message: &&[u8]| len + coder(message, &mut coded[len..], ending);
            let len = row.time.time(|| messages.iter().fold(0, send));
            back.fill(1);
            Inflate::new(false, 15)
                .decompress(&coded[..len], &mut back, InflateFlush::NoFlush)
                .unwrap();
            assert!(back == plain, "the output of {spec} does not decode");
            row.coded = len + if args.whole { GZIP_WRAPPER } else { 0 };
        }
    }
    for (spec, row) in specs.iter().zip(&mut rows) {
        let mut coder = open(spec);
        let held = messages.iter().map(|message| (coder(message, &mut coded, ending), heap()).1);
        let most = held.max().unwrap_or(0);
        drop(coder);
        row.heap = most - heap();
    }
    rows
}

/// Each file has its length, its number of messages, and the figures of each encoder.
fn print(title: &str, specs: &[&str], files: &[(usize, usize, Vec<Figures>)]) {
    let (plain, messages) = files.iter().fold((0, 0), |sum, file| (sum.0 + file.0, sum.1 + file.1));
    let seconds = |row: usize| files.iter().map(|file| file.2[row].time.seconds()).sum::<f64>();
    println!("\n{title}: {plain} bytes in {messages} messages; x is the time beside {}", specs[0]);
    println!(
        "{:22}{:>10}{:>8}{:>12}{:>8}{:>7}{:>10}",
        "", "bytes", "ratio", "ns/message", "MB/s", "x", "heap KiB"
    );
    for (row, spec) in specs.iter().enumerate() {
        println!(
            "{spec:22}{:>10}{:>8.3}{:>12.0}{:>8.1}{:>7.2}{:>10.1}",
            files.iter().map(|file| file.2[row].coded).sum::<usize>(),
            geometric_mean(files.iter().map(|file| file.0 as f64 / file.2[row].coded as f64)),
            seconds(row) * 1e9 / messages as f64,
            plain as f64 / 1e6 / seconds(row),
            seconds(row) / seconds(0),
            files.iter().map(|file| file.2[row].heap).max().unwrap_or(0) as f64 / 1024.0,
        );
    }
}

fn open(spec: &str) -> Coder {
    let mut parts = spec.split([':', ',']);
    let (name, level) = (parts.next().unwrap(), parts.next().expect("NAME:LEVEL").parse().unwrap());
    match name {
        "ours" => ours(level as u8, parts),
        "zlib-rs" => {
            let mut deflate = Deflate::new(level, false, 15);
            Box::new(move |plain, coded, ending| {
                let before = deflate.total_out();
                let flush = if ending == Ending::Flush {
                    DeflateFlush::SyncFlush
                } else {
                    DeflateFlush::Finish
                };
                deflate.compress(plain, coded, flush).unwrap();
                (deflate.total_out() - before) as usize
            })
        }
        "zlib" => {
            let mut zlib = Zlib::new(level);
            Box::new(move |plain, coded, ending| zlib.code(plain, coded, ending))
        }
        "libdeflate" => {
            let mut compressor = Compressor::new(CompressionLvl::new(level).unwrap());
            Box::new(move |plain, coded, ending| {
                assert!(ending == Ending::Finish, "libdeflate cannot flush");
                compressor.deflate_compress(plain, coded).unwrap()
            })
        }
        _ => panic!("unknown encoder {name}"),
    }
}

fn ours<'a>(level: u8, keys: impl Iterator<Item = &'a str>) -> Coder {
    let builder = Options::builder().format(Format::Deflate).level(level);
    let builder = keys.fold(builder, |builder, key| match key.split_once('=') {
        None if key == "open" => builder.blocks(Blocks::Open),
        Some(("window", bytes)) => builder.window(bytes.parse().unwrap()),
        _ => panic!("unknown key {key}"),
    });
    let mut encoder = Encoder::new(&builder.build().unwrap());
    Box::new(move |plain, coded, ending| {
        let first = encoder.encode(plain, coded).unwrap();
        let close = if ending == Ending::Flush { Encoder::flush } else { Encoder::finish };
        let last = close(&mut encoder, &mut coded[first.produced..]);
        assert!(first.consumed == plain.len() && last.status == Status::Done);
        first.produced + last.produced
    })
}

/// C zlib. Its memory comes from Rust's allocator, so that it is counted.
struct Zlib {
    /// Boxed, because zlib's state points back at it.
    stream: Box<MaybeUninit<libz_sys::z_stream>>,
    _arena: Box<Arena>,
}

/// The memory that zlib has asked for, which is all freed with the stream.
#[derive(Default)]
struct Arena(Vec<Vec<u64>>);

#[allow(unsafe_code)]
impl Zlib {
    fn new(level: i32) -> Self {
        unsafe extern "C" fn allocate(
            owner: *mut c_void,
            items: c_uint,
            size: c_uint,
        ) -> *mut c_void {
            // SAFETY: zlib passes the `opaque` that was set below, which outlives the stream.
            let Arena(blocks) = unsafe { &mut *owner.cast() };
            blocks.push(vec![0; (items as usize * size as usize).div_ceil(8)]);
            blocks.last_mut().unwrap().as_mut_ptr().cast()
        }
        unsafe extern "C" fn free(_: *mut c_void, _: *mut c_void) {}

        let (mut stream, mut arena) = (Box::new(MaybeUninit::zeroed()), Box::<Arena>::default());
        let (raw, size): (*mut libz_sys::z_stream, _) =
            (stream.as_mut_ptr(), size_of::<libz_sys::z_stream>());
        // SAFETY: zeros are right for every field but the three that are set here. The arguments are
        // zlib's defaults, with negative window bits for bare DEFLATE.
        let code = unsafe {
            ((*raw).zalloc, (*raw).zfree, (*raw).opaque) =
                (allocate, free, (&raw mut *arena).cast());
            libz_sys::deflateInit2_(raw, level, 8, -15, 8, 0, libz_sys::zlibVersion(), size as i32)
        };
        assert_eq!(code, libz_sys::Z_OK);
        Self { stream, _arena: arena }
    }

    fn code(&mut self, plain: &[u8], coded: &mut [u8], ending: Ending) -> usize {
        let flush =
            if ending == Ending::Flush { libz_sys::Z_SYNC_FLUSH } else { libz_sys::Z_FINISH };
        // SAFETY: `new` has set the stream up, and zlib keeps within the two slices and does not
        // write to the first.
        unsafe {
            let stream = self.stream.assume_init_mut();
            (stream.next_in, stream.avail_in) = (plain.as_ptr().cast_mut(), plain.len() as c_uint);
            (stream.next_out, stream.avail_out) = (coded.as_mut_ptr(), coded.len() as c_uint);
            libz_sys::deflate(stream, flush);
            coded.len() - stream.avail_out as usize
        }
    }
}
