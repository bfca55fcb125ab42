//! The hypnogram in figures.

use std::ops::Range;

use eegmon_analysis::EPOCH_S;
use eegmon_analysis::detect::sleep::{SleepParameters, Stage};

use crate::{Excerpt, Staging};

impl Excerpt {
    /// The sleep parameters, over the epochs whose middle lies between lights off and lights on.
    pub fn sleep(&self) -> Option<SleepParameters> {
        let Range { start: start_s, end: end_s } = self.recording_period_s()?;
        let is_in_period = |epoch: &&Staging| (start_s..end_s).contains(&epoch.onset_s.into());
        let epochs: Vec<_> = self.hypnogram.iter().filter(is_in_period).collect();
        let stages: Vec<_> = epochs.iter().map(|epoch| epoch.stage()).collect();
        let stored = SleepParameters::of(&stages)?;

        // A long gap has no epochs, so whatever counts elapsed time comes from the onsets.
        let first_onset_s = |is_wanted: fn(Stage) -> bool| {
            let epoch = epochs.iter().find(|epoch| epoch.stage().is_some_and(is_wanted))?;
            Some(f64::from(epoch.onset_s))
        };
        let asleep_s = first_onset_s(|stage| stage != Stage::Wake);
        let rem_s = first_onset_s(|stage| stage == Stage::Rem);
        let recording_min = (end_s - start_s) / 60.0;
        Some(SleepParameters {
            recording_min,
            sleep_latency_min: asleep_s.map(|asleep_s| (asleep_s - start_s) / 60.0),
            rem_latency_min: rem_s.zip(asleep_s).map(|(rem_s, asleep_s)| (rem_s - asleep_s) / 60.0),
            efficiency_pct: 100.0 * stored.total_sleep_min / recording_min,
            unscored_min: stored.unscored_min + recording_min - stored.recording_min,
            ..stored
        })
    }

    /// Why there are no sleep parameters, for when [`Self::sleep`] gives none.
    pub fn why_no_sleep(&self) -> &'static str {
        if self.hypnogram.iter().any(|epoch| epoch.stage().is_some()) {
            "no epoch between lights off and lights on has a stage"
        } else {
            "not analysed"
        }
    }

    /// How many epochs a reviewer scored.
    pub fn reviewed_epochs(&self) -> usize {
        self.hypnogram.iter().filter(|epoch| epoch.reviewed.is_some()).count()
    }

    /// The span of the whole epochs that the parameters are taken over.
    fn recording_period_s(&self) -> Option<Range<f64>> {
        let epoch_s = f64::from(EPOCH_S);
        let next_onset_s = |time_s: f64| (time_s / epoch_s).ceil() * epoch_s;
        let [off_s, on_s] = self.lights_s.map(|time_s| Some(time_s? - epoch_s / 2.0));
        let start_s = next_onset_s(self.span_s.start.max(off_s.unwrap_or(0.0)));
        let end_s = next_onset_s(self.span_s.end.min(on_s.unwrap_or(f64::INFINITY)));

        let stored_end_s = f64::from(self.hypnogram.last()?.onset_s) + epoch_s;
        let recorded_end_s = (self.summary.duration_s / epoch_s).floor() * epoch_s;
        Some(start_s..end_s.min(recorded_end_s.max(stored_end_s)))
    }
}
