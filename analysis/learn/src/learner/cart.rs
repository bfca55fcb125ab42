//! CART, which linfa grows by the Gini index and does not prune.
//!
//! Each tree is copied into our own nodes, so that model files do not depend on linfa's layout
//! and are validated like those of the other trees.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};

use linfa::Dataset;
use linfa::traits::Fit;
use linfa_trees::DecisionTree;
use ndarray::{Array1, Array2, ArrayView1};

use super::cut::threshold_between;
use super::tree::{TreeNode, Trees, bootstrap};
use crate::cast::nearest;
use crate::numeric::Rng;
use crate::{Cases, Error};

/// linfa recurses once for each level, so an unlimited depth could overflow the stack.
const MAX_DEPTH: usize = 100;

/// Fits one tree to all cases.
pub(super) fn single(cases: &Cases) -> Result<Trees, Error> {
    Ok(Trees { trees: vec![grow(cases)?], class_count: cases.class_count() })
}

/// Fits each of `trees` to its own bootstrap sample.
pub(super) fn bagged(cases: &Cases, trees: usize, rng: &mut Rng) -> Result<Trees, Error> {
    let trees = (0..trees).map(|_| grow(&cases.pick(&bootstrap(cases, rng))));
    Ok(Trees { trees: trees.collect::<Result<_, _>>()?, class_count: cases.class_count() })
}

/// A class that takes the same bucket in every `HashMap`, whatever the map's random keys.
///
/// linfa counts classes in such maps. Their order decides a tie in a leaf, and it decides the
/// rounding of the Gini index and thus the choice between equally good splits. With plain numbers
/// as labels, the same data would give another tree on each run. This type relies on the standard
/// map taking the bucket from the low bits of the hash, which a test checks.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct StableLabel {
    class: usize,
    /// The bits of a hash that select a bucket in a map that holds all classes.
    bucket_mask: usize,
}

impl StableLabel {
    fn new(class: usize, class_count: usize) -> Self {
        // The map keeps an eighth of its buckets empty, and has at least four.
        let buckets = (class_count * 8 / 7 + 1).next_power_of_two().max(4);
        Self { class, bucket_mask: buckets - 1 }
    }
}

impl linfa::Label for StableLabel {}

impl Hash for StableLabel {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        while hasher.finish() & self.bucket_mask as u64 != self.class as u64 {
            hasher.write_u8(0);
        }
    }
}

fn grow(cases: &Cases) -> Result<Vec<TreeNode>, Error> {
    // linfa treats values within 1e-5 as equal, whatever their unit, so it is given their ranks.
    let levels: Vec<_> = cases.rows.columns().into_iter().map(distinct_values).collect();
    let ranks = Array2::from_shape_fn(cases.rows.dim(), |(case, feature)| {
        levels[feature].partition_point(|&level| level < cases.rows[[case, feature]]) as f64
    });
    let class_count = cases.class_count();
    let labels: Array1<_> =
        cases.classes.iter().map(|&class| StableLabel::new(class, class_count)).collect();
    let settings = DecisionTree::params().max_depth(Some(MAX_DEPTH));
    let tree = settings.fit(&Dataset::new(ranks, labels)).map_err(Error::unfit)?;

    let mut nodes = Vec::new();
    let mut pending = VecDeque::from([tree.root_node()]);
    while let Some(node) = pending.pop_front() {
        if let Some(label) = node.prediction() {
            nodes.push(TreeNode::Leaf { class: label.class });
            continue;
        }
        // The split lies halfway between two ranks, and rounds to the upper one.
        let (feature, rank, _) = node.split();
        let upper = nearest(rank);
        let threshold = threshold_between(levels[feature][upper - 1], levels[feature][upper]);
        nodes.push(TreeNode::Fork { feature, threshold, left: nodes.len() + 1 + pending.len() });
        pending.extend(node.children().into_iter().filter_map(Option::as_deref));
    }
    Ok(nodes)
}

fn distinct_values(column: ArrayView1<f64>) -> Vec<f64> {
    let mut values = column.to_vec();
    values.sort_by(f64::total_cmp);
    values.dedup();
    values
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use linfa::traits::Predict;
    use rand::RngExt;

    use super::*;
    use crate::cases::tests::clouds;
    use crate::learner::Classify;
    use crate::numeric::{one_hot, rng};

    /// Few distinct rows with random classes, so that many leaves and splits tie.
    fn tied_cases(class_count: usize) -> Cases {
        let mut rng = rng(1, 0);
        let rows = Array2::from_shape_simple_fn((300, 4), || f64::from(rng.random_range(0..4)));
        let classes = (0..300).map(|_| rng.random_range(0..class_count)).collect();
        Cases { rows, classes, groups: None }
    }

    #[test]
    fn the_same_data_and_seed_give_the_same_trees_despite_ties() {
        for class_count in [2, 3, 4, 6, 7, 8, 15] {
            let cases = tied_cases(class_count);
            let file = |seed| postcard::to_stdvec(&bagged(&cases, 2, &mut rng(seed, 0)).unwrap());
            let files: HashSet<_> = (0..8).map(|_| file(1).unwrap()).collect();
            assert_eq!(files.len(), 1, "{class_count} classes");
            assert!(!files.contains(&file(2).unwrap()));
        }
    }

    #[test]
    fn the_copied_tree_predicts_what_linfa_does_in_any_unit() {
        let mut cases = clouds(200, 1);
        cases.classes.iter_mut().step_by(7).for_each(|class| *class = 0);
        let labels: Array1<_> =
            cases.classes.iter().map(|&class| StableLabel::new(class, 3)).collect();
        let tree = DecisionTree::params().fit(&Dataset::new(cases.rows.clone(), labels)).unwrap();
        let unseen = clouds(500, 2).rows;
        let expected: Vec<_> = tree.predict(&unseen).iter().map(|label| label.class).collect();
        for unit in [1.0, 1e-9] {
            let copy = single(&Cases { rows: &cases.rows * unit, ..cases.clone() }).unwrap();
            assert!(copy.accepts(4, 3) && !copy.accepts(4, 2));
            let difference = copy.probabilities((&unseen * unit).view()) - one_hot(&expected, 3);
            assert!(difference.abs().sum() < 1e-9, "{unit}");
        }
    }
}
