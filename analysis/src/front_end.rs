//! Turns blocks of any size and rate into whole seconds of clean EEG at the analysis rate.

use std::collections::{HashMap, VecDeque};
use std::ops::RangeInclusive;

use crate::cast::{narrow, nearest};
use crate::dsp::stats::rms;
use crate::dsp::{Conditioner, Filter, Mains, Resampler};
use crate::montage::{Lead, Montage};
use crate::quality::Evidence;
use crate::{EPOCH_S, Finding, Quality, RATE, RATE_HZ, Reason};

/// Twice the top of the gamma band.
const MIN_RATE_HZ: f64 = 90.0;
/// The longest window that any classifier reads.
const HISTORY_S: usize = EPOCH_S as usize;
const TAP_S: usize = 4;

/// One channel, as analysis needs to know it.
#[derive(Debug, Clone, PartialEq)]
pub struct Input {
    /// The label, as people write it.
    pub name: String,
    /// Samples a second.
    pub rate_hz: f64,
    /// The values strictly between the converter's limits; `None` if it is not a voltage.
    pub range_uv: Option<RangeInclusive<f64>>,
}

impl Input {
    /// Whether it is a voltage, and fast enough to carry every band.
    pub fn may_be_eeg(&self) -> bool {
        self.range_uv.is_some() && self.rate_hz >= MIN_RATE_HZ
    }

    fn samples_before(&self, time_s: u32) -> usize {
        // The margin keeps a rate that is a rounding error high from asking for one sample more.
        nearest((f64::from(time_s) * self.rate_hz - 1e-4).ceil())
    }
}

/// Something that takes samples, one channel at a time and in blocks of any size.
pub trait Intake {
    /// Appends samples, in µV, to one input. NaN stands for a sample that was lost.
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>);
}

/// The shared first stage of all classifiers.
#[derive(Debug)]
pub struct FrontEnd {
    inputs: Vec<Input>,
    received: Vec<usize>,
    /// One for each input that is EEG.
    tracks: Vec<Option<Track>>,
    montage: Montage,
    time_s: u32,
}

impl FrontEnd {
    pub(crate) fn new(inputs: &[Input], mains: Mains) -> Self {
        let montage = Montage::new(inputs);
        let mut tracks: Vec<_> = inputs.iter().map(|_| None).collect();
        let mut resamplers = HashMap::new();
        for lead in montage.as_recorded() {
            let input = &inputs[lead.plus];
            let resampler = resamplers
                .entry(input.rate_hz.to_bits())
                .or_insert_with(|| Resampler::new(input.rate_hz, RATE_HZ));
            tracks[lead.plus] = Track::new(input, mains, resampler.clone());
        }
        Self {
            inputs: inputs.to_vec(),
            received: vec![0; inputs.len()],
            tracks,
            montage,
            time_s: 0,
        }
    }

    pub(crate) fn montage(&self) -> &Montage {
        &self.montage
    }

    /// Keeps the last seconds at another rate too, from the start.
    pub(crate) fn tap(&mut self, rate: usize) {
        for (track, input) in self.tracks.iter_mut().zip(&self.inputs) {
            let Some(track) = track else { continue };
            track.taps.push(Tap {
                rate,
                resampler: Resampler::new(input.rate_hz, rate as f64),
                samples: VecDeque::new(),
                length: 0,
            });
        }
    }

    /// A lead's last seconds at a rate that is tapped, if none of them was worse than `tolerated`.
    pub(crate) fn tapped(
        &self,
        lead: &Lead,
        rate: usize,
        seconds: usize,
        tolerated: Quality,
    ) -> Finding<Vec<f64>> {
        self.check(lead, seconds, tolerated)?;
        let of = |track: &Track| -> Finding<Vec<f64>> {
            let tap = track.taps.iter().find(|tap| tap.rate == rate).ok_or(Reason::NoChannel)?;
            let first = tap.length.checked_sub(seconds * rate).ok_or(Reason::WarmUp)?;
            Ok(tap.samples.range(first..tap.length).copied().collect())
        };
        let (plus, minus) = self.tracks_of(lead);
        let mut samples = of(plus)?;
        samples
            .iter_mut()
            .zip(minus.map(of).transpose()?.into_iter().flatten())
            .for_each(|(uv, minus)| *uv -= minus);
        Ok(samples)
    }

