//! Compares a lead's features with its last seconds and with its background.

use std::collections::VecDeque;

use eegmon_learn::numeric::row;
use eegmon_learn::stats::Average;

use super::features::{BANDS, SeizureFeatures, WAVEFORM_FEATURES};

/// The bands, the sustained power and the overall level.
const POWERS: usize = BANDS + 2;
const MEASURES: usize = POWERS + WAVEFORM_FEATURES;
/// Six views of each measure, and the background's age.
pub(super) const INPUTS: usize = 6 * MEASURES + 1;

const RECENT_S: f32 = 5.0;
const DEVIATION_S: f32 = 8.0;
const BACKGROUND_S: f32 = 600.0;
/// The background lags by this much, so that a seizure's own start does not enter it.
const BACKGROUND_LAG_S: usize = 15;
/// Keeps the small changes of a steady background from being scaled up into large ones.
const VARIANCE_FLOOR: f32 = 0.05;
/// A younger background may itself be a seizure that was under way when monitoring began.
const MATURE_AGE_S: f32 = 120.0;

/// Whether the background takes in new seconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Background {
    Learning,
    /// Keeps a seizure from becoming the background, which would make it seem to end.
    Frozen,
}

/// The running averages of one lead's features.
#[derive(Clone)]
pub(super) struct SeizureContext {
    recent: Average<MEASURES>,
    /// How far each measure strays from its recent mean. A seizure is steadier than an artefact.
    mean_deviation: Average<MEASURES>,
    /// Each second on its way into the background, and whether it was suppressed.
    lagging: VecDeque<([f32; MEASURES], bool)>,
    background: Average<MEASURES>,
    background_variance: Average<MEASURES>,
    age_s: f32,
}

impl SeizureContext {
    pub(super) fn new() -> Self {
        Self {
            recent: Average::new(RECENT_S),
            mean_deviation: Average::new(DEVIATION_S),
            lagging: VecDeque::new(),
            background: Average::new(BACKGROUND_S),
            background_variance: Average::new(BACKGROUND_S),
            age_s: 0.0,
        }
    }

    /// Treats the background as old enough to be trusted.
    pub(super) fn mature(&mut self) {
        self.age_s = MATURE_AGE_S;
    }

    fn learn(&mut self, measures: &[f32; MEASURES]) {
        self.age_s = (self.age_s + 1.0).min(MATURE_AGE_S);
        let mean = self.background.update(measures);
        self.background_variance.update(&std::array::from_fn(|i| (measures[i] - mean[i]).powi(2)));
    }

    /// Takes in one second, and gives the model's inputs.
    pub(super) fn step(
        &mut self,
        features: &SeizureFeatures,
        background: Background,
    ) -> [f32; INPUTS] {
        let level = features.powers[1..].iter().sum::<f32>() / (BANDS - 1) as f32;
        let powers = features.powers.into_iter().chain([features.sustained_power, level]);
        let now = row(powers.chain(features.waveform));
        let recent = *self.recent.update(&now);
        let mean_deviation =
            *self.mean_deviation.update(&std::array::from_fn(|i| (now[i] - recent[i]).abs()));
        self.lagging.push_back((now, features.is_suppressed));
        let (earlier, was_suppressed) = self.lagging[0];
        if self.lagging.len() > BACKGROUND_LAG_S {
            self.lagging.pop_front();
        }
        // Against a silent background, any activity that returns would look like a seizure.
        if background == Background::Learning && !was_suppressed {
            self.learn(&earlier);
        }
        let has_background = self.age_s > 0.0;
        let background = if has_background { self.background.value } else { now };
        let variance = &self.background_variance.value;

        let shape = |measures: [f32; MEASURES]| {
            let level = measures[POWERS - 1];
            (0..MEASURES)
                .map(move |i| if i < POWERS - 1 { measures[i] - level } else { measures[i] })
        };
        let change =
            |measures: [f32; MEASURES]| (0..MEASURES).map(move |i| measures[i] - background[i]);
        let z_scores = change(recent)
            .zip(variance)
            .map(|(change, variance)| change / (variance + VARIANCE_FLOOR).sqrt());
        row(shape(now)
            .chain(shape(recent))
            .chain(change(now))
            .chain(change(recent))
            .chain(z_scores)
            .chain(mean_deviation)
            .chain([self.age_s]))
    }
}
