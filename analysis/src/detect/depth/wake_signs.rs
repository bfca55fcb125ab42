//! Two signs of wakefulness that the training data cannot teach, since it has one frontal lead and
//! a false floor above 30 Hz. Either lifts the learned index toward that of a person awake.

use std::ops::Range;

use eegmon_learn::cast::narrow;
use eegmon_learn::stats::{Average, TINY, mean};

use super::DepthFeatures;
use crate::signal::dsp::ramp;
use crate::signal::dsp::spectrum::Spectrum;

const LIFTED_INDEX: f32 = 90.0;
const SPAN_S: f32 = 8.0;
/// The last reading of the occipital lead stands for this long.
const OCCIPITAL_LIFE_S: u32 = 10;
/// Each pair is where a sign begins, and where it is sure. Levels are of the mean bin, in µV².
const MUSCLE_OVER_BETA_DB: [f32; 2] = [-4.0, -1.0];
const MUSCLE_DB: [f32; 2] = [-3.0, 0.0];
const ALPHA_DOMINANCE_DB: [f32; 2] = [-1.0, 2.0];
/// A reference near the forehead puts the alpha of anesthesia on the occipital lead. So alpha only
/// settles a learned index that is in doubt, and never overrules one in the surgical range.
const DOUBTFUL_INDICES: [f32; 2] = [55.0, 65.0];

/// How strong each sign is, from 0 to 1.
#[derive(Clone, Copy, Default)]
pub(super) struct Strengths {
    muscle: f32,
    alpha: f32,
}

impl Strengths {
    pub(super) fn lift(self, index: f32) -> f32 {
        let strength = self.muscle.max(self.alpha * ramp(index, DOUBTFUL_INDICES));
        index + strength * (LIFTED_INDEX - index).max(0.0)
    }
}

pub(super) struct WakeSigns {
    /// Muscle against beta, and muscle alone.
    muscle_db: Option<Average<2>>,
    /// Occipital alpha against frontal alpha, and against occipital theta.
    alpha_db: Average<2>,
    without_occipital_s: u32,
}

impl WakeSigns {
    pub(super) fn new() -> Self {
        Self {
            muscle_db: None,
            alpha_db: Average::new(SPAN_S),
            without_occipital_s: OCCIPITAL_LIFE_S,
        }
    }

    pub(super) fn observe(&mut self, features: &DepthFeatures) {
        let frontal = &features.spectrum;
        let muscle_db = level_db(frontal, 25.0..40.0);
        self.muscle_db
            .get_or_insert(Average::new(SPAN_S))
            .update(&[muscle_db - level_db(frontal, 11.0..20.0), muscle_db]);
        let Some(occipital) = &features.occipital_spectrum else {
            self.without_occipital_s = self.without_occipital_s.saturating_add(1);
            return;
        };
        self.without_occipital_s = 0;
        let rivals_db = [level_db(frontal, 8.0..13.0), level_db(occipital, 4.0..7.5)];
        self.alpha_db.update(&rivals_db.map(|rival_db| level_db(occipital, 8.0..13.0) - rival_db));
    }

    /// A waking forehead is tense. Waking alpha is largest at the back of the head, while that of
    /// anesthesia is largest at the front.
    pub(super) fn strengths(&self) -> Strengths {
        let Some(Average { value: [over_beta_db, muscle_db], .. }) = self.muscle_db else {
            return Strengths::default();
        };
        let [over_frontal_db, over_theta_db] = self.alpha_db.value;
        let alpha = ramp(over_frontal_db.min(over_theta_db), ALPHA_DOMINANCE_DB);
        Strengths {
            muscle: ramp(over_beta_db, MUSCLE_OVER_BETA_DB).min(ramp(muscle_db, MUSCLE_DB)),
            alpha: if self.without_occipital_s < OCCIPITAL_LIFE_S { alpha } else { 0.0 },
        }
    }
}

fn level_db(spectrum: &Spectrum, range_hz: Range<f64>) -> f32 {
    narrow(10.0 * (mean(spectrum.bins(range_hz)) + TINY).log10())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn muscle_lifts_any_index_and_alpha_only_a_doubtful_one() {
        let lifted =
            |strengths: Strengths| [45.0, 66.0, 97.0].map(|index| strengths.lift(index)).to_vec();
        assert_eq!(lifted(Strengths { muscle: 1.0, alpha: 0.0 }), [90.0, 90.0, 97.0]);
        assert_eq!(lifted(Strengths { muscle: 0.0, alpha: 1.0 }), [45.0, 90.0, 97.0]);
        assert_eq!(lifted(WakeSigns::new().strengths()), [45.0, 66.0, 97.0]);
    }
}
