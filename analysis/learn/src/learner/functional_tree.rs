//! Gama's functional tree. Each node refines its parent's logistic model by LogitBoost, and may
//! fork on a feature or on one of that model's probabilities.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};
use serde::{Deserialize, Serialize};

use super::Classify;
use super::cut::{CutFinder, by_gain_ratio};
use super::linear::Linear;
use crate::numeric::{one_hot, ranked};
use crate::stats::TINY;
use crate::{Cases, Error, within};

/// The limit that Friedman, Hastie and Tibshirani put on a working response.
const MAX_RESPONSE: f64 = 3.0;
/// The normal deviate of C4.5's confidence of 25%.
const CONFIDENCE_Z: f64 = 0.6745;
const MAX_DEPTH: usize = 16;

/// The root comes first, and each node before its children.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FunctionalTree(Vec<ModelNode>);

#[derive(Debug, Clone, Serialize, Deserialize)]
struct ModelNode {
    model: Linear,
    fork: Option<Fork>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Fork {
    /// An index into the features followed by the model's probabilities.
    column: usize,
    threshold: f64,
    children: [usize; 2],
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FunctionalTreeSettings {
    /// The rounds of LogitBoost at each node.
    rounds: usize,
    /// The shrinkage of each round.
    rate: f64,
    /// The fewest rows on either side of a fork.
    min_rows: usize,
}

/// These are Weka's defaults.
impl Default for FunctionalTreeSettings {
    fn default() -> Self {
        Self { rounds: 15, rate: 1.0, min_rows: 15 }
    }
}

struct TreeBuilder {
    settings: FunctionalTreeSettings,
    finder: CutFinder,
    nodes: Vec<ModelNode>,
}

impl FunctionalTreeSettings {
    pub(crate) fn check(self) -> Result<(), Error> {
        within("rounds", self.rounds, 1..=1000)?;
        within("rate", self.rate, 0.001..=1.0).and(within("min_rows", self.min_rows, 1..=100_000))
    }

    pub(crate) fn fit(self, cases: &Cases) -> FunctionalTree {
        let (width, classes) = (cases.rows.ncols(), cases.class_count());
        let zero_model =
            Linear { weights: Array2::zeros((width, classes)), offsets: Array1::zeros(classes) };
        let finder = CutFinder::new(cases.classes.len(), classes).with_min_side(self.min_rows);
        let mut builder = TreeBuilder { settings: self, finder, nodes: Vec::new() };
        builder.grow(cases, zero_model, 0);
        FunctionalTree(builder.nodes)
    }
}

impl TreeBuilder {
    /// Adds a node and its pruned subtree. Returns the subtree's expected errors.
    fn grow(&mut self, cases: &Cases, mut model: Linear, depth: usize) -> f64 {
        let squares = cases.rows.pow2();
        for _ in 0..self.settings.rounds {
            boost(&mut model, cases, &squares, self.settings.rate);
        }
        let index = self.nodes.len();
        let probabilities = model.probabilities(cases.rows.view());
        self.nodes.push(ModelNode { model: model.clone(), fork: None });
        let predictions =
            probabilities.rows().into_iter().map(|row| ranked(row.iter().copied())[0]);
        let errors = predictions
            .zip(&cases.classes)
            .filter(|(prediction, class)| prediction != *class)
            .count();
        let leaf_errors = expected_errors(errors, cases.classes.len());
        if errors == 0 || depth == MAX_DEPTH {
            return leaf_errors;
        }

        let columns = concatenate![Axis(1), cases.rows, probabilities];
        let cuts = columns.columns().into_iter().enumerate().filter_map(|(column, values)| {
            let mut values: Vec<_> =
                values.iter().copied().zip(cases.classes.iter().copied()).collect();
            Some((column, self.finder.best(&mut values)?))
        });
        let Some((column, cut)) = by_gain_ratio(cuts.collect()) else { return leaf_errors };
        let sides: (Vec<_>, Vec<_>) =
            (0..cases.classes.len()).partition(|&case| columns[[case, column]] <= cut.threshold);
        let mut fork_errors = 0.0;
        let children = <[_; 2]>::from(sides).map(|side| {
            let child = self.nodes.len();
            fork_errors += self.grow(&cases.pick(&side), model.clone(), depth + 1);
            child
        });
        if fork_errors < leaf_errors {
            self.nodes[index].fork = Some(Fork { column, threshold: cut.threshold, children });
        } else {
            self.nodes.truncate(index + 1);
        }
        fork_errors.min(leaf_errors)
    }
}

/// The upper confidence limit of the errors, by which C4.5 prunes.
fn expected_errors(errors: usize, cases: usize) -> f64 {
    let (count, z) = (cases as f64, CONFIDENCE_Z);
    if errors == 0 {
        return count * (1.0 - 0.25f64.powf(1.0 / count));
    }
    let rate = ((errors as f64 + 0.5) / count).min(1.0);
    let margin = z * (rate * (1.0 - rate) / count + z * z / (4.0 * count * count)).sqrt();
    count * (rate + z * z / (2.0 * count) + margin) / (1.0 + z * z / count)
}

/// One round of LogitBoost, in which each class gains a line on the one feature that fits best.
fn boost(model: &mut Linear, cases: &Cases, squares: &Array2<f64>, rate: f64) {
    let (rows, classes) = (&cases.rows, model.offsets.len());
    let probabilities = model.probabilities(rows.view());
    let residuals = one_hot(&cases.classes, classes) - &probabilities;
    for (class, (residuals, p)) in
        residuals.columns().into_iter().zip(probabilities.columns()).enumerate()
    {
        // Where the response is clipped, the weight grows to keep their product unchanged.
        let weights = ndarray::Zip::from(residuals)
            .and(p)
            .map_collect(|r, p| (p * (1.0 - p)).max(r.abs() / MAX_RESPONSE));
        let total = weights.sum() + TINY;
        let [mut means, mut covariances, mut second_moments] =
            [(); 3].map(|()| Array1::zeros(rows.ncols()));
        for (case, (row, squares)) in rows.rows().into_iter().zip(squares.rows()).enumerate() {
            means.scaled_add(weights[case] / total, &row);
            covariances.scaled_add(residuals[case], &row);
            second_moments.scaled_add(weights[case], &squares);
        }
        covariances.scaled_add(-residuals.sum(), &means);
        let level = residuals.sum() / total;
        let variances =
            &second_moments - means.pow2() * total + second_moments * 1e-9 + f64::MIN_POSITIVE;
        let feature = ranked(covariances.iter().zip(&variances).map(|(c, v)| c * c / v))[0];
        let slope = covariances[feature] / variances[feature];
        let step = rate * (classes - 1) as f64 / classes as f64;
        model.weights[[feature, class]] += step * slope;
        model.offsets[class] += step * (level - slope * means[feature]);
    }
}

impl Classify for FunctionalTree {
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let mut all_probabilities = self.0[0].model.probabilities(rows);
        for (row, mut probabilities) in rows.rows().into_iter().zip(all_probabilities.rows_mut()) {
            let mut node = &self.0[0];
            while let Some(Fork { column, threshold, children }) = node.fork {
                let value =
                    row.get(column).copied().unwrap_or_else(|| probabilities[column - row.len()]);
                node = &self.0[children[usize::from(value > threshold)]];
                probabilities.assign(&node.model.probabilities(row.insert_axis(Axis(0))).row(0));
            }
        }
        all_probabilities
    }

    fn accepts(&self, width: usize, classes: usize) -> bool {
        let is_valid_node = |(index, node): (usize, &ModelNode)| {
            let is_valid_fork = |fork: Fork| {
                fork.column < width + classes
                    && fork.children.iter().all(|child| (index + 1..self.0.len()).contains(child))
            };
            node.model.accepts(width, classes) && node.fork.is_none_or(is_valid_fork)
        };
        !self.0.is_empty() && self.0.iter().enumerate().all(is_valid_node)
    }
}
