//! How calls compare with the truth.

use serde::Serialize;

/// Counts, with a row for each true class and a column for each called one.
#[derive(Debug, Clone, Serialize)]
#[serde(transparent)]
pub struct Confusion(pub Vec<Vec<u32>>);

impl Confusion {
    /// That of pairs of a true and a called class.
    pub fn new(class_count: usize, pairs: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut counts = vec![vec![0; class_count]; class_count];
        pairs.into_iter().for_each(|(truth, call)| counts[truth][call] += 1);
        Self(counts)
    }

    /// How many are of the class, how many were called it, and how many both.
    fn margins(&self, class: usize) -> [f64; 3] {
        let called = self.0.iter().map(|row| row[class]).sum();
        [self.0[class].iter().sum(), called, self.0[class][class]].map(f64::from)
    }

    fn sum(&self, of: impl Fn([f64; 3]) -> f64) -> f64 {
        (0..self.0.len()).map(|class| of(self.margins(class))).sum()
    }

    /// The share of calls that were right.
    pub fn accuracy(&self) -> f64 {
        self.sum(|[.., both]| both) / self.sum(|[true_, ..]| true_)
    }

    /// The share of a class that was found.
    pub fn recall(&self, class: usize) -> f64 {
        let [true_, _, both] = self.margins(class);
        both / true_
    }

    /// The mean recall of the classes that occur.
    pub fn balanced_accuracy(&self) -> f64 {
        self.sum(|[true_, _, both]| both / true_.max(1.0)) / self.sum(|[true_, ..]| true_.min(1.0))
    }

    /// Cohen's.
    pub fn kappa(&self) -> f64 {
        let chance =
            self.sum(|[true_, called, _]| true_ * called) / self.sum(|[true_, ..]| true_).powi(2);
        (self.accuracy() - chance) / (1.0 - chance)
    }

    pub fn f1(&self, class: usize) -> f64 {
        let [true_, called, both] = self.margins(class);
        2.0 * both / (true_ + called)
    }
}

impl std::ops::Add<&Self> for Confusion {
    type Output = Self;

    fn add(mut self, other: &Self) -> Self {
        self.0
            .iter_mut()
            .flatten()
            .zip(other.0.iter().flatten())
            .for_each(|(sum, count)| *sum += count);
        self
    }
}
