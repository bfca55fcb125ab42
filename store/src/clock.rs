//! Converts between a session's seconds and wall-clock time.

use std::ops::Range;

use chrono::{DateTime, FixedOffset, NaiveTime, TimeDelta};

use crate::{Anchor, Moment};

const DAY_S: f64 = 86_400.0;
const TICK_STEPS_S: [u32; 14] =
    [5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200];

/// A session's anchors. Each applies from its own time until the next anchor's.
#[derive(Debug, Clone, PartialEq)]
pub struct Clock {
    first: Anchor,
    later: Vec<Anchor>,
}

impl Clock {
    /// The clock of a session that began at `started`.
    pub fn new(started: DateTime<FixedOffset>) -> Self {
        Self { first: Anchor { time_s: 0.0, time: started }, later: Vec::new() }
    }

    /// Adds an anchor, which replaces any at or after its time.
    pub fn add(&mut self, anchor: Anchor) {
        self.later.truncate(self.later.partition_point(|known| known.time_s < anchor.time_s));
        self.later.push(anchor);
    }

    /// The time of a moment, with the offset then in force; `None` beyond the calendar.
    pub fn time_at(&self, time_s: f64) -> Option<DateTime<FixedOffset>> {
        let earlier = &self.later[..self.later.partition_point(|anchor| anchor.time_s <= time_s)];
        earlier.last().unwrap_or(&self.first).time_at(time_s)
    }

    /// The wall-clock time in a `strftime` format. It is empty beyond the calendar.
    pub fn format(&self, time_s: f64, format: &str) -> String {
        self.time_at(time_s).map(|time| time.format(format).to_string()).unwrap_or_default()
    }

    /// The round clock times within `span_s` that lie at least `spacing_s` apart, and the format
    /// that tells them apart.
    pub fn ticks(&self, span_s: &Range<f64>, spacing_s: f64) -> (Vec<f64>, &'static str) {
        let step_s = TICK_STEPS_S.into_iter().map(f64::from).find(|&step_s| step_s >= spacing_s);
        let step_s = step_s.unwrap_or_else(|| (spacing_s / DAY_S).ceil() * DAY_S);
        // A little past the round time, so that rounding never shows the one before.
        let next_from = |time_s: f64| {
            let of_day_s = (self.time_at(time_s)?.time() - NaiveTime::MIN).as_seconds_f64();
            Some(time_s + (-of_day_s).rem_euclid(step_s.min(DAY_S)) + 0.01)
        };
        let ticks_s = std::iter::successors(next_from(span_s.start), |tick_s| {
            next_from(tick_s + step_s - step_s.min(DAY_S) / 2.0)
        });
        let format = match step_s {
            ..60.0 => "%H:%M:%S",
            ..DAY_S => "%H:%M",
            _ => "%b %d",
        };
        (ticks_s.take_while(|&tick_s| tick_s < span_s.end).collect(), format)
    }

    /// The seconds from the first sample to a moment, which may lie past the session's end.
    pub fn seconds_at(&self, moment: Moment) -> f64 {
        let mut anchor = &self.first;
        for next in &self.later {
            if anchor.seconds_at(moment) < next.time_s {
                break;
            }
            anchor = next;
        }
        anchor.seconds_at(moment)
    }
}

impl Anchor {
    /// The seconds from the first sample to a moment, if the clock ran true from this anchor on.
    fn seconds_at(&self, moment: Moment) -> f64 {
        let ahead_s = match moment {
            Moment::Elapsed(elapsed) => return elapsed.as_secs_f64(),
            Moment::Exact(time) => (time - self.time).as_seconds_f64(),
            // The current minute counts as today's, though its start has passed.
            Moment::OfDay(time) => {
                let ahead_s = (time - self.time.time()).as_seconds_f64();
                if ahead_s > -60.0 { ahead_s } else { ahead_s + DAY_S }
            }
        };
        self.time_s + ahead_s.max(0.0)
    }

    /// The time of another moment, to the millisecond, if the clock ran true meanwhile.
    pub fn time_at(&self, time_s: f64) -> Option<DateTime<FixedOffset>> {
        #[expect(clippy::cast_possible_truncation, reason = "a saturated value is refused below")]
        let milliseconds = ((time_s - self.time_s) * 1e3).round() as i64;
        self.time.checked_add_signed(TimeDelta::try_milliseconds(milliseconds)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_moment_takes_the_offset_of_its_own_anchor() {
        let mut clock = Clock::new("2026-10-25T02:59:00+02:00".parse().unwrap());
        clock.add(Anchor { time_s: 60.0, time: "2026-10-25T02:00:00+01:00".parse().unwrap() });
        assert_eq!(clock.time_at(59.5).unwrap().to_rfc3339(), "2026-10-25T02:59:59.500+02:00");
        assert_eq!(clock.time_at(61.0).unwrap().to_rfc3339(), "2026-10-25T02:00:01+01:00");
        assert_eq!(clock.time_at(1e300), None);
    }
}
