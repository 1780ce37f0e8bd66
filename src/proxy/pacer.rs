//! Decides when to flush into a link.
//!
//! A packet's headers are larger than a short coded message, so messages that share a packet cost far
//! less. The encoder therefore holds its input until a deadline, and each flush takes all that has come.

use std::task::Context;
use std::time::Duration;

use tokio::time::Instant;

use super::alarm::Alarm;
use crate::Encoder;
use crate::io::tokio::flush_deadline;

/// A multiplexed link's pings and flow control wait for a flush as its data does, once in each
/// direction. With a delay of seconds, a healthy link would be taken for dead, and a sender that waits
/// for a new limit would be taken for idle, so that its window never grew.
pub(super) const LONGEST_MULTIPLEXED_DELAY: Duration = Duration::from_millis(500);

/// What the deadline is counted from. With a time of zero there is none, and the encoder is flushed
/// whenever its source has nothing ready.
#[derive(Clone, Copy)]
pub(super) enum Pace {
    /// From the oldest byte that is held, as `--flush-delay` has it.
    Delay(Duration),
    /// From the previous flush, so a message that follows a quiet time goes at once.
    Spacing(Duration),
}

pub(super) struct Pacer {
    pace: Pace,
    deadline: Option<Instant>,
    /// How many bytes the encoder had taken at the latest flush.
    flushed: u64,
    alarm: Alarm,
}

impl Pacer {
    pub(super) fn new(pace: Pace) -> Self {
        Self { pace, deadline: None, flushed: 0, alarm: Alarm::default() }
    }

    /// Shortens any delay that the user has chosen to `longest`.
    pub(super) fn limit_delay(&mut self, longest: Duration) {
        if let Pace::Delay(delay) = &mut self.pace {
            *delay = longest.min(*delay);
        }
    }

    /// Changes the spacing, unless the user has chosen a delay. Says whether input is now ever held.
    pub(super) fn space(&mut self, interval: Duration) -> bool {
        if let Pace::Spacing(spacing) = &mut self.pace {
            *spacing = interval;
            // Without a spacing no alarm is set, so input that waited for the old deadline would
            // never be flushed.
            self.deadline.take_if(|_| interval.is_zero());
        }
        !self.time().is_zero()
    }

    /// Whether input has to wait, even if its source has no more.
    pub(super) fn holds_back(&self, now: Instant) -> bool {
        let is_delayed = matches!(self.pace, Pace::Delay(delay) if !delay.is_zero());
        self.deadline.map_or(is_delayed, |deadline| now < deadline)
    }

    /// Call it after the encoder has been given what the source had.
    pub(super) fn advance(&mut self, encoder: &mut Encoder, now: Instant, cx: &mut Context<'_>) {
        self.alarm.has_rung(now);
        if encoder.total_in() == self.flushed || self.time().is_zero() {
            return;
        }
        let from_now = flush_deadline(now, self.time());
        if self.holds_back(now) {
            self.alarm.set(Some(*self.deadline.get_or_insert(from_now) - now), now, cx);
            return;
        }
        // A source that ran dry has caused a flush already. One that never does needs it too, or a short
        // message could wait behind bulk for longer than the deadline.
        encoder.begin_flush();
        self.flushed = encoder.total_in();
        self.deadline = match self.pace {
            Pace::Delay(_) => None,
            // Under steady traffic each deadline is counted from the last one. The mean spacing is then
            // the one asked for, however late the timer fires.
            Pace::Spacing(spacing) => {
                Some(self.deadline.map_or(from_now, |last| from_now.max(last + spacing)))
            }
        };
    }

    fn time(&self) -> Duration {
        let (Pace::Delay(time) | Pace::Spacing(time)) = self.pace;
        time
    }
}

#[cfg(test)]
mod tests {
    use std::task::Waker;

    use super::*;

    /// The first round trip may be slow and the second fast, while a deadline is still ahead.
    #[tokio::test]
    async fn nothing_is_held_once_the_spacing_has_fallen_to_zero() {
        let (mut encoder, now) = (Encoder::default(), Instant::now());
        let mut pacer = Pacer::new(Pace::Spacing(Duration::from_millis(10)));
        assert_eq!(encoder.encode(b"ping", &mut [0; 64]).unwrap().consumed, 4);
        pacer.advance(&mut encoder, now, &mut Context::from_waker(Waker::noop()));
        assert!(pacer.holds_back(now));
        assert!(!pacer.space(Duration::ZERO));
        assert!(!pacer.holds_back(now));
    }
}
