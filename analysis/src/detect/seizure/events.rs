//! Sums each second's evidence, and turns it into seizures with a beginning and an end.
//!
//! The sum is Page's CUSUM of the log-odds: a clear seizure crosses the threshold in seconds, a
//! subtle one later, and a brief artefact never.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use eegmon_learn::numeric::sigmoid;
use serde::{Deserialize, Serialize};

use super::features::WINDOW_S;

/// What one second can add or take away, however sure the model is.
const STEP: RangeInclusive<f32> = -3.0..=4.0;
/// A second with no readable lead takes little away, and nothing from a seizure that is under way:
/// a convulsion can hide its own signal.
const UNREADABLE_STEP: f32 = -1.0;
const THRESHOLD: f32 = 15.0;
/// The sum is capped, so that it falls soon after a seizure ends.
const CEILING: f32 = 2.25 * THRESHOLD;
/// The evidence that multiplies the odds of the reported probability by e.
const EVIDENCE_PER_LOG_ODDS: f32 = THRESHOLD / 5.0;
/// A seizure that returns sooner than this is the same seizure, as SzCORE counts them.
const MERGE_S: u32 = 90;
/// A long seizure waxes and wanes. So once it has lasted this long, it stands through a lull.
const ESTABLISHED_S: u32 = 60;
const LULL_S: u32 = 30;
const BURDEN_WINDOW_S: usize = 300;

/// One seizure. Its times are seconds from the first sample.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SeizureEvent {
    /// The start of the first window that looked like it.
    pub onset_s: u32,
    /// When it was recognised.
    pub detected_s: u32,
    /// When it was last seen.
    pub end_s: u32,
    /// Whether it is still going on.
    pub ongoing: bool,
    /// The leads that showed it, in the order in which they joined.
    pub leads: Vec<String>,
}

#[derive(Debug, Default)]
pub(super) struct EventTracker {
    pub(super) time_s: u32,
    evidence: f32,
    /// For how long the evidence has been above zero.
    building_s: u32,
    event: Option<SeizureEvent>,
    /// When an event was last dropped. A later one must not reach back into it.
    dropped_s: Option<u32>,
    /// Whether each of the last seconds was part of a seizure.
    seizing: VecDeque<bool>,
}

impl EventTracker {
    /// Takes a second's log-odds and the leads that show a seizure. Returns the probability.
    pub(super) fn step(&mut self, log_odds: Option<f32>, leads: &[&str]) -> f32 {
        self.time_s += 1;
        let now_s = self.time_s;
        let step = match log_odds {
            Some(log_odds) => log_odds.clamp(*STEP.start(), *STEP.end()),
            None if self.is_ongoing() => 0.0,
            None => UNREADABLE_STEP,
        };
        self.evidence = (self.evidence + step).clamp(0.0, CEILING);
        self.building_s = if self.evidence > 0.0 { self.building_s + 1 } else { 0 };
        self.event.take_if(|event| now_s - event.end_s > MERGE_S);

        let least_evidence = if self.is_ongoing() { THRESHOLD / 2.0 } else { THRESHOLD };
        let is_seizing = step > 0.0 && self.evidence > least_evidence;
        if is_seizing {
            let onset_s = (now_s + 1)
                .saturating_sub(self.building_s + WINDOW_S)
                .max(self.dropped_s.unwrap_or(0));
            let event = self.event.get_or_insert(SeizureEvent {
                onset_s,
                detected_s: now_s,
                end_s: now_s,
                ongoing: true,
                leads: Vec::new(),
            });
            event.end_s = now_s;
            event.ongoing = true;
            for &name in leads {
                if !event.leads.iter().any(|known| known == name) {
                    event.leads.push(name.to_owned());
                }
            }
        } else if let Some(event) = &mut self.event {
            let is_established = event.end_s - event.onset_s >= ESTABLISHED_S;
            let may_be_lull = is_established && now_s - event.end_s < LULL_S;
            event.ongoing &= self.evidence > THRESHOLD / 2.0 || may_be_lull;
        }
        self.seizing.push_front(is_seizing);
        self.seizing.truncate(BURDEN_WINDOW_S);
        sigmoid((self.evidence - THRESHOLD) / EVIDENCE_PER_LOG_ODDS)
    }

