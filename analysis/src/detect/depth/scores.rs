//! Agreement with a reference monitor. Neighbouring values are not independent, so each subject
//! is scored alone and the scores are averaged.

use std::collections::BTreeMap;
use std::fmt;

use eegmon_learn::stats::{mean, median, variance};
use serde::Serialize;

use super::{DepthLabel, DepthTask};
use crate::detect::training::{Example, ScoreValue};

/// Reference monitors need this long to settle too.
const SCORED_FROM_S: f64 = 30.0;
const AWAKE_ABOVE: f64 = 70.0;

/// A recording, and our index at the end of each of its seconds.
type Case<'a> = (&'a Example<DepthTask>, &'a Vec<Option<f32>>);

/// How the index compares with the reference.
#[derive(Debug, Serialize)]
pub struct DepthScores {
    #[serde(flatten)]
    mean: IndexAgreement,
    by_subject: BTreeMap<String, IndexAgreement>,
    /// The people who had no monitor on, and are taken to be awake.
    #[serde(skip_serializing_if = "Option::is_none")]
    awake: Option<AssumedState>,
    #[serde(skip_serializing_if = "Option::is_none")]
    slow_wave_sleep: Option<AssumedState>,
}

impl DepthScores {
    pub(super) fn new(cases: &[Case]) -> Self {
        let (assumed, monitored): (Vec<_>, Vec<_>) =
            cases.iter().partition(|(example, _)| DepthLabel::are_assumed(&example.labels));
        let mut pairs: BTreeMap<String, Vec<_>> = BTreeMap::new();
        for (example, indices) in monitored {
            let labels = example.labels.iter().filter(|label| label.time_s >= SCORED_FROM_S);
            let paired =
                labels.filter_map(|label| Some((label.index, *indices.get(label.period())?)));
            pairs.entry(example.subject.clone()).or_default().extend(paired);
        }
        let by_subject: BTreeMap<_, _> = pairs
            .into_iter()
            .map(|(subject, pairs)| (subject, IndexAgreement::new(&pairs)))
            .collect();
        let mean = |of: fn(&IndexAgreement) -> ScoreValue| {
            ScoreValue::mean(by_subject.values().map(|agreement| of(agreement).0))
        };
        let mean = IndexAgreement {
            r: mean(|a| a.r),
            mae: mean(|a| a.mae),
            bias: mean(|a| a.bias),
            pk: mean(|a| a.pk),
            coverage: mean(|a| a.coverage),
        };
        let [awake, slow_wave_sleep] = [DepthLabel::AWAKE, DepthLabel::SLOW_WAVE_SLEEP]
            .map(|index| AssumedState::new(&assumed, index));
        Self { mean, by_subject, awake, slow_wave_sleep }
    }
}

impl fmt::Display for DepthScores {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (name, state) in [("awake", &self.awake), ("slow-wave sleep", &self.slow_wave_sleep)] {
            state.iter().try_for_each(|state| writeln!(f, "{name}: {state}"))?;
        }
        if !self.by_subject.is_empty() {
            writeln!(f, "mean of subjects: {}", self.mean)?;
        }
        for (subject, agreement) in &self.by_subject {
            writeln!(f, "  {subject:<14}  {agreement}")?;
        }
        Ok(())
    }
}

/// What the index read in people whose state is known without a monitor.
#[derive(Debug, Serialize)]
struct AssumedState {
    people: usize,
    /// Those whose median index is above 70. One who got no index at all is not among them.
    above_70: usize,
    without_index: usize,
    /// Those whose first value in that state is above 70.
    first_above_70: usize,
    /// The median of the people's medians.
    median: ScoreValue,
}

