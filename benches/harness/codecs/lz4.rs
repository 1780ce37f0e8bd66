//! liblz4 and lz4_flex. With a level, liblz4 uses its high-compression encoder.

use std::collections::VecDeque;
use std::io::{Read, Write};

use lz4::block::CompressionMode;
use lz4_flex::frame::{BlockMode, BlockSize, FrameDecoder, FrameEncoder, FrameInfo};

use super::ends::{Link, Whole};
use super::spec::Spec;

pub fn block(&Spec { level, .. }: &Spec) -> Whole {
    Whole::new(
        move |plain, coded| {
            let mode = level.map(|level| CompressionMode::HIGHCOMPRESSION(level.into()));
            lz4::block::compress_to_buffer(plain, mode, false, coded).unwrap()
        },
        |coded, plain| {
            lz4::block::decompress_to_buffer(coded, Some(plain.len() as i32), plain).unwrap()
        },
    )
}

/// Linked 64 KiB blocks and a content checksum.
pub fn frame(&Spec { level, .. }: &Spec) -> Whole {
    Whole::new(
        move |plain, coded| {
            let room = coded.len();
            let mut encoder = lz4::EncoderBuilder::new()
                .level(level.unwrap_or(0).into())
                .checksum(lz4::ContentChecksum::ChecksumEnabled)
                .block_checksum(lz4::liblz4::BlockChecksum::NoBlockChecksum)
                .build(coded)
                .unwrap();
            encoder.write_all(plain).unwrap();
            let (rest, result) = encoder.finish();
            result.unwrap();
            room - rest.len()
        },
        |coded, plain| {
            let mut decoder = lz4::Decoder::new(coded).unwrap();
            decoder.read_exact(plain).unwrap();
            assert_eq!(decoder.read(&mut [0]).unwrap(), 0);
            plain.len()
        },
    )
}

pub fn flex_block() -> Whole {
    Whole::new(
        |plain, coded| lz4_flex::block::compress_into(plain, coded).unwrap(),
        |coded, plain| lz4_flex::block::decompress_into(coded, plain).unwrap(),
    )
}

/// One frame of linked blocks, without a checksum.
pub fn flex_link() -> Link {
    let info = FrameInfo::new().block_mode(BlockMode::Linked).block_size(BlockSize::Max64KB);
    let mut encoder = FrameEncoder::with_frame_info(info, Vec::new());
    let mut decoder = FrameDecoder::new(VecDeque::<u8>::new());
    Link::new(
        move |message: &[u8], coded: &mut [u8]| {
            encoder.get_mut().clear();
            encoder.write_all(message).and_then(|()| encoder.flush()).unwrap();
            let sent = encoder.get_ref();
            coded[..sent.len()].copy_from_slice(sent);
            sent.len()
        },
        move |coded: &[u8], room: &mut [u8]| {
            decoder.get_mut().extend(coded);
            let mut len = 0;
            while !decoder.get_ref().is_empty() {
                len += decoder.read(&mut room[len..]).unwrap();
            }
            len
        },
    )
}
