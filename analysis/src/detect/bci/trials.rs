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
    /// The task, by its place in a list.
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
        front_end.tap(RATE);
        let leads = front_end.montage().as_recorded();
        Self { signals_uv: vec![Vec::new(); leads.len()], front_end, leads }
    }

    /// The electrodes that held EEG nearly all the time.
    pub fn electrodes(&self) -> Vec<String> {
        let is_sound =
            |signal: &Vec<f32>| 10 * signal.iter().filter(|uv| uv.is_nan()).count() < signal.len();
        self.leads
            .iter()
            .zip(&self.signals_uv)
            .filter(|(_, signal)| is_sound(signal))
            .map(|(lead, _)| lead.name.clone())
            .collect()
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
        let ends = (first..=last.min(signals.first()?.len())).step_by(if length_s < FEW_SECONDS {
            RATE / 2
        } else {
            RATE
        });
        let window = |end: usize| {
            let of =
                |signal: &&Vec<f32>| Some(signal[end.checked_sub(HISTORY_S * RATE)?..end].to_vec());
            signals
                .iter()
                .map(|signal| of(signal).filter(|window| window.iter().all(|uv| uv.is_finite())))
                .collect()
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
                let second = self
                    .front_end
                    .tapped(lead, RATE, 1, TOLERATED)
                    .unwrap_or_else(|_| vec![f64::NAN; RATE]);
                signal_uv.extend(second.into_iter().map(narrow));
            }
        }
    }
}

/// A case for each window, grouped by its trial's place.
pub(super) fn measured(extractor: &Extractor, trials: &[Trial]) -> Cases {
    let windows: Vec<_> = trials
        .iter()
        .enumerate()
        .flat_map(|(nth, trial)| trial.windows.iter().map(move |window| (nth, window)))
        .collect();
    let rows: Vec<_> =
        windows.par_iter().map(|(_, window)| super::features(extractor, window)).collect();
    let classes = windows.iter().map(|&(nth, _)| trials[nth].task).collect();
    Cases {
        groups: Some(windows.iter().map(|&(nth, _)| nth).collect()),
        ..Cases::new(&rows, classes)
    }
}
