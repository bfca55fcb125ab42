//! Uyulan's wavelet features, with periodic extension, on the last 128 samples of a window.

use eegmon_learn::stats::{TINY, mean, rms};
use realfft::num_complex::Complex64;

use crate::signal::dsp::wavelet::{DB4, SYM2, high_pass_of, periodic_half};

const LEVELS: usize = 7;
const SAMPLES: usize = 1 << LEVELS;
const HOPS: usize = 8;
const HOP_SAMPLES: usize = 16;
/// The packet that best separated his tasks, in natural order: 1.5 to 2 Hz at 128 Hz.
const NODE: usize = 2;

pub(super) const BANDS: usize = LEVELS + 1;

fn log_energy(coefficients: &[f64]) -> f64 {
    (rms(coefficients).powi(2) + TINY).ln()
}

/// The [`SAMPLES`] before the last `skipped`, padded with zeros if the window is too short.
fn latest(samples: &[f64], skipped: usize) -> Vec<f64> {
    let end = samples.len().saturating_sub(skipped);
    (0..SAMPLES).map(|n| (end + n).checked_sub(SAMPLES).map_or(0.0, |n| samples[n])).collect()
}

/// The log-energy of each Symlet 2 detail from the finest, then of the approximation.
pub(super) fn log_energies(samples: &[f64]) -> Vec<f64> {
    let high_pass = high_pass_of(&SYM2);
    let mut low = latest(samples, 0);
    let mut energies = Vec::new();
    for _ in 0..LEVELS {
        energies.push(log_energy(&periodic_half(&low, &high_pass)));
        low = periodic_half(&low, &SYM2);
    }
    energies.push(log_energy(&low));
    energies
}

/// The log-energy of the db4 packet in each of the last hops.
fn packet_energies(samples: &[f64]) -> [f64; HOPS] {
    let filters = [DB4.to_vec(), high_pass_of(&DB4)];
    std::array::from_fn(|hop| {
        let window = latest(samples, (HOPS - 1 - hop) * HOP_SAMPLES);
        let descend = |node: Vec<f64>, bit: usize| periodic_half(&node, &filters[NODE >> bit & 1]);
        log_energy(&(0..LEVELS).rev().fold(window, descend))
    })
}

pub(super) fn packet_energy(samples: &[f64]) -> f64 {
    mean(&packet_energies(samples))
}

/// Uyulan's γ. His sum of a transform's differences reduces to its last term minus its first.
pub(super) fn packet_gamma(samples: &[f64]) -> f64 {
    let turn = |hop: usize| Complex64::cis(std::f64::consts::TAU * hop as f64 / HOPS as f64) - 1.0;
    let terms = packet_energies(samples).into_iter().enumerate();
    terms.map(|(hop, energy)| turn(hop) * energy).sum::<Complex64>().norm().sqrt()
}
