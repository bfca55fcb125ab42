//! Gradient boosting with histogram splits (Friedman 2001; Ke et al. 2017).

use rand::RngExt;
use rand::seq::index;
use rayon::prelude::*;

use super::forest::{Forest, RegressionTree, Threshold};
use crate::Progress;
use crate::numeric::{Rng, sigmoid};

const BINS: usize = 64;

/// One row to learn from.
#[derive(Debug, Clone)]
pub struct Sample<const N: usize> {
    /// The features.
    pub row: [f32; N],
    /// The value to predict.
    pub target: f32,
    /// The row's weight in the loss.
    pub weight: f32,
}

/// What boosting minimizes.
#[derive(Debug, Clone, Copy)]
pub enum Loss {
    /// For regression that is robust to outliers.
    Huber {
        /// Errors beyond this do not increase the gradient.
        limit: f32,
    },
    /// For a target of 0 or 1. The forest then predicts log-odds.
    Logistic,
}

/// The settings of gradient boosting.
#[derive(Debug, Clone, Copy)]
pub struct Boosting {
    /// The loss to minimize.
    pub loss: Loss,
    /// The number of trees.
    pub trees: usize,
    /// The levels of splits in each tree.
    pub depth: u32,
    /// The factor on each tree's leaves.
    pub learning_rate: f32,
    /// The chance that a tree sees any given row.
    pub row_share: f32,
    /// How many randomly drawn features a tree may split on.
    pub features_per_tree: usize,
    /// Curvature added to every leaf, which shrinks those with little evidence.
    pub damping: f32,
}

/// The loss's first and second derivative, summed over some rows.
#[derive(Debug, Clone, Copy, Default)]
struct Derivatives {
    gradient: f32,
    curvature: f32,
}

impl Derivatives {
    fn add(&mut self, other: Self) {
        self.gradient += other.gradient;
        self.curvature += other.curvature;
    }
}

/// One feature of all rows, as the numbers of quantile bins.
struct BinnedFeature {
    /// The top of each bin but the last.
    edges: Vec<f32>,
    bins: Vec<u8>,
}

impl BinnedFeature {
    fn new(values: &[f32]) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_unstable_by(f32::total_cmp);
        let mut edges: Vec<f32> = (1..BINS).map(|bin| sorted[bin * sorted.len() / BINS]).collect();
        edges.dedup();
        let bin =
            |value| u8::try_from(edges.partition_point(|edge| edge < value)).unwrap_or(u8::MAX);
        Self { bins: values.iter().map(bin).collect(), edges }
    }
}

/// A row that the current tree learns from, and its node in the current level.
struct SampledRow {
    row: usize,
    node: usize,
    derivatives: Derivatives,
}

impl Boosting {
    /// Fits a forest to at least one sample.
    pub fn fit<const N: usize>(
        &self,
        samples: &[Sample<N>],
        rng: &mut Rng,
        progress: Progress,
    ) -> Forest {
        let column = |feature| {
            BinnedFeature::new(&samples.iter().map(|s| s.row[feature]).collect::<Vec<_>>())
        };
        let columns: Vec<BinnedFeature> = (0..N).into_par_iter().map(column).collect();
        let total =
            |of: fn(&Sample<N>) -> f32| samples.iter().map(|s| f64::from(of(s))).sum::<f64>();
        let mean = crate::cast::narrow(total(|s| s.weight * s.target) / total(|s| s.weight));
        let base = match self.loss {
            Loss::Huber { .. } => mean,
            Loss::Logistic => (mean / (1.0 - mean)).ln(),
        };

        let mut predictions = vec![base; samples.len()];
        let mut trees = Vec::new();
        for _ in 0..self.trees {
            let rows = (0..samples.len()).filter(|_| rng.random::<f32>() < self.row_share);
            let sampled = rows.map(|row| SampledRow {
                row,
                node: 0,
                derivatives: self.derivatives(&samples[row], predictions[row]),
            });
            let sampled = sampled.collect();
            let features = index::sample(rng, N, self.features_per_tree.min(N)).into_vec();
            let tree = self.grow(sampled, &columns, &features);
            predictions
                .par_iter_mut()
                .zip(samples)
                .for_each(|(sum, s)| *sum += tree.predict(&s.row));
            trees.push(tree);
            progress(1.0 / self.trees as f64);
        }
        Forest { base, trees }
    }

    fn derivatives<const N: usize>(&self, sample: &Sample<N>, prediction: f32) -> Derivatives {
        let (gradient, curvature) = match self.loss {
            Loss::Huber { limit } => ((prediction - sample.target).clamp(-limit, limit), 1.0),
            Loss::Logistic => {
                let p = sigmoid(prediction);
                (p - sample.target, p * (1.0 - p))
            }
        };
        Derivatives { gradient: sample.weight * gradient, curvature: sample.weight * curvature }
    }

