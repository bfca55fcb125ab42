//! Turns an epoch's measures into network inputs. An amplifier's gain moves only one of them.

use eegmon_learn::learner::network::{Causality, RecurrentNetwork};
use eegmon_learn::numeric::row;
use eegmon_learn::stats::Average;

use super::features::{SleepFeatures, WAVELET_BANDS};
use crate::signal::dsp::Band;

pub(super) const POWERS: usize = WAVELET_BANDS + Band::ALL.len();
/// The powers, and how evenly each wavelet band is spread over time.
pub(super) const BAND_MEASURES: usize = POWERS + WAVELET_BANDS;
const MEASURES: usize = BAND_MEASURES + 2;

/// Five hours: several sleep cycles, yet short enough to follow a drying electrode.
const LIVE_MEMORY_EPOCHS: f32 = 600.0;
/// Extremes are of a few epochs together, so that one movement does not set them.
const EXTREME_EPOCHS: f32 = 4.0;
/// Extremes are remembered this many times longer than the mean.
const EXTREME_MEMORY: f32 = 4.0;
/// Keeps the small changes of a steady state from being scaled up into large ones.
const VARIANCE_FLOOR: f32 = 0.15;
/// Epochs after which the subject's own statistics count as half known.
const HALF_KNOWN_EPOCHS: f32 = 60.0;
/// The natural logarithm of each power against the middle of the spectrum, in typical sleep.
const TYPICAL_SHAPE: [f32; POWERS] = [4.0, 2.3, 1.1, 0.0, -1.2, -2.4, 0.3, -2.0, -2.8, -2.9, -4.2];
/// The entropy of each wavelet band in typical sleep.
pub(super) const TYPICAL_ENTROPY: [f32; WAVELET_BANDS] = [3.65, 3.55, 4.3, 5.0, 5.7, 6.35];
/// [`LogFeatures::level`] in typical sleep.
const TYPICAL_LEVEL: f32 = 5.5;

/// Which inputs a network takes: measures as they are and against the subject's mean, each power
/// against the subject's lowest and highest, and how well the subject is known.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum InputLayout {
    /// `wavelet-spectral-1`, which has spectral entropy and the spectral edge among its measures.
    First,
    /// Without those two, which an amplifier's filters move. It ends in the signal's size.
    Current,
}

impl InputLayout {
    pub(super) fn of(network: &RecurrentNetwork) -> Self {
        if network.inputs() == Self::First.inputs() { Self::First } else { Self::Current }
    }

    fn measures(self) -> usize {
        if self == Self::First { MEASURES } else { BAND_MEASURES }
    }

    pub(super) fn inputs(self) -> usize {
        2 * self.measures() + 2 * POWERS + 1 + usize::from(self == Self::Current)
    }
}

/// An epoch on scales where a change of gain or filter is a shift: logarithms of powers, then
/// how evenly each wavelet band is spread over time, spectral entropy and the spectral edge.
#[derive(Debug, Clone, Copy)]
pub(super) struct LogFeatures(pub(super) [f32; MEASURES]);

impl LogFeatures {
    pub(super) fn of(features: &SleepFeatures) -> Self {
        let log = |value: f32| value.max(1e-6).ln();
        let (wavelets, _) = features[..3 * WAVELET_BANDS].as_chunks::<3>();
        let [.., total, delta, theta, alpha, beta, gamma, spectral_entropy, edge_hz] = *features;
        // Undoes the 1 that the definition adds to the total, through which gain would enter.
        let unbiased = |entropy: f32, total: f32| {
            let share = (total / (total + 1.0)).max(1e-3);
            entropy / share + share.ln()
        };
        let evenness = wavelets.iter().zip(TYPICAL_ENTROPY);
        let measures = (wavelets.iter().map(|&[_, _, variance]| log(variance)))
            .chain([delta, theta, alpha, beta, gamma].map(|share| log(share * total)))
            .chain(evenness.map(|(&[energy, entropy, _], typical)| {
                2.0 * (unbiased(entropy, energy) - typical)
            }))
            .chain([
                2.0 * (unbiased(spectral_entropy, total) - 2.4),
                1.5 * (log(edge_hz + 0.5) - 2.5),
            ]);
        Self(row(measures))
    }

