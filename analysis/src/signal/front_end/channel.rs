//! Electrode inputs on their way from raw samples to clean seconds. Once its buffers have grown,
//! nothing here allocates.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::assessor::{QualityAssessor, SecondOfSignal};
use super::{Input, not_eeg, suppression};
use crate::signal::dsp::bank::{ConditionerBank, HighBandMeter, HighPass, LANES, LaneSamples};
use crate::signal::dsp::spectrum::Spectrum;
use crate::signal::dsp::{Mains, Resampler};
use crate::{EPOCH_S, Modality, Quality, RATE, RATE_HZ};

/// The longest window that any classifier reads, at the analysis rate and at any other.
const HISTORY_S: usize = EPOCH_S as usize;
const ADDED_RATE_HISTORY_S: usize = 4;
/// For how long a spectrum may be asked for again.
const SPECTRUM_LIFE_S: u32 = 3;

/// Up to four channels of one rate, which are filtered together.
#[derive(Debug)]
pub(super) struct ChannelGroup {
    /// The first channel's input, which gives the rate.
    pub(super) input: Input,
    pub(super) channels: Vec<FilteredChannel>,
    bank: ConditionerBank,
    above_30_hz: HighBandMeter,
    above_drift: HighPass,
    frames_uv: Vec<LaneSamples>,
}

/// The input that is subtracted, if any, and the end of the window.
type SpectrumKey = (Option<usize>, u32);

/// One electrode input: its waiting samples, and its filtered past with the quality of each second.
#[derive(Debug)]
pub(super) struct FilteredChannel {
    pub(super) assessor: QualityAssessor,
    raw_uv: Vec<f64>,
    /// How many of the raw samples have been processed.
    processed: usize,
    /// One for each rate. The first is at the analysis rate.
    streams: Vec<ResampledSignal>,
    /// The quality of each of the last seconds, the newest first.
    pub(super) qualities: VecDeque<Quality>,
    /// The cached spectra of the leads that start from this channel.
    pub(super) spectra: RefCell<VecDeque<(SpectrumKey, Arc<Spectrum>)>>,
}

/// A channel's clean past at one rate.
#[derive(Debug)]
struct ResampledSignal {
    rate: usize,
    resampler: Resampler,
    samples_uv: Vec<f64>,
    /// How many of the samples belong to whole seconds.
    whole: usize,
}

impl ChannelGroup {
    pub(super) fn new(input: &Input, mains: Mains) -> Self {
        Self {
            input: input.clone(),
            channels: Vec::new(),
            bank: ConditionerBank::new(input.rate_hz, mains),
            above_30_hz: HighBandMeter::new(30.0, RATE_HZ),
            above_drift: HighPass::new(suppression::HIGH_PASS_HZ, RATE_HZ),
            frames_uv: Vec::new(),
        }
    }

    pub(super) fn add_rate(&mut self, rate: usize) {
        let resampler = Resampler::new(self.input.rate_hz, rate as f64);
        for channel in &mut self.channels {
            channel.streams.push(ResampledSignal::new(rate, resampler.clone()));
        }
    }

    /// Delays one channel at every rate. It must not have had a sample yet.
    pub(super) fn delay(&mut self, lane: usize, delay_s: f64) {
        for stream in &mut self.channels[lane].streams {
            stream.resampler = Resampler::delayed(self.input.rate_hz, stream.rate as f64, delay_s);
        }
    }

