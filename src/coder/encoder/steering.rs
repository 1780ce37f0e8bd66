//! What a proxy does to an encoder in mid-stream: it changes the level, and has slow chunks coded on
//! another thread. A decoder sees ordinary chunks.

use super::{Encoder, State};
use crate::algorithm::{ChunkEncoder, Outcome};
use crate::options::{Algorithm, Options};
use crate::support::window::Text;

/// The smallest chunk that goes to another thread. At level 9 it takes about two milliseconds, and a
/// smaller one is not worth the wait for a thread.
const FEWEST_DEFERRED: usize = 8 << 10;
/// Up to this level, `wire` and `lzss` code a whole chunk in about a millisecond.
const LAST_QUICK_LEVEL: u8 = 6;
/// A method that pauses is resumed this often in one turn on a thread, and then lets others have one.
const STEPS_PER_TURN: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effort {
    Store,
    Level(u8),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Deferral {
    #[default]
    Off,
    On,
    /// A chunk waits for [`Encoder::code_deferred`].
    Waiting,
}

#[derive(Default)]
pub(super) struct Steering {
    is_storing: bool,
    /// Whether the method has yet to hear of a change of level.
    has_new_level: bool,
    deferral: Deferral,
}

impl Steering {
    /// What becomes of the pending text, unless the method is to code it as usual.
    #[inline]
    pub(super) fn intervene(
        &mut self,
        codec: &mut dyn ChunkEncoder,
        text: Text<'_>,
        options: &Options,
    ) -> Option<Outcome> {
        let len = text.pending().len();
        if self.is_storing {
            codec.store(text);
            return Some(Outcome::Stored(len));
        }
        if self.deferral != Deferral::Off
            && len >= FEWEST_DEFERRED
            && !(options.can_change_level() && options.level <= LAST_QUICK_LEVEL)
        {
            self.deferral = Deferral::Waiting;
            return Some(Outcome::Paused);
        }
        if std::mem::take(&mut self.has_new_level) {
            codec.set_level(options);
        }
        None
    }
}

impl Options {
    /// Whether [`Encoder::set_effort`] applies. A parse that is named takes the place of the level.
    pub(crate) fn can_change_level(&self) -> bool {
        matches!(self.algorithm, Algorithm::Wire | Algorithm::Lzss) && self.parse.is_none()
    }
}

impl Encoder {
    /// Applies from the next chunk on.
    pub(crate) fn set_effort(&mut self, effort: Effort) {
        debug_assert!(self.options.can_change_level() && self.container.is_some());
        self.steering.is_storing = effort == Effort::Store;
        if let Effort::Level(level) = effort {
            (self.options.level, self.steering.has_new_level) = (level, true);
        }
    }

    /// From now on, a step that would take long pauses instead, until [`Self::code_deferred`] takes it.
    pub(crate) fn defer_slow_chunks(&mut self) {
        self.steering.deferral = Deferral::On;
    }

    pub(crate) fn has_deferred(&self) -> bool {
        self.steering.deferral == Deferral::Waiting
    }

    /// Takes the step that was deferred. No other may have been taken since.
    pub(crate) fn code_deferred(&mut self) {
        self.steering.deferral = Deferral::Off;
        let pending = self.window.pending_len();
        for _ in 0..STEPS_PER_TURN {
            match self.state {
                State::Open => self.step_block(),
                _ => _ = self.step(&[]),
            }
            let has_room = self.state == State::Open && self.wanted > 0;
            if has_room || !self.staged.is_empty() || self.window.pending_len() != pending {
                break;
            }
        }
        self.steering.deferral = Deferral::On;
    }

    /// Whether it has input that only a flush would bring out.
    pub(crate) fn holds_input(&self) -> bool {
        self.state == State::Open && self.has_pending()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{DecodeOptions, History, decompress};

    fn words(random: &mut fastrand::Rng, len: usize) -> Vec<u8> {
        let word = |_| format!("{:x} ", random.u32(..500).pow(2)).into_bytes();
        (0..len).flat_map(word).take(len).collect()
    }

    /// Feeds it as a proxy does, and says whether any step was deferred.
    fn feed(encoder: &mut Encoder, mut input: &[u8], coded: &mut Vec<u8>) -> bool {
        let mut has_deferred = false;
        while !input.is_empty() || !encoder.is_idle() {
            input = &input[encoder.step(input)..];
            if encoder.has_deferred() {
                has_deferred = true;
                encoder.code_deferred();
            }
            coded.extend_from_slice(encoder.ready());
            encoder.consume(encoder.ready().len());
        }
        has_deferred
    }

    #[test]
    fn any_run_of_efforts_flushes_and_parkings_decodes() {
        let mut random = fastrand::Rng::with_seed(1);
        for algorithm in [Algorithm::Wire, Algorithm::Lzss] {
            for (level, window, history) in [
                (1, 4096, History::Shared),
                (6, 32 << 10, History::Shared),
                (9, 32 << 10, History::PerMessage),
            ] {
                let options = Options::builder().algorithm(algorithm).level(level).window(window);
                let mut encoder = Encoder::new(&options.history(history).build().unwrap());
                let (mut plain, mut coded) = (Vec::new(), Vec::new());
                encoder.defer_slow_chunks();
                for _ in 0..40 {
                    let level = random.u8(..13).saturating_sub(3);
                    encoder.set_effort(if level == 0 {
                        Effort::Store
                    } else {
                        Effort::Level(level)
                    });
                    let len = random.choice([1, 300, 9000, 140_000]).unwrap();
                    let message = words(&mut random, len);
                    feed(&mut encoder, &message, &mut coded);
                    plain.extend(message);
                    if random.bool() {
                        encoder.begin_flush();
                        feed(&mut encoder, &[], &mut coded);
                    }
                    if random.u8(..4) == 0 {
                        encoder.park();
                    }
                }
                encoder.begin_finish();
                feed(&mut encoder, &[], &mut coded);
                assert!(decompress(&coded, &DecodeOptions::default()).unwrap() == plain);
            }
        }
    }

    #[test]
    fn more_effort_gives_fewer_bytes_and_only_slow_levels_are_deferred() {
        let (mut random, mut encoder) = (fastrand::Rng::with_seed(2), Encoder::default());
        encoder.defer_slow_chunks();
        let sizes = [Effort::Store, Effort::Level(1), Effort::Level(9)].map(|effort| {
            let mut coded = Vec::new();
            encoder.set_effort(effort);
            let has_deferred = feed(&mut encoder, &words(&mut random, 400_000), &mut coded);
            assert_eq!(has_deferred, effort == Effort::Level(9));
            encoder.begin_flush();
            feed(&mut encoder, &[], &mut coded);
            coded.len()
        });
        assert!(sizes[0] > 400_000 && 400_000 > sizes[1] && sizes[1] > sizes[2], "{sizes:?}");
    }

    #[test]
    fn deferring_changes_no_byte() {
        let plain = words(&mut fastrand::Rng::with_seed(3), 70_000);
        for algorithm in Algorithm::all().filter(|&algorithm| algorithm != Algorithm::Dict) {
            let options = Options::builder().algorithm(algorithm).build().unwrap();
            let (mut encoder, mut coded) = (Encoder::new(&options), Vec::new());
            encoder.defer_slow_chunks();
            feed(&mut encoder, &plain, &mut coded);
            encoder.begin_finish();
            feed(&mut encoder, &[], &mut coded);
            assert!(coded == crate::compress(&plain, &options), "{algorithm:?}");
        }
    }
}
