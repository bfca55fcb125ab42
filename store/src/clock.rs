//! From seconds in a session to the clock on the wall.

use chrono::{DateTime, FixedOffset, TimeDelta};

use crate::Anchor;

/// A session's anchors. Each governs the time from it to the next.
#[derive(Debug, Clone)]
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
}

impl Anchor {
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
