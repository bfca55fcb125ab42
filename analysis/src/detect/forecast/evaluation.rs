//! Scores a protocol on one patient, with models that have not seen the time that they score.

use std::fmt;

use rayon::prelude::*;
use serde::Serialize;

use super::occlusion::Occlusion;
use super::patient::{Patient, Periods, hours};
use super::scores::{Scores, TestSegment};
use super::statistics::auc;
use super::training::Protocol;
use super::{Forecaster, MissingData, RiskSmoother};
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
        for (when, map) in maps.into_iter().filter(|(_, map)| !map.is_empty()) {
            writeln!(
                f,
                "\n  How far the score {when} seizures falls without each place and plane"
            )?;
            write!(f, "{map}")?;
        }
        Ok(())
    }
}

impl Forecaster {
    /// The risks that it would have shown, had it been started on each run of these frames.
    fn risks(&self, patient: &Patient, frames: &[usize]) -> Vec<(f64, f32)> {
        let ends = patient.sequence_ends(frames, self.encoder.network.frames());
        let mut smoother = RiskSmoother::default();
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
        let folds = preictal.par_iter().enumerate().map(|(index, (seizure, frames))| {
            let mut known = Periods { preictal: preictal.clone(), interictal: interictal.clone() };
            known.preictal.remove(index);
            let [from, to] =
                [index, index + 1].map(|edge| edge * interictal.len() / preictal.len());
            let quiet: Vec<_> = known.interictal.drain(from..to).collect();
            let forecaster = self.fit(patient, &known);
            let segments = [
                TestSegment {
                    risks: forecaster.risks(patient, frames),
                    seizure: Some((seizure.start, self.timing.preictal_s(seizure.start))),
                },
                TestSegment { risks: forecaster.risks(patient, &quiet), seizure: None },
            ];
            let ictal = patient.frames_where(|time_s| seizure.contains(&time_s));
            progress(1.0 / preictal.len() as f64);
            let before = Occlusion::of(&forecaster, patient, frames);
            let during = Occlusion::of(&forecaster, patient, &ictal);
            (segments, (before, during))
        });
        let (segments, (before, during)): (Vec<_>, (Vec<_>, Vec<_>)) = folds.unzip();
        let [preictal_occlusion, ictal_occlusion] = [before, during]
            .map(|maps| maps.into_iter().fold(Occlusion::default(), Occlusion::merged));
        let scores = Scores::of(segments.as_flattened());
        Ok(Evaluation { scores, preictal_occlusion, ictal_occlusion })
    }

    /// Scores as in real use: after each seizure a model is trained on all earlier data, and tested
    /// on what follows, except ictal and post-ictal time. `None` if the past never holds enough.
    pub fn on_the_past(
        &self,
        patient: &Patient,
        progress: Progress,
    ) -> Result<Option<Scores>, MissingData> {
        let counted = patient.sufficient_periods(self.timing)?.preictal;
        let segments = patient.seizures.par_iter().enumerate().filter_map(|(index, last)| {
            let known = patient.periods(self.timing, last.end);
            let is_enough = known.preictal.len() >= MIN_PAST_SEIZURES
                && hours(known.interictal.len()) >= MIN_PAST_INTERICTAL_H;
            let next = patient.seizures.get(index + 1);
            let span_s = next.map(|next| self.timing.preictal_s(next.start));
            // The approach of a seizure that does not count is neither forecast nor false.
            let next = next.filter(|&next| counted.iter().any(|(seizure, _)| seizure == next));
            let until_s = match &span_s {
                Some(span_s) if next.is_some() => span_s.end,
                Some(span_s) => span_s.start,
                None => f64::MAX,
            };
            let frames = patient.frames_where(|s| {
                (last.end..until_s).contains(&s) && !patient.is_in_or_after_a_seizure(s)
            });
            let segment = (is_enough && !frames.is_empty()).then(|| TestSegment {
                risks: self.fit(patient, &known).risks(patient, &frames),
                seizure: next.map(|next| next.start).zip(span_s),
            });
            progress(1.0 / patient.seizures.len() as f64);
            segment
        });
        let segments: Vec<_> = segments.collect();
        Ok((!segments.is_empty()).then(|| Scores::of(&segments)))
    }

    /// A forecaster from all of a patient's data, with the scores that say whether to heed it.
    pub fn train(
        &self,
        patient: &Patient,
        progress: Progress,
    ) -> Result<(Forecaster, Evaluation), MissingData> {
        let evaluation = self.leave_one_out(patient, &|share| progress(0.8 * share))?;
        let forecaster = self.fit(patient, &patient.sufficient_periods(self.timing)?);
        let beats_chance = evaluation.scores.beats_chance();
        Ok((Forecaster { beats_chance, ..forecaster }, evaluation))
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
            let [ictal, others] = half(!is_late).map(|frames| {
                let ends = patient.sequence_ends(&frames, self.method.network.frames());
                forecaster.scores(&patient.frames, &ends)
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
        let mut rng = rng(1, 0);
        let cycle_s = 12_600.0;
        let frame = |n: u32| {
            let time_s = 2.0 * f64::from(n);
            let shift = if cycle_s - time_s % cycle_s < 1860.0 { shift } else { 0.0 };
            let value = |n| gaussian(&mut rng) + shift * f32::from(n % 2 == 0);
            (time_s, (0..36).map(value).collect())
        };
        let spans = (1..=seizures)
            .map(|index| f64::from(index) * cycle_s)
            .map(|onset_s| onset_s..onset_s + 60.0);
        let frames = (0..6300 * u32::from(seizures)).map(frame).collect();
        Patient::new(vec!["a".into(), "b".into()], frames, spans.collect())
    }

    fn protocol(network: Network) -> Protocol {
        let method = Method { network, has_ramp: true };
        Protocol { method, timing: Timing::GRID[0], is_full: false, seed: 1 }
    }

    #[test]
    fn a_planted_change_is_forecast_both_ways_and_noise_is_not() {
        let planted = patient(4, 0.5);
        let protocol = protocol(Network::Smoothness);
        let scores = protocol.leave_one_out(&planted, &|_| {}).unwrap().scores;
        assert_eq!((scores.forecast, scores.false_warnings, scores.beats_chance()), (4, 0, true));
        assert!(scores.auc > 0.99 && (scores.interictal_h - 6.9).abs() < 0.1, "{scores:?}");
        let past = protocol.on_the_past(&planted, &|_| {}).unwrap().unwrap();
        assert_eq!((past.seizures, past.forecast, past.false_warnings), (2, 2, 0));
        assert!(!protocol.leave_one_out(&patient(4, 0.0), &|_| {}).unwrap().scores.beats_chance());
    }

    #[test]
    fn what_is_missing_is_said() {
        let result = protocol(Network::Flat).leave_one_out(&patient(1, 0.0), &|_| {});
        let error = result.unwrap_err().to_string();
        assert!(error.contains("2 more seizures (1 of its 1 count"), "{error}");
        assert!(error.contains("0.5 h more of EEG"), "{error}");
    }
}
