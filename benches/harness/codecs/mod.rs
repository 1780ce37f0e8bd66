//! Ours and the peers, made by name. Each keeps its context from one file to the next where its API
//! allows.

mod brotli;
mod ends;
mod libdeflate;
mod lz4;
pub mod ours;
mod spec;
mod weezl;
mod zlib;
mod zlib_rs;
pub mod zstd;

pub use ends::{Link, Receiver, SPARE_ROOM, Sender, Whole};
pub use spec::Spec;

pub const HELP: &str = "\
A codec is NAME[:LEVEL][,KEY=VALUE...]. Sizes are in bytes, and may end in K or M.

  Name                         Keys
  our algorithms, gzip         window, bits, block, parse, index, format, blocks=open
  zstd                         window, block, hash and chain (logarithms), match (the shortest)
  zlib-rs                      window
  zlib, the C library          window, memory (its memory level)
  brotli (for messages)        window
  lz4_flex
  libdeflate, lz4-block, lz4-frame and weezl (for whole files)

With messages, strip=N leaves N bytes of each flush out of the count. It is 4 for DEFLATE's closed
blocks, whose marker WebSocket does not send, and otherwise 0.";

/// The length of `00 00 ff ff`, which ends each flush in DEFLATE.
const MARKER_LEN: usize = 4;

/// Makes a codec for whole files.
pub fn whole(text: &str) -> Whole {
    let spec = Spec::parse(text);
    let whole = match spec.name {
        "libdeflate" => libdeflate::whole(&spec),
        "lz4-block" => lz4::block(&spec),
        "lz4-frame" => lz4::frame(&spec),
        "lz4_flex" => lz4::flex_block(),
        "weezl" => weezl::whole(),
        "zlib" => zlib::whole(&spec),
        "zlib-rs" => zlib_rs::whole(&spec),
        "zstd" => zstd::whole(&spec),
        _ => ours::whole(&ours::options_of(&spec), Default::default()),
    };
    spec.refuse_unused_keys();
    whole
}

/// Makes both ends of a stream of messages.
pub fn link(text: &str) -> Link {
    let spec = Spec::parse(text);
    let link = match spec.name {
        "brotli" => brotli::link(&spec),
        "lz4_flex" => lz4::flex_link(),
        "zlib" => zlib::link(&spec).stripping(MARKER_LEN),
        "zlib-rs" => zlib_rs::link(&spec).stripping(MARKER_LEN),
        "zstd" => zstd::link(&spec),
        _ => {
            let options = ours::options_of(&spec);
            let has_marker = options.algorithm().name() == "deflate" && !spec.has_open_blocks();
            let link = ours::link(&options, Default::default());
            link.stripping(if has_marker { MARKER_LEN } else { 0 })
        }
    };
    let stripped = spec.get("strip").unwrap_or(link.stripped);
    spec.refuse_unused_keys();
    link.stripping(stripped)
}
