//! Sets a lead's present against its last seconds and against its background.

use std::collections::VecDeque;

use super::features::{BANDS, SeizureFeatures, TRAITS};
use crate::dsp::stats::Average;
use crate::learn::row;

/// The bands, the sustained power and the overall level.
const POWERS: usize = BANDS + 2;
const MEASURES: usize = POWERS + TRAITS;
/// The present, the recent mean, and both against the background; and the background's age.
pub(super) const INPUTS: usize = 4 * MEASURES + 1;

const RECENT_S: f32 = 8.0;
const BACKGROUND_S: f32 = 90.0;
/// The background lags by this much, so that a seizure's own start does not enter it.
const BACKGROUND_LAG_S: usize = 15;
/// Beyond this, the age would tell a short clip, which is where the seizures are, from a night.
const MAX_AGE_S: f32 = 25.0;

pub(super) struct Context {
    recent: Average<MEASURES>,
    lagging: VecDeque<[f32; MEASURES]>,
    background: Average<MEASURES>,
    age_s: f32,
}

impl Context {
    pub(super) fn new() -> Self {
        Self {
            recent: Average::new(RECENT_S),
            lagging: VecDeque::new(),
            background: Average::new(BACKGROUND_S),
            age_s: 0.0,
        }
    }

    /// Takes in one second, and gives the model's inputs.
    pub(super) fn step(&mut self, features: &SeizureFeatures) -> [f32; INPUTS] {
        let level = features.powers[1..].iter().sum::<f32>() / (BANDS - 1) as f32;
        let now = row(features
            .powers
            .into_iter()
            .chain([features.sustained_power, level])
            .chain(features.traits));
        let recent = *self.recent.update(&now);
        self.age_s = (self.age_s + 1.0).min(MAX_AGE_S);
        self.lagging.push_back(now);
        let background = *self.background.update(&self.lagging[0]);
        if self.lagging.len() > BACKGROUND_LAG_S {
            self.lagging.pop_front();
        }

        let shape = |measures: [f32; MEASURES]| {
            let level = measures[POWERS - 1];
            (0..MEASURES)
                .map(move |i| if i < POWERS - 1 { measures[i] - level } else { measures[i] })
        };
        let change =
            |measures: [f32; MEASURES]| (0..MEASURES).map(move |i| measures[i] - background[i]);
        row(shape(now)
            .chain(shape(recent))
            .chain(change(now))
            .chain(change(recent))
            .chain([self.age_s]))
    }
}
