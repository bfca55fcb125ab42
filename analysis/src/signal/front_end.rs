//! Turns blocks of any size and rate into whole seconds of clean EEG at the analysis rate, and
//! into the spectra that the classifiers share.

mod assessor;
mod channel;
mod low_voltage;
mod not_eeg;
mod recorded;
mod suppression;

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use eegmon_learn::cast::{narrow, nearest};

use self::channel::{ChannelGroup, FilteredChannel};
use self::low_voltage::LowVoltageMeter;
use self::recorded::RecordedInput;
pub(crate) use self::recorded::RecordedSecond;
pub(crate) use self::suppression::RATIO_WINDOW_S;
use super::dsp::bank::LANES;
use super::dsp::spectrum::{Spectrum, WINDOW};
use super::dsp::{Mains, Resampler};
use super::montage::{Lead, Montage};
use crate::{Finding, Modality, Quality, RATE, RATE_HZ, Reason};

/// Twice the top of the gamma band.
const MIN_RATE_HZ: f64 = 90.0;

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

    /// How many samples lie in the second that begins at `time_s`.
    fn samples_in(&self, time_s: u32) -> usize {
        self.samples_before(time_s + 1) - self.samples_before(time_s)
    }

    fn samples_before(&self, time_s: u32) -> usize {
        // The margin keeps a rate that is a rounding error high from asking for one sample more.
        nearest((f64::from(time_s) * self.rate_hz - 1e-4).ceil())
    }
}

/// Something that takes samples, one channel at a time and in blocks of any size.
pub trait SampleSink {
    /// Appends samples to one input: in µV for a voltage, and else in the input's own unit. NaN
    /// stands for a sample that was lost.
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>);
}

/// The shared first stage of all classifiers.
#[derive(Debug)]
pub struct FrontEnd {
    inputs: Vec<Input>,
    received: Vec<usize>,
    groups: Vec<ChannelGroup>,
    /// For each electrode input, its group and its lane there.
    slots: Vec<Option<(usize, usize)>>,
    montage: Montage,
    /// For each input, its unfiltered samples if a detector reads them.
    recorded: Vec<Option<RecordedInput>>,
    /// The time in the session at which [`Self::time_s`] was zero.
    pub(crate) origin_s: u32,
    time_s: u32,
}

impl FrontEnd {
    pub(crate) fn new(inputs: &[Input], mains: Mains) -> Self {
        let mut slots = vec![None; inputs.len()];
        let mut groups = Vec::<ChannelGroup>::new();
        let mut resamplers = HashMap::new();
        for (index, (input, modality)) in inputs.iter().zip(Modality::of_each(inputs)).enumerate() {
            let Input { rate_hz, range_uv: Some(range_uv), .. } = input else { continue };
            if modality == Modality::Misc {
                continue;
            }
            let has_room = |group: &ChannelGroup| {
                group.channels.len() < LANES && group.input.rate_hz.total_cmp(rate_hz).is_eq()
            };
            let group = groups.iter().position(has_room).unwrap_or_else(|| {
                groups.push(ChannelGroup::new(input, mains));
                groups.len() - 1
            });
            let resampler = resamplers
                .entry(rate_hz.to_bits())
                .or_insert_with(|| Resampler::new(*rate_hz, RATE_HZ));
            slots[index] = Some((group, groups[group].channels.len()));
            groups[group].channels.push(FilteredChannel::new(
                modality,
                range_uv.clone(),
                resampler.clone(),
            ));
        }
        Self {
            inputs: inputs.to_vec(),
            received: vec![0; inputs.len()],
            groups,
            slots,
            montage: Montage::new(inputs),
            recorded: vec![None; inputs.len()],
            origin_s: 0,
            time_s: 0,
        }
    }

    pub(crate) fn montage(&self) -> &Montage {
        &self.montage
    }

    pub(crate) fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// Keeps an input of any kind for [`Self::recorded`]. Call it before the first sample.
    pub(crate) fn keep_recorded(&mut self, input: usize) {
        self.recorded[input].get_or_insert_default();
    }

