//! What the detector measures on the last four seconds of one lead.
//!
//! All of it lies below 24 Hz. Higher up are muscle and each data set's own filter, and a model
//! would learn to tell the data sets apart instead of the seizures.

use std::sync::{Arc, LazyLock};

use eegmon_learn::cast::{narrow, nearest};
use eegmon_learn::numeric::row;
use eegmon_learn::stats::{TINY, dot, min, moments, rms, variance};
use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x4};
use fearless_simd_macros::simd;

use crate::detect::window::SignalWindow;
use crate::signal::dsp::Filter;
use crate::signal::dsp::bank::measure_filtered;
use crate::signal::dsp::spectrum::{BIN_HZ, Spectrum};
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::Lead;
use crate::{Finding, Quality, RATE, RATE_HZ};

pub(super) const WINDOW_S: u32 = 4;
const EDGES_HZ: [f64; 10] = [0.5, 1.5, 2.5, 4.0, 6.0, 8.0, 11.0, 14.0, 18.0, 24.0];
pub(super) const BANDS: usize = EDGES_HZ.len() - 1;
/// The bins from 0.5 to 24 Hz.
pub(super) const BINS: usize = 47;
/// The first bin that a rhythm is sought in, at 1.5 Hz.
pub(super) const FIRST_RHYTHM_BIN: usize = 2;
pub(super) const WAVEFORM_FEATURES: usize = 11;
/// The places among the waveform's features of the periodicity, and of the logarithms of the peak
/// and the median frequency.
pub(super) const PERIODICITY: usize = 0;
pub(super) const PEAK_FREQUENCY: usize = 3;
pub(super) const MEDIAN_FREQUENCY: usize = 4;
const SAMPLES: usize = WINDOW_S as usize * RATE;
const PART: usize = RATE / 2;
/// Rhythms are sought down to 1.4 Hz.
const LONGEST_PERIOD: usize = RATE * 7 / 10;
const LAGS: usize = LONGEST_PERIOD + 2;
const SUPPRESSED_SHARE: f64 = 0.25;

static RHYTHM_FILTERS: LazyLock<[Filter; 3]> = LazyLock::new(|| {
    let low = Filter::low_pass(16.0, RATE_HZ);
    [low, low, Filter::high_pass(1.2, RATE_HZ)]
});

/// The measures of one window.
#[derive(Debug, Clone, Copy)]
pub struct SeizureFeatures {
    /// The logarithm of each band's power.
    pub(super) powers: [f32; BANDS],
    /// The logarithm of each bin's power.
    pub(super) spectrum: [f32; BINS],
    /// The logarithm of the power of the slope in the quietest half second. A seizure keeps it
    /// high, while a blink, a K-complex or a movement leaves a pause.
    pub(super) sustained_power: f32,
    /// Properties of the waveform that neither gain nor polarity moves.
    pub(super) waveform: [f32; WAVEFORM_FEATURES],
    /// Whether the cortex was silent for a good part of the window.
    pub(super) is_suppressed: bool,
}

pub(super) fn hz_of(bin: usize) -> f32 {
    narrow(EDGES_HZ[0] + bin as f64 * BIN_HZ)
}

/// The logarithm of each band's power, from those of the bins.
pub(super) fn band_powers(spectrum: &[f32; BINS]) -> [f32; BANDS] {
    let edges = EDGES_HZ.map(|hz| nearest((hz - EDGES_HZ[0]) / BIN_HZ));
    row(edges
        .array_windows()
        .map(|&[from, to]| spectrum[from..to].iter().map(|log| log.exp()).sum::<f32>().ln()))
}

/// The signal that [`SeizureFeatures`] are computed from.
pub(super) struct SeizureWindow {
    window_uv: Box<[f64; SAMPLES]>,
    spectra: [Arc<Spectrum>; 3],
    is_suppressed: bool,
}

impl SignalWindow for SeizureWindow {
    type Task = super::SeizureTask;

    fn read(front_end: &FrontEnd, lead: &Lead) -> Finding<Self> {
        // A convulsion brings muscle, movement and clipping with it.
        front_end.check(lead, SAMPLES / RATE, Quality::Clipped)?;
        let spectra = [2, 1, 0].map(|age_s| front_end.spectrum(lead, age_s));
        let is_suppressed = front_end.suppressed_share(lead, SAMPLES / RATE) > SUPPRESSED_SHARE;
        Ok(Self { window_uv: front_end.samples(lead)?, spectra, is_suppressed })
    }

    fn features(windows: &[&Self]) -> Vec<SeizureFeatures> {
        measure_filtered(windows, |window| &window.window_uv, &RHYTHM_FILTERS, Self::compute)
    }
}

