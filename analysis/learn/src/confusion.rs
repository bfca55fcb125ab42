//! The confusion matrix and the scores that follow from it.

use serde::Serialize;

/// Counts, with a row for each true class and a column for each predicted one.
#[derive(Debug, Clone, Serialize)]
#[serde(transparent)]
pub struct Confusion(pub Vec<Vec<u32>>);

impl Confusion {
    /// Counts pairs of a true and a predicted class.
    pub fn new(class_count: usize, pairs: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut counts = vec![vec![0; class_count]; class_count];
        pairs.into_iter().for_each(|(truth, prediction)| counts[truth][prediction] += 1);
        Self(counts)
    }

    /// The numbers of cases that are of the class, are predicted as it, and are both.
    fn margins(&self, class: usize) -> [f64; 3] {
        let predicted = self.0.iter().map(|row| row[class]).sum();
        [self.0[class].iter().sum(), predicted, self.0[class][class]].map(f64::from)
    }

    fn sum(&self, of: impl Fn([f64; 3]) -> f64) -> f64 {
        (0..self.0.len()).map(|class| of(self.margins(class))).sum()
    }

    /// The share of predictions that were right.
    pub fn accuracy(&self) -> f64 {
        self.sum(|[.., correct]| correct) / self.sum(|[actual, ..]| actual)
    }

    /// The share of a class that was found.
    pub fn recall(&self, class: usize) -> f64 {
        let [actual, _, correct] = self.margins(class);
        correct / actual
    }

    /// The mean recall of the classes that occur.
    pub fn balanced_accuracy(&self) -> f64 {
        self.sum(|[actual, _, correct]| correct / actual.max(1.0))
            / self.sum(|[actual, ..]| actual.min(1.0))
    }

    /// Cohen's kappa.
    pub fn kappa(&self) -> f64 {
        let chance = self.sum(|[actual, predicted, _]| actual * predicted)
            / self.sum(|[actual, ..]| actual).powi(2);
        (self.accuracy() - chance) / (1.0 - chance)
    }

    /// The harmonic mean of a class's precision and recall.
    pub fn f1(&self, class: usize) -> f64 {
        let [actual, predicted, correct] = self.margins(class);
        2.0 * correct / (actual + predicted)
    }
}

impl std::ops::Add<&Self> for Confusion {
    type Output = Self;

    fn add(mut self, other: &Self) -> Self {
        let sums = self.0.iter_mut().flatten();
        sums.zip(other.0.iter().flatten()).for_each(|(sum, count)| *sum += count);
        self
    }
}