    fn check(&self, lead: &Lead, seconds: usize, tolerated: Quality) -> Finding<()> {
        let worst = self.qualities(lead).take(seconds).max();
        worst.filter(|&worst| worst > tolerated).map_or(Ok(()), |worst| Err(Reason::Signal(worst)))
    }

    /// The end of the last whole second.
    pub(crate) fn time_s(&self) -> u32 {
        self.time_s
    }

    /// Moves on by one second, if every input has delivered it.
    pub(crate) fn advance(&mut self) -> bool {
        let next_s = self.time_s + 1;
        let mut inputs = self.inputs.iter().zip(&self.received);
        if self.inputs.is_empty()
            || inputs.any(|(input, &received)| received < input.samples_before(next_s))
        {
            return false;
        }
        for (input, track) in self.inputs.iter().zip(&mut self.tracks) {
            if let Some(track) = track {
                track.advance(input.samples_before(next_s) - input.samples_before(self.time_s));
            }
        }
        self.time_s = next_s;
        true
    }

    /// The state of a lead in each of the last seconds, newest first.
    pub(crate) fn qualities(&self, lead: &Lead) -> impl Iterator<Item = Quality> {
        let (plus, minus) = self.tracks_of(lead);
        let seconds = plus.qualities.iter().zip(&minus.unwrap_or(plus).qualities);
        seconds.rev().map(|(plus, minus)| *plus.max(minus))
    }

    /// The last `N` samples of a lead, if none of their seconds was worse than `tolerated`.
    pub(crate) fn window<const N: usize>(
        &self,
        lead: &Lead,
        tolerated: Quality,
    ) -> Finding<[f64; N]> {
        self.check(lead, N / RATE, tolerated)?;
        self.samples(lead).ok_or(Reason::WarmUp)
    }

    /// The last `N` samples of a lead whatever their quality, once there are that many.
    pub(crate) fn samples<const N: usize>(&self, lead: &Lead) -> Option<[f64; N]> {
        let (plus, minus) = self.tracks_of(lead);
        let mut samples: [f64; N] = *plus.history.last_chunk()?;
        if let Some(minus) = minus {
            samples
                .iter_mut()
                .zip(minus.history.last_chunk::<N>()?)
                .for_each(|(uv, minus)| *uv -= minus);
        }
        Some(samples)
    }

    /// The [`Past`](crate::training::Past) of these leads, rounded as a recording's is in training.
    pub(crate) fn past(&self, leads: &[Lead]) -> impl Fn(usize, usize) -> Option<Vec<f64>> {
        move |lead, samples| {
            let (plus, minus) = self.tracks_of(&leads[lead]);
            let places = plus.history.len().checked_sub(samples)?..plus.history.len();
            let uv = |n| plus.history[n] - minus.map_or(0.0, |minus| minus.history[n]);
            Some(places.map(|n| narrow(uv(n)).into()).collect())
        }
    }

    fn tracks_of(&self, lead: &Lead) -> (&Track, Option<&Track>) {
        let track =
            |input: usize| self.tracks[input].as_ref().expect("leads are made of EEG inputs");
        (track(lead.plus), lead.minus.map(track))
    }
}

impl Intake for FrontEnd {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.received[input] += samples_uv.len();
        if let Some(track) = &mut self.tracks[input] {
            track.raw.extend(samples_uv);
        }
    }
}

/// One EEG channel on its way from raw samples to clean seconds.
#[derive(Debug)]
struct Track {
    range_uv: RangeInclusive<f64>,
    raw: VecDeque<f64>,
    conditioner: Conditioner,
    resampler: Resampler,
    resampled: VecDeque<f64>,
    above_30_hz: [Filter; 2],
    /// At least the last [`HISTORY_S`] of clean signal, once there is that much.
    history: Vec<f64>,
    qualities: VecDeque<Quality>,
    taps: Vec<Tap>,
}

/// The last [`TAP_S`] of a track at another rate.
#[derive(Debug)]
struct Tap {
    rate: usize,
    resampler: Resampler,
    samples: VecDeque<f64>,
    /// How many of those belong to whole seconds.
    length: usize,
}

impl Track {
    fn new(input: &Input, mains: Mains, resampler: Resampler) -> Option<Self> {
        Some(Self {
            range_uv: input.range_uv.clone()?,
            raw: VecDeque::new(),
            conditioner: Conditioner::new(input.rate_hz, mains),
            resampler,
            resampled: VecDeque::new(),
            above_30_hz: [Filter::high_pass(30.0, RATE_HZ); 2],
            history: Vec::new(),
            qualities: VecDeque::new(),
            taps: Vec::new(),
        })
    }

