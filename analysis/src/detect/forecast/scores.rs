//! What warnings come to: sensitivity, false warnings, AUC, and the test against chance.

use std::fmt;
use std::ops::Range;

use serde::Serialize;

use super::patient::hours;
use super::statistics::{auc, chance_p};
use super::{HORIZON_S, SIGNIFICANCE, THRESHOLD, WARNING_S, Warner};
use crate::detect::training::Figure;

const THRESHOLD_STEPS: u8 = 100;

/// Risks on time that a model was not trained on.
pub(super) struct Trial {
    /// Each with its time, in order.
    pub(super) risks: Vec<(f64, f32)>,
    /// The onset that it should forecast, and the time in which a warning counts as doing so.
    pub(super) seizure: Option<(f64, Range<f64>)>,
}

/// What one threshold makes of some trials.
#[derive(Default)]
struct Tally {
    forecast: usize,
    /// With the onset no more than 31 min after the warning.
    strictly: usize,
    false_warnings: usize,
    frames_in_warning: usize,
}

impl Trial {
    fn is_preictal(&self, time_s: f64) -> bool {
        self.seizure.as_ref().is_some_and(|(_, span_s)| span_s.contains(&time_s))
    }

    fn add_to(&self, tally: &mut Tally, threshold: f32) {
        let (mut warner, mut leads_s) = (Warner::new(threshold), Vec::new());
        for &(time_s, risk) in &self.risks {
            let before = warner.warned_s;
            let warned_s = warner.step(time_s, Some(risk));
            tally.frames_in_warning += usize::from(warned_s.is_some());
            match &self.seizure {
                _ if warned_s.is_none() || warned_s == before => {}
                Some((onset_s, span_s)) if span_s.contains(&time_s) => {
                    leads_s.push(onset_s - time_s)
                }
                _ => tally.false_warnings += 1,
            }
        }
        tally.forecast += usize::from(!leads_s.is_empty());
        tally.strictly +=
            usize::from(leads_s.iter().any(|&lead_s| lead_s <= HORIZON_S + WARNING_S));
    }
}

/// How well warnings did.
#[derive(Debug, Clone, Serialize)]
#[expect(missing_docs, reason = "the field's own names")]
pub struct Scores {
    pub seizures: usize,
    pub forecast: usize,
    pub forecast_within_31_min: usize,
    pub false_warnings: usize,
    pub interictal_h: f64,
    pub sensitivity: f64,
    pub false_per_h: f64,
    pub time_in_warning: f64,
    /// Under sensitivity against false warnings, up to one an hour.
    pub auc: f64,
    /// Of pre-ictal against other moments, over all and for each seizure.
    pub window_auc: f64,
    pub window_auc_by_seizure: Vec<f64>,
    /// Against a chance predictor.
    pub p: f64,
    /// Sensitivity and false warnings an hour at the best threshold, chosen on these very trials.
    pub oracle: [f64; 2],
}

impl Scores {
    pub(super) fn of(trials: &[Trial]) -> Self {
        let risks = |trials: &[Trial], is_preictal: bool| -> Vec<_> {
            let of = |t: &'_ Trial| -> Vec<_> {
                t.risks
                    .iter()
                    .filter(|&&(s, _)| t.is_preictal(s) == is_preictal)
                    .map(|&(_, risk)| risk)
                    .collect()
            };
            trials.iter().flat_map(of).collect()
        };
        let (positives, negatives) = (risks(trials, true), risks(trials, false));
        let (seizures, interictal_h) =
            (trials.iter().filter(|trial| trial.seizure.is_some()).count(), hours(negatives.len()));
        let tally = |threshold| {
            let mut tally = Tally::default();
            for trial in trials {
                trial.add_to(&mut tally, threshold);
            }
            tally
        };
        let rates = |tally: &Tally| {
            [tally.forecast as f64 / seizures as f64, tally.false_warnings as f64 / interictal_h]
        };
        let curve: Vec<_> = (1..=THRESHOLD_STEPS)
            .map(|step| rates(&tally(f32::from(step) / f32::from(THRESHOLD_STEPS))))
            .collect();
        let best_at = |step: u16| {
            let allowed =
                curve.iter().filter(|[_, per_h]| *per_h <= (f64::from(step) + 0.5) / 1000.0);
            allowed.map(|&[sensitivity, _]| sensitivity).fold(0.0, f64::max)
        };
        let fixed = tally(THRESHOLD);
        let ([sensitivity, false_per_h], time_in_warning) = (
            rates(&fixed),
            fixed.frames_in_warning as f64 / (positives.len() + negatives.len()) as f64,
        );
        let with_seizure = trials.chunks(1).filter(|trial| trial[0].seizure.is_some());
        Self {
            seizures,
            forecast: fixed.forecast,
            forecast_within_31_min: fixed.strictly,
            false_warnings: fixed.false_warnings,
            interictal_h,
            sensitivity,
            false_per_h,
            time_in_warning,
            auc: (0..1000).map(best_at).sum::<f64>() / 1000.0,
            window_auc: auc(&positives, &negatives),
            window_auc_by_seizure: with_seizure
                .map(|trial| auc(&risks(trial, true), &negatives))
                .collect(),
            p: chance_p(fixed.forecast, seizures, time_in_warning),
            oracle: curve
                .iter()
                .copied()
                .max_by(|a, b| (a[0] - a[1]).total_cmp(&(b[0] - b[1])))
                .unwrap_or_default(),
        }
    }

    /// Whether chance alone would seldom do as well.
    pub fn beats_chance(&self) -> bool {
        self.p <= SIGNIFICANCE
    }
}

impl fmt::Display for Scores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            seizures,
            forecast,
            forecast_within_31_min,
            false_warnings,
            interictal_h,
            p,
            ..
        } = self;
        let [sensitivity, per_h, in_warning, auc, window_auc] = [
            100.0 * self.sensitivity,
            self.false_per_h,
            100.0 * self.time_in_warning,
            self.auc,
            self.window_auc,
        ]
        .map(Figure);
        let verdict = if self.beats_chance() { "beats chance" } else { "does not beat chance" };
        writeln!(
            f,
            "  sensitivity {sensitivity:.1}%: {forecast} of {seizures} seizures, {forecast_within_31_min} within 31 min of the warning"
        )?;
        writeln!(
            f,
            "  {per_h:.3} false warnings an hour ({false_warnings} in {interictal_h:.1} h), {in_warning:.1}% of the time in warning"
        )?;
        writeln!(
            f,
            "  AUC {auc:.3} by seizure and {window_auc:.3} by moment; p = {p:.4}, which {verdict}"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_warning_holds_back_the_next_and_counts_only_in_its_time() {
        let risks = |minutes: &[f64]| minutes.iter().map(|minute| (60.0 * minute, 0.9)).collect();
        let trial = Trial {
            risks: risks(&[0.0, 10.0, 29.0, 45.0, 60.0]),
            seizure: Some((6000.0, 2340.0..5940.0)),
        };
        let mut tally = Tally::default();
        trial.add_to(&mut tally, THRESHOLD);
        assert_eq!([tally.false_warnings, tally.forecast, tally.strictly], [1, 1, 0]);
    }
}
