//! Özcan's three networks and a baseline, and how they learn from a patient's frames.

use eegmon_learn::cast::narrow;
use eegmon_learn::learner::convolution::LayerSpec::{self, Convolution, Dense};
use eegmon_learn::learner::convolution::{ConvNet, Extent, POINT};
use eegmon_learn::learner::optimizer::Optimizer;
use eegmon_learn::numeric::{Rng, rng, sigmoid};
use eegmon_learn::stats::{TINY, mean, variance};
use ndarray::{Array2, ArrayView2};
use rand::RngExt;
use rand::seq::SliceRandom;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::frames::{Frame, PLANES};
use super::scalp::{self, LEADS, SIDE};

const BATCH: usize = 128;
const MAX_EPOCHS: usize = 50;
/// A loss that falls by less than this has stopped falling.
const MIN_GAIN: f32 = 0.002;
const L1: f32 = 1e-6;
const L2: f32 = 1e-4;
/// No artefact counts for more standard deviations than this.
const MAX_DEVIATIONS: f32 = 6.0;

/// What turns frames into a score.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
)]
pub enum Network {
    /// Three dense layers on one frame's features.
    #[strum(serialize = "mlp")]
    Mlp,
    /// Convolutions on one frame's images.
    #[default]
    #[strum(serialize = "cnn2d")]
    Flat,
    /// Convolutions on the images of 16 frames.
    #[strum(serialize = "cnn3d")]
    Deep,
    /// How smooth the EEG is, over all leads. A network that does no better has learned no more.
    #[strum(serialize = "smoothness")]
    Smoothness,
}

impl Network {
    pub(super) fn frames(self) -> usize {
        if self == Self::Deep { 16 } else { 1 }
    }

    pub(super) fn has_images(self) -> bool {
        matches!(self, Self::Flat | Self::Deep)
    }

    fn layers(self) -> &'static [LayerSpec] {
        const SQUARE: Extent = [1, 3, 3];
        const CUBE: Extent = [3; 3];
        match self {
            Self::Mlp => &[Dense(512); 3],
            Self::Flat => &[
                Convolution(SQUARE, 16, POINT),
                Convolution(SQUARE, 16, [1, 2, 2]),
                Convolution(SQUARE, 32, [1, 2, 2]),
                Dense(128),
                Dense(128),
            ],
            Self::Deep => &[
                Convolution([3, 1, 1], 8, [2, 1, 1]),
                Convolution(CUBE, 16, POINT),
                Convolution(CUBE, 16, [2; 3]),
                Convolution(CUBE, 32, [2; 3]),
                Dense(256),
                Dense(256),
            ],
            Self::Smoothness => &[],
        }
    }

    /// How many cases are run together, so that their patches stay in the cache.
    fn cases_at_once(self) -> usize {
        if self == Self::Deep { 2 } else { BATCH / 2 }
    }

    /// Trains for one epoch on sequences of noise, so that the speed can be measured.
    pub fn rehearse(self, sequences: usize) {
        let mut rng = rng(1, 0);
        let frame = |_| (0..LEADS.len() * PLANES.len()).map(|_| rng.random()).collect();
        let frames: Vec<Frame> = (0..sequences + self.frames()).map(frame).collect();
        let case = |n: usize| TrainingCase {
            frame: n + self.frames(),
            is_preictal: n.is_multiple_of(2),
            weight: 1.0,
        };
        let cases: Vec<_> = (0..sequences).map(case).collect();
        let encoder =
            FrameEncoder::fit(self, &frames, &(0..LEADS.len()).collect::<Vec<_>>(), &cases);
        let mut weights = encoder.conv_net().initial_weights(&mut rng);
        encoder.epoch(&frames, &cases, (&mut weights, &mut Optimizer::adam()), &mut rng);
    }
}

/// The sequence that ends with `frame`, with its label and its weight in the loss.
#[derive(Debug, Clone, Copy)]
pub(super) struct TrainingCase {
    pub(super) frame: usize,
    pub(super) is_preictal: bool,
    pub(super) weight: f32,
}

