//! A span of every channel's samples, through the display filters, which analysis never sees.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::ops::Range;

use eegmon_acquisition::{Block, Channel, SampleRun, StreamInfo};
use eegmon_analysis::signal::dsp::{Conditioner, Mains, Passband};
use eegmon_analysis::{Modality, Quality};
use eegmon_store::QualityChange;
use eegmon_store::protocol::MAX_PAGE_S;

use crate::whole_s;

/// How much is read before a page, so that the filters have settled.
pub(crate) const LEAD_IN_S: f64 = 10.0;
const RETAINED_S: f64 = MAX_PAGE_S + LEAD_IN_S;
/// An electrode is judged by this much signal.
const CHECK_S: f64 = 2.0;

pub(crate) struct TraceBuffer {
    pub(crate) span_s: Range<f64>,
    pub(crate) traces: Vec<ChannelTrace>,
    /// How much later than its nominal times each input is sampled.
    lags_s: Vec<f64>,
    /// The passband that the operator has chosen.
    band: Passband,
}

#[derive(Clone)]
pub(crate) struct ChannelTrace {
    pub(crate) channel: Channel,
    pub(crate) modality: Modality,
    filter: Option<Conditioner>,
    first_sample: u64,
    counts: Vec<i32>,
    /// The filtered samples. NaN stands for a sample that was lost.
    values: Vec<f64>,
    /// Each change of quality, by the second at which it began.
    qualities: BTreeMap<u32, Quality>,
}

/// The figures that tell a good electrode from a poor one.
#[expect(clippy::struct_field_names, reason = "names carry their unit")]
pub(crate) struct ElectrodeCheck {
    pub(crate) rms_uv: f64,
    pub(crate) offset_uv: f64,
    /// The peak of the power line's tone, if the rate can carry it.
    pub(crate) mains_uv: Option<f64>,
}

impl TraceBuffer {
    pub(crate) fn new(stream: &StreamInfo, start_s: f64, band: Passband) -> Self {
        let channels = &stream.channels;
        let modalities = Modality::of_each(&eegmon_store::inputs(channels));
        let trace = |(channel, modality): (&Channel, Modality)| ChannelTrace {
            channel: channel.clone(),
            modality,
            filter: filter_for(channel, modality, band),
            first_sample: channel.sample_at(start_s),
            counts: Vec::new(),
            values: Vec::new(),
            qualities: BTreeMap::new(),
        };
        Self {
            span_s: start_s..start_s,
            traces: channels.iter().zip(modalities).map(trace).collect(),
            lags_s: stream.lags_s(),
            band,
        }
    }

    pub(crate) fn push(&mut self, block: &Block) {
        self.advance(block.start_s, block.end_s);
        for (trace, run) in self.traces.iter_mut().zip(&block.runs) {
            trace.push(run);
        }
    }

    /// Extends the span to `end_s`, and drops the oldest samples.
    pub(crate) fn advance(&mut self, start_s: f64, end_s: f64) {
        let first_s = if self.span_s.is_empty() { start_s } else { self.span_s.start };
        // They are dropped in bulk, since the samples that stay have to move.
        let first_s =
            if end_s - first_s > RETAINED_S + LEAD_IN_S { end_s - RETAINED_S } else { first_s };
        if first_s > self.span_s.start {
            self.traces.iter_mut().for_each(|trace| trace.forget_before(first_s));
        }
        self.span_s = first_s..end_s;
    }

    pub(crate) fn set_quality(&mut self, QualityChange { onset_s, input, quality }: QualityChange) {
        let Some(trace) = self.traces.get_mut(input) else { return };
        if trace.quality_at(onset_s.into()) != Some(quality) {
            trace.qualities.insert(onset_s, quality);
        }
    }

    pub(crate) fn refilter(&mut self, band: Passband) {
        self.band = band;
        for trace in &mut self.traces {
            trace.filter = filter_for(&trace.channel, trace.modality, band);
            trace.filter_from(0);
        }
    }

    /// An input's values for `samples`, through the filters of a lane of any kind. NaN stands for
    /// a sample that is not held.
    pub(crate) fn values(&self, input: usize, kind: Modality, samples: &Range<u64>) -> Vec<f64> {
        let trace = &self.traces[input];
        if passband(kind, self.band) == passband(trace.modality, self.band) {
            return trace.values(samples);
        }
        // Few lanes mix kinds, so these values are not kept.
        let filter = filter_for(&trace.channel, kind, self.band);
        let mut refiltered = ChannelTrace { filter, ..trace.clone() };
        refiltered.filter_from(0);
        refiltered.values(samples)
    }

