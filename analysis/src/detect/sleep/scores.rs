//! Agreement with a human scorer, over all epochs pooled.

use std::fmt;

use eegmon_learn::cast::nearest;
use serde::Serialize;

use super::{STAGES, SleepTask, Stage, Stagings};
use crate::Confusion;
use crate::detect::training::{Example, ScoreValue};

/// How both stagings compare with the scorer's.
#[derive(Debug, Serialize)]
pub struct SleepScores {
    /// Epochs that the scorer staged.
    epochs: usize,
    /// The share of the scorer's epochs that were staged here too. Only these are compared.
    coverage: ScoreValue,
    live: StageAgreement,
    #[serde(rename = "final")]
    hindsight: StageAgreement,
    /// The mean distance between live confidence and accuracy, over tenths of confidence.
    calibration_error: ScoreValue,
}

impl SleepScores {
    pub(super) fn new(cases: &[(&Example<SleepTask>, &Stagings)]) -> Self {
        let epochs = cases.iter().flat_map(|(example, ours)| {
            example.labels.iter().zip(ours.live.iter().zip(&ours.hindsight))
        });
        let scored: Vec<_> = epochs.filter_map(|(&scorer, ours)| Some((scorer?, ours))).collect();
        let live: Vec<_> = scored
            .iter()
            .filter_map(|&(scorer, (live, _))| Some((scorer, live.as_ref()?)))
            .collect();
        let mut overconfidence = [0.0; 11];
        for (scorer, sleep) in &live {
            let confidence = f64::from(sleep.confidence());
            overconfidence[nearest(10.0 * confidence)] +=
                confidence - f64::from(*scorer == sleep.stage);
        }
        let total_error: f64 = overconfidence.map(f64::abs).iter().sum();
        let hindsight = scored.iter().filter_map(|&(scorer, (_, &stage))| Some((scorer, stage?)));
        Self {
            epochs: scored.len(),
            coverage: ScoreValue(live.len() as f64 / scored.len() as f64),
            live: StageAgreement::new(live.iter().map(|(scorer, sleep)| (*scorer, sleep.stage))),
            hindsight: StageAgreement::new(hindsight),
            calibration_error: ScoreValue(total_error / live.len() as f64),
        }
    }
}

impl fmt::Display for SleepScores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { epochs, coverage, live, hindsight, calibration_error } = self;
        writeln!(
            f,
            "{epochs} scored epochs, coverage {coverage:.3}, calibration error {calibration_error:.3}"
        )?;
        write!(f, "live:  {live}final: {hindsight}")
    }
}

#[derive(Debug, Serialize)]
struct StageAgreement {
    kappa: ScoreValue,
    accuracy: ScoreValue,
    /// The mean F1 of the stages that either side called.
    macro_f1: ScoreValue,
    f1: [ScoreValue; STAGES],
    confusion: Confusion,
}

impl StageAgreement {
    fn new(pairs: impl Iterator<Item = (Stage, Stage)>) -> Self {
        let confusion =
            Confusion::new(STAGES, pairs.map(|(scorer, ours)| (scorer as usize, ours as usize)));
        let f1: [f64; STAGES] = std::array::from_fn(|stage| confusion.f1(stage));
        Self {
            kappa: ScoreValue(confusion.kappa()),
            accuracy: ScoreValue(confusion.accuracy()),
            macro_f1: ScoreValue::mean(f1.into_iter()),
            f1: f1.map(ScoreValue),
            confusion,
        }
    }
}

impl fmt::Display for StageAgreement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { kappa, accuracy, macro_f1, .. } = self;
        writeln!(f, "kappa {kappa:.3}, accuracy {accuracy:.3}, macro-F1 {macro_f1:.3}")?;
        write!(f, "  scorer")?;
        Stage::ALL.iter().try_for_each(|stage| write!(f, "{stage:>8}"))?;
        writeln!(f, "      F1")?;
        for ((stage, row), f1) in Stage::ALL.iter().zip(&self.confusion.0).zip(self.f1) {
            write!(f, "  {stage:<6}")?;
            row.iter().try_for_each(|count| write!(f, "{count:>8}"))?;
            writeln!(f, "{f1:>8.3}")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agreement_matches_a_table_worked_by_hand() {
        use Stage::{N2, Wake};
        let table = [(Wake, Wake, 20), (Wake, N2, 5), (N2, Wake, 10), (N2, N2, 15)];
        let agreement = StageAgreement::new(
            table.into_iter().flat_map(|(scorer, ours, n)| vec![(scorer, ours); n]),
        );
        assert!(agreement.to_string().starts_with("kappa 0.400, accuracy 0.700, macro-F1 0.697\n"));
        assert_eq!(agreement.confusion.0[0], [20, 0, 5, 0, 0]);
    }
}
