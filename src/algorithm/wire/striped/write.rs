//! Lays out a striped chunk.

use super::layout::{CODE_BITS, Header, LANES, LARGEST, ROUND, lane_of_distance, share, uncounted};
use crate::algorithm::wire::alphabet::*;
use crate::algorithm::wire::words::Words;
use crate::algorithm::wire::writer::{Field, Parts, Uncounted};
use crate::entropy::bits::BitWriter;
use crate::support::scratch::Buffer;

#[inline(always)]
pub(in crate::algorithm::wire) fn write(
    words: &Words,
    Parts { tokens, distances, lengths }: Parts<'_>,
    plain_len: usize,
    payload: &mut Buffer,
) -> Uncounted {
    // The marker comes first, and leaves the context that a copy does.
    tokens[0] = Place::token(Context::Copy.token(), tokens[0].token_symbol());
    if tokens[0].token_symbol() >= 256 {
        let (symbol, raw) = (distances[0].place().distance_symbol(), distances[0].raw());
        distances[0] = Field::new(Place::distance(Context::Copy.distance(), symbol).index(), raw);
    }
    let mut bits = BitWriter::new(payload.room(3 + Header::LEN));
    write_tokens(words, &[Place::token(Context::Start.token(), STRIPED)], &mut bits);
    let header_at = bits.finish_with(0);
    payload.advance(header_at + Header::LEN);

    let mut header = Header { plain_len, tokens: tokens.len(), lens: [0; _] };
    let mut copies = [0; LARGEST.div_ceil(ROUND)];
    copies.iter_mut().zip(tokens.chunks(ROUND)).for_each(|(n, round)| *n = copies_among(round));
    for lane in 0..LANES {
        // A lane has about a quarter of the tokens, of at most 19 bits, and of the distances.
        let room = tokens.len() + Field::room(distances.len() / LANES + 2 * copies.len());
        let (mut bits, mut distances) = (BitWriter::new(payload.room(room)), &*distances);
        for (round, copies) in tokens.chunks(ROUND).zip(copies) {
            let share = share(lane, round.len());
            let code = round[share.start].index() / TOKENS;
            bits.put(code as u64, CODE_BITS);
            write_tokens(words, &round[share], &mut bits);
            let mut first = 2 * lane;
            while first < copies {
                debug_assert_eq!(lane_of_distance(first), lane);
                distances[first].write_distance(words, &mut bits);
                if first + 1 < copies {
                    distances[first + 1].write_distance(words, &mut bits);
                }
                first += 2 * LANES;
            }
            distances = &distances[copies..];
        }
        header.lens[lane] = bits.finish_with(0);
        payload.advance(header.lens[lane]);
    }
    let mut bits = BitWriter::new(payload.room(Field::room(lengths.len())));
    lengths.iter().rev().for_each(|field| field.write_length(&mut bits));
    let len = bits.finish_with(0);
    payload.advance(len);
    payload.bytes_mut()[header_at..][..Header::LEN].copy_from_slice(&header.to_bytes());
    let tokens = uncounted(tokens.len());
    Uncounted { tokens, copies: copies[..tokens / ROUND].iter().sum() }
}

#[inline(always)]
fn copies_among(round: &[Place]) -> usize {
    round.iter().map(|token| u16::from(token.token_symbol() >= 256)).sum::<u16>().into()
}

#[inline(always)]
fn write_tokens(words: &Words, tokens: &[Place], bits: &mut BitWriter<'_>) {
    let (pairs, odd) = tokens.as_chunks();
    for &[first, second] in pairs {
        let (first, second) = (words.word(first), words.word(second));
        bits.put_bits(first.0.into(), first.1);
        bits.put(second.0.into(), second.1);
    }
    for &token in odd {
        let (word, len) = words.word(token);
        bits.put(word.into(), len);
    }
}
