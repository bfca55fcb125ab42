//! The 26 measures of one epoch, defined as in the Sleep-EDF feature tables.

use eegmon_learn::cast::narrow;
use eegmon_learn::stats::{TINY, dot, entropy, variance};

use crate::signal::dsp::spectrum::{BIN_HZ, BINS, HANN, Spectrum, WINDOW, squared_magnitudes};
use crate::signal::dsp::{Band, wavelet};
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::Lead;
use crate::{EPOCH_S, Finding, RATE, Reason};

pub(super) const EPOCH_SAMPLES: usize = EPOCH_S as usize * RATE;
pub(super) const WAVELET_BANDS: usize = 6;
/// An epoch is staged if four fifths of it hold EEG.
const MAX_FAULTY_SECONDS: usize = 6;
/// With more suppression than this, an epoch is no stage of sleep.
const UNSTAGED_SUPPRESSION_PCT: f32 = 15.0;
/// Continuous EEG of low voltage is staged all the same, up to this share.
const MAX_LOW_VOLTAGE_PCT: f32 = 80.0;
/// With more suppression than this, there are no bursts to speak of.
const ISOELECTRIC_PCT: f32 = 95.0;

/// The measures of one epoch, in the order of [`FEATURE_NAMES`].
pub type SleepFeatures = [f32; 26];

/// The columns of a feature table.
#[rustfmt::skip]
pub const FEATURE_NAMES: [&str; 26] = [
    "a5_energy", "a5_entropy", "a5_var",
    "d5_energy", "d5_entropy", "d5_var",
    "d4_energy", "d4_entropy", "d4_var",
    "d3_energy", "d3_entropy", "d3_var",
    "d2_energy", "d2_entropy", "d2_var",
    "d1_energy", "d1_entropy", "d1_var",
    "total_power", "rel_delta", "rel_theta", "rel_alpha", "rel_beta", "rel_gamma",
    "spec_entropy", "sef95",
];

pub(super) fn measure(front_end: &FrontEnd, lead: &Lead) -> Finding<SleepFeatures> {
    let qualities = front_end.qualities(lead).take(EPOCH_S as usize);
    let faults: Vec<_> = qualities.filter(|quality| !quality.holds_eeg()).collect();
    if let Some(&worst) = faults.iter().max().filter(|_| faults.len() > MAX_FAULTY_SECONDS) {
        return Err(Reason::Signal(worst));
    }
    let of_most_channels = front_end.suppressed_share_of_head(EPOCH_S as usize);
    let of_silent_half = front_end.suppressed_share_of_silent_head(EPOCH_S as usize);
    let suppression_pct = narrow(100.0 * of_most_channels.max(of_silent_half.unwrap_or(0.0)));
    if suppression_pct > ISOELECTRIC_PCT {
        return Err(Reason::Isoelectric);
    }
    let is_low_voltage = || suppression_pct < MAX_LOW_VOLTAGE_PCT && front_end.is_head_continuous();
    if suppression_pct > UNSTAGED_SUPPRESSION_PCT && !is_low_voltage() {
        return Err(Reason::Suppression);
    }
    if front_end.is_only_noise(lead, EPOCH_S as usize) {
        return Err(Reason::LowVoltage);
    }
    front_end.samples(lead).map(|epoch| of_epoch(&epoch))
}

pub(super) fn of_epoch(epoch_uv: &[f64; EPOCH_SAMPLES]) -> SleepFeatures {
    // The tables add 1 to the total of which each entropy takes its shares.
    let mut features = Vec::new();
    for coefficients in wavelet::decompose(epoch_uv, WAVELET_BANDS - 1) {
        let squares: Vec<_> = coefficients.iter().map(|c| c * c).collect();
        let energy = dot(&coefficients, &coefficients);
        features.extend([energy, entropy(&squares, energy + 1.0), variance(&coefficients)]);
    }

    let spectrum = mean_spectrum(epoch_uv);
    let total: f64 = spectrum.0.iter().sum();
    features.push(total);
    features.extend(Band::ALL.map(|band| {
        let range = band.range_hz();
        spectrum.power_uv2(range.start..range.end + BIN_HZ) / (total + TINY)
    }));
    features.push(entropy(&spectrum.0, total + 1.0));
    features.push(spectrum.edge_hz(0.95, 0.0..BINS as f64 * BIN_HZ));
    std::array::from_fn(|index| narrow(features[index]))
}

/// Half-overlapping frames of the zero-padded epoch, scaled as SciPy's `stft` scales them.
fn mean_spectrum(epoch_uv: &[f64]) -> Spectrum {
    let padding = [0.0; WINDOW / 2];
    let padded = [&padding, epoch_uv, &padding].concat();
    let frames = padded.array_windows().step_by(WINDOW / 2);
    let scale = HANN.iter().sum::<f64>().powi(2);
    Spectrum::mean(frames.map(|frame| Spectrum(squared_magnitudes(frame, scale.recip()))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::dsp::reference::{assert_matches, signal};

    #[test]
    fn features_match_scipy_and_pywavelets() {
        let features = of_epoch(signal(100.0, EPOCH_SAMPLES).last_chunk().unwrap()).map(f64::from);
        assert_matches("sleep_wavelet_features", &features[..18], 1e-6);
        assert_matches("sleep_spectral_features", &features[18..], 1e-6);
    }
}
