//! The Yule-Walker spectrum of order 9, from 0.5 to 45 Hz.

use std::f64::consts::TAU;

use eegmon_learn::stats::dot;
use realfft::num_complex::Complex64;

use super::power_spectrum::PowerSpectrum;

const ORDER: usize = 9;
const FIRST_HZ: f64 = 0.5;
const STEP_HZ: f64 = 0.1;
const BINS: u16 = 445;

pub(super) fn spectrum(samples: &[f64], rate_hz: f64) -> PowerSpectrum {
    let correlations: Vec<f64> =
        (0..=ORDER).map(|lag| dot(samples, &samples[lag..]) / samples.len() as f64).collect();
    let (coefficients, error) = levinson_durbin(&correlations);
    let power = |bin: u16| {
        let delay = Complex64::cis(-TAU * (FIRST_HZ + f64::from(bin) * STEP_HZ) / rate_hz);
        let response = coefficients.iter().rev().fold(Complex64::ZERO, |sum, a| sum * delay + a);
        error / response.norm_sqr()
    };
    PowerSpectrum { values: (0..BINS).map(power).collect(), first_hz: FIRST_HZ, step_hz: STEP_HZ }
}

/// The whitening filter, which begins with 1, and the power of its residual.
fn levinson_durbin(correlations: &[f64]) -> (Vec<f64>, f64) {
    let mut filter = vec![1.0];
    let mut error = correlations[0];
    for order in 1..correlations.len() {
        let lagged = filter.iter().zip(correlations[..=order].iter().rev());
        let reflection = -lagged.map(|(a, r)| a * r).sum::<f64>() / error;
        filter.push(0.0);
        filter = filter.iter().zip(filter.iter().rev()).map(|(a, b)| a + reflection * b).collect();
        error *= 1.0 - reflection * reflection;
    }
    (filter, error)
}
