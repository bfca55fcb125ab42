//! The openibis index (Connor, Anesth Analg 2022;135:855), which has nothing to train.
//!
//! It is computed at the common 100 Hz where the paper has 128 Hz, with windows of the same
//! length in seconds, and the spectral and suppression windows end together.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use eegmon_learn::cast::{narrow, nearest};
use eegmon_learn::numeric::row;
use eegmon_learn::stats::{TINY, detrended, dot, mean, variance};

use super::features::{DepthFeatures, STEP};
use crate::signal::dsp::spectrum::{BIN_HZ, BINS, WINDOW, tapered_squares};
use crate::signal::dsp::{Filter, filtered};
use crate::{RATE, RATE_HZ};

/// 30 s of half-second steps.
const STEPS: usize = 60;
/// A spectrum reaches back over this many steps, and none of them may be suppressed.
const STEPS_PER_SPECTRUM: u32 = 4;

type BinPowers = [f64; BINS];

pub(super) struct Openibis {
    spectra: VecDeque<Option<BinPowers>>,
    active_steps: u32,
}

impl Openibis {
    pub(super) fn new() -> Self {
        Self { spectra: VecDeque::new(), active_steps: STEPS_PER_SPECTRUM }
    }

    /// Takes in one second, and gives the index before suppression limits it.
    pub(super) fn step(&mut self, features: &DepthFeatures) -> Option<f32> {
        let raw_uv: [f64; WINDOW + STEP] = row(features.samples_uv.iter().copied().map(f64::from));
        let filtered_uv = filtered(raw_uv, [Filter::high_pass(0.65, RATE_HZ)]);
        for (start, suppressed) in [0, STEP].into_iter().zip(features.suppressed) {
            self.active_steps = if suppressed { 0 } else { self.active_steps.saturating_add(1) };
            let spectrum = || spectrum(&filtered_uv[start..][..WINDOW], &raw_uv[start..][..WINDOW]);
            if self.spectra.len() == STEPS {
                self.spectra.pop_front();
            }
            self.spectra.push_back((self.active_steps >= STEPS_PER_SPECTRUM).then(spectrum));
        }
        let spectra: Vec<_> = self.spectra.iter().flatten().collect();
        (!spectra.is_empty()).then(|| narrow(mix(components(&spectra))))
    }
}

/// Unscaled, since only ratios are used.
fn spectrum(filtered_uv: &[f64], raw_uv: &[f64]) -> BinPowers {
    let blackman = |n: usize| {
        let phase = TAU * n as f64 / (WINDOW - 1) as f64;
        0.42 - 0.5 * phase.cos() + 0.08 * (2.0 * phase).cos()
    };
    let mut tapered = row(detrended(filtered_uv).enumerate().map(|(n, uv)| uv * blackman(n)));
    let powers = tapered_squares(&mut tapered, 1.0);
    if !has_sawtooth(raw_uv) {
        return powers;
    }
    let damping = |hz| interpolate(hz, &[(0.0, 0.0), (3.0, 0.25), (6.0, 1.0)]).powi(2);
    std::array::from_fn(|bin| powers[bin] * damping(bin as f64 * BIN_HZ))
}

/// Whether any half second is level but for a ramp at one end, as an artefact's edge is.
fn has_sawtooth(raw_uv: &[f64]) -> bool {
    const LENGTH: usize = RATE / 2;
    let ramp: [f64; LENGTH] = std::array::from_fn(|n| (n + 5).saturating_sub(LENGTH) as f64);
    let (centre, spread) = (mean(&ramp), variance(&ramp).sqrt());
    let rising = ramp.map(|value| (value - centre) / spread);
    let mut falling = rising;
    falling.reverse();
    raw_uv.windows(LENGTH).any(|part| {
        let variance = variance(part);
        let matches =
            |template: &[f64]| (dot(part, template) / LENGTH as f64).powi(2) > 0.63 * variance;
        variance > 10.0 && (matches(&rising) || matches(&falling))
    })
}

