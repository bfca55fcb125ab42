//! Inputs of any kind and rate, as they were recorded.

use std::collections::VecDeque;

/// The samples of one input that lie in one second. A slow input may have none.
pub(crate) struct RecordedSecond {
    /// The time of the first value, from the session's first sample.
    pub(crate) start_s: f64,
    /// In the input's own unit. NaN stands for a sample that was lost.
    pub(crate) values: Vec<f64>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct RecordedInput {
    pub(super) waiting: VecDeque<f64>,
    pub(super) last_second: Vec<f64>,
}

impl RecordedInput {
    pub(super) fn advance(&mut self, samples: usize) {
        self.last_second.clear();
        self.last_second.extend(self.waiting.drain(..samples));
    }
}
