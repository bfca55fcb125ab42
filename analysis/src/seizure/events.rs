//! Turns a probability each second into seizures with a beginning and an end.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::features::WINDOW_S;
use crate::learn::knob;

const BEGINS_ABOVE: f32 = 0.5;
const CONTINUES_ABOVE: f32 = 0.3;
/// A seizure is over once it has been absent for this long.
const QUIET_S: u32 = 10;
/// One that returns sooner than this is the same seizure, as SzCORE counts them.
const MERGE_S: u32 = 90;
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
    seconds_above: u32,
    event: Option<SeizureEvent>,
    /// Whether each of the last seconds was part of a seizure.
    seizing: VecDeque<bool>,
}

impl EventTracker {
    /// `leads` are the readable ones with their own probabilities, highest first.
    pub(super) fn step(&mut self, probability: Option<f32>, leads: &[(&str, f32)]) {
        self.time_s += 1;
        let now_s = self.time_s;
        let probability = probability.unwrap_or(0.0);
        self.seconds_above = if probability > BEGINS_ABOVE { self.seconds_above + 1 } else { 0 };
        self.event.take_if(|event| now_s - event.end_s > MERGE_S);

        let is_ongoing = self.event.as_ref().is_some_and(|event| event.ongoing);
        let is_seizing = self.seconds_above >= knob("HOLD", 3.0) as u32
            || (is_ongoing && probability > CONTINUES_ABOVE);
        if is_seizing {
            let onset_s = (now_s + 1).saturating_sub(self.seconds_above + WINDOW_S);
            let event = self.event.get_or_insert(SeizureEvent {
                onset_s,
                detected_s: now_s,
                end_s: now_s,
                ongoing: true,
                leads: Vec::new(),
            });
            (event.end_s, event.ongoing) = (now_s, true);
            for (name, _) in leads.iter().filter(|(_, probability)| *probability > BEGINS_ABOVE) {
                if !event.leads.iter().any(|known| known == name) {
                    event.leads.push((*name).to_owned());
                }
            }
        } else if let Some(event) = &mut self.event {
            event.ongoing &= now_s - event.end_s < QUIET_S;
        }
        if self.seizing.len() == BURDEN_WINDOW_S {
            self.seizing.pop_front();
        }
        self.seizing.push_back(is_seizing);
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

    fn run(tracker: &mut EventTracker, seconds: u32, probability: f32) {
        for _ in 0..seconds {
            tracker.step(Some(probability), &[("C3-P3", probability), ("C4-P4", 0.1)]);
        }
    }

    #[test]
    fn a_brief_peak_is_no_event() {
        let mut tracker = EventTracker::default();
        run(&mut tracker, 2, 0.9);
        run(&mut tracker, 5, 0.4);
        assert_eq!(tracker.event(), None);
    }

    #[test]
    fn a_seizure_that_pauses_is_one_event_and_a_later_one_is_another() {
        let mut tracker = EventTracker::default();
        for (seconds, probability) in [(100, 0.0), (20, 0.9), (60, 0.0), (14, 0.9), (10, 0.0)] {
            run(&mut tracker, seconds, probability);
        }
        let leads = vec!["C3-P3".to_owned()];
        assert_eq!(
            tracker.event(),
            Some(&SeizureEvent { onset_s: 97, detected_s: 103, end_s: 194, ongoing: false, leads })
        );
        assert!((tracker.burden_pct() - 10.0).abs() < 1e-4);

        run(&mut tracker, 90, 0.0);
        run(&mut tracker, 5, 0.9);
        assert_eq!(tracker.event().unwrap().detected_s, 297);
    }
}
