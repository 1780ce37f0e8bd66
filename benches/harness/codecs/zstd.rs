//! zstd, with no checksum.
//!
//! Streams call the C library directly. A short limit on a block saves much of their memory, and
//! the `zstd` crate offers it only in another build of that library.
#![allow(unsafe_code)]

use std::ffi::c_int;

use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::zstd_sys::ZSTD_EndDirective::{ZSTD_e_end, ZSTD_e_flush};
use zstd::zstd_safe::zstd_sys::{self as c, ZSTD_cParameter as Write, ZSTD_dParameter as Read};

use super::ends::{Link, Receiver, Sender, Whole};
use super::spec::Spec;

/// The level that zstd takes when it is given none.
pub const DEFAULT_LEVEL: i32 = 3;
/// Of the same order as the dictionaries that our trainers write.
const DICTIONARY_LEN: usize = 64 << 10;
const MAGIC_NUMBER_LEN: usize = 4;
/// `ZSTD_c_maxBlockSize` and `ZSTD_d_maxBlockSize`.
const LONGEST_BLOCK: (Write, Read) =
    (Write::ZSTD_c_experimentalParam18, Read::ZSTD_d_experimentalParam6);

pub fn whole(spec: &Spec) -> Whole {
    let (mut encoder, mut decoder) = ends(spec);
    Whole::new(
        move |plain, coded| encoder.code(plain, coded, ZSTD_e_end),
        move |coded, plain| decoder.receive(coded, plain),
    )
}

pub fn link(spec: &Spec) -> Link {
    let (encoder, decoder) = ends(spec);
    Link::new(encoder, decoder)
}

pub fn train(samples: &[&[u8]]) -> Vec<u8> {
    zstd::dict::from_samples(samples, DICTIONARY_LEN).unwrap()
}

/// A frame for each message, without the magic number, the dictionary's id or the length.
pub fn standalone(dictionary: &[u8]) -> Link {
    let mut encoder = Compressor::with_dictionary(DEFAULT_LEVEL, dictionary).unwrap();
    encoder.include_dictid(false).and(encoder.include_contentsize(false)).unwrap();
    // It digests the dictionary when first used, which is not to be timed.
    encoder.compress(b"first").unwrap();
    let mut decoder = Decompressor::with_dictionary(dictionary).unwrap();
    Link::new(
        move |message: &[u8], coded: &mut [u8]| encoder.compress_to_buffer(message, coded).unwrap(),
        move |coded: &[u8], room: &mut [u8]| decoder.decompress_to_buffer(coded, room).unwrap(),
    )
    .stripping(MAGIC_NUMBER_LEN)
}

/// Each owns a context that is not null.
struct Encoder(*mut c::ZSTD_CCtx);
struct Decoder(*mut c::ZSTD_DCtx);

fn ends(spec: &Spec) -> (Encoder, Decoder) {
    let block = spec.size("block").map(|bytes| bytes as c_int);
    let settings = [
        (Write::ZSTD_c_compressionLevel, spec.level.map(c_int::from)),
        (Write::ZSTD_c_windowLog, spec.window_bits().map(c_int::from)),
        (Write::ZSTD_c_hashLog, spec.get("hash")),
        (Write::ZSTD_c_chainLog, spec.get("chain")),
        (Write::ZSTD_c_minMatch, spec.get("match")),
        (LONGEST_BLOCK.0, block),
    ];
    // SAFETY: the contexts are new and not null, and zstd checks the values. To it, 0 is the default.
    unsafe {
        let (encoder, decoder) = (c::ZSTD_createCCtx(), c::ZSTD_createDCtx());
        assert!(!encoder.is_null() && !decoder.is_null());
        for (parameter, value) in settings {
            checked(c::ZSTD_CCtx_setParameter(encoder, parameter, value.unwrap_or(0)));
        }
        checked(c::ZSTD_DCtx_setParameter(decoder, LONGEST_BLOCK.1, block.unwrap_or(0)));
        (Encoder(encoder), Decoder(decoder))
    }
}

fn checked(result: usize) -> usize {
    // SAFETY: it only compares a number.
    let is_error = unsafe { c::ZSTD_isError(result) } != 0;
    assert!(!is_error, "zstd: {}", zstd::zstd_safe::get_error_name(result));
    result
}

fn buffers(input: &[u8], output: &mut [u8]) -> (c::ZSTD_inBuffer, c::ZSTD_outBuffer) {
    (
        c::ZSTD_inBuffer { src: input.as_ptr().cast(), size: input.len(), pos: 0 },
        c::ZSTD_outBuffer { dst: output.as_mut_ptr().cast(), size: output.len(), pos: 0 },
    )
}

impl Encoder {
    /// Given a whole input at once, zstd fits its tables to the length and copies nothing.
    fn code(&mut self, plain: &[u8], coded: &mut [u8], ending: c::ZSTD_EndDirective) -> usize {
        let (mut input, mut output) = buffers(plain, coded);
        // SAFETY: the context is live, and the buffers describe the two slices.
        while checked(unsafe { c::ZSTD_compressStream2(self.0, &mut output, &mut input, ending) })
            > 0
        {}
        output.pos
    }
}

impl Sender for Encoder {
    fn send(&mut self, message: &[u8], coded: &mut [u8]) -> usize {
        self.code(message, coded, ZSTD_e_flush)
    }

    fn foreign_heap(&self) -> usize {
        // SAFETY: the context is live.
        unsafe { c::ZSTD_sizeof_CCtx(self.0) }
    }
}

impl Receiver for Decoder {
    /// Given a whole frame at once, zstd decodes it straight into `room`.
    fn receive(&mut self, coded: &[u8], room: &mut [u8]) -> usize {
        let (mut input, mut output) = buffers(coded, room);
        while input.pos < input.size {
            // SAFETY: the context is live, and the buffers describe the two slices.
            checked(unsafe { c::ZSTD_decompressStream(self.0, &mut output, &mut input) });
        }
        output.pos
    }

    fn foreign_heap(&self) -> usize {
        // SAFETY: the context is live.
        unsafe { c::ZSTD_sizeof_DCtx(self.0) }
    }
}

impl Drop for Encoder {
    fn drop(&mut self) {
        // SAFETY: the context is live, and is not used again.
        unsafe { c::ZSTD_freeCCtx(self.0) };
    }
}

impl Drop for Decoder {
    fn drop(&mut self) {
        // SAFETY: the context is live, and is not used again.
        unsafe { c::ZSTD_freeDCtx(self.0) };
    }
}
