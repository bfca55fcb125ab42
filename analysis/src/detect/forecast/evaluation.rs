//! Scores a protocol on one patient, with models that have not seen the time that they score.

use std::fmt;

use rayon::prelude::*;
use serde::Serialize;

use super::occlusion::Occlusion;
use super::patient::{Patient, Periods, hours};
use super::scores::{Scores, Trial};
use super::statistics::auc;
use super::training::Protocol;
use super::{Forecaster, MissingData, Smoother};
use crate::detect::training::Progress;

/// Training on the past starts once it holds this much.
const MIN_PAST_SEIZURES: usize = 2;
const MIN_PAST_INTERICTAL_H: f64 = 1.0;

/// Scores with each seizure left out in turn, and what the models looked at.
#[derive(Debug, Serialize)]
pub struct Evaluation {
    /// The scores.
    #[serde(flatten)]
    pub scores: Scores,
    preictal_occlusion: Occlusion,
    ictal_occlusion: Occlusion,
}

impl fmt::Display for Evaluation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.scores.fmt(f)?;
        let maps = [("before", &self.preictal_occlusion), ("during", &self.ictal_occlusion)];
        let mut maps = maps.into_iter().filter(|(_, map)| !map.is_empty());
        maps.try_for_each(|(when, map)| {
            write!(
                f,
                "\n  How far the score {when} seizures falls without each place and plane\n{map}"
            )
        })
    }
}

impl Forecaster {
    /// The risks that it would have shown, had it been started on each run of these frames.
    fn risks(&self, patient: &Patient, frames: &[usize]) -> Vec<(f64, f32)> {
        let ends: Vec<_> = frames
            .iter()
            .copied()
            .filter(|&frame| patient.ends_a_run(frame, self.imager.network.frames()))
            .collect();
        let mut smoother = Smoother::default();
        let scores =
            ends.iter().map(|&end| patient.times_s[end]).zip(self.scores(&patient.frames, &ends));
        scores.filter_map(|(time_s, score)| Some((time_s, smoother.step(time_s, score)?))).collect()
    }
}

impl Protocol {
    /// The thesis's protocol. Each seizure is held out with its share of the inter-ictal time.
    pub fn leave_one_out(
        &self,
        patient: &Patient,
        progress: Progress,
    ) -> Result<Evaluation, MissingData> {
        let Periods { preictal, interictal } = patient.sufficient_periods(self.timing)?;
        let folds = preictal.par_iter().enumerate().map(|(nth, (seizure, frames))| {
            let mut known = Periods { preictal: preictal.clone(), interictal: interictal.clone() };
            known.preictal.remove(nth);
            let [from, to] = [nth, nth + 1].map(|edge| edge * interictal.len() / preictal.len());
            let quiet: Vec<_> = known.interictal.drain(from..to).collect();
            let forecaster = self.fit(patient, &known);
            let trials = [
                Trial {
                    risks: forecaster.risks(patient, frames),
                    seizure: Some((seizure.start, self.timing.preictal_s(seizure.start))),
                },
                Trial { risks: forecaster.risks(patient, &quiet), seizure: None },
            ];
            let ictal = patient.frames_where(|time_s| seizure.contains(&time_s));
            progress(1.0 / preictal.len() as f64);
            (
                trials,
                (
                    Occlusion::of(&forecaster, patient, frames),
                    Occlusion::of(&forecaster, patient, &ictal),
                ),
            )
        });
        let (trials, (before, during)): (Vec<_>, (Vec<_>, Vec<_>)) = folds.unzip();
        let [preictal_occlusion, ictal_occlusion] = [before, during]
            .map(|maps| maps.into_iter().fold(Occlusion::default(), Occlusion::merged));
        Ok(Evaluation {
            scores: Scores::of(trials.as_flattened()),
            preictal_occlusion,
            ictal_occlusion,
        })
    }

    /// As in use: trained anew after each seizure on all before it, and scored on all that follows
    /// but for seizures and their wake. `None` if the past never holds enough.
    pub fn on_the_past(
        &self,
        patient: &Patient,
        progress: Progress,
    ) -> Result<Option<Scores>, MissingData> {
        let counted = patient.sufficient_periods(self.timing)?.preictal;
        let trials = patient.seizures.par_iter().enumerate().filter_map(|(nth, last)| {
            let known = patient.periods(self.timing, last.end);
            let is_enough = known.preictal.len() >= MIN_PAST_SEIZURES
                && hours(known.interictal.len()) >= MIN_PAST_INTERICTAL_H;
            let next = patient.seizures.get(nth + 1);
            let span_s = next.map(|next| self.timing.preictal_s(next.start));
            // The approach of a seizure that does not count is neither forecast nor false.
            let next = next.filter(|&next| counted.iter().any(|(seizure, _)| seizure == next));
            let until_s = span_s
                .as_ref()
                .map_or(f64::MAX, |span_s| if next.is_some() { span_s.end } else { span_s.start });
            let frames = patient.frames_where(|s| {
                (last.end..until_s).contains(&s) && !patient.is_in_or_after_a_seizure(s)
            });
            let trial = (is_enough && !frames.is_empty()).then(|| Trial {
                risks: self.fit(patient, &known).risks(patient, &frames),
                seizure: next.map(|next| next.start).zip(span_s),
            });
            progress(1.0 / patient.seizures.len() as f64);
            trial
        });
        let trials: Vec<_> = trials.collect();
        Ok((!trials.is_empty()).then(|| Scores::of(&trials)))
    }

