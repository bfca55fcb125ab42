//! Turns measured seconds into findings.

use super::Selection;
use super::meters::{Measured, Probed};
use super::stretch::Stretch;
use crate::depth::DepthEstimator;
use crate::model::Models;
use crate::seizure::SeizureDetector;
use crate::sleep::{Sleep, SleepStager};
use crate::training::TaskKind;
use crate::{EPOCH_S, Epoch, Finding, Second};

pub(super) struct Judges {
    stager: SleepStager,
    estimator: DepthEstimator,
    detector: SeizureDetector,
    epoch: EpochSoFar,
}

impl<F> Probed<F> {
    fn past(&self) -> impl Fn(usize, usize) -> Option<Vec<f64>> {
        |lead, _| self.windows_uv.get(lead)?.clone()
    }
}

impl Judges {
    pub(super) fn new(models: &Models, selections: &[Selection]) -> Self {
        let leads = |task: TaskKind| &selections[task as usize].leads;
        Self {
            stager: SleepStager::new(models.sleep.weights(), leads(TaskKind::Sleep)),
            estimator: DepthEstimator::new(models.depth.weights(), leads(TaskKind::Depth)),
            detector: SeizureDetector::new(models.seizure.weights(), leads(TaskKind::Seizure)),
            epoch: EpochSoFar::default(),
        }
    }

    pub(super) fn start_at(&mut self, time_s: u32) {
        self.detector.start_at(time_s);
    }

    pub(super) fn judge(&mut self, stretch: &mut Stretch) -> Vec<Second> {
        let Stretch { seconds, depth, seizure, .. } = stretch;
        let observe = |(second, (depth, seizure)): (&Measured, (&Vec<_>, &Vec<_>))| {
            (
                self.estimator.observe(depth, &second.depth.past()),
                self.detector.observe(seizure, &second.seizure.past()),
            )
        };
        let observations: Vec<_> =
            seconds.iter().zip(depth.iter().zip(&*seizure)).map(observe).collect();

        let conclude = |(measured, (depth, seizure))| {
            let Measured { time_s, channels, slice, sleep, forecast, decision, .. } = measured;
            let mut second = Second {
                time_s,
                depth: self.estimator.conclude(depth),
                seizure: self.detector.conclude(seizure),
                seizure_event: self.detector.event().cloned(),
                seizure_burden_pct: self.detector.burden_pct(),
                forecast,
                decision,
                channels,
                slice,
                epoch: None,
            };
            self.epoch.add(&second);
            second.epoch = sleep.map(|sleep| {
                std::mem::take(&mut self.epoch)
                    .close(time_s, self.stager.step(&sleep.features, &sleep.past()))
            });
            second
        };
        seconds.drain(..).zip(observations).map(conclude).collect()
    }
}

#[derive(Default)]
struct EpochSoFar {
    depth: Sum<1>,
    quality: Sum<1>,
    seizure_p: Option<f32>,
    /// With each channel's input.
    bands: Vec<(usize, Sum<5>)>,
}

impl EpochSoFar {
    fn add(&mut self, second: &Second) {
        self.depth.add(second.depth.as_ref().ok().map(|depth| [depth.index]));
        self.quality.add(second.quality().map(|quality| [quality]));
        self.seizure_p = self
            .seizure_p
            .into_iter()
            .chain(second.seizure.map(|seizure| seizure.probability))
            .reduce(f32::max);
        // The first second's window reaches back into the previous epoch.
        if self.bands.is_empty() {
            self.bands =
                second.channels.iter().map(|channel| (channel.input, Sum::default())).collect();
        } else {
            self.bands
                .iter_mut()
                .zip(&second.channels)
                .for_each(|((_, sum), channel)| sum.add(channel.bands));
        }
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
