//! A slow decoder written from `docs/algorithms/wire.md`.

struct Bits<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl Bits<'_> {
    fn bit(&mut self) -> usize {
        self.at += 1;
        self.bytes
            .get((self.at - 1) / 8)
            .map_or(0, |byte| usize::from(byte >> ((self.at - 1) % 8) & 1))
    }

    fn number(&mut self, width: usize) -> usize {
        (0..width).map(|place| self.bit() << place).sum()
    }
}

#[derive(Clone)]
struct Code {
    counts: Vec<u16>,
    width: u32,
    memory: u64,
    /// Each symbol with its slots, in the order of their words.
    words: Vec<(usize, u64)>,
}

impl Code {
    fn new(symbols: usize, width: u32, memory: u64) -> Self {
        Self { counts: vec![0; symbols], width, memory, words: vec![(symbols, 1 << width)] }
    }

    fn derive(&mut self, hint: impl Fn(usize) -> u64) {
        let counted: u64 = self.counts.iter().map(|&count| u64::from(count)).sum();
        let weigh = |(symbol, &count)| (2 * u64::from(count) + hint(symbol)).min(65_535);
        let weights: Vec<u64> = self.counts.iter().enumerate().map(weigh).collect();
        let total: u64 = weights.iter().sum();
        let least = total >> (self.width + 2);
        let novel = 2 + 2 * self.counts.iter().filter(|&&count| count == 1).count() as u64;
        let mut members: Vec<_> =
            weights.iter().copied().enumerate().filter(|&(_, weight)| weight > least).collect();
        members.push((
            weights.len(),
            novel + weights.iter().filter(|&&weight| weight <= least).sum::<u64>(),
        ));
        let mut scale = (1 << 31) / (total + novel);
        let mut ranked = loop {
            let place = |&(symbol, weight): &(usize, u64)| {
                let share = (weight * scale) >> (26 - self.width);
                let slots = 1 << (share / 32).max(1).ilog2();
                (share / slots, symbol, slots)
            };
            let ranked: Vec<(u64, usize, u64)> = members.iter().map(place).collect();
            if ranked.iter().map(|member| member.2).sum::<u64>() <= 1 << self.width {
                break ranked;
            }
            scale -= scale / 8;
        };
        ranked.sort_by_key(|member| std::cmp::Reverse(member.0));
        self.words = ranked.into_iter().map(|(_, symbol, slots)| (symbol, slots)).collect();
        let mut free = (1 << self.width) - self.words.iter().map(|word| word.1).sum::<u64>();
        while free > 0 {
            for (_, slots) in &mut self.words {
                if *slots <= free {
                    free -= *slots;
                    *slots *= 2;
                }
            }
        }
        self.words.sort_by_key(|&(symbol, slots)| (std::cmp::Reverse(slots), symbol));
        let halvings = (0..).find(|halvings| counted <= self.memory << halvings).unwrap();
        self.counts.iter_mut().for_each(|count| *count >>= halvings);
    }

    fn read(&self, bits: &mut Bits) -> usize {
        let start = bits.at;
        let mut slot = (0..self.width).fold(0, |slot, _| slot << 1 | bits.bit() as u64);
        let holds = |&&(_, slots): &&(usize, u64)| {
            slot.checked_sub(slots).map(|rest| slot = rest).is_none()
        };
        let &(symbol, slots) = self.words.iter().find(holds).unwrap();
        bits.at = start + (self.width - slots.ilog2()) as usize;
        let count = self.counts.len();
        if symbol < count {
            return symbol;
        }
        let short = (2 << count.ilog2()) - count;
        let value = bits.number(count.ilog2() as usize);
        if value < short { value } else { value + bits.bit() * (count - (1 << count.ilog2())) }
    }
}

fn bucket(number: usize, bits: &mut Bits) -> usize {
    let width = (number / 4).saturating_sub(1);
    ((number - 4 * width) << width) + bits.number(width)
}

fn length(symbol: usize, bits: &mut Bits) -> usize {
    2 + if symbol < 288 { symbol - 256 } else { bucket(symbol - 272, bits) }
}

fn bucket_of(value: usize) -> usize {
    let least = |number| bucket(number, &mut Bits { bytes: &[], at: 0 });
    (0..).find(|&number| least(number + 1) > value).unwrap()
}

fn after_literal(byte: usize) -> usize {
    1 + usize::from(byte >= 48) + usize::from(byte >= 64)
}

pub struct SlowDecoder {
    tokens: Vec<Code>,
    distances: Vec<Code>,
    recent: Vec<usize>,
    window: usize,
    age: usize,
    fresh: usize,
    pub out: Vec<u8>,
    pub uncounted_rounds: usize,
}

impl SlowDecoder {
    fn new(window_log: usize) -> Self {
        Self {
            tokens: vec![Code::new(320, 10, 8192); 5],
            distances: vec![Code::new(4 * window_log - 1, 8, 2048); 3],
            recent: vec![1, 2, 4],
            window: 1 << window_log,
            age: 0,
            fresh: 0,
            out: Vec::new(),
            uncounted_rounds: 0,
        }
    }

    fn promote(&mut self, place: usize, distance: usize) {
        self.recent.remove(place.min(2));
        self.recent.insert(0, distance);
    }

    /// Carries out a token, and returns the next context.
    fn token(&mut self, context: usize, symbol: usize, rest: &mut Bits) -> usize {
        self.tokens[context].counts[symbol] += 1;
        if symbol < 256 {
            self.out.push(symbol as u8);
            return after_literal(symbol);
        }
        let length = length(symbol, rest);
        self.copy(context, length, rest);
        0
    }

