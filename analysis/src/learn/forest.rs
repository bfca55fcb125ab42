//! A sum of decision trees, laid out for fast evaluation.

use serde::{Deserialize, Serialize};

/// Rows whose feature is above the threshold go right.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Split {
    pub(super) feature: usize,
    pub(super) threshold: f32,
}

/// A complete binary tree in heap order, so that descending it needs no pointers.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Tree {
    pub(super) splits: Vec<Split>,
    pub(super) leaves: Vec<f32>,
}

impl Tree {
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
    pub(super) trees: Vec<Tree>,
}

impl Forest {
    pub(crate) fn predict(&self, row: &[f32]) -> f32 {
        self.base + self.trees.iter().map(|tree| tree.predict(row)).sum::<f32>()
    }

    /// The forest that predicts `by` more.
    pub(crate) fn shifted(self, by: f32) -> Self {
        Self { base: self.base + by, ..self }
    }

    /// Whether any row of `width` features can be evaluated, to a number.
    pub(crate) fn accepts(&self, width: usize) -> bool {
        self.base.is_finite()
            && self.trees.iter().all(|tree| {
                tree.leaves.len() == tree.splits.len() + 1
                    && tree.leaves.iter().all(|leaf| leaf.is_finite())
                    && tree.splits.iter().all(|split| split.feature < width)
            })
    }
}
