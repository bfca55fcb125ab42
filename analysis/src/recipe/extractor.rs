//! From a window of signal to a row of features.

use std::f64::consts::TAU;

use eegmon_learn::within;
use serde::{Deserialize, Serialize};

use super::RecipeError;
use super::features::{Feature, Window};
use crate::signal::dsp::{Filter, butterworth};

/// The highest band edge, as a share of the sample rate. It stays below the Nyquist frequency.
const HIGHEST_EDGE: f64 = 0.47;
const MAX_FEATURES: usize = 10_000;

/// What is done to a window before it is measured, in this order.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Preparation {
    band_hz: Option<[f64; 2]>,
    /// The order of the Butterworth prototype, which is half that of the band-pass.
    order: u8,
    notch_hz: Option<f64>,
    /// The length of a moving average.
    smooth_samples: usize,
    /// How many of the last samples to keep. The earlier ones let the filters settle.
    last_samples: Option<usize>,
    hamming: bool,
    /// A factor on the samples. 0.001 gives mV.
    gain: f64,
}

impl Default for Preparation {
    fn default() -> Self {
        Self {
            band_hz: None,
            order: 4,
            notch_hz: None,
            smooth_samples: 1,
            last_samples: None,
            hamming: false,
            gain: 1.0,
        }
    }
}

impl Preparation {
    fn check(&self) -> Result<(), RecipeError> {
        let [low_hz, high_hz] = self.band_hz.unwrap_or([1.0, 2.0]);
        within("the low edge of band_hz", low_hz, 0.01..=40.0)?;
        within("the high edge of band_hz", high_hz, low_hz + 0.1..=10_000.0)?;
        within("order", self.order, 1..=8)?;
        within("notch_hz", self.notch_hz.unwrap_or(50.0), 1.0..=1000.0)?;
        within("smooth_samples", self.smooth_samples, 1..=25)?;
        let last_samples = self.last_samples.unwrap_or(1000);
        within("last_samples", last_samples, Extractor::MIN_SAMPLES..=100_000)?;
        within("gain", self.gain, 1e-9..=1e9)
    }

    fn apply(&self, window_uv: &[f64], rate_hz: f64) -> Vec<f64> {
        let band = self.band_hz.map(|[low, high]| [low, high.min(HIGHEST_EDGE * rate_hz)]);
        let sections =
            band.into_iter().flat_map(|band| butterworth::band_pass(self.order, band, rate_hz));
        let notch = self.notch_hz.map(|hz| Filter::notch(hz, rate_hz));
        let mut filters: Vec<_> = sections.map(Filter::from).chain(notch).collect();
        // Subtracting the first sample keeps an offset from ringing in the band-pass.
        let origin_uv = band.map_or(0.0, |_| window_uv[0]);
        let filter =
            |uv: &f64| filters.iter_mut().fold(uv - origin_uv, |uv, filter| filter.step(uv));
        let filtered: Vec<f64> = window_uv.iter().map(filter).collect();
        let skipped = self.last_samples.map_or(0, |kept| filtered.len().saturating_sub(kept));
        let filtered = &filtered[skipped..];
        let finish = |n: usize| {
            let recent = &filtered[(n + 1).saturating_sub(self.smooth_samples)..=n];
            let taper = || 0.54 - 0.46 * (TAU * n as f64 / (filtered.len() - 1) as f64).cos();
            let smoothed = recent.iter().sum::<f64>() / recent.len() as f64 * self.gain;
            if self.hamming { smoothed * taper() } else { smoothed }
        };
        (0..filtered.len()).map(finish).collect()
    }
}

/// The part of a recipe that computes features. It needs no training.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Extractor {
    pub(super) prepare: Preparation,
    pub(super) features: Vec<Feature>,
}

impl Extractor {
    /// A window has at least this many samples.
    pub const MIN_SAMPLES: usize = 100;

    pub(crate) fn check(&self) -> Result<(), RecipeError> {
        self.prepare.check()?;
        within("the number of features", self.width_of(1), 1..=MAX_FEATURES)
    }

    /// The length of a row for this number of leads.
    pub(crate) fn width_of(&self, leads: usize) -> usize {
        leads * self.features.iter().map(|feature| feature.width(leads)).sum::<usize>()
    }

    /// The name of each feature.
    pub fn names(&self) -> Vec<String> {
        self.features.iter().flat_map(Feature::names).collect()
    }

    /// The features of a window of finite samples, at 90 Hz or more.
    pub fn measure(&self, window_uv: &[f64], rate_hz: f64) -> Vec<f64> {
        self.measure_all(&[window_uv], rate_hz)
    }

    /// The features of several leads' windows, one lead after another.
    pub(crate) fn measure_all(&self, windows_uv: &[impl AsRef<[f64]>], rate_hz: f64) -> Vec<f64> {
        let leads: Vec<_> =
            windows_uv.iter().map(|uv| self.prepare.apply(uv.as_ref(), rate_hz)).collect();
        let mut row = Vec::new();
        for window in leads.iter().map(|samples| Window::new(samples, rate_hz)) {
            row.extend(self.features.iter().flat_map(|feature| feature.measure(&window, &leads)));
        }
        row
    }
}
