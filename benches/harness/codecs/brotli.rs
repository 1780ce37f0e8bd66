//! The `brotli` crate, which is a port of the C library.
//!
//! It lacks the small tables that the C library uses from quality 5 with windows of up to 64 KiB,
//! and takes 32 MiB there instead. So those qualities are fairly measured only with larger windows.

use brotli::enc::StandardAlloc;
use brotli::enc::encode::{BrotliEncoderOperation, BrotliEncoderStateStruct};
use brotli::{BrotliDecompressStream, BrotliResult, BrotliState};

use super::ends::Link;
use super::spec::Spec;

pub fn link(spec: &Spec) -> Link {
    let heap = StandardAlloc::default();
    let mut encoder = BrotliEncoderStateStruct::new(heap);
    let defaults = &encoder.params;
    (encoder.params.quality, encoder.params.lgwin) = (
        spec.level.map_or(defaults.quality, i32::from),
        spec.window_bits().map_or(defaults.lgwin, i32::from),
    );
    let mut decoder = BrotliState::new(heap, heap, heap);
    let send = move |message: &[u8], coded: &mut [u8]| {
        let (mut unread, mut read, mut free, mut len) = (message.len(), 0, coded.len(), 0);
        while unread > 0 || encoder.has_more_output() {
            let is_ok = encoder.compress_stream(
                BrotliEncoderOperation::BROTLI_OPERATION_FLUSH,
                &mut unread,
                message,
                &mut read,
                &mut free,
                coded,
                &mut len,
                &mut None,
                &mut |_, _, _, _| {},
            );
            assert!(is_ok, "brotli cannot encode");
        }
        len
    };
    let receive = move |coded: &[u8], room: &mut [u8]| {
        let (mut unread, mut free, mut len) = (coded.len(), room.len(), 0);
        let result = BrotliDecompressStream(
            &mut unread,
            &mut 0,
            coded,
            &mut free,
            &mut len,
            room,
            &mut 0,
            &mut decoder,
        );
        assert!(matches!(result, BrotliResult::NeedsMoreInput), "brotli cannot decode");
        len
    };
    Link::new(send, receive)
}