    /// The last second of an input that is kept, unfiltered and at its own rate.
    pub(crate) fn recorded(&self, input: usize) -> RecordedSecond {
        let first_sample = self.inputs[input].samples_before(self.time_s - 1);
        let kept = self.recorded[input].as_ref().expect("a detector keeps what it reads");
        RecordedSecond {
            start_s: f64::from(self.origin_s) + first_sample as f64 / self.inputs[input].rate_hz,
            values: kept.last_second.clone(),
        }
    }

    /// Keeps the last seconds at another rate too, from the start.
    pub(crate) fn add_rate(&mut self, rate: usize) {
        for group in &mut self.groups {
            group.add_rate(rate);
        }
    }

    /// Aligns inputs that are sampled `lags_s` later than their nominal times. Call it after
    /// [`Self::add_rate`] and before the first sample.
    pub(crate) fn align(&mut self, lags_s: &[f64]) {
        let earliest_s = lags_s.iter().copied().fold(f64::INFINITY, f64::min);
        for (slot, &lag_s) in self.slots.iter().zip(lags_s) {
            if let Some((group, lane)) = slot.filter(|_| lag_s > earliest_s) {
                self.groups[group].delay(lane, lag_s - earliest_s);
            }
        }
    }

    /// The end of the last whole second, from the session's first sample.
    pub(crate) fn session_time_s(&self) -> u32 {
        self.origin_s + self.time_s
    }

    /// How many whole seconds have been processed.
    pub(crate) fn time_s(&self) -> u32 {
        self.time_s
    }

    /// Moves on by one second, if every input has delivered it.
    pub(crate) fn advance(&mut self) -> bool {
        let mut inputs = self.inputs.iter().zip(&self.received);
        let is_ready = !self.inputs.is_empty()
            && inputs.all(|(input, &received)| received >= input.samples_before(self.time_s + 1));
        if !is_ready {
            return false;
        }
        for group in &mut self.groups {
            group.advance(self.time_s);
        }
        self.mark_lone_silent_channels_flat();
        for (input, recorded) in self.inputs.iter().zip(&mut self.recorded) {
            if let Some(recorded) = recorded {
                recorded.advance(input.samples_in(self.time_s));
            }
        }
        self.time_s += 1;
        true
    }

    /// Channels that are silent while more are active are more likely shorted than over a silent
    /// cortex. They are called flat, so that classifiers leave them and an alarm names them.
    ///
    /// Of two channels, one is marked only if it fell silent alone. So noise on one electrode does
    /// not end the silence of both.
    fn mark_lone_silent_channels_flat(&mut self) {
        let silent = self.readable_eeg().filter(|channel| channel.was_silent(0)).count();
        if silent == 0 {
            return;
        }
        let active = self.readable_eeg().filter(|channel| channel.assessor.is_active()).count();
        let fell_silent_alone =
            silent == 1 && !self.readable_eeg().any(|channel| channel.was_silent(1));
        if silent < active || active == 1 && fell_silent_alone {
            let channels = self.groups.iter_mut().flat_map(|group| &mut group.channels);
            for channel in channels.filter(|channel| channel.was_silent(0)) {
                channel.qualities[0] = Quality::Flat;
            }
        }
    }

    /// If half the EEG channels are silent, the least share of their last seconds that was
    /// suppressed. Whatever the others show then, it says little of the patient.
    pub(crate) fn suppressed_share_of_silent_head(&self, seconds: usize) -> Option<f64> {
        let silent = || self.readable_eeg().filter(|channel| channel.was_silent(0));
        let least =
            silent().map(|channel| channel.assessor.suppression.share(seconds).0).reduce(f64::min);
        least.filter(|_| 2 * silent().count() >= self.readable_eeg().count())
    }

    /// Whether most of a lead's last seconds held faint noise and nothing else.
    pub(crate) fn is_only_noise(&self, lead: &Lead, seconds: usize) -> bool {
        self.low_voltage_meters(lead).all(|meter| meter.is_only_noise(seconds))
    }