/// Standardizes frames and turns them into a network's inputs.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct FrameEncoder {
    pub(super) network: Network,
    pub(super) leads: Vec<usize>,
    /// For each lead and plane, the mean in training and the inverse of the standard deviation.
    scales: Array2<(f32, f32)>,
    interpolation: Array2<f32>,
}

impl FrameEncoder {
    pub(super) fn fit(
        network: Network,
        frames: &[Frame],
        leads: &[usize],
        cases: &[TrainingCase],
    ) -> Self {
        let planes = frames[0].len() / LEADS.len();
        let scale = |(lead, plane): (usize, usize)| {
            let values = cases
                .iter()
                .map(|case| f64::from(frames[case.frame][leads[lead] * planes + plane]));
            let values: Vec<_> = values.filter(|value| value.is_finite()).collect();
            (narrow(mean(&values)), narrow((variance(&values) + TINY).powf(-0.5)))
        };
        let points: Vec<_> = leads.iter().map(|&lead| scalp::position(lead)).collect();
        Self {
            network,
            leads: leads.to_vec(),
            scales: Array2::from_shape_fn((leads.len(), planes), scale),
            interpolation: scalp::interpolation(&points).mapv(narrow),
        }
    }

    pub(super) fn planes(&self) -> usize {
        self.scales.ncols()
    }

    pub(super) fn conv_net(&self) -> ConvNet {
        let (extent, channels) = match self.network {
            Network::Smoothness => (POINT, 1),
            Network::Mlp => (POINT, self.scales.len()),
            Network::Flat | Network::Deep => ([self.network.frames(), SIDE, SIDE], self.planes()),
        };
        ConvNet::new(extent, channels, self.network.layers())
    }

    pub(super) fn is_well_formed(&self) -> bool {
        self.scales.dim() == (self.leads.len(), PLANES.len())
            && self.interpolation.dim() == (SIDE * SIDE, self.leads.len())
            && (1..=LEADS.len()).contains(&self.leads.len())
            && self.leads.iter().all(|&lead| lead < LEADS.len())
    }

    /// One frame's inputs: the planes of each pixel or lead in turn. A lead without EEG takes its
    /// mean.
    pub(super) fn inputs(&self, frame: &Frame) -> Vec<f32> {
        let scaled = Array2::from_shape_fn(self.scales.dim(), |(lead, plane)| {
            let (centre, gain) = self.scales[[lead, plane]];
            let deviations = (frame[self.leads[lead] * self.planes() + plane] - centre) * gain;
            if deviations.is_finite() {
                deviations.clamp(-MAX_DEVIATIONS, MAX_DEVIATIONS)
            } else {
                0.0
            }
        });
        match self.network {
            Network::Mlp => scaled.into_iter().collect(),
            Network::Flat | Network::Deep => self.interpolation.dot(&scaled).into_iter().collect(),
            Network::Smoothness => vec![smoothness(scaled.view())],
        }
    }

    /// The inputs of the sequences that end with these frames.
    pub(super) fn sequences(
        &self,
        frames: &[Frame],
        ends: impl Iterator<Item = usize>,
    ) -> Vec<f32> {
        ends.flat_map(|end| &frames[end + 1 - self.network.frames()..=end])
            .flat_map(|frame| self.inputs(frame))
            .collect()
    }

    /// The log-odds of the sequences that end with these frames.
    pub(super) fn log_odds(&self, weights: &[f32], frames: &[Frame], ends: &[usize]) -> Vec<f32> {
        let conv_net = self.conv_net();
        let run =
            |ends: &[usize]| conv_net.run(weights, self.sequences(frames, ends.iter().copied()));
        ends.par_chunks(self.network.cases_at_once()).flat_map_iter(run).collect()
    }

