//! Chooses the level at which a connection moves the most plain bytes.
//!
//! At a given level, a connection moves the lesser of what the encoder can code and what the link
//! can carry. The time in which the link held us up shows the link's rate, and the rest shows the
//! encoder's speed. A table carries those figures over to the other levels.

use std::time::Duration;

use tokio::time::Instant;

use crate::coder::Effort;

/// Each level's time and output for the same input, relative to level 1. These are first guesses,
/// from `wire` on mixed files, and a level's measured speed takes the place of its guess.
const LEVELS: [Guess; 9] = [
    Guess { time: 1.0, size: 1.0 },
    Guess { time: 1.8, size: 0.95 },
    Guess { time: 2.2, size: 0.92 },
    Guess { time: 2.4, size: 0.91 },
    Guess { time: 2.7, size: 0.905 },
    Guess { time: 3.1, size: 0.9 },
    Guess { time: 5.5, size: 0.89 },
    Guess { time: 14.0, size: 0.865 },
    Guess { time: 22.0, size: 0.86 },
];
const HIGHEST_LEVEL: u8 = LEVELS.len() as u8;

struct Guess {
    time: f64,
    size: f64,
}

/// The level is chosen once in each *period*. A peer that is waiting for a processor stops reading for
/// a few milliseconds, and in a shorter period that would look like a slow link.
const SHORTEST_PERIOD: Duration = Duration::from_millis(25);
/// A period covers at least this many plain bytes. A slow link takes them in bursts, and might not
/// hold us up at all in a shorter one.
const FEWEST_BYTES: u64 = 512 << 10;
/// A period ends after this long, however few bytes there were.
const LONGEST_PERIOD: Duration = Duration::from_secs(1);
/// Fewer bytes than this say more about the cost of a flush than about speed.
const FEWEST_TO_MEASURE: u64 = 64 << 10;
/// How long a measured speed is trusted, as the data and the machine's load change.
const MEASURE_LIFETIME: Duration = Duration::from_secs(5);
/// While the link keeps up, our estimate of its rate doubles in this time. That leads to a faster
/// level, which shows whether the link has become faster.
const DOUBLING_TIME: Duration = Duration::from_secs(1);
/// An encoder and a link never overlap perfectly, so only this share of the encoder's speed is counted.
const HEADROOM: f64 = 0.9;
/// At first, a next hop counts as slow if it has more than this unread. One that keeps up has at most
/// two chunks waiting.
const FIRST_MOST_UNREAD: u64 = 128 << 10;

/// What a connection's sender was left waiting for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wait {
    Processor,
    Link,
    Application,
}

/// What held a connection up over a whole period.
#[derive(Clone, Copy)]
enum Limit {
    Processor,
    Link,
    /// Flow control on a multiplexed link. Behind a slow reader or a deep buffer, windows run out before
    /// the link's socket is full. The input then looks idle, though bulk is waiting.
    Windows,
    Application,
}

/// The plain bytes that an encoder has taken, and the coded ones that it has given.
#[derive(Clone, Copy, Default)]
pub(super) struct Moved {
    pub(super) plain: u64,
    pub(super) coded: u64,
}

/// The time between two choices.
struct Period {
    start: Instant,
    before: Moved,
    on_link: Duration,
    on_application: Duration,
    /// The waits of a multiplexed link's connections for their windows. They may overlap.
    on_windows: Duration,
}

impl Period {
    fn new(start: Instant, before: Moved) -> Self {
        let [on_link, on_application, on_windows] = [Duration::ZERO; _];
        Self { start, before, on_link, on_application, on_windows }
    }
}

/// How a level did. Speeds and rates are in bytes a second.
#[derive(Clone, Copy)]
struct Measure {
    level: u8,
    speed: f64,
    ratio: f64,
    at: Instant,
}

pub(super) struct Adapter {
    /// The level for a connection that neither the link nor the encoder holds up.
    home: u8,
    /// The choice for this period.
    effort: Effort,
    /// What the encoder is doing now, which may be level 1 while the choice is to store.
    applied: Effort,
    /// The plain bytes at which to look at the next hop again, and how many it may have unread.
    next_look: u64,
    most_unread: u64,
    /// The fewest bytes in a period. A change of level indexes the whole window again, so a period has to
    /// cover several windows for that to pay.
    fewest_bytes: u64,
    period: Period,
    /// What the sender is waiting for, and since when.
    wait: (Wait, Instant),
    /// In coded bytes a second. `None` if the link has never held us up.
    link_rate: Option<f64>,
    /// The plain bytes a second of the last period, if it was mostly windows that left it idle.
    held_pace: Option<f64>,
    measures: [Option<Measure>; LEVELS.len()],
    latest: Option<Measure>,
}