impl AssumedState {
    fn new(cases: &[Case], assumed_index: f32) -> Option<Self> {
        let mut by_subject: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
        for (example, indices) in cases {
            for label in
                example.labels.iter().filter(|label| label.index.total_cmp(&assumed_index).is_eq())
            {
                let ours = indices.get(label.period()).copied().flatten();
                by_subject.entry(&example.subject).or_default().extend(ours.map(f64::from));
            }
        }
        let read = || by_subject.values().filter(|indices| !indices.is_empty());
        let medians: Vec<_> = read().map(|indices| median(indices)).collect();
        (!by_subject.is_empty()).then(|| Self {
            people: by_subject.len(),
            above_70: medians.iter().filter(|&&median| median > AWAKE_ABOVE).count(),
            without_index: by_subject.len() - medians.len(),
            first_above_70: read().filter(|indices| indices[0] > AWAKE_ABOVE).count(),
            median: ScoreValue(if medians.is_empty() { f64::NAN } else { median(&medians) }),
        })
    }
}

impl fmt::Display for AssumedState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { people, above_70, without_index, first_above_70, median } = self;
        write!(
            f,
            "{above_70} of {people} people have a median above {AWAKE_ABOVE}, and {first_above_70} a \
             first value; {without_index} have no index; median {median:.0}"
        )
    }
}

#[derive(Debug, Serialize)]
struct IndexAgreement {
    r: ScoreValue,
    mae: ScoreValue,
    bias: ScoreValue,
    pk: ScoreValue,
    /// The share of reference values that we had a value for. Only they are compared.
    coverage: ScoreValue,
}

impl IndexAgreement {
    fn new(pairs: &[(f32, Option<f32>)]) -> Self {
        let both = pairs
            .iter()
            .filter_map(|&(reference, ours)| Some((f64::from(reference), f64::from(ours?))));
        let (reference, ours): (Vec<f64>, Vec<f64>) = both.clone().unzip();
        let centres = (mean(&reference), mean(&ours));
        let covariance =
            ScoreValue::mean(both.clone().map(|(a, b)| (a - centres.0) * (b - centres.1)));
        Self {
            r: ScoreValue(covariance.0 / (variance(&reference) * variance(&ours)).sqrt()),
            mae: ScoreValue::mean(both.clone().map(|(reference, ours)| (ours - reference).abs())),
            bias: ScoreValue::mean(both.map(|(reference, ours)| ours - reference)),
            pk: prediction_probability(&reference, &ours),
            coverage: ScoreValue(ours.len() as f64 / pairs.len() as f64),
        }
    }
}

impl fmt::Display for IndexAgreement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { r, mae, bias, pk, coverage } = self;
        write!(f, "r {r:.3}, MAE {mae:.2}, bias {bias:+.2}, Pk {pk:.3}, coverage {coverage:.3}")
    }
}

/// Of all pairs whose references differ, the share that is ordered alike; a tie counts half
/// (Smith, Dutton and Smith 1996).
fn prediction_probability(reference: &[f64], ours: &[f64]) -> ScoreValue {
    let mut by_reference: Vec<_> = reference.iter().zip(ours).collect();
    by_reference.sort_by(|a, b| a.0.total_cmp(b.0));
    let (mut concordant, mut pairs) = (0.0, 0.0);
    let mut lower: Vec<f64> = Vec::new();
    for level in by_reference.chunk_by(|a, b| a.0.total_cmp(b.0).is_eq()) {
        for (_, ours) in level {
            let below = lower.partition_point(|v| v < ours);
            let up_to = lower.partition_point(|v| v <= ours);
            concordant += (below + up_to) as f64 / 2.0;
            pairs += lower.len() as f64;
        }
        lower.extend(level.iter().map(|(_, ours)| **ours));
        lower.sort_by(f64::total_cmp);
    }
    ScoreValue(concordant / pairs)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agreement_matches_values_worked_by_hand() {
        // Of five pairs with different references, three agree, one is tied and one is reversed.
        let pairs = [
            (40.0, Some(42.0)),
            (40.0, Some(50.0)),
            (50.0, Some(46.0)),
            (60.0, Some(50.0)),
            (70.0, None),
        ];
        assert_eq!(
            IndexAgreement::new(&pairs).to_string(),
            "r 0.455, MAE 6.50, bias -0.50, Pk 0.700, coverage 0.800"
        );
    }
}