    /// Forgets the event and its evidence, so that the next must build up from nothing.
    pub(super) fn drop_event(&mut self) {
        let length_s = self.event.as_ref().map_or(0, |event| self.time_s - event.onset_s);
        self.seizing.iter_mut().take(length_s as usize).for_each(|seizing| *seizing = false);
        (self.event, self.evidence, self.building_s) = (None, 0.0, 0);
        self.dropped_s = Some(self.time_s);
    }

    /// Whether a seizure may be under way: there is an event, or one was dropped so lately that
    /// the operator may yet take that back.
    pub(super) fn may_be_seizing(&self) -> bool {
        self.event.is_some()
            || self.dropped_s.is_some_and(|dropped_s| self.time_s <= dropped_s + MERGE_S)
    }

    /// Whether there is no event, and none is building.
    pub(super) fn is_at_rest(&self) -> bool {
        self.event.is_none() && self.building_s == 0
    }

    fn is_ongoing(&self) -> bool {
        self.event.as_ref().is_some_and(|event| event.ongoing)
    }

    pub(super) fn event(&self) -> Option<&SeizureEvent> {
        self.event.as_ref()
    }

    pub(super) fn burden_pct(&self) -> f32 {
        100.0 * self.seizing.iter().filter(|&&seizing| seizing).count() as f32
            / BURDEN_WINDOW_S as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Stretches of seconds, each with its log-odds.
    fn run(script: &[(u32, f32)]) -> EventTracker {
        let mut tracker = EventTracker::default();
        for &(seconds, log_odds) in script {
            for _ in 0..seconds {
                tracker.step(Some(log_odds), &["C3-P3"]);
            }
        }
        tracker
    }

    #[test]
    fn a_brief_peak_is_no_event_however_high_and_a_long_hint_is_one() {
        assert_eq!(run(&[(3, 99.0), (4, -9.0), (3, 99.0)]).event(), None);
        assert_eq!(run(&[(60, 0.5)]).event().unwrap().detected_s, 31);
    }

    #[test]
    fn an_event_after_a_dropped_one_is_another_and_does_not_overlap_it() {
        let mut tracker = run(&[(20, 9.0)]);
        tracker.drop_event();
        assert!(tracker.is_at_rest() && tracker.may_be_seizing() && tracker.burden_pct() == 0.0);
        for _ in 0..4 {
            tracker.step(Some(9.0), &[]);
        }
        assert_eq!(tracker.event().map(|event| [event.onset_s, event.detected_s]), Some([20, 24]));
    }

    #[test]
    fn only_a_long_seizure_stands_through_a_lull() {
        let is_ongoing = |seizure_s, lull_s| run(&[(seizure_s, 9.0), (lull_s, -9.0)]).is_ongoing();
        assert_eq!(
            [is_ongoing(40, 12), is_ongoing(70, 29), is_ongoing(70, 30)],
            [false, true, false]
        );
    }

    #[test]
    fn a_seizure_that_pauses_is_one_event_and_a_later_one_is_another() {
        let pausing = [(100, -9.0), (20, 9.0), (60, -9.0), (20, 9.0), (30, -9.0)];
        let tracker = run(&pausing);
        let leads = vec!["C3-P3".to_owned()];
        assert_eq!(
            tracker.event(),
            Some(&SeizureEvent { onset_s: 97, detected_s: 104, end_s: 200, ongoing: false, leads })
        );
        assert!((tracker.burden_pct() - 34.0 / 3.0).abs() < 1e-4);
        assert_eq!(
            run(&[&pausing[..], &[(70, -9.0), (9, 9.0)]].concat()).event().unwrap().detected_s,
            304
        );
    }
}