    /// As [`Self::values`], but at the same instants for every input, so that what two inputs
    /// share cancels between them.
    pub(crate) fn aligned_values(
        &self,
        input: usize,
        kind: Modality,
        samples: &Range<u64>,
    ) -> Vec<f64> {
        let values = self.values(input, kind, samples);
        // Early and late inputs meet halfway, so that interpolation damps both alike.
        let lags_s = || self.lags_s.iter().copied();
        let middle_s = lags_s().fold(0.0, f64::min).midpoint(lags_s().fold(0.0, f64::max));
        let shift_samples = (middle_s - self.lags_s[input]) * self.traces[input].channel.rate_hz;
        if shift_samples == 0.0 { values } else { interpolated(&values, shift_samples) }
    }

    pub(crate) fn covers(&self, span_s: &Range<f64>) -> bool {
        self.span_s.start <= span_s.start.max(0.0) + 1e-6 && span_s.end <= self.span_s.end + 1e-6
    }
}

/// The values a fraction of a sample later, or earlier if it is negative, by a cubic through the
/// four nearest. The result is NaN where one of the four is missing.
fn interpolated(values: &[f64], shift_samples: f64) -> Vec<f64> {
    let x = shift_samples.rem_euclid(1.0);
    let weights = [
        -x * (x - 1.0) * (x - 2.0) / 6.0,
        (x + 1.0) * (x - 1.0) * (x - 2.0) / 2.0,
        -(x + 1.0) * x * (x - 2.0) / 2.0,
        (x + 1.0) * x * (x - 1.0) / 6.0,
    ];
    let at_shift = |near: &[f64]| near.iter().zip(weights).map(|(value, w)| value * w).sum();
    let unknown = std::iter::repeat_n(f64::NAN, if shift_samples < 0.0 { 2 } else { 1 });
    let mut shifted: Vec<_> = unknown.chain(values.windows(weights.len()).map(at_shift)).collect();
    shifted.resize(values.len(), f64::NAN);
    shifted
}

/// EMG and ECG have the bands of the AASM manual. Other signals are drawn unfiltered.
fn passband(modality: Modality, chosen: Passband) -> Option<Passband> {
    match modality {
        Modality::Eeg | Modality::Mastoid | Modality::Eog => Some(chosen),
        Modality::Emg => Some(Passband { low_hz: 10.0, high_hz: Some(100.0), ..chosen }),
        Modality::Ecg => Some(Passband { low_hz: 0.3, high_hz: Some(70.0), ..chosen }),
        Modality::Misc => None,
    }
}

fn filter_for(channel: &Channel, modality: Modality, chosen: Passband) -> Option<Conditioner> {
    passband(modality, chosen).map(|band| Conditioner::passing(band, channel.rate_hz))
}

impl ChannelTrace {
    fn push(&mut self, run: &SampleRun) {
        if self.values.is_empty() {
            self.first_sample = run.first_sample;
        }
        let held = self.values.len();
        let index = self.index_of(run.first_sample);
        self.counts.resize(index, 0);
        self.values.resize(index, f64::NAN);
        self.counts.extend(&run.counts);
        self.values.resize(self.counts.len(), 0.0);
        self.filter_from(held.min(index));
    }

    fn filter_from(&mut self, start: usize) {
        let calibrate = self.channel.calibration();
        for (value, &count) in self.values[start..].iter_mut().zip(&self.counts[start..]) {
            match &mut self.filter {
                Some(filter) if value.is_nan() => filter.rejoin(),
                None if value.is_nan() => {}
                Some(filter) => *value = filter.step(calibrate(count)),
                None => *value = calibrate(count),
            }
        }
    }

    fn forget_before(&mut self, time_s: f64) {
        let spent = self.index_of(self.channel.sample_at(time_s)).min(self.values.len());
        self.counts.drain(..spent);
        self.values.drain(..spent);
        self.first_sample += spent as u64;
        let standing = self.quality_at(time_s).map(|quality| (whole_s(time_s), quality));
        self.qualities = self.qualities.split_off(&whole_s(time_s));
        self.qualities.extend(standing);
    }