    fn advance(&mut self, raw_samples: usize) {
        let raw_uv: Vec<f64> = self.raw.drain(..raw_samples).collect();
        if self.qualities.back() == Some(&Quality::Gap) {
            self.conditioner.rejoin();
        }
        let condition = |&uv: &f64| (self.conditioner.step(uv), self.conditioner.mains_uv());
        let (conditioned_uv, mains_uv): (Vec<f64>, Vec<f64>) = raw_uv.iter().map(condition).unzip();
        self.resampler.process(&conditioned_uv, &mut self.resampled);
        for tap in &mut self.taps {
            tap.resampler.process(&conditioned_uv, &mut tap.samples);
            let spent = (tap.length + tap.rate).saturating_sub(TAP_S * tap.rate);
            tap.samples.drain(..spent);
            tap.length += tap.rate - spent;
        }
        let clean_uv: Vec<f64> = self.resampled.drain(..RATE).collect();

        let high_pass =
            |&uv: &f64| self.above_30_hz.iter_mut().fold(uv, |uv, filter| filter.step(uv));
        let above_30_hz_uv: Vec<f64> = clean_uv.iter().map(high_pass).collect();
        let evidence = Evidence {
            raw_uv: &raw_uv,
            range_uv: &self.range_uv,
            mains_rms_uv: rms(&mains_uv),
            clean_uv: &clean_uv,
            above_30_hz_rms_uv: rms(&above_30_hz_uv),
        };
        if self.qualities.len() == HISTORY_S {
            self.qualities.pop_front();
        }
        self.qualities.push_back(evidence.judge());

        // Trimmed in bulk, so that a window is always one slice.
        if self.history.len() == 2 * HISTORY_S * RATE {
            self.history.drain(..HISTORY_S * RATE);
        }
        self.history.extend(clean_uv);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    /// The verdict on the last of six seconds of a signal, given as a function of time.
    fn quality_of(signal: impl Fn(f64) -> f64) -> Quality {
        let input = Input { name: "Cz".into(), rate_hz: 250.0, range_uv: Some(-9_999.0..=9_999.0) };
        let mut front_end = FrontEnd::new(&[input], Mains::Both);
        front_end.push(0, (0..1500).map(|n| signal(f64::from(n) / 250.0).clamp(-1e4, 1e4)));
        while front_end.advance() {}
        let lead = front_end.montage().as_recorded().remove(0);
        front_end.qualities(&lead).next().unwrap()
    }

    #[test]
    fn each_fault_is_told_from_good_signal() {
        let sine = |uv: f64, hz: f64, t: f64| uv * (TAU * hz * t).sin();
        let eeg = |t| sine(20.0, 10.0, t);
        let cases: [(Quality, &dyn Fn(f64) -> f64); 14] = [
            (Quality::Good, &eeg),
            (Quality::Good, &|t| eeg(t) + 5_000.0 + sine(150.0, 60.0, t)),
            (Quality::Good, &|t| if (5.3..5.4).contains(&t) { f64::NAN } else { eeg(t) }),
            (Quality::Gap, &|t| if t > 5.5 { f64::NAN } else { eeg(t) }),
            (Quality::Flat, &|t| if t > 5.5 { 3.0 } else { eeg(t) }),
            (Quality::Flat, &|t| eeg(t) / 1000.0),
            (Quality::LeadOff, &|_| 1e4),
            (Quality::LeadOff, &|t| sine(1.0, 7.0, t) + sine(80.0, 50.0, t)),
            (Quality::Railed, &|t| sine(1e5, 1.0, t)),
            (Quality::Implausible, &|t| eeg(t) * 300.0),
            (Quality::Mains, &|t| eeg(t) + sine(1_500.0, 50.0, t)),
            (Quality::Cautery, &|t| eeg(t) + sine(400.0, 41.0, t)),
            (Quality::Muscle, &|t| eeg(t) + sine(50.0, 41.0, t)),
            (Quality::Movement, &|t| eeg(t) + sine(900.0, 1.0, t)),
        ];
        for (index, (expected, signal)) in cases.into_iter().enumerate() {
            assert_eq!(quality_of(signal), expected, "case {index}");
        }
    }
}
