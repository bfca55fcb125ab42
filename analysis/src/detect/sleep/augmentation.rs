//! What an epoch's measures would have been on another head, lead and amplifier.
//!
//! Most nights come as tables, without a signal to alter. So each change is stated as a spectrum,
//! and reaches the measures through their responses to pure tones.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use eegmon_learn::numeric::{Rng, gaussian};
use rand::RngExt;

use super::Stage;
use super::context::{BAND_MEASURES, LogFeatures, POWERS, TYPICAL_ENTROPY};
use super::features::{WAVELET_BANDS, of_epoch};
use crate::RATE_HZ;
use crate::signal::dsp::Band;
use crate::signal::montage::LeadKind;

type Powers = [f32; POWERS];

const TONE_STEP_HZ: f32 = 0.25;
/// The entropy of each wavelet band of steady noise.
const STEADY_ENTROPY: [f32; WAVELET_BANDS] = [3.88, 3.88, 4.54, 5.21, 5.90, 6.59];
/// The share of each power's rise that comes from the front of the head, as eye movements and slow
/// waves do, and the share that muscle makes.
const FRONTAL_SHARES: Powers = [1.0, 0.9, 0.55, 0.0, 0.0, 0.0, 1.0, 0.45, 0.0, 0.0, 0.0];
const MUSCLE_SHARES: Powers = [0.0, 0.0, 0.0, 0.0, 0.7, 1.0, 0.0, 0.0, 0.0, 0.8, 1.0];
/// How much of the waking alpha rhythm is left in each stage.
const ALPHA_SHARES: [f32; 5] = [1.0, 0.15, 0.02, 0.02, 0.1];
/// The noise that is added to each measure of each epoch.
const JITTER: f32 = 0.04;

/// Each tone's frequency, and the powers that are measured of it.
static TONE_RESPONSES: LazyLock<Vec<(f32, Powers)>> = LazyLock::new(|| {
    let response = |hz: f32| {
        let phase = |n: usize| f64::from(TAU * hz) * n as f64 / RATE_HZ + 1.0;
        let measured = LogFeatures::of(&of_epoch(&std::array::from_fn(|n| 100.0 * phase(n).sin())));
        (hz, std::array::from_fn(|power| measured.0[power].exp()))
    };
    (0..200_u8).map(|step| (f32::from(step) + 0.5) * TONE_STEP_HZ).map(response).collect()
});

/// The powers that are measured of a spectrum.
fn powers_of(density: impl Fn(f32) -> f32) -> Powers {
    TONE_RESPONSES.iter().fold([0.0; POWERS], |sums, (hz, response)| {
        let density = density(*hz);
        std::array::from_fn(|power| sums[power] + density * response[power])
    })
}

/// The range of the log powers of one lead's night.
pub(super) struct NightLevels {
    low: Powers,
    middle: Powers,
}

impl NightLevels {
    pub(super) fn of(night: &[(LogFeatures, Option<Stage>)]) -> Self {
        let sorted: [Vec<f32>; POWERS] = std::array::from_fn(|power| {
            let mut levels: Vec<_> = night.iter().map(|(epoch, _)| epoch.0[power]).collect();
            levels.sort_by(f32::total_cmp);
            levels
        });
        let percentile =
            |pct: usize| sorted.each_ref().map(|levels| levels[levels.len() * pct / 100]);
        Self { low: percentile(8), middle: percentile(50) }
    }
}

/// Activity that is added to every epoch.
struct Addition {
    powers: Powers,
    /// By how much its entropy falls short of steady noise's.
    burstiness: f32,
}

impl Addition {
    /// The spectrum `density`, scaled to have `log_power` in `band`.
    fn new(density: impl Fn(f32) -> f32, band: Band, log_power: f32, burstiness: f32) -> Self {
        let powers = powers_of(density);
        let scale = log_power.exp() / powers[index_of(band)];
        Self { powers: powers.map(|power| scale * power), burstiness }
    }

    fn add_to(&self, LogFeatures(measures): &mut LogFeatures, scale: f32) {
        for (index, power) in self.powers.iter().enumerate() {
            let total = measures[index].exp() + scale * power;
            measures[index] = total.ln();
            if index < WAVELET_BANDS {
                let evenness = &mut measures[POWERS + index];
                *evenness +=
                    scale * power / total * (evenness_of(index, self.burstiness) - *evenness);
            }
        }
    }
}

fn index_of(band: Band) -> usize {
    WAVELET_BANDS + band as usize
}