/// Gamma against beta, the concentration of power at the top of the spectrum, and delta against
/// beta, all in decibels.
fn components(spectra: &[&BinPowers]) -> [f64; 3] {
    let bins = |low_hz: f64, high_hz: f64| nearest(low_hz / BIN_HZ)..=nearest(high_hz / BIN_HZ);
    let decibels = |ratio: f64| 10.0 * (ratio + TINY).log10();
    let sorted = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values
    };
    let levels = |low_hz, high_hz| -> Vec<f64> {
        let level = |bin: usize| spectra.iter().map(|powers| decibels(powers[bin])).sum::<f64>();
        bins(low_hz, high_hz).map(|bin| level(bin) / spectra.len() as f64).collect()
    };
    let beta = sorted(levels(11.0, 20.0));
    let beta = mean(&beta[beta.len() / 2..]);

    let concentration = |powers: &BinPowers, low_hz| {
        let products: Vec<_> =
            bins(low_hz, 46.5).map(|bin| powers[bin] * powers[bin + 1]).collect();
        mean(&products).sqrt()
    };
    let top_db = |p: &&BinPowers| decibels(concentration(p, 39.5) / (concentration(p, 0.5) + TINY));
    let top = sorted(spectra.iter().map(top_db).collect());
    let middle_half = &top[top.len() / 4..top.len() - top.len() / 4];
    [mean(&levels(30.0, 47.0)) - beta, mean(middle_half), mean(&levels(0.5, 4.0)) - beta]
}

fn mix([gamma_db, concentration_db, delta_db]: [f64; 3]) -> f64 {
    let light = 104.4 - 49.4 / (1.0 + ((gamma_db + 13.9) / 5.29).exp());
    let mut deep = interpolate(concentration_db, &[(-60.89, -40.0), (-30.0, 43.1)]);
    if concentration_db >= -30.0 {
        deep += 61.3 - 72.6 / (1.0 + ((concentration_db + 24.0) / 3.55).exp());
    }
    let weight = if deep < light { interpolate(delta_db, &[(0.0, 0.5), (5.0, 1.0)]) } else { 0.0 };
    let mixed = (1.0 - weight) * light + weight * deep;
    interpolate(mixed, &[(-40.0, 0.0), (10.0, 10.0), (97.0, 97.0), (110.0, 100.0)])
}

/// Linear between the points, and level beyond them.
fn interpolate(x: f64, points: &[(f64, f64)]) -> f64 {
    let rises = points
        .array_windows()
        .map(|[(x0, y0), (x1, y1)]| (y1 - y0) * ((x - x0) / (x1 - x0)).clamp(0.0, 1.0));
    points[0].1 + rises.sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mixing_follows_the_published_curves() {
        // At the midpoint of each sigmoid: light is 79.7, and deep is 43.1 + 25.
        assert!((mix([-13.9, -24.0, 5.0]) - 68.1).abs() < 1e-9);
        assert!((mix([-13.9, -24.0, 0.0]) - 73.9).abs() < 1e-9);
        assert!((mix([-13.9, -10.0, 5.0]) - 79.7).abs() < 1e-9);
        assert!(mix([-13.9, -70.0, 5.0]).abs() < 1e-9);
    }

    #[test]
    fn components_are_decibels_between_bands() {
        let powers: BinPowers = std::array::from_fn(|bin| if bin < 60 { 100.0 } else { 1.0 });
        let concentration_db = -5.0 * ((58.0 * 1e4 + 100.0 + 34.0) / 93.0_f64).log10();
        let expected = [-20.0, concentration_db, 0.0];
        for (actual, expected) in components(&[&powers]).into_iter().zip(expected) {
            assert!((actual - expected).abs() < 1e-6, "{actual} is not {expected}");
        }
    }

    #[test]
    fn an_edge_is_a_sawtooth_and_a_rhythm_is_not() {
        let edge: [f64; WINDOW] = std::array::from_fn(|n| 20.0 * n.clamp(100, 105) as f64);
        let rhythm: [f64; WINDOW] = std::array::from_fn(|n| 20.0 * (0.6 * n as f64).sin());
        assert!(has_sawtooth(&edge));
        assert!(!has_sawtooth(&rhythm));
    }
}
