//! From a source's counts and gaps to the microvolts that analysis takes.

use eegmon_acquisition::{Block, Channel};
use eegmon_analysis::{Input, Intake};

/// The channels as analysis needs to know them.
pub fn inputs(channels: &[Channel]) -> Vec<Input> {
    let input = |channel: &Channel| {
        let calibrate = channel.calibration();
        let [one, other] =
            [channel.min_count.saturating_add(1), channel.max_count.saturating_sub(1)]
                .map(calibrate);
        Input {
            name: channel.name.clone(),
            rate_hz: channel.rate_hz,
            range_uv: channel.is_voltage().then(|| one.min(other)..=one.max(other)),
        }
    };
    channels.iter().map(input).collect()
}

/// Keeps every channel's place in time, filling what is missing with NaN.
pub struct Feed {
    channels: Vec<Channel>,
    next_samples: Vec<u64>,
    position_s: f64,
}

impl Feed {
    pub fn new(channels: &[Channel]) -> Self {
        Self { channels: channels.to_vec(), next_samples: vec![0; channels.len()], position_s: 0.0 }
    }

    /// Passes over up to one second of what is missing before `time_s`, and says whether there
    /// was any. The caller takes its results between calls, so a long gap needs no memory.
    pub fn skip_toward(&mut self, time_s: f64, intake: &mut impl Intake) -> bool {
        if self.position_s >= time_s {
            return false;
        }
        self.position_s = time_s.min(self.position_s + 1.0);
        for input in 0..self.channels.len() {
            self.fill(input, self.channels[input].sample_at(self.position_s), intake);
        }
        true
    }

    pub fn push(&mut self, block: &Block, intake: &mut impl Intake) {
        for (input, run) in block.runs.iter().enumerate() {
            self.fill(input, run.first_sample, intake);
            intake.push(input, run.counts.iter().copied().map(self.channels[input].calibration()));
            self.next_samples[input] = run.end_sample();
        }
        self.position_s = block.end_s;
    }

    fn fill(&mut self, input: usize, end_sample: u64, intake: &mut impl Intake) {
        let missing = end_sample.saturating_sub(self.next_samples[input]);
        intake.push(input, std::iter::repeat_n(f64::NAN, usize::try_from(missing).unwrap_or(0)));
        self.next_samples[input] += missing;
    }
}
