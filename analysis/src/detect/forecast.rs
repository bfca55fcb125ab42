//! Seizure forecasting for one patient, after Özcan 2020: features of 18 leads, images of them on
//! the scalp, a network, a mean over a minute, and a warning.

mod evaluation;
mod frames;
pub(super) mod live;
mod network;
mod occlusion;
mod patient;
mod scalp;
mod scores;
mod statistics;
mod training;

use std::collections::VecDeque;

use eegmon_learn::learner::convolution::ConvNet;
use eegmon_learn::numeric::sigmoid;
use serde::{Deserialize, Serialize};

pub use self::evaluation::Evaluation;
use self::frames::HOP_S;
pub use self::frames::{Frame, FrameMeter, PLANES, lead_place};
use self::network::FrameEncoder;
pub use self::network::Network;
pub use self::patient::{Patient, Timing};
pub use self::scores::Scores;
pub use self::statistics::wilcoxon_p;
pub use self::training::{Method, Protocol};
use super::named::{Measure, Pooling};
use super::training::TaskKind;
use crate::Finding;
use crate::model::file::Standalone;

/// A warning is of use only if it comes this long before the onset.
const HORIZON_S: f64 = 60.0;
/// A warning stands for this long, and no other is given meanwhile.
const WARNING_S: f64 = 1800.0;
const THRESHOLD: f32 = 0.5;
const SMOOTHING_FRAMES: usize = 30;
/// Frames that lie further apart have a break between them.
const MAX_STEP_S: f64 = 1.5 * HOP_S as f64;
const SIGNIFICANCE: f64 = 0.05;

/// [`Forecast::risk`], as a measure.
pub const FORECAST_RISK: Measure = Measure {
    name: "forecast_risk",
    title: "Forecast risk %",
    description: "The forecast risk of a seizure.",
    axis: [0.0, 1.0],
    axis_labels: ["0", "100"],
    normal: 0.0..=THRESHOLD,
    pooling: Pooling::Highest,
    task: Some(TaskKind::Forecast),
};

/// What a patient's data lacks.
#[derive(Debug, thiserror::Error)]
#[error("forecasting needs {0}")]
pub struct MissingData(String);

/// Whether `present` leads with EEG are enough for a model that was trained on `wanted`.
fn are_enough(present: usize, wanted: usize) -> bool {
    3 * present >= 2 * wanted
}

/// The forecast at one time.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Forecast {
    /// The mean score of the last minute, from 0 to 1. Above one half it warns.
    pub risk: Finding<f32>,
    /// When the warning that stands was given.
    pub warned_s: Option<u32>,
    /// Whether the model did better than chance on its patient.
    pub beats_chance: bool,
}

/// One patient's trained networks.
#[derive(Debug, Serialize, Deserialize)]
pub struct Forecaster {
    encoder: FrameEncoder,
    members: Vec<Vec<f32>>,
    beats_chance: bool,
}

impl Forecaster {
    /// Whether it did better than chance with each seizure left out.
    pub fn beats_chance(&self) -> bool {
        self.beats_chance
    }

    fn score(&self, conv_net: &ConvNet, inputs: &[f32]) -> f32 {
        let scores =
            self.members.iter().map(|weights| sigmoid(conv_net.run(weights, inputs.to_vec())[0]));
        scores.sum::<f32>() / self.members.len() as f32
    }

    /// The scores of the sequences that end with the frames at `ends`.
    fn scores(&self, frames: &[Frame], ends: &[usize]) -> Vec<f32> {
        let log_odds = |weights: &Vec<f32>| self.encoder.log_odds(weights, frames, ends);
        let members: Vec<_> = self.members.iter().map(log_odds).collect();
        let sum = |n: usize| members.iter().map(|member| sigmoid(member[n])).sum::<f32>();
        (0..ends.len()).map(|n| sum(n) / members.len() as f32).collect()
    }
}

impl Standalone for Forecaster {
    const KIND: TaskKind = TaskKind::Forecast;
    const FEATURE_SET: &'static str = "scalp-images-1";
    const RATE: usize = frames::RATE;

    fn is_well_formed(&self) -> bool {
        let fits = |weights: &Vec<f32>| weights.len() == self.encoder.conv_net().weight_count();
        self.encoder.is_well_formed() && !self.members.is_empty() && self.members.iter().all(fits)
    }
}

/// The mean of the last minute's scores, once they are unbroken.
#[derive(Default)]
struct RiskSmoother {
    scores: VecDeque<f32>,
    last_s: f64,
}

impl RiskSmoother {
    fn step(&mut self, time_s: f64, score: f32) -> Option<f32> {
        let is_broken = time_s - self.last_s > MAX_STEP_S;
        self.last_s = time_s;
        self.scores.truncate(if is_broken { 0 } else { SMOOTHING_FRAMES - 1 });
        self.scores.push_front(score);
        (self.scores.len() == SMOOTHING_FRAMES)
            .then(|| self.scores.iter().sum::<f32>() / SMOOTHING_FRAMES as f32)
    }
}

/// Gives a warning when the risk passes a threshold, and holds it for [`WARNING_S`].
struct WarningState {
    threshold: f32,
    warned_s: Option<f64>,
}

impl WarningState {
    fn new(threshold: f32) -> Self {
        Self { threshold, warned_s: None }
    }

    /// When the warning that stands was given.
    fn step(&mut self, time_s: f64, risk: Option<f32>) -> Option<f64> {
        self.warned_s = self.warned_s.filter(|warned_s| time_s - warned_s < WARNING_S);
        if risk > Some(self.threshold) {
            self.warned_s.get_or_insert(time_s);
        }
        self.warned_s
    }
}