    /// Trains with early stopping, and returns the weights that did best on `validation`.
    pub(super) fn learn(
        &self,
        frames: &[Frame],
        mut cases: Vec<TrainingCase>,
        (validation, patience_epochs): (&[TrainingCase], usize),
        rng: &mut Rng,
    ) -> Vec<f32> {
        if self.network == Network::Smoothness {
            return self.discriminant(frames, &cases);
        }
        let mut weights = self.conv_net().initial_weights(rng);
        let mut optimizer = Optimizer::adam();
        let mut best_weights = weights.clone();
        let mut best_loss = f32::MAX;
        let mut best_epoch = 0;
        for epoch in 0..MAX_EPOCHS {
            cases.shuffle(rng);
            self.epoch(frames, &cases, (&mut weights, &mut optimizer), rng);
            let loss = self.mean_loss(&weights, frames, validation);
            if loss < best_loss - MIN_GAIN {
                best_weights.clone_from(&weights);
                best_loss = loss;
                best_epoch = epoch;
            } else if epoch >= best_epoch + patience_epochs {
                break;
            }
        }
        best_weights
    }

    /// The weighted cross-entropy.
    fn mean_loss(&self, weights: &[f32], frames: &[Frame], cases: &[TrainingCase]) -> f32 {
        let ends: Vec<_> = cases.iter().map(|case| case.frame).collect();
        let loss = |(log_odds, case): (f32, &TrainingCase)| {
            let likelihood = sigmoid(if case.is_preictal { log_odds } else { -log_odds });
            -case.weight * likelihood.max(1e-7).ln()
        };
        let losses = self.log_odds(weights, frames, &ends).into_iter().zip(cases).map(loss);
        losses.sum::<f32>() / cases.len().max(1) as f32
    }

    fn epoch(
        &self,
        frames: &[Frame],
        cases: &[TrainingCase],
        (weights, optimizer): (&mut [f32], &mut Optimizer),
        rng: &mut Rng,
    ) {
        let conv_net = self.conv_net();
        for batch in cases.chunks(BATCH) {
            let seed = rng.random();
            // A batch has two halves on any number of cores, so that the model is reproducible.
            let half = |(index, cases): (usize, &[TrainingCase])| {
                let mut rng = eegmon_learn::numeric::rng(seed, index);
                let gradients = cases.chunks(self.network.cases_at_once()).map(|cases| {
                    let inputs = self.sequences(frames, cases.iter().map(|case| case.frame));
                    conv_net.gradient(weights, inputs, Some(&mut rng), |index, log_odds| {
                        let TrainingCase { is_preictal, weight, .. } = cases[index];
                        weight * (sigmoid(log_odds) - f32::from(is_preictal)) / batch.len() as f32
                    })
                });
                gradients.reduce(added).unwrap_or_default()
            };
            let halves: Vec<_> = batch.par_chunks(BATCH / 2).enumerate().map(half).collect();
            let penalty =
                weights.iter().map(|weight| L1 * weight.signum() + 2.0 * L2 * weight).collect();
            optimizer.step(weights.iter_mut(), &halves.into_iter().fold(penalty, added));
        }
    }

    /// The slope and intercept of Fisher's discriminant on the single input.
    fn discriminant(&self, frames: &[Frame], cases: &[TrainingCase]) -> Vec<f32> {
        let [before, between] = [true, false].map(|class| -> Vec<f64> {
            let of_class = cases.iter().filter(|case| case.is_preictal == class);
            let ends = of_class.map(|case| case.frame);
            self.sequences(frames, ends).into_iter().map(f64::from).collect()
        });
        let slope = (mean(&before) - mean(&between))
            / (variance(&before).midpoint(variance(&between)) + TINY);
        vec![narrow(slope), narrow(-slope * mean(&before).midpoint(mean(&between)))]
    }
}

/// The mean Hjorth mobility of the leads. For a table of other features, the first takes its place.
fn smoothness(scaled: ArrayView2<f32>) -> f32 {
    let mobility = PLANES.iter().position(|&name| name == "mobility");
    let plane = mobility.filter(|_| scaled.ncols() == PLANES.len()).unwrap_or(0);
    scaled.column(plane).mean().unwrap_or(0.0)
}

fn added(mut sums: Vec<f32>, terms: Vec<f32>) -> Vec<f32> {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term;
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_networks_have_as_many_weights_as_the_thesis_implies() {
        let count = |network: Network| {
            ConvNet::new([network.frames(), SIDE, SIDE], 14, network.layers()).weight_count()
        };
        assert_eq!([Network::Flat, Network::Deep].map(count), [42_145, 156_441]);
    }
}