    fn copy(&mut self, context: usize, length: usize, rest: &mut Bits) {
        let code = &mut self.distances[[0, 1, 1, 1, 2][context]];
        let symbol = code.read(rest);
        code.counts[symbol] += 1;
        let distance = if symbol < 3 { self.recent[symbol] } else { 1 + bucket(symbol - 3, rest) };
        self.promote(symbol, distance);
        (0..length).for_each(|_| self.out.push(self.out[self.out.len() - distance]));
    }

    fn pass_over(&mut self, tokens: usize) {
        for code in self.tokens.iter_mut().chain(&mut self.distances) {
            code.counts.iter_mut().for_each(|count| *count >>= (1 + tokens / 8192).ilog2());
        }
    }

    fn striped(&mut self, body: &[u8]) {
        let number =
            |index: usize| usize::from(body[2 * index]) + 256 * usize::from(body[2 * index + 1]);
        let [mut lanes @ .., mut lengths] = [0, 1, 2, 3, 4].map(|part| Bits {
            bytes: &body[12 + (0..part).map(|lane| number(2 + lane)).sum::<usize>()..],
            at: 0,
        });
        let (end, mut left, mut context) = (self.out.len() + number(0) + 1, number(1), 0);
        self.pass_over(left.saturating_sub(4000) / 2000 * 2000);
        while left > 0 {
            let (round, earlier) = (left.min(2000), (self.tokens.clone(), self.distances.clone()));
            let mut tokens = Vec::new();
            for (number, lane) in lanes.iter_mut().enumerate() {
                assert_eq!(lane.number(2), context);
                for _ in 0..round / 4 + if number == 3 { round % 4 } else { 0 } {
                    let symbol = self.tokens[context].read(lane);
                    tokens.push((context, symbol));
                    context = if symbol < 256 { after_literal(symbol) } else { 0 };
                }
            }
            let mut copies = 0;
            for (context, symbol) in tokens {
                self.tokens[context].counts[symbol] += 1;
                if let Ok(byte) = u8::try_from(symbol) {
                    self.out.push(byte);
                } else {
                    self.copy(context, length(symbol, &mut lengths), &mut lanes[copies / 2 % 4]);
                    copies += 1;
                }
            }
            left -= round;
            if left >= 4000 {
                (self.tokens, self.distances) = earlier;
                self.uncounted_rounds += 1;
            }
        }
        assert_eq!(self.out.len(), end);
    }

    fn derive(&mut self) {
        let is_known = |symbol: usize| self.tokens.iter().any(|code| code.counts[symbol] > 0);
        let known: Vec<_> = (0..320).map(is_known).collect();
        for (number, code) in self.tokens.iter_mut().enumerate() {
            code.derive(|symbol| (number < 4 && known[symbol]).into());
        }
        let opening = 3 + bucket_of(self.out.len() / 4)..3 + bucket_of(2 * self.out.len());
        for code in &mut self.distances {
            let hint = 1 + code.counts.iter().map(|&count| u64::from(count)).sum::<u64>() / 16;
            code.derive(|symbol| if opening.contains(&symbol) { hint } else { 0 });
        }
    }

    fn coded(&mut self, payload: &[u8]) {
        let (mut bits, mut context) = (Bits { bytes: payload, at: 0 }, 4);
        loop {
            match self.tokens[context].read(&mut bits) {
                _ if bits.at > 8 * payload.len() => return,
                319 => return self.striped(&payload[bits.at.div_ceil(8)..]),
                symbol => context = self.token(context, symbol, &mut bits),
            }
        }
    }

    fn chunk(&mut self, is_stored: bool, payload: &[u8]) {
        if self.fresh >= (self.age / 2).clamp(32, 4096) {
            self.derive();
            (self.age, self.fresh) = (self.age + self.fresh, 0);
        }
        let before = self.out.len();
        if is_stored {
            let sample = &payload[..payload.len().min(16 + payload.len() / 8)];
            sample.iter().fold(4, |context, &byte| {
                self.token(context, byte.into(), &mut Bits { bytes: &[], at: 0 })
            });
            self.out.extend(&payload[sample.len()..]);
            self.fresh += sample.len();
        } else {
            self.coded(payload);
            self.fresh += payload.len();
        }
        let length = self.out.len() - before;
        if length <= self.window {
            self.promote(
                self.recent.iter().position(|&recent| recent == length).unwrap_or(2),
                length,
            );
        }
    }

    /// Follows `docs/format.md`, but checks nothing.
    pub fn stream(stream: &[u8]) -> Self {
        let mut decoder = Self::new(stream[5].into());
        let mut bits = Bits { bytes: stream, at: 64 };
        loop {
            let (is_stored, len) = match bits.number(8) {
                0xFF => return decoder,
                tag @ ..0x80 => (false, tag),
                tag @ ..0xD0 => (true, tag - 0x7F),
                tag @ ..0xF0 => (tag >= 0xE0, 1 + 256 * (tag % 16) + bits.number(8)),
                tag => {
                    let (mut len, mut shift) = (bits.number(7), 7);
                    while bits.bit() == 1 {
                        (len, shift) = (len + (bits.number(7) << shift), shift + 7);
                    }
                    bits.at += 8 * (tag & 4);
                    (tag & 1 == 1, len)
                }
            };
            decoder.chunk(is_stored, &stream[bits.at / 8..][..len]);
            bits.at += 8 * len;
        }
    }
}
