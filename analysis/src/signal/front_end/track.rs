//! Electrode inputs on their way from raw samples to clean seconds. Once its buffers have grown,
//! nothing here allocates.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::judge::{Observed, QualityJudge};
use super::{Input, not_eeg, suppression};
use crate::signal::dsp::bank::{Bank, FastMeter, Frame, HighPass, LANES};
use crate::signal::dsp::spectrum::Spectrum;
use crate::signal::dsp::{Mains, Resampler};
use crate::{EPOCH_S, Modality, Quality, RATE, RATE_HZ};

/// The longest window that any classifier reads, at the analysis rate and at any other.
const HISTORY_S: usize = EPOCH_S as usize;
const TAPPED_HISTORY_S: usize = 4;
/// For how long a spectrum may be asked for again.
const SPECTRUM_LIFE_S: u32 = 3;

/// Up to four channels of one rate, which are filtered together.
#[derive(Debug)]
pub(super) struct Group {
    /// One of them.
    pub(super) input: Input,
    pub(super) tracks: Vec<Track>,
    bank: Bank,
    above_30_hz: FastMeter,
    above_drift: HighPass,
    frames_uv: Vec<Frame>,
}

/// The input that is subtracted, if any, and the end of the window.
type SpectrumKey = (Option<usize>, u32);

#[derive(Debug)]
pub(super) struct Track {
    pub(super) judge: QualityJudge,
    raw_uv: Vec<f64>,
    /// How many of those have been dealt with.
    spent: usize,
    /// The first is at the analysis rate.
    streams: Vec<Stream>,
    /// The newest first.
    pub(super) qualities: VecDeque<Quality>,
    /// Those of the leads that start from this channel.
    pub(super) spectra: RefCell<VecDeque<(SpectrumKey, Arc<Spectrum>)>>,
}

/// A channel's clean past at one rate.
#[derive(Debug)]
struct Stream {
    rate: usize,
    resampler: Resampler,
    samples_uv: Vec<f64>,
    /// How many of those belong to whole seconds.
    whole: usize,
}

impl Group {
    pub(super) fn new(input: &Input, mains: Mains) -> Self {
        Self {
            input: input.clone(),
            tracks: Vec::new(),
            bank: Bank::new(input.rate_hz, mains),
            above_30_hz: FastMeter::new(30.0, RATE_HZ),
            above_drift: HighPass::new(suppression::HIGH_PASS_HZ, RATE_HZ),
            frames_uv: Vec::new(),
        }
    }

    pub(super) fn tap(&mut self, rate: usize) {
        let resampler = Resampler::new(self.input.rate_hz, rate as f64);
        for track in &mut self.tracks {
            track.streams.push(Stream::new(rate, resampler.clone()));
        }
    }

    /// Delays one channel at every rate. It must not have had a sample yet.
    pub(super) fn delay(&mut self, lane: usize, delay_s: f64) {
        for stream in &mut self.tracks[lane].streams {
            stream.resampler = Resampler::delayed(self.input.rate_hz, stream.rate as f64, delay_s);
        }
    }

    /// Deals with the second that begins at `time_s`.
    pub(super) fn advance(&mut self, time_s: u32) {
        let count = self.input.samples_in(time_s);
        self.frames_uv.resize(count, [0.0; LANES]);
        for (lane, track) in self.tracks.iter().enumerate() {
            self.frames_uv
                .iter_mut()
                .zip(&track.raw_uv[track.spent..])
                .for_each(|(frame, &uv)| frame[lane] = uv);
            if track.qualities.front() == Some(&Quality::Gap) {
                self.bank.rejoin(lane);
            }
        }
        let mains_rms_uv = self.bank.condition(&mut self.frames_uv);

        let mut clean_frames_uv = [[0.0; LANES]; RATE];
        for (lane, track) in self.tracks.iter_mut().enumerate() {
            for stream in &mut track.streams {
                stream.advance(self.frames_uv.iter().map(|frame| frame[lane]));
            }
            clean_frames_uv
                .iter_mut()
                .zip(track.last_second())
                .for_each(|(frame, &uv)| frame[lane] = uv);
        }
        let above_30_hz_rms_uv = self.above_30_hz.rms(&clean_frames_uv);
        let mut fast_frames_uv = clean_frames_uv;
        self.above_drift.apply(&mut fast_frames_uv);

        for (lane, track) in self.tracks.iter_mut().enumerate() {
            let Stream { samples_uv, whole, .. } = &track.streams[0];
            let observed = Observed {
                raw_uv: &track.raw_uv[track.spent..][..count],
                history_uv: &samples_uv[whole.saturating_sub(not_eeg::HISTORY)..*whole],
                mains_rms_uv: mains_rms_uv[lane],
                above_30_hz_rms_uv: above_30_hz_rms_uv[lane],
            };
            let quality =
                track.judge.step(&observed, &std::array::from_fn(|n| fast_frames_uv[n][lane]));
            track.qualities.truncate(suppression::RATIO_WINDOW_S - 1);
            track.qualities.push_front(quality);
            track.spent += count;
            while track
                .spectra
                .get_mut()
                .pop_front_if(|((_, end_s), _)| *end_s + SPECTRUM_LIFE_S <= time_s + 1)
                .is_some()
            {}
        }
    }
}

impl Track {
    pub(super) fn new(
        modality: Modality,
        range_uv: RangeInclusive<f64>,
        resampler: Resampler,
    ) -> Self {
        let streams = vec![Stream::new(RATE, resampler)];
        Self {
            judge: QualityJudge::new(modality, range_uv),
            raw_uv: Vec::new(),
            spent: 0,
            streams,
            qualities: VecDeque::new(),
            spectra: RefCell::default(),
        }
    }

    pub(super) fn push(&mut self, samples_uv: impl Iterator<Item = f64>) {
        if 2 * self.spent > self.raw_uv.len() {
            self.raw_uv.drain(..std::mem::take(&mut self.spent));
        }
        self.raw_uv.extend(samples_uv);
    }

    /// So many clean samples that ended `age_s` ago.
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

impl Stream {
    fn new(rate: usize, resampler: Resampler) -> Self {
        Self { rate, resampler, samples_uv: Vec::new(), whole: 0 }
    }

    fn advance(&mut self, conditioned_uv: impl Iterator<Item = f64>) {
        // Trimmed in bulk, so that a window is always one slice.
        let kept = self.rate * if self.rate == RATE { HISTORY_S } else { TAPPED_HISTORY_S };
        if self.whole == 2 * kept {
            self.samples_uv.drain(..kept);
            self.whole = kept;
        }
        self.resampler.process(conditioned_uv, &mut self.samples_uv);
        self.whole += self.rate;
    }
}
