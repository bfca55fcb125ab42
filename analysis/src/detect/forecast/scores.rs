//! The scores of warnings: sensitivity, false warnings, AUC, and the test against chance.

use std::fmt;
use std::ops::Range;

use serde::Serialize;

use super::patient::hours;
use super::statistics::{auc, chance_p};
use super::{HORIZON_S, SIGNIFICANCE, THRESHOLD, WARNING_S, WarningState};
use crate::detect::training::ScoreValue;

const THRESHOLD_STEPS: u8 = 100;

/// Risks on time that a model was not trained on.
pub(super) struct TestSegment {
    /// The times and risks, in order.
    pub(super) risks: Vec<(f64, f32)>,
    /// The onset that it should forecast, and the time in which a warning counts as doing so.
    pub(super) seizure: Option<(f64, Range<f64>)>,
}

/// The outcome of some segments at one threshold.
#[derive(Default)]
struct WarningCounts {
    forecast: usize,
    /// The seizures that began no more than 31 min after their warning.
    within_31_min: usize,
    false_warnings: usize,
    frames_in_warning: usize,
}

impl TestSegment {
    fn is_preictal(&self, time_s: f64) -> bool {
        self.seizure.as_ref().is_some_and(|(_, span_s)| span_s.contains(&time_s))
    }

    fn risks_where(&self, is_preictal: bool) -> Vec<f32> {
        let wanted =
            self.risks.iter().filter(|(time_s, _)| self.is_preictal(*time_s) == is_preictal);
        wanted.map(|&(_, risk)| risk).collect()
    }

    fn add_to(&self, counts: &mut WarningCounts, threshold: f32) {
        let mut warning = WarningState::new(threshold);
        let mut lead_times_s = Vec::new();
        for &(time_s, risk) in &self.risks {
            let before = warning.warned_s;
            let warned_s = warning.step(time_s, Some(risk));
            counts.frames_in_warning += usize::from(warned_s.is_some());
            match &self.seizure {
                _ if warned_s.is_none() || warned_s == before => {}
                Some((onset_s, span_s)) if span_s.contains(&time_s) => {
                    lead_times_s.push(onset_s - time_s)
                }
                _ => counts.false_warnings += 1,
            }
        }
        counts.forecast += usize::from(!lead_times_s.is_empty());
        counts.within_31_min +=
            usize::from(lead_times_s.iter().any(|&lead_s| lead_s <= HORIZON_S + WARNING_S));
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
    /// The area under sensitivity against false warnings, up to one an hour.
    pub auc: f64,
    /// The AUC of pre-ictal against other moments, over all and for each seizure.
    pub window_auc: f64,
    pub window_auc_by_seizure: Vec<f64>,
    /// The p-value against a chance predictor.
    pub p: f64,
    /// Sensitivity and false warnings an hour at the best threshold, chosen on these very segments.
    pub oracle: [f64; 2],
}

impl Scores {
    pub(super) fn of(segments: &[TestSegment]) -> Self {
        let positives: Vec<_> =
            segments.iter().flat_map(|segment| segment.risks_where(true)).collect();
        let negatives: Vec<_> =
            segments.iter().flat_map(|segment| segment.risks_where(false)).collect();
        let with_seizure = segments.iter().filter(|segment| segment.seizure.is_some());
        let seizures = with_seizure.clone().count();
        let interictal_h = hours(negatives.len());
        let counts = |threshold| {
            let mut counts = WarningCounts::default();
            for segment in segments {
                segment.add_to(&mut counts, threshold);
            }
            counts
        };
        let rates = |counts: &WarningCounts| {
            [counts.forecast as f64 / seizures as f64, counts.false_warnings as f64 / interictal_h]
        };
        let curve: Vec<_> = (1..=THRESHOLD_STEPS)
            .map(|step| rates(&counts(f32::from(step) / f32::from(THRESHOLD_STEPS))))
            .collect();
        let best_at = |step: u16| {
            let allowed =
                curve.iter().filter(|[_, per_h]| *per_h <= (f64::from(step) + 0.5) / 1000.0);
            allowed.map(|&[sensitivity, _]| sensitivity).fold(0.0, f64::max)
        };
        let fixed = counts(THRESHOLD);
        let [sensitivity, false_per_h] = rates(&fixed);
        let frames = positives.len() + negatives.len();
        let time_in_warning = fixed.frames_in_warning as f64 / frames as f64;
        let seizure_auc = |segment: &TestSegment| auc(&segment.risks_where(true), &negatives);
        let oracle = curve.iter().copied().max_by(|a, b| (a[0] - a[1]).total_cmp(&(b[0] - b[1])));
        Self {
            seizures,
            forecast: fixed.forecast,
            forecast_within_31_min: fixed.within_31_min,
            false_warnings: fixed.false_warnings,
            interictal_h,
            sensitivity,
            false_per_h,
            time_in_warning,
            auc: (0..1000).map(best_at).sum::<f64>() / 1000.0,
            window_auc: auc(&positives, &negatives),
            window_auc_by_seizure: with_seizure.map(seizure_auc).collect(),
            p: chance_p(fixed.forecast, seizures, time_in_warning),
            oracle: oracle.unwrap_or_default(),
        }
    }

    /// Whether chance alone would seldom do as well.
    pub fn beats_chance(&self) -> bool {
        self.p <= SIGNIFICANCE
    }
}

impl fmt::Display for Scores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seizures, forecast, forecast_within_31_min, .. } = self;
        let Self { false_warnings, interictal_h, p, .. } = self;
        let sensitivity = ScoreValue(100.0 * self.sensitivity);
        let per_h = ScoreValue(self.false_per_h);
        let in_warning = ScoreValue(100.0 * self.time_in_warning);
        let [auc, window_auc] = [self.auc, self.window_auc].map(ScoreValue);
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
        let segment = TestSegment {
            risks: risks(&[0.0, 10.0, 29.0, 45.0, 60.0]),
            seizure: Some((6000.0, 2340.0..5940.0)),
        };
        let mut counts = WarningCounts::default();
        segment.add_to(&mut counts, THRESHOLD);
        assert_eq!([counts.false_warnings, counts.forecast, counts.within_31_min], [1, 1, 0]);
    }
}
