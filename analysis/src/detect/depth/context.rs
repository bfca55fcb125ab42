//! The model's inputs: the spectrum over several spans of the past, and against its own extremes.

use eegmon_learn::cast::narrow;
use eegmon_learn::numeric::row;
use eegmon_learn::stats::Average;

use super::fast_activity::{FastActivity, GAMMA_EDGES_HZ};
use super::features::{DepthFeatures, RANGE_HZ};
use crate::signal::dsp::spectrum::{BINS, Spectrum};

const EDGES_HZ: [f64; 13] =
    [0.5, 1.5, 3.0, 5.0, 7.0, 9.0, 11.0, 13.0, 15.0, 18.0, 21.0, 25.0, 30.0];
pub(super) const BANDS: usize = EDGES_HZ.len() - 1;
/// Each band's log power, then the spectral edge, median, entropy and log kurtosis.
const MEASURES: usize = BANDS + 4;
const SPANS_S: [f32; 3] = [8.0, 25.0, 90.0];
/// Pairs of bands whose ratio moves with depth. Trees cannot form a ratio themselves.
const CONTRASTS: [(usize, usize); 6] = [(11, 5), (11, 7), (10, 6), (9, 2), (8, 1), (5, 2)];
const PER_SPAN: usize = MEASURES + CONTRASTS.len();
/// Stored models know an input by its index, so new inputs go last.
pub(super) const INPUTS: usize =
    SPANS_S.len() * PER_SPAN + 2 * BANDS + SPANS_S.len() + FastActivity::INPUTS + 1;
/// The span of the spectrum that the displayed frequencies are read from.
const SUMMARY_SPAN_S: f32 = 8.0;

/// The classical descriptors of a spectrum.
#[derive(Default)]
pub(super) struct SpectrumSummary {
    pub(super) sef95_hz: f32,
    pub(super) median_hz: f32,
    pub(super) entropy: f32,
}

impl SpectrumSummary {
    fn of(spectrum: &Spectrum) -> Self {
        Self {
            sef95_hz: narrow(spectrum.edge_hz(0.95, RANGE_HZ)),
            median_hz: narrow(spectrum.edge_hz(0.5, RANGE_HZ)),
            entropy: narrow(spectrum.entropy(RANGE_HZ)),
        }
    }
}

/// The running averages of one lead's features.
pub(super) struct DepthContext {
    spans: [Average<MEASURES>; SPANS_S.len()],
    /// How far each band strays from its recent mean. It rises as activity breaks into bursts.
    mean_deviation: Average<BANDS>,
    roughness: [Average<1>; SPANS_S.len()],
    spectrum: Option<Average<BINS>>,
    pub(super) fast_activity: FastActivity,
}

impl DepthContext {
    pub(super) fn new() -> Self {
        Self {
            spans: SPANS_S.map(Average::new),
            mean_deviation: Average::new(30.0),
            roughness: SPANS_S.map(Average::new),
            spectrum: None,
            fast_activity: FastActivity::new(),
        }
    }

    pub(super) fn has_spectrum(&self) -> bool {
        self.spectrum.is_some()
    }

    pub(super) fn summary(&self) -> Option<SpectrumSummary> {
        self.spectrum
            .as_ref()
            .map(|average| SpectrumSummary::of(&Spectrum(average.value.map(f64::from))))
    }

    /// Takes in one second, and gives the model's inputs.
    pub(super) fn step(&mut self, features: &DepthFeatures) -> [f32; INPUTS] {
        let spectrum = self.spectrum.get_or_insert(Average::new(SUMMARY_SPAN_S));
        spectrum.update(&features.spectrum.0.map(narrow));
        let powers: [f32; BANDS] = features.spectrum.log_powers(&EDGES_HZ);
        let SpectrumSummary { sef95_hz, median_hz, entropy } =
            SpectrumSummary::of(&features.spectrum);
        let measures =
            row(powers.into_iter().chain([sef95_hz, median_hz, entropy, features.log_kurtosis]));
        let [short, middle, long] = self.spans.each_mut().map(|span| *span.update(&measures));
        self.mean_deviation
            .update(&std::array::from_fn(|band| (powers[band] - middle[band]).abs()));

        let shape = |means: [f32; MEASURES]| {
            let level = means[..BANDS].iter().sum::<f32>() / BANDS as f32;
            let relative =
                (0..MEASURES).map(move |i| if i < BANDS { means[i] - level } else { means[i] });
            relative.chain(CONTRASTS.map(|(high, low)| means[high] - means[low]))
        };
        let trend = (0..BANDS).map(|band| short[band] - long[band]);
        let shapes = [short, middle, long].into_iter().flat_map(shape);
        let roughness = self.roughness.each_mut().map(|span| span.update(&[features.roughness])[0]);
        let fast = self.fast_activity.step(&powers, features.spectrum.log_powers(&GAMMA_EDGES_HZ));
        row(shapes
            .chain(trend)
            .chain(self.mean_deviation.value)
            .chain(roughness)
            .chain(fast)
            .chain([features.suppression_pct]))
    }
}
