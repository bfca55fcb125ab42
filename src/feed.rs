//! Turns a source's counts and gaps into the microvolts that analysis takes.

use anyhow::{Result, ensure};
use eegmon_acquisition::{Annotation, Block, Channel, Reading};
use eegmon_analysis::SampleSink;
use eegmon_store::text::elapsed;

use crate::source::OpenedSource;

/// Training holds a value for every moment of a recording, and so for its gaps too.
const MAX_GAP_DAYS: f64 = 7.0;

/// Feeds a whole recording to `sink`, and gives its annotations.
pub fn play(opened: &mut OpenedSource, sink: &mut impl SampleSink) -> Result<Vec<Annotation>> {
    let mut feed = SampleFeed::new(&opened.stream.channels, 0.0);
    let mut annotations = Vec::new();
    let mut missing_s = 0.0;
    while let Some(reading) = opened.source.read()? {
        match reading {
            Reading::Samples(block) => feed.push(&block, sink),
            Reading::Gap(gap) => {
                missing_s += gap.end_s - gap.start_s;
                ensure!(
                    missing_s <= MAX_GAP_DAYS * 86_400.0,
                    "the gaps of {} add up to more than {MAX_GAP_DAYS} days; correct its times, \
                     or split it at {}",
                    opened.stream.description,
                    elapsed(gap.start_s)
                );
                while feed.skip_toward(gap.end_s, sink) {}
            }
            Reading::Annotation(annotation) => annotations.push(annotation),
            _ => {}
        }
    }
    Ok(annotations)
}

/// Keeps every channel's place in time, filling what is missing with NaN.
pub struct SampleFeed {
    channels: Vec<Channel>,
    next_samples: Vec<u64>,
    position_s: f64,
}

impl SampleFeed {
    /// A feed for a sink that begins at `start_s`.
    pub fn new(channels: &[Channel], start_s: f64) -> Self {
        let next_samples = channels.iter().map(|channel| channel.sample_at(start_s)).collect();
        Self { channels: channels.to_vec(), next_samples, position_s: start_s }
    }

    pub fn position_s(&self) -> f64 {
        self.position_s
    }

    /// Moves on without feeding anything. The caller moves the sink on as far.
    pub fn jump(&mut self, length_s: f64) {
        *self = Self::new(&self.channels, self.position_s + length_s);
    }

    /// Passes over up to one second of what is missing before `time_s`, and says whether there
    /// was any. The caller takes its results between calls, so a long gap needs no memory.
    pub fn skip_toward(&mut self, time_s: f64, sink: &mut impl SampleSink) -> bool {
        if self.position_s >= time_s {
            return false;
        }
        self.position_s = time_s.min(self.position_s + 1.0);
        for input in 0..self.channels.len() {
            self.fill(input, self.channels[input].sample_at(self.position_s), sink);
        }
        true
    }

    pub fn push(&mut self, block: &Block, sink: &mut impl SampleSink) {
        for (input, run) in block.runs.iter().enumerate() {
            self.fill(input, run.first_sample, sink);
            sink.push(input, run.counts.iter().copied().map(self.channels[input].calibration()));
            self.next_samples[input] = run.end_sample();
        }
        self.position_s = block.end_s;
    }

    fn fill(&mut self, input: usize, end_sample: u64, sink: &mut impl SampleSink) {
        let missing = end_sample.saturating_sub(self.next_samples[input]);
        sink.push(input, std::iter::repeat_n(f64::NAN, usize::try_from(missing).unwrap_or(0)));
        self.next_samples[input] += missing;
    }
}
