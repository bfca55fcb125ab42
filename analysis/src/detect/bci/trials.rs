//! Cued trials, and the windows that a decoder learns from and is tested on.

use std::ops::Range;

use eegmon_learn::cast::{narrow, nearest};
use rayon::prelude::*;

use super::{HISTORY_S, RATE, TOLERATED};
use crate::recipe::{Cases, Extractor};
use crate::signal::dsp::Mains;
use crate::signal::front_end::FrontEnd;
use crate::signal::montage::Lead;
use crate::{Input, SampleSink};

/// After a cue, the first fifteenth of a trial goes to starting the task, within these limits.
const SETTLING_S: Range<f64> = 0.5..2.0;
/// A trial with fewer seconds than this gives overlapping windows.
const FEW_SECONDS: f64 = 8.0;

/// Takes a recording's samples and keeps them as the live decoder would see them.
pub struct TrialMeter {
    front_end: FrontEnd,
    leads: Vec<Lead>,
    /// NaN where a second holds no EEG.
    signals_uv: Vec<Vec<f32>>,
}

/// One stretch of one task.
#[derive(Debug, Clone)]
pub struct Trial {
    /// The index of the task.
    pub task: usize,
    /// Trials of one group, such as a run or a subject, stay together in a split.
    pub group: usize,
    /// For each moment of decision, each electrode's last seconds.
    windows: Vec<Vec<Vec<f32>>>,
}

impl TrialMeter {
    /// A meter of the EEG among `inputs`.
    pub fn new(inputs: &[Input]) -> Self {
        let mut front_end = FrontEnd::new(inputs, Mains::default());
        front_end.add_rate(RATE);
        let leads = front_end.montage().as_recorded();
        Self { signals_uv: vec![Vec::new(); leads.len()], front_end, leads }
    }

    /// The electrodes that held EEG nearly all the time.
    pub fn electrodes(&self) -> Vec<String> {
        let mut names = Vec::new();
        for (lead, signal_uv) in self.leads.iter().zip(&self.signals_uv) {
            let missing = signal_uv.iter().filter(|uv| uv.is_nan()).count();
            if 10 * missing < signal_uv.len() {
                names.push(lead.name.clone());
            }
        }
        names
    }

    /// The trial within a span, if these electrodes give it any window.
    pub fn trial(
        &self,
        electrodes: &[String],
        span_s: Range<f64>,
        task: usize,
        group: usize,
    ) -> Option<Trial> {
        let signal = |name: &String| {
            Some(&self.signals_uv[self.leads.iter().position(|lead| lead.name == *name)?])
        };
        let signals: Vec<_> = electrodes.iter().map(signal).collect::<Option<_>>()?;
        let length_s = span_s.end - span_s.start;
        let first_s =
            span_s.start + (length_s / 15.0).clamp(SETTLING_S.start, SETTLING_S.end) + 1.0;
        let [first, last] = [first_s, span_s.end].map(|time_s| nearest(time_s * RATE as f64));
        let hop = if length_s < FEW_SECONDS { RATE / 2 } else { RATE };
        let ends = (first..=last.min(signals.first()?.len())).step_by(hop);
        let window = |end: usize| {
            let start = end.checked_sub(HISTORY_S * RATE)?;
            let window_uv: Vec<_> =
                signals.iter().map(|signal| signal[start..end].to_vec()).collect();
            let is_complete = window_uv.iter().flatten().all(|uv| uv.is_finite());
            is_complete.then_some(window_uv)
        };
        let windows: Vec<_> = ends.filter_map(window).collect();
        (!windows.is_empty()).then_some(Trial { task, group, windows })
    }
}

impl SampleSink for TrialMeter {
    fn push(&mut self, input: usize, samples_uv: impl ExactSizeIterator<Item = f64>) {
        self.front_end.push(input, samples_uv);
        while self.front_end.advance() {
            for (signal_uv, lead) in self.signals_uv.iter_mut().zip(&self.leads) {
                let second_uv = self.front_end.window_at_rate(lead, RATE, 1, TOLERATED);
                let second_uv = second_uv.unwrap_or_else(|_| vec![f64::NAN; RATE]);
                signal_uv.extend(second_uv.into_iter().map(narrow));
            }
        }
    }
}

/// A case for each window, grouped by its trial's index.
pub(super) fn measured(extractor: &Extractor, trials: &[Trial]) -> Cases {
    let windows: Vec<_> = trials.iter().flat_map(|trial| &trial.windows).collect();
    let rows: Vec<_> =
        windows.par_iter().map(|window| super::features(extractor, window)).collect();
    let groups: Vec<_> =
        (0..trials.len()).flat_map(|index| vec![index; trials[index].windows.len()]).collect();
    let classes = groups.iter().map(|&index| trials[index].task).collect();
    Cases { groups: Some(groups), ..Cases::new(&rows, classes) }
}
