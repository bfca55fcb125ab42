//! A sum of decision trees, which many rows go through side by side.

use std::collections::VecDeque;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x8};
use fearless_simd_macros::simd;
use serde::{Deserialize, Serialize};

const LANES: usize = 8;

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
    #[cfg(test)]
    pub fn predict(&self, row: &[f32]) -> f32 {
        self.base + self.trees.iter().map(|tree| tree.predict(row)).sum::<f32>()
    }

    /// The forest that predicts `by` more.
    pub fn shifted(self, by: f32) -> Self {
        Self { base: self.base + by, ..self }
    }

    /// Whether any row of `width` features can be evaluated, to a number.
    pub fn accepts(&self, width: usize) -> bool {
        self.base.is_finite()
            && self.trees.iter().all(|tree| {
                tree.leaves.len() == tree.splits.len() + 1
                    && tree.leaves.iter().all(|leaf| leaf.is_finite())
                    && tree.splits.iter().all(|split| split.feature < width)
            })
    }
}

/// Rows that wait to go through a forest together. The answers come in the order of the asking.
#[derive(Default)]
pub struct Queue<const WIDTH: usize> {
    rows: Vec<[f32; WIDTH]>,
    answers: VecDeque<f32>,
}

impl<const WIDTH: usize> Queue<WIDTH> {
    pub fn ask(&mut self, row: &[f32; WIDTH]) {
        self.rows.push(*row);
    }

    pub fn answer(&mut self, forest: &Forest) -> f32 {
        for rows in self.rows.chunks(2 * LANES) {
            let sums = dispatch!(Level::new(), simd => predict_together(simd, forest, rows));
            self.answers.extend(&sums.as_flattened()[..rows.len()]);
        }
        self.rows.clear();
        self.answers.pop_front().expect("a row was asked about")
    }
}

/// One feature of each of up to 16 rows.
type Column = [[f32; LANES]; 2];

/// To the last bit what each row would get alone.
#[simd]
fn predict_together<S: Simd, const WIDTH: usize>(
    simd: S,
    forest: &Forest,
    rows: &[[f32; WIDTH]],
) -> Column {
    let mut columns = [Column::default(); WIDTH];
    for (lane, row) in rows.iter().enumerate() {
        columns
            .iter_mut()
            .zip(row)
            .for_each(|(column, &value)| column.as_flattened_mut()[lane] = value);
    }
    let mut sums = [f32x8::splat(simd, 0.0); 2];
    for tree in &forest.trees {
        let leaves = match tree.leaves.len() {
            16 => of_16(simd, (tree, &columns), 0),
            32 => fork(
                simd,
                (tree, &columns),
                0,
                of_16(simd, (tree, &columns), 1),
                of_16(simd, (tree, &columns), 2),
            ),
            _ => {
                let mut leaves = Column::default();
                leaves
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(rows)
                    .for_each(|(leaf, row)| *leaf = tree.predict(row));
                [f32x8::load_array(simd, leaves[0]), f32x8::load_array(simd, leaves[1])]
            }
        };
        sums = [sums[0] + leaves[0], sums[1] + leaves[1]];
    }
    [(sums[0] + forest.base).to_array(), (sums[1] + forest.base).to_array()]
}

type Question<'a> = (&'a Tree, &'a [Column]);
type Leaves<S> = [f32x8<S>; 2];

/// Rows do not descend: every split is tried on all, and picks between what its two sides gave.
#[expect(clippy::inline_always, reason = "or its vectors would not be the caller's")]
#[inline(always)]
fn fork<S: Simd>(
    simd: S,
    (tree, columns): Question,
    node: usize,
    left: Leaves<S>,
    right: Leaves<S>,
) -> Leaves<S> {
    let Split { feature, threshold } = tree.splits[node];
    let [first, second] = &columns[feature];
    [
        f32x8::load_array_ref(simd, first).simd_gt(threshold).select(right[0], left[0]),
        f32x8::load_array_ref(simd, second).simd_gt(threshold).select(right[1], left[1]),
    ]
}

/// Declares what each row reaches below a node that has so many leaves under it.
macro_rules! subtrees {
    ($($name:ident from $half:ident),*) => {$(
        #[inline(always)]
        fn $name<S: Simd>(simd: S, question: Question, node: usize) -> Leaves<S> {
            let (left, right) = ($half(simd, question, 2 * node + 1), $half(simd, question, 2 * node + 2));
            fork(simd, question, node, left, right)
        }
    )*};
}

subtrees!(of_2 from leaf, of_4 from of_2, of_8 from of_4, of_16 from of_8);

#[expect(clippy::inline_always, reason = "or its vectors would not be the caller's")]
#[inline(always)]
fn leaf<S: Simd>(simd: S, (tree, _): Question, node: usize) -> Leaves<S> {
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
        let tree = |depth: u32| Tree {
            splits: (1..1 << depth)
                .map(|_| Split { feature: rng.random_range(0..7), threshold: gaussian(&mut rng) })
                .collect(),
            leaves: (0..1 << depth).map(|_| gaussian(&mut rng)).collect(),
        };
        let forest = Forest { base: 0.3, trees: [4, 5, 0, 3, 6, 5, 4].map(tree).into() };
        let rows: Vec<[f32; 7]> =
            (0..37).map(|_| std::array::from_fn(|_| gaussian(&mut rng))).collect();
        let mut queue = Queue::default();
        for row in &rows {
            queue.ask(row);
        }
        for row in &rows {
            assert_eq!(queue.answer(&forest).to_bits(), forest.predict(row).to_bits());
        }
    }
}