    /// A forecaster from all of a patient's data, with the scores that say whether to heed it.
    pub fn train(
        &self,
        patient: &Patient,
        progress: Progress,
    ) -> Result<(Forecaster, Evaluation), MissingData> {
        let evaluation = self.leave_one_out(patient, &|share| progress(0.8 * share))?;
        let forecaster = self.fit(patient, &patient.sufficient_periods(self.timing)?);
        Ok((
            Forecaster { beats_chance: evaluation.scores.beats_chance(), ..forecaster },
            evaluation,
        ))
    }

    /// For clips too short to forecast from: the AUC with which frames within seizures are told
    /// from the others, by a network that learned from the other half of the clips.
    pub fn tell_seizures(&self, patient: &Patient) -> f64 {
        let is_ictal =
            |time_s: f64| patient.seizures.iter().any(|seizure| seizure.contains(&time_s));
        let middle_s =
            patient.seizures.get(patient.seizures.len() / 2).map_or(0.0, |seizure| seizure.start);
        let half = |is_late: bool| {
            [true, false].map(|class| {
                patient.frames_where(|s| (s >= middle_s) == is_late && is_ictal(s) == class)
            })
        };
        let one_way = |is_late: bool| {
            let [ictal, interictal] = half(is_late);
            let forecaster =
                self.fit(patient, &Periods { preictal: vec![(0.0..0.0, ictal)], interictal });
            let [ictal, others] = half(!is_late).map(|mut frames| {
                frames.retain(|&frame| patient.ends_a_run(frame, self.method.network.frames()));
                forecaster.scores(&patient.frames, &frames)
            });
            auc(&ictal, &others)
        };
        if patient.leads.len() < super::patient::MIN_LEADS {
            f64::NAN
        } else {
            one_way(false).midpoint(one_way(true))
        }
    }
}

#[cfg(test)]
mod tests {
    use eegmon_learn::numeric::{gaussian, rng};

    use super::super::{Method, Network, Timing};
    use super::*;

    /// Noise on two planes, with a seizure every 3.5 h before which the first plane is shifted.
    fn patient(seizures: u16, shift: f32) -> Patient {
        let (mut rng, cycle_s) = (rng(1, 0), 12_600.0);
        let frame = |n: u32| {
            let time_s = 2.0 * f64::from(n);
            let shift = if cycle_s - time_s % cycle_s < 1860.0 { shift } else { 0.0 };
            (
                time_s,
                (0..36)
                    .map(|place| gaussian(&mut rng) + shift * f32::from(place % 2 == 0))
                    .collect(),
            )
        };
        let spans = (1..=seizures)
            .map(|nth| f64::from(nth) * cycle_s)
            .map(|onset_s| onset_s..onset_s + 60.0);
        Patient::new(
            vec!["a".into(), "b".into()],
            (0..6300 * u32::from(seizures)).map(frame).collect(),
            spans.collect(),
        )
    }

    fn protocol(network: Network) -> Protocol {
        Protocol {
            method: Method { network, has_ramp: true },
            timing: Timing::GRID[0],
            is_full: false,
            seed: 1,
        }
    }

    #[test]
    fn a_planted_change_is_forecast_both_ways_and_noise_is_not() {
        let (planted, protocol) = (patient(4, 0.5), protocol(Network::Smoothness));
        let scores = protocol.leave_one_out(&planted, &|_| {}).unwrap().scores;
        assert_eq!((scores.forecast, scores.false_warnings, scores.beats_chance()), (4, 0, true));
        assert!(scores.auc > 0.99 && (scores.interictal_h - 6.9).abs() < 0.1, "{scores:?}");
        let past = protocol.on_the_past(&planted, &|_| {}).unwrap().unwrap();
        assert_eq!((past.seizures, past.forecast, past.false_warnings), (2, 2, 0));
        assert!(!protocol.leave_one_out(&patient(4, 0.0), &|_| {}).unwrap().scores.beats_chance());
    }

    #[test]
    fn what_is_missing_is_said() {
        let error = protocol(Network::Flat)
            .leave_one_out(&patient(1, 0.0), &|_| {})
            .unwrap_err()
            .to_string();
        assert!(
            error.contains("2 more seizures (1 of its 1 count")
                && error.contains("0.5 h more of EEG"),
            "{error}"
        );
    }
}
