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
    /// Cases of no known group, from rows of one length.
    pub fn new(rows: &[Vec<f64>], classes: Vec<usize>) -> Self {
        let shape = (rows.len(), rows.first().map_or(0, Vec::len));
        let rows = Array2::from_shape_fn(shape, |(row, column)| rows[row][column]);
        Self { rows, classes, groups: None }
    }

    /// One more than the highest class.
    pub fn class_count(&self) -> usize {
        self.classes.iter().max().map_or(0, |highest| highest + 1)
    }

    /// The cases at those places.
    #[must_use]
    pub fn pick(&self, places: &[usize]) -> Self {
        let pick = |values: &Vec<usize>| places.iter().map(|&place| values[place]).collect();
        Self {
            rows: self.rows.select(Axis(0), places),
            classes: pick(&self.classes),
            groups: self.groups.as_ref().map(pick),
        }
    }

    /// The places of each class's cases.
    pub fn by_class(&self) -> Vec<Vec<usize>> {
        let mut places = vec![Vec::new(); self.class_count()];
        self.classes.iter().enumerate().for_each(|(place, &class)| places[class].push(place));
        places
    }

    /// A row for each class.
    pub(crate) fn class_means(&self) -> Array2<f64> {
        normalized(one_hot(&self.classes, self.class_count()).reversed_axes()).dot(&self.rows)
    }

    /// Each row less the mean of its class.
    pub(crate) fn less_class_means(&self) -> Array2<f64> {
        &self.rows - self.class_means().select(Axis(0), &self.classes)
    }

    /// The places of each class's cases, in random order.
    pub fn shuffled_by_class(&self, seed: u64) -> Vec<Vec<usize>> {
        let (mut places, mut rng) = (self.by_class(), rng(seed, 0));
        for places in &mut places {
            places.shuffle(&mut rng);
        }
        places
    }

    /// Up to `folds` splits, in one of which each case is tested. Groups, or else cases, are
    /// dealt class by class, so that every fold has its share of each.
    pub fn folds(&self, folds: usize, seed: u64) -> Vec<Split> {
        let has_groups = |groups: &&Vec<usize>| groups.iter().any(|group| *group != groups[0]);
        let groups = self.groups.as_ref().filter(has_groups);
        let group_of = |place: usize| groups.map_or(place, |groups| groups[place]);
        let mut fold_of = std::collections::HashMap::new();
        for place in self.shuffled_by_class(seed).concat() {
            let next = fold_of.len() % folds;
            fold_of.entry(group_of(place)).or_insert(next);
        }
        let split = |fold| {
            let (test, train) =
                (0..self.classes.len()).partition(|&p| fold_of[&group_of(p)] == fold);
            Split { train, test }
        };
        (0..folds.min(fold_of.len())).map(split).collect()
    }
}

/// Places of cases to learn from, and of others to test on.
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
        let (mut rng, classes) =
            (rng(seed, 0), (0..count).map(|case| case % 3).collect::<Vec<_>>());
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
