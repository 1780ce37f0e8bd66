//! `docs/algorithms/wire.md`. In a stream's first chunk no symbol has a codeword yet, so each is
//! spelled in truncated binary.

use crate::streams::*;

const MARKER: usize = 319;
const MISPLACED_MARKER: &str = "the marker of an interleaved chunk stands inside a chunk";
const MISSHAPEN: &str = "the parts of an interleaved chunk do not fit its header";
const TOO_FAR: &str = "reaches back 2 bytes, but the history holds 1";

fn wire(payload: &[u8]) -> Vec<u8> {
    stream(7, 15, payload)
}

impl Bits {
    /// A literal/length symbol. Those from 256 to 287 are the lengths 2 to 33.
    fn symbol(self, symbol: usize) -> Self {
        self.truncated_binary(symbol, 320)
    }

    /// A distance symbol: 0 to 2 are the repeat offsets, and 3 to 10 the distances 1 to 8.
    fn distance_symbol(self, symbol: usize) -> Self {
        self.truncated_binary(symbol, 59)
    }
}

fn literal_a() -> Bits {
    Bits::default().symbol(b'a'.into())
}

#[test]
fn a_chunk_that_ends_inside_a_symbol() {
    accepts(&wire(&literal_a().symbol(200).padded_with_zeros()), b"a\xC8");
    is_corrupt(
        &wire(&literal_a().symbol(200).padded_with_zeros()[..2]),
        "ends inside a literal/length symbol",
    );
}

#[test]
fn a_match_from_before_the_stream() {
    let payload = |symbol| literal_a().symbol(258).distance_symbol(symbol).padded_with_zeros();
    accepts(&wire(&payload(3)), b"aaaaa");
    is_corrupt(&wire(&payload(4)), TOO_FAR);
    // The second repeat offset starts as 2.
    is_corrupt(&wire(&payload(1)), TOO_FAR);
}

#[test]
fn a_match_from_before_a_message_that_shares_no_history() {
    let payload = literal_a().symbol(258).distance_symbol(4).padded_with_zeros();
    let stream = |flags| [header(&[7, 15, flags]), stored(b"b"), coded(&payload)].concat();
    accepts(&stream(0), b"bababa");
    is_corrupt(&stream(HISTORY_PER_MESSAGE), TOO_FAR);
}

#[test]
fn a_marker_that_is_not_the_first_symbol() {
    is_corrupt(&wire(&literal_a().symbol(MARKER).padded_with_zeros()), MISPLACED_MARKER);
}

#[test]
fn a_chunk_that_expands_too_far() {
    // Each match has the greatest length, 7169.
    let longest = |bits: Bits, _| bits.symbol(318).field(1023, 10).distance_symbol(3);
    let payload = |matches| (0..matches).fold(literal_a(), longest).padded_with_zeros();
    accepts(&wire(&payload(18)), &[b'a'; 1 + 18 * 7169]);
    is_corrupt(&wire(&payload(19)), OVERLONG);
}

/// A chunk of interleaved streams with fewer than four symbols, which are all in the last stream.
/// The distances of its first two matches are in the first.
struct Interleaved {
    plain_len: usize,
    symbols: Vec<usize>,
    streams: [Bits; 4],
    extra_length_bits: Vec<u8>,
}

/// The start of a stream whose first symbol follows a match.
fn code_0() -> Bits {
    Bits::default().field(0, 2)
}

impl Interleaved {
    /// The literal `a` and a match of four bytes, with `change` made to them.
    fn with(change: impl FnOnce(&mut Self)) -> Vec<u8> {
        let mut chunk = Self {
            plain_len: 5,
            symbols: vec![b'a'.into(), 258],
            streams: [code_0().distance_symbol(3), code_0(), code_0(), code_0()],
            extra_length_bits: Vec::new(),
        };
        change(&mut chunk);
        let Self { plain_len, symbols, mut streams, extra_length_bits } = chunk;
        streams[3] = symbols.iter().fold(streams[3].clone(), |bits, &symbol| bits.symbol(symbol));
        let streams = streams.map(Bits::padded_with_zeros);
        let numbers =
            [plain_len - 1, symbols.len()].into_iter().chain(streams.iter().map(Vec::len));
        let header = numbers.flat_map(|number| u16::try_from(number).unwrap().to_le_bytes());
        let marker = Bits::default().symbol(MARKER).padded_with_zeros();
        [marker, header.collect(), streams.concat(), extra_length_bits].concat()
    }
}

#[track_caller]
fn interleaved_is_corrupt(words: &str, change: impl FnOnce(&mut Interleaved)) {
    is_corrupt(&wire(&Interleaved::with(change)), words);
}

#[test]
fn interleaved_streams_cut_at_each_byte() {
    let payload = Interleaved::with(|_| ());
    accepts(&wire(&payload), b"aaaaa");
    (2..payload.len()).for_each(|len| is_corrupt(&wire(&payload[..len]), MISSHAPEN));
}

#[test]
fn interleaved_streams_of_more_than_64_kib() {
    let long = (0..40_000).fold(Bits::default(), |bits, _| bits.field(0, 8));
    interleaved_is_corrupt(MISSHAPEN, |chunk| chunk.streams[1..3].fill(long));
}

#[test]
fn an_interleaved_stream_that_states_the_wrong_code() {
    for stream in 1..4 {
        let code_1 = Bits::default().field(1, 2);
        interleaved_is_corrupt(MISSHAPEN, |chunk| chunk.streams[stream] = code_1);
    }
}

#[test]
fn an_interleaved_stream_that_is_read_past_its_end() {
    // This distance lacks its extra bits, and would be too far whatever they were.
    interleaved_is_corrupt(MISSHAPEN, |chunk| chunk.streams[0] = code_0().distance_symbol(43));
}

#[test]
fn interleaved_parts_that_are_not_used_up() {
    interleaved_is_corrupt(MISSHAPEN, |chunk| chunk.streams[1] = code_0().field(0, 8));
    interleaved_is_corrupt(MISSHAPEN, |chunk| chunk.extra_length_bits = vec![0]);
}

#[test]
fn interleaved_symbols_that_fall_short_of_the_plain_length() {
    interleaved_is_corrupt(MISSHAPEN, |chunk| chunk.plain_len = 6);
}

#[test]
fn interleaved_symbols_that_overrun_the_plain_length() {
    interleaved_is_corrupt(MISSHAPEN, |chunk| chunk.symbols.push(b'b'.into()));
    interleaved_is_corrupt(MISSHAPEN, |chunk| {
        (chunk.symbols[1], chunk.extra_length_bits) = (318, vec![0; 2]);
    });
}

#[test]
fn a_marker_among_interleaved_symbols() {
    interleaved_is_corrupt(MISPLACED_MARKER, |chunk| chunk.symbols[1] = MARKER);
}

#[test]
fn an_interleaved_match_from_before_the_stream() {
    interleaved_is_corrupt(TOO_FAR, |chunk| chunk.streams[0] = code_0().distance_symbol(4));
    // A match that does not overlap its output is tried on the fast path first.
    interleaved_is_corrupt("reaches back 8 bytes, but the history holds 1", |chunk| {
        chunk.streams[0] = code_0().distance_symbol(10);
    });
}