impl SeizureWindow {
    fn compute(&self, wave: &[f64; SAMPLES]) -> SeizureFeatures {
        let spectrum = Spectrum::mean(self.spectra.iter().map(Arc::as_ref));
        let slope: [f64; SAMPLES - 1] = std::array::from_fn(|n| wave[n + 1] - wave[n]);
        let log_levels = |signal: &[f64]| -> [f64; SAMPLES / PART] {
            row(signal.chunks(PART).map(|part| (rms(part) + TINY).ln()))
        };
        let wave_levels = log_levels(wave);
        let slope_levels = log_levels(&slope);
        let (wave_kurtosis, wave_skew) = log_kurtosis_and_skew(wave);
        let (slope_kurtosis, slope_skew) = log_kurtosis_and_skew(&slope);
        let [wave_periodicity, slope_periodicity] = periodicities(wave, &slope);
        let rhythm = spectrum.bins(1.5..24.0);
        let peak = (0..rhythm.len()).max_by(|&a, &b| rhythm[a].total_cmp(&rhythm[b])).unwrap_or(0);

        let waveform = [
            wave_periodicity,
            slope_periodicity,
            spectrum.entropy(1.5..24.0),
            (1.5 + peak as f64 * BIN_HZ).ln(),
            (spectrum.edge_hz(0.5, 1.5..24.0)).ln(),
            wave_kurtosis,
            slope_kurtosis,
            wave_skew,
            slope_skew,
            variance(&wave_levels).sqrt(),
            variance(&slope_levels).sqrt(),
        ];
        let bins = spectrum.bins(EDGES_HZ[0]..EDGES_HZ[BANDS]);
        SeizureFeatures {
            powers: spectrum.log_powers(&EDGES_HZ),
            spectrum: row(bins.iter().map(|&power| narrow(power + TINY).ln())),
            sustained_power: narrow(2.0 * min(&slope_levels)),
            waveform: waveform.map(narrow),
            is_suppressed: self.is_suppressed,
        }
    }
}

/// The skew is unsigned, so that a lead's polarity does not matter.
fn log_kurtosis_and_skew(signal: &[f64]) -> (f64, f64) {
    let [second, third, fourth] = moments(signal);
    let kurtosis = fourth / (second.powi(2) + TINY);
    let skew = third / (second * second.sqrt() + TINY);
    ((kurtosis + TINY).ln(), skew.abs())
}

/// The highest autocorrelation beyond the first zero crossing, for the wave and for its slope.
fn periodicities(wave: &[f64; SAMPLES], slope: &[f64; SAMPLES - 1]) -> [f64; 2] {
    let of_wave = dispatch!(Level::new(), simd => autocorrelation(simd, wave));
    // The slope's autocorrelation is the second difference of the wave's, less the end terms.
    let of_slope = |lag: usize| {
        let ends = wave[0] * slope[lag - 1] - wave[SAMPLES - 1] * slope[SAMPLES - 1 - lag];
        2.0 * of_wave[lag] - of_wave[lag - 1] - of_wave[lag + 1] - ends
    };
    let highest = |correlation: &dyn Fn(usize) -> f64| {
        (1..LONGEST_PERIOD).map(correlation).skip_while(|&sum| sum > 0.0).fold(0.0, f64::max)
    };
    [
        highest(&|lag| of_wave[lag]) / (of_wave[0] + TINY),
        highest(&of_slope) / (dot(slope, slope) + TINY),
    ]
}

/// Lags that are a vector apart are summed together, and so share their loads.
#[simd]
fn autocorrelation<S: Simd>(simd: S, wave: &[f64; SAMPLES]) -> [f64; LAGS] {
    const TOGETHER: usize = 9;
    let mut sums = [0.0; LAGS];
    let mut padded = [0.0; SAMPLES + LAGS + 8];
    padded[..SAMPLES].copy_from_slice(wave);
    for first in (0..LAGS).step_by(4 * TOGETHER).flat_map(|lag| lag..lag + 4) {
        let now = wave.as_chunks::<4>().0.as_chunks().0;
        let later = padded[first..].as_chunks::<4>().0.array_windows::<{ TOGETHER + 1 }>();
        let mut totals = [f64x4::splat(simd, 0.0); TOGETHER];
        for ([a, b], later) in now.iter().zip(later.step_by(2)) {
            let (a, b) = (f64x4::load_array_ref(simd, a), f64x4::load_array_ref(simd, b));
            for (total, [for_a, for_b]) in totals.iter_mut().zip(later.array_windows()) {
                *total = a.mul_add(f64x4::load_array_ref(simd, for_a), *total);
                *total = b.mul_add(f64x4::load_array_ref(simd, for_b), *total);
            }
        }
        for (index, total) in totals.into_iter().enumerate() {
            sums[first + 4 * index] = total.reduce_sum();
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::dsp::reference::signal;

    #[test]
    fn periodicities_are_those_of_the_plain_sums() {
        let wave: [f64; SAMPLES] = row(signal(100.0, SAMPLES + 9).split_off(9));
        let slope = std::array::from_fn(|n| wave[n + 1] - wave[n]);
        let plain = |signal: &[f64]| {
            let correlations =
                (1..LONGEST_PERIOD).map(|lag| dot(signal, &signal[lag..]) / dot(signal, signal));
            correlations.skip_while(|&correlation| correlation > 0.0).fold(0.0, f64::max)
        };
        let expected = [plain(&wave), plain(&slope)];
        for (ours, plain) in periodicities(&wave, &slope).into_iter().zip(expected) {
            assert!(plain > 0.1 && (ours - plain).abs() < 1e-12, "{ours} {plain}");
        }
    }
}