    /// The logarithm of the variance of a wavelet band, from 0 for the slowest.
    pub(super) fn wavelet_power(&self, band: usize) -> f32 {
        self.0[band]
    }

    pub(super) fn band_power(&self, band: Band) -> f32 {
        self.0[WAVELET_BANDS + band as usize]
    }

    /// Twice the logarithm of the share of the epoch that a wavelet band fills, against its usual.
    pub(super) fn evenness(&self, band: usize) -> f32 {
        self.0[POWERS + band]
    }

    /// The level of 1.5 to 12 Hz, which filters and noise floors touch least.
    fn level(&self) -> f32 {
        (1..4).map(|band| self.0[band] - TYPICAL_SHAPE[band]).sum::<f32>() / 3.0
    }

    fn shape(&self) -> [f32; MEASURES] {
        let level = self.level();
        std::array::from_fn(|i| {
            self.0[i] - TYPICAL_SHAPE.get(i).map_or(0.0, |typical| typical + level)
        })
    }
}

/// What is usual for one lead of one subject.
#[derive(Debug, Clone)]
pub(super) struct SleepContext {
    mean: Average<MEASURES>,
    variance: Average<MEASURES>,
    recent: Average<MEASURES>,
    /// Unlike the mean, these do not depend on how long each stage has lasted.
    extremes: [(f32, f32); POWERS],
    memory_epochs: f32,
    epochs: f32,
}

impl SleepContext {
    pub(super) fn new(causality: Causality) -> Self {
        let memory =
            if causality == Causality::Causal { LIVE_MEMORY_EPOCHS } else { f32::INFINITY };
        Self {
            mean: Average::new(memory),
            variance: Average::new(memory),
            recent: Average::new(EXTREME_EPOCHS),
            extremes: [(0.0, 0.0); POWERS],
            memory_epochs: memory,
            epochs: 0.0,
        }
    }

    pub(super) fn of_whole<'a>(night: impl IntoIterator<Item = &'a LogFeatures>) -> Self {
        let mut context = Self::new(Causality::Bidirectional);
        for log_features in night {
            context.observe(log_features);
        }
        context
    }

    pub(super) fn observe(&mut self, LogFeatures(measures): &LogFeatures) {
        // Welford's update, which multiplies the distances from the old mean and the new.
        let before = self.mean.value;
        let after = self.mean.update(measures);
        self.variance
            .update(&std::array::from_fn(|i| (measures[i] - before[i]) * (measures[i] - after[i])));
        let fading =
            if self.epochs == 0.0 { 1.0 } else { (EXTREME_MEMORY * self.memory_epochs).recip() };
        let recent = self.recent.update(measures);
        for ((lowest, highest), &recent) in self.extremes.iter_mut().zip(recent) {
            *lowest = recent.min(*lowest + fading * (recent - *lowest));
            *highest = recent.max(*highest + fading * (recent - *highest));
        }
        self.epochs += 1.0;
    }

    pub(super) fn inputs(&self, log_features: &LogFeatures, layout: InputLayout) -> Vec<f32> {
        let standardized = (log_features.0.iter().zip(self.mean.value).zip(self.variance.value))
            .map(|((value, mean), variance)| (value - mean) / (variance + VARIANCE_FLOOR).sqrt());
        // Centred and scaled to be about as large as the other inputs.
        let margins =
            (log_features.0.iter().zip(self.extremes)).flat_map(|(value, (lowest, highest))| {
                [value - lowest - 1.2, 0.6 * (highest - value - 2.0)]
            });
        let known = self.epochs / (self.epochs + HALF_KNOWN_EPOCHS);
        let size = (layout == InputLayout::Current).then(|| log_features.level() - TYPICAL_LEVEL);
        let inputs = (log_features.shape().into_iter().take(layout.measures()))
            .chain(standardized.take(layout.measures()))
            .chain(margins)
            .chain([known])
            .chain(size);
        inputs.map(|input| input.clamp(-5.0, 5.0)).collect()
    }
}