fn evenness_of(band: usize, burstiness: f32) -> f32 {
    2.0 * (STEADY_ENTROPY[band] - burstiness - TYPICAL_ENTROPY[band])
}

/// Scales an excerpt by a random gain. The spread is wide, so that the networks take the signal's
/// size as no more than a hint: leads differ twofold, and some recordings state a wrong scale.
pub(super) fn rescale(excerpt: &mut [(LogFeatures, Option<Stage>)], rng: &mut Rng) {
    let log_gain = 1.3 * gaussian(rng);
    for log_power in excerpt.iter_mut().flat_map(|(epoch, _)| &mut epoch.0[..POWERS]) {
        *log_power += log_gain;
    }
}

/// One random head, lead and amplifier.
pub(super) struct Augmentation<'a> {
    levels: &'a NightLevels,
    /// The share of eye movement that a lead further back does not see.
    eye_loss: f32,
    /// The share of slow waves that it does not see.
    slow_wave_loss: f32,
    /// The share of muscle activity that a sleeper who lies still does not make.
    muscle_loss: f32,
    alpha: Option<Addition>,
    /// An amplifier's noise, or an ECG.
    noise: Option<Addition>,
    /// Sweat and breathing.
    sway: Option<Addition>,
    /// The log of the present size of the noise and the sway, which wanders.
    drift: f32,
    /// Other leads see less, or more, of each change.
    contrasts: [f32; BAND_MEASURES],
    shifts: [f32; BAND_MEASURES],
}

impl<'a> Augmentation<'a> {
    pub(super) fn draw(levels: &'a NightLevels, kind: LeadKind, rng: &mut Rng) -> Self {
        let strength = 0.7 * rng.random::<f32>();
        let is_frontal = kind == LeadKind::Frontal;
        let is_moved_back = is_frontal && rng.random_bool(0.45);
        let lies_still = is_frontal && rng.random_bool(0.5);
        let response = log_response(strength, rng);
        Self {
            levels,
            eye_loss: if is_moved_back { 0.6 * rng.random::<f32>().sqrt() } else { 0.0 },
            slow_wave_loss: if is_moved_back { 0.55 * rng.random::<f32>() } else { 0.0 },
            muscle_loss: if lies_still { 0.4 * rng.random::<f32>() } else { 0.0 },
            alpha: is_moved_back.then(|| alpha_rhythm(levels, rng)),
            noise: rng.random_bool(0.4).then(|| noise(levels, rng)),
            sway: rng.random_bool(0.2).then(|| sway(levels, rng)),
            drift: 0.0,
            contrasts: std::array::from_fn(|_| (0.3 * strength * gaussian(rng)).exp()),
            shifts: std::array::from_fn(|index| match response.get(index) {
                Some(response) => response + 0.06 * strength * gaussian(rng),
                None => 0.15 * strength * gaussian(rng),
            }),
        }
    }

    pub(super) fn apply(
        &mut self,
        mut epoch: LogFeatures,
        stage: Option<Stage>,
        rng: &mut Rng,
    ) -> LogFeatures {
        self.weaken(&mut epoch, stage);
        if let Some((alpha, stage)) = self.alpha.as_ref().zip(stage) {
            alpha.add_to(&mut epoch, ALPHA_SHARES[stage as usize] * (0.6 * gaussian(rng)).exp());
        }
        self.drift = 0.97 * self.drift + 0.15 * gaussian(rng);
        if let Some(noise) = &self.noise {
            noise.add_to(&mut epoch, (self.drift + 0.2 * gaussian(rng)).exp());
        }
        if let Some(sway) = &self.sway {
            sway.add_to(&mut epoch, (2.0 * self.drift + 0.5 * gaussian(rng)).exp());
        }
        for (index, measure) in epoch.0[..BAND_MEASURES].iter_mut().enumerate() {
            let centre = self.levels.middle.get(index).copied().unwrap_or(0.0);
            *measure = centre + self.contrasts[index] * (*measure - centre);
            *measure += self.shifts[index] + JITTER * gaussian(rng);
        }
        epoch
    }