    /// Whether a lead's signal has been of one size, above that of a silent cortex.
    pub(crate) fn is_evenly_faint(&self, lead: &Lead) -> bool {
        self.low_voltage_meters(lead).all(LowVoltageMeter::is_evenly_faint)
    }

    fn low_voltage_meters(&self, lead: &Lead) -> impl Iterator<Item = &LowVoltageMeter> {
        let (plus, minus) = self.channels_of(lead);
        std::iter::once(plus).chain(minus).map(|channel| &channel.assessor.low_voltage)
    }

    /// The EEG channels that held EEG in the last second.
    fn readable_eeg(&self) -> impl Iterator<Item = &FilteredChannel> {
        let holds_eeg =
            |channel: &FilteredChannel| channel.qualities.front().is_some_and(|q| q.holds_eeg());
        let channels = self.groups.iter().flat_map(|group| &group.channels);
        channels.filter(move |channel| channel.assessor.is_eeg() && holds_eeg(channel))
    }

    /// Each electrode input, with its state in the last second.
    pub(crate) fn electrodes(&self) -> impl Iterator<Item = (usize, Quality)> {
        self.slots.iter().enumerate().filter_map(|(input, slot)| {
            let (group, lane) = (*slot)?;
            Some((input, *self.groups[group].channels[lane].qualities.front()?))
        })
    }

    /// The share of a lead's last seconds that was suppressed, of those that held EEG. A lead
    /// between two inputs is suppressed no more than either.
    pub(crate) fn suppressed_share(&self, lead: &Lead, seconds: usize) -> f64 {
        let (plus, minus) = self.channels_of(lead);
        let share = |channel: &FilteredChannel| channel.assessor.suppression.share(seconds).0;
        share(plus).min(minus.map_or(1.0, share))
    }

    /// The share of the last seconds that was suppressed on most of the EEG channels.
    pub(crate) fn suppressed_share_of_head(&self, seconds: usize) -> f64 {
        let share = |channel: &FilteredChannel| channel.assessor.suppression.share(seconds).0;
        let mut shares: Vec<_> = self.readable_eeg().map(share).collect();
        shares.sort_by(f64::total_cmp);
        shares.get(shares.len().saturating_sub(1) / 2).copied().unwrap_or(0.0)
    }

    /// Whether most EEG channels held continuous EEG in the last epoch, however small.
    pub(crate) fn is_head_continuous(&self) -> bool {
        let is_continuous =
            |channel: &&FilteredChannel| channel.assessor.low_voltage.is_continuous_eeg();
        2 * self.readable_eeg().filter(is_continuous).count() > self.readable_eeg().count()
    }

    /// The state of a lead in each of the last seconds, newest first.
    pub(crate) fn qualities(&self, lead: &Lead) -> impl Iterator<Item = Quality> {
        let (plus, minus) = self.channels_of(lead);
        let seconds = plus.qualities.iter().zip(&minus.unwrap_or(plus).qualities);
        seconds.map(|(plus, minus)| *plus.max(minus))
    }

    /// Checks that a lead has had `seconds` seconds, and that none was worse than `tolerated`.
    pub(crate) fn check(&self, lead: &Lead, seconds: usize, tolerated: Quality) -> Finding<()> {
        match self.qualities(lead).take(seconds).max() {
            Some(worst) if worst > tolerated => Err(Reason::Signal(worst)),
            _ if (self.time_s as usize) < seconds => Err(Reason::WarmUp),
            _ => Ok(()),
        }
    }

    /// The last `N` samples of a lead, if none of their seconds was worse than `tolerated`.
    pub(crate) fn window<const N: usize>(
        &self,
        lead: &Lead,
        tolerated: Quality,
    ) -> Finding<[f64; N]> {
        self.check(lead, N / RATE, tolerated)?;
        let mut samples = [0.0; N];
        self.fill(&mut samples, lead, 0).ok_or(Reason::WarmUp)?;
        Ok(samples)
    }

    /// The last `N` samples of a lead whatever their quality, in a form that is cheap to move.
    pub(crate) fn samples<const N: usize>(&self, lead: &Lead) -> Finding<Box<[f64; N]>> {
        self.latest(lead, RATE, N).and_then(|samples| samples.try_into().ok()).ok_or(Reason::WarmUp)
    }

