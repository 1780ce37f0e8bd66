//! Bare DEFLATE from C zlib. Its memory comes from Rust's allocator, so that it is counted.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_uint, c_void};
use std::mem::MaybeUninit;

use libz_sys::{
    Z_DEFAULT_STRATEGY, Z_DEFLATED, Z_FINISH, Z_OK, Z_STREAM_END, Z_SYNC_FLUSH, z_stream,
};

use super::ends::{Link, Whole};
use super::spec::Spec;

pub fn whole(spec: &Spec) -> Whole {
    let (mut encoder, mut decoder) = ends(spec);
    Whole::new(
        move |plain, coded| encoder.reset().code(plain, coded, Z_FINISH),
        move |coded, plain| decoder.reset().code(coded, plain, Z_FINISH),
    )
}

pub fn link(spec: &Spec) -> Link {
    let (mut encoder, mut decoder) = ends(spec);
    Link::new(
        move |message: &[u8], coded: &mut [u8]| encoder.code(message, coded, Z_SYNC_FLUSH),
        move |coded: &[u8], room: &mut [u8]| decoder.code(coded, room, Z_SYNC_FLUSH),
    )
}

fn ends(spec: &Spec) -> (Stream, Stream) {
    // Negative window bits ask for no wrapper. The other defaults are zlib's.
    let bits = -c_int::from(spec.window_bits().unwrap_or(15));
    let (level, memory) = (spec.level.unwrap_or(6).into(), spec.get("memory").unwrap_or(8));
    let mut encoder = Stream::new(libz_sys::deflate, libz_sys::deflateReset);
    let mut decoder = Stream::new(libz_sys::inflate, libz_sys::inflateReset);
    // SAFETY: each stream has an allocator and zeros elsewhere, which is how zlib wants it.
    let codes = unsafe {
        let (version, size) = (libz_sys::zlibVersion(), size_of::<z_stream>() as c_int);
        let (raw, strategy) = (encoder.raw.as_mut_ptr(), Z_DEFAULT_STRATEGY);
        [
            libz_sys::deflateInit2_(raw, level, Z_DEFLATED, bits, memory, strategy, version, size),
            libz_sys::inflateInit2_(decoder.raw.as_mut_ptr(), bits, version, size),
        ]
    };
    assert_eq!(codes, [Z_OK; 2], "zlib refuses the settings");
    (encoder, decoder)
}

type Step = unsafe extern "C" fn(*mut z_stream, c_int) -> c_int;
type Reset = unsafe extern "C" fn(*mut z_stream) -> c_int;

/// A deflater or an inflater.
struct Stream {
    /// Boxed, because zlib's state points back at it.
    raw: Box<MaybeUninit<z_stream>>,
    step: Step,
    reset: Reset,
    _arena: Box<Arena>,
}

/// The memory that zlib has asked for, which is all freed with the stream.
#[derive(Default)]
struct Arena(Vec<Vec<u64>>);

unsafe extern "C" fn allocate(owner: *mut c_void, items: c_uint, size: c_uint) -> *mut c_void {
    // SAFETY: zlib passes the `opaque` that `Stream::new` set, which lives as long as the stream.
    let Arena(blocks) = unsafe { &mut *owner.cast() };
    blocks.push(vec![0; (items as usize * size as usize).div_ceil(8)]);
    blocks.last_mut().unwrap().as_mut_ptr().cast()
}

unsafe extern "C" fn free(_: *mut c_void, _: *mut c_void) {}

impl Stream {
    fn new(step: Step, reset: Reset) -> Self {
        let (mut raw, mut arena) = (Box::new(MaybeUninit::zeroed()), Box::<Arena>::default());
        let fields: *mut z_stream = raw.as_mut_ptr();
        // SAFETY: the fields are within the box, and zeros are right for all the others.
        unsafe {
            ((*fields).zalloc, (*fields).zfree) = (allocate, free);
            (*fields).opaque = (&raw mut *arena).cast();
        }
        Self { raw, step, reset, _arena: arena }
    }

    fn reset(&mut self) -> &mut Self {
        // SAFETY: `ends` has set the stream up for the direction that `reset` serves.
        assert_eq!(unsafe { (self.reset)(self.raw.as_mut_ptr()) }, Z_OK);
        self
    }

    fn code(&mut self, input: &[u8], output: &mut [u8], flush: c_int) -> usize {
        let [input_len, room] = [input.len(), output.len()].map(|len| len.try_into().unwrap());
        // SAFETY: `ends` has set the stream up for the direction that `step` serves, and zlib keeps
        // within the two slices and does not write to the first.
        unsafe {
            let stream = self.raw.assume_init_mut();
            (stream.next_in, stream.avail_in) = (input.as_ptr().cast_mut(), input_len);
            (stream.next_out, stream.avail_out) = (output.as_mut_ptr(), room);
            assert!(matches!((self.step)(stream, flush), Z_OK | Z_STREAM_END));
            (room - stream.avail_out) as usize
        }
    }
}
