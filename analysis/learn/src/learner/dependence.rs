//! Averaged one- and two-dependence estimators (Webb et al.), on features cut by the MDL rule.
//!
//! No tables of counts are kept. The cases in each bin are a set of bits, and a count is taken
//! from their intersection when it is needed.

use ndarray::{Array2, ArrayView1, ArrayView2};
use serde::{Deserialize, Serialize};

use super::Classify;
use super::cut::CutFinder;
use crate::numeric::{normalized, softmax};
use crate::{Cases, Error, within};

/// The limits for A1DE and A2DE, whose predictions cost the square and the cube of the features.
const MAX_FEATURES: [usize; 2] = [1000, 120];

#[derive(Debug, Clone, Serialize, Deserialize)]
struct CaseSet(Vec<u64>);

impl CaseSet {
    fn of(members: &[bool]) -> Self {
        let word = |bits: &[bool]| bits.iter().fold(0, |word, &bit| word << 1 | u64::from(bit));
        Self(members.chunks(64).map(word).collect())
    }

    fn and(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| a & b).collect())
    }

    fn count_shared(&self, other: &Self) -> f64 {
        self.0.iter().zip(&other.0).map(|(a, b)| (a & b).count_ones()).sum::<u32>().into()
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct DiscreteFeature {
    column: usize,
    thresholds: Vec<f64>,
    bins: Vec<CaseSet>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct DependenceEstimator {
    /// Only features with more than one bin are kept.
    features: Vec<DiscreteFeature>,
    classes: Vec<CaseSet>,
    has_two_parents: bool,
}

impl DependenceEstimator {
    pub(crate) fn fit(cases: &Cases, has_two_parents: bool) -> Result<Self, Error> {
        let finder = CutFinder::new(cases.classes.len(), cases.class_count());
        let sets = |symbols: &[usize], count| -> Vec<_> {
            (0..count)
                .map(|symbol| {
                    CaseSet::of(&symbols.iter().map(|&s| s == symbol).collect::<Vec<_>>())
                })
                .collect()
        };
        let binned = |(column, values): (usize, ArrayView1<f64>)| {
            let mut labelled: Vec<_> =
                values.iter().copied().zip(cases.classes.iter().copied()).collect();
            let thresholds = mdl_thresholds(&finder, &mut labelled);
            let bins: Vec<_> =
                values.iter().map(|x| thresholds.partition_point(|t| t < x)).collect();
            let bins = sets(&bins, thresholds.len() + 1);
            DiscreteFeature { column, thresholds, bins }
        };
        let features = cases.rows.columns().into_iter().enumerate().map(binned);
        let features: Vec<_> = features.filter(|feature| feature.bins.len() > 1).collect();
        let limit = MAX_FEATURES[usize::from(has_two_parents)];
        within(
            "the number of telling features that reach this learner",
            features.len(),
            0..=limit,
        )?;
        Ok(Self { features, classes: sets(&cases.classes, cases.class_count()), has_two_parents })
    }

    /// The log-probability of a row with each class, under each choice of parents that was ever
    /// seen. Every estimate is smoothed by one pseudo-count.
    fn log_joints(&self, row: ArrayView1<f64>) -> Vec<Vec<f64>> {
        let bin = |f: &'_ DiscreteFeature| f.thresholds.partition_point(|&t| t < row[f.column]);
        let row_bins: Vec<_> =
            self.features.iter().map(|f| (&f.bins[bin(f)], f.bins.len() as f64)).collect();
        let with_class = |parents: &[usize], class: &CaseSet| {
            let matching =
                parents.iter().fold(class.clone(), |set, &parent| set.and(row_bins[parent].0));
            let count = matching.count_shared(&matching);
            let cells = parents.iter().map(|&parent| row_bins[parent].1).product::<f64>()
                * self.classes.len() as f64;
            let children =
                row_bins.iter().enumerate().filter(|(feature, _)| !parents.contains(feature));
            let given = children.map(|(_, (set, bins))| {
                ((matching.count_shared(set) + 1.0 / bins) / (count + 1.0)).ln()
            });
            (count + 1.0 / cells).ln() + given.sum::<f64>()
        };
        let mut parent_sets: Vec<Vec<usize>> = if self.has_two_parents {
            let pairs = (0..row_bins.len()).flat_map(|a| (0..a).map(move |b| vec![a, b]));
            pairs
                .filter(|pair| row_bins[pair[0]].0.count_shared(row_bins[pair[1]].0) > 0.0)
                .collect()
        } else {
            (0..row_bins.len()).map(|parent| vec![parent]).collect()
        };
        // With no parents it is naive Bayes.
        if parent_sets.is_empty() {
            parent_sets.push(Vec::new());
        }
        parent_sets
            .iter()
            .map(|parents| self.classes.iter().map(|class| with_class(parents, class)).collect())
            .collect()
    }
}

/// Fayyad and Irani's rule cuts recursively while a cut's gain exceeds its description length.
fn mdl_thresholds(finder: &CutFinder, values: &mut [(f64, usize)]) -> Vec<f64> {
    let Some(cut) = finder.best(values) else { return Vec::new() };
    let count = values.len() as f64;
    let describe = |values: &[(f64, usize)]| {
        let counts = finder.counts(values.iter().map(|&(_, class)| class));
        let classes = counts.iter().filter(|&&n| n > 0).count() as f64;
        (classes, classes * finder.total_entropy(&counts) / values.len() as f64)
    };
    let (classes, whole) = describe(values);
    let (left, right) = values.split_at_mut(cut.left);
    let cost = (count - 1.0).ln() + (3f64.powf(classes) - 2.0).ln() - whole
        + describe(left).1
        + describe(right).1;
    if cut.gain * count <= cost {
        return Vec::new();
    }
    [mdl_thresholds(finder, left), vec![cut.threshold], mdl_thresholds(finder, right)].concat()
}

impl Classify for DependenceEstimator {
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let mut sums = Array2::zeros((rows.nrows(), self.classes.len()));
        for (row, mut sums) in rows.rows().into_iter().zip(sums.rows_mut()) {
            let joints = ndarray::Array1::from(self.log_joints(row).concat());
            let shares = softmax(joints.insert_axis(ndarray::Axis(0)));
            for (share, class) in shares.iter().zip((0..self.classes.len()).cycle()) {
                sums[class] += share;
            }
        }
        normalized(sums)
    }

    fn accepts(&self, width: usize, classes: usize) -> bool {
        let is_valid =
            |f: &DiscreteFeature| f.column < width && f.bins.len() == f.thresholds.len() + 1;
        self.classes.len() == classes && self.features.iter().all(is_valid)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_mdl_rule_cuts_where_the_class_changes_and_not_in_noise() {
        let thresholds = |class: fn(usize) -> usize| {
            let mut values: Vec<_> = (0..90).map(|n| (n as f64, class(n))).collect();
            mdl_thresholds(&CutFinder::new(90, 3), &mut values)
        };
        assert_eq!(thresholds(|n| n / 30), [29.5, 59.5]);
        assert!(thresholds(|n| n % 3).is_empty());
    }
}
