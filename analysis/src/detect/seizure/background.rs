//! What is usual for one lead of one patient.

use std::collections::VecDeque;

use eegmon_learn::stats::Average;

use super::context::{MEASURES, Measures};
use super::features::BINS;

const MEMORY_S: f32 = 600.0;
/// The background lags by this much, so that a seizure's own start does not enter it.
const LAG_S: usize = 30;
/// Until then, one second in this many is let in, so that there is a background from the start.
const EARLY_STEP_S: usize = 3;
/// The ceiling rises to a larger second within a few seconds, and falls back over minutes.
const CEILING_RISE_S: f32 = 4.0;
const CEILING_FALL_S: f32 = 300.0;

/// Whether the background takes in new seconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Learning {
    On,
    /// Keeps a seizure from becoming the background, which would make it seem to end.
    Frozen,
}

#[derive(Clone)]
struct LaggingSecond {
    measures: Measures,
    spectrum: [f32; BINS],
    is_suppressed: bool,
}

#[derive(Clone)]
pub(super) struct Background {
    lagging: VecDeque<LaggingSecond>,
    seen_s: usize,
    learned_s: f32,
    pub(super) mean: Average<MEASURES>,
    pub(super) variance: Average<MEASURES>,
    /// How high each measure goes in this patient's ordinary EEG.
    pub(super) ceiling: Measures,
    pub(super) spectrum: Average<BINS>,
}

impl Background {
    pub(super) fn new() -> Self {
        Self {
            lagging: VecDeque::new(),
            seen_s: 0,
            learned_s: 0.0,
            mean: Average::new(MEMORY_S),
            variance: Average::new(MEMORY_S),
            ceiling: [0.0; MEASURES],
            spectrum: Average::new(MEMORY_S),
        }
    }

    pub(super) fn step(
        &mut self,
        measures: &Measures,
        spectrum: &[f32; BINS],
        is_suppressed: bool,
        learning: Learning,
    ) {
        self.lagging.push_back(LaggingSecond {
            measures: *measures,
            spectrum: *spectrum,
            is_suppressed,
        });
        let lag_s = LAG_S.min(self.seen_s - self.seen_s / EARLY_STEP_S);
        let is_due = self.lagging.len() > lag_s;
        self.seen_s += 1;
        // Against a silent background, any activity that returns would look like a seizure.
        if let Some(second) = self.lagging.pop_front_if(|_| is_due)
            && learning == Learning::On
            && !second.is_suppressed
        {
            self.learn(&second);
        }
        if self.learned_s == 0.0 {
            (self.mean.value, self.ceiling, self.spectrum.value) =
                (*measures, *measures, *spectrum);
        }
    }

    /// The spectrum of some seconds ago, or the oldest that is kept.
    pub(super) fn earlier_spectrum(&self, age_s: usize) -> &[f32; BINS] {
        let second = self.lagging.get(self.lagging.len().saturating_sub(age_s + 1));
        second.map_or(&self.spectrum.value, |second| &second.spectrum)
    }

    fn learn(&mut self, LaggingSecond { measures, spectrum, .. }: &LaggingSecond) {
        self.learned_s = (self.learned_s + 1.0).min(MEMORY_S);
        self.spectrum.update(spectrum);
        let mean = self.mean.update(measures);
        self.variance.update(&std::array::from_fn(|i| (measures[i] - mean[i]).powi(2)));
        for (ceiling, &measure) in self.ceiling.iter_mut().zip(measures) {
            let is_rising = measure > *ceiling || self.learned_s <= 1.0;
            let time_s =
                if is_rising { self.learned_s.min(CEILING_RISE_S) } else { CEILING_FALL_S };
            *ceiling += (measure - *ceiling) / time_s;
        }
    }
}
