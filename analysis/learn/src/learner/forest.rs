//! A sum of regression trees, evaluated on 16 rows at once.

use std::collections::VecDeque;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};
use fearless_simd_macros::simd;
use serde::{Deserialize, Serialize};

const LANES: usize = 8;

/// Rows whose feature is above the threshold go right.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Threshold {
    pub(super) feature: usize,
    pub(super) threshold: f32,
}

/// A complete binary tree in heap order, so that descending it needs no pointers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct RegressionTree {
    pub(super) splits: Vec<Threshold>,
    pub(super) leaves: Vec<f32>,
}

impl RegressionTree {
    pub(super) fn predict(&self, row: &[f32]) -> f32 {
        let mut node = 0;
        while let Some(split) = self.splits.get(node) {
            node = 2 * node + 1 + usize::from(row[split.feature] > split.threshold);
        }
        self.leaves[node - self.splits.len()]
    }
}

/// Boosted trees.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Forest {
    pub(super) base: f32,
    pub(super) trees: Vec<RegressionTree>,
}

impl Forest {
    #[cfg(test)]
    pub(super) fn predict(&self, row: &[f32]) -> f32 {
        self.base + self.trees.iter().map(|tree| tree.predict(row)).sum::<f32>()
    }

    /// Adds `by` to every prediction.
    #[must_use]
    pub fn shifted(self, by: f32) -> Self {
        Self { base: self.base + by, ..self }
    }

    /// A forest that predicts as if one feature always had `value`, whatever a row holds there.
    #[must_use]
    pub fn with_fixed_feature(mut self, feature: usize, value: f32) -> Self {
        let splits = self.trees.iter_mut().flat_map(|tree| &mut tree.splits);
        for split in splits.filter(|split| split.feature == feature) {
            split.threshold = if value > split.threshold { f32::MIN } else { f32::MAX };
        }
        self
    }

    /// Whether every row of `width` features gives a finite prediction.
    pub fn accepts(&self, width: usize) -> bool {
        self.base.is_finite()
            && self.trees.iter().all(|tree| {
                tree.leaves.len() == tree.splits.len() + 1
                    && tree.leaves.iter().all(|leaf| leaf.is_finite())
                    && tree.splits.iter().all(|split| split.feature < width)
            })
    }
}

/// Collects rows so that a forest can evaluate them together, which is faster.
#[derive(Default)]
pub struct BatchPredictor<const WIDTH: usize> {
    rows: Vec<[f32; WIDTH]>,
    predictions: VecDeque<f32>,
}

impl<const WIDTH: usize> BatchPredictor<WIDTH> {
    /// Adds a row to the batch.
    pub fn push(&mut self, row: &[f32; WIDTH]) {
        self.rows.push(*row);
    }

    /// The prediction for the oldest row that has not had one.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn next_prediction(&mut self, forest: &Forest) -> f32 {
        for rows in self.rows.chunks(2 * LANES) {
            let sums = dispatch!(Level::new(), simd => predict_batch(simd, forest, rows));
            self.predictions.extend(&sums.as_flattened()[..rows.len()]);
        }
        self.rows.clear();
        self.predictions.pop_front().expect("a row was pushed for each prediction")
    }
}

/// One feature of each of up to 16 rows.
type FeatureLanes = [[f32; LANES]; 2];

/// The results are bit for bit those of evaluating each row alone.
#[simd]
fn predict_batch<S: Simd, const WIDTH: usize>(
    simd: S,
    forest: &Forest,
    rows: &[[f32; WIDTH]],
) -> FeatureLanes {
    let mut columns = [FeatureLanes::default(); WIDTH];
    for (lane, row) in rows.iter().enumerate() {
        for (column, &value) in columns.iter_mut().zip(row) {
            column.as_flattened_mut()[lane] = value;
        }
    }
    let mut sums = [f32x8::splat(simd, 0.0); 2];
    for tree in &forest.trees {
        let batch = (tree, &columns[..]);
        let leaves = match tree.leaves.len() {
            16 => subtree_16(simd, batch, 0),
            32 => subtree_32(simd, batch, 0),
            _ => {
                let mut leaves = FeatureLanes::default();
                for (leaf, row) in leaves.as_flattened_mut().iter_mut().zip(rows) {
                    *leaf = tree.predict(row);
                }
                [f32x8::load_array(simd, leaves[0]), f32x8::load_array(simd, leaves[1])]
            }
        };
        sums = [sums[0] + leaves[0], sums[1] + leaves[1]];
    }
    [(sums[0] + forest.base).to_array(), (sums[1] + forest.base).to_array()]
}

type Batch<'a> = (&'a RegressionTree, &'a [FeatureLanes]);
type Leaves<S> = [f32x8<S>; 2];

/// Picks for each row the leaf of the left or the right subtree. Evaluating both avoids branches.
#[expect(clippy::inline_always, reason = "it must use the caller's instruction set")]
#[inline(always)]
fn select_side<S: Simd>(
    simd: S,
    (tree, columns): Batch,
    node: usize,
    left: Leaves<S>,
    right: Leaves<S>,
) -> Leaves<S> {
    let Threshold { feature, threshold } = tree.splits[node];
    let [first, second] = &columns[feature];
    [
        f32x8::load_array_ref(simd, first).simd_gt(threshold).select(right[0], left[0]),
        f32x8::load_array_ref(simd, second).simd_gt(threshold).select(right[1], left[1]),
    ]
}

/// Defines functions that give each row's leaf in a subtree with a fixed number of leaves.
macro_rules! subtrees {
    ($($name:ident from $half:ident),*) => {$(
        #[inline(always)]
        fn $name<S: Simd>(simd: S, batch: Batch, node: usize) -> Leaves<S> {
            let left = $half(simd, batch, 2 * node + 1);
            let right = $half(simd, batch, 2 * node + 2);
            select_side(simd, batch, node, left, right)
        }
    )*};
}

subtrees!(
    subtree_2 from leaf, subtree_4 from subtree_2, subtree_8 from subtree_4,
    subtree_16 from subtree_8, subtree_32 from subtree_16
);

#[expect(clippy::inline_always, reason = "it must use the caller's instruction set")]
#[inline(always)]
fn leaf<S: Simd>(simd: S, (tree, _): Batch, node: usize) -> Leaves<S> {
    [f32x8::splat(simd, tree.leaves[node - tree.splits.len()]); 2]
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::numeric::{gaussian, rng};

    #[test]
    fn rows_get_the_same_answers_together_as_alone() {
        let mut rng = rng(1, 0);
        let tree = |depth: u32| RegressionTree {
            splits: (1..1 << depth)
                .map(|_| Threshold {
                    feature: rng.random_range(0..7),
                    threshold: gaussian(&mut rng),
                })
                .collect(),
            leaves: (0..1 << depth).map(|_| gaussian(&mut rng)).collect(),
        };
        let forest = Forest { base: 0.3, trees: [4, 5, 0, 3, 6, 5, 4].map(tree).into() };
        let rows: Vec<[f32; 7]> =
            (0..37).map(|_| std::array::from_fn(|_| gaussian(&mut rng))).collect();
        let mut predictor = BatchPredictor::default();
        for row in &rows {
            predictor.push(row);
        }
        for row in &rows {
            assert_eq!(predictor.next_prediction(&forest).to_bits(), forest.predict(row).to_bits());
        }
    }
}