impl Adapter {
    pub(super) fn new(home: u8, window: u64, now: Instant) -> Self {
        Self {
            home,
            effort: Effort::Level(home),
            applied: Effort::Level(home),
            next_look: 0,
            most_unread: FIRST_MOST_UNREAD,
            fewest_bytes: FEWEST_BYTES.max(4 * window),
            period: Period::new(now, Moved::default()),
            wait: (Wait::Application, now),
            link_rate: None,
            held_pace: None,
            measures: [None; _],
            latest: None,
        }
    }

    pub(super) fn begin_wait(&mut self, wait: Wait, now: Instant) {
        self.wait = (wait, now);
    }

    /// Takes note that a multiplexed connection has waited so long for its flow-control window.
    pub(super) fn count_window_wait(&mut self, time: Duration) {
        self.period.on_windows += time;
    }

    /// Gives the effort to change to, if any. `unread` asks what waits at the link's next hop.
    pub(super) fn end_wait(
        &mut self,
        moved: Moved,
        now: Instant,
        unread: impl FnOnce() -> u64,
    ) -> Option<Effort> {
        self.review(moved, now);
        let effort = match self.effort {
            Effort::Store => self.store_unless_queued(moved.plain, unread)?,
            coding => coding,
        };
        (std::mem::replace(&mut self.applied, effort) != effort).then_some(effort)
    }

    /// A next hop on this host, such as an SSH tunnel, buffers megabytes before our writes block, so a
    /// slow link behind it looks fast. While it has a queue, time spent on coding delays nothing. So
    /// level 1 takes the place of storing for as long as it has one.
    fn store_unless_queued(&mut self, plain: u64, unread: impl FnOnce() -> u64) -> Option<Effort> {
        if plain < self.next_look {
            return None;
        }
        let (unread, is_next_stretch) = (unread(), plain - self.next_look < self.fewest_bytes / 2);
        self.next_look = plain + self.fewest_bytes / 2;
        // If the next hop has no more than our last chunk, it ran dry while we coded. It then needs a
        // longer queue before coding is free.
        if unread < FIRST_MOST_UNREAD / 2 && is_next_stretch && self.applied != Effort::Store {
            self.most_unread = self.most_unread.saturating_mul(2);
        }
        Some(if unread > self.most_unread { Effort::Level(1) } else { Effort::Store })
    }

    /// Chooses the effort anew, if the period is over.
    fn review(&mut self, moved: Moved, now: Instant) {
        match std::mem::replace(&mut self.wait, (Wait::Processor, now)) {
            (Wait::Link, since) => self.period.on_link += now - since,
            (Wait::Application, since) => self.period.on_application += now - since,
            (Wait::Processor, _) => {}
        }
        let Period { start, before, on_link, on_application, on_windows } = self.period;
        let (plain, coded) = (moved.plain - before.plain, moved.coded - before.coded);
        let (elapsed, active) = (now - start, (now - start).saturating_sub(on_application));
        let (pace, was_idle) = (rate(plain, elapsed), on_application * 5 > elapsed);
        let was_held = was_idle && on_windows * 2 > on_application;
        // A window also holds its connection back while it is growing, and a slow level would then only
        // delay it. So the wait has to last into a second period, without the pace doubling.
        let is_steady = self.held_pace.is_some_and(|before| pace < 2.0 * before);
        let limit = match () {
            // This comes first. The link's rate leaves idle time out, so here it would be far too high.
            () if was_held && is_steady => Limit::Windows,
            () if on_link * 10 > active => Limit::Link,
            () if was_idle => Limit::Application,
            () => Limit::Processor,
        };
        let is_over = match (limit, self.link_rate, self.latest) {
            // A link that has never held us up may be far faster than we are, so these periods have no
            // shortest time, and storing is reached soon.
            (Limit::Processor, None, None) => plain >= self.fewest_bytes / 2,
            (Limit::Processor, None, Some(_)) => plain >= self.fewest_bytes * 2,
            _ => plain >= self.fewest_bytes && elapsed >= SHORTEST_PERIOD,
        };
        if !is_over && elapsed < LONGEST_PERIOD {
            return;
        }
        (self.period, self.held_pace) = (Period::new(now, moved), was_held.then_some(pace));
        if let (Effort::Level(level), FEWEST_TO_MEASURE..) = (self.effort, plain) {
            let (speed, ratio) =
                (rate(plain, active.saturating_sub(on_link)), plain as f64 / coded.max(1) as f64);
            self.latest = Some(Measure { level, speed, ratio, at: now });
            self.measures[usize::from(level) - 1] = self.latest;
        }
        self.effort = match limit {
            Limit::Application => self.keeping_up(self.home, pace, now),
            Limit::Windows => self.keeping_up(HIGHEST_LEVEL, pace, now),
            Limit::Link => self.best_for(rate(coded, active), now),
            Limit::Processor => match self.link_rate {
                Some(known) => {
                    let growth = elapsed.div_duration_f64(DOUBLING_TIME).min(1.0).exp2();
                    self.best_for((known * growth).max(rate(coded, active)), now)
                }
                // Buffers hide a slow link at first, and stored bytes would then clog it for long.
                None if matches!(self.effort, Effort::Level(2..)) => Effort::Level(1),
                None => Effort::Store,
            },
        };
    }

