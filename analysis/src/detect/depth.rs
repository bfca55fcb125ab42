//! The depth of anesthesia: a learned index, joined to a rule for burst suppression.

mod augmentation;
mod context;
mod estimator;
mod fast_activity;
mod features;
pub(super) mod live;
mod openibis;
mod scores;
pub(super) mod signal_measures;
mod suppression;
mod training;
mod wake_signs;

use std::sync::Arc;

use eegmon_learn::learner::forest::Forest;
use serde::{Deserialize, Serialize};

use self::context::INPUTS;
use self::estimator::DepthEstimator;
pub use self::features::DepthFeatures;
use self::features::DepthWindow;
pub use self::scores::DepthScores;
pub use self::signal_measures::{EMG, SQI};
use super::named::{Measure, Pooling};
use super::training::{Example, Measurements, Progress, Task, TaskKind, TooLittleData, Trained};
use super::window::SignalWindow;
use crate::Finding;
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::{Lead, Montage};

/// The edges of Peker's six levels, from awake down. A level takes in its lower edge.
const LEVEL_EDGES: [f32; 7] = [100.0, 80.0, 60.0, 50.0, 40.0, 25.0, 0.0];

/// [`Depth::index`], as a measure.
pub const DEPTH: Measure = Measure {
    name: "depth",
    title: "Depth",
    description: "From 0, no activity, to 100, awake.",
    axis: [0.0, 100.0],
    axis_labels: ["0", "100"],
    normal: 0.0..=100.0,
    pooling: Pooling::Mean,
    task: Some(TaskKind::Depth),
};

/// [`Depth::suppression_pct`], as a measure.
pub const SUPPRESSION: Measure = Measure {
    name: "suppression_pct",
    title: "Suppression %",
    description: "The share of the last 63 s that was suppressed.",
    axis: [0.0, 100.0],
    axis_labels: ["0", "100"],
    normal: 0.0..=10.0,
    pooling: Pooling::Mean,
    task: Some(TaskKind::Depth),
};

/// The depth of anesthesia at one time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Depth {
    /// From 0, no activity, to 100, awake. Surgery aims at 40 to 60.
    pub index: f32,
    /// The share of the last 63 s that was suppressed, of the seconds that held EEG.
    pub suppression_pct: f32,
    /// The frequency below which 95% of the power of 0.5–30 Hz lies.
    pub sef95_hz: f32,
    /// The frequency below which half of that power lies.
    pub median_hz: f32,
    /// From 0 for a pure tone to 1 for white noise, over the same range.
    pub spectral_entropy: f32,
    /// The lead that it was read from.
    pub lead: String,
}

impl Depth {
    /// Whether there was activity to take a spectrum of. If not, the two frequencies and the
    /// entropy mean nothing.
    pub fn has_spectrum(&self) -> bool {
        self.sef95_hz > 0.0
    }
}

/// How the index is found.
#[derive(Debug, Clone, Copy, Default, strum::Display, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "lowercase")]
pub enum DepthMethod {
    /// Boosted trees on the shape of the spectrum.
    #[default]
    Trees,
    /// The published openibis formula.
    Openibis,
}

/// What a [`DepthMethod`] learned.
#[derive(Debug, Serialize, Deserialize)]
pub struct DepthWeights(IndexModel);

#[derive(Debug, Serialize, Deserialize)]
enum IndexModel {
    Trees(Forest),
    Openibis,
    /// Trees of the first feature set. They answer as they did, without the signs of waking.
    TreesAlone(Forest),
}

/// A reference monitor's index at one time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct DepthLabel {
    /// Seconds from the first sample.
    pub time_s: f64,
    /// The index, from 0 to 100.
    pub index: f32,
}

impl DepthLabel {
    /// The index that is assumed of a person who is awake, where no monitor was on.
    pub const AWAKE: f32 = 93.0;
    /// The index that is assumed in slow-wave sleep, in which monitors read as in surgery.
    pub const SLOW_WAVE_SLEEP: f32 = 45.0;

    /// Whether a recording's labels were assumed, and not read from a monitor.
    fn are_assumed(labels: &[Self]) -> bool {
        labels.iter().all(|label| [Self::AWAKE, Self::SLOW_WAVE_SLEEP].contains(&label.index))
    }

    /// Which of six levels the index lies in, from 0 for awake.
    pub fn level(self) -> usize {
        LEVEL_EDGES[1..6].iter().filter(|&&edge| self.index < edge).count()
    }

    /// The period whose end is nearest in time.
    fn period(self) -> usize {
        eegmon_learn::cast::nearest(self.time_s - 1.0)
    }
}

/// The depth of anesthesia, as something to train and to score.
#[derive(Debug)]
pub struct DepthTask;

impl Task for DepthTask {
    const KIND: TaskKind = TaskKind::Depth;
    const FEATURE_SET: &'static str = "spectral-shape-2";
    const PERIOD_S: u32 = 1;
    const CLASSES: usize = LEVEL_EDGES.len() - 1;
    const WINDOW_S: u32 = 30;

    type Features = DepthFeatures;
    type Labels = Vec<DepthLabel>;
    type Method = DepthMethod;
    type Weights = DepthWeights;
    /// The index at the end of each second.
    type Prediction = Vec<Option<f32>>;
    type Scores = DepthScores;

    fn leads(montage: &Montage) -> Vec<Lead> {
        montage.for_depth()
    }

    fn measure(front_end: &FrontEnd, lead: &Lead) -> Finding<DepthFeatures> {
        DepthWindow::measure(front_end, lead)
    }

    fn is_well_formed(DepthWeights(method): &DepthWeights) -> bool {
        match method {
            IndexModel::Trees(forest) | IndexModel::TreesAlone(forest) => forest.accepts(INPUTS),
            IndexModel::Openibis => true,
        }
    }

    /// Its inputs are the first of today's.
    fn upgrade(features: &str, bytes: &[u8]) -> Option<postcard::Result<DepthWeights>> {
        let without_signs = |model| match model {
            IndexModel::Trees(forest) => DepthWeights(IndexModel::TreesAlone(forest)),
            other => DepthWeights(other),
        };
        (features == "spectral-shape-1").then(|| postcard::from_bytes(bytes).map(without_signs))
    }

    fn train(
        examples: &[&Example<Self>],
        method: DepthMethod,
        seed: u64,
        progress: Progress,
    ) -> Result<DepthWeights, TooLittleData> {
        Ok(DepthWeights(match method {
            DepthMethod::Trees => IndexModel::Trees(training::train(examples, seed, progress)?),
            DepthMethod::Openibis => IndexModel::Openibis,
        }))
    }

    fn classes(labels: &Self::Labels, periods: usize, _: u32) -> Vec<Option<usize>> {
        let mut levels = vec![None; periods];
        for label in labels.iter().filter(|label| label.period() < periods) {
            levels[label.period()] = Some(label.level());
        }
        levels
    }

    fn predict(
        weights: &Arc<Trained<DepthTask>>,
        measurements: &Measurements<Self>,
    ) -> Self::Prediction {
        let mut estimator = DepthEstimator::new(weights, &measurements.leads);
        let pending = measurements.replay(|second, history| estimator.observe(second, history));
        let depths = pending.into_iter().map(|second| estimator.conclude(second));
        depths.map(|depth| Some(depth.ok()?.index)).collect()
    }

    fn score(cases: &[(&Example<Self>, &Self::Prediction)]) -> DepthScores {
        DepthScores::new(cases)
    }
}
