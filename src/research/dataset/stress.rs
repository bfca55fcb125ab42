//! Replays a recording as another amplifier would have delivered it.

use std::f64::consts::TAU;
use std::fmt;

use eegmon_analysis::signal::dsp::Resampler;
use eegmon_analysis::{Input, SampleSink};

/// The range of a 24-bit amplifier, which an altered signal no longer clips at.
const WIDE_RANGE_UV: f64 = 187_500.0;
/// The added mains is several times as large as the EEG.
const MAINS_PEAK_UV: f64 = 100.0;
/// Mains is added at this rate, since many recordings are too slow to carry it.
const MAINS_RATE_HZ: f64 = 250.0;

/// One difference between amplifiers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Stress {
    Gain(f64),
    OffsetMv(f64),
    MainsHz(f64),
    RateHz(f64),
}

impl Stress {
    pub const NONE: Self = Self::Gain(1.0);
    pub const ALL: [Self; 10] = [
        Self::Gain(0.5),
        Self::Gain(2.0),
        Self::Gain(-1.0),
        Self::OffsetMv(50.0),
        Self::MainsHz(50.0),
        Self::MainsHz(60.0),
        Self::RateHz(125.0),
        Self::RateHz(200.0),
        Self::RateHz(256.0),
        Self::RateHz(512.0),
    ];

    fn rate_hz(self) -> Option<f64> {
        match self {
            Self::Gain(_) | Self::OffsetMv(_) => None,
            Self::MainsHz(_) => Some(MAINS_RATE_HZ),
            Self::RateHz(rate_hz) => Some(rate_hz),
        }
    }

    fn alter(self, uv: f64, sample: u64) -> f64 {
        match self {
            Self::Gain(gain) => uv * gain,
            Self::OffsetMv(offset_mv) => uv + 1e3 * offset_mv,
            Self::MainsHz(hz) => {
                uv + MAINS_PEAK_UV * (TAU * hz * sample as f64 / MAINS_RATE_HZ).sin()
            }
            Self::RateHz(_) => uv,
        }
    }
}

impl fmt::Display for Stress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Gain(gain) => write!(f, "gain {gain}"),
            Self::OffsetMv(offset_mv) => write!(f, "offset {offset_mv} mV"),
            Self::MainsHz(hz) => write!(f, "mains {hz} Hz"),
            Self::RateHz(rate_hz) => write!(f, "rate {rate_hz} Hz"),
        }
    }
}

/// A sink whose samples are first altered by a [`Stress`].
pub struct Stressed<I> {
    pub inner: I,
    stress: Stress,
    /// For each input, its resampler and the samples that it has passed on.
    inputs: Vec<(Option<Resampler>, u64)>,
}

impl<I> Stressed<I> {
    /// `make` is given the inputs as the stress leaves them.
    pub fn new(stress: Stress, inputs: &[Input], make: impl FnOnce(&[Input]) -> I) -> Self {
        let mut altered = inputs.to_vec();
        let mut inputs = Vec::new();
        for input in &mut altered {
            let mut resampler = None;
            if let Some(rate_hz) = stress.rate_hz()
                && input.may_be_eeg()
            {
                resampler = Some(Resampler::new(input.rate_hz, rate_hz));
                input.rate_hz = rate_hz;
                input.range_uv = Some(-WIDE_RANGE_UV..=WIDE_RANGE_UV);
            } else if let Some(range_uv) = &mut input.range_uv {
                let [a, b] = [*range_uv.start(), *range_uv.end()].map(|uv| stress.alter(uv, 0));
                *range_uv = a.min(b)..=a.max(b);
            }
            inputs.push((resampler, 0));
        }
        Self { inner: make(&altered), stress, inputs }
    }
}

impl<I: SampleSink> SampleSink for Stressed<I> {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        let (resampler, passed) = &mut self.inputs[input];
        let mut samples_uv: Vec<_> = samples_uv.collect();
        if let Some(resampler) = resampler {
            resampler.process(std::mem::take(&mut samples_uv), &mut samples_uv);
        }
        let altered = samples_uv.into_iter().map(|uv| {
            *passed += 1;
            self.stress.alter(uv, *passed)
        });
        self.inner.push(input, altered);
    }
}
