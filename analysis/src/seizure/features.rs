//! What the detector measures on the last four seconds of one lead.
//!
//! All of it lies below 24 Hz. Higher up are muscle and each data set's own filter, and a model
//! would learn to tell the data sets apart instead of the seizures.

use crate::cast::narrow;
use crate::dsp::Filter;
use crate::dsp::spectrum::{BIN_HZ, Spectrum, WINDOW};
use crate::dsp::stats::{TINY, dot, mean, moment, rms};
use crate::front_end::FrontEnd;
use crate::learn::row;
use crate::montage::Lead;
use crate::{Finding, Quality, RATE, RATE_HZ};

pub(super) const WINDOW_S: u32 = 4;
const EDGES_HZ: [f64; 10] = [0.5, 1.5, 2.5, 4.0, 6.0, 8.0, 11.0, 14.0, 18.0, 24.0];
pub(super) const BANDS: usize = EDGES_HZ.len() - 1;
pub(super) const TRAITS: usize = 11;

/// The measures of one window.
#[derive(Debug, Clone, Copy)]
pub struct SeizureFeatures {
    /// The logarithm of each band's power.
    pub(super) powers: [f32; BANDS],
    /// The logarithm of the power of the slope in the quietest half second. A seizure keeps it
    /// high, while a blink, a K-complex or a movement leaves a pause.
    pub(super) sustained_power: f32,
    /// Properties of the waveform that neither gain nor polarity moves.
    pub(super) traits: [f32; TRAITS],
}

pub(super) fn measure(front_end: &FrontEnd, lead: &Lead) -> Finding<SeizureFeatures> {
    // A convulsion brings muscle, movement and clipping with it.
    let window: [f64; WINDOW_S as usize * RATE] = front_end.window(lead, Quality::Clipped)?;
    let spectrum = Spectrum::mean(window.array_windows().step_by(WINDOW / 2).map(Spectrum::of));
    let wave = Filter::low_pass(16.0, RATE_HZ).twice_over(&window);
    let wave = Filter::high_pass(1.2, RATE_HZ).over(&wave);
    let slope: Vec<f64> = wave.array_windows().map(|[a, b]| b - a).collect();

    let log_levels = |signal: &[f64]| -> Vec<f64> {
        signal.chunks(RATE / 2).map(|part| (rms(part) + TINY).ln()).collect()
    };
    let (wave_levels, slope_levels) = (log_levels(&wave), log_levels(&slope));
    let log_kurtosis =
        |signal: &[f64]| (moment(signal, 4) / (moment(signal, 2).powi(2) + TINY) + TINY).ln();
    let skew = |signal: &[f64]| (moment(signal, 3) / (moment(signal, 2).powf(1.5) + TINY)).abs();
    let rhythm = spectrum.bins(1.5..24.0);
    let peak = (0..rhythm.len()).max_by(|&a, &b| rhythm[a].total_cmp(&rhythm[b])).unwrap_or(0);
    let traits = [
        periodicity(&wave),
        periodicity(&slope),
        spectrum.entropy(1.5..24.0),
        (1.5 + peak as f64 * BIN_HZ).ln(),
        (spectrum.edge_hz(0.5, 1.5..24.0)).ln(),
        log_kurtosis(&wave),
        log_kurtosis(&slope),
        skew(&wave),
        skew(&slope),
        moment(&wave_levels, 2).sqrt(),
        moment(&slope_levels, 2).sqrt(),
    ];
    Ok(SeizureFeatures {
        powers: spectrum.log_powers(&EDGES_HZ),
        sustained_power: narrow(
            2.0 * slope_levels.iter().copied().fold(mean(&slope_levels), f64::min),
        ),
        traits: row(traits.map(narrow)),
    })
}

/// The highest autocorrelation beyond its first zero crossing, for rhythms down to 1.4 Hz.
fn periodicity(signal: &[f64]) -> f64 {
    let energy = dot(signal, signal) + TINY;
    let correlations = (1..RATE * 7 / 10).map(|lag| dot(signal, &signal[lag..]) / energy);
    correlations.skip_while(|&correlation| correlation > 0.0).fold(0.0, f64::max)
}