    /// The effort that moves the most at this rate. On noise all move equally much. It then picks the
    /// greatest, since only an encoder that is coding can notice when the data begins to compress.
    fn best_for(&mut self, link_rate: f64, now: Instant) -> Effort {
        self.link_rate = Some(link_rate);
        let Some(latest) = self.latest else { return self.effort };
        if self.effort == Effort::Store && now - latest.at > MEASURE_LIFETIME {
            return Effort::Level(1);
        }
        let coding = (1..=HIGHEST_LEVEL).map(|level| {
            let ratio = latest.ratio * guess(latest.level).size / guess(level).size;
            let most = self.speed(level, latest, now) * HEADROOM;
            (Effort::Level(level), most.min(link_rate * ratio.max(1.0)))
        });
        let choices = std::iter::once((Effort::Store, link_rate)).chain(coding);
        choices.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(self.effort, |(effort, _)| effort)
    }

    /// The highest level, up to `highest`, that could code twice the input's `demand`.
    fn keeping_up(&self, highest: u8, demand: f64, now: Instant) -> Effort {
        let keeps_up = |&level: &u8| {
            self.effort >= Effort::Level(level)
                || self.latest.is_none_or(|latest| self.speed(level, latest, now) >= 2.0 * demand)
        };
        (1..=highest).rfind(keeps_up).map_or(Effort::Store, Effort::Level)
    }

    fn speed(&self, level: u8, latest: Measure, now: Instant) -> f64 {
        match self.measures[usize::from(level) - 1] {
            Some(measure) if now - measure.at <= MEASURE_LIFETIME => measure.speed,
            _ => latest.speed * guess(latest.level).time / guess(level).time,
        }
    }
}

fn guess(level: u8) -> &'static Guess {
    &LEVELS[usize::from(level) - 1]
}

fn rate(bytes: u64, time: Duration) -> f64 {
    bytes as f64 / time.max(Duration::from_micros(1)).as_secs_f64()
}

#[cfg(test)]
mod tests {
    use super::*;

    const CHUNK: f64 = 65_536.0;

    /// An encoder that the table describes badly, before a link with a buffer.
    struct Model {
        adapter: Adapter,
        now: Instant,
        moved: Moved,
        /// When the link will have carried all that it has been given.
        drained: Instant,
        /// How many bytes a next hop on this host takes in.
        next_hop: f64,
    }

    fn speed_and_ratio(effort: Effort) -> (f64, f64) {
        match effort {
            Effort::Store => (2e9, 1.0),
            Effort::Level(level) => {
                (2e8 / 1.7f64.powi(i32::from(level) - 1), 2.0 + 0.1 * f64::from(level))
            }
        }
    }

    impl Model {
        fn new() -> Self {
            let now = Instant::now();
            Self {
                adapter: Adapter::new(6, 32 << 10, now),
                now,
                moved: Moved::default(),
                drained: now,
                next_hop: 0.0,
            }
        }

