//! A window of signal, and the transforms of it that several measures share.

use std::cell::{OnceCell, RefCell};

use eegmon_learn::stats::{deviation, mean, moments, variance};
use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use super::power_spectrum::PowerSpectrum;
use super::{autoregressive, wigner};
use crate::signal::dsp::wavelet;

thread_local! {
    static PLANNER: RefCell<RealFftPlanner<f64>> = RefCell::default();
}

/// A window of samples. Each transform is computed on first use.
#[derive(Default)]
pub(crate) struct Window<'a> {
    pub(super) samples: &'a [f64],
    rate_hz: f64,
    slopes: OnceCell<Vec<f64>>,
    hjorth: OnceCell<[f64; 3]>,
    transform: OnceCell<Vec<Complex64>>,
    periodogram: OnceCell<PowerSpectrum>,
    autoregressive: OnceCell<PowerSpectrum>,
    bands: OnceCell<Vec<Vec<f64>>>,
    wigner: OnceCell<[f64; 4]>,
}

impl<'a> Window<'a> {
    pub(crate) fn new(samples: &'a [f64], rate_hz: f64) -> Self {
        Self { samples, rate_hz, ..Self::default() }
    }

    pub(super) fn length(&self) -> f64 {
        self.samples.len() as f64
    }

    pub(super) fn slopes(&self) -> &[f64] {
        self.slopes.get_or_init(|| differences(self.samples))
    }

    /// The skewness for order 3 and the kurtosis for order 4, with n − 1 as in Peker's formulas.
    pub(super) fn standard_moment(&self, order: u8) -> f64 {
        let correction = self.length() / (self.length() - 1.0);
        correction * moments(self.samples)[usize::from(order) - 2]
            / deviation(self.samples).powi(order.into())
    }

    pub(super) fn zero_crossings(&self) -> f64 {
        let crosses = |&&[a, b]: &&[f64; 2]| a * b < 0.0 || (a != 0.0 && b == 0.0);
        self.samples.array_windows().filter(crosses).count() as f64
    }

    /// The deviations of the signal and of its first two differences.
    pub(super) fn hjorth(&self) -> [f64; 3] {
        *self.hjorth.get_or_init(|| {
            [self.samples, self.slopes(), &differences(self.slopes())].map(|x| variance(x).sqrt())
        })
    }

    /// Hjorth's mobility of the signal and of its slope.
    pub(crate) fn mobilities(&self) -> [f64; 2] {
        let [signal, slope, curvature] = self.hjorth();
        [slope / signal, curvature / slope]
    }

    /// The wavelet coefficients of a band, in the order a5, d5, d4, d3, d2 and d1.
    pub(super) fn band(&self, index: usize) -> &[f64] {
        &self.bands.get_or_init(|| wavelet::decompose(self.samples, 5))[index]
    }

    pub(super) fn band_level(&self, index: usize) -> f64 {
        let band = self.band(index);
        band.iter().map(|coefficient| coefficient.abs()).sum::<f64>() / band.len() as f64
    }

    /// A band's mean absolute coefficient over that of the next faster band.
    pub(super) fn band_ratio(&self, index: usize) -> f64 {
        self.band_level(index) / self.band_level(index + 1)
    }

    /// The one-sided Fourier transform of the signal minus its mean.
    fn transform(&self) -> &[Complex64] {
        self.transform.get_or_init(|| {
            let offset = mean(self.samples);
            let fft =
                PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(self.samples.len()));
            let mut centred: Vec<f64> = self.samples.iter().map(|sample| sample - offset).collect();
            let mut transform = fft.make_output_vec();
            fft.process(&mut centred, &mut transform)
                .expect("the buffers have the planned lengths");
            transform
        })
    }

    pub(crate) fn periodogram(&self) -> &PowerSpectrum {
        self.periodogram.get_or_init(|| {
            let is_folded = |bin: usize| bin > 0 && 2 * bin < self.samples.len();
            let power = |(bin, value): (usize, &Complex64)| {
                value.norm_sqr() * if is_folded(bin) { 2.0 } else { 1.0 } / self.length().powi(2)
            };
            let values = self.transform().iter().enumerate().map(power).collect();
            PowerSpectrum { values, first_hz: 0.0, step_hz: self.rate_hz / self.length() }
        })
    }

    pub(super) fn autoregressive(&self) -> &PowerSpectrum {
        self.autoregressive.get_or_init(|| autoregressive::spectrum(self.samples, self.rate_hz))
    }

    pub(super) fn wigner(&self) -> [f64; 4] {
        let ridge = || wigner::ridge(self.transform(), self.samples.len(), self.rate_hz);
        *self.wigner.get_or_init(ridge)
    }
}

fn differences(values: &[f64]) -> Vec<f64> {
    values.array_windows().map(|[a, b]| b - a).collect()
}
