//! The last minute of one channel, ready to draw.

use std::collections::VecDeque;
use std::ops::Range;

use eegmon_acquisition::{Channel, Run};
use eegmon_analysis::dsp::{Conditioner, Mains};

use crate::MAX_PAGE_S;

/// The lowest and the highest value in a stretch of time.
pub(crate) type Extent = (f64, f64);

pub(crate) struct Trace {
    pub(crate) channel: Channel,
    /// EEG shares the page's gain. Anything else is scaled to fit.
    pub(crate) is_eeg: bool,
    conditioner: Option<Conditioner>,
    /// NaN stands for a sample that was lost.
    values: VecDeque<f64>,
    end_sample: u64,
}

impl Trace {
    /// `is_filtered` is for fast voltages. An envelope or a temperature is drawn as it is.
    pub(crate) fn new(channel: Channel, is_eeg: bool, is_filtered: bool, mains: Mains) -> Self {
        let conditioner = is_filtered.then(|| Conditioner::new(channel.rate_hz, mains));
        Self { channel, is_eeg, conditioner, values: VecDeque::new(), end_sample: 0 }
    }

    pub(crate) fn is_filtered(&self) -> bool {
        self.conditioner.is_some()
    }

    pub(crate) fn push(&mut self, run: &Run) {
        let capacity = index(self.channel.sample_at(MAX_PAGE_S + 1.0)) + 2;
        let lost = index(run.first_sample.saturating_sub(self.end_sample));
        self.values.extend(std::iter::repeat_n(f64::NAN, lost.min(capacity)));
        if let Some(conditioner) = self.conditioner.as_mut().filter(|_| lost > 0) {
            conditioner.rejoin();
        }
        let values = run.counts.iter().copied().map(self.channel.calibration());
        self.values.extend(
            values
                .map(|value| self.conditioner.as_mut().map_or(value, |filter| filter.step(value))),
        );
        self.values.drain(..self.values.len().saturating_sub(capacity));
        self.end_sample = run.end_sample();
    }

    /// The extent over `span_s`, if it has a sample. The sample before counts too, so that
    /// neighbouring extents touch and a slow channel holds its value.
    pub(crate) fn extent(&self, span_s: Range<f64>) -> Option<Extent> {
        let first_held = self.end_sample.saturating_sub(self.values.len() as u64);
        let place = |time_s: f64| index(self.channel.sample_at(time_s).saturating_sub(first_held));
        let (start, end) =
            (place(span_s.start).saturating_sub(1), place(span_s.end).min(self.values.len()));
        let values = self.values.range(start.min(end)..end).filter(|value| !value.is_nan());
        values.map(|&value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }
}

fn index(samples: u64) -> usize {
    usize::try_from(samples).unwrap_or(usize::MAX)
}