        /// Plain bytes a second.
        fn run(&mut self, link_rate: f64, seconds: f64) -> f64 {
            let (start, before) = (self.now, self.moved.plain);
            while self.now - start < Duration::from_secs_f64(seconds) {
                let queued = (self.drained - self.now).as_secs_f64() * link_rate;
                let unread = || (queued as u64).min(self.next_hop as u64);
                self.adapter.end_wait(self.moved, self.now, unread);
                let (speed, ratio) = speed_and_ratio(self.adapter.applied);
                self.now += Duration::from_secs_f64(CHUNK / speed);
                self.moved.plain += CHUNK as u64;
                self.moved.coded += (CHUNK / ratio) as u64;
                self.drained =
                    self.drained.max(self.now) + Duration::from_secs_f64(CHUNK / ratio / link_rate);
                let has_room = self.drained
                    - Duration::from_secs_f64((4.0 * CHUNK + self.next_hop) / link_rate);
                if has_room > self.now {
                    self.adapter.begin_wait(Wait::Link, self.now);
                    self.now = has_room;
                }
            }
            rate(self.moved.plain - before, self.now - start)
        }
    }

    #[test]
    fn it_comes_near_the_best_fixed_effort_as_the_link_changes() {
        let mut model = Model::new();
        for link_rate in [1e9, 1e6, 1e8, 3e5, 1e7, 1e9, 3e7] {
            let efforts = std::iter::once(Effort::Store).chain((1..=9).map(Effort::Level));
            let fixed =
                efforts.map(speed_and_ratio).map(|(speed, ratio)| speed.min(ratio * link_rate));
            model.run(link_rate, 10.0);
            let share = model.run(link_rate, 20.0) / fixed.fold(0.0, f64::max);
            assert!(share > 0.9, "{share} at {link_rate}");
        }
    }

    #[test]
    fn a_next_hop_with_a_large_buffer_is_filled_with_stored_bytes_only_if_it_is_fast() {
        let mut slow = Model { next_hop: 6e6, ..Model::new() };
        while slow.moved.plain < 20_000_000 {
            slow.run(9e7, 0.001);
        }
        assert!(slow.moved.plain > 2 * slow.moved.coded);
        assert!(Model { next_hop: 6e6, ..Model::new() }.run(1e9, 1.0) > 9e8);
    }

    #[test]
    fn idle_time_raises_the_level_past_home_only_if_windows_caused_most_of_it() {
        let idle = Duration::from_millis(100);
        let (none, brief) = (Duration::ZERO, idle / 100);
        for (on_window, on_link, level) in [(idle, none, 9), (idle, brief, 9), (brief, none, 6)] {
            let mut model = Model::new();
            for _ in 0..30 {
                model.run(1e9, 1e-9);
                model.adapter.begin_wait(Wait::Link, model.now);
                model.now += on_link;
                model.adapter.end_wait(model.moved, model.now, || 0);
                model.adapter.begin_wait(Wait::Application, model.now);
                model.now += idle;
                model.adapter.count_window_wait(on_window);
            }
            assert!(model.adapter.effort == Effort::Level(level));
        }
    }

    #[test]
    fn a_window_that_is_growing_does_not_raise_the_level() {
        let mut model = Model::new();
        for millis in [900, 300, 100] {
            let idle = Duration::from_millis(millis);
            model.adapter.begin_wait(Wait::Application, model.now);
            model.adapter.count_window_wait(idle);
            (model.now, model.moved.plain) = (model.now + idle, model.moved.plain + FEWEST_BYTES);
            model.adapter.end_wait(model.moved, model.now, || 0);
            assert!(model.adapter.effort == Effort::Level(6));
        }
    }

    #[test]
    fn a_pause_brings_it_home() {
        for (link_rate, effort) in [(1e9, Effort::Store), (1e5, Effort::Level(9))] {
            let mut model = Model::new();
            model.run(link_rate, 4.0);
            assert!(model.adapter.effort == effort);
            for _ in 0..2 {
                model.adapter.begin_wait(Wait::Application, model.now);
                model.now += LONGEST_PERIOD;
                model.adapter.end_wait(model.moved, model.now, || 0);
            }
            assert!(model.adapter.effort == Effort::Level(6));
        }
    }
}
