//! Ties an amplifier's sample count to the clock on the wall. Time is passed in.
//!
//! Samples arrive late by a varying amount, and never early. The least late reading of each window
//! is therefore the most accurate, and becomes the anchor.

use std::time::Duration;

use chrono::{DateTime, FixedOffset, TimeDelta};
use eegmon_store::Anchor;

const WINDOW_S: f64 = 10.0;
/// The clock is slewed by far less than this between two readings. More is a step.
const STEP_S: f64 = 0.25;

/// A new anchor, with the measured pace and any change of the clock.
pub(super) struct ClockUpdate {
    pub(super) anchor: Anchor,
    /// Seconds of signal for each second of the clock.
    pub(super) pace: Option<f64>,
    pub(super) change: Option<String>,
}

#[derive(Clone, Copy)]
struct ClockReading {
    anchor: Anchor,
    uptime_s: f64,
}

impl ClockReading {
    fn lateness_s(self) -> f64 {
        self.uptime_s - self.anchor.time_s
    }
}

#[derive(Default)]
pub(super) struct ClockSync {
    previous: Option<ClockReading>,
    /// When the window began, and its least late reading so far.
    window: Option<(f64, ClockReading)>,
    /// The first anchor since samples were last missing for long, to measure the pace from.
    baseline: Option<ClockReading>,
    last_samples_s: f64,
}

impl ClockSync {
    /// Takes the clocks' readings at the moment that the session reached `time_s`.
    pub(super) fn observe(
        &mut self,
        time_s: f64,
        has_samples: bool,
        uptime: Duration,
        time: DateTime<FixedOffset>,
    ) -> Option<ClockUpdate> {
        let now = ClockReading { anchor: Anchor { time_s, time }, uptime_s: uptime.as_secs_f64() };
        let previous = self.previous.replace(now)?;
        let step_s =
            (time - previous.anchor.time).as_seconds_f64() - (now.uptime_s - previous.uptime_s);
        let change = if step_s.abs() > STEP_S {
            Some(format!("the clock was stepped by {step_s:+.1} s"))
        } else if time.offset() != previous.anchor.time.offset() {
            Some(format!("the offset from UTC changed to {}", time.offset()))
        } else {
            None
        };
        if change.is_some() {
            let least_late = self.window.take().map_or(now, |(_, least_late)| least_late);
            let late = Duration::try_from_secs_f64(now.lateness_s() - least_late.lateness_s())
                .unwrap_or_default();
            let time = time - TimeDelta::from_std(late).unwrap_or_default();
            return Some(ClockUpdate { anchor: Anchor { time_s, time }, pace: None, change });
        }
        if !has_samples {
            // The length of a long gap comes from the clock, and so says nothing of the pace.
            if time_s - self.last_samples_s > 1.0 {
                self.baseline = None;
                self.window = None;
            }
            return None;
        }

        self.last_samples_s = time_s;
        let (began_s, least_late) = self.window.get_or_insert((time_s, now));
        if now.lateness_s() < least_late.lateness_s() {
            *least_late = now;
        }
        if time_s - *began_s < WINDOW_S {
            return None;
        }
        let (_, least_late) = self.window.take()?;
        let baseline = *self.baseline.get_or_insert(least_late);
        let signal_s = least_late.anchor.time_s - baseline.anchor.time_s;
        let pace = (signal_s >= WINDOW_S / 2.0)
            .then(|| signal_s / (least_late.uptime_s - baseline.uptime_s));
        Some(ClockUpdate { anchor: least_late.anchor, pace, change: None })
    }
}

#[cfg(test)]
mod tests {
    use eegmon_store::Clock;

    use super::*;

    /// A minute from an amplifier that runs 0.2% fast and delivers up to 60 ms late. `wall` gives
    /// what the clock shows when it should show the given time.
    fn run(
        wall: impl Fn(f64, DateTime<FixedOffset>) -> DateTime<FixedOffset>,
    ) -> (Clock, Vec<ClockUpdate>) {
        let started: DateTime<FixedOffset> = "2026-10-25T02:59:30+02:00".parse().unwrap();
        let mut clock_sync = ClockSync::default();
        let observe = |step: u32| {
            let time_s = f64::from(step) / 10.0;
            let elapsed = Duration::from_secs_f64(time_s / 1.002 + f64::from(step % 7) * 0.01);
            clock_sync.observe(time_s, true, elapsed, wall(time_s, started + elapsed))
        };
        let updates: Vec<_> = (1..=600).filter_map(observe).collect();
        let mut clock = Clock::new(started);
        for update in &updates {
            clock.add(update.anchor);
        }
        (clock, updates)
    }

    fn shown(clock: &Clock, time_s: f64) -> String {
        clock.time_at(time_s).unwrap().format("%T%.3f%:z").to_string()
    }

    #[test]
    fn the_pace_and_the_times_see_through_late_delivery() {
        let (clock, updates) = run(|_, time| time);
        assert!((updates.last().unwrap().pace.unwrap() - 1.002).abs() < 1e-6);
        // 50.1 s of this signal take 50 s.
        let elapsed = clock.time_at(50.1).unwrap() - clock.time_at(0.0).unwrap();
        assert!((elapsed.as_seconds_f64() - 50.0).abs() < 0.04, "{elapsed}");
        assert!(updates.iter().all(|update| update.change.is_none()));
    }

    #[test]
    fn a_step_of_the_clock_is_followed_at_once_and_leaves_the_pace_alone() {
        let (clock, updates) =
            run(|time_s, time| if time_s < 25.0 { time } else { time - TimeDelta::hours(1) });
        assert_eq!(
            [24.5, 25.5].map(|time_s| shown(&clock, time_s)[..8].to_owned()),
            ["02:59:54", "01:59:55"]
        );
        assert_eq!(
            updates.iter().filter_map(|update| update.change.as_deref()).collect::<Vec<_>>(),
            ["the clock was stepped by -3600.0 s"]
        );
        assert!((updates.last().unwrap().pace.unwrap() - 1.002).abs() < 1e-6);
    }

    #[test]
    fn the_end_of_daylight_saving_changes_the_offset_and_not_the_instant() {
        let winter = FixedOffset::east_opt(3600).unwrap();
        let (clock, _) =
            run(|time_s, time| if time_s < 30.1 { time } else { time.with_timezone(&winter) });
        let [before, after] = [29.5, 30.5].map(|time_s| shown(&clock, time_s));
        assert!(before.starts_with("02:59:59") && before.ends_with("+02:00"), "{before}");
        assert!(after.starts_with("02:00:00") && after.ends_with("+01:00"), "{after}");
    }
}