    /// A lead's last seconds at an added rate, if none of them was worse than `tolerated`.
    pub(crate) fn window_at_rate(
        &self,
        lead: &Lead,
        rate: usize,
        seconds: usize,
        tolerated: Quality,
    ) -> Finding<Vec<f64>> {
        self.check(lead, seconds, tolerated)?;
        self.latest(lead, rate, seconds * rate).ok_or(Reason::WarmUp)
    }

    /// A lead's last `count` samples, rounded to `f32` as they are in training.
    pub(crate) fn rounded_samples(&self, lead: &Lead, count: usize) -> Option<Vec<f64>> {
        Some(self.latest(lead, RATE, count)?.into_iter().map(|uv| narrow(uv).into()).collect())
    }

    /// The spectrum of the two seconds that ended `age_s` ago. It is cached for all detectors.
    pub(crate) fn spectrum(&self, lead: &Lead, age_s: u32) -> Arc<Spectrum> {
        let key = (lead.minus, self.time_s - age_s);
        let mut spectra = self.channels_of(lead).0.spectra.borrow_mut();
        if let Some((_, known)) = spectra.iter().rfind(|(other, _)| *other == key) {
            return Arc::clone(known);
        }
        let mut window = [0.0; WINDOW];
        self.fill(&mut window, lead, age_s as usize);
        let spectrum = Arc::new(Spectrum::of(&window));
        spectra.push_back((key, Arc::clone(&spectrum)));
        spectrum
    }

    fn latest(&self, lead: &Lead, rate: usize, count: usize) -> Option<Vec<f64>> {
        let mut samples = self.channels_of(lead).0.latest(rate, count, 0)?.to_vec();
        self.subtract_reference(&mut samples, lead, rate, 0)?;
        Some(samples)
    }

    /// Copies the samples that ended `age_s` ago, if there are that many.
    fn fill(&self, samples: &mut [f64], lead: &Lead, age_s: usize) -> Option<()> {
        samples.copy_from_slice(self.channels_of(lead).0.latest(RATE, samples.len(), age_s)?);
        self.subtract_reference(samples, lead, RATE, age_s)
    }

    fn subtract_reference(
        &self,
        samples: &mut [f64],
        lead: &Lead,
        rate: usize,
        age_s: usize,
    ) -> Option<()> {
        if let Some(minus) = self.channels_of(lead).1 {
            let minus = minus.latest(rate, samples.len(), age_s)?;
            for (uv, minus) in samples.iter_mut().zip(minus) {
                *uv -= minus;
            }
        }
        Some(())
    }

    fn channels_of(&self, lead: &Lead) -> (&FilteredChannel, Option<&FilteredChannel>) {
        let channel = |input: usize| {
            let (group, lane) = self.slots[input].expect("leads are made of EEG inputs");
            &self.groups[group].channels[lane]
        };
        (channel(lead.plus), lead.minus.map(channel))
    }
}

impl SampleSink for FrontEnd {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.received[input] += samples_uv.len();
        let channel = self.slots[input].map(|(group, lane)| &mut self.groups[group].channels[lane]);
        match (channel, &mut self.recorded[input]) {
            (Some(channel), Some(recorded)) => {
                channel.push(samples_uv.inspect(|&value| recorded.waiting.push_back(value)));
            }
            (Some(channel), None) => channel.push(samples_uv),
            (None, Some(recorded)) => recorded.waiting.extend(samples_uv),
            (None, None) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    /// The quality of the last of six seconds of a signal, given as a function of time.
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
        // Its frequency rises, or it would be a tone.
        let eeg = |t| sine(20.0, 8.0 + 0.4 * t, t);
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
            (Quality::Movement, &|t| eeg(t) + sine(900.0, 0.5 + 0.1 * t, t)),
        ];
        for (index, (expected, signal)) in cases.into_iter().enumerate() {
            assert_eq!(quality_of(signal), expected, "case {index}");
        }
    }
}