    fn grow(
        &self,
        mut sampled: Vec<SampledRow>,
        columns: &[BinnedFeature],
        features: &[usize],
    ) -> RegressionTree {
        let mut splits = Vec::new();
        for nodes in (0..self.depth).map(|level| 1 << level) {
            let cuts_of = |&feature: &usize| self.best_cuts(&sampled, &columns[feature], nodes);
            let cuts: Vec<_> = features.par_iter().map(cuts_of).collect();
            let best = |node: usize| {
                let candidates =
                    features.iter().zip(&cuts).map(|(&feature, cuts)| (feature, cuts[node]));
                let best = candidates.max_by(|(_, (a, _)), (_, (b, _))| a.total_cmp(b));
                best.map_or((0, BINS), |(feature, (_, bin))| (feature, bin))
            };
            let level: Vec<(usize, usize)> = (0..nodes).map(best).collect();
            for entry in &mut sampled {
                let (feature, bin) = level[entry.node];
                let goes_right = usize::from(columns[feature].bins[entry.row]) > bin;
                entry.node = 2 * entry.node + usize::from(goes_right);
            }
            splits.extend(level.into_iter().map(|(feature, bin)| Threshold {
                feature,
                threshold: columns[feature].edges.get(bin).copied().unwrap_or(f32::MAX),
            }));
        }
        let mut leaves = vec![Derivatives::default(); 1 << self.depth];
        for entry in &sampled {
            leaves[entry.node].add(entry.derivatives);
        }
        let step = |leaf: Derivatives| {
            -self.learning_rate * leaf.gradient / (leaf.curvature + self.damping)
        };
        RegressionTree { splits, leaves: leaves.into_iter().map(step).collect() }
    }

    /// For each node, the gain of the best cut through a column and the last bin to its left.
    fn best_cuts(
        &self,
        sampled: &[SampledRow],
        column: &BinnedFeature,
        nodes: usize,
    ) -> Vec<(f32, usize)> {
        let mut histograms = vec![[Derivatives::default(); BINS]; nodes];
        for entry in sampled {
            histograms[entry.node][usize::from(column.bins[entry.row])].add(entry.derivatives);
        }
        let gain = |gradient: f32, curvature: f32| gradient * gradient / (curvature + self.damping);
        let best_cut = |histogram: &[Derivatives; BINS]| {
            let mut total = Derivatives::default();
            let running = histogram.map(|bin| {
                total.add(bin);
                total
            });
            let gains = running.iter().map(|left| {
                gain(left.gradient, left.curvature)
                    + gain(total.gradient - left.gradient, total.curvature - left.curvature)
            });
            gains.zip(0..).fold((0.0, BINS), |best, cut| if cut.0 > best.0 { cut } else { best })
        };
        histograms.iter().map(best_cut).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::rng;

    fn fit(loss: Loss, target: fn([f32; 3]) -> f32) -> Forest {
        let mut rng = rng(1, 0);
        let rows = std::iter::repeat_with(|| [(); 3].map(|()| rng.random_range(-1.0..1.0)));
        let samples: Vec<_> =
            rows.take(4000).map(|row| Sample { row, target: target(row), weight: 1.0 }).collect();
        let boosting = Boosting {
            loss,
            trees: 150,
            depth: 3,
            learning_rate: 0.2,
            row_share: 0.7,
            features_per_tree: 3,
            damping: 1.0,
        };
        boosting.fit(&samples, &mut rng, &|_| {})
    }

    #[test]
    fn regression_follows_a_curve() {
        let forest = fit(Loss::Huber { limit: 1.0 }, |[a, b, _]| 3.0 * a * a + b);
        assert!(forest.accepts(3) && !forest.accepts(1));
        assert!((forest.predict(&[0.5, -0.3, 0.9]) - 0.45).abs() < 0.1);
    }

    #[test]
    fn classification_learns_an_interaction() {
        let forest = fit(Loss::Logistic, |[a, b, _]| f32::from(a * b > 0.0));
        assert!(sigmoid(forest.predict(&[-0.5, -0.5, 0.0])) > 0.9);
        assert!(sigmoid(forest.predict(&[-0.5, 0.5, 0.0])) < 0.1);
        let fixed = forest.clone().with_fixed_feature(1, 0.5);
        assert!(
            (fixed.predict(&[-0.5, -0.5, 0.0]) - forest.predict(&[-0.5, 0.5, 0.0])).abs() < 1e-6
        );
    }
}
