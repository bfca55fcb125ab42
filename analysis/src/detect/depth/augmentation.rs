//! What a second's spectrum would have been from another patient, on another amplifier.

use std::sync::Arc;

use eegmon_learn::numeric::{Rng, gaussian};
use rand::RngExt;
use rand_distr::Exp1;

use super::DepthFeatures;
use crate::signal::dsp::spectrum::{BIN_HZ, BINS};

type PerBin = [f64; BINS];

/// About how much more often EEG turns once its spectrum is tilted.
const ROUGHNESS_PER_TILT: f32 = 0.15;
/// The most that is taken off a monitor's false floor above 30 Hz.
const MAX_FLOOR_CUT_DB: f64 = 13.0;

fn per_bin(of_hz: impl Fn(f64) -> f64) -> PerBin {
    std::array::from_fn(|bin| of_hz(bin.max(1) as f64 * BIN_HZ))
}

fn log_normal(middle: f64, spread: f64, rng: &mut Rng) -> f64 {
    (middle + spread * f64::from(gaussian(rng))).exp()
}

/// Activity that is added to the spectrum.
struct Addition {
    /// Against the recording's usual power in a bin of 11 to 20 Hz.
    powers: PerBin,
    /// The spread of its log size from second to second.
    unsteadiness: f64,
    is_only_awake: bool,
}

pub(super) struct Augmentation {
    tilt: f32,
    gains: PerBin,
    /// The log gains that take away a false floor. A waking patient's muscle is real, and stays.
    floor_cut: PerBin,
    additions: Vec<Addition>,
    low_pass: PerBin,
}

impl Augmentation {
    /// `beta_uv2` is the recording's usual power in a bin of 11 to 20 Hz. One that has a monitor's
    /// index may also have that monitor's false floor, and has less of its shape changed.
    pub(super) fn draw(beta_uv2: f64, has_monitor: bool, rng: &mut Rng) -> Self {
        let tilt = if has_monitor { 0.1 } else { 0.25 } * gaussian(rng);
        let [gain, low_shelf] = [0.6, 0.7].map(|spread| log_normal(0.0, spread, rng));
        let gains =
            per_bin(|hz| gain * hz.powf(tilt.into()) * low_shelf.powf((1.0 + hz * hz).recip()));
        let is_cut = has_monitor && rng.random_bool(0.6);
        let cut_db = if is_cut { rng.random_range(0.0..MAX_FLOOR_CUT_DB) } else { 0.0 };
        let corner_hz =
            if rng.random_bool(0.35) { rng.random_range(28.0..45.0) } else { f64::INFINITY };
        let order = rng.random_range(4..16);

        let usual_uv2 = beta_uv2 * gain * 15_f64.powf(tilt.into());
        let mut additions = additions(rng);
        for power in additions.iter_mut().flat_map(|addition| &mut addition.powers) {
            *power *= usual_uv2;
        }
        Self {
            tilt,
            gains,
            floor_cut: per_bin(|hz| -cut_db / 10.0 * 10_f64.ln() / (1.0 + (31.0 / hz).powi(10))),
            additions,
            low_pass: per_bin(|hz| (1.0 + (hz / corner_hz).powi(order)).recip()),
        }
    }

    /// `wakefulness` runs from 0 under anesthesia to 1 awake.
    pub(super) fn apply(
        &self,
        features: &DepthFeatures,
        wakefulness: f64,
        rng: &mut Rng,
    ) -> DepthFeatures {
        let mut features = features.clone();
        features.roughness *= 1.0 + ROUGHNESS_PER_TILT * self.tilt;
        let powers = &mut Arc::make_mut(&mut features.spectrum).0;
        for (bin, power) in powers.iter_mut().enumerate() {
            *power *= self.gains[bin] * (self.floor_cut[bin] * (1.0 - wakefulness)).exp();
        }
        for addition in &self.additions {
            let presence = if addition.is_only_awake { wakefulness } else { 1.0 };
            let size = presence * log_normal(0.0, addition.unsteadiness, rng);
            for (power, added) in powers.iter_mut().zip(addition.powers).filter(|_| size > 0.0) {
                // The power of noise in one bin is exponentially distributed.
                *power += size * added * rng.sample::<f64, _>(Exp1);
            }
        }
        for (power, gain) in powers.iter_mut().zip(self.low_pass) {
            *power *= gain;
        }
        features
    }
}

/// Some of blinks, muscle, an alpha rhythm and an amplifier's noise.
fn additions(rng: &mut Rng) -> Vec<Addition> {
    let awake = |powers, unsteadiness| Addition { powers, unsteadiness, is_only_awake: true };
    let mut additions = Vec::new();
    if rng.random_bool(0.3) {
        let size = log_normal(4.5, 1.0, rng);
        let (corner_hz, order) = (rng.random_range(1.0..3.0), rng.random_range(2.5..4.0));
        additions.push(awake(per_bin(|hz| size / (1.0 + (hz / corner_hz).powf(order))), 1.5));
    }
    if rng.random_bool(0.3) {
        let size = log_normal(-1.0, 1.0, rng);
        additions.push(awake(per_bin(|hz| size / (1.0 + (20.0 / hz).powi(2))), 0.4));
    }
    if rng.random_bool(0.4) {
        let (size, peak_hz) = (log_normal(2.0, 0.8, rng), rng.random_range(8.5..11.5));
        additions.push(awake(per_bin(|hz| size * (-(hz - peak_hz).powi(2) / 1.5).exp()), 0.6));
    }
    if rng.random_bool(0.25) {
        let powers = [log_normal(-3.5, 0.6, rng); BINS];
        additions.push(Addition { powers, unsteadiness: 0.0, is_only_awake: false });
    }
    additions
}
