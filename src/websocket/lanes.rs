//! Compresses a feed for subscribers who have had different amounts of it.
//!
//! DEFLATE cannot hand a joiner the history, so no match may reach behind the place where a
//! subscriber joined. Restarting at each join would cost everyone much of the ratio. Instead the
//! main lane never forgets, and those who have had less than a window share a second lane.

use std::collections::VecDeque;
use std::sync::Arc;

use super::encoder::MessageEncoder;
use super::feed::Payload;
use super::settings::{Coding, Settings};
use crate::History;

/// A restart costs each subscriber about this many bytes, times the square root of the history that
/// is forgotten: 130 bytes for ten short messages, and 720 for a full window.
const RESTART_COST: u64 = 4;

/// The subscribers who joined between the same two messages each hold one, and are counted by it.
pub(super) type Cohort = Arc<()>;

struct Lane {
    encoder: MessageEncoder,
    /// The position at which it began.
    start: u64,
}

impl Lane {
    /// The earliest position that a message at `position` may refer to.
    fn base(&self, position: u64) -> u64 {
        let coding = self.encoder.coding;
        match coding.history {
            History::Shared => self.start.max(position.saturating_sub(coding.window() as u64)),
            History::PerMessage => position,
        }
    }

    fn encode(&mut self, position: u64, message: &[u8]) -> Payload {
        let mut bytes = Vec::new();
        self.encoder.encode(message, &mut bytes);
        Payload { base: self.base(position), bytes: bytes.into() }
    }
}

pub(super) struct Lanes {
    settings: Settings,
    main: Option<Lane>,
    joiners: Option<Lane>,
    /// How many plain bytes the feed has had.
    pub(super) position: u64,
    /// Those who may lack some of the main lane's history, with the positions at which they joined.
    cohorts: VecDeque<(u64, Cohort)>,
    /// How many bytes have been spelled out for those who wait for the joiners' lane to restart.
    spelled: u64,
}

impl Lanes {
    pub(super) fn new(settings: &Settings) -> Self {
        let (settings, cohorts) = (settings.clone(), VecDeque::new());
        Self { settings, main: None, joiners: None, position: 0, cohorts, spelled: 0 }
    }

    pub(super) fn coding(&self) -> Coding {
        self.settings.sending
    }

    pub(super) fn join(&mut self) -> Cohort {
        if self.cohorts.back().is_none_or(|&(position, _)| position < self.position) {
            self.cohorts.push_back((self.position, Cohort::default()));
        }
        self.cohorts[self.cohorts.len() - 1].1.clone()
    }

    /// The payload of the main lane, and that of the joiners' lane if anyone needs it.
    pub(super) fn encode(&mut self, message: &[u8], subscribers: u64) -> [Option<Payload>; 2] {
        // A lane that nobody can use gives way to the next.
        while self.behind(&self.main) >= subscribers && self.main.is_some() {
            self.main = self.joiners.take();
        }
        let (position, fresh) = (self.position, self.new_lane());
        let base = self.main.get_or_insert(fresh).base(position);
        self.cohorts.retain(|(joined, cohort)| *joined > base && Arc::strong_count(cohort) > 1);

        let (joiners, waiting) = (self.behind(&self.main), self.behind(&self.joiners));
        let history = self.joiners.as_ref().map_or(0, |lane| position - lane.base(position));
        self.spelled += waiting * message.len() as u64;
        // Joins are batched: a restart waits until those without a lane have lost what it will cost.
        let cost = joiners.saturating_sub(waiting) * RESTART_COST * history.isqrt();
        if joiners == 0 || waiting > 0 && self.spelled >= cost {
            (self.joiners, self.spelled) = ((joiners > 0).then(|| self.new_lane()), 0);
        }
        self.position += message.len() as u64;
        [&mut self.main, &mut self.joiners]
            .map(|lane| Some(lane.as_mut()?.encode(position, message)))
    }

    pub(super) fn park(&mut self) {
        self.main.iter_mut().chain(&mut self.joiners).for_each(|lane| lane.encoder.park());
    }

    /// How many subscribers joined too late for a lane.
    fn behind(&self, lane: &Option<Lane>) -> u64 {
        let base = lane.as_ref().map(|lane| lane.base(self.position));
        let late = self.cohorts.iter().filter(|&&(joined, _)| Some(joined) > base);
        late.map(|(_, cohort)| Arc::strong_count(cohort) as u64 - 1).sum()
    }

    /// It allocates only when it is used.
    fn new_lane(&self) -> Lane {
        let encoder = MessageEncoder::new(self.settings.level, self.coding());
        Lane { encoder, start: self.position }
    }
}