    fn index_of(&self, sample: u64) -> usize {
        usize::try_from(sample.saturating_sub(self.first_sample)).unwrap_or(usize::MAX)
    }

    fn indices_of(&self, samples: &Range<u64>) -> Range<usize> {
        let [start, end] =
            [samples.start, samples.end].map(|s| self.index_of(s).min(self.values.len()));
        start..end.max(start)
    }

    /// The samples that lie within a span.
    pub(crate) fn samples(&self, span_s: &Range<f64>) -> Range<u64> {
        self.channel.sample_at(span_s.start)..self.channel.sample_at(span_s.end)
    }

    /// A value for each of `samples`, and NaN for those that are not held.
    fn values(&self, samples: &Range<u64>) -> Vec<f64> {
        let mut values =
            vec![f64::NAN; (samples.start..self.first_sample.min(samples.end)).count()];
        values.extend(&self.values[self.indices_of(samples)]);
        values.resize(samples.clone().count(), f64::NAN);
        values
    }

    /// The state of the signal over a short span: that of its second, or clipped if a sample of it
    /// lies at the converter's limit.
    pub(crate) fn state(&self, span_s: &Range<f64>) -> Quality {
        let Channel { min_count, max_count, .. } = &self.channel;
        let indices = self.indices_of(&self.samples(span_s));
        let mut samples = self.counts[indices.clone()].iter().zip(&self.values[indices]);
        let is_clipped = self.filter.is_some()
            && samples.any(|(count, value)| {
                (count == min_count || count == max_count) && !value.is_nan()
            });
        let judged = self.quality_at(span_s.start).unwrap_or(Quality::Good);
        if is_clipped { judged.max(Quality::Clipped) } else { judged }
    }

    pub(crate) fn quality_at(&self, time_s: f64) -> Option<Quality> {
        self.qualities.range(..=whole_s(time_s)).next_back().map(|(_, &quality)| quality)
    }

    /// Measures the seconds before `end_s`, if most of their samples are there.
    pub(crate) fn check(&self, end_s: f64, mains: Mains) -> Option<ElectrodeCheck> {
        let indices = self.indices_of(&self.samples(&(end_s - CHECK_S..end_s)));
        let rate_hz = self.channel.rate_hz;
        let calibrate = self.channel.calibration();
        let samples = indices.filter(|&index| !self.values[index].is_nan());
        let samples: Vec<_> = samples
            .map(|i| (i as f64 / rate_hz, calibrate(self.counts[i]), self.values[i]))
            .collect();
        let mean = |of: &dyn Fn(f64, f64, f64) -> f64| {
            samples.iter().map(|&(time_s, raw_uv, uv)| of(time_s, raw_uv, uv)).sum::<f64>()
                / samples.len() as f64
        };
        let offset_uv = mean(&|_, raw_uv, _| raw_uv);
        let tone_uv = |hz: &f64| {
            let along = |wave: fn(f64) -> f64| {
                mean(&|t, raw_uv, _| (raw_uv - offset_uv) * wave(TAU * hz * t))
            };
            2.0 * along(f64::sin).hypot(along(f64::cos))
        };
        let carried = mains.frequencies_hz().iter().filter(|&&hz| 2.0 * hz < rate_hz);
        (samples.len() as f64 >= rate_hz * CHECK_S / 2.0).then(|| ElectrodeCheck {
            rms_uv: mean(&|_, _, uv| uv * uv).sqrt(),
            offset_uv,
            mains_uv: carried.map(tone_uv).reduce(f64::max),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wave_cancels_between_inputs_that_are_sampled_half_a_sample_apart() {
        let wave = |lag_samples: f64| -> Vec<_> {
            (0..50).map(|n| (TAU * 20.0 * (f64::from(n) + lag_samples) / 125.0).sin()).collect()
        };
        let (main, daisy) = (interpolated(&wave(0.0), -0.25), interpolated(&wave(-0.5), 0.25));
        let residues = main.iter().zip(daisy).map(|(main, daisy)| (main - daisy).abs());
        // Without alignment, the residue is half the wave.
        assert_eq!(residues.filter(|&residue| residue < 0.01).count(), 46);
    }
}
