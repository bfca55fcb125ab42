//! Signal processing. The tests hold each part to values from SciPy or PyWavelets.

pub(crate) mod bank;
pub(crate) mod butterworth;
pub(crate) mod dual_tree;
mod filter;
mod resample;
pub(crate) mod spectrum;
pub(crate) mod wavelet;

pub use filter::{Conditioner, Mains, Passband};
pub(crate) use filter::{Filter, filtered};
pub use resample::Resampler;
pub use spectrum::{Band, BandPowers};

/// From 0 at the first edge to 1 at the second, and level beyond them.
pub(crate) fn ramp(value: f32, [from, to]: [f32; 2]) -> f32 {
    ((value - from) / (to - from)).clamp(0.0, 1.0)
}

#[cfg(test)]
pub(crate) mod reference {
    //! Values computed by `analysis/reference/generate.py`.

    pub(crate) use crate::reference::assert_matches;

    /// The signal that the script analyses: a chirp, two tones and a ramp.
    pub(crate) fn signal(rate_hz: f64, samples: usize) -> Vec<f64> {
        let wave = |cycles: f64| (std::f64::consts::TAU * cycles).sin();
        let times = (0..samples).map(|n| n as f64 / rate_hz);
        times
            .map(|t| 40.0 * wave(0.7 * t * t) + 25.0 * wave(10.3 * t) + 10.0 * wave(41.0 * t) + t)
            .collect()
    }
}
