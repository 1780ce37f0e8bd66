//! Lays out an interleaved chunk.

use super::layout::{
    CODE_BITS, Header, LARGEST, ROUND, STREAMS, share, stream_of_distance, uncounted,
};
use crate::algorithm::wire::alphabet::*;
use crate::algorithm::wire::codewords::{Codewords, JOINED};
use crate::algorithm::wire::symbols::{Field, Parts};
use crate::entropy::bits::BitWriter;
use crate::support::cpu::with_best_instructions;
use crate::support::scratch::Buffer;

pub(in crate::algorithm::wire) fn write(
    codewords: &Codewords,
    parts: &mut Parts<'_>,
    plain_len: usize,
    payload: &mut Buffer,
) {
    with_best_instructions(
        #[inline(always)]
        || lay_out(codewords, parts, plain_len, payload),
    );
}

#[inline(always)]
fn lay_out(codewords: &Codewords, parts: &mut Parts<'_>, plain_len: usize, payload: &mut Buffer) {
    let Parts { litlens, distances, lengths, .. } = parts;
    // The marker comes first, and leaves the context that a match does.
    litlens[0] = SymbolId::litlen(Context::Match.litlen(), litlens[0].litlen_symbol());
    if litlens[0].litlen_symbol() >= 256 {
        let (symbol, extra) = (distances[0].id().distance_symbol(), distances[0].extra());
        distances[0] =
            Field::new(SymbolId::distance(Context::Match.distance(), symbol).index(), extra);
    }
    let mut bits = BitWriter::new(payload.room(3 + Header::LEN));
    write_litlens(codewords, &[SymbolId::litlen(Context::Start.litlen(), INTERLEAVED)], &mut bits);
    let header_at = bits.finish_with(0);
    payload.advance(header_at + Header::LEN);

    let mut header = Header { plain_len, litlens: litlens.len(), lens: [0; _] };
    let mut matches = [0; LARGEST.div_ceil(ROUND)];
    matches.iter_mut().zip(litlens.chunks(ROUND)).for_each(|(n, round)| *n = matches_among(round));
    for stream in 0..STREAMS {
        // A bit stream has about a quarter of the literal/length symbols, of at most 19 bits, and
        // of the distances.
        let room = litlens.len() + Field::room(distances.len() / STREAMS + 2 * matches.len());
        let (mut bits, mut distances) = (BitWriter::new(payload.room(room)), &**distances);
        for (round, matches) in litlens.chunks(ROUND).zip(matches) {
            let share = share(stream, round.len());
            let code = round[share.start].index() / LITLEN_SYMBOLS;
            bits.put(code as u64, CODE_BITS);
            write_litlens(codewords, &round[share], &mut bits);
            let mut first = 2 * stream;
            while first < matches {
                debug_assert_eq!(stream_of_distance(first), stream);
                distances[first].write_distance(codewords, &mut bits);
                if first + 1 < matches {
                    distances[first + 1].write_distance(codewords, &mut bits);
                }
                first += 2 * STREAMS;
            }
            distances = &distances[matches..];
        }
        header.lens[stream] = bits.finish_with(0);
        payload.advance(header.lens[stream]);
    }
    let mut bits = BitWriter::new(payload.room(Field::room(lengths.len())));
    lengths.iter().rev().for_each(|field| field.write_length(&mut bits));
    let len = bits.finish_with(0);
    payload.advance(len);
    payload.bytes_mut()[header_at..][..Header::LEN].copy_from_slice(&header.to_bytes());
    let litlens = uncounted(litlens.len());
    parts.uncounted = (litlens, matches[..litlens / ROUND].iter().sum());
}

#[inline(always)]
fn matches_among(round: &[SymbolId]) -> usize {
    round.iter().map(|litlen| u16::from(litlen.litlen_symbol() >= 256)).sum::<u16>().into()
}

#[inline(always)]
fn write_litlens(codewords: &Codewords, litlens: &[SymbolId], bits: &mut BitWriter<'_>) {
    let one_by_one = |litlens: &[SymbolId], bits: &mut BitWriter<'_>| {
        for &litlen in litlens {
            let (codeword, len) = codewords.codeword(litlen);
            bits.put(codeword.into(), len);
        }
    };
    let (groups, rest) = litlens.as_chunks::<JOINED>();
    for group in groups {
        match codewords.joined(group) {
            Some((joined, len)) => bits.put(joined, len),
            None => one_by_one(group, bits),
        }
    }
    one_by_one(rest, bits);
}
