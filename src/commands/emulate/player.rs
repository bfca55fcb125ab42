//! Turns any source into the samples of an emulated device.

use std::collections::VecDeque;

use anyhow::{Result, ensure};
use eegmon_acquisition::emulator::Emission;
use eegmon_acquisition::{Channel, Error, Reading, Source};
use eegmon_analysis::SampleSink;
use eegmon_analysis::signal::dsp::Resampler;

use crate::feed::SampleFeed;
use crate::source::OpenedSource;

/// A source that starts further from zero than this has an electrode's offset.
const MAX_SIGNAL_UV: f64 = 300.0;

/// Plays the first of a source's channels that could be EEG, at the device's rate.
pub struct Player {
    source: Box<dyn Source>,
    pub names: Vec<String>,
    feed: SampleFeed,
    inputs: PlayedInputs,
    /// The end of the gap that is being passed.
    gap_end_s: f64,
}

/// One item for each channel of the source, which is `None` if the channel is not played.
struct PlayedInputs(Vec<Option<PlayedInput>>);

struct PlayedInput {
    resampler: Option<Resampler>,
    /// The electrode's offset is kept out of the resampler, in which it would ring.
    offset_uv: Option<f64>,
    keeps_offset: bool,
    ready_uv: VecDeque<f64>,
}

impl Player {
    pub fn new(
        OpenedSource { source, stream: info, .. }: OpenedSource,
        device: &[Channel],
    ) -> Result<Self> {
        let rate_hz = device.first().map_or(1.0, |input| input.rate_hz);
        // Only a 24-bit converter has room for an electrode's offset. The others block it.
        let keeps_offset = device.iter().all(|input| input.max_count > i32::from(u16::MAX));
        let mut names = Vec::new();
        let mut inputs = PlayedInputs(Vec::new());
        for input in eegmon_store::inputs(&info.channels) {
            if !input.may_be_eeg() || names.len() >= device.len() {
                inputs.0.push(None);
                continue;
            }
            names.push(input.name);
            let is_other_rate = (input.rate_hz - rate_hz).abs() > 1e-9;
            let resampler = is_other_rate.then(|| Resampler::new(input.rate_hz, rate_hz));
            let ready_uv = VecDeque::new();
            inputs.0.push(Some(PlayedInput { resampler, offset_uv: None, keeps_offset, ready_uv }));
        }
        ensure!(
            !names.is_empty(),
            "{} has no voltage that is fast enough to play; give a recording of EEG",
            info.description
        );
        Ok(Self {
            feed: SampleFeed::new(&info.channels, 0.0),
            source,
            names,
            inputs,
            gap_end_s: 0.0,
        })
    }

    pub fn next_sample(&mut self) -> Result<Option<Emission>, Error> {
        while self.inputs.0.iter().flatten().any(|input| input.ready_uv.is_empty()) {
            if !self.feed.skip_toward(self.gap_end_s, &mut self.inputs) {
                match self.source.read()? {
                    Some(Reading::Samples(block)) => self.feed.push(&block, &mut self.inputs),
                    Some(Reading::Gap(gap)) => self.gap_end_s = gap.end_s,
                    Some(_) => {}
                    None => return Ok(None),
                }
            }
        }
        let mut sample_uv = Vec::new();
        for input in self.inputs.0.iter_mut().flatten() {
            let offset_uv = input.offset_uv.filter(|_| input.keeps_offset).unwrap_or(0.0);
            sample_uv.extend(input.ready_uv.pop_front().map(|uv| uv + offset_uv));
        }
        let is_lost = sample_uv.iter().any(|uv| uv.is_nan());
        Ok(Some(if is_lost { Emission::Silence } else { Emission::SampleUv(sample_uv) }))
    }
}

impl SampleSink for PlayedInputs {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        let Some(PlayedInput { resampler, offset_uv, ready_uv, .. }) = &mut self.0[input] else {
            return;
        };
        let samples_uv: Vec<_> = samples_uv.collect();
        if let Some(first_uv) = samples_uv.iter().find(|uv| !uv.is_nan()) {
            let has_offset = first_uv.abs() > MAX_SIGNAL_UV;
            offset_uv.get_or_insert(if has_offset { first_uv.round() } else { 0.0 });
        }
        let mut centred_uv: Vec<_> =
            samples_uv.iter().map(|uv| uv - offset_uv.unwrap_or(0.0)).collect();
        if let Some(resampler) = resampler {
            resampler.process(std::mem::take(&mut centred_uv), &mut centred_uv);
        }
        ready_uv.extend(centred_uv);
    }
}
