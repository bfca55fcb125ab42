//! C4.5 and random forests, grown to pure leaves.
//!
//! These are our own because linfa's trees have no gain ratio and cannot draw new features at
//! each split.

use ndarray::{Array2, ArrayView1, ArrayView2};
use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::Classify;
use super::cut::{Cut, CutFinder, by_gain_ratio};
use crate::Cases;
use crate::numeric::{Rng, normalized, ranked};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) enum TreeNode {
    Leaf {
        class: usize,
    },
    /// `left` is the index of the left child. The right child follows it.
    Fork {
        feature: usize,
        threshold: f64,
        left: usize,
    },
}

/// An ensemble in which each tree has one vote.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Trees {
    pub(super) trees: Vec<Vec<TreeNode>>,
    pub(super) class_count: usize,
}

impl Trees {
    pub(crate) fn c45(cases: &Cases, rng: &mut Rng) -> Self {
        let tree = grow(cases, (0..cases.classes.len()).collect(), usize::MAX, by_gain_ratio, rng);
        Self { trees: vec![tree], class_count: cases.class_count() }
    }

    pub(crate) fn random_forest(cases: &Cases, trees: usize, rng: &mut Rng) -> Self {
        let by_gain = |cuts: Vec<(usize, Cut)>| {
            cuts.into_iter().max_by(|(_, a), (_, b)| a.gain.total_cmp(&b.gain))
        };
        let tree = |_| grow(cases, bootstrap(cases, rng), cases.rows.ncols().isqrt(), by_gain, rng);
        Self { trees: (0..trees).map(tree).collect(), class_count: cases.class_count() }
    }
}

/// Draws as many indices as there are cases, with replacement.
pub(super) fn bootstrap(cases: &Cases, rng: &mut Rng) -> Vec<usize> {
    let count = cases.classes.len();
    (0..count).map(|_| rng.random_range(0..count)).collect()
}

/// At each fork, `choose` picks among the cuts of up to `max_features` features that have one.
fn grow(
    cases: &Cases,
    indices: Vec<usize>,
    max_features: usize,
    choose: impl Fn(Vec<(usize, Cut)>) -> Option<(usize, Cut)>,
    rng: &mut Rng,
) -> Vec<TreeNode> {
    let finder = CutFinder::new(indices.len(), cases.class_count());
    let mut features: Vec<usize> = (0..cases.rows.ncols()).collect();
    let mut pending = std::collections::VecDeque::from([indices]);
    let mut nodes = Vec::new();
    while let Some(indices) = pending.pop_front() {
        let counts = finder.counts(indices.iter().map(|&index| cases.classes[index]));
        let cut_of = |&feature: &usize| {
            let mut values: Vec<_> =
                indices.iter().map(|&p| (cases.rows[[p, feature]], cases.classes[p])).collect();
            Some((feature, finder.best(&mut values)?))
        };
        let is_pure = counts.contains(&indices.len());
        let fork = if is_pure {
            None
        } else {
            features.shuffle(rng);
            choose(features.iter().filter_map(cut_of).take(max_features).collect())
        };
        nodes.push(match fork {
            Some((feature, Cut { threshold, .. })) => {
                let left = nodes.len() + 1 + pending.len();
                let (low, high) =
                    indices.iter().partition(|&&p| cases.rows[[p, feature]] <= threshold);
                pending.extend([low, high]);
                TreeNode::Fork { feature, threshold, left }
            }
            None => TreeNode::Leaf { class: ranked(counts.iter().map(|&n| n as f64))[0] },
        });
    }
    nodes
}

fn class_of(nodes: &[TreeNode], row: ArrayView1<f64>) -> usize {
    let mut index = 0;
    loop {
        match nodes[index] {
            TreeNode::Leaf { class } => return class,
            TreeNode::Fork { feature, threshold, left } => {
                index = left + usize::from(row[feature] > threshold)
            }
        }
    }
}

impl Classify for Trees {
    fn probabilities(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        let mut votes = Array2::zeros((rows.nrows(), self.class_count));
        for (index, row) in rows.rows().into_iter().enumerate() {
            self.trees.iter().for_each(|tree| votes[[index, class_of(tree, row)]] += 1.0);
        }
        normalized(votes)
    }

    fn accepts(&self, width: usize, classes: usize) -> bool {
        let is_valid_tree = |tree: &Vec<TreeNode>| {
            let is_valid_node = |(index, node): (usize, &TreeNode)| match *node {
                TreeNode::Leaf { class } => class < classes,
                TreeNode::Fork { feature, left, .. } => {
                    feature < width && (index + 1..tree.len() - 1).contains(&left)
                }
            };
            !tree.is_empty() && tree.iter().enumerate().all(is_valid_node)
        };
        self.class_count == classes && self.trees.iter().all(is_valid_tree)
    }
}