    /// Takes away what another lead, or a stiller sleeper, would not show.
    fn weaken(&self, LogFeatures(measures): &mut LogFeatures, stage: Option<Stage>) {
        let (eye_loss, slow_wave_loss) = match stage {
            Some(Stage::Wake | Stage::N1 | Stage::Rem) => (self.eye_loss, 0.0),
            Some(Stage::N2) => (0.0, 0.5 * self.slow_wave_loss),
            Some(Stage::N3) => (0.0, self.slow_wave_loss),
            None => (0.0, 0.0),
        };
        for index in 0..POWERS {
            let [above_low, above_middle] = [self.levels.low, self.levels.middle]
                .map(|levels| (measures[index] - levels[index]).max(0.0));
            measures[index] -= (eye_loss + slow_wave_loss) * FRONTAL_SHARES[index] * above_low
                + self.muscle_loss * MUSCLE_SHARES[index] * above_middle;
            if index < WAVELET_BANDS {
                let evenness = &mut measures[POWERS + index];
                *evenness +=
                    0.8 * eye_loss * FRONTAL_SHARES[index] * (evenness_of(index, 0.12) - *evenness);
            }
        }
    }
}

fn alpha_rhythm(levels: &NightLevels, rng: &mut Rng) -> Addition {
    let peak_hz = rng.random_range(8.0..11.5);
    let density = |hz: f32| {
        (-(hz - peak_hz).powi(2) / 1.5).exp() + 0.05 * (-(hz - 2.0 * peak_hz).powi(2) / 8.0).exp()
    };
    let log_power = levels.middle[index_of(Band::Alpha)] + 0.5 + 0.9 * gaussian(rng);
    Addition::new(density, Band::Alpha, log_power, 0.1)
}

fn noise(levels: &NightLevels, rng: &mut Rng) -> Addition {
    let slope = rng.random_range(-1.0..0.7);
    let log_power = levels.low[index_of(Band::Beta)] - 0.5 + 0.8 * gaussian(rng);
    let burstiness = if rng.random_bool(0.3) { 0.8 } else { 0.0 };
    Addition::new(|hz| (hz + 3.0).powf(slope), Band::Beta, log_power, burstiness)
}

fn sway(levels: &NightLevels, rng: &mut Rng) -> Addition {
    let log_power = levels.middle[index_of(Band::Delta)] - 1.0 + gaussian(rng);
    Addition::new(|hz| (1.0 + (2.0 * hz).powi(4)).recip(), Band::Delta, log_power, 0.2)
}

/// How a random frequency response moves each log power of typical EEG. It has a tilt, ripple, a
/// shelf at either end, and at times a low-pass, down to that of sampling at 50 Hz.
fn log_response(strength: f32, rng: &mut Rng) -> Powers {
    let [tilt, low_shelf, high_shelf] =
        [0.4, 0.6, 0.4].map(|spread| spread * strength * gaussian(rng));
    let ripples = [0.9, 1.8, 2.7, 3.6]
        .map(|turns| (turns, 0.25 * strength * gaussian(rng), rng.random_range(0.0..TAU)));
    let corner_hz = if rng.random_bool(0.3) { rng.random_range(22.0..45.0) } else { f32::INFINITY };
    let order = 2 * rng.random_range(2..16);
    let gain = |hz: f32| {
        let place = (hz.max(0.5) / 6.0).ln();
        let ripple: f32 =
            ripples.iter().map(|(turns, size, phase)| size * (turns * place + phase).sin()).sum();
        let shelves = low_shelf / (1.0 + hz * hz) + high_shelf / (1.0 + (30.0 / hz).powi(6));
        (tilt * place + ripple + shelves).exp() / (1.0 + (hz / corner_hz).powi(order))
    };
    let typical = |hz: f32| hz * hz / ((hz * hz + 0.5) * (hz * hz + 0.2)) + 4e-4;
    let (after, before) = (powers_of(|hz| typical(hz) * gain(hz)), powers_of(typical));
    std::array::from_fn(|power| (after[power] / before[power]).ln())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::dsp::reference::signal;

    #[test]
    fn adding_a_tone_to_the_measures_is_like_adding_it_to_the_signal() {
        let eeg = signal(RATE_HZ, 3000);
        let tone = |n: usize| 60.0 * (f64::from(TAU * 14.125) * n as f64 / RATE_HZ).sin();
        let measure = |sample: &dyn Fn(usize) -> f64| {
            LogFeatures::of(&of_epoch(&std::array::from_fn(sample)))
        };
        let log_power = measure(&tone).band_power(Band::Beta);
        let addition =
            Addition::new(|hz| f32::from((hz - 14.125).abs() < 0.1), Band::Beta, log_power, 0.0);

        let (mut predicted, actual) = (measure(&|n| eeg[n]), measure(&|n| eeg[n] + tone(n)));
        assert!(actual.band_power(Band::Beta) > predicted.band_power(Band::Beta) + 1.0);
        addition.add_to(&mut predicted, 1.0);
        for power in 0..POWERS {
            assert!((predicted.0[power] - actual.0[power]).abs() < 0.15, "{power}");
        }
    }
}
