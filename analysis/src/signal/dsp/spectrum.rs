//! Power spectra of two-second windows, and what is read from them.

use std::borrow::Borrow;
use std::cell::RefCell;
use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use eegmon_learn::cast::{narrow, nearest};
use eegmon_learn::stats::{TINY, entropy, sum_of};
use realfft::num_complex::Complex64;
use realfft::{RealFftPlanner, RealToComplex};

use crate::{RATE, RATE_HZ};

pub(crate) const WINDOW: usize = 2 * RATE;
pub(crate) const BINS: usize = WINDOW / 2 + 1;
pub(crate) const BIN_HZ: f64 = RATE_HZ / WINDOW as f64;

static FFT: LazyLock<Arc<dyn RealToComplex<f64>>> =
    LazyLock::new(|| RealFftPlanner::new().plan_fft_forward(WINDOW));

thread_local! {
    static SCRATCH: RefCell<Vec<Complex64>> = RefCell::new(FFT.make_scratch_vec());
}

/// The periodic Hann window.
pub(crate) static HANN: LazyLock<[f64; WINDOW]> =
    LazyLock::new(|| std::array::from_fn(|n| 0.5 - 0.5 * (TAU * n as f64 / WINDOW as f64).cos()));

/// A classical EEG band.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
#[expect(missing_docs, reason = "`range_hz` defines them")]
pub enum Band {
    Delta,
    Theta,
    Alpha,
    Beta,
    Gamma,
}

/// The power in each [`Band`], in µV².
pub type BandPowers = [f32; 5];

impl Band {
    /// All bands, in the order of [`BandPowers`].
    pub const ALL: [Self; 5] = [Self::Delta, Self::Theta, Self::Alpha, Self::Beta, Self::Gamma];

    /// The band's frequencies.
    pub fn range_hz(self) -> Range<f64> {
        match self {
            Self::Delta => 0.5..4.0,
            Self::Theta => 4.0..8.0,
            Self::Alpha => 8.0..13.0,
            Self::Beta => 13.0..30.0,
            Self::Gamma => 30.0..45.0,
        }
    }
}

/// The squared magnitude of the transform of a Hann-weighted window, times `scale`.
pub(crate) fn squared_magnitudes(window: &[f64; WINDOW], scale: f64) -> [f64; BINS] {
    let mut weighted = *window;
    for (sample, weight) in weighted.iter_mut().zip(&*HANN) {
        *sample *= weight;
    }
    tapered_squares(&mut weighted, scale)
}

/// Like [`squared_magnitudes`], for a window that is already tapered. It overwrites the window.
pub(crate) fn tapered_squares(weighted: &mut [f64; WINDOW], scale: f64) -> [f64; BINS] {
    let mut transform = [Complex64::ZERO; BINS];
    SCRATCH
        .with_borrow_mut(|scratch| FFT.process_with_scratch(weighted, &mut transform, scratch))
        .expect("the buffers have the planned lengths");
    let mut squares = [0.0; BINS];
    for (square, bin) in squares.iter_mut().zip(&transform) {
        *square = bin.norm_sqr() * scale;
    }
    squares
}

/// The power in each bin, in µV².
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Spectrum(pub(crate) [f64; BINS]);

impl Spectrum {
    pub(crate) fn of(window: &[f64; WINDOW]) -> Self {
        // The squares of a Hann window have the mean 3/8.
        let mut powers = squared_magnitudes(window, 2.0 / (0.375 * (WINDOW * WINDOW) as f64));
        // The two outermost bins have no mirror image to fold in.
        powers[0] /= 2.0;
        powers[BINS - 1] /= 2.0;
        Self(powers)
    }

    pub(crate) fn mean(spectra: impl ExactSizeIterator<Item = impl Borrow<Self>>) -> Self {
        let share = (spectra.len() as f64).recip();
        let mut mean = [0.0; BINS];
        for spectrum in spectra {
            for (mean, power) in mean.iter_mut().zip(&spectrum.borrow().0) {
                *mean += power * share;
            }
        }
        Self(mean)
    }

    pub(crate) fn bins(&self, range_hz: Range<f64>) -> &[f64] {
        &self.0[nearest(range_hz.start / BIN_HZ)..nearest(range_hz.end / BIN_HZ)]
    }

    pub(crate) fn power_uv2(&self, range_hz: Range<f64>) -> f64 {
        sum_of(self.bins(range_hz), |power| power)
    }

    /// The logarithm of the power between each pair of neighbouring edges.
    pub(crate) fn log_powers<const N: usize>(&self, edges_hz: &[f64]) -> [f32; N] {
        std::array::from_fn(|i| narrow((self.power_uv2(edges_hz[i]..edges_hz[i + 1]) + TINY).ln()))
    }

    pub(crate) fn band_powers(&self) -> BandPowers {
        Band::ALL.map(|band| narrow(self.power_uv2(band.range_hz())))
    }

    /// The lowest frequency at or below which `share` of the range's power lies.
    pub(crate) fn edge_hz(&self, share: f64, range_hz: Range<f64>) -> f64 {
        let mut remaining = share * self.power_uv2(range_hz.clone());
        let below = self.bins(range_hz.clone()).iter().take_while(|&power| {
            remaining -= power;
            remaining > 0.0
        });
        range_hz.start + below.count() as f64 * BIN_HZ
    }

    /// From 0 for a pure tone to 1 for white noise.
    pub(crate) fn entropy(&self, range_hz: Range<f64>) -> f64 {
        let bins = self.bins(range_hz);
        entropy(bins, sum_of(bins, |power| power) + TINY) / (bins.len() as f64).ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::signal::dsp::reference::{assert_matches, signal};

    #[test]
    fn spectrum_bands_and_edge_match_scipy() {
        let spectrum = Spectrum::of(signal(RATE_HZ, 1000).last_chunk().unwrap());
        assert_matches("spectrum", &spectrum.0, 1e-8);
        assert_matches("band_powers", &spectrum.band_powers().map(f64::from), 1e-6);
        let summary = [0.5, 0.95].map(|share| spectrum.edge_hz(share, 0.5..30.0));
        assert_matches("edges", &summary, 0.0);
        assert_matches("entropy", &[spectrum.entropy(0.5..30.0)], 1e-8);
    }

    #[test]
    fn a_sine_puts_half_its_squared_amplitude_in_its_band() {
        let sine = std::array::from_fn(|n| 20.0 * (TAU * 10.0 * n as f64 / RATE_HZ).sin());
        assert_eq!(
            Spectrum::of(&sine).band_powers().map(|uv2| nearest(uv2.into())),
            [0, 0, 200, 0, 0]
        );
    }
}
