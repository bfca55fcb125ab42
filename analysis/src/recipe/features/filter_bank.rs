//! Uyulan's wavelet features, with periodic extension, on the last 128 samples of a window.

use eegmon_learn::stats::{TINY, mean, rms};
use realfft::num_complex::Complex64;

use crate::signal::dsp::wavelet::{DB4, SYM2, high_pass_of, periodic_half};

const LEVELS: usize = 7;
const SAMPLES: usize = 1 << LEVELS;
const HOPS: usize = 8;
const HOP_SAMPLES: usize = 16;
/// The packet that told his tasks apart best, in natural order: 1.5 to 2 Hz at 128 Hz.
const NODE: usize = 2;

pub(super) const BANDS: usize = LEVELS + 1;

fn log_energy(coefficients: &[f64]) -> f64 {
    (rms(coefficients).powi(2) + TINY).ln()
}

/// So many samples before the last `skipped`, with zeros where the window is too short.
fn latest(samples: &[f64], skipped: usize) -> Vec<f64> {
    let end = samples.len().saturating_sub(skipped);
    (0..SAMPLES).map(|n| (end + n).checked_sub(SAMPLES).map_or(0.0, |n| samples[n])).collect()
}

/// Of each detail of Symlet 2 from the finest, then of the approximation.
pub(super) fn log_energies(samples: &[f64]) -> Vec<f64> {
    let (mut low, high_pass, mut energies) = (latest(samples, 0), high_pass_of(&SYM2), Vec::new());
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
        log_energy(
            &(0..LEVELS)
                .rev()
                .fold(window, |node, bit| periodic_half(&node, &filters[NODE >> bit & 1])),
        )
    })
}

pub(super) fn packet_energy(samples: &[f64]) -> f64 {
    mean(&packet_energies(samples))
}

/// His γ. The sum of the differences of a transform leaves only its last term less its first.
pub(super) fn packet_gamma(samples: &[f64]) -> f64 {
    let turn = |hop: usize| Complex64::cis(std::f64::consts::TAU * hop as f64 / HOPS as f64) - 1.0;
    packet_energies(samples)
        .iter()
        .enumerate()
        .map(|(hop, energy)| turn(hop) * energy)
        .sum::<Complex64>()
        .norm()
        .sqrt()
}
