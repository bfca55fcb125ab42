//! What RobustSleepNet reads: log spectra of 0.2 to 30 Hz, standardised over its window.

use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock};

use eegmon_learn::cast::narrow;
use ndarray::{Array2, Array3, Axis, s};
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::EPOCH_S;
use crate::detect::sleep::features::EPOCH_SAMPLES;

const RATE: usize = 60;
/// The samples of an epoch, at the network's rate.
pub(super) const SAMPLES: usize = EPOCH_S as usize * RATE;
const FRAME_SAMPLES: usize = 128;
pub(super) const BINS: usize = FRAME_SAMPLES / 2 + 1;
pub(super) const FRAMES: usize = (SAMPLES - FRAME_SAMPLES) / RATE + 1;
/// Samples are clipped at this many interquartile ranges.
const CLIP: f64 = 20.0;
const LEAST_POWER: f64 = 1e-20;
const PASSBAND_HZ: [f64; 2] = [0.2, 30.0];

struct Transforms {
    of_epoch: Arc<dyn RealToComplex<f64>>,
    to_epoch: Arc<dyn ComplexToReal<f64>>,
    of_frame: Arc<dyn RealToComplex<f64>>,
    /// A symmetric Hann window that sums to 1.
    taper: [f64; FRAME_SAMPLES],
}

static TRANSFORMS: LazyLock<Transforms> = LazyLock::new(|| {
    let mut planner = RealFftPlanner::new();
    let span = (FRAME_SAMPLES - 1) as f64;
    Transforms {
        of_epoch: planner.plan_fft_forward(EPOCH_SAMPLES),
        to_epoch: planner.plan_fft_inverse(SAMPLES),
        of_frame: planner.plan_fft_forward(FRAME_SAMPLES),
        taper: std::array::from_fn(|n| (1.0 - (TAU * n as f64 / span).cos()) / span),
    }
});

/// One epoch of one lead, with a row for each frame.
pub(super) type Spectrogram = Array2<f32>;

/// Filters an epoch and brings it to the network's rate, from its own samples alone.
pub(super) fn resample(mut epoch_uv: Vec<f64>) -> Vec<f64> {
    let Transforms { of_epoch, to_epoch, .. } = &*TRANSFORMS;
    let mut spectrum = of_epoch.make_output_vec();
    of_epoch.process(&mut epoch_uv, &mut spectrum).expect("an epoch has the planned length");
    spectrum.truncate(SAMPLES / 2 + 1);
    // The gain of a second-order Butterworth band-pass, applied twice.
    for (bin, value) in spectrum.iter_mut().enumerate() {
        let hz = bin as f64 / f64::from(EPOCH_S);
        let [low_hz, high_hz] = PASSBAND_HZ;
        let loss = (1.0 + (low_hz / hz).powi(4)) * (1.0 + (hz / high_hz).powi(4));
        *value /= loss * EPOCH_SAMPLES as f64;
    }
    // The highest bin of a real signal is real.
    spectrum[SAMPLES / 2].im = 0.0;
    let mut resampled_uv = to_epoch.make_output_vec();
    to_epoch.process(&mut spectrum, &mut resampled_uv).expect("both outer bins are real");
    resampled_uv
}

pub(super) fn interquartile_range(samples: &[f64]) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    sorted[3 * sorted.len() / 4] - sorted[sorted.len() / 4]
}

/// `spread` is the lead's usual interquartile range. It only sets where samples are clipped, since
/// [`standardise`] takes out any scale.
pub(super) fn of_epoch(samples: &[f64], spread: f64) -> Spectrogram {
    let Transforms { of_frame, taper, .. } = &*TRANSFORMS;
    let mut spectrum = of_frame.make_output_vec();
    let mut spectrogram = Spectrogram::zeros((FRAMES, BINS));
    let limit = CLIP * spread;
    for (frame, mut row) in samples.windows(FRAME_SAMPLES).step_by(RATE).zip(spectrogram.rows_mut())
    {
        let mut tapered: [f64; FRAME_SAMPLES] =
            std::array::from_fn(|n| frame[n].clamp(-limit, limit) / CLIP * taper[n]);
        of_frame.process(&mut tapered, &mut spectrum).expect("a frame has the planned length");
        for (level, bin) in row.iter_mut().zip(&spectrum) {
            *level = narrow(bin.norm_sqr().max(LEAST_POWER).log10());
        }
    }
    spectrogram
}

/// The network's input, from the epochs of each lead. Every lead must have as many.
pub(super) fn standardise(leads: &[&[Spectrogram]]) -> Array2<f32> {
    let epochs = leads[0].len();
    let mut frames = Array3::zeros((leads.len(), FRAMES * epochs, BINS));
    for (spectrograms, mut rows) in leads.iter().zip(frames.outer_iter_mut()) {
        for (epoch, spectrogram) in spectrograms.iter().enumerate() {
            rows.slice_mut(s![epoch..;epochs, ..]).assign(spectrogram);
        }
        let count = rows.nrows() as f32;
        rows -= &(rows.sum_axis(Axis(0)) / count);
        rows /= &((rows.pow2().sum_axis(Axis(0)) / (count - 1.0)).sqrt() + 1e-15);
    }
    let shape = (leads.len() * FRAMES * epochs, BINS);
    frames.into_shape_with_order(shape).expect("the number of values is the same")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resampling_keeps_the_passband_in_step_and_drops_what_would_alias() {
        let tone = |hz: f64, n: usize, rate: usize| (TAU * hz * n as f64 / rate as f64).sin();
        let epoch = (0..EPOCH_SAMPLES).map(|n| 7.0 + tone(5.0, n, 100) + tone(41.0, n, 100));
        for (n, sample) in resample(epoch.collect()).into_iter().enumerate() {
            assert!((sample - tone(5.0, n, RATE)).abs() < 1e-3, "{n}: {sample}");
        }
    }
}
