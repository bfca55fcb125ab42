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

    fn designs(self) -> &'static [LayerSpec] {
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

    /// So many cases go through together, and their patches stay in the cache.
    fn cases_at_once(self) -> usize {
        if self == Self::Deep { 2 } else { BATCH / 2 }
    }

    /// Trains for one epoch on so many sequences of noise, so that its speed can be measured.
    pub fn rehearse(self, sequences: usize) {
        let mut rng = rng(1, 0);
        let frame = |_| (0..LEADS.len() * PLANES.len()).map(|_| rng.random()).collect();
        let frames: Vec<Frame> = (0..sequences + self.frames()).map(frame).collect();
        let lesson = |n: usize| Lesson {
            frame: n + self.frames(),
            is_preictal: n.is_multiple_of(2),
            weight: 1.0,
        };
        let lessons: Vec<_> = (0..sequences).map(lesson).collect();
        let imager = Imager::fit(self, &frames, &(0..LEADS.len()).collect::<Vec<_>>(), &lessons);
        let mut weights = imager.stack().initial_weights(&mut rng);
        imager.epoch(&frames, &lessons, (&mut weights, &mut Optimizer::adam()), &mut rng);
    }
}

/// The sequence that ends with a frame, and what is to be learned of it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lesson {
    pub(super) frame: usize,
    pub(super) is_preictal: bool,
    pub(super) weight: f32,
}

/// From frames to a network's inputs.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Imager {
    pub(super) network: Network,
    pub(super) leads: Vec<usize>,
    /// For each of those and each plane, the mean in training and one over the deviation.
    scales: Array2<(f32, f32)>,
    interpolation: Array2<f32>,
}

impl Imager {
    pub(super) fn fit(
        network: Network,
        frames: &[Frame],
        leads: &[usize],
        lessons: &[Lesson],
    ) -> Self {
        let planes = frames[0].len() / LEADS.len();
        let scale = |(lead, plane): (usize, usize)| {
            let values = lessons
                .iter()
                .map(|lesson| f64::from(frames[lesson.frame][leads[lead] * planes + plane]));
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

    pub(super) fn stack(&self) -> ConvNet {
        let (extent, channels) = match self.network {
            Network::Smoothness => (POINT, 1),
            Network::Mlp => (POINT, self.scales.len()),
            Network::Flat | Network::Deep => ([self.network.frames(), SIDE, SIDE], self.planes()),
        };
        ConvNet::new(extent, channels, self.network.designs())
    }

    pub(super) fn is_well_formed(&self) -> bool {
        self.scales.dim() == (self.leads.len(), PLANES.len())
            && self.interpolation.dim() == (SIDE * SIDE, self.leads.len())
            && (1..=LEADS.len()).contains(&self.leads.len())
            && self.leads.iter().all(|&lead| lead < LEADS.len())
    }

    /// Place by place, the planes. A lead without EEG is at its mean.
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

    /// The log-odds of those.
    pub(super) fn log_odds(&self, weights: &[f32], frames: &[Frame], ends: &[usize]) -> Vec<f32> {
        let stack = self.stack();
        let run = |ends: &[usize]| stack.run(weights, self.sequences(frames, ends.iter().copied()));
        ends.par_chunks(self.network.cases_at_once()).flat_map_iter(run).collect()
    }

    /// The weights that did best on `checks`.
    pub(super) fn learn(
        &self,
        frames: &[Frame],
        mut lessons: Vec<Lesson>,
        (checks, patience_epochs): (&[Lesson], usize),
        rng: &mut Rng,
    ) -> Vec<f32> {
        if self.network == Network::Smoothness {
            return self.discriminant(frames, &lessons);
        }
        let (mut weights, mut optimizer) = (self.stack().initial_weights(rng), Optimizer::adam());
        let (mut best, ends): (_, Vec<_>) =
            ((f32::MAX, 0, weights.clone()), checks.iter().map(|check| check.frame).collect());
        for epoch in 0..MAX_EPOCHS {
            lessons.shuffle(rng);
            self.epoch(frames, &lessons, (&mut weights, &mut optimizer), rng);
            let loss = |(log_odds, check): (f32, &Lesson)| {
                -check.weight
                    * sigmoid(if check.is_preictal { log_odds } else { -log_odds }).max(1e-7).ln()
            };
            let loss = self
                .log_odds(&weights, frames, &ends)
                .into_iter()
                .zip(checks)
                .map(loss)
                .sum::<f32>()
                / checks.len().max(1) as f32;
            if loss < best.0 - MIN_GAIN {
                best = (loss, epoch, weights.clone());
            } else if epoch >= best.1 + patience_epochs {
                break;
            }
        }
        best.2
    }

    fn epoch(
        &self,
        frames: &[Frame],
        lessons: &[Lesson],
        (weights, optimizer): (&mut [f32], &mut Optimizer),
        rng: &mut Rng,
    ) {
        let stack = self.stack();
        for batch in lessons.chunks(BATCH) {
            let seed = rng.random();
            // Two halves whatever the cores, so that the sums and so the model are the same.
            let half = |(nth, lessons): (usize, &[Lesson])| {
                let mut rng = eegmon_learn::numeric::rng(seed, nth);
                let gradients = lessons.chunks(self.network.cases_at_once()).map(|lessons| {
                    let inputs = self.sequences(frames, lessons.iter().map(|lesson| lesson.frame));
                    stack.gradient(weights, inputs, Some(&mut rng), |case, log_odds| {
                        lessons[case].weight
                            * (sigmoid(log_odds) - f32::from(lessons[case].is_preictal))
                            / batch.len() as f32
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

    /// Fisher's line through the one input.
    fn discriminant(&self, frames: &[Frame], lessons: &[Lesson]) -> Vec<f32> {
        let [before, between] = [true, false].map(|class| -> Vec<f64> {
            let ends = lessons
                .iter()
                .filter(|lesson| lesson.is_preictal == class)
                .map(|lesson| lesson.frame);
            self.sequences(frames, ends).into_iter().map(f64::from).collect()
        });
        let slope = (mean(&before) - mean(&between))
            / (variance(&before).midpoint(variance(&between)) + TINY);
        vec![narrow(slope), narrow(-slope * mean(&before).midpoint(mean(&between)))]
    }
}

/// By Hjorth's mobility, or in a table of other features by its first.
fn smoothness(scaled: ArrayView2<f32>) -> f32 {
    let plane = PLANES
        .iter()
        .position(|&name| name == "mobility")
        .filter(|_| scaled.ncols() == PLANES.len());
    scaled.column(plane.unwrap_or(0)).mean().unwrap_or(0.0)
}

fn added(mut sums: Vec<f32>, terms: Vec<f32>) -> Vec<f32> {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
    sums
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_networks_have_as_many_weights_as_the_thesis_implies() {
        let count = |network: Network| {
            ConvNet::new([network.frames(), SIDE, SIDE], 14, network.designs()).weight_count()
        };
        assert_eq!([Network::Flat, Network::Deep].map(count), [42_145, 156_441]);
    }
}
