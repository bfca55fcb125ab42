//! Agreement with a human scorer, over all epochs pooled.

use std::fmt;

use eegmon_learn::cast::nearest;
use serde::Serialize;

use super::{STAGES, SleepTask, Stage, Stagings};
use crate::Confusion;
use crate::detect::training::{Example, Figure};

/// How both stagings compare with the scorer's.
#[derive(Debug, Serialize)]
pub struct SleepScores {
    /// Epochs that the scorer staged.
    epochs: usize,
    /// The share of those that were staged here too. Only they are compared.
    coverage: Figure,
    live: Agreement,
    #[serde(rename = "final")]
    hindsight: Agreement,
    /// The mean distance between live confidence and accuracy, over tenths of confidence.
    calibration_error: Figure,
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
        Self {
            epochs: scored.len(),
            coverage: Figure(live.len() as f64 / scored.len() as f64),
            live: Agreement::new(live.iter().map(|(scorer, sleep)| (*scorer, sleep.stage))),
            hindsight: Agreement::new(
                scored.iter().filter_map(|&(scorer, (_, &stage))| Some((scorer, stage?))),
            ),
            calibration_error: Figure(
                overconfidence.map(f64::abs).iter().sum::<f64>() / live.len() as f64,
            ),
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
struct Agreement {
    kappa: Figure,
    accuracy: Figure,
    /// The mean F1 of the stages that either side called.
    macro_f1: Figure,
    f1: [Figure; STAGES],
    confusion: Confusion,
}

impl Agreement {
    fn new(pairs: impl Iterator<Item = (Stage, Stage)>) -> Self {
        let confusion =
            Confusion::new(STAGES, pairs.map(|(scorer, ours)| (scorer as usize, ours as usize)));
        let f1: [f64; STAGES] = std::array::from_fn(|stage| confusion.f1(stage));
        Self {
            kappa: Figure(confusion.kappa()),
            accuracy: Figure(confusion.accuracy()),
            macro_f1: Figure::mean(f1.into_iter()),
            f1: f1.map(Figure),
            confusion,
        }
    }
}

impl fmt::Display for Agreement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "kappa {:.3}, accuracy {:.3}, macro-F1 {:.3}",
            self.kappa, self.accuracy, self.macro_f1
        )?;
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
        let agreement =
            Agreement::new(table.into_iter().flat_map(|(scorer, ours, n)| vec![(scorer, ours); n]));
        assert!(agreement.to_string().starts_with("kappa 0.400, accuracy 0.700, macro-F1 0.697\n"));
        assert_eq!(agreement.confusion.0[0], [20, 0, 5, 0, 0]);
    }
}
