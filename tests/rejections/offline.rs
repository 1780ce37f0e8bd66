//! `docs/algorithms/offline.md`, with blocks of 4 KiB.

use cutpoint::{DecodeOptions, ErrorKind};

use crate::streams::*;

const DEFINE: usize = 0;
const USE: usize = 1;
const USE_LAST: usize = 2;

fn offline(bits: Bits) -> Vec<u8> {
    stream(12, 12, &bits.padded_with_ones())
}

impl Bits {
    fn count(self, count: usize) -> Self {
        let width = (count + 1).ilog2();
        self.field(1 << width, width + 1).field(count + 1 - (1 << width), width)
    }

    /// The lengths of a code in which the `used` symbols have codewords of so many `bits`.
    fn code(self, symbols: usize, used: std::ops::Range<usize>, bits: usize) -> Self {
        let first = self.count(used.start).count(used.len() - 1).count(bits).field(0, 1);
        (1..used.len()).fold(first, |all, _| all.count(0).field(0, 1)).count(symbols - used.end)
    }
}

/// The counts at the start of a payload. Only pool 0 has any capacity.
fn counts(len: usize, text_len: usize, events: usize, capacity: usize) -> Bits {
    let counts = [len - 1, text_len, events, capacity].into_iter().chain([0; 15]);
    counts.fold(Bits::default(), Bits::count)
}

/// A block whose text array is all `a`, and whose rules have two bytes. An event is a gap of at most
/// three bytes and an action. No pool ever offers a choice, so the places take no bits.
fn block(len: usize, text_len: usize, capacity: usize, events: &[(usize, usize)]) -> Bits {
    let codes = counts(len, text_len, events.len(), capacity).code(256, 97..98, 1);
    let codes = codes.code(192, 0..192, 8).code(92, 0..1, 1).code(92, 0..1, 1);
    events.iter().fold(codes.field(0, text_len.min(8) as u32), |bits, &(gap, action)| {
        let codeword = ((48 * gap + 16 * action) as u8).reverse_bits();
        bits.field(codeword.into(), 8).field(0, u32::from(gap == 3) + u32::from(action == DEFINE))
    })
}

/// Spells `aa` as a rule and then `a`, and uses the rule.
const SOUND: &[(usize, usize)] = &[(2, DEFINE), (1, USE_LAST)];

#[test]
fn a_count_that_is_cut_short_or_too_long() {
    is_corrupt(&stream(12, 12, &[0]), "a count is cut short or has too many digits");
    is_corrupt(&offline(Bits::default().count((1 << 28) - 1)), "has too many digits");
}

#[test]
fn a_block_longer_than_the_header_allows() {
    accepts(&offline(block(5, 3, 1, SOUND)), b"aaaaa");
    is_corrupt(&offline(block(4097, 3, 1, SOUND)), "position of a block is 4096, and at most 4095");
}

#[test]
fn a_block_longer_than_the_output_limit() {
    let input = stream(12, 20, &block(1 << 20, 3, 1, SOUND).padded_with_ones());
    let options = DecodeOptions::default().output_limit(1000);
    rejects_with(&options, &input, ErrorKind::OutputLimit, "the output limit of 1000 bytes");
}

#[test]
fn arrays_longer_than_the_block() {
    is_corrupt(&offline(block(5, 6, 1, SOUND)), "the length of the text array is 6, and at most 5");
    is_corrupt(&offline(block(1, 1, 1, SOUND)), "the number of events is 2, and at most 1");
}

#[test]
fn arrays_longer_than_the_payload_can_hold() {
    is_corrupt(&offline(block(4000, 4000, 1, SOUND)), "the length of the text array is 4000");
    is_corrupt(&offline(counts(4000, 0, 4000, 0)), "the number of events is 4000");
}

#[test]
fn pools_for_more_rules_than_there_are_events() {
    is_corrupt(&offline(block(5, 3, 3, SOUND)), "the size of a pool of rules is 3, and at most 2");
}

#[test]
fn pools_for_more_rules_than_a_block_may_hold() {
    let payload = [counts(8192, 0, 8192, 4506).padded_with_ones(), vec![0xFF; 1024]].concat();
    is_corrupt(&stream(12, 13, &payload), "the size of a pool of rules is 4506, and at most 4505");
}

#[test]
fn code_lengths_for_more_symbols_than_there_are() {
    let start = || counts(1, 0, 0, 0);
    is_corrupt(&offline(start().count(257)), "a run of unused symbols is 257, and at most 256");
    is_corrupt(&offline(start().count(250).count(6)), "a run of used symbols is 6, and at most 5");
}

#[test]
fn a_code_length_out_of_range() {
    let two_used = || counts(1, 0, 0, 0).count(0).count(1);
    is_corrupt(&offline(two_used().count(12)), "a change of code length is 12, and at most 11");
    let words = "a codeword is empty or too long";
    is_corrupt(&offline(two_used().count(0).field(0, 1)), words);
    is_corrupt(&offline(two_used().count(11).field(0, 1).count(1).field(0, 1)), words);
}

#[test]
fn code_lengths_that_give_no_prefix_code() {
    is_corrupt(&offline(counts(1, 0, 0, 0).code(256, 0..3, 1)), "give no prefix code");
}

#[test]
fn a_gap_beyond_the_text_array() {
    let block = block(5, 3, 1, &[(2, DEFINE), (3, USE)]);
    is_corrupt(&offline(block), "the gap before a rule is 3, and at most 1");
}

#[test]
fn a_rule_that_starts_before_the_block() {
    is_corrupt(&offline(block(5, 3, 1, &[(1, DEFINE)])), "length of a rule is 2, and at most 1");
}

#[test]
fn a_rule_for_a_full_pool() {
    is_corrupt(
        &offline(block(5, 3, 0, SOUND)),
        "the number of rules in a pool is 1, and at most 0",
    );
}

#[test]
fn a_rule_from_an_empty_pool() {
    let events = |first_use| [(2, DEFINE), (0, first_use), (0, USE)];
    accepts(&offline(block(7, 3, 1, &events(USE))), b"aaaaaaa");
    is_corrupt(&offline(block(7, 3, 1, &events(USE_LAST))), "a rule is taken from an empty pool");
}

#[test]
fn a_use_that_overruns_the_block() {
    is_corrupt(
        &offline(block(4, 3, 1, SOUND)),
        "the length of a repeated rule is 2, and at most 1",
    );
}

#[test]
fn arrays_that_do_not_fill_the_block() {
    is_corrupt(&offline(block(6, 3, 1, SOUND)), "the arrays do not fill their block");
}

#[test]
fn arrays_that_end_before_or_after_their_chunk() {
    let words = "the arrays do not end where their chunk does";
    is_corrupt(&offline(block(5, 3, 1, SOUND).field(0xFF, 8)), words);
    // This payload has only 8 of the 100 bits of its text array.
    is_corrupt(&offline(block(100, 100, 0, &[])), words);
}
