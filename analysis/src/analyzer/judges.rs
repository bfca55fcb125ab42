//! Turns measured seconds into findings.

use super::Selection;
use super::meters::{Measured, Probed};
use super::stretch::Stretch;
use crate::detect::depth::DepthEstimator;
use crate::detect::seizure::{SeizureDetector, Verdict};
use crate::detect::sleep::{Sleep, SleepFeatures, SleepStager};
use crate::detect::training::TaskKind;
use crate::model::Models;
use crate::{EPOCH_S, Epoch, Finding, Reason, Second};

pub(super) struct Judges {
    stager: SleepStager,
    estimator: DepthEstimator,
    detector: SeizureDetector,
    eeg_inputs: Vec<usize>,
    epoch: EpochSoFar,
}

impl<F> Probed<F> {
    fn past(&self) -> impl Fn(usize, usize) -> Option<Vec<f64>> {
        |lead, _| self.windows_uv.get(lead)?.clone()
    }
}

impl Judges {
    pub(super) fn new(models: &Models, selections: &[Selection], eeg_inputs: Vec<usize>) -> Self {
        let leads = |task: TaskKind| &selections[task as usize].leads;
        Self {
            stager: SleepStager::new(models.sleep.weights(), leads(TaskKind::Sleep)),
            estimator: DepthEstimator::new(models.depth.weights(), leads(TaskKind::Depth)),
            detector: SeizureDetector::new(models.seizure.weights(), leads(TaskKind::Seizure)),
            epoch: EpochSoFar::new(&eeg_inputs),
            eeg_inputs,
        }
    }

    pub(super) fn start_at(&mut self, time_s: u32) {
        self.detector.start_at(time_s);
    }

    pub(super) fn judge(&mut self, stretch: &mut Stretch) -> Vec<Second> {
        let Stretch { seconds, depth, seizure, .. } = stretch;
        let observe = |(second, depth): (&Measured, &Vec<_>)| {
            self.estimator.observe(depth, &second.depth.past())
        };
        let observations: Vec<_> = seconds.iter().zip(&*depth).map(observe).collect();
        let verdicts = self.detector.run(seizure, |second| seconds[second].seizure.past());

        let judged = seconds.drain(..).zip(observations).zip(verdicts);
        let conclude = |((measured, depth), verdict)| {
            let Measured { time_s, channels, slice, sleep, forecast, decision, .. } = measured;
            let Verdict { finding, event, burden_pct } = verdict;
            let mut second = Second {
                time_s,
                depth: self.estimator.conclude(depth),
                seizure: finding,
                seizure_event: event,
                seizure_burden_pct: burden_pct,
                forecast,
                decision,
                channels,
                slice,
                epoch: None,
            };
            self.epoch.add(&second);
            second.epoch = sleep.map(|sleep| self.close_epoch(&second, &sleep));
            second
        };
        judged.map(conclude).collect()
    }

    fn close_epoch(&mut self, last: &Second, sleep: &Probed<SleepFeatures>) -> Epoch {
        let onset_s = last.time_s - EPOCH_S;
        let reaches_in = last.seizure_event.as_ref().is_some_and(|event| event.end_s > onset_s);
        // The stager is not shown such an epoch, or it would take it for the sleeper's own EEG.
        let stage = if reaches_in || last.is_seizing() {
            self.stager.step(&vec![Err(Reason::Seizure); sleep.features.len()], &sleep.past())
        } else {
            self.stager.step(&sleep.features, &sleep.past())
        };
        let epoch = std::mem::replace(&mut self.epoch, EpochSoFar::new(&self.eeg_inputs));
        epoch.close(last.time_s, stage)
    }
}

#[derive(Default)]
struct EpochSoFar {
    has_begun: bool,
    depth: Sum<1>,
    quality: Sum<1>,
    seizure_p: Option<f32>,
    /// With each EEG channel's input.
    bands: Vec<(usize, Sum<5>)>,
}

impl EpochSoFar {
    fn new(eeg_inputs: &[usize]) -> Self {
        let bands = eeg_inputs.iter().map(|&input| (input, Sum::default())).collect();
        Self { bands, ..Self::default() }
    }

    fn add(&mut self, second: &Second) {
        self.depth.add(second.depth.as_ref().ok().map(|depth| [depth.index]));
        self.quality.add(second.quality().map(|quality| [quality]));
        self.seizure_p = self
            .seizure_p
            .into_iter()
            .chain(second.seizure.map(|seizure| seizure.probability))
            .reduce(f32::max);
        // The first second's window reaches back into the previous epoch.
        if self.has_begun {
            let mut channels = second.channels.iter();
            for (input, sum) in &mut self.bands {
                let channel = channels.find(|channel| channel.input == *input);
                sum.add(channel.and_then(|channel| channel.bands));
            }
        }
        self.has_begun = true;
    }

    fn close(self, end_s: u32, sleep: Finding<Sleep>) -> Epoch {
        Epoch {
            onset_s: end_s - EPOCH_S,
            sleep,
            depth: self.depth.mean_if_half().map(|[depth]| depth),
            seizure_p: self.seizure_p,
            quality: self.quality.mean_if_half().map(|[quality]| quality),
            bands: self.bands.iter().map(|(input, sum)| (*input, sum.mean_if_half())).collect(),
        }
    }
}

struct Sum<const N: usize>(u16, [f32; N]);

impl<const N: usize> Default for Sum<N> {
    fn default() -> Self {
        Self(0, [0.0; N])
    }
}

impl<const N: usize> Sum<N> {
    fn add(&mut self, values: Option<[f32; N]>) {
        if let Some(values) = values {
            *self = Self(self.0 + 1, std::array::from_fn(|i| self.1[i] + values[i]));
        }
    }

    /// The mean, if the values cover at least half an epoch.
    fn mean_if_half(&self) -> Option<[f32; N]> {
        (2 * u32::from(self.0) >= EPOCH_S).then(|| self.1.map(|sum| sum / f32::from(self.0)))
    }
}
