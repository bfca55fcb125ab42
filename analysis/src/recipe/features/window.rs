//! A window of signal, and the transforms of it that several measures share.

use std::cell::{OnceCell, RefCell};
use std::ops::Range;

use eegmon_learn::cast::nearest;
use eegmon_learn::stats::{TINY, deviation, dot, entropy, mean, moments, variance};
use realfft::RealFftPlanner;
use realfft::num_complex::Complex64;

use super::{autoregressive, wigner};
use crate::signal::dsp::wavelet;

thread_local! {
    static PLANNER: RefCell<RealFftPlanner<f64>> = RefCell::default();
}

/// Each transform is made when it is first asked for.
pub(crate) struct Window<'a> {
    pub(super) samples: &'a [f64],
    rate_hz: f64,
    slopes: OnceCell<Vec<f64>>,
    hjorth: OnceCell<[f64; 3]>,
    transform: OnceCell<Vec<Complex64>>,
    periodogram: OnceCell<Powers>,
    autoregressive: OnceCell<Powers>,
    bands: OnceCell<Vec<Vec<f64>>>,
    wigner: OnceCell<[f64; 4]>,
}

impl<'a> Window<'a> {
    pub(crate) fn new(samples: &'a [f64], rate_hz: f64) -> Self {
        Self {
            samples,
            rate_hz,
            slopes: OnceCell::new(),
            hjorth: OnceCell::new(),
            transform: OnceCell::new(),
            periodogram: OnceCell::new(),
            autoregressive: OnceCell::new(),
            bands: OnceCell::new(),
            wigner: OnceCell::new(),
        }
    }

    pub(super) fn length(&self) -> f64 {
        self.samples.len() as f64
    }

    pub(super) fn slopes(&self) -> &[f64] {
        self.slopes.get_or_init(|| differences(self.samples))
    }

    /// With n − 1 throughout, as Peker has it.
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

    /// That of the signal, and that of its slope.
    pub(crate) fn mobilities(&self) -> [f64; 2] {
        let [signal, slope, curvature] = self.hjorth();
        [slope / signal, curvature / slope]
    }

    /// One of a5, d5, d4, d3, d2 and d1.
    pub(super) fn band(&self, place: usize) -> &[f64] {
        &self.bands.get_or_init(|| wavelet::decompose(self.samples, 5))[place]
    }

    pub(super) fn band_level(&self, place: usize) -> f64 {
        let band = self.band(place);
        band.iter().map(|coefficient| coefficient.abs()).sum::<f64>() / band.len() as f64
    }

    /// Against the next faster band.
    pub(super) fn band_ratio(&self, place: usize) -> f64 {
        self.band_level(place) / self.band_level(place + 1)
    }

    /// Of the signal less its mean.
    fn transform(&self) -> &[Complex64] {
        self.transform.get_or_init(|| {
            let level = mean(self.samples);
            let fft =
                PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(self.samples.len()));
            let mut centred: Vec<f64> = self.samples.iter().map(|sample| sample - level).collect();
            let mut transform = fft.make_output_vec();
            fft.process(&mut centred, &mut transform)
                .expect("the buffers have the planned lengths");
            transform
        })
    }

    pub(crate) fn periodogram(&self) -> &Powers {
        self.periodogram.get_or_init(|| {
            let is_folded = |bin: usize| bin > 0 && 2 * bin < self.samples.len();
            let power = |(bin, value): (usize, &Complex64)| {
                value.norm_sqr() * if is_folded(bin) { 2.0 } else { 1.0 } / self.length().powi(2)
            };
            let values = self.transform().iter().enumerate().map(power).collect();
            Powers { values, first_hz: 0.0, step_hz: self.rate_hz / self.length() }
        })
    }

    pub(super) fn autoregressive(&self) -> &Powers {
        self.autoregressive.get_or_init(|| autoregressive::spectrum(self.samples, self.rate_hz))
    }

    pub(super) fn wigner(&self) -> [f64; 4] {
        *self
            .wigner
            .get_or_init(|| wigner::ridge(self.transform(), self.samples.len(), self.rate_hz))
    }
}

fn differences(values: &[f64]) -> Vec<f64> {
    values.array_windows().map(|[a, b]| b - a).collect()
}

/// A spectrum on an even grid of any length.
pub(crate) struct Powers {
    pub(super) values: Vec<f64>,
    pub(super) first_hz: f64,
    pub(super) step_hz: f64,
}

impl Powers {
    fn total(&self) -> f64 {
        self.values.iter().sum()
    }

    fn by_frequency(&self) -> impl Iterator<Item = (f64, f64)> {
        let hz = |bin: usize| self.first_hz + bin as f64 * self.step_hz;
        self.values.iter().enumerate().map(move |(bin, &power)| (hz(bin), power))
    }

    pub(crate) fn within(&self, range_hz: Range<f64>) -> f64 {
        // The margin keeps a bin that lies on an edge on its upper side.
        let bin = |hz: f64| nearest(((hz - self.first_hz) / self.step_hz - 1e-9).ceil());
        self.values.iter().take(bin(range_hz.end)).skip(bin(range_hz.start)).sum()
    }

    pub(super) fn percent(&self, range_hz: Range<f64>) -> f64 {
        100.0 * self.within(range_hz) / self.total()
    }

    pub(super) fn log_ratio(&self, over_hz: Range<f64>, under_hz: Range<f64>) -> f64 {
        ((self.within(over_hz) + TINY) / (self.within(under_hz) + TINY)).ln()
    }

    pub(super) fn entropy(&self) -> f64 {
        entropy(&self.values, self.total())
    }

    pub(super) fn renyi_entropy(&self) -> f64 {
        -(dot(&self.values, &self.values) / self.total().powi(2)).ln()
    }

    pub(super) fn edge_hz(&self, share: f64) -> f64 {
        let mut remaining = share * self.total();
        let reached = self.by_frequency().find(|(_, power)| {
            remaining -= power;
            remaining <= 0.0
        });
        reached.map_or(0.0, |(hz, _)| hz)
    }

    pub(super) fn centre_hz(&self) -> f64 {
        self.by_frequency().map(|(hz, power)| hz * power).sum::<f64>() / self.total()
    }

    pub(super) fn bandwidth_hz(&self) -> f64 {
        let centre_hz = self.centre_hz();
        let spread = self.by_frequency().map(|(hz, power)| (hz - centre_hz).powi(2) * power);
        (spread.sum::<f64>() / self.total()).sqrt()
    }

    pub(super) fn centre_power(&self) -> f64 {
        let bin = nearest((self.centre_hz() - self.first_hz) / self.step_hz);
        self.values.get(bin).copied().unwrap_or_default()
    }
}
