//! Labelled rows of features, and the ways to split them.

use ndarray::{Array2, Axis};
use rand::seq::SliceRandom;

use crate::numeric::{normalized, one_hot, rng};

/// Rows of features, each with its class.
#[derive(Debug, Clone)]
pub struct Cases {
    /// One row for each case.
    pub rows: Array2<f64>,
    /// The class of each, counted from zero.
    pub classes: Vec<usize>,
    /// The subject or trial of each, where known. A split keeps such a group whole.
    pub groups: Option<Vec<usize>>,
}

impl Cases {
    /// Builds ungrouped cases from rows of equal length.
    pub fn new(rows: &[Vec<f64>], classes: Vec<usize>) -> Self {
        let shape = (rows.len(), rows.first().map_or(0, Vec::len));
        let rows = Array2::from_shape_fn(shape, |(row, column)| rows[row][column]);
        Self { rows, classes, groups: None }
    }

    /// One more than the highest class.
    pub fn class_count(&self) -> usize {
        self.classes.iter().max().map_or(0, |highest| highest + 1)
    }

    /// The cases at those indices.
    #[must_use]
    pub fn pick(&self, indices: &[usize]) -> Self {
        let pick = |values: &Vec<usize>| indices.iter().map(|&index| values[index]).collect();
        Self {
            rows: self.rows.select(Axis(0), indices),
            classes: pick(&self.classes),
            groups: self.groups.as_ref().map(pick),
        }
    }

    /// The indices of each class's cases.
    pub fn by_class(&self) -> Vec<Vec<usize>> {
        let mut indices = vec![Vec::new(); self.class_count()];
        self.classes.iter().enumerate().for_each(|(index, &class)| indices[class].push(index));
        indices
    }

    /// The mean row of each class.
    pub(crate) fn class_means(&self) -> Array2<f64> {
        normalized(one_hot(&self.classes, self.class_count()).reversed_axes()).dot(&self.rows)
    }

    /// Each row minus the mean of its class.
    pub(crate) fn centred_by_class(&self) -> Array2<f64> {
        &self.rows - self.class_means().select(Axis(0), &self.classes)
    }

    /// The indices of each class's cases, in random order.
    pub fn shuffled_by_class(&self, seed: u64) -> Vec<Vec<usize>> {
        let mut by_class = self.by_class();
        let mut rng = rng(seed, 0);
        for indices in &mut by_class {
            indices.shuffle(&mut rng);
        }
        by_class
    }

    /// Up to `folds` stratified splits, in which each case is tested exactly once. Whole groups
    /// are assigned to folds if there are several, and single cases otherwise.
    pub fn folds(&self, folds: usize, seed: u64) -> Vec<Split> {
        let has_groups = |groups: &&Vec<usize>| groups.iter().any(|group| *group != groups[0]);
        let groups = self.groups.as_ref().filter(has_groups);
        let group_of = |index: usize| groups.map_or(index, |groups| groups[index]);
        let mut fold_of = std::collections::HashMap::new();
        for index in self.shuffled_by_class(seed).concat() {
            let next = fold_of.len() % folds;
            fold_of.entry(group_of(index)).or_insert(next);
        }
        let split = |fold| {
            let (test, train) =
                (0..self.classes.len()).partition(|&p| fold_of[&group_of(p)] == fold);
            Split { train, test }
        };
        (0..folds.min(fold_of.len())).map(split).collect()
    }
}

/// Indices of cases to learn from, and of others to test on.
#[derive(Debug, Clone, Default)]
#[expect(missing_docs, reason = "the names say it")]
pub struct Split {
    pub train: Vec<usize>,
    pub test: Vec<usize>,
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;
    use crate::numeric::gaussian;

    /// Clouds around the corners of a triangle, in the first two of four columns.
    pub(crate) fn clouds(count: usize, seed: u64) -> Cases {
        let mut rng = rng(seed, 0);
        let classes: Vec<_> = (0..count).map(|case| case % 3).collect();
        let rows = Array2::from_shape_fn((count, 4), |(case, column)| {
            f64::from(gaussian(&mut rng))
                + 6.0 * f64::from(classes[case] == column + 1 && column < 2)
        });
        Cases { rows, classes, groups: None }
    }

    /// The table that `reference/generate.py` gives to scikit-learn.
    pub(crate) fn reference() -> Cases {
        let classes: Vec<_> = (0..60).map(|case| case % 3).collect();
        let rows = Array2::from_shape_fn((60, 5), |(i, j)| {
            let (i, j) = (i as f64, j as f64);
            (1.0 + 0.3 * j) * (i * i * (0.37 + 0.11 * j)).sin() + 0.6 * (i % 3.0) * (j % 3.0) + 2.0
        });
        Cases { rows, classes, groups: None }
    }

    #[test]
    fn folds_are_stratified_and_keep_groups_whole() {
        let mut cases = clouds(90, 1);
        for Split { test, train } in cases.folds(10, 1) {
            let sizes: Vec<_> = cases.pick(&test).by_class().iter().map(Vec::len).collect();
            assert_eq!((sizes, train.len()), (vec![3; 3], 81));
        }
        cases.groups = Some((0..90).map(|case| case / 20).collect());
        let folds = cases.folds(10, 1);
        assert_eq!((folds.len(), folds.iter().map(|fold| fold.test.len()).sum()), (5, 90));
        assert!(
            folds.iter().all(|f| f.test.iter().all(|a| f.train.iter().all(|b| a / 20 != b / 20)))
        );
    }
}
