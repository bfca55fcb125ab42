//! Gama's functional tree. Each node refines its parent's logistic model by LogitBoost, and may
//! fork on a feature or on one of that model's probabilities.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate};
use serde::{Deserialize, Serialize};

use super::Classify;
use super::cut::{Cutter, by_gain_ratio};
use super::linear::Linear;
use crate::numeric::{one_hot, ranked};
use crate::stats::TINY;
use crate::{Cases, Error, within};

/// The limit that Friedman, Hastie and Tibshirani put on a working response.
const MAX_RESPONSE: f64 = 3.0;
/// The normal deviate of C4.5's confidence of 25%.
const PESSIMISM: f64 = 0.6745;
const MAX_DEPTH: usize = 16;

/// The root comes first, and each node before its children.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct FunctionalTree(Vec<Node>);

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Node {
    model: Linear,
    fork: Option<Fork>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Fork {
    /// The features are followed by the model's probabilities.
    column: usize,
    threshold: f64,
    children: [usize; 2],
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FunctionalTraining {
    /// Of LogitBoost, at each node.
    rounds: usize,
    /// The share of each round's line that is kept.
    rate: f64,
    /// On either side of a fork.
    min_rows: usize,
}

/// Weka's.
impl Default for FunctionalTraining {
    fn default() -> Self {
        Self { rounds: 15, rate: 1.0, min_rows: 15 }
    }
}

struct Grower {
    training: FunctionalTraining,
    cutter: Cutter,
    nodes: Vec<Node>,
}

impl FunctionalTraining {
    pub(crate) fn check(self) -> Result<(), Error> {
        within("rounds", self.rounds, 1..=1000)?;
        within("rate", self.rate, 0.001..=1.0).and(within("min_rows", self.min_rows, 1..=100_000))
    }

    pub(crate) fn fit(self, cases: &Cases) -> FunctionalTree {
        let (width, classes) = (cases.rows.ncols(), cases.class_count());
        let blank =
            Linear { weights: Array2::zeros((width, classes)), offsets: Array1::zeros(classes) };
        let cutter = Cutter::new(cases.classes.len(), classes).leaving(self.min_rows);
        let mut grower = Grower { training: self, cutter, nodes: Vec::new() };
        grower.grow(cases, blank, 0);
        FunctionalTree(grower.nodes)
    }
}

impl Grower {
    /// Adds a node and what pruning leaves beneath it. Returns the errors expected of it.
    fn grow(&mut self, cases: &Cases, mut model: Linear, depth: usize) -> f64 {
        let squares = cases.rows.pow2();
        (0..self.training.rounds)
            .for_each(|_| boost(&mut model, cases, &squares, self.training.rate));
        let (place, probabilities) = (self.nodes.len(), model.probabilities(cases.rows.view()));
        self.nodes.push(Node { model: model.clone(), fork: None });
        let calls = probabilities.rows().into_iter().map(|row| ranked(row.iter().copied())[0]);
        let errors = calls.zip(&cases.classes).filter(|(call, class)| call != *class).count();
        let as_leaf = expected_errors(errors, cases.classes.len());
        if errors == 0 || depth == MAX_DEPTH {
            return as_leaf;
        }

        let columns = concatenate![Axis(1), cases.rows, probabilities];
        let cuts = columns.columns().into_iter().enumerate().filter_map(|(column, values)| {
            let mut values: Vec<_> =
                values.iter().copied().zip(cases.classes.iter().copied()).collect();
            Some((column, self.cutter.best(&mut values)?))
        });
        let Some((column, cut)) = by_gain_ratio(cuts.collect()) else { return as_leaf };
        let sides: (Vec<_>, Vec<_>) =
            (0..cases.classes.len()).partition(|&case| columns[[case, column]] <= cut.threshold);
        let mut as_fork = 0.0;
        let children = <[_; 2]>::from(sides).map(|side| {
            let child = self.nodes.len();
            as_fork += self.grow(&cases.pick(&side), model.clone(), depth + 1);
            child
        });
        if as_fork < as_leaf {
            self.nodes[place].fork = Some(Fork { column, threshold: cut.threshold, children });
        } else {
            self.nodes.truncate(place + 1);
        }
        as_fork.min(as_leaf)
    }
}

/// The upper confidence limit of the errors, by which C4.5 prunes.
fn expected_errors(errors: usize, cases: usize) -> f64 {
    let (count, z) = (cases as f64, PESSIMISM);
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
        // Where the response is cut off, the weight grows, so that their product stays.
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
        let mut answers = self.0[0].model.probabilities(rows);
        for (row, mut answer) in rows.rows().into_iter().zip(answers.rows_mut()) {
            let mut node = &self.0[0];
            while let Some(Fork { column, threshold, children }) = node.fork {
                let value = row.get(column).copied().unwrap_or_else(|| answer[column - row.len()]);
                node = &self.0[children[usize::from(value > threshold)]];
                answer.assign(&node.model.probabilities(row.insert_axis(Axis(0))).row(0));
            }
        }
        answers
    }

    fn accepts(&self, width: usize, classes: usize) -> bool {
        let is_sound = |(place, node): (usize, &Node)| {
            let leads_on = |fork: Fork| {
                fork.column < width + classes
                    && fork.children.iter().all(|child| (place + 1..self.0.len()).contains(child))
            };
            node.model.accepts(width, classes) && node.fork.is_none_or(leads_on)
        };
        !self.0.is_empty() && self.0.iter().enumerate().all(is_sound)
    }
}