    /// Processes the second that begins at `time_s`.
    pub(super) fn advance(&mut self, time_s: u32) {
        let count = self.input.samples_in(time_s);
        self.frames_uv.resize(count, [0.0; LANES]);
        for (lane, channel) in self.channels.iter().enumerate() {
            for (frame, &uv) in self.frames_uv.iter_mut().zip(&channel.raw_uv[channel.processed..])
            {
                frame[lane] = uv;
            }
            if channel.qualities.front() == Some(&Quality::Gap) {
                self.bank.rejoin(lane);
            }
        }
        let mains_rms_uv = self.bank.condition(&mut self.frames_uv);

        let mut clean_frames_uv = [[0.0; LANES]; RATE];
        for (lane, channel) in self.channels.iter_mut().enumerate() {
            for stream in &mut channel.streams {
                stream.advance(self.frames_uv.iter().map(|frame| frame[lane]));
            }
            for (frame, &uv) in clean_frames_uv.iter_mut().zip(channel.last_second()) {
                frame[lane] = uv;
            }
        }
        let above_30_hz_rms_uv = self.above_30_hz.rms(&clean_frames_uv);
        let mut fast_frames_uv = clean_frames_uv;
        self.above_drift.apply(&mut fast_frames_uv);

        for (lane, channel) in self.channels.iter_mut().enumerate() {
            let ResampledSignal { samples_uv, whole, .. } = &channel.streams[0];
            let observed = SecondOfSignal {
                raw_uv: &channel.raw_uv[channel.processed..][..count],
                history_uv: &samples_uv[whole.saturating_sub(not_eeg::HISTORY)..*whole],
                mains_rms_uv: mains_rms_uv[lane],
                above_30_hz_rms_uv: above_30_hz_rms_uv[lane],
            };
            let quality =
                channel.assessor.step(&observed, &std::array::from_fn(|n| fast_frames_uv[n][lane]));
            channel.qualities.truncate(suppression::RATIO_WINDOW_S - 1);
            channel.qualities.push_front(quality);
            channel.processed += count;
            channel
                .spectra
                .get_mut()
                .retain(|((_, end_s), _)| end_s + SPECTRUM_LIFE_S > time_s + 1);
        }
    }
}

impl FilteredChannel {
    pub(super) fn new(
        modality: Modality,
        range_uv: RangeInclusive<f64>,
        resampler: Resampler,
    ) -> Self {
        let streams = vec![ResampledSignal::new(RATE, resampler)];
        Self {
            assessor: QualityAssessor::new(modality, range_uv),
            raw_uv: Vec::new(),
            processed: 0,
            streams,
            qualities: VecDeque::new(),
            spectra: RefCell::default(),
        }
    }

    pub(super) fn push(&mut self, samples_uv: impl Iterator<Item = f64>) {
        if 2 * self.processed > self.raw_uv.len() {
            self.raw_uv.drain(..self.processed);
            self.processed = 0;
        }
        self.raw_uv.extend(samples_uv);
    }

    /// The `count` filtered samples that ended `age_s` ago, or `None` if there are fewer.
    pub(super) fn latest(&self, rate: usize, count: usize, age_s: usize) -> Option<&[f64]> {
        let stream = self.streams.iter().find(|stream| stream.rate == rate)?;
        let end = stream.whole.checked_sub(age_s * rate)?;
        Some(&stream.samples_uv[end.checked_sub(count)?..end])
    }

    /// Whether the second that ended `age_s` ago was judged silent.
    pub(super) fn was_silent(&self, age_s: usize) -> bool {
        self.qualities.get(age_s) == Some(&Quality::Silent)
    }

    fn last_second(&self) -> &[f64] {
        self.latest(RATE, RATE, 0).unwrap_or_default()
    }
}

impl ResampledSignal {
    fn new(rate: usize, resampler: Resampler) -> Self {
        Self { rate, resampler, samples_uv: Vec::new(), whole: 0 }
    }

    fn advance(&mut self, conditioned_uv: impl Iterator<Item = f64>) {
        // Trimmed in bulk, so that a window is always one slice.
        let kept = self.rate * if self.rate == RATE { HISTORY_S } else { ADDED_RATE_HISTORY_S };
        if self.whole == 2 * kept {
            self.samples_uv.drain(..kept);
            self.whole = kept;
        }
        self.resampler.process(conditioned_uv, &mut self.samples_uv);
        self.whole += self.rate;
    }
}
